//! Noticing cells that differ as text and are the same as numbers, as the versions `1.1` and `1.10`
//! are.

use foldhash::HashMap;

use super::tally::Tally;

/// This bounds the memory. A column of versions or of sections has far fewer values.
const MOST_NUMBERS: usize = 4096;

/// A cell without the zeros at its end, as the bytes of a number. A longer one is a measurement.
type Stem = u64;

#[derive(Clone, Default)]
pub(super) struct Spellings {
    /// How long each number was when it was first seen.
    lengths: HashMap<Stem, u8>,
    /// The cells that spell an earlier number in another way.
    pub respelt: Tally,
    /// What the first of those was spelt as before.
    pub earlier: String,
}

impl Spellings {
    /// `cell` is a number with a decimal point.
    #[inline]
    pub fn add(&mut self, cell: &str, place: impl Fn() -> String) {
        if cell.len() > size_of::<Stem>() {
            return;
        }
        // `2.0` and `2.00` are the same even as versions, and an exponent's zeros are no padding.
        let trimmed = cell.trim_end_matches('0');
        if trimmed.ends_with('.') || cell.bytes().any(|byte| matches!(byte, b'e' | b'E')) {
            return;
        }

        let stem = trimmed
            .bytes()
            .fold(0, |stem, byte| stem << 8 | Stem::from(byte));
        let Some(&length) = self.lengths.get(&stem) else {
            if self.lengths.len() < MOST_NUMBERS {
                self.lengths.insert(stem, cell.len() as u8);
            }
            return;
        };

        let width = usize::from(length);
        if width != cell.len() {
            if self.respelt.is_empty() {
                self.earlier = format!("{trimmed:0<width$}");
            }
            self.respelt.add(cell, place);
        }
    }
}
