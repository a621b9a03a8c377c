//! Calling a function for a whole batch, where only one argument differs from row to row.
//!
//! That argument is the *subject*. The others are read once, and the subject's values are then
//! mapped in a plain loop. As with the machine's kernels, None means that the function must be
//! called row by row, which also words any error.

use crate::machine::vector::{Unit, Values, Vector};
use crate::storage::codec::utf8;
use crate::storage::datum::Datum;
use crate::value::time::{Precision, Time};

pub(crate) struct Subjects<'v, 'a> {
    pub values: &'v Vector<'a>,
    pub len: usize,
    pub results: &'v mut Vector<'a>,
}

/// Adds what `map` makes of each value. A null gets a placeholder.
#[inline(always)]
fn map_present<V: Copy, R: Default>(
    values: &[V],
    nulls: &[bool],
    results: &mut Vec<R>,
    mut map: impl FnMut(V) -> Option<R>,
) -> Option<()> {
    results.resize_with(values.len(), R::default);
    for (row, (value, result)) in values.iter().zip(results).enumerate() {
        if nulls.get(row) != Some(&true) {
            *result = map(*value)?;
        }
    }
    Some(())
}

impl<'a> Subjects<'_, 'a> {
    #[inline(always)]
    fn map_strings<R: Default>(
        self,
        start: impl for<'r> FnOnce(&'r mut Vector<'a>) -> &'r mut Vec<R>,
        map: impl Fn(&'a str) -> R,
    ) -> Option<()> {
        let Values::Strings(strings) = &self.values.values else {
            return None;
        };
        let map = |bytes| utf8(bytes).ok().map(&map);
        map_present(
            &strings[..self.len],
            &self.values.nulls,
            start(self.results),
            map,
        )?;
        self.keep_nulls();
        Some(())
    }

    fn keep_nulls(self) {
        let nulls = self.values.nulls.get(..self.len).unwrap_or(&[]);
        self.results.nulls.extend_from_slice(nulls);
    }

    /// Whether the form of the vector shows that all its values are numbers or null.
    pub(super) fn are_numbers(&self) -> bool {
        matches!(
            self.values.values,
            Values::Floats(_) | Values::Integers(_, Unit::Int | Unit::Decimal { .. })
        )
    }

    pub(super) fn are_strings(&self) -> bool {
        matches!(
            self.values.values,
            Values::Strings(_) | Values::Integers(_, Unit::Time(_))
        )
    }

    /// Gives each value as it is. They must be numbers or strings.
    pub(super) fn keep(self) {
        let len = self.len;
        match &self.values.values {
            Values::Integers(all, unit) => self.results.start_integers(*unit).extend(&all[..len]),
            Values::Floats(all) => self.results.start_floats().extend(&all[..len]),
            Values::Strings(all) => self.results.start_strings().extend(&all[..len]),
            _ => debug_assert!(false, "only numbers and strings are kept"),
        }
        self.keep_nulls();
    }

    pub(super) fn replace_by_ints(self, for_value: i64, for_null: i64) {
        let Some(nulls) = self.values.nulls.get(..self.len) else {
            self.results.set(Values::Constant(Datum::Int(for_value)));
            return;
        };
        let ints = nulls
            .iter()
            .map(|is_null| if *is_null { for_null } else { for_value });
        self.results.start_integers(Unit::Int).extend(ints);
    }

    pub(super) fn strings_to_ints(self, map: impl Fn(&str) -> i64) -> Option<()> {
        self.map_strings(|results| results.start_integers(Unit::Int), map)
    }

    pub(super) fn strings_to_bools(self, map: impl Fn(&str) -> bool) -> Option<()> {
        self.map_strings(Vector::start_bools, map)
    }

    pub(super) fn strings_to_parts(self, map: impl Fn(&str) -> &str) -> Option<()> {
        self.map_strings(Vector::start_strings, |text| map(text).as_bytes())
    }

    /// `map` also gets the precision that each time is written with.
    #[inline(always)]
    fn map_times(&mut self, mut map: impl FnMut(Time, Precision) -> Option<i64>) -> Option<()> {
        let nulls = &self.values.nulls;
        let results = self.results.start_integers(Unit::Int);
        match &self.values.values {
            Values::Strings(strings) => {
                map_present(
                    &strings[..self.len],
                    nulls,
                    results,
                    |text| match Time::parse_canonical(text) {
                        Some((time, precision)) => map(time, precision),
                        None => {
                            let text = utf8(text).ok()?;
                            map(Time::parse(text).ok()?, Precision::written_in(text))
                        }
                    },
                )
            }
            Values::Integers(packed, Unit::Time(precision)) => {
                map_present(&packed[..self.len], nulls, results, |packed| {
                    map(Time::unpack(packed, *precision)?, *precision)
                })
            }
            _ => None,
        }
    }

    pub(super) fn times_to_ints(mut self, map: impl Fn(Time) -> i64) -> Option<()> {
        self.map_times(|time, _| Some(map(time)))?;
        self.keep_nulls();
        Some(())
    }

    /// `map` gives each result with the precision to show it at, which must be the same for all.
    pub(super) fn times_to_times(
        mut self,
        map: impl Fn(Time, Precision) -> Option<(Time, Precision)>,
    ) -> Option<()> {
        let mut common = None;
        self.map_times(|time, written| {
            let (result, precision) = map(time, written)?;
            (*common.get_or_insert(precision) == precision).then(|| result.pack(precision))
        })?;
        if let (Values::Integers(_, unit), Some(precision)) = (&mut self.results.values, common) {
            *unit = Unit::Time(precision);
        }
        self.keep_nulls();
        Some(())
    }
}
