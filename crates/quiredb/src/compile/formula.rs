//! The programs behind checks and index expressions, which the write path is handed.

use crate::catalog::{Catalog, Evaluate, Table};
use crate::datum::Owned;
use crate::error::Result;
use crate::functions::Context;
use crate::plan::Binder;
use crate::storage::Entry;
use crate::syntax::parse_expression;
use crate::txn::Txn;
use crate::vm::{Arguments, Program, Vm};

pub(crate) fn compile_formula(table: &Table, sql: &str) -> Result<Box<dyn Evaluate>> {
    let (plan, _) = Binder::new(&Catalog::default(), sql, None).formula(table, &parse_expression(sql)?)?;
    Ok(Box::new(plan.compile()))
}

impl Evaluate for Program {
    fn evaluate(&self, txn: &Txn, row: Entry<'_>) -> Result<Owned> {
        let context = Context { txn, setting: None, sequences: None };
        Vm::new(self, &Arguments::default(), context)?.evaluate([row])?.to_owned()
    }
}
