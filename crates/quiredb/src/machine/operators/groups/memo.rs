//! Finding a row's group without making and hashing its key.
//!
//! Most groupings have few groups, so nearly every row repeats a recent key. A memo recognises that
//! by something cheaper: the row's dictionary codes, or the bits of its one short value. The rows
//! that it does not know take the general way, and it then learns their groups.

use std::sync::Arc;

use crate::common::large::LargePath;
use crate::machine::vector::{NO_ROW, Unit, Values, Vector};

/// Dictionaries whose codes combine in more ways than this are not worth a table of them.
const MOST_COMBINATIONS: usize = 1 << 14;
const RECENT_BITS: u32 = 12;
/// With more groups than this, the recent values would mostly push each other out.
const MOST_GROUPS: usize = 1 << (RECENT_BITS - 2);
/// A smaller batch belongs to an input that has yet to prove long enough to repay a memo.
const FEWEST_ROWS: usize = 64;

#[derive(Default)]
pub(super) enum Memo<'a> {
    #[default]
    None,
    /// The group of each combination of codes.
    Codes {
        dictionaries: Vec<Arc<Vector<'a>>>,
        groups: Vec<u32>,
    },
    /// Values of one form with their groups, each in the place that its bits choose.
    Recent { form: Form, entries: Vec<Recent> },
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Integers(Unit),
    Strings,
}

#[derive(Clone, Copy)]
pub(super) struct Recent {
    bits: Bits,
    group: u32,
}

/// All of an integer, or of a string of up to 16 bytes.
#[derive(Clone, Copy, PartialEq)]
struct Bits {
    words: [u64; 2],
    len: u32,
}

impl Bits {
    const NULL: Self = Self::of_length(u32::MAX);
    /// Stands for any longer string, and so is never learnt.
    const TOO_LONG: Self = Self::of_length(u32::MAX - 1);

    const fn of_length(len: u32) -> Self {
        Self { words: [0, 0], len }
    }

    #[inline(always)]
    fn of_integer(integer: i64) -> Self {
        Self {
            words: [integer.cast_unsigned(), 0],
            len: 0,
        }
    }

    /// Reads pieces that overlap, which covers all the bytes without a branch on their number.
    #[inline(always)]
    fn of_string(text: &[u8]) -> Self {
        let len = text.len();
        let piece = |at: usize| {
            text[at..]
                .first_chunk()
                .map_or(0, |it| u64::from(u32::from_le_bytes(*it)))
        };
        let words = match len {
            0 => [0, 0],
            1..4 => [
                text[0].into(),
                u64::from(text[len / 2]) << 8 | u64::from(text[len - 1]),
            ],
            4..=16 => {
                let inset = if len >= 8 { 4 } else { 0 };
                [
                    piece(0) << 32 | piece(inset),
                    piece(len - 4) << 32 | piece(len - 4 - inset),
                ]
            }
            _ => return Self::TOO_LONG,
        };
        Self {
            words,
            len: len as u32,
        }
    }

    #[inline(always)]
    fn place(self) -> usize {
        /// The golden ratio's fraction, which spreads close numbers far apart.
        const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;
        let mixed = self.words[0].wrapping_add(self.words[1].rotate_left(21)) ^ u64::from(self.len);
        (mixed.wrapping_mul(SPREAD) >> (u64::BITS - RECENT_BITS)) as usize
    }

    #[inline(always)]
    fn of_row(key: &Vector<'_>, row: usize) -> Self {
        match &key.values {
            _ if key.is_marked_null(row) => Self::NULL,
            Values::Integers(integers, _) => Self::of_integer(integers[row]),
            Values::Strings(strings) => Self::of_string(strings[row]),
            _ => Self::TOO_LONG,
        }
    }
}

/// The dictionary of each key, unless one has none.
fn dictionaries_of<'k, 'a>(
    keys: &'k [Vector<'a>],
) -> impl Iterator<Item = Option<&'k Arc<Vector<'a>>>> {
    keys.iter().map(|key| match &key.values {
        Values::Coded { dictionary, .. } => Some(dictionary),
        _ => None,
    })
}

#[inline(always)]
fn combination_of(keys: &[Vector<'_>], row: usize) -> usize {
    keys.iter().fold(0, |combination, key| match &key.values {
        Values::Coded { codes, dictionary } => combination * dictionary.len() + codes[row] as usize,
        _ => combination,
    })
}

impl<'a> Memo<'a> {
    /// Makes itself one that suits `keys`, keeping what it knows if it can. Returns false if there
    /// is none.
    pub fn adapt(&mut self, keys: &[Vector<'a>], len: usize, group_count: usize) -> bool {
        if len < LargePath::GroupMemo.threshold(FEWEST_ROWS) {
            return false;
        }
        let combinations =
            dictionaries_of(keys).try_fold(1_usize, |count, it| count.checked_mul(it?.len()));
        if let Some(count) = combinations.filter(|count| *count <= MOST_COMBINATIONS) {
            let new = dictionaries_of(keys).flatten();
            let is_same = |old: &[Arc<Vector>]| {
                new.zip(old)
                    .all(|(new, old)| std::ptr::addr_eq(&**new, &**old))
            };
            if !matches!(self, Self::Codes { dictionaries, .. } if is_same(dictionaries)) {
                *self = Self::Codes {
                    dictionaries: dictionaries_of(keys).flatten().cloned().collect(),
                    groups: vec![NO_ROW; count],
                };
            }
            return true;
        }

        let form = match keys {
            _ if group_count > MOST_GROUPS => return false,
            [
                Vector {
                    values: Values::Integers(_, unit),
                    ..
                },
            ] => Form::Integers(*unit),
            [
                Vector {
                    values: Values::Strings(_),
                    ..
                },
            ] => Form::Strings,
            _ => return false,
        };
        if !matches!(self, Self::Recent { form: old, .. } if *old == form) {
            let nothing = Recent {
                bits: Bits::TOO_LONG,
                group: NO_ROW,
            };
            let entries = vec![nothing; 1 << RECENT_BITS];
            *self = Self::Recent { form, entries };
        }
        true
    }

    /// Sets `groups` to the group of each row, or to [`NO_ROW`]. It must have been adapted to `keys`.
    pub fn recall(&self, keys: &[Vector<'a>], len: usize, groups: &mut Vec<u32>) {
        LargePath::GroupMemo.mark_taken();
        groups.clear();
        match self {
            Self::None => groups.resize(len, NO_ROW),
            Self::Codes { groups: known, .. } => {
                groups.extend((0..len).map(|row| known[combination_of(keys, row)]));
            }
            Self::Recent { entries, .. } => groups.extend((0..len).map(|row| {
                let bits = Bits::of_row(&keys[0], row);
                let entry = entries[bits.place()];
                if entry.bits == bits {
                    entry.group
                } else {
                    NO_ROW
                }
            })),
        }
    }

    pub fn learn(&mut self, keys: &[Vector<'a>], row: usize, group: u32) {
        match self {
            Self::None => {}
            Self::Codes { groups, .. } => groups[combination_of(keys, row)] = group,
            Self::Recent { entries, .. } => {
                let bits = Bits::of_row(&keys[0], row);
                if bits != Bits::TOO_LONG {
                    entries[bits.place()] = Recent { bits, group };
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_byte_of_a_short_string_is_in_its_bits() {
        for len in 1..=16 {
            let text = vec![0; len];
            assert!(Bits::of_string(&text) != Bits::of_string(&text[1..]));
            for place in 0..len {
                let mut other = text.clone();
                other[place] = 1;
                assert!(
                    Bits::of_string(&text) != Bits::of_string(&other),
                    "{other:?}"
                );
            }
        }
    }
}
