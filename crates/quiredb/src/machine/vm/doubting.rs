//! The machine's part in finding doubts: it shows the rows of files to the inquiry, and raises the
//! doubts that only a running program can see.

use super::walk::Walk;
use super::{Id, Layout, LayoutEntry, Vm};
use crate::common::doubt::Fingerprint;
use crate::common::error::{Error, Result};
use crate::machine::doubts::{Inquiry, hidden_member, paired_nulls};
use crate::storage::datum::{Datum, Member, Owned, Text};
use crate::value::merge_and_watch;

impl<'a> Vm<'a> {
    /// Call this once the parameters are in their slots.
    #[inline]
    pub(super) fn start_inquiry(&mut self) -> Result<()> {
        if let Some(env) = self.context.env {
            let parameters = &self.slots[..self.program.parameters.len()];
            let suspicions = &self.program.suspicions;
            self.inquiry = Inquiry::start(suspicions, parameters, self.context.txn, env)?;
        }
        Ok(())
    }

    /// The next row of the file that `walk` reads.
    pub(super) fn next_file_row(&mut self, walk: Id) -> Result<Option<Owned>> {
        let Walk::File { rows, source } = &mut self.walks[walk as usize] else {
            return Err(Error::internal("a walk reads no file"));
        };
        let row = rows.next_row()?;

        if let Some(inquiry) = &mut self.inquiry {
            match &row {
                Some(row) => inquiry.see_file_row(*source as usize, row, rows.is_uniform())?,
                None => inquiry.end_file(*source as usize)?,
            }
            if !inquiry.is_open() {
                self.inquiry = None;
            }
        }
        Ok(row)
    }

    /// Decides what is left when the program ends before its files do, as under a `limit`.
    #[inline]
    pub(super) fn finish_inquiry(&mut self) -> Result<()> {
        let Some(mut inquiry) = self.inquiry.take() else {
            return Ok(());
        };

        for walk in &mut self.walks {
            let Walk::File { rows, source } = walk else {
                continue;
            };
            let source = *source as usize;
            // A pipe may never end, so there the rows that were read must do.
            while inquiry.needs_rest_of(source) && !rows.has_pipe() {
                match rows.next_row() {
                    Ok(Some(row)) => inquiry.see_file_row(source, &row, rows.is_uniform())?,
                    Err(error) if error.is_interrupted() => return Err(error),
                    // The statement did not need this row, so it must not fail for it.
                    Ok(None) | Err(_) => break,
                }
            }
            inquiry.end_file(source)?;
        }
        Ok(())
    }

    /// `side` is the constant that holds the text of one side of the join's equality.
    pub(super) fn doubt_paired_nulls(&mut self, side: Id) -> Result<()> {
        self.stack.push(Datum::Bool(true));
        let side = self.program.constants[side as usize].as_str();
        let side = side.ok_or_else(|| Error::internal("a join's check has no text"))?;
        self.raise_once(("paired nulls", side), || paired_nulls(side))
    }

    /// Leaves each name of a `select *` once, and doubts it if that loses a value.
    pub(super) fn merge_sources(
        &self,
        layout: &Layout,
        members: &mut Vec<Member<'a>>,
    ) -> Result<()> {
        // In `select *, x as name`, the author has chosen what is kept.
        let is_listed = |name: &str| {
            let mut entries = layout.entries.iter();
            entries.any(|entry| matches!(entry, LayoutEntry::Member(listed) if listed == name))
        };

        let mut hidden = None;
        merge_and_watch(members, Text::as_bytes, |name, old, new| {
            let differs = old.compare(new).is_ok_and(|order| order.is_ne());
            if differs && hidden.is_none() && !is_listed(name.as_str()) {
                hidden = Some(name.clone());
            }
        });

        let Some(name) = hidden else {
            return Ok(());
        };
        let name = name.as_str();
        self.raise_once(("hidden member", name), || hidden_member(name))
    }

    fn raise_once(&self, claim: (&str, &str), doubt: impl FnOnce() -> Error) -> Result<()> {
        let Some(env) = self.context.env else {
            return Ok(());
        };
        let claim = Fingerprint::of(claim);
        if env.doubts().has_raised(claim) {
            return Ok(());
        }
        env.doubts().raise(claim, doubt().at(self.span()))
    }
}
