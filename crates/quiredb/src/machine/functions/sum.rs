//! A running sum that is exact, and so does not depend on the order of the numbers, or on how they
//! were divided among threads.
//!
//! Ints and decimals are added up as [one decimal](super::wide_decimal), and floats as [a binary
//! fraction](super::exact_float). The two totals meet only at the end.
//!
//! The result is a decimal if any number was. Otherwise it is a float if any number was, or if the
//! ints overflow 64 bits: the float that is nearest to the true sum.

use super::exact_float::{BigFloat, LongAccumulator, Term, Window, times_power_of_two};
use super::wide_decimal::{BigDecimal, WideDecimal};
use crate::common::error::{Result, err};
use crate::value::Decimal;
use crate::value::number::{Arithmetic, Number, NumberError};

/// A float can join a sum of decimals if it has at most this many places, and is below
/// [`LONG_FLOAT_BOUND`]. That makes 15 digits, as many as a float is sure to hold.
const MICRO_SCALE: u32 = 6;
const MICROS_IN_ONE: f64 = 1e6;
const LONG_FLOAT_BOUND: f64 = 1e9;

/// A float this large has no room for a fraction. So adding it and taking it away again rounds to a
/// whole number, faster than `f64::round` does.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// Each group has one of these, so what few sums need is kept in a box.
#[derive(Clone, Default)]
pub(crate) struct Sum {
    count: u64,
    /// The total of the decimals and the ints.
    decimals: WideDecimal,
    has_decimal: bool,
    floats: Window,
    float_kind: FloatKind,
    /// The floats' total again, in millionths, in case a decimal turns up. Beside a decimal, a
    /// float counts as the digits that it prints as.
    float_micros: i64,
    overflow: Option<Box<Overflow>>,
}

/// The most demanding float so far.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum FloatKind {
    #[default]
    Absent,
    /// It is a whole number of millionths.
    Short,
    /// It has too many digits to join decimals.
    Long,
    NotFinite,
}

/// What the fields of the same names in [`Sum`] had no room for.
#[derive(Clone, Default)]
struct Overflow {
    decimals: BigDecimal,
    floats: LongAccumulator,
    float_micros: i128,
}

impl Sum {
    #[inline(always)]
    pub fn add(&mut self, number: Number) {
        match number {
            Number::Int(value) => self.add_int(value),
            Number::Float(value) => self.add_float(value),
            Number::Decimal(value) => self.add_scaled(value.mantissa(), value.scale()),
        }
    }

    #[inline(always)]
    pub fn add_int(&mut self, value: i64) {
        self.count += 1;
        self.add_to_decimals(value.into(), 0);
    }

    /// Adds the decimal `mantissa / 10^scale`.
    #[inline(always)]
    pub fn add_scaled(&mut self, mantissa: i128, scale: u32) {
        self.count += 1;
        self.has_decimal = true;
        self.add_to_decimals(mantissa, scale);
    }

    #[inline(always)]
    pub fn add_float(&mut self, value: f64) {
        self.count += 1;
        if !value.is_finite() {
            self.float_kind = FloatKind::NotFinite;
            return;
        }

        if let Some(evicted) = self.floats.add(Term::of(value)) {
            self.overflow().floats.add(evicted);
        }

        // After one long float, the millionths are of no more use.
        if self.float_kind <= FloatKind::Short {
            let shifted = value * MICROS_IN_ONE + ROUNDER;
            let is_whole_micros = (shifted - ROUNDER) / MICROS_IN_ONE == value;
            if is_whole_micros && value.abs() < LONG_FLOAT_BOUND {
                self.float_kind = FloatKind::Short;
                // Floats near `ROUNDER` are 1 apart, so their bits count the millionths.
                self.add_micros(shifted.to_bits().cast_signed() - ROUNDER.to_bits().cast_signed());
            } else {
                self.float_kind = FloatKind::Long;
            }
        }
    }

    #[inline(always)]
    fn add_micros(&mut self, micros: i64) {
        match self.float_micros.checked_add(micros) {
            Some(sum) => self.float_micros = sum,
            None => self.overflow().float_micros += i128::from(micros),
        }
    }

    #[inline(always)]
    fn add_to_decimals(&mut self, mantissa: i128, scale: u32) {
        // The values of one field have one scale, so this is the usual case.
        if self.decimals.scale == scale
            && let Some(sum) = self.decimals.mantissa.checked_add(mantissa)
        {
            self.decimals.mantissa = sum;
            return;
        }
        self.rescale_and_add(mantissa, scale);
    }

    #[inline(never)]
    fn rescale_and_add(&mut self, mantissa: i128, scale: u32) {
        let value = WideDecimal { mantissa, scale };
        if let Some(sum) = self.decimals.plus(value) {
            self.decimals = sum;
        } else {
            let evicted = std::mem::replace(&mut self.decimals, value);
            self.overflow().decimals.add(evicted);
        }
    }

    #[cold]
    fn overflow(&mut self) -> &mut Overflow {
        self.overflow.get_or_insert_default()
    }

    /// Adds everything that `other` has been given.
    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.has_decimal |= other.has_decimal;
        self.float_kind = self.float_kind.max(other.float_kind);

        self.add_to_decimals(other.decimals.mantissa, other.decimals.scale);
        self.add_micros(other.float_micros);
        if let Some(evicted) = self.floats.merge(other.floats) {
            self.overflow().floats.add(evicted);
        }
        if let Some(theirs) = &other.overflow {
            let overflow = self.overflow();
            overflow.decimals.add(theirs.decimals.clone());
            overflow.floats.merge(&theirs.floats);
            overflow.float_micros += theirs.float_micros;
        }
    }

    /// None for no numbers.
    pub fn total(&self) -> Result<Option<Number>> {
        if self.count == 0 {
            return Ok(None);
        }

        let total = if self.has_decimal {
            Number::Decimal(self.decimal_total()?)
        } else if self.float_kind == FloatKind::Absent
            && let Ok(int) = i64::try_from(self.decimals.mantissa)
        {
            Number::Int(int)
        } else {
            Number::float(self.float_total()?)?
        };
        Ok(Some(total))
    }

    /// A decimal if the total is one, and otherwise a float. None for no numbers.
    pub fn mean(&self) -> Result<Option<Number>> {
        if self.count == 0 {
            return Ok(None);
        }
        if self.has_decimal {
            let total = Number::Decimal(self.decimal_total()?);
            let count = Number::Int(self.count.cast_signed());
            return Ok(Some(total.apply(Arithmetic::Divide, count)?));
        }

        let count = self.count as f64;
        let mut mean = self.float_total()? / count;
        if mean.is_infinite() {
            // Only the total is too large. Divided by 2^64, which is more than any count, it fits.
            let mut total = self.big_float_total();
            total.exponent -= 64;
            mean = times_power_of_two(total.to_float() / count, 64);
        }
        Ok(Some(Number::float(mean)?))
    }

    /// The nearest float to a total without decimals. It is infinite if there is none.
    fn float_total(&self) -> Result<f64> {
        if self.float_kind == FloatKind::NotFinite {
            return Err(NumberError::NotFinite.into());
        }
        if self.overflow.is_none()
            && let Some(total) = self.floats.plus(self.ints())
        {
            return Ok(total.to_float());
        }
        Ok(self.big_float_total().to_float())
    }

    fn big_float_total(&self) -> BigFloat {
        let mut total = BigFloat::from(self.floats);
        total.add(self.ints());
        if let Some(overflow) = &self.overflow {
            total.add(&overflow.floats);
        }
        total
    }

    /// Ints alone never overflow `decimals`: it would take 2^64 of them.
    fn ints(&self) -> Window {
        debug_assert!(!self.has_decimal);
        Window::of_int(self.decimals.mantissa)
    }

    fn decimal_total(&self) -> Result<Decimal> {
        if self.float_kind > FloatKind::Short {
            return Err(err!(
                Runtime,
                "decimals and floats with this many digits have no exact sum"
            )
            .with_help("convert the values with decimal(…) or float(…)"));
        }

        let overflow = self.overflow.as_deref();
        let more_micros = overflow.map_or(0, |overflow| overflow.float_micros);
        let floats = WideDecimal {
            mantissa: i128::from(self.float_micros) + more_micros,
            scale: MICRO_SCALE,
        };
        // So the floats' total adds only the places that it needs.
        let floats = floats.without_trailing_zeros();

        let total = if overflow.is_none()
            && let Some(total) = self.decimals.plus(floats)
        {
            total.to_decimal()
        } else {
            let mut total = BigDecimal::from(self.decimals);
            total.add(floats);
            if let Some(overflow) = overflow {
                total.add(overflow.decimals.clone());
            }
            total.into_decimal()
        };
        total.ok_or_else(|| err!(Runtime, "the sum has no exact result in 28 digits"))
    }
}

#[cfg(test)]
mod tests {
    use num_bigint::BigInt;

    use super::super::exact_float::reference::{ONE_BITS, random_floats, random_parts, units};
    use super::*;
    use crate::value::decimal;
    use crate::value::number::Number::{Float, Int};

    fn exact(text: &str) -> Number {
        Number::Decimal(decimal::parse(text).unwrap())
    }

    fn sum_of(numbers: &[Number]) -> Sum {
        let mut sum = Sum::default();
        for number in numbers {
            sum.add(*number);
        }
        sum
    }

    /// The number with its type, or the error's message.
    fn shown(result: Result<Option<Number>>) -> String {
        match result {
            Ok(Some(number)) => format!("{number:?}"),
            Ok(None) => "none".to_owned(),
            Err(error) => error.message().to_owned(),
        }
    }

    /// The total, which must be the same in any order, and however the numbers are divided.
    fn total(numbers: &[Number]) -> String {
        let whole = shown(sum_of(numbers).total());
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..20 {
            let mut merged = Sum::default();
            for part in random_parts(numbers, &mut random) {
                merged.merge(&sum_of(&part));
            }
            assert_eq!(shown(merged.total()), whole, "{numbers:?}");
        }
        whole
    }

    #[test]
    fn ints_become_a_float_only_if_their_total_overflows() {
        assert_eq!(total(&[]), "none");
        assert_eq!(total(&[Int(i64::MAX), Int(5), Int(-i64::MAX)]), "Int(5)");
        assert_eq!(
            total(&[Int(i64::MAX), Int(1)]),
            "Float(9.223372036854776e18)"
        );
    }

    #[test]
    fn floats_are_rounded_only_once() {
        assert_eq!(total(&[Float(0.1); 10]), "Float(1.0)");
        assert_eq!(
            total(&[Float(1e100), Float(1.0), Float(-1e100)]),
            "Float(1.0)"
        );
        assert_eq!(
            total(&[
                Float(f64::MAX),
                Float(f64::MAX),
                Float(f64::MIN),
                Float(f64::MIN),
                Float(5e-324)
            ]),
            "Float(5e-324)"
        );
        // The first two lie halfway between two floats, so the third decides.
        assert_eq!(
            total(&[Int(1 << 53), Int(1), Float(1e-300)]),
            "Float(9007199254740994.0)"
        );
        assert_eq!(
            total(&[Float(f64::INFINITY), Float(f64::NEG_INFINITY)]),
            "the result is not a finite number"
        );
        assert_eq!(
            total(&[Float(f64::MAX); 2]),
            "the result is not a finite number"
        );
    }

    #[test]
    fn one_decimal_makes_the_sum_exact() {
        assert_eq!(
            total(&[exact("0.10"), exact("0.2"), Int(1)]),
            "Decimal(1.30)"
        );
        assert_eq!(total(&[Float(0.1), Float(0.2), exact("1")]), "Decimal(1.3)");
        assert!(total(&[Float(0.1234567), exact("1")]).contains("no exact sum"));
    }

    #[test]
    fn only_the_final_total_must_fit_28_digits() {
        let large = exact("9e27");
        assert!(total(&[large, large]).contains("no exact result"));
        assert_eq!(total(&[large, large, exact("-9e27")]), total(&[large]));
    }

    #[test]
    fn a_sum_of_decimals_may_pass_38_digits_on_its_way() {
        let large = exact("9e27");
        let tiny = exact("1e-28");
        assert_eq!(total(&[large, tiny, exact("-9e27")]), total(&[tiny]));
        assert_eq!(total(&[large, tiny, exact("-1e-28")]), total(&[large]));
        assert!(total(&[large, tiny]).contains("no exact result"));
    }

    #[test]
    fn many_large_floats_still_join_a_decimal() {
        let mut numbers = vec![Float(999_999_999.5); 20_000];
        numbers.push(exact("0.25"));
        assert_eq!(total(&numbers), "Decimal(19999999990000.25)");
    }

    #[test]
    fn random_floats_and_ints_give_the_nearest_float() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let floats = random_floats(&mut random);
            let mut expected: BigInt = floats.iter().map(|value| units(*value)).sum();
            let mut numbers = Vec::from_iter(floats.into_iter().map(Float));
            while random.u8(..3) == 0 {
                let int = random.i64(..) >> random.u32(..64);
                expected += BigInt::from(int) << ONE_BITS;
                numbers.push(Int(int));
            }

            // The standard library rounds the true sum's digits correctly.
            let digits = expected * BigInt::from(5).pow(ONE_BITS);
            let nearest: f64 = format!("{digits}e-{ONE_BITS}").parse().unwrap();
            let expected = Number::float(nearest).map(Some).map_err(Into::into);
            assert_eq!(total(&numbers), shown(expected), "{numbers:?}");
        }
    }

    #[test]
    fn random_decimals_that_cancel_leave_the_rest() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let mut numbers = vec![exact("0.25"), Float(0.1), Int(-3)];
            let mut finest_scale = 2;
            for _ in 0..random.usize(..8) {
                let mantissa = random.i128(0..10i128.pow(28));
                let scale = random.u32(..28);
                finest_scale = finest_scale.max(scale as usize);
                numbers.push(exact(&format!("{mantissa}e-{scale}")));
                numbers.push(exact(&format!("-{mantissa}e-{scale}")));
            }
            assert_eq!(
                total(&numbers),
                format!("Decimal(-2.{:0<finest_scale$})", 65)
            );
        }
    }

    #[test]
    fn a_sum_is_small_and_usually_allocates_nothing() {
        assert!(size_of::<Sum>() <= 64);
        let prices = Vec::from_iter((0..100_000).map(|cents| Float(f64::from(cents) / 100.0)));
        assert!(sum_of(&prices).overflow.is_none());
    }

    #[test]
    fn a_mean_does_not_overflow_with_its_total() {
        for count in 1..50 {
            let mean = sum_of(&vec![Float(f64::MAX); count]).mean();
            assert!(mean.unwrap().unwrap().to_float() >= f64::MAX.next_down());
        }
        assert_eq!(shown(sum_of(&[Float(-1e308); 4]).mean()), "Float(-1e308)");
    }

    #[test]
    fn a_mean_is_a_decimal_or_a_float() {
        assert_eq!(shown(sum_of(&[]).mean()), "none");
        assert_eq!(shown(sum_of(&[Int(1), Int(2)]).mean()), "Float(1.5)");
        assert_eq!(
            shown(sum_of(&[exact("1.00"), Int(2)]).mean()),
            "Decimal(1.50)"
        );
    }
}
