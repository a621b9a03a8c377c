//! Looking at the rows of a source, for the names whose meaning depends on which members it has.

use std::cell::Cell;

use super::context::ReadContext;
use crate::common::error::Result;
use crate::files::{FileOptions, FileRows};
use crate::machine::doubts::{Place, Rows, Validity, any_row_has, first_members};
use crate::machine::vm::Arguments;
use crate::query::plan::{Bound, Expr, Members, Node};
use crate::storage::datum::Owned;

pub(super) struct MemberSearch<'r> {
    reading: ReadContext<'r>,
    arguments: Option<&'r Arguments>,
    /// How long its answers hold.
    validity: Cell<Validity>,
}

impl<'r> MemberSearch<'r> {
    pub fn new(reading: ReadContext<'r>, arguments: Option<&'r Arguments>) -> Self {
        Self {
            reading,
            arguments,
            validity: Cell::default(),
        }
    }

    pub fn validity(&self) -> Validity {
        self.validity.get()
    }

    fn limit_validity(&self, validity: Validity) {
        self.validity.set(self.validity().max(validity));
    }

    /// Opens the file of the loop over `var` for a look ahead. None if its path is computed, or if
    /// it is a pipe, whose rows would then be gone. The statement itself reports any failure.
    fn open_file(&self, plan: &Bound, var: usize) -> Option<FileRows> {
        let file = plan.file_of(var)?;
        let path = self.value_of(plan, &file.path)?;
        let format = self.value_of(plan, &file.format)?;
        let options = FileOptions::parse(self.value_of(plan, &file.options)?).ok()?;
        let options = options.or_format(format.as_str()).ok()?;
        FileRows::open_to_peek(path, options, self.reading.env)
    }

    fn value_of<'v>(&'v self, plan: &Bound, expr: &'v Expr) -> Option<&'v Owned> {
        if let Node::Parameter(position) = expr.node {
            let (parameter, _) = &plan.parameters[position];
            return self.arguments?.get(parameter).ok();
        }
        expr.as_constant()
    }
}

impl Members for MemberSearch<'_> {
    fn of_first_rows(&self, plan: &Bound, place: &Place) -> Result<Vec<String>> {
        // A table keeps the meaning that it has given a name. The next file may be quite another.
        if let Rows::File(_) = place.rows {
            self.limit_validity(Validity::OneRun);
        }
        first_members(place, self.reading.txn, |var| self.open_file(plan, var))
    }

    fn any_row_has(&self, plan: &Bound, place: &Place, name: &str) -> Result<bool> {
        let ReadContext { txn, env, .. } = self.reading;
        let presence = any_row_has(place, name, txn, env, |var| self.open_file(plan, var))?;
        self.limit_validity(presence.validity);
        Ok(presence.is_present)
    }
}
