//! Writing documents, one value after another, with no tree in between.
//!
//! A container's children are written first; closing it slides them along to make room for its header.

use foldhash::{HashMap, HashSet};

use super::document::{self, ARRAY, MAP, NAME_END, SHAPED, ShapeId};
use crate::common::error::Result;
use crate::common::limits;
use crate::value::merge_repeated_names;
use crate::value::number::Number;

/// Gives out the ids of shapes.
pub(crate) trait ShapeIds: Send + Sync {
    /// The id for a list of distinct names, or None if such objects should carry their names.
    fn id_of(&self, names: &[u8]) -> Option<ShapeId>;
}

/// A container that has been opened but not closed.
struct Open {
    start: usize,
    first_child: usize,
    first_name: usize,
    tallest_child: u8,
}

#[derive(Default)]
pub(crate) struct Encoder<'s> {
    out: Vec<u8>,
    open: Vec<Open>,
    /// Where each child of each open container starts.
    children: Vec<usize>,
    /// The names so far of each open object, laid out as in a shape.
    names: Vec<u8>,
    shapes: Option<&'s dyn ShapeIds>,
    known_shapes: HashMap<Box<[u8]>, ShapeId>,
}

impl<'s> Encoder<'s> {
    /// An encoder for rows. The default one uses no shapes, so what it writes can be read without a database.
    pub fn with_shapes(shapes: &'s dyn ShapeIds) -> Self {
        Self {
            shapes: Some(shapes),
            ..Self::default()
        }
    }

    /// Starts a new document.
    pub fn reset(&mut self) {
        self.out.clear();
        self.open.clear();
        self.children.clear();
        self.names.clear();
    }

    pub fn finish(&self) -> Result<&[u8]> {
        limits::check_value_size(self.out.len())?;
        Ok(&self.out)
    }

    #[inline]
    fn start_value(&mut self, tag: u8) {
        self.children.push(self.out.len());
        self.out.push(tag);
    }

    pub fn null(&mut self) {
        self.start_value(document::NULL);
    }

    pub fn bool(&mut self, value: bool) {
        self.start_value(if value {
            document::TRUE
        } else {
            document::FALSE
        });
    }

    #[inline]
    pub fn number(&mut self, number: Number) {
        match number {
            Number::Int(value) => {
                self.start_value(document::INT);
                self.push_integer(value.into());
            }
            Number::Float(value) => {
                self.start_value(document::FLOAT);
                self.out.extend_from_slice(&value.to_le_bytes());
            }
            Number::Decimal(value) => {
                self.start_value(document::DECIMAL);
                self.out.push(value.scale() as u8);
                self.push_integer(value.mantissa());
            }
        }
    }

    /// Appends the fewest little-endian bytes that keep the sign; zero needs none.
    #[inline]
    fn push_integer(&mut self, value: i128) {
        let bits = if value == 0 {
            0
        } else {
            129 - (value ^ (value >> 127)).leading_zeros() as usize
        };
        let end = self.out.len() + bits.div_ceil(8);
        self.out.extend_from_slice(&value.to_le_bytes());
        self.out.truncate(end);
    }

    #[inline]
    pub fn string(&mut self, text: &[u8]) {
        self.start_value(document::STRING);
        self.out.extend_from_slice(text);
    }

    /// Adds a value that is already encoded, with shapes of the database that will read it.
    pub fn encoded(&mut self, value: &[u8]) -> Result<()> {
        self.children.push(self.out.len());
        self.out.extend_from_slice(value);
        self.grow_parent(document::height(value))
    }

    fn grow_parent(&mut self, height: u8) -> Result<()> {
        if usize::from(height) + self.open.len() > limits::VALUE_NESTING {
            return Err(limits::value_too_deep());
        }
        if let Some(parent) = self.open.last_mut() {
            parent.tallest_child = parent.tallest_child.max(height);
        }
        limits::check_value_size(self.out.len())
    }

    /// Opens an array or an object.
    #[inline]
    pub fn open(&mut self) -> Result<()> {
        if self.open.len() == limits::VALUE_NESTING {
            return Err(limits::value_too_deep());
        }
        let start = self.out.len();
        self.children.push(start);
        self.open.push(Open {
            start,
            first_child: self.children.len(),
            first_name: self.names.len(),
            tallest_child: 0,
        });
        Ok(())
    }

    /// Names the member whose value comes next.
    #[inline]
    pub fn name(&mut self, name: &[u8]) {
        self.names.extend_from_slice(name);
        self.names.push(NAME_END);
    }

    pub fn close_array(&mut self) -> Result<()> {
        let array = self.open.pop().ok_or_else(document::malformed)?;
        self.insert_header(&array, ARRAY, &[])
    }

    pub fn close_object(&mut self) -> Result<()> {
        let object = self.open.pop().ok_or_else(document::malformed)?;
        let shape = match self.known_shapes.get(&self.names[object.first_name..]) {
            Some(id) => Some(*id),
            None => self.learn_shape(&object),
        };
        let Some(id) = shape else {
            return self.close_map(&object);
        };
        self.names.truncate(object.first_name);
        self.insert_header(&object, SHAPED, &id.to_le_bytes())
    }

    fn close_map(&mut self, object: &Open) -> Result<()> {
        for name in document::names_of(&self.names[object.first_name..]) {
            self.children.push(self.out.len());
            self.out.extend_from_slice(name);
        }
        self.names.truncate(object.first_name);
        self.insert_header(object, MAP, &[])
    }

    /// Closes an object that was copied from another, so that its names are known to differ.
    pub fn close_distinct_object(&mut self) -> Result<()> {
        if self.shapes.is_some() {
            return self.close_object();
        }
        let object = self.open.pop().ok_or_else(document::malformed)?;
        self.close_map(&object)
    }

    fn learn_shape(&mut self, object: &Open) -> Option<ShapeId> {
        let mut seen = HashSet::default();
        if !document::names_of(&self.names[object.first_name..]).all(|name| seen.insert(name)) {
            self.merge_repeats(object);
        }
        let names = &self.names[object.first_name..];
        let id = self.shapes?.id_of(names)?;
        self.known_shapes.insert(names.into(), id);
        Some(id)
    }

    /// Rewrites an object so that a repeated name keeps its first place and its last value.
    #[cold]
    fn merge_repeats(&mut self, object: &Open) {
        let names = self.names.split_off(object.first_name);
        let mut bounds = self.children.split_off(object.first_child);
        bounds.push(self.out.len());
        let values = self.out.split_off(object.start);
        let values = bounds
            .windows(2)
            .map(|pair| &values[pair[0] - object.start..pair[1] - object.start]);
        let mut members: Vec<_> = document::names_of(&names).zip(values).collect();
        merge_repeated_names(&mut members, |name| name);
        for (name, value) in members {
            self.name(name);
            self.children.push(self.out.len());
            self.out.extend_from_slice(value);
        }
    }

    fn insert_header(&mut self, container: &Open, kind: u8, shape: &[u8]) -> Result<()> {
        let (start, end) = (container.start, self.out.len());
        self.children.push(end);
        let bounds = &self.children[container.first_child..];
        let table_start = 2 + shape.len();
        let size_at = |width: usize| table_start + bounds.len() * width + end - start;
        let width_bits = if size_at(1) <= 0xFF {
            0
        } else {
            1 + u8::from(size_at(2) > 0xFFFF)
        };
        let header_bytes = table_start + (bounds.len() << width_bits);

        self.out.resize(end + header_bytes, 0);
        self.out.copy_within(start..end, start + header_bytes);
        let (head, table) = self.out[start..start + header_bytes].split_at_mut(table_start);
        let height = container.tallest_child + 1;
        (head[0], head[1]) = (kind | width_bits, height);
        head[2..].copy_from_slice(shape);
        let offsets = bounds.iter().map(|bound| bound - start + header_bytes);
        match width_bits {
            0 => table
                .iter_mut()
                .zip(offsets)
                .for_each(|(cell, offset)| *cell = offset as u8),
            1 => table
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(offsets)
                .for_each(|(cell, at)| *cell = (at as u16).to_le_bytes()),
            _ => table
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(offsets)
                .for_each(|(cell, at)| *cell = (at as u32).to_le_bytes()),
        }
        self.children.truncate(container.first_child);
        self.grow_parent(height)
    }
}
