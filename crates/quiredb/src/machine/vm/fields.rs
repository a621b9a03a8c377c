//! Finding a path's value in a stored document, without looking a name up more than once for each shape.

use std::cell::Cell;

use super::program::FieldPath;
use crate::common::error::Result;
use crate::storage::codec::checksum;
use crate::storage::codec::document::{self, ShapeId};
use crate::storage::store::Entry;
use crate::storage::txn::Txn;

const WAYS: usize = 4;
const NO_SLOT: u16 = u16::MAX;

/// Where one step of a path lay in the last few shapes that it met. A way holds its shape plus one, so zero is empty.
#[derive(Clone, Default)]
pub(super) struct ShapeCache([Cell<(u32, u16)>; WAYS]);

impl ShapeCache {
    #[inline(always)]
    fn slot(&self, shape: ShapeId, name: &str, txn: &Txn) -> Result<u16> {
        let way = &self.0[usize::from(shape) % WAYS];
        if way.get().0 != u32::from(shape) + 1 {
            way.set((u32::from(shape) + 1, look_up(shape, name, txn)?));
        }
        Ok(way.get().1)
    }

    /// The encoded member `name` of an encoded value.
    #[inline(always)]
    pub fn member<'a>(&self, value: &'a [u8], name: &str, txn: &Txn) -> Result<Option<&'a [u8]>> {
        match document::shape_of(value) {
            Some(shape) => match self.slot(shape, name, txn)? {
                NO_SLOT => Ok(None),
                slot => document::shaped_member(value, slot.into()).map(Some),
            },
            None => document::unshaped_member(value, name),
        }
    }
}

#[cold]
fn look_up(shape: ShapeId, name: &str, txn: &Txn) -> Result<u16> {
    Ok(txn
        .shape(shape)?
        .slot_of(name.as_bytes())
        .map_or(NO_SLOT, |slot| slot as u16))
}

impl FieldPath {
    /// The encoded value at this path of `row`; None if it is missing.
    #[inline(always)]
    pub(super) fn find<'a>(
        &self,
        row: Entry<'a>,
        caches: &[ShapeCache],
        txn: &Txn,
    ) -> Result<Option<&'a [u8]>> {
        let mut value = checksum::strip(row.value);
        for (name, cache) in self.names.iter().zip(&caches[self.first_cache..]) {
            match cache.member(value, name, txn)? {
                Some(member) => value = member,
                None => return Ok(None),
            }
        }
        Ok(Some(value))
    }
}
