//! Finding a path's value in a stored document, without looking a name up more than once for each shape.

use std::cell::Cell;

use super::program::FieldPath;
use crate::common::error::Result;
use crate::storage::codec::checksum;
use crate::storage::codec::document::{self, Node, ShapeId, Slot};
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
            None => inline_member(value, name),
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

#[inline(never)]
fn inline_member<'a>(value: &'a [u8], name: &str) -> Result<Option<&'a [u8]>> {
    // The null row of a left join has no bytes.
    let Some(Node::Object(object)) = (!value.is_empty()).then(|| Node::read(value)).transpose()?
    else {
        return Ok(None);
    };
    object
        .inline_position(name.as_bytes())?
        .map(|position| object.value(position))
        .transpose()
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

impl ShapeCache {
    /// Replaces each encoded value by its member `name`. Rows mostly share one shape, whose slot stays in a register.
    #[inline(always)]
    fn members(&self, values: &mut [&[u8]], name: &str, txn: &Txn) -> Result<()> {
        let mut known = Slot::NONE;
        for value in values {
            *value = match known.read(value) {
                Some(member) => member,
                None => self.member_of_other_shape(value, name, txn, &mut known)?,
            };
        }
        Ok(())
    }

    #[inline(never)]
    fn member_of_other_shape<'a>(
        &self,
        value: &'a [u8],
        name: &str,
        txn: &Txn,
        known: &mut Slot,
    ) -> Result<&'a [u8]> {
        if let Some(shape) = document::shape_of(value)
            && let slot = self.slot(shape, name, txn)?
            && slot != NO_SLOT
        {
            *known = Slot::new(shape, slot.into());
        }
        Ok(self
            .member(value, name, txn)?
            .unwrap_or(document::ENCODED_NULL))
    }
}

impl FieldPath {
    /// Sets `values` to the encoded value at this path of each row.
    pub(super) fn find_all<'a>(
        &self,
        rows: &[Entry<'a>],
        values: &mut Vec<&'a [u8]>,
        caches: &[ShapeCache],
        txn: &Txn,
    ) -> Result<()> {
        values.clear();
        values.extend(rows.iter().map(|row| checksum::strip(row.value)));
        self.names
            .iter()
            .zip(&caches[self.first_cache..])
            .try_for_each(|(name, cache)| cache.members(values, name, txn))
    }
}
