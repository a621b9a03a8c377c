//! Taking rows apart by path, before it is known which type each path will have.
//!
//! Nothing is lost, so a path that turns out to have mixed types can still be put together again as
//! JSON. A path with one type is already nearly the array that Arrow wants.

use std::ops::Range;

use foldhash::HashMap;

use crate::common::error::{Error, Result, err};
use crate::storage::codec::utf8;
use crate::storage::datum::{Datum, Object, Owned, Text};
use crate::value::Decimal;

/// An object with more names than this probably has data for names, and is kept as JSON.
pub(super) const MOST_NESTED_MEMBERS: usize = 500;
pub(super) const MOST_COLUMNS: usize = 16_384;
/// Each path has a slot for every row, so rows are shredded in pieces that have about this many.
const MOST_SLOTS: usize = 4 << 20;
const MOST_ROWS: usize = 64 << 10;
const MOST_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Kind {
    #[default]
    Absent,
    Null,
    Bool,
    Int,
    Float,
    Decimal,
    String,
    Bytes,
    Array,
    Object,
    /// A value that was not taken apart, as its JSON.
    Json,
}

/// The values at one path. It may end before its parent does, and the rest are then absent.
#[derive(Default)]
pub(super) struct Shredded {
    pub kinds: Vec<Kind>,
    /// A bool, an int or a float's bits. Or a position in `decimals`, or a range of `bytes` or of
    /// `elements`.
    pub slots: Vec<i64>,
    pub decimals: Vec<Decimal>,
    pub bytes: Vec<u8>,
    pub elements: Option<Box<Shredded>>,
    /// Each has its values at the positions that their objects have here.
    pub members: Vec<(String, Shredded)>,
    places: HashMap<String, usize>,
}

fn slot_of(range: Range<usize>) -> i64 {
    (range.start as i64) << 32 | range.end as i64
}

pub(super) fn range_in(slot: i64) -> Range<usize> {
    (slot >> 32) as usize..slot as u32 as usize
}

/// Some rows, as one object for each.
#[derive(Default)]
pub(super) struct Piece {
    pub rows: Shredded,
    size_bytes: usize,
    path_count: usize,
}

impl Piece {
    pub fn len(&self) -> usize {
        self.rows.kinds.len()
    }

    pub fn is_full(&self) -> bool {
        self.len() >= MOST_ROWS
            || self.size_bytes >= MOST_BYTES
            || self.len() * self.path_count >= MOST_SLOTS
    }

    /// A row that is no object is the one member `name`.
    pub fn push(&mut self, row: &Datum<'_>, name: &str) -> Result<()> {
        let wrapped;
        let object = match row.as_object() {
            Some(object) => object,
            None => {
                wrapped = Object::from_distinct(vec![(name.into(), row.clone())])?;
                &wrapped
            }
        };
        self.size_bytes += row.size_bytes();
        if !self
            .rows
            .push_members(object, self.len(), MOST_COLUMNS, &mut self.path_count)?
        {
            return Err(too_many_columns());
        }
        self.rows.kinds.push(Kind::Object);
        self.rows.slots.push(0);
        Ok(())
    }
}

pub(super) fn too_many_columns() -> Error {
    err!(
        Limit,
        "the rows have more than {MOST_COLUMNS} different members"
    )
    .with_help("put each row inside a member, as in `select t as doc`")
}

impl Shredded {
    /// `position` is past all that have been set.
    fn set(&mut self, position: usize, value: &Datum<'_>, path_count: &mut usize) -> Result<()> {
        let (kind, slot) = match value {
            Datum::Null => (Kind::Null, 0),
            Datum::Bool(value) => (Kind::Bool, i64::from(*value)),
            Datum::Int(int) => (Kind::Int, *int),
            Datum::Float(float) => (Kind::Float, float.to_bits().cast_signed()),
            Datum::Decimal(decimal) => {
                self.decimals.push(*decimal);
                (Kind::Decimal, self.decimals.len() as i64 - 1)
            }
            Datum::String(text) => (Kind::String, self.push_bytes(text.as_bytes())),
            Datum::Bytes(bytes) => (Kind::Bytes, self.push_bytes(bytes)),
            Datum::Array(array) => {
                let elements = self.elements.get_or_insert_default();
                let start = elements.kinds.len();
                for (place, element) in array.iter().enumerate() {
                    elements.set(start + place, &element?, path_count)?;
                }
                (Kind::Array, slot_of(start..start + array.len()))
            }
            Datum::Object(object)
                if self.push_members(object, position, MOST_NESTED_MEMBERS, path_count)? =>
            {
                (Kind::Object, 0)
            }
            Datum::Object(_) => (Kind::Json, self.push_bytes(value.to_json()?.as_bytes())),
        };

        if self.kinds.len() < position {
            self.kinds.resize(position, Kind::Absent);
            self.slots.resize(position, 0);
        }
        self.kinds.push(kind);
        self.slots.push(slot);
        Ok(())
    }

    fn push_bytes(&mut self, bytes: &[u8]) -> i64 {
        self.bytes.extend_from_slice(bytes);
        slot_of(self.bytes.len() - bytes.len()..self.bytes.len())
    }

    /// Returns false if that would make more than `most_members`.
    fn push_members(
        &mut self,
        object: &Object<'_>,
        position: usize,
        most_members: usize,
        path_count: &mut usize,
    ) -> Result<bool> {
        for (likely_place, member) in object.iter().enumerate() {
            let (name, value) = member?;
            // Most objects have the same members in the same order, which saves hashing the name.
            let is_likely = self
                .members
                .get(likely_place)
                .is_some_and(|(known, _)| known.as_bytes() == name.as_bytes());
            let place = match is_likely
                .then_some(likely_place)
                .or_else(|| self.places.get(name.as_str()).copied())
            {
                Some(place) => place,
                None if self.members.len() == most_members || *path_count == 2 * MOST_COLUMNS => {
                    return Ok(false);
                }
                None => {
                    *path_count += 1;
                    self.places
                        .insert(name.as_str().to_owned(), self.members.len());
                    self.members
                        .push((name.as_str().to_owned(), Self::default()));
                    self.members.len() - 1
                }
            };
            self.members[place].1.set(position, &value, path_count)?;
        }
        Ok(true)
    }

    pub fn take_member(&mut self, name: &str) -> Self {
        self.places
            .get(name)
            .map(|place| std::mem::take(&mut self.members[*place].1))
            .unwrap_or_default()
    }

    /// Puts a value together again. None if it is absent.
    pub fn value(&self, position: usize) -> Result<Option<Owned>> {
        let slot = self.slots.get(position).copied().unwrap_or_default();
        Ok(Some(
            match self.kinds.get(position).copied().unwrap_or_default() {
                Kind::Absent => return Ok(None),
                Kind::Null => Datum::Null,
                Kind::Bool => Datum::Bool(slot != 0),
                Kind::Int => Datum::Int(slot),
                Kind::Float => Datum::Float(f64::from_bits(slot.cast_unsigned())),
                Kind::Decimal => Datum::Decimal(self.decimals[slot as usize]),
                Kind::String => Datum::string(utf8(&self.bytes[range_in(slot)])?),
                Kind::Bytes => Datum::bytes(&self.bytes[range_in(slot)])?,
                Kind::Json => Owned::parse_json(&self.bytes[range_in(slot)])?,
                Kind::Array => {
                    let mut values = Vec::new();
                    for (elements, place) in self
                        .elements
                        .iter()
                        .flat_map(|it| range_in(slot).map(move |place| (it, place)))
                    {
                        values.extend(elements.value(place)?);
                    }
                    Datum::array(values)?
                }
                Kind::Object => {
                    let mut members = Vec::new();
                    for (name, member) in &self.members {
                        members.extend(
                            member
                                .value(position)?
                                .map(|value| (Text::copy_of(name), value)),
                        );
                    }
                    Datum::object(members)?
                }
            },
        ))
    }
}
