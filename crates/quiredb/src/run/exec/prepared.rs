//! A parsed statement, and its cached program.
//!
//! A statement is parsed once, but its program refers to tables and indexes, which can change. So
//! the program is kept with the version of the catalog that it was compiled against, and is made
//! again whenever the statement meets another version.
//!
//! ```text
//! text --parse--> Prepared --bind, optimize--> Plans --compile--> Compiled
//! ```

use std::sync::{Arc, Mutex};

use crate::common::error::{Error, Result, counted, err};
use crate::common::sync::lock;
use crate::machine::functions::Context;
use crate::machine::vm::{Arguments, Program, Vm};
use crate::query::ir::{self, Statement};
use crate::query::plan::{Binder, Passes, Plan};
use crate::query::syntax::parse_statement;
use crate::storage::datum::Owned;
use crate::table::catalog::Catalog;

pub(crate) struct Prepared {
    pub statement: Statement,
    /// How many numbered values it may be given.
    most_values: usize,
    compiled: Mutex<Option<Arc<Compiled>>>,
}

/// A statement with the text that its spans refer to.
#[derive(Clone, Copy)]
pub(crate) struct Request<'r> {
    pub prepared: &'r Prepared,
    pub sql: &'r str,
}

pub(crate) struct Compiled {
    pub program: Program,
    /// The `returning` clause, which runs over each row that is written.
    pub returning: Option<Program>,
    /// The `do update` clause, which runs over each two rows in conflict.
    pub upsert: Option<Program>,
    pub moves_sequences: bool,
    /// None if it suits only one set of arguments, and so cannot be used again.
    valid_for: Option<CacheKey>,
}

/// What a program depends on, besides its statement.
#[derive(Clone, Copy, PartialEq)]
struct CacheKey {
    catalog_version: u64,
    passes: Passes,
}

/// The plans of a statement's query, of its `returning` and of its `do update`.
pub(super) struct Plans {
    pub query: Plan,
    returning: Option<Plan>,
    upsert: Option<Plan>,
}

impl Plans {
    /// Binds and optimizes the statement.
    pub fn new(
        catalog: &Catalog,
        statement: &Statement,
        sql: &str,
        passes: Passes,
        arguments: Option<&Arguments>,
    ) -> Result<Self> {
        let bound = Self::bind(catalog, statement, sql, arguments)?;
        let optimize = |plan: Plan| plan.optimized(passes, sql);
        Ok(Self {
            query: optimize(bound.query),
            returning: bound.returning.map(optimize),
            upsert: bound.upsert.map(optimize),
        })
    }

    fn bind(
        catalog: &Catalog,
        statement: &Statement,
        sql: &str,
        arguments: Option<&Arguments>,
    ) -> Result<Self> {
        let binder = || Binder::new(catalog, sql, arguments);
        let bind_returning = |table: &ir::Name, alias: &ir::Name, output: &Option<ir::Output>| {
            let Some(output) = output else {
                return Ok(None);
            };
            let table = catalog.table(&table.text)?;
            binder().returning(table, alias, output).map(Some)
        };

        match statement {
            Statement::Query(query) | Statement::CopyTo { query, .. } => Ok(Self {
                query: binder().query(query)?,
                returning: None,
                upsert: None,
            }),
            Statement::Insert(insert) => Ok(Self {
                query: binder().insert(insert)?,
                returning: bind_returning(&insert.table, &insert.table, &insert.returning)?,
                upsert: binder().upsert(insert)?,
            }),
            Statement::Change(change) => {
                let alias = change.alias.as_ref().unwrap_or(&change.table);
                Ok(Self {
                    query: binder().change(change)?,
                    returning: bind_returning(&change.table, alias, &change.returning)?,
                    upsert: None,
                })
            }
            Statement::CreateTable(_)
            | Statement::Define(_)
            | Statement::CopyFrom { .. }
            | Statement::Explain(..)
            | Statement::Inspect(_)
            | Statement::Control(_) => Err(err!(Static, "this statement has no plan")),
        }
    }

    /// `compile_query` makes the main program, which `explain analyze` wants with counters in it.
    pub fn compile(&self, compile_query: fn(&Plan) -> Program) -> Compiled {
        Compiled {
            program: compile_query(&self.query),
            returning: self.returning.as_ref().map(Plan::compile),
            upsert: self.upsert.as_ref().map(Plan::compile),
            moves_sequences: self.query.moves_sequences,
            valid_for: None,
        }
    }

    fn depend_on_arguments(&self) -> bool {
        let mut clauses = self.returning.iter().chain(&self.upsert);
        self.query.depends_on_arguments || clauses.any(|plan| plan.depends_on_arguments)
    }
}

impl Prepared {
    pub fn parse(sql: &str) -> Result<Self> {
        let (statement, most_values) = parse_statement(sql)?;
        Ok(Self {
            most_values,
            ..Self::from(statement)
        })
    }

    /// A value that no parameter takes is likely a mistake, as in `id in (?)` with three ids.
    #[inline]
    pub(super) fn refuse_surplus(&self, arguments: &Arguments) -> Result<()> {
        let given = arguments.numbered.len();
        if given > self.most_values {
            let taken = counted(self.most_values, "parameter");
            return Err(err!(Static, "the statement takes {taken}, but got {given}")
                .with_help("a list is one value, as in `id in ?`"));
        }
        Ok(())
    }
}

/// A statement that accepts any number of values. One of a script must, since the others may take
/// more of them.
impl From<Statement> for Prepared {
    fn from(statement: Statement) -> Self {
        Self {
            statement,
            most_values: usize::MAX,
            compiled: Mutex::default(),
        }
    }
}

impl Request<'_> {
    /// The statement's programs, from the cache if they are still valid. Without arguments, they
    /// serve only to check the statement and to fill the cache.
    #[inline]
    pub fn compiled(
        self,
        catalog: &Catalog,
        passes: Passes,
        arguments: Option<&Arguments>,
    ) -> Result<Arc<Compiled>> {
        let key = CacheKey {
            catalog_version: catalog.version(),
            passes,
        };
        let mut cached = lock(&self.prepared.compiled);
        if let Some(compiled) = &*cached
            && compiled.valid_for == Some(key)
        {
            return Ok(compiled.clone());
        }

        let statement = &self.prepared.statement;
        let plans = Plans::new(catalog, statement, self.sql, passes, arguments)?;
        let mut compiled = plans.compile(Plan::compile);
        if !plans.depend_on_arguments() {
            compiled.valid_for = Some(key);
        }

        let compiled = Arc::new(compiled);
        *cached = Some(compiled.clone());
        Ok(compiled)
    }

    /// Finds what can be found wrong with the statement before it runs.
    pub fn check(self, catalog: &Catalog, passes: Passes) -> Result<()> {
        let has_plan = matches!(
            self.prepared.statement,
            Statement::Query(_) | Statement::Insert(_) | Statement::Change(_)
        );
        if has_plan {
            self.compiled(catalog, passes, None)?;
        }
        Ok(())
    }
}

/// The value of an expression that stands outside any query, such as a file's path or a default.
pub(super) fn evaluate(
    expr: &ir::Expr,
    sql: &str,
    arguments: &Arguments,
    context: Context<'_>,
) -> Result<Owned> {
    let plan = Binder::new(&Catalog::default(), sql, Some(arguments)).values([expr])?;
    let program = plan.compile();

    let mut vm = Vm::new(&program, arguments, context)?;
    let value = vm
        .next_row()?
        .ok_or_else(|| Error::internal("an expression gave no value"))?;
    value.to_owned()
}
