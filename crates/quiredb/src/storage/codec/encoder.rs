//! Writing documents, one value after another, with no tree in between.
//!
//! A container's children are written first; closing it slides them along to make room for its
//! header. These calls write `{"a": [true]}`:
//!
//! ```text
//! open()  name("a")  open()  bool(true)  close_array()  close_object()  finish()
//! ```

use foldhash::{HashMap, HashSet};

use super::document::{self, ARRAY, MAP, NAME_END, SHAPED, ShapeId, TABLE_START};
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
struct OpenContainer {
    /// Where its children start in `Encoder::out`.
    start: usize,
    /// Where its part of `Encoder::children` starts.
    first_child: usize,
    /// Where its part of `Encoder::names` starts.
    first_name: usize,
    /// The greatest height among its children so far.
    tallest_child: u8,
}

/// The size of each of a container's offsets. The number goes into the low bits of the tag.
#[derive(Clone, Copy)]
enum OffsetWidth {
    One = 0,
    Two = 1,
    Four = 2,
}

impl OffsetWidth {
    /// The narrowest that reaches the end of a container with `other_bytes` beside its offsets.
    #[inline]
    fn fitting(offset_count: usize, other_bytes: usize) -> Self {
        if other_bytes + offset_count <= u8::MAX.into() {
            Self::One
        } else if other_bytes + 2 * offset_count <= u16::MAX.into() {
            Self::Two
        } else {
            Self::Four
        }
    }

    #[inline]
    fn fill(self, table: &mut [u8], offsets: impl Iterator<Item = usize>) {
        match self {
            Self::One => {
                for (cell, offset) in table.iter_mut().zip(offsets) {
                    *cell = offset as u8;
                }
            }
            Self::Two => {
                for (cell, offset) in table.as_chunks_mut().0.iter_mut().zip(offsets) {
                    *cell = (offset as u16).to_le_bytes();
                }
            }
            Self::Four => {
                for (cell, offset) in table.as_chunks_mut().0.iter_mut().zip(offsets) {
                    *cell = (offset as u32).to_le_bytes();
                }
            }
        }
    }
}

#[derive(Default)]
pub(crate) struct Encoder<'s> {
    out: Vec<u8>,
    open: Vec<OpenContainer>,
    /// Where each child of each open container starts.
    children: Vec<usize>,
    /// The names so far of each open object, laid out as in a shape.
    names: Vec<u8>,
    shapes: Option<&'s dyn ShapeIds>,
    /// The ids that `shapes` has given, since asking it again would take a lock.
    known_shapes: HashMap<Box<[u8]>, ShapeId>,
}

impl<'s> Encoder<'s> {
    /// An encoder for rows. The default one uses no shapes, so what it writes can be read without a
    /// database.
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

    /// The document that has been written since the last reset.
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
        let tag = if value {
            document::TRUE
        } else {
            document::FALSE
        };
        self.start_value(tag);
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
            // The leading bits that only repeat the sign can go, except for one.
            let sign_bits = (value ^ (value >> 127)).leading_zeros() as usize;
            128 - sign_bits + 1
        };
        let end = self.out.len() + bits.div_ceil(8);

        // Copying a fixed size and cutting it is faster than copying a size that varies.
        self.out.extend_from_slice(&value.to_le_bytes());
        self.out.truncate(end);
    }

    #[inline]
    pub fn string(&mut self, text: &[u8]) {
        self.start_value(document::STRING);
        self.out.extend_from_slice(text);
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        self.start_value(document::BYTES);
        self.out.extend_from_slice(bytes);
    }

    /// Adds a value that is already encoded, with shapes of the database that will read it.
    pub fn encoded(&mut self, value: &[u8]) -> Result<()> {
        self.children.push(self.out.len());
        self.out.extend_from_slice(value);
        self.note_child(document::height(value))
    }

    /// Tells the innermost open container of a finished child, and checks the limits.
    fn note_child(&mut self, height: u8) -> Result<()> {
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
        self.open.push(OpenContainer {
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

    /// Closes an object. A name that was repeated keeps its first place and its last value.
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

    /// Closes an object that has no shape, by storing its names after its values.
    fn close_map(&mut self, object: &OpenContainer) -> Result<()> {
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

    /// The shape for a list of names that is new to this encoder, if it may have one.
    fn learn_shape(&mut self, object: &OpenContainer) -> Option<ShapeId> {
        // A known shape has distinct names, so only a new list needs this check.
        if has_repeats(&self.names[object.first_name..]) {
            self.merge_repeats(object);
        }

        let names = &self.names[object.first_name..];
        let id = self.shapes?.id_of(names)?;
        self.known_shapes.insert(names.into(), id);
        Some(id)
    }

    /// Rewrites an object so that a repeated name keeps its first place and its last value.
    #[cold]
    fn merge_repeats(&mut self, object: &OpenContainer) {
        let names = self.names.split_off(object.first_name);
        let mut bounds = self.children.split_off(object.first_child);
        bounds.push(self.out.len());
        let bytes = self.out.split_off(object.start);

        let values = bounds
            .windows(2)
            .map(|pair| &bytes[pair[0] - object.start..pair[1] - object.start]);
        let mut members: Vec<_> = document::names_of(&names).zip(values).collect();
        merge_repeated_names(&mut members, |name| name);

        for (name, value) in members {
            self.name(name);
            self.children.push(self.out.len());
            self.out.extend_from_slice(value);
        }
    }

    /// Finishes a container whose children are the last bytes written. `shape` is empty if it has
    /// none.
    fn insert_header(&mut self, container: &OpenContainer, kind: u8, shape: &[u8]) -> Result<()> {
        let start = container.start;
        let end = self.out.len();
        self.children.push(end);
        let bounds = &self.children[container.first_child..];

        let table_start = TABLE_START + shape.len();
        let width = OffsetWidth::fitting(bounds.len(), table_start + end - start);
        let header_bytes = table_start + (bounds.len() << width as u8);
        self.out.resize(end + header_bytes, 0);
        self.out.copy_within(start..end, start + header_bytes);

        let height = container.tallest_child + 1;
        let (head, table) = self.out[start..start + header_bytes].split_at_mut(table_start);
        head[0] = kind | width as u8;
        head[1] = height;
        head[TABLE_START..].copy_from_slice(shape);
        width.fill(
            table,
            bounds.iter().map(|bound| bound - start + header_bytes),
        );

        self.children.truncate(container.first_child);
        self.note_child(height)
    }
}

fn has_repeats(names: &[u8]) -> bool {
    let mut seen = HashSet::default();
    for name in document::names_of(names) {
        if !seen.insert(name) {
            return true;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::document::{FALSE, INT, NULL, Node, TRUE};
    use super::*;
    use crate::common::error::ErrorKind;
    use crate::storage::datum::{Datum, Owned};
    use crate::storage::tests::{any_value, new_database, proptest_config};

    #[test]
    fn an_int_takes_the_fewest_bytes_that_keep_its_sign() {
        let cases: [(i64, &[u8]); 5] = [
            (0, &[INT]),
            (127, &[INT, 0x7F]),
            (128, &[INT, 0x80, 0x00]),
            (-128, &[INT, 0x80]),
            (-129, &[INT, 0x7F, 0xFF]),
        ];
        for (int, bytes) in cases {
            let mut encoder = Encoder::default();
            encoder.number(Number::Int(int));
            assert_eq!(encoder.finish().unwrap(), bytes);
            assert!(matches!(Node::read(bytes), Ok(Node::Int(read)) if read == int));
        }
    }

    #[test]
    fn offsets_widen_just_when_the_end_is_out_of_reach() {
        for (text_bytes, width_bits) in [(250, 0), (251, 1), (65_528, 1), (65_529, 2)] {
            let mut encoder = Encoder::default();
            encoder.open().unwrap();
            encoder.string(&vec![b'x'; text_bytes]);
            encoder.close_array().unwrap();

            let bytes = encoder.finish().unwrap();
            assert_eq!(bytes[0], ARRAY | width_bits);
            let Ok(Node::Array(array)) = Node::read(bytes) else {
                panic!("not an array");
            };
            assert_eq!(array.value(0).unwrap().len(), 1 + text_bytes);
        }
    }

    #[test]
    fn a_repeated_name_keeps_its_first_place_and_its_last_value() {
        let mut encoder = Encoder::default();
        encoder.open().unwrap();
        for (name, value) in [(b"a", NULL), (b"b", FALSE), (b"a", TRUE)] {
            encoder.name(name);
            encoder.encoded(&[value]).unwrap();
        }
        encoder.close_object().unwrap();

        let expected = [MAP, 1, 7, 8, 9, 10, 11, TRUE, FALSE, b'a', b'b'];
        assert_eq!(encoder.finish().unwrap(), expected);
    }

    proptest! {
        #![proptest_config(proptest_config())]

        #[test]
        fn documents_come_back_whole_and_garbled_ones_never_panic(
            value in any_value(),
            at: prop::sample::Index,
            byte: u8,
        ) {
            let mut txn = new_database();
            let shapes = txn.shape_ids().unwrap();
            let datum = Owned::from_value(&value).unwrap();

            for mut encoder in [Encoder::with_shapes(&*shapes), Encoder::default()] {
                let mut bytes = datum.encode(&mut encoder).unwrap().to_vec();
                txn.store_shapes().unwrap();
                let read = Datum::stored(&bytes, &txn).unwrap().to_value().unwrap();
                prop_assert_eq!(&read, &value);
                prop_assert_eq!(read.to_string(), value.to_string());

                *at.get_mut(&mut bytes) = byte;
                if let Err(error) = Datum::stored(&bytes, &txn).and_then(|datum| datum.to_json()) {
                    prop_assert_eq!(error.kind(), ErrorKind::Storage);
                }
            }
        }
    }
}
