//! Making a column: finding the form that suits its values, and writing them in it.

use foldhash::HashMap;

use super::column::{
    EntryKind, FIRST_ENTRY_CODE, MISSING_CODE, NULL_CODE, NumberKind, POWERS_OF_TEN, gap_integer,
};
use super::packed::Packed;
use super::zone::Zone;
use crate::common::error::Result;
use crate::storage::codec::document::{self, Node};
use crate::storage::datum::{Datum, Unit};

/// Once a dictionary has this many entries, the search for repeats ends unless it has found that many.
const TRIALS: [(usize, usize); 2] = [(256, 16), (1024, 256)];

/// The values of one column, as they are collected from a tile's rows.
pub(crate) struct ColumnDraft<'r> {
    /// The row of each of `values`.
    pub rows: Vec<u32>,
    /// The rows that are in neither list lack the value.
    pub null_rows: Vec<u32>,
    pub values: DraftValues<'r>,
}

pub(crate) enum DraftValues<'r> {
    Integers(NumberKind, Vec<i64>),
    Floats(Vec<f64>),
    Entries(EntryKind, Vec<&'r [u8]>),
}

/// A column whose size is known. Its entries are copied only if it is chosen.
pub(crate) struct EncodedColumn<'r> {
    head: Vec<u8>,
    entries: Vec<&'r [u8]>,
    entry_bytes: usize,
    extremes: Extremes,
}

/// Where a column's least and greatest value are to be found.
enum Extremes {
    Unknown,
    Numbers(Datum<'static>, Datum<'static>),
    AmongEntries,
}

/// Collects encoded values, and finds out whether all have one type.
///
/// It looks at each as it comes, while its row is in the processor's cache.
#[derive(Default)]
pub(crate) struct DocumentValues<'r> {
    documents: Vec<&'r [u8]>,
    type_so_far: TypeSoFar,
}

#[derive(Default)]
enum TypeSoFar {
    #[default]
    Unknown,
    Strings,
    Ints(Vec<i64>),
    Floats(Vec<f64>),
    /// Any other type, or several.
    Other,
}

impl<'r> DocumentValues<'r> {
    #[inline(always)]
    pub fn push(&mut self, value: &'r [u8]) {
        self.documents.push(value);
        match &mut self.type_so_far {
            TypeSoFar::Strings if document::as_text(value).is_some() => {}
            TypeSoFar::Ints(ints) if let Some(int) = document::as_int(value) => ints.push(int),
            TypeSoFar::Floats(floats) if let Some(float) = document::as_float(value) => {
                floats.push(float);
            }
            TypeSoFar::Other => {}
            _ => self.change_type(value),
        }
    }

    #[cold]
    fn change_type(&mut self, value: &[u8]) {
        self.type_so_far = match (&self.type_so_far, Node::read(value)) {
            (TypeSoFar::Unknown, Ok(Node::String(_))) => TypeSoFar::Strings,
            (TypeSoFar::Unknown, Ok(Node::Int(int))) => TypeSoFar::Ints(vec![int]),
            (TypeSoFar::Unknown, Ok(Node::Float(float))) => TypeSoFar::Floats(vec![float]),
            _ => TypeSoFar::Other,
        };
    }

    pub fn finish(mut self) -> DraftValues<'r> {
        match self.type_so_far {
            TypeSoFar::Strings => {
                for value in &mut self.documents {
                    *value = document::payload(value);
                }
                DraftValues::Entries(EntryKind::String, self.documents)
            }
            TypeSoFar::Ints(ints) => DraftValues::Integers(NumberKind::Exact(Unit::Int), ints),
            TypeSoFar::Floats(floats) => DraftValues::Floats(floats),
            TypeSoFar::Unknown | TypeSoFar::Other => match bools_or_decimals(&self.documents) {
                Some((kind, integers)) => DraftValues::Integers(kind, integers),
                None => DraftValues::Entries(EntryKind::Document, self.documents),
            },
        }
    }
}

/// None unless all are bools, or all are short decimals of one scale.
fn bools_or_decimals(documents: &[&[u8]]) -> Option<(NumberKind, Vec<i64>)> {
    let as_integer = |value| match Node::read(value).ok()? {
        Node::Bool(bool) => Some((NumberKind::Bool, bool.into())),
        Node::Decimal(decimal) => {
            let scale = decimal.scale();
            let mantissa = i64::try_from(decimal.mantissa()).ok()?;
            Some((NumberKind::Exact(Unit::Decimal { scale }), mantissa))
        }
        _ => None,
    };

    let (kind, _) = as_integer(documents.first()?)?;
    let mut integers = Vec::with_capacity(documents.len());
    for value in documents {
        let (_, integer) = as_integer(value).filter(|(own_kind, _)| *own_kind == kind)?;
        integers.push(integer);
    }
    Some((kind, integers))
}

impl<'r> ColumnDraft<'r> {
    /// A column that has a value in every row.
    pub fn without_gaps(values: DraftValues<'r>, row_count: u32) -> Self {
        Self {
            rows: (0..row_count).collect(),
            null_rows: Vec::new(),
            values,
        }
    }

    /// None if its numbers leave no integers free to stand for its gaps.
    pub fn encode(&self, row_count: u32) -> Result<Option<EncodedColumn<'r>>> {
        let (kind, integers) = match &self.values {
            DraftValues::Entries(kind, values) => {
                return Ok(Some(self.encode_entries(*kind, values, row_count)));
            }
            DraftValues::Integers(kind, integers) => (*kind, integers),
            DraftValues::Floats(floats) => {
                let (kind, integers) = floats_as_integers(floats);
                return self.encode_numbers(kind, &integers, row_count);
            }
        };
        self.encode_numbers(kind, integers, row_count)
    }

    fn encode_numbers(
        &self,
        kind: NumberKind,
        integers: &[i64],
        row_count: u32,
    ) -> Result<Option<EncodedColumn<'r>>> {
        let least = integers.iter().copied().min().unwrap_or(0);
        let greatest = integers.iter().copied().max().unwrap_or(0);
        let has_gaps = integers.len() < row_count as usize;
        if has_gaps && greatest.abs_diff(least) > u64::MAX - u64::from(FIRST_ENTRY_CODE) {
            return Ok(None);
        }

        let mut head = kind.to_bytes().to_vec();
        head.push(has_gaps.into());
        head.extend(least.to_le_bytes());
        let gaps = [MISSING_CODE, NULL_CODE].map(|code| gap_integer(least, code));
        self.write_with_gaps(integers, gaps, row_count, &mut head);

        let extremes = match &self.values {
            _ if integers.is_empty() => Extremes::Unknown,
            // The bits of negative floats are not in their order.
            DraftValues::Floats(floats) if kind == NumberKind::Float => Extremes::Numbers(
                Datum::Float(floats.iter().copied().fold(f64::MAX, f64::min)),
                Datum::Float(floats.iter().copied().fold(f64::MIN, f64::max)),
            ),
            _ => Extremes::Numbers(kind.value(least)?, kind.value(greatest)?),
        };
        Ok(Some(EncodedColumn {
            head,
            entries: Vec::new(),
            entry_bytes: 0,
            extremes,
        }))
    }

    fn encode_entries(
        &self,
        kind: EntryKind,
        values: &[&'r [u8]],
        row_count: u32,
    ) -> EncodedColumn<'r> {
        let (codes, entries) = assign_codes(values);
        let mut offsets = Vec::with_capacity(entries.len() + 1);
        let mut entry_bytes = 0;
        offsets.push(0);
        for entry in &entries {
            entry_bytes += entry.len();
            offsets.push(entry_bytes as i64);
        }

        let mut head = vec![kind.to_byte()];
        head.extend((entries.len() as u32).to_le_bytes());
        let gaps = [MISSING_CODE, NULL_CODE].map(i64::from);
        self.write_with_gaps(&codes, gaps, row_count, &mut head);
        Packed::write(&offsets, &mut head);

        EncodedColumn {
            head,
            entries,
            entry_bytes,
            extremes: match kind {
                EntryKind::String => Extremes::AmongEntries,
                EntryKind::Document => Extremes::Unknown,
            },
        }
    }

    /// Packs an integer for each row, given those of the rows that have values.
    fn write_with_gaps(
        &self,
        integers: &[i64],
        [missing, null]: [i64; 2],
        row_count: u32,
        out: &mut Vec<u8>,
    ) {
        if integers.len() == row_count as usize {
            return Packed::write(integers, out);
        }
        let mut all = vec![missing; row_count as usize];
        for (row, integer) in self.rows.iter().zip(integers) {
            all[*row as usize] = *integer;
        }
        for row in &self.null_rows {
            all[*row as usize] = null;
        }
        Packed::write(&all, out);
    }
}

/// Returns each value's code, and the entries.
fn assign_codes<'r>(values: &[&'r [u8]]) -> (Vec<i64>, Vec<&'r [u8]>) {
    let code_of = |entry: usize| i64::from(FIRST_ENTRY_CODE) + entry as i64;
    let mut codes = Vec::with_capacity(values.len());
    let mut entries = Vec::new();
    let mut known: HashMap<&[u8], i64> = HashMap::default();
    for value in values {
        if let Some(code) = known.get(value) {
            codes.push(*code);
            continue;
        }
        codes.push(code_of(entries.len()));
        known.insert(value, code_of(entries.len()));
        entries.push(*value);
        let repeats = codes.len() - entries.len();
        if TRIALS
            .iter()
            .any(|(size, fewest)| entries.len() == *size && repeats < *fewest)
        {
            // Codes that count up take no room, which is worth more than a few repeats.
            return ((0..values.len()).map(code_of).collect(), values.to_vec());
        }
    }
    (codes, entries)
}

/// Most floats were written with a few decimal places, and are small integers without the point.
fn floats_as_integers(floats: &[f64]) -> (NumberKind, Vec<i64>) {
    for (places, power) in (0..).zip(POWERS_OF_TEN) {
        let mut integers = Vec::with_capacity(floats.len());
        for float in floats {
            let integer = (float * power + 0.5_f64.copysign(*float)) as i64;
            if (integer as f64 / power).to_bits() != float.to_bits() {
                break;
            }
            integers.push(integer);
        }
        if integers.len() == floats.len() {
            return (NumberKind::ShortFloat { places }, integers);
        }
    }
    let bits = floats.iter().map(|float| float.to_bits().cast_signed());
    (NumberKind::Float, bits.collect())
}

/// The least and the greatest.
fn extreme_strings<'r>(strings: &[&'r [u8]]) -> Option<[&'r [u8]; 2]> {
    // Most strings differ in their first eight bytes, which compare as one number.
    let with_start = |text: &'r [u8]| {
        let start = match text.first_chunk() {
            Some(start) => *start,
            None => std::array::from_fn(|at| text.get(at).copied().unwrap_or(0)),
        };
        (u64::from_be_bytes(start), text)
    };
    let mut least = with_start(strings.first()?);
    let mut greatest = least;
    for text in strings.iter().copied().map(with_start) {
        if text > greatest {
            greatest = text;
        } else if text < least {
            least = text;
        }
    }
    Some([least.1, greatest.1])
}

impl EncodedColumn<'_> {
    pub fn size_bytes(&self) -> usize {
        self.head.len() + self.entry_bytes
    }

    /// The bytes of the zone, which [`Zone::read`] takes.
    pub fn zone(&self) -> Result<[Vec<u8>; 2]> {
        match &self.extremes {
            Extremes::Unknown => Ok(Default::default()),
            Extremes::Numbers(least, greatest) => Ok([Zone::bound(least)?, Zone::bound(greatest)?]),
            Extremes::AmongEntries => match extreme_strings(&self.entries) {
                Some(extremes) => Ok(extremes.map(Zone::bound_of_string)),
                None => Ok(Default::default()),
            },
        }
    }

    pub fn into_bytes(self) -> Vec<u8> {
        let mut bytes = self.head;
        // A checksum will follow.
        bytes.reserve(self.entry_bytes + size_of::<u32>());
        for entry in self.entries {
            bytes.extend_from_slice(entry);
        }
        bytes
    }
}
