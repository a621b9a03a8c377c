//! Copying rows from one vector to another, without looking at each value's type.

use std::mem;

use super::{Values, Vector, heap_bytes};
use crate::common::error::Result;
use crate::common::prefetch::prefetch;
use crate::storage::datum::Datum;

/// In a list of rows to gather, this gives a null.
pub(crate) const NO_ROW: u32 = u32::MAX;

impl<'a> Vector<'a> {
    /// Becomes the values that `source` has in `rows`. They may repeat, and come in any order.
    pub fn gather(&mut self, source: &Self, rows: &[u32]) -> Result<()> {
        let positions = rows.iter().map(|row| *row as usize);
        match &source.values {
            Values::Constant(value) => self.set(Values::Constant(value.clone())),
            Values::Coded { codes, dictionary } => self.set(Values::Coded {
                codes: positions.map(|row| codes[row]).collect(),
                dictionary: dictionary.clone(),
            }),
            Values::Rows(stored) => self.start_rows().extend(positions.map(|row| stored[row])),
            Values::Tiled(tiled) => self.set(Values::Tiled(Box::new(tiled.select(rows)))),
            Values::Bools(_)
            | Values::Integers(..)
            | Values::Floats(_)
            | Values::Strings(_)
            | Values::Mixed(_) => {
                self.clear();
                self.append(source, positions)?;
            }
        }
        Ok(())
    }

    /// Becomes the first `len` values of `source`. Unlike `clone_from`, it keeps its memory.
    pub fn copy(&mut self, source: &Self, len: usize) -> Result<()> {
        if source.values.is_typed() {
            self.clear();
            return self.append(source, 0..len);
        }
        self.clone_from(source);
        Ok(())
    }

    /// Like [`Self::gather`], where some of `rows` may be [`NO_ROW`]. The others are below `len`.
    pub fn gather_or_null(&mut self, source: &Self, len: usize, rows: &[u32]) -> Result<()> {
        let mut with_null = Self::default();
        with_null.append(source, 0..len)?;
        with_null.push(Datum::Null)?;

        self.clear();
        self.append(&with_null, rows.iter().map(|row| len.min(*row as usize)))
    }

    /// Adds the values that `source` has in `rows`.
    pub fn append(
        &mut self,
        source: &Self,
        rows: impl ExactSizeIterator<Item = usize> + Clone,
    ) -> Result<()> {
        match &source.values {
            Values::Coded { codes, dictionary } => {
                let entries = Vec::from_iter(rows.map(|row| codes[row] as usize));
                return self.append_entries(dictionary, &entries);
            }
            Values::Constant(value) => return self.push_repeated(value, rows.len()),
            _ => {}
        }

        let len = self.len();
        self.take_form_of(source);
        match (&mut self.values, &source.values) {
            (Values::Bools(own), Values::Bools(theirs)) => copy(own, theirs, rows.clone()),
            (Values::Integers(own, unit), Values::Integers(theirs, their_unit))
                if unit == their_unit =>
            {
                copy(own, theirs, rows.clone());
            }
            (Values::Floats(own), Values::Floats(theirs)) => copy(own, theirs, rows.clone()),
            (Values::Strings(own), Values::Strings(theirs)) => copy(own, theirs, rows.clone()),
            (Values::Mixed(own), Values::Mixed(theirs)) => {
                own.extend(rows.map(|row| theirs[row].clone()));
                self.heap_bytes += own[len..].iter().map(heap_bytes).sum::<usize>();
                return Ok(());
            }
            _ => {
                for row in rows {
                    self.push(source.get(row)?)?;
                }
                return Ok(());
            }
        }

        if !source.nulls.is_empty() {
            self.nulls.resize(len, false);
            copy(&mut self.nulls, &source.nulls, rows);
        } else if !self.nulls.is_empty() {
            self.nulls.resize(len + rows.len(), false);
        }
        Ok(())
    }

    /// Puts one of the values of `source` in a row.
    pub fn overwrite(&mut self, row: usize, source: &Self, source_row: usize) -> Result<()> {
        let len = self.len();
        let is_null = source.is_null(source_row);
        match (&mut self.values, &source.values) {
            (own, _) if is_null && own.is_typed() => self.nulls.resize(len, false),
            (Values::Bools(own), Values::Bools(theirs)) => own[row] = theirs[source_row],
            (Values::Integers(own, unit), Values::Integers(theirs, their_unit))
                if unit == their_unit =>
            {
                own[row] = theirs[source_row];
            }
            (Values::Floats(own), Values::Floats(theirs)) => own[row] = theirs[source_row],
            (Values::Strings(own), Values::Strings(theirs)) => own[row] = theirs[source_row],
            _ => return self.replace(row, source.get(source_row)?),
        }
        if let Some(flag) = self.nulls.get_mut(row) {
            *flag = is_null;
        }
        Ok(())
    }

    fn push_repeated(&mut self, value: &Datum<'a>, count: usize) -> Result<()> {
        if count == 0 {
            return Ok(());
        }
        // The first gives the vector its form, and the others are copies of what it has become.
        self.push(value.clone())?;
        let len = self.len() + count - 1;
        match &mut self.values {
            Values::Bools(values) => repeat_last(values, len),
            Values::Integers(values, _) => repeat_last(values, len),
            Values::Floats(values) => repeat_last(values, len),
            Values::Strings(values) => repeat_last(values, len),
            _ => return (1..count).try_for_each(|_| self.push(value.clone())),
        }
        repeat_last(&mut self.nulls, len);
        Ok(())
    }

    fn append_entries(&mut self, dictionary: &Self, entries: &[usize]) -> Result<()> {
        self.append(dictionary, entries.iter().copied())
    }

    /// Changes to the form of `source`, if no value stands in the way.
    fn take_form_of(&mut self, source: &Self) {
        let form = match (&self.values, &source.values) {
            (Values::Integers(_, own), Values::Integers(_, theirs)) if own == theirs => return,
            (_, Values::Integers(_, unit)) => Values::Integers(Vec::new(), *unit),
            (own, theirs) if mem::discriminant(own) == mem::discriminant(theirs) => return,
            (_, Values::Bools(_)) => Values::Bools(Vec::new()),
            (_, Values::Floats(_)) => Values::Floats(Vec::new()),
            (_, Values::Strings(_)) => Values::Strings(Vec::new()),
            (
                _,
                Values::Mixed(_)
                | Values::Constant(_)
                | Values::Coded { .. }
                | Values::Rows(_)
                | Values::Tiled(_),
            ) => Values::Mixed(Vec::new()),
        };
        if self.has_only_nulls() {
            self.reform_nulls(form);
        }
    }

    /// Asks for the bytes of strings that may lie all over the file.
    pub fn prefetch(&self) {
        if let Values::Strings(strings) = &self.values {
            for string in strings {
                prefetch(string.as_ptr());
            }
        }
    }

    /// Replaces dictionary codes by their values.
    #[inline]
    pub fn decode(&mut self) -> Result<()> {
        if let Values::Coded { codes, dictionary } = &mut self.values {
            let codes = mem::take(codes);
            let dictionary = dictionary.clone();
            self.gather(&dictionary, &codes)?;
            self.forget_unused_nulls();
        }
        Ok(())
    }
}

/// Fills a list up to `len`, unless it is empty.
fn repeat_last<T: Copy>(list: &mut Vec<T>, len: usize) {
    if let Some(last) = list.last() {
        list.resize(len, *last);
    }
}

#[inline(always)]
fn copy<T: Copy>(to: &mut Vec<T>, from: &[T], rows: impl Iterator<Item = usize>) {
    to.extend(rows.map(|row| from[row]));
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    fn samples() -> Vec<Vector<'static>> {
        let dictionary = Arc::new(Vector::from_values(["x".into(), Datum::Null]));
        vec![
            Vector::from_values([Datum::Null, Datum::Null, Datum::Null]),
            Vector::from_values([Datum::Int(1), Datum::Null, Datum::Int(3)]),
            Vector::from_values([Datum::Int(4), Datum::Int(5), Datum::Int(6)]),
            Vector::from_values([Datum::Float(1.0), Datum::Float(2.0), Datum::Null]),
            Vector::from_values([Datum::Bool(true), "a".into(), Datum::Null]),
            Vector::of(Values::Constant(Datum::Int(9))),
            Vector::of(Values::Coded {
                codes: vec![1, 0, 0],
                dictionary,
            }),
        ]
    }

    #[test]
    fn any_form_can_follow_any_other() {
        for first in samples() {
            for second in samples() {
                let mut both = Vector::default();
                both.append(&first, 0..3).unwrap();
                both.append(&second, 0..3).unwrap();
                let wanted = [first.to_values(3), second.to_values(3)].concat();
                assert_eq!(both.to_values(6), wanted);
            }
        }
    }

    #[test]
    fn gathering_repeats_rows_and_makes_nulls() {
        for source in samples() {
            let values = source.to_values(3);
            let mut gathered = Vector::default();
            gathered.gather(&source, &[2, 0, 2]).unwrap();
            assert_eq!(
                gathered.to_values(3),
                [2, 0, 2].map(|at| values[at].clone())
            );

            gathered.gather_or_null(&source, 3, &[NO_ROW, 1]).unwrap();
            assert_eq!(gathered.to_values(2), [Datum::Null, values[1].clone()]);
        }
    }
}
