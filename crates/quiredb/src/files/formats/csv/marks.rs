//! Finding the punctuation in delimited text, 64 bytes at a time.
//!
//! Marks lie a few bytes apart, too close for a search that starts anew at each. So each stretch of
//! 64 bytes is turned into 64 bits, one for each byte that is a mark, and the bits are then read
//! off one by one.

const STRETCH_BYTES: usize = 64;

/// Multiplying by this gathers the lowest bit of each of eight bytes in the highest byte.
const GATHER_BITS: u64 = 0x0102_0408_1020_4080;

/// The offsets of every CR and LF in a text, and of two other bytes.
pub(super) struct Marks<'t> {
    text: &'t [u8],
    others: [u8; 2],
    stretch_start: usize,
    /// The marks of the stretch that have not been given yet.
    bits: u64,
}

impl<'t> Marks<'t> {
    #[inline]
    pub fn new(text: &'t [u8], others: [u8; 2]) -> Self {
        Self {
            text,
            others,
            stretch_start: 0,
            bits: first_bits(text, others),
        }
    }
}

impl Iterator for Marks<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            self.stretch_start += STRETCH_BYTES;
            self.bits = first_bits(self.text.get(self.stretch_start..)?, self.others);
        }
        let offset = self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        Some(self.stretch_start + offset)
    }
}

/// The bits of the first stretch of `text`.
#[inline]
fn first_bits(text: &[u8], others: [u8; 2]) -> u64 {
    if let Some(stretch) = text.first_chunk() {
        return bits_of(stretch, others);
    }
    let mut padded = [0; STRETCH_BYTES];
    padded[..text.len()].copy_from_slice(text);
    bits_of(&padded, others) & ((1 << text.len()) - 1)
}

/// It has no branches, so that the compiler can use vector instructions.
#[inline(never)]
fn bits_of(stretch: &[u8; STRETCH_BYTES], [one, other]: [u8; 2]) -> u64 {
    let mut flags = [0; STRETCH_BYTES];
    for (flag, &byte) in flags.iter_mut().zip(stretch) {
        *flag = u8::from((byte == b'\n') | (byte == b'\r') | (byte == one) | (byte == other));
    }

    let mut bits = 0;
    for (index, eight) in flags.as_chunks().0.iter().enumerate() {
        let gathered = u64::from_le_bytes(*eight).wrapping_mul(GATHER_BITS) >> 56;
        bits |= gathered << (8 * index);
    }
    bits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mark_is_found_at_any_length() {
        let text = b"ab,\"\r\n\0cdefg".repeat(12);
        for length in 0..text.len() {
            let expected = (0..length).filter(|at| b"\r\n,\0".contains(&text[*at]));
            assert!(Marks::new(&text[..length], *b",\0").eq(expected));
        }
    }
}
