//! Selections: which rows of a batch an instruction works on, and which of them have failed.
//!
//! A batch runs ahead of its reader, and must not raise an error that a row at a time would not.
//! So an error is only noted, as the loop's *fault*. The rows before the failed one go on, and the
//! fault is raised when the loop is asked for more. After a `limit`, it never is.

use std::mem;

use super::{Branch, Outcome, Site, Test};
use crate::common::error::{Error, Result};
use crate::machine::vector::{Values, Vector};
use crate::machine::vm::operation::decides;
use crate::machine::vm::{Id, Vm};
use crate::storage::datum::Datum;

/// Testing an entry of a dictionary costs about as much as decoding this many rows.
const ROWS_PER_TESTED_CODE: usize = 16;

#[derive(Default)]
pub(super) struct Selection {
    /// Its rows' places in its parent. They never descend. A source's selection lists none.
    pub rows: Vec<u32>,
    pub len: usize,
    /// Only a selection that starts a loop has one.
    pub fault: Option<Fault>,
}

pub(super) struct Fault {
    pub row: usize,
    pub error: Error,
}

impl Selection {
    /// Starts a turn of its loop.
    pub fn start(&mut self, len: usize) {
        self.len = len;
        self.fault = None;
    }
}

impl Test {
    fn passes(self, value: &Datum<'_>) -> bool {
        match self {
            Self::IsTrue => value.is_true(),
            Self::IsPresent => !value.is_null(),
            Self::Decides(decisive) => decides(decisive, value),
        }
    }

    /// Sets `rows` to those of the first `len` whose outcome is `wanted`.
    fn select(
        self,
        values: &Vector<'_>,
        len: usize,
        wanted: bool,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        match (self, &values.values) {
            (_, Values::Constant(value)) => {
                rows.clear();
                if self.passes(value) == wanted {
                    rows.extend(0..len as u32);
                }
            }
            (Self::IsTrue | Self::Decides(true), Values::Bools(bools))
                if values.nulls.is_empty() =>
            {
                select_where(bools[..len].iter().map(|it| *it == wanted), rows);
            }
            (Self::IsTrue | Self::Decides(true), Values::Bools(bools)) => {
                let rows_and_nulls = bools[..len].iter().zip(&values.nulls);
                select_where(
                    rows_and_nulls.map(|(it, is_null)| (it & !is_null) == wanted),
                    rows,
                );
            }
            (Self::Decides(false), Values::Bools(bools)) if values.nulls.is_empty() => {
                select_where(bools[..len].iter().map(|it| *it != wanted), rows);
            }
            (_, Values::Coded { codes, dictionary }) => {
                let mut is_selected = Vec::with_capacity(dictionary.len());
                for code in 0..dictionary.len() {
                    is_selected.push(self.passes(&dictionary.get(code)?) == wanted);
                }
                select_where(
                    codes[..len].iter().map(|code| is_selected[*code as usize]),
                    rows,
                );
            }
            (Self::IsPresent, _) => {
                select_where((0..len).map(|row| values.is_null(row) != wanted), rows);
            }
            _ => {
                rows.clear();
                for row in 0..len {
                    if self.passes(&values.get(row)?) == wanted {
                        rows.push(row as u32);
                    }
                }
            }
        }
        Ok(())
    }
}

/// Writes each row and then moves on only if it passes, which needs no branch to be predicted.
#[inline(always)]
fn select_where(outcomes: impl ExactSizeIterator<Item = bool>, rows: &mut Vec<u32>) {
    rows.resize(outcomes.len(), 0);
    let places = rows.as_mut_slice();
    let mut count = 0;
    for (row, passes) in (0..).zip(outcomes) {
        places[count] = row;
        count += usize::from(passes);
    }
    rows.truncate(count);
}

impl<'a> Vm<'a> {
    pub(super) fn selection(&self, selection: Id) -> &Selection {
        &self.batches.selections[selection as usize]
    }

    pub(super) fn selection_mut(&mut self, selection: Id) -> &mut Selection {
        &mut self.batches.selections[selection as usize]
    }

    fn parent_of(&self, selection: Id) -> Result<Id> {
        let parent = self.program.selections[selection as usize].parent;
        parent.ok_or_else(|| Error::internal("a selection has no parent"))
    }

    /// The selection of the innermost loop around `selection`.
    fn loop_of(&self, selection: Id) -> Id {
        self.program.selections[selection as usize].innermost_loop
    }

    /// The place that a row of `selection` has in `ancestor`.
    pub(super) fn row_in(&self, ancestor: Id, mut selection: Id, mut row: usize) -> usize {
        while selection != ancestor
            && let Some(parent) = self.program.selections[selection as usize].parent
        {
            row = self.selection(selection).rows[row] as usize;
            selection = parent;
        }
        row
    }

    /// How many of a selection's rows come before its loop's fault.
    pub(super) fn live_rows(&self, selection: Id) -> usize {
        let len = self.selection(selection).len;
        let root = self.loop_of(selection);
        let Some(fault) = &self.selection(root).fault else {
            return len;
        };
        let is_live = |row: &usize| self.row_in(root, selection, *row) < fault.row;
        (0..len).take_while(is_live).count()
    }

    /// Notes that a live row has failed. Returns whether the rows after it go on.
    #[cold]
    pub(super) fn fail(&mut self, site: Site, row: usize, error: Error) -> Result<bool> {
        if error.is_interrupted() {
            return Err(error);
        }
        if let Some(catcher) = site.catcher
            && error.is_about_data()
        {
            let row = self.row_in(self.parent_of(catcher)?, site.selection, row);
            self.selection_mut(catcher).rows.push(row as u32);
            return Ok(true);
        }

        let root = self.loop_of(site.selection);
        let fault = Fault {
            row: self.row_in(root, site.selection, row),
            error: error.at(self.span()),
        };
        self.selection_mut(root).fault = Some(fault);
        Ok(false)
    }

    pub(super) fn raise_fault(&mut self, selection: Id) -> Result<()> {
        match self.selection_mut(selection).fault.take() {
            Some(fault) => Err(fault.error),
            None => Ok(()),
        }
    }

    pub(super) fn take_caught(&mut self, catcher: Id, out: &mut Vector<'a>) -> Result<()> {
        let len = self.selection(self.parent_of(catcher)?).len;
        let caught_rows = &mut self.selection_mut(catcher).rows;
        if caught_rows.is_empty() {
            out.set(Values::Constant(Datum::Bool(false)));
            return Ok(());
        }
        let has_failed = out.start_bools();
        has_failed.resize(len, false);
        for row in caught_rows.drain(..) {
            has_failed[row as usize] = true;
        }
        Ok(())
    }

    /// Makes `to` the rows among the first `len` of its parent whose outcome is `wanted`.
    fn narrow(&mut self, by: Id, test: Test, wanted: bool, len: usize, to: Id) -> Result<usize> {
        let values = &mut self.batches.vectors[by as usize];
        if values.dictionary_len() > Some(len / ROWS_PER_TESTED_CODE) {
            values.decode()?;
        }
        let selection = &mut self.batches.selections[to as usize];
        test.select(values, len, wanted, &mut selection.rows)?;
        selection.len = selection.rows.len();
        Ok(selection.len)
    }

    pub(super) fn filter(&mut self, condition: Id, to: Id) -> Result<Outcome> {
        let len = self.live_rows(self.parent_of(to)?);
        Ok(match self.narrow(condition, Test::IsTrue, true, len, to)? {
            0 => Outcome::NoRows,
            _ => Outcome::Done,
        })
    }

    pub(super) fn split(&mut self, by: Id, test: Test, passing: Id, failing: Id) -> Result<()> {
        let len = self.selection(self.parent_of(passing)?).len;
        self.narrow(by, test, true, len, passing)?;
        self.narrow(by, test, false, len, failing)?;
        Ok(())
    }

    pub(super) fn merge(
        &mut self,
        passing: Branch,
        failing: Branch,
        out: &mut Vector<'a>,
    ) -> Result<()> {
        let lens = [passing, failing].map(|branch| self.selection(branch.selection).len);
        if let [_, 0] | [0, _] = lens {
            let only = if lens[0] > 0 { passing } else { failing };
            return out.copy(self.vector(only.values), lens[0] + lens[1]);
        }

        // The two parts are put end to end, and each row is then fetched from there.
        let mut both = mem::take(&mut self.batches.merged);
        both.clear();
        let mut places = mem::take(&mut self.batches.rows);
        places.resize(lens[0] + lens[1], 0);
        for branch in [passing, failing] {
            let rows = &self.selection(branch.selection).rows;
            for (place, row) in (both.len() as u32..).zip(rows) {
                places[*row as usize] = place;
            }
            both.append(self.vector(branch.values), 0..rows.len())?;
        }
        out.gather(&both, &places)?;
        self.batches.rows = places;
        self.batches.merged = both;
        Ok(())
    }

    pub(super) fn gather(
        &mut self,
        from: Id,
        origin: Id,
        selection: Id,
        out: &mut Vector<'a>,
    ) -> Result<()> {
        let mut parent = self.parent_of(selection)?;
        if parent == origin {
            return out.gather(self.vector(from), &self.selection(selection).rows);
        }

        let mut rows = mem::take(&mut self.batches.rows);
        rows.clone_from(&self.selection(selection).rows);
        while parent != origin {
            let places = &self.selection(parent).rows;
            for row in &mut rows {
                *row = places[*row as usize];
            }
            parent = self.parent_of(parent)?;
        }
        out.gather(self.vector(from), &rows)?;
        self.batches.rows = rows;
        Ok(())
    }
}
