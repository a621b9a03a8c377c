//! The values that one row has in one index.
//!
//! Most rows have one. A part that meets an array gives several, so that the row is found whichever
//! way a condition looks at the array:
//!
//! | part | row | values |
//! |---|---|---|
//! | `a` | `{a: 1}` | `1` |
//! | `a` | `{a: [1, 2]}` | `1`, `2`, and the whole `[1, 2]` |
//! | `a.b` | `{a: [{b: 1}, {b: 2}]}` | `1`, `2`, and the null that SQL reads at `a.b` |
//!
//! Only one part may meet an array in any row, or the values would multiply.

use std::ops::Range;

use super::entry::cut_value;
use crate::common::error::{Error, Result, err};
use crate::storage::datum::Datum;
use crate::storage::store::Entry;
use crate::storage::txn::Txn;
use crate::table::StatementEnv;
use crate::table::catalog::{Index, Part, PartValue, Table};

/// An index, with what is needed to work out its values.
#[derive(Clone, Copy)]
pub(crate) struct Indexer<'a> {
    pub table: &'a Table,
    pub index: &'a Index,
    pub env: &'a StatementEnv,
}

/// Which of a row's values are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// Those that the index holds, with long ones cut.
    Entries,
    /// Those that no other row may share: uncut, without nulls, and of an array only the elements.
    Uniqueness,
}

/// The distinct values of one row in one index, in order. The buffers are reused from row to row.
#[derive(Default)]
pub(crate) struct Values {
    bytes: Vec<u8>,
    /// Where each value lies in `bytes`.
    spans: Vec<Range<usize>>,
    pub has_array: bool,
    pub has_cut: bool,
}

/// How far a part's path leads before it meets an array.
struct Reached<'a> {
    value: Datum<'a>,
    /// The steps that are left. There are none unless `value` is an array.
    rest: &'a [String],
}

/// The one part that has several values in a row.
struct ArrayPart<'a> {
    /// Where its value goes among the bytes of the other parts.
    offset: usize,
    part: &'a Part,
    values: Vec<Datum<'a>>,
}

impl<'a> Indexer<'a> {
    #[inline]
    pub fn new(table: &'a Table, index: &'a Index, env: &'a StatementEnv) -> Self {
        Self { table, index, env }
    }

    /// Whether the row belongs in the index. A partial index leaves some out.
    #[inline]
    fn covers(self, txn: &Txn, row: Entry<'_>) -> Result<bool> {
        let Some(predicate) = &self.index.predicate else {
            return Ok(true);
        };
        let verdict = predicate.evaluate(self.table, self.env.compile, txn, row)?;
        Ok(verdict.is_true())
    }

    #[inline]
    fn read_part(self, part: &'a Part, txn: &'a Txn, row: Entry<'a>) -> Result<Reached<'a>> {
        let path = match &part.value {
            PartValue::Path(path) => path,
            PartValue::Expression(formula) => {
                let value = formula.evaluate(self.table, self.env.compile, txn, row)?;
                return Ok(Reached { value, rest: &[] });
            }
        };
        let Some((first, mut rest)) = path.split_first() else {
            return Err(Error::internal("a part of an index has an empty path"));
        };

        let mut value = self.table.read_member(row, first, txn)?;
        while let Some((name, later)) = rest.split_first()
            && value.as_array().is_none()
        {
            value = value.member(name)?;
            rest = later;
        }
        Ok(Reached { value, rest })
    }

    fn arrays_in_two_parts(self, row: Entry<'_>) -> Error {
        let row = self.table.describe_key(row.key);
        err!(
            Constraint,
            "the index `{}` cannot hold the row {row}, which has arrays in two of its parts",
            self.index.name
        )
        .with_help("index each array by itself")
    }
}

impl Values {
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.spans.iter().map(|span| &self.bytes[span.clone()])
    }

    pub fn contains(&self, value: &[u8]) -> bool {
        self.spans
            .binary_search_by(|span| self.bytes[span.clone()].cmp(value))
            .is_ok()
    }

    /// Replaces the values by those of `row`. Without a row there are none.
    pub fn find(
        &mut self,
        indexer: Indexer,
        txn: &Txn,
        row: Option<Entry<'_>>,
        purpose: Purpose,
    ) -> Result<()> {
        self.clear();
        let Some(row) = row else {
            return Ok(());
        };
        if !indexer.covers(txn, row)? {
            return Ok(());
        }

        // The parts that have a single value are written once, one after another.
        let mut array_part = None;
        for part in &indexer.index.parts {
            let reached = indexer.read_part(part, txn, row)?;
            if reached.value.as_array().is_some() {
                let values = reached.array_values(purpose)?;
                if array_part.is_some() {
                    return Err(indexer.arrays_in_two_parts(row));
                }
                array_part = Some(ArrayPart {
                    offset: self.bytes.len(),
                    part,
                    values,
                });
            } else if reached.value.is_null() && purpose == Purpose::Uniqueness {
                // As in SQL, a row with a null in any part is a duplicate of no other.
                return Ok(());
            } else {
                reached
                    .value
                    .push_directed_key(&mut self.bytes, part.is_descending)?;
            }
        }

        match array_part {
            Some(array_part) => self.add_each(&array_part, purpose)?,
            None => self.end_value(0, purpose),
        }
        Ok(())
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.spans.clear();
        self.has_array = false;
        self.has_cut = false;
    }

    /// Combines each of the array part's values with the other parts, which `bytes` holds so far.
    fn add_each(&mut self, array_part: &ArrayPart<'_>, purpose: Purpose) -> Result<()> {
        self.has_array = true;
        let parts_before = 0..array_part.offset;
        let parts_after = array_part.offset..self.bytes.len();

        for value in &array_part.values {
            if value.is_null() && purpose == Purpose::Uniqueness {
                continue;
            }
            let start = self.bytes.len();
            self.bytes.extend_from_within(parts_before.clone());
            value.push_directed_key(&mut self.bytes, array_part.part.is_descending)?;
            self.bytes.extend_from_within(parts_after.clone());
            self.end_value(start, purpose);
        }

        self.spans
            .sort_unstable_by_key(|span| &self.bytes[span.clone()]);
        self.spans.dedup_by_key(|span| &self.bytes[span.clone()]);
        Ok(())
    }

    /// Makes a value of the bytes from `start` on.
    fn end_value(&mut self, start: usize, purpose: Purpose) {
        if purpose == Purpose::Entries {
            self.has_cut |= cut_value(&mut self.bytes, start);
        }
        self.spans.push(start..self.bytes.len());
    }
}

impl<'a> Reached<'a> {
    /// All the values of a part that has met an array.
    fn array_values(self, purpose: Purpose) -> Result<Vec<Datum<'a>>> {
        let mut values = Vec::new();
        // A JSON filter follows the path into the elements, but SQL stops here and reads null.
        if !self.rest.is_empty() {
            values.push(Datum::Null);
        }
        gather(self.value, self.rest, purpose, &mut values)?;
        Ok(values)
    }
}

/// Adds to `found` what `path` reaches from `value`, going through arrays of objects.
fn gather<'a>(
    value: Datum<'a>,
    path: &[String],
    purpose: Purpose,
    found: &mut Vec<Datum<'a>>,
) -> Result<()> {
    let Some((name, rest)) = path.split_first() else {
        if let Datum::Array(array) = &value {
            found.extend(array.to_vec()?);
            if purpose == Purpose::Uniqueness {
                return Ok(());
            }
        }
        found.push(value);
        return Ok(());
    };

    match &value {
        Datum::Object(_) => gather(value.member(name)?, rest, purpose, found)?,
        Datum::Array(array) => {
            for element in array.iter() {
                gather(element?.member(name)?, rest, purpose, found)?;
            }
        }
        Datum::Null
        | Datum::Bool(_)
        | Datum::Int(_)
        | Datum::Float(_)
        | Datum::Decimal(_)
        | Datum::String(_)
        | Datum::Bytes(_) => found.push(Datum::Null),
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The values, as a JSON array, of a part that met the array `json` with `rest` still to go.
    fn values_of(json: &str, rest: &[&str], purpose: Purpose) -> String {
        let rest: Vec<String> = rest.iter().map(|&name| name.into()).collect();
        let reached = Reached {
            value: Datum::parse_json(json.as_bytes()).unwrap(),
            rest: &rest,
        };
        let values = reached.array_values(purpose).unwrap();
        Datum::array(values).unwrap().to_json().unwrap()
    }

    #[test]
    fn an_array_is_indexed_whole_but_unique_by_its_elements() {
        assert_eq!(values_of("[1,2]", &[], Purpose::Entries), "[1,2,[1,2]]");
        assert_eq!(values_of("[1,2]", &[], Purpose::Uniqueness), "[1,2]");
    }

    #[test]
    fn a_path_through_an_array_reaches_null_and_each_member() {
        let array = r#"[{"b": 1}, {"b": [2]}]"#;
        assert_eq!(values_of(array, &["b"], Purpose::Entries), "[null,1,2,[2]]");
    }
}
