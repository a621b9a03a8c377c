//! The programs behind checks and index expressions, which the write path is handed.

use crate::common::error::Result;
use crate::machine::functions::Context;
use crate::machine::vm::{Arguments, Program, Vm};
use crate::query::plan::Binder;
use crate::query::syntax::parse_expression;
use crate::storage::datum::Owned;
use crate::storage::store::Entry;
use crate::storage::txn::Txn;
use crate::table::catalog::{Catalog, Evaluate, Purpose, Table};

pub(crate) fn compile_formula(
    table: &Table,
    sql: &str,
    purpose: Purpose,
) -> Result<Box<dyn Evaluate>> {
    let catalog = Catalog::default();
    let binder = Binder::new(&catalog, sql, None);
    let formula = parse_expression(sql)?;
    let plan = match purpose {
        Purpose::Check => binder.check(table, &formula)?,
        Purpose::Index => binder.formula(table, &formula)?.0,
    };
    Ok(Box::new(plan.lower().compile()))
}

impl Evaluate for Program {
    fn evaluate(&self, txn: &Txn, row: Entry<'_>) -> Result<Owned> {
        let context = Context {
            txn,
            env: None,
            sequences: None,
        };
        Vm::new(self, &Arguments::default(), context)?
            .evaluate([row])?
            .to_owned()
    }
}
