//! The machine's part in finding doubts: it shows the rows of files to the inquiry, and raises the
//! doubts that only a running program can see.

use std::sync::{Arc, Mutex};

use super::readers::Supply;
use super::{Id, Layout, LayoutEntry, Vm};
use crate::common::doubt::Fingerprint;
use crate::common::error::{Error, Result, Span};
use crate::common::sync::lock;
use crate::machine::doubts::{Inquiry, hidden_member, paired_nulls};
use crate::machine::functions::Context;
use crate::storage::datum::{Datum, Member, Text};
use crate::value::merge_and_watch;

impl Vm<'_> {
    /// Call this once the parameters are in their slots.
    #[inline]
    pub(super) fn start_inquiry(&mut self) -> Result<()> {
        let Some(env) = self.context.env else {
            return Ok(());
        };
        let parameters = &self.slots[..self.program.parameters.len()];
        let suspicions = &self.program.suspicions;
        if let Some(inquiry) = Inquiry::start(suspicions, parameters, self.context.txn, env)? {
            self.inquiry = Some(Arc::new(Mutex::new(*inquiry)));
        }
        Ok(())
    }

    /// Whether the inquiry wants to see the next row of the file whose variable is `var`.
    pub(super) fn awaits_file(&self, var: usize) -> bool {
        (self.inquiry.as_ref()).is_some_and(|inquiry| lock(inquiry).awaits(var))
    }

    /// `row` is None at the end of the file.
    pub(super) fn show_file_row(
        &mut self,
        var: usize,
        row: Option<&Datum<'_>>,
        is_uniform: bool,
    ) -> Result<()> {
        let Some(inquiry) = &self.inquiry else {
            return Ok(());
        };
        match row {
            Some(row) => lock(inquiry).see_file_row(var, row, is_uniform),
            None => lock(inquiry).end_file(var),
        }
    }

    /// Decides what is left when the program ends before its files do, as under a `limit`.
    #[inline]
    pub(super) fn finish_inquiry(&mut self) -> Result<()> {
        let Some(inquiry) = self.inquiry.take() else {
            return Ok(());
        };
        let mut inquiry = lock(&inquiry);
        for reader in 0..self.readers.len() {
            let Ok(spec) = self.file_spec(reader as Id) else {
                continue;
            };
            let Supply::File(file) = &mut self.readers[reader].supply else {
                continue;
            };
            let rows = &mut file.rows;
            // A pipe may never end, so there the rows that were read must do.
            while inquiry.needs_rest_of(spec.var) && !rows.has_pipe() {
                match rows.next_row() {
                    Ok(Some(row)) => inquiry.see_file_row(spec.var, &row, rows.is_uniform())?,
                    Err(error) if error.is_interrupted() => return Err(error),
                    // The statement did not need this row, so it must not fail for it.
                    Ok(None) | Err(_) => break,
                }
            }
            inquiry.end_file(spec.var)?;
        }
        Ok(())
    }
}

/// `side` is the text of one side of the join's equality.
pub(super) fn doubt_paired_nulls<'a>(
    side: &str,
    span: Span,
    context: Context<'_>,
) -> Result<Datum<'a>> {
    raise_once(("paired nulls", side), context, || {
        paired_nulls(side).at(span)
    })?;
    Ok(Datum::Bool(true))
}

/// Leaves each name of a `select *` once, and doubts it if that loses a value.
pub(super) fn merge_sources(
    layout: &Layout,
    members: &mut Vec<Member<'_>>,
    context: Context<'_>,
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
    raise_once(("hidden member", name), context, || {
        hidden_member(name).at(layout.span)
    })
}

fn raise_once(
    claim: (&str, &str),
    context: Context<'_>,
    doubt: impl FnOnce() -> Error,
) -> Result<()> {
    let Some(env) = context.env else {
        return Ok(());
    };
    let claim = Fingerprint::of(claim);
    if env.doubts().has_raised(claim) {
        return Ok(());
    }
    env.doubts().raise(claim, doubt())
}
