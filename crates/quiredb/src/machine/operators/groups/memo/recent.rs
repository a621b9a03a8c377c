//! A memo for one key whose values are integers or short strings. Each value that it has learnt
//! lies in the place that its bits choose, until another takes that place.

use crate::machine::vector::{NO_ROW, Unit, Values, Vector};

const RECENT_BITS: u32 = 12;
/// With more groups than this, the recent values would mostly push each other out.
const MOST_GROUPS: usize = 1 << (RECENT_BITS - 2);

#[derive(Default)]
pub(super) struct RecentMemo {
    /// That of all the entries.
    form: Option<Form>,
    entries: Vec<Recent>,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Integers(Unit),
    Strings,
}

#[derive(Clone, Copy)]
struct Recent {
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

impl RecentMemo {
    /// Makes itself one that suits `key`, keeping what it knows if it can. Returns false if it cannot.
    pub fn adapt(&mut self, key: &Vector<'_>, group_count: usize) -> bool {
        let form = match key.values {
            _ if group_count > MOST_GROUPS => return false,
            Values::Integers(_, unit) => Form::Integers(unit),
            Values::Strings(_) => Form::Strings,
            _ => return false,
        };
        if self.form != Some(form) {
            let nothing = Recent {
                bits: Bits::TOO_LONG,
                group: NO_ROW,
            };
            self.entries = vec![nothing; 1 << RECENT_BITS];
            self.form = Some(form);
        }
        true
    }

    /// Adds the group of each row, or [`NO_ROW`].
    pub fn recall(&self, key: &Vector<'_>, len: usize, groups: &mut Vec<u32>) {
        groups.extend((0..len).map(|row| {
            let bits = Bits::of_row(key, row);
            let entry = self.entries[bits.place()];
            if entry.bits == bits {
                entry.group
            } else {
                NO_ROW
            }
        }));
    }

    pub fn learn(&mut self, key: &Vector<'_>, row: usize, group: u32) {
        let bits = Bits::of_row(key, row);
        if bits != Bits::TOO_LONG {
            self.entries[bits.place()] = Recent { bits, group };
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
