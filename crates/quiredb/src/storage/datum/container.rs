//! Arrays and objects, either viewed in a stored document or built by a query.

use std::sync::Arc;

use super::{Datum, Text};
use crate::common::error::Result;
use crate::common::limits;
use crate::storage::codec::document::{self, Container};
use crate::storage::codec::utf8;
use crate::storage::txn::Txn;
use crate::value::merge_repeated_names;

pub(crate) type Member<'a> = (Text<'a>, Datum<'a>);

/// Children with their measures, so that the limits on a value hold without walking it.
pub(crate) struct Built<T> {
    children: Vec<T>,
    height: u8,
    size_bytes: usize,
}

impl<T> Built<T> {
    fn new(children: Vec<T>, measure: impl Fn(&T) -> (u8, usize)) -> Result<Arc<Self>> {
        let (tallest, size_bytes) = children
            .iter()
            .map(measure)
            .fold((0, 0), |(tallest, total), (height, size)| {
                (tallest.max(height), total + size + 1)
            });
        if usize::from(tallest) >= limits::VALUE_NESTING {
            return Err(limits::value_too_deep());
        }
        limits::check_value_size(size_bytes)?;
        Ok(Arc::new(Self {
            children,
            height: tallest + 1,
            size_bytes,
        }))
    }
}

impl Datum<'_> {
    /// The value's height, and roughly its size when stored.
    fn measure(&self) -> (u8, usize) {
        match self {
            Self::Array(Array::Stored(container, _))
            | Self::Object(Object::Stored(container, _)) => {
                (document::height(container.bytes()), container.bytes().len())
            }
            Self::Array(Array::Built(built)) => (built.height, built.size_bytes),
            Self::Object(Object::Built(built)) => (built.height, built.size_bytes),
            Self::String(text) => (0, text.as_bytes().len() + 1),
            _ => (0, 7),
        }
    }

    pub fn size_bytes(&self) -> usize {
        self.measure().1
    }
}

#[derive(Clone)]
pub(crate) enum Array<'a> {
    Stored(Container<'a>, &'a Txn),
    Built(Arc<Built<Datum<'a>>>),
}

impl<'a> Array<'a> {
    pub fn new(elements: Vec<Datum<'a>>) -> Result<Self> {
        Built::new(elements, Datum::measure).map(Self::Built)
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
        (position < self.len())
            .then(|| self.at(position))
            .transpose()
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
    pub fn new(mut members: Vec<Member<'a>>) -> Result<Self> {
        merge_repeated_names(&mut members, Text::as_bytes);
        Self::from_distinct(members)
    }

    /// An object of members whose names are known to differ.
    pub fn from_distinct(members: Vec<Member<'a>>) -> Result<Self> {
        let measure = |(name, value): &Member| {
            let (height, size_bytes) = value.measure();
            (height, size_bytes + name.as_bytes().len())
        };
        Built::new(members, measure).map(Self::Built)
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
                Ok((
                    Text::Borrowed(name),
                    Datum::stored(container.value(position)?, txn)?,
                ))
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
                let slot = match document::shape_of(container.bytes()) {
                    Some(shape) => txn.shape(shape)?.slot_of(name.as_bytes()),
                    None => container.inline_position(name.as_bytes())?,
                };
                slot.map(|slot| Datum::stored(container.value(slot)?, txn))
                    .transpose()
            }
            Self::Built(built) => {
                let member = built
                    .children
                    .iter()
                    .find(|(held, _)| held.as_bytes() == name.as_bytes());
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
    let names = txn.ok_or_else(document::malformed)?.shape(shape)?.names();
    names
        .get(position)
        .map(|name| &**name)
        .ok_or_else(document::malformed)
}
