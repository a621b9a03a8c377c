//! Deciding, once for each source, whether its own name means its row or a member of it.
//!
//! The binder lists the sources for which it could not tell (see `query::plan::bind::spellings`).
//! Here their rows are looked at.

use super::context::ReadContext;
use crate::common::error::Result;
use crate::files::{FileOptions, FileRows};
use crate::machine::doubts::{Validity, any_row_has};
use crate::machine::vm::Arguments;
use crate::query::plan::{Bound, Expr, Findings, Namesake, Node, Provenance, SourceId};
use crate::storage::datum::Owned;

pub(super) struct Namesakes<'r> {
    reading: ReadContext<'r>,
    arguments: Option<&'r Arguments>,
    /// The sources that have a member with their own name.
    pub sources: Vec<SourceId>,
    /// How long that list holds.
    pub validity: Validity,
}

impl<'r> Namesakes<'r> {
    pub fn new(reading: ReadContext<'r>, arguments: Option<&'r Arguments>) -> Self {
        Self {
            reading,
            arguments,
            sources: Vec::new(),
            validity: Validity::Always,
        }
    }

    /// Looks into each source that `plan` lists.
    pub fn search(&mut self, plan: &Bound, findings: &Findings) -> Result<()> {
        for namesake in &plan.spellings.namesakes {
            self.search_rows(namesake, plan, findings.provenance_of(namesake))?;
        }
        Ok(())
    }

    /// Looks for `namesake` in some rows that `plan` reads or makes.
    pub fn search_rows(
        &mut self,
        namesake: &Namesake,
        plan: &Bound,
        rows: Provenance<'_>,
    ) -> Result<()> {
        let mut is_present = rows.has_built_member;
        for place in rows.places {
            if is_present {
                break;
            }
            let ReadContext { txn, env, .. } = self.reading;
            let open_file = |var| self.open_file(plan, var);
            let presence = any_row_has(place, &namesake.name, txn, env, open_file)?;
            is_present = presence.is_present;
            self.validity = self.validity.max(presence.validity);
        }

        if is_present {
            self.sources.push(namesake.source);
        }
        Ok(())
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
