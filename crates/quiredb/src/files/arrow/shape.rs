//! Finding one Arrow type for all the values at a path.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields};
use foldhash::HashMap;

use super::shred::{Kind, MOST_COLUMNS, MOST_NESTED_MEMBERS, Shredded, too_many_columns};
use crate::common::error::Result;
use crate::value::text::quote_name;

/// That of Arrow's `Decimal128`.
const MOST_DIGITS: u32 = 38;
/// A float holds every int up to this.
const GREATEST_EXACT_INT: u64 = 1 << 53;
/// Readers of Parquet refuse a schema that nests much deeper.
const DEEPEST: usize = 30;

/// What has been seen at a path.
#[derive(Default)]
pub(super) struct Shape {
    /// A bit for each [`Kind`].
    kinds: u16,
    /// The greatest size of an int.
    greatest_int: u64,
    /// The most digits that a decimal has before its point, and after it.
    whole_digits: u32,
    scale: u32,
    elements: Option<Box<Shape>>,
    members: Vec<(String, Shape)>,
    places: HashMap<String, usize>,
}

/// How the values at a path are written.
pub(super) enum Layout {
    Plain(DataType),
    List(Box<Layout>),
    Struct(Vec<(String, Layout)>),
    /// As JSON text.
    Json,
}

fn bit(kind: Kind) -> u16 {
    1 << kind as u16
}

fn digits_in(number: u128) -> u32 {
    number.checked_ilog10().map_or(0, |log| log + 1)
}

impl Shape {
    pub fn add_rows(&mut self, rows: &Shredded) -> Result<()> {
        self.add(rows, MOST_COLUMNS);
        if self.kinds & bit(Kind::Json) != 0 {
            return Err(too_many_columns());
        }
        Ok(())
    }

    fn add(&mut self, values: &Shredded, most_members: usize) {
        for (kind, slot) in values.kinds.iter().zip(&values.slots) {
            self.kinds |= bit(*kind);
            if *kind == Kind::Int {
                self.greatest_int = self.greatest_int.max(slot.unsigned_abs());
            }
        }
        for decimal in &values.decimals {
            let digits = digits_in(decimal.mantissa().unsigned_abs());
            self.whole_digits = self
                .whole_digits
                .max(digits.saturating_sub(decimal.scale()));
            self.scale = self.scale.max(decimal.scale());
        }

        if let Some(elements) = &values.elements {
            self.elements
                .get_or_insert_default()
                .add(elements, MOST_NESTED_MEMBERS);
        }
        for (name, member) in &values.members {
            if self.members.len() == most_members && !self.places.contains_key(name) {
                self.kinds |= bit(Kind::Json);
                return;
            }
            self.member(name).add(member, MOST_NESTED_MEMBERS);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    pub fn member(&mut self, name: &str) -> &mut Self {
        let place = *self
            .places
            .entry(name.to_owned())
            .or_insert(self.members.len());
        if place == self.members.len() {
            self.members.push((name.to_owned(), Self::default()));
        }
        &mut self.members[place].1
    }

    /// The layouts of the members of the objects at `path`. Those that become JSON are added to `mixed`.
    pub fn member_layouts(
        &self,
        path: &str,
        depth: usize,
        mixed: &mut Vec<String>,
    ) -> Vec<(String, Layout)> {
        let separator = if path.is_empty() { "" } else { "." };
        let layout_of = |(name, shape): &(String, Self)| {
            let path = format!("{path}{separator}{}", quote_name(name));
            (name.clone(), shape.layout(path, depth + 1, mixed))
        };
        self.members.iter().map(layout_of).collect()
    }

    fn layout(&self, path: String, depth: usize, mixed: &mut Vec<String>) -> Layout {
        let present = self.kinds & !(bit(Kind::Absent) | bit(Kind::Null));
        let is_only =
            |kinds: &[Kind]| present & !kinds.iter().fold(0, |bits, kind| bits | bit(*kind)) == 0;
        let digits = self.whole_digits.max(digits_in(self.greatest_int.into())) + self.scale;

        match &self.elements {
            _ if present == 0 => Layout::Plain(DataType::Null),
            _ if is_only(&[Kind::Bool]) => Layout::Plain(DataType::Boolean),
            _ if is_only(&[Kind::Int]) => Layout::Plain(DataType::Int64),
            _ if is_only(&[Kind::Int, Kind::Float]) && self.greatest_int <= GREATEST_EXACT_INT => {
                Layout::Plain(DataType::Float64)
            }
            _ if is_only(&[Kind::Int, Kind::Decimal]) && digits <= MOST_DIGITS => {
                Layout::Plain(DataType::Decimal128(MOST_DIGITS as u8, self.scale as i8))
            }
            _ if is_only(&[Kind::String]) => Layout::Plain(DataType::Utf8),
            _ if is_only(&[Kind::Bytes]) => Layout::Plain(DataType::Binary),
            Some(elements) if is_only(&[Kind::Array]) && depth < DEEPEST => Layout::List(
                elements
                    .layout(format!("{path}[*]"), depth + 1, mixed)
                    .into(),
            ),
            // Parquet has no struct without fields.
            _ if is_only(&[Kind::Object]) && depth < DEEPEST && !self.members.is_empty() => {
                Layout::Struct(self.member_layouts(&path, depth, mixed))
            }
            _ => {
                mixed.push(path);
                Layout::Json
            }
        }
    }
}

impl Layout {
    pub fn field(&self, name: &str) -> Field {
        let data_type = match self {
            Self::Plain(data_type) => data_type.clone(),
            Self::List(elements) => DataType::List(elements.element_field()),
            Self::Struct(members) => DataType::Struct(fields_of(members)),
            Self::Json => DataType::Utf8,
        };
        Field::new(name, data_type, true)
    }

    pub fn element_field(&self) -> Arc<Field> {
        self.field("element").into()
    }
}

pub(super) fn fields_of(members: &[(String, Layout)]) -> Fields {
    members
        .iter()
        .map(|(name, layout)| layout.field(name))
        .collect()
}
