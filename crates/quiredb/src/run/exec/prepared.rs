//! A parsed statement, and its program for as long as the definitions that it was compiled against stand.

use std::sync::{Arc, Mutex};

use super::Request;
use crate::common::error::{Result, counted, err};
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

pub(crate) struct Compiled {
    pub program: Program,
    /// Over each row that is written.
    pub returning: Option<Program>,
    /// Over each two rows in conflict.
    pub upsert: Option<Program>,
    pub moves_sequences: bool,
    /// The catalog's version and the passes that it is good for; None if it suits only one set of arguments.
    made_for: Option<(u64, Passes)>,
}

/// The plans of a statement's query, of its `returning` and of its `do update`.
pub(super) struct Plans {
    pub query: Plan,
    returning: Option<Plan>,
    upsert: Option<Plan>,
}

impl Plans {
    pub fn new(
        catalog: &Catalog,
        statement: &Statement,
        sql: &str,
        passes: Passes,
        arguments: Option<&Arguments>,
    ) -> Result<Self> {
        let binder = || Binder::new(catalog, sql, arguments);
        let returning = |table: &ir::Name,
                         alias: Option<&ir::Name>,
                         output: &Option<ir::Output>| {
            output
                .as_ref()
                .map(|output| {
                    binder().returning(catalog.table(&table.text)?, alias.unwrap_or(table), output)
                })
                .transpose()
        };
        let (query, returning, upsert) = match statement {
            Statement::Query(query) | Statement::CopyTo { query, .. } => {
                (binder().query(query)?, None, None)
            }
            Statement::Insert(insert) => (
                binder().insert(insert)?,
                returning(&insert.table, None, &insert.returning)?,
                binder().upsert(insert)?,
            ),
            Statement::Change(change) => (
                binder().change(change)?,
                returning(&change.table, change.alias.as_ref(), &change.returning)?,
                None,
            ),
            _ => return Err(err!(Static, "this statement has no plan")),
        };
        let optimized = |plan: Plan| plan.optimized(passes, sql);
        Ok(Self {
            query: optimized(query),
            returning: returning.map(optimized),
            upsert: upsert.map(optimized),
        })
    }

    pub fn compile(&self, compile_query: fn(&Plan) -> Program) -> Compiled {
        Compiled {
            program: compile_query(&self.query),
            returning: self.returning.as_ref().map(Plan::compile),
            upsert: self.upsert.as_ref().map(Plan::compile),
            moves_sequences: self.query.moves_sequences,
            made_for: None,
        }
    }

    fn depend_on_arguments(&self) -> bool {
        [&self.query]
            .into_iter()
            .chain(&self.returning)
            .chain(&self.upsert)
            .any(|plan| plan.depends_on_arguments)
    }
}

impl Prepared {
    pub fn parse(sql: &str) -> Result<Self> {
        parse_statement(sql).map(|(statement, most_values)| Self {
            most_values,
            ..statement.into()
        })
    }

    /// A value that no parameter takes is likely a mistake, as in `id in (?)` with three ids.
    #[inline]
    pub(super) fn refuse_surplus(&self, arguments: &Arguments) -> Result<()> {
        match arguments.numbered.len() {
            given if given <= self.most_values => Ok(()),
            given => Err(err!(
                Static,
                "the statement takes {}, but got {given}",
                counted(self.most_values, "parameter")
            )
            .with_help("a list is one value, as in `id in ?`")),
        }
    }
}

/// A statement of a script, whose other statements may take more of the values.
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
    /// Without arguments, this only checks the statement, and keeps its program if it can.
    #[inline]
    pub fn compiled(
        self,
        catalog: &Catalog,
        passes: Passes,
        arguments: Option<&Arguments>,
    ) -> Result<Arc<Compiled>> {
        let (mut kept, wanted) = (
            lock(&self.prepared.compiled),
            Some((catalog.version(), passes)),
        );
        if let Some(compiled) = kept.as_ref().filter(|compiled| compiled.made_for == wanted) {
            return Ok(compiled.clone());
        }
        let plans = Plans::new(
            catalog,
            &self.prepared.statement,
            self.sql,
            passes,
            arguments,
        )?;
        let made_for = wanted.filter(|_| !plans.depend_on_arguments());
        Ok(kept
            .insert(Arc::new(Compiled {
                made_for,
                ..plans.compile(Plan::compile)
            }))
            .clone())
    }

    /// Finds what can be found wrong with the statement before it runs.
    pub fn check(self, catalog: &Catalog, passes: Passes) -> Result<()> {
        let has_plan = matches!(
            self.prepared.statement,
            Statement::Query(_) | Statement::Insert(_) | Statement::Change(_)
        );
        has_plan
            .then(|| self.compiled(catalog, passes, None))
            .transpose()
            .map(drop)
    }
}

/// The value of an expression that stands outside any query, such as a file's path or a default.
pub(super) fn evaluate(
    expr: &ir::Expr,
    sql: &str,
    arguments: &Arguments,
    context: Context<'_>,
) -> Result<Owned> {
    let program = Binder::new(&Catalog::default(), sql, Some(arguments))
        .values([expr])?
        .compile();
    Vm::new(&program, arguments, context)?
        .next_row()?
        .unwrap_or_default()
        .to_owned()
}
