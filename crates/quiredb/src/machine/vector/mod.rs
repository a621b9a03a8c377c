//! Vectors: the values that one expression has in each row of a batch.
//!
//! Documents have no declared types, but one path nearly always holds one type, or null. So a
//! vector takes the form of what it is given, and a loop over it need not ask each value what it is:
//!
//! ```text
//! 7, null, 9      Integers [7, 0, 9]   with nulls [false, true, false]
//! 7, "a", null    Mixed [7, "a", null]
//! ```
//!
//! The form is never seen in a result. Code that has no quick way for some form calls
//! [`Vector::get`], which works for all.

mod batch;
mod copy;
mod keys;
mod stored;
mod tiled;

use std::mem;
use std::sync::Arc;

pub(crate) use batch::{Batch, RowCodec};
pub(crate) use copy::NO_ROW;
pub(crate) use keys::{Keys, hash_of, same_bytes};
pub(crate) use stored::ShapeSlots;
pub(crate) use tiled::{TileColumn, TileRows};

use crate::common::error::{Error, Result};
use crate::storage::codec::utf8;
pub(crate) use crate::storage::datum::Unit;
use crate::storage::datum::{Array, Blob, Datum, Object, Text};
use crate::storage::store::Entry;
use crate::value::Decimal;

#[derive(Clone, Default)]
pub(crate) struct Vector<'a> {
    pub values: Values<'a>,
    /// Which of the values of a typed form are null. It is empty if none is.
    pub nulls: Vec<bool>,
    /// Roughly what its mixed values have allocated.
    heap_bytes: usize,
}

#[derive(Clone)]
pub(crate) enum Values<'a> {
    // The typed forms, which hold a placeholder where `nulls` says so.
    Bools(Vec<bool>),
    Integers(Vec<i64>, Unit),
    Floats(Vec<f64>),
    /// Stored bytes. They are checked to be UTF-8 when one is taken out, since comparing needs no
    /// check.
    Strings(Vec<&'a [u8]>),

    Mixed(Vec<Datum<'a>>),
    /// The same value in every row, however many there are.
    Constant(Datum<'a>),
    /// For each row, a position in a small dictionary. Work on the dictionary serves all the rows.
    Coded {
        codes: Vec<u32>,
        dictionary: Arc<Vector<'a>>,
    },
    /// Stored rows, from which paths are yet to be read. They are no values.
    Rows(Vec<Entry<'a>>),
    /// The same, where they lie in a tile.
    Tiled(Box<TileRows<'a>>),
}

impl Default for Values<'_> {
    fn default() -> Self {
        Self::Bools(Vec::new())
    }
}

impl<'a> Values<'a> {
    /// An empty list of the best form for `value`.
    fn suited_to(value: &Datum<'a>) -> Self {
        match value {
            Datum::Null | Datum::Bool(_) => Self::Bools(Vec::new()),
            Datum::Int(_) => Self::Integers(Vec::new(), Unit::Int),
            Datum::Float(_) => Self::Floats(Vec::new()),
            Datum::Decimal(decimal) if short_mantissa(*decimal).is_some() => {
                let scale = decimal.scale();
                Self::Integers(Vec::new(), Unit::Decimal { scale })
            }
            Datum::String(Text::Borrowed(_)) => Self::Strings(Vec::new()),
            Datum::Decimal(_)
            | Datum::String(_)
            | Datum::Bytes(_)
            | Datum::Array(_)
            | Datum::Object(_) => Self::Mixed(Vec::new()),
        }
    }

    /// Cuts the list, or fills it up with placeholders.
    fn resize(&mut self, len: usize) {
        match self {
            Self::Bools(values) => values.resize(len, false),
            Self::Integers(values, _) => values.resize(len, 0),
            Self::Floats(values) => values.resize(len, 0.0),
            Self::Strings(values) => values.resize(len, &[]),
            Self::Mixed(values) => values.resize(len, Datum::Null),
            Self::Coded { codes, .. } => codes.resize(len, 0),
            Self::Rows(rows) => rows.resize(len, Entry::default()),
            Self::Constant(_) | Self::Tiled(_) => {}
        }
    }

    fn is_typed(&self) -> bool {
        match self {
            Self::Bools(_) | Self::Integers(..) | Self::Floats(_) | Self::Strings(_) => true,
            Self::Mixed(_)
            | Self::Constant(_)
            | Self::Coded { .. }
            | Self::Rows(_)
            | Self::Tiled(_) => false,
        }
    }
}

fn short_mantissa(decimal: Decimal) -> Option<i64> {
    decimal.mantissa().try_into().ok()
}

/// Defines a method that empties a vector, gives it one form, and lends the list to be filled. The
/// list's memory is kept if the form stays.
macro_rules! starter {
    ($name:ident, $form:ident, $element:ty) => {
        #[inline]
        pub fn $name(&mut self) -> &mut Vec<$element> {
            let mut list = match mem::take(&mut self.values) {
                Values::$form(list) => list,
                _ => Vec::new(),
            };
            list.clear();
            self.set(Values::$form(list));
            match &mut self.values {
                Values::$form(list) => list,
                _ => unreachable!("the form was just set"),
            }
        }
    };
}

impl<'a> Vector<'a> {
    pub fn of(values: Values<'a>) -> Self {
        Self {
            values,
            ..Self::default()
        }
    }

    /// Replaces all that it holds.
    #[inline]
    pub fn set(&mut self, values: Values<'a>) {
        self.values = values;
        self.nulls.clear();
        self.heap_bytes = 0;
    }

    starter!(start_bools, Bools, bool);
    starter!(start_floats, Floats, f64);
    starter!(start_strings, Strings, &'a [u8]);
    starter!(start_rows, Rows, Entry<'a>);

    #[inline]
    pub fn start_integers(&mut self, unit: Unit) -> &mut Vec<i64> {
        let mut list = match mem::take(&mut self.values) {
            Values::Integers(list, _) => list,
            _ => Vec::new(),
        };
        list.clear();
        self.set(Values::Integers(list, unit));
        match &mut self.values {
            Values::Integers(list, _) => list,
            _ => unreachable!("the form was just set"),
        }
    }

    /// Empties it, for values to be pushed or appended.
    #[inline]
    pub fn clear(&mut self) {
        if self.values.is_typed() {
            self.values.resize(0);
            self.nulls.clear();
        } else {
            self.set(Values::default());
        }
    }

    /// A constant has no length of its own, and counts as empty.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.values {
            Values::Bools(values) => values.len(),
            Values::Integers(values, _) => values.len(),
            Values::Floats(values) => values.len(),
            Values::Strings(values) => values.len(),
            Values::Mixed(values) => values.len(),
            Values::Coded { codes, .. } => codes.len(),
            Values::Rows(rows) => rows.len(),
            Values::Tiled(rows) => rows.places.len(),
            Values::Constant(_) => 0,
        }
    }

    /// The memory that its values take.
    pub fn size_bytes(&self) -> usize {
        let each_bytes = match &self.values {
            Values::Bools(_) => size_of::<bool>(),
            Values::Integers(..) | Values::Floats(_) => size_of::<i64>(),
            Values::Strings(_) => size_of::<&[u8]>(),
            Values::Mixed(_) | Values::Constant(_) => size_of::<Datum>(),
            Values::Coded { .. } => size_of::<u32>(),
            Values::Rows(_) | Values::Tiled(_) => size_of::<Entry>(),
        };
        self.len() * each_bytes + self.nulls.len() + self.heap_bytes
    }

    pub fn as_constant(&self) -> Option<&Datum<'a>> {
        let Values::Constant(value) = &self.values else {
            return None;
        };
        Some(value)
    }

    pub fn dictionary_len(&self) -> Option<usize> {
        let Values::Coded { dictionary, .. } = &self.values else {
            return None;
        };
        Some(dictionary.len())
    }

    /// Those of a tile must have been fetched.
    pub fn as_rows(&self) -> Result<&[Entry<'a>]> {
        match &self.values {
            Values::Rows(rows) => Ok(rows),
            Values::Tiled(tiled) if let Some(rows) = &tiled.fetched => Ok(rows),
            _ => Err(Error::internal("a vector holds no stored rows")),
        }
    }

    /// Leaves `nulls` empty if none is set, as the quickest loops ask.
    fn forget_unused_nulls(&mut self) {
        if !self.nulls.contains(&true) {
            self.nulls.clear();
        }
    }

    /// Whether a typed form has a placeholder in this row.
    #[inline(always)]
    pub fn is_marked_null(&self, row: usize) -> bool {
        self.nulls.get(row) == Some(&true)
    }

    #[inline]
    pub fn is_null(&self, row: usize) -> bool {
        match &self.values {
            Values::Bools(_) | Values::Integers(..) | Values::Floats(_) | Values::Strings(_) => {
                self.is_marked_null(row)
            }
            Values::Mixed(values) => values[row].is_null(),
            Values::Constant(value) => value.is_null(),
            Values::Coded { codes, dictionary } => dictionary.is_null(codes[row] as usize),
            Values::Rows(_) | Values::Tiled(_) => false,
        }
    }

    /// This fails only if stored bytes are damaged.
    #[inline(always)]
    pub fn get(&self, row: usize) -> Result<Datum<'a>> {
        if self.is_marked_null(row) {
            return Ok(Datum::Null);
        }
        match &self.values {
            Values::Bools(values) => Ok(Datum::Bool(values[row])),
            Values::Integers(values, unit) => unit.value(values[row]),
            Values::Floats(values) => Ok(Datum::Float(values[row])),
            Values::Strings(values) => Ok(utf8(values[row])?.into()),
            Values::Mixed(values) => Ok(values[row].clone()),
            Values::Constant(value) => Ok(value.clone()),
            Values::Coded { codes, dictionary } => dictionary.get_entry(codes[row]),
            Values::Rows(_) | Values::Tiled(_) => {
                Err(Error::internal("a stored row is used as a value"))
            }
        }
    }

    /// Keeps the recursion out of `get`, which could otherwise not be inlined.
    #[inline(never)]
    fn get_entry(&self, code: u32) -> Result<Datum<'a>> {
        self.get(code as usize)
    }

    /// Adds a value at the end. If the form does not suit it, the form changes.
    #[inline(always)]
    pub fn push(&mut self, value: Datum<'a>) -> Result<()> {
        match self.push_if_suited(value) {
            Ok(()) => Ok(()),
            Err(value) => self.push_in_new_form(value),
        }
    }

    /// Hands the value back if the form does not suit it.
    #[inline(always)]
    fn push_if_suited(&mut self, value: Datum<'a>) -> Result<(), Datum<'a>> {
        match (&mut self.values, value) {
            (Values::Mixed(values), value) => {
                self.heap_bytes += heap_bytes(&value);
                values.push(value);
                return Ok(());
            }
            (_, Datum::Null) => {
                let len = self.len();
                self.values.resize(len + 1);
                self.nulls.resize(len, false);
                self.nulls.push(true);
                return Ok(());
            }
            (Values::Bools(values), Datum::Bool(value)) => values.push(value),
            (Values::Integers(values, Unit::Int), Datum::Int(value)) => values.push(value),
            (Values::Integers(values, Unit::Decimal { scale }), Datum::Decimal(value))
                if value.scale() == *scale
                    && let Some(mantissa) = short_mantissa(value) =>
            {
                values.push(mantissa);
            }
            (Values::Floats(values), Datum::Float(value)) => values.push(value),
            (Values::Strings(values), Datum::String(Text::Borrowed(text))) => {
                values.push(text.as_bytes());
            }
            (_, value) => return Err(value),
        }
        if !self.nulls.is_empty() {
            self.nulls.push(false);
        }
        Ok(())
    }

    #[cold]
    fn push_in_new_form(&mut self, value: Datum<'a>) -> Result<()> {
        if self.has_only_nulls() {
            self.reform_nulls(Values::suited_to(&value));
        } else {
            self.make_mixed()?;
        }
        self.push_if_suited(value)
            .map_err(|_| Error::internal("a vector took a form that does not suit its value"))
    }

    /// Whether it is typed, and yet free to take any form.
    fn has_only_nulls(&self) -> bool {
        self.values.is_typed()
            && self.nulls.len() == self.len()
            && self.nulls.iter().all(|is_null| *is_null)
    }

    /// Gives a vector of nulls the form of the empty list `form`.
    fn reform_nulls(&mut self, mut form: Values<'a>) {
        form.resize(self.len());
        if !form.is_typed() {
            self.nulls.clear();
        }
        self.values = form;
    }

    fn make_mixed(&mut self) -> Result<()> {
        if !matches!(self.values, Values::Mixed(_)) {
            let values = (0..self.len()).map(|row| self.get(row));
            let values = values.collect::<Result<_>>()?;
            self.set(Values::Mixed(values));
        }
        Ok(())
    }

    /// Puts another value in a row. It is meant for rare use, since the vector becomes mixed.
    pub fn replace(&mut self, row: usize, value: Datum<'a>) -> Result<()> {
        self.make_mixed()?;
        if let Values::Mixed(values) = &mut self.values {
            values[row] = value;
        }
        Ok(())
    }

    /// Whether two values, one from each, are sure to be written alike if they are equal. That is
    /// not so for `1` and `1.0`, nor for `0.0` and `-0.0`.
    pub fn spells_like(&self, other: &Self) -> bool {
        match (&self.values, &other.values) {
            (Values::Strings(_) | Values::Bools(_), _) => true,
            (Values::Integers(_, unit), Values::Integers(_, other_unit)) => unit == other_unit,
            _ => false,
        }
    }
}

/// Roughly what a value has allocated. What it borrows from the file costs nothing.
#[inline]
pub(crate) fn heap_bytes(value: &Datum<'_>) -> usize {
    const ALLOCATION_BYTES: usize = 64;
    /// A built container takes about this many times the room that it would take stored.
    const BUILT_FACTOR: usize = 5;

    match value {
        Datum::String(Text::Shared(text)) => ALLOCATION_BYTES / 2 + text.len(),
        Datum::Bytes(Blob::Shared(bytes)) => ALLOCATION_BYTES / 2 + bytes.len(),
        Datum::Array(Array::Built(_)) | Datum::Object(Object::Built(_)) => {
            ALLOCATION_BYTES + BUILT_FACTOR * value.size_bytes()
        }
        Datum::Null
        | Datum::Bool(_)
        | Datum::Int(_)
        | Datum::Float(_)
        | Datum::Decimal(_)
        | Datum::String(Text::Borrowed(_) | Text::Inline { .. })
        | Datum::Bytes(Blob::Borrowed(_))
        | Datum::Array(Array::Stored(..))
        | Datum::Object(Object::Stored(..)) => 0,
    }
}

#[cfg(test)]
impl<'a> Vector<'a> {
    pub fn from_values(values: impl IntoIterator<Item = Datum<'a>>) -> Self {
        let mut vector = Self::default();
        for value in values {
            vector.push(value).unwrap();
        }
        vector
    }

    pub fn to_values(&self, len: usize) -> Vec<Datum<'a>> {
        (0..len).map(|row| self.get(row).unwrap()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_value_that_is_not_null_decides_the_form() {
        let values = [Datum::Null, Datum::Int(7), Datum::Null];
        let vector = Vector::from_values(values.clone());
        assert!(matches!(vector.values, Values::Integers(_, Unit::Int)));
        assert_eq!(vector.to_values(3), values);
    }

    #[test]
    fn a_value_of_another_type_makes_it_mixed_and_keeps_each_spelling() {
        let decimal = |mantissa, scale| Datum::Decimal(Decimal::new(mantissa, scale));
        for values in [
            vec![Datum::Int(1), Datum::Null, Datum::Float(1.0)],
            vec![decimal(10, 1), decimal(100, 2)],
            vec!["a".into(), Datum::string("b"), Datum::Null],
        ] {
            let vector = Vector::from_values(values.clone());
            assert!(matches!(vector.values, Values::Mixed(_)));
            assert_eq!(vector.to_values(values.len()), values);
        }
    }
}
