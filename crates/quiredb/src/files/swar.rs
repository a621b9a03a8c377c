//! Searching text eight bytes at a time, in an ordinary register ("SIMD within a register").
//!
//! `memchr` is faster over long distances, but most strings in JSON end before a call of it has
//! paid off.

pub(super) const WORD_BYTES: usize = 8;

const LOW_BITS: u64 = u64::from_le_bytes([0x7F; WORD_BYTES]);

/// Eight bytes of text, the first in the lowest bits.
#[derive(Clone, Copy)]
pub(super) struct Word(u64);

impl Word {
    /// The bytes from `at` on. Those past the end of `text` are zeros.
    #[inline(always)]
    pub fn at(text: &[u8], at: usize) -> Self {
        match text.get(at..at + WORD_BYTES).and_then(<[u8]>::first_chunk) {
            Some(bytes) => Self(u64::from_le_bytes(*bytes)),
            None => Self::padded(text.get(at..).unwrap_or_default()),
        }
    }

    fn padded(rest: &[u8]) -> Self {
        let bytes = rest.iter().rev();
        Self(bytes.fold(0, |word, byte| word << 8 | u64::from(*byte)))
    }

    #[inline(always)]
    pub fn equal_to(self, byte: u8) -> Matches {
        Self(self.0 ^ repeated(byte)).below(1)
    }

    /// `limit` is from 1 to 128.
    #[inline(always)]
    pub fn below(self, limit: u8) -> Matches {
        // The sum sets a byte's high bit if its low bits reach the limit, and carries no further.
        let reaches_limit = (self.0 & LOW_BITS) + repeated(0x80 - limit);
        Matches(!(reaches_limit | self.0 | LOW_BITS))
    }
}

#[inline(always)]
fn repeated(byte: u8) -> u64 {
    u64::from_le_bytes([byte; WORD_BYTES])
}

/// The offsets of some of a word's bytes, in order. Each such byte has its high bit set.
pub(super) struct Matches(u64);

impl Matches {
    #[inline(always)]
    pub fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Iterator for Matches {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        if self.0 == 0 {
            return None;
        }
        let offset = self.0.trailing_zeros() as usize / 8;
        self.0 &= self.0 - 1;
        Some(offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_match_does_not_spill_into_its_neighbours() {
        let word = Word::at(b"x,-\xAC,\x1F \x80", 1);
        assert_eq!(Vec::from_iter(word.equal_to(b',')), [0, 3]);
        assert_eq!(Vec::from_iter(word.below(b' ')), [4, 7]);
    }
}
