//! The programs behind checks and index expressions, which the write path is handed.

use crate::common::error::Result;
use crate::machine::functions::Context;
use crate::machine::vm::{Arguments, Program, Vm};
use crate::query::plan::Binder;
use crate::query::syntax::parse_expression;
use crate::storage::datum::Owned;
use crate::storage::store::Entry;
use crate::storage::txn::Txn;
use crate::table::catalog::{Catalog, Evaluate, Table};

pub(crate) fn compile_formula(table: &Table, sql: &str) -> Result<Box<dyn Evaluate>> {
    let (plan, _) =
        Binder::new(&Catalog::default(), sql, None).formula(table, &parse_expression(sql)?)?;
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
