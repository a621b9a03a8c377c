//! A parsed statement, and its cached program.
//!
//! A statement is parsed once, but its program refers to tables and indexes, which can change. So
//! the program is kept with the version of the catalog that it was compiled against, and is made
//! again whenever the statement meets another version. A few programs depend on the rows too,
//! and those with joins on how many there are.
//!
//! ```text
//! text --parse--> Prepared --bind, optimize--> Plans --compile--> Compiled
//! ```

use std::sync::{Arc, Mutex};

use super::context::ReadContext;
use super::plans::{Compiled, Plans};
use super::statistics::TableSizes;
use crate::common::doubt::Fingerprint;
use crate::common::error::{Error, Result, counted, err};
use crate::common::sync::lock;
use crate::machine::doubts::Validity;
use crate::machine::functions::Context;
use crate::machine::vm::{Arguments, Vm};
use crate::query::ir::{self, Statement};
use crate::query::plan::{Binder, Plan, Rewrites};
use crate::query::syntax::parse_statement;
use crate::storage::datum::Owned;
use crate::table::catalog::Catalog;

pub(crate) struct Prepared {
    pub statement: Statement,
    /// How many numbered values it may be given.
    most_values: usize,
    /// Stands for its text, so that its doubts are told once.
    pub(super) text: Fingerprint,
    cached: Mutex<Option<Cached>>,
}

/// A statement with the text that its spans refer to.
#[derive(Clone, Copy)]
pub(crate) struct Request<'r> {
    pub prepared: &'r Prepared,
    pub sql: &'r str,
}

struct Cached {
    compiled: Arc<Compiled>,
    key: CacheKey,
    validity: Validity,
    table_sizes: TableSizes,
}

/// What a program depends on, besides its statement.
#[derive(Clone, Copy, PartialEq)]
struct CacheKey {
    catalog_version: u64,
    rewrites: Rewrites,
}

impl Prepared {
    pub fn parse(sql: &str) -> Result<Self> {
        let (statement, most_values) = parse_statement(sql)?;
        Ok(Self {
            most_values,
            ..Self::of_script(statement, sql)
        })
    }

    /// One statement of a script, which was written as `text`.
    pub fn of_script(statement: Statement, text: &str) -> Self {
        Self {
            text: Fingerprint::of(text),
            ..Self::from(statement)
        }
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
            text: Fingerprint::default(),
            cached: Mutex::default(),
        }
    }
}

impl Request<'_> {
    /// The statement's programs, from the cache if they are still valid. Without arguments, they
    /// serve only to check the statement and to fill the cache.
    #[inline]
    pub fn compiled(
        self,
        reading: ReadContext<'_>,
        rewrites: Rewrites,
        arguments: Option<&Arguments>,
    ) -> Result<Arc<Compiled>> {
        let key = CacheKey {
            catalog_version: reading.catalog.version(),
            rewrites,
        };
        let mut cached = lock(&self.prepared.cached);
        if let Some(cached) = &*cached
            && cached.key == key
            && cached.validity.holds_in(reading.txn)?
            && cached.table_sizes.are_like_those_in(reading.txn)?
        {
            return Ok(cached.compiled.clone());
        }

        let statement = &self.prepared.statement;
        let mut plans = Plans::new(reading, statement, self.sql, rewrites, arguments)?;
        let compiled = Arc::new(plans.compile(Plan::compile));
        *cached = Some(Cached {
            compiled: compiled.clone(),
            key,
            validity: plans.validity,
            table_sizes: plans.table_sizes,
        });
        Ok(compiled)
    }

    /// Finds what can be found wrong with the statement before it runs.
    pub fn check(self, reading: ReadContext<'_>, rewrites: Rewrites) -> Result<()> {
        let has_plan = matches!(
            self.prepared.statement,
            Statement::Query(_) | Statement::Insert(_) | Statement::Change(_)
        );
        if has_plan {
            self.compiled(reading, rewrites, None)?;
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
    let program = plan.lower().compile();

    let mut vm = Vm::new(&program, arguments, context)?;
    let value = vm
        .next_row()?
        .ok_or_else(|| Error::internal("an expression gave no value"))?;
    value.to_owned()
}
