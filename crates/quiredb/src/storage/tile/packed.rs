//! Lists of integers, packed as their distances from a line.
//!
//! The integer at `index` is `base + step × index + distances[index]`, in wrapping arithmetic. So
//! small numbers take a byte each, and those that rise evenly take none: ids, or the offsets of
//! strings of one length. Distances take whole bytes, which unpack several times as fast as bits.
//!
//! ```text
//! base: i64 | step: i64 | width: u8 | distances, of `width` bytes each | 8 zeros
//! ```

use std::ops::Range;

use super::reader::Reader;

/// The zeros at the end let any distance be read as a whole word.
const WORD_BYTES: usize = size_of::<u64>();

/// Some positions in a list.
#[derive(Clone, Debug)]
pub(crate) enum Places {
    Run(Range<u32>),
    Listed(Vec<u32>),
}

impl Places {
    pub fn len(&self) -> usize {
        match self {
            Self::Run(run) => run.len(),
            Self::Listed(places) => places.len(),
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> u32 {
        match self {
            Self::Run(run) => run.start + index as u32,
            Self::Listed(places) => places[index],
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = u32> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Those at some indexes of these.
    pub fn select(&self, indexes: &[u32]) -> Self {
        let indexes = indexes.iter();
        Self::Listed(match self {
            Self::Run(run) => indexes.map(|index| run.start + index).collect(),
            Self::Listed(places) => indexes.map(|index| places[*index as usize]).collect(),
        })
    }

    /// The indexes at which `place` stands, if these never descend.
    pub fn indexes_of(&self, place: u32) -> Range<usize> {
        match self {
            Self::Run(run) if run.contains(&place) => {
                let index = (place - run.start) as usize;
                index..index + 1
            }
            Self::Run(_) => 0..0,
            Self::Listed(places) => {
                let start = places.partition_point(|other| *other < place);
                let repeats = places[start..].iter().take_while(|other| **other == place);
                start..start + repeats.count()
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Packed<'t> {
    line: Line,
    distances: &'t [u8],
}

#[derive(Clone, Copy)]
struct Line {
    base: i64,
    step: i64,
    /// How many bytes a distance takes.
    width: usize,
}

impl Line {
    /// The line with this step that passes just below all the integers.
    fn below(integers: &[i64], step: i64) -> Self {
        let mut least = i64::MAX;
        let mut greatest = i64::MIN;
        for (index, integer) in (0..).zip(integers) {
            let height = integer.wrapping_sub(step.wrapping_mul(index));
            least = least.min(height);
            greatest = greatest.max(height);
        }
        let bits = u64::BITS - greatest.abs_diff(least).leading_zeros();
        Self {
            base: least,
            step,
            width: bits.div_ceil(u8::BITS) as usize,
        }
    }

    fn fitted_to(integers: &[i64]) -> Self {
        let level = Self::below(integers, 0);
        let [first, .., last] = *integers else {
            return level;
        };
        let step = last.wrapping_sub(first) / (integers.len() as i64 - 1);
        if step == 0 {
            return level;
        }
        let sloped = Self::below(integers, step);
        if sloped.width < level.width {
            sloped
        } else {
            level
        }
    }

    #[inline(always)]
    fn at(self, index: usize) -> i64 {
        self.base.wrapping_add(self.step.wrapping_mul(index as i64))
    }
}

impl<'t> Packed<'t> {
    pub fn write(integers: &[i64], out: &mut Vec<u8>) {
        let line = Line::fitted_to(integers);
        out.extend(line.base.to_le_bytes());
        out.extend(line.step.to_le_bytes());
        out.push(line.width as u8);

        let start = out.len();
        out.resize(start + integers.len() * line.width + WORD_BYTES, 0);
        if line.width == 0 {
            return;
        }
        // Each word's high bytes are zeros, and the next word is written over them.
        for (index, integer) in integers.iter().enumerate() {
            let distance = integer.wrapping_sub(line.at(index));
            let at = start + index * line.width;
            out[at..at + WORD_BYTES].copy_from_slice(&distance.to_le_bytes());
        }
    }

    /// Takes a list of `len` integers.
    pub fn read(reader: &mut Reader<'t>, len: usize) -> Option<Self> {
        let line = Line {
            base: reader.i64()?,
            step: reader.i64()?,
            width: reader.u8()?.into(),
        };
        if line.width > WORD_BYTES {
            return None;
        }
        let distances = reader.bytes(len * line.width + WORD_BYTES)?;
        Some(Self { line, distances })
    }

    /// `index` must be below the list's length.
    #[inline(always)]
    pub fn get(&self, index: usize) -> i64 {
        let at = index * self.line.width;
        let mut word = [0; WORD_BYTES];
        word.copy_from_slice(&self.distances[at..at + WORD_BYTES]);
        let unused_bits = (WORD_BYTES - self.line.width) as u32 * u8::BITS;
        let distance = u64::from_le_bytes(word) & u64::MAX.unbounded_shr(unused_bits);
        self.line.at(index).wrapping_add_unsigned(distance)
    }

    /// Adds what `convert` makes of the integers at `places`.
    #[inline(always)]
    pub fn unpack<T>(&self, places: &Places, out: &mut Vec<T>, convert: impl Fn(i64) -> T) {
        // The loops take a copy, which the compiler then knows that `out` cannot change.
        let packed = *self;
        match (self.line.step, self.line.width, places) {
            (0, 1, _) => self.unpack_level::<1, T>(places, out, convert),
            (0, 2, _) => self.unpack_level::<2, T>(places, out, convert),
            (_, _, Places::Run(run)) => {
                out.extend(run.clone().map(move |at| convert(packed.get(at as usize))));
            }
            (_, _, Places::Listed(places)) => {
                out.extend(
                    places
                        .iter()
                        .map(move |at| convert(packed.get(*at as usize))),
                );
            }
        }
    }

    /// Quicker loops for the commonest lists.
    #[inline(always)]
    fn unpack_level<const WIDTH: usize, T>(
        &self,
        places: &Places,
        out: &mut Vec<T>,
        convert: impl Fn(i64) -> T,
    ) {
        let base = self.line.base;
        let (distances, _) = self.distances.as_chunks::<WIDTH>();
        let unpack = move |distance: &[u8; WIDTH]| {
            let mut word = [0; WORD_BYTES];
            word[..WIDTH].copy_from_slice(distance);
            convert(base.wrapping_add(i64::from_le_bytes(word)))
        };
        match places {
            Places::Run(run) => {
                out.extend(
                    distances[run.start as usize..run.end as usize]
                        .iter()
                        .map(unpack),
                );
            }
            Places::Listed(places) => {
                out.extend(
                    places
                        .iter()
                        .map(move |at| unpack(&distances[*at as usize])),
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns how many bytes each integer takes.
    fn round_trip(integers: &[i64]) -> usize {
        let mut bytes = Vec::new();
        Packed::write(integers, &mut bytes);
        let packed = Packed::read(&mut Reader(&bytes), integers.len()).unwrap();

        let all = 0..integers.len() as u32;
        for places in [Places::Run(all.clone()), Places::Listed(all.collect())] {
            let mut found = Vec::new();
            packed.unpack(&places, &mut found, |integer| integer);
            assert_eq!(found, integers);
        }
        packed.line.width
    }

    #[test]
    fn the_width_follows_from_the_distances_and_not_from_the_values() {
        assert_eq!(round_trip(&[7, 7, 7]), 0);
        assert_eq!(round_trip(&[5000, 4000, 3000, 2000]), 0);
        assert_eq!(round_trip(&[1 << 40, (1 << 40) + 255, 1 << 40]), 1);
        assert_eq!(round_trip(&[0, 256, 0]), 2);
        assert_eq!(round_trip(&[0, 1_000_003, 2_000_000]), 1);
    }

    #[test]
    fn the_extremes_come_back() {
        round_trip(&[]);
        round_trip(&[i64::MIN, i64::MAX]);
        round_trip(&[i64::MAX, 0, i64::MIN, -1, i64::MAX]);
        round_trip(&[0, i64::MAX, i64::MIN]);
    }
}
