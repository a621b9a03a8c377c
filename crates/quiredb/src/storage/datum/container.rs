//! Arrays and objects, either viewed in a stored document or built by a query.
//!
//! A stored one is a slice of the row's bytes, and a child is decoded only when it is asked for. A
//! built one is a shared vector. Copying either costs at most a reference count, and callers need
//! not know which they have.
//!
//! Building is where the limits on a value's size and nesting are enforced.

use std::sync::Arc;

use super::{Datum, Text};
use crate::common::error::Result;
use crate::common::limits;
use crate::storage::codec::document::{self, Container};
use crate::storage::codec::utf8;
use crate::storage::txn::Txn;
use crate::value::merge_repeated_names;

/// An object's member: its name and its value.
pub(crate) type Member<'a> = (Text<'a>, Datum<'a>);

/// What the limits on a value apply to.
#[derive(Clone, Copy)]
struct Extent {
    /// How deep containers nest in it: 0 for a scalar.
    height: u8,
    /// Roughly its size when stored.
    size_bytes: usize,
}

/// The size that any scalar but a string or bytes counts for.
const SCALAR_BYTES: usize = 7;

/// The children of a built container. Its extent is kept, so that putting it inside another
/// container need not walk it again.
pub(crate) struct Built<T> {
    children: Vec<T>,
    extent: Extent,
}

impl<T> Built<T> {
    fn new(children: Vec<T>, extent_of: impl Fn(&T) -> Extent) -> Result<Arc<Self>> {
        let mut tallest = 0;
        let mut size_bytes = 0;
        for child in &children {
            let extent = extent_of(child);
            tallest = tallest.max(extent.height);
            // A stored container spends at least a byte on finding each child.
            size_bytes += extent.size_bytes + 1;
        }

        if usize::from(tallest) >= limits::VALUE_NESTING {
            return Err(limits::value_too_deep());
        }
        limits::check_value_size(size_bytes)?;

        let extent = Extent {
            height: tallest + 1,
            size_bytes,
        };
        Ok(Arc::new(Self { children, extent }))
    }
}

impl Datum<'_> {
    fn extent(&self) -> Extent {
        match self {
            Self::Array(Array::Stored(container, _))
            | Self::Object(Object::Stored(container, _)) => Extent {
                height: document::height(container.bytes()),
                size_bytes: container.bytes().len(),
            },
            Self::Array(Array::Built(built)) => built.extent,
            Self::Object(Object::Built(built)) => built.extent,
            Self::Bytes(bytes) => Extent {
                height: 0,
                size_bytes: bytes.len() + 1,
            },
            Self::String(text) => Extent {
                height: 0,
                size_bytes: text.as_bytes().len() + 1,
            },
            Self::Null | Self::Bool(_) | Self::Int(_) | Self::Float(_) | Self::Decimal(_) => {
                Extent {
                    height: 0,
                    size_bytes: SCALAR_BYTES,
                }
            }
        }
    }

    /// Roughly the value's size when stored.
    pub fn size_bytes(&self) -> usize {
        self.extent().size_bytes
    }
}

#[derive(Clone)]
pub(crate) enum Array<'a> {
    Stored(Container<'a>, &'a Txn),
    Built(Arc<Built<Datum<'a>>>),
}

impl<'a> Array<'a> {
    pub fn new(elements: Vec<Datum<'a>>) -> Result<Self> {
        Built::new(elements, Datum::extent).map(Self::Built)
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Stored(container, _) => container.len(),
            Self::Built(built) => built.children.len(),
        }
    }

    /// The element at a position below `len`.
    #[inline]
    pub fn at(&self, position: usize) -> Result<Datum<'a>> {
        match self {
            Self::Stored(container, txn) => Datum::stored(container.value(position)?, txn),
            Self::Built(built) => built
                .children
                .get(position)
                .cloned()
                .ok_or_else(document::malformed),
        }
    }

    pub fn get(&self, position: usize) -> Result<Option<Datum<'a>>> {
        if position >= self.len() {
            return Ok(None);
        }
        self.at(position).map(Some)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Result<Datum<'a>>> + ExactSizeIterator {
        (0..self.len()).map(|position| self.at(position))
    }

    pub fn to_vec(&self) -> Result<Vec<Datum<'a>>> {
        self.iter().collect()
    }

    /// The position of the first element that passes `test`.
    pub fn position(
        &self,
        mut test: impl FnMut(&Datum<'a>) -> Result<bool>,
    ) -> Result<Option<usize>> {
        for position in 0..self.len() {
            if test(&self.at(position)?)? {
                return Ok(Some(position));
            }
        }
        Ok(None)
    }

    pub fn any(&self, test: impl FnMut(&Datum<'a>) -> Result<bool>) -> Result<bool> {
        Ok(self.position(test)?.is_some())
    }
}

#[derive(Clone)]
pub(crate) enum Object<'a> {
    Stored(Container<'a>, &'a Txn),
    Built(Arc<Built<Member<'a>>>),
}

impl<'a> Object<'a> {
    /// A repeated name keeps its first place and its last value.
    pub fn new(mut members: Vec<Member<'a>>) -> Result<Self> {
        merge_repeated_names(&mut members, Text::as_bytes);
        Self::from_distinct(members)
    }

    /// An object of members whose names are known to differ.
    pub fn from_distinct(members: Vec<Member<'a>>) -> Result<Self> {
        let extent_of = |(name, value): &Member| {
            let mut extent = value.extent();
            extent.size_bytes += name.as_bytes().len();
            extent
        };
        Built::new(members, extent_of).map(Self::Built)
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Stored(container, _) => container.len(),
            Self::Built(built) => built.children.len(),
        }
    }

    /// The member at a position below `len`.
    #[inline]
    pub fn at(&self, position: usize) -> Result<Member<'a>> {
        match self {
            Self::Stored(container, txn) => {
                let name = stored_name(*container, position, Some(txn))?;
                let value = Datum::stored(container.value(position)?, txn)?;
                Ok((Text::Borrowed(name), value))
            }
            Self::Built(built) => built
                .children
                .get(position)
                .cloned()
                .ok_or_else(document::malformed),
        }
    }

    #[inline]
    pub fn get(&self, name: &str) -> Result<Option<Datum<'a>>> {
        match self {
            Self::Stored(container, txn) => {
                // The names are either in a shape, which many rows share, or in the object itself.
                let slot = match document::shape_of(container.bytes()) {
                    Some(shape) => txn.shape(shape)?.slot_of(name.as_bytes()),
                    None => container.inline_position(name.as_bytes())?,
                };
                match slot {
                    Some(slot) => Datum::stored(container.value(slot)?, txn).map(Some),
                    None => Ok(None),
                }
            }
            Self::Built(built) => {
                let member = built
                    .children
                    .iter()
                    .find(|(own_name, _)| own_name.as_bytes() == name.as_bytes());
                Ok(member.map(|(_, value)| value.clone()))
            }
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Result<Member<'a>>> {
        (0..self.len()).map(|position| self.at(position))
    }

    pub fn to_vec(&self) -> Result<Vec<Member<'a>>> {
        self.iter().collect()
    }
}

/// The name at `position` of a stored object. Only one with a shape needs the transaction.
#[inline]
pub(super) fn stored_name<'a>(
    object: Container<'a>,
    position: usize,
    txn: Option<&'a Txn>,
) -> Result<&'a str> {
    let Some(shape) = document::shape_of(object.bytes()) else {
        return utf8(object.inline_name(position)?);
    };

    let txn = txn.ok_or_else(document::malformed)?;
    match txn.shape(shape)?.names().get(position) {
        Some(name) => Ok(name),
        None => Err(document::malformed()),
    }
}
