//! A running sum that is exact for ints and decimals, and compensated for floats.
//!
//! Each type is added up by itself, and the three totals meet only at the end. So the result does
//! not depend on how the rows were divided among threads, but for the last bit of a float.
//!
//! The result is a decimal if any number was. Otherwise it is a float if any number was, or if the
//! ints overflow 64 bits.

use crate::common::error::{Error, Result, err};
use crate::value::number::{Arithmetic, Number};
use crate::value::{Decimal, decimal};

/// A float can join an exact sum if it has at most this many places, and is below
/// [`LONG_FLOAT_BOUND`]. That makes 15 digits, as many as a float is sure to hold.
const MICRO_SCALE: u32 = 6;
const MICROS_IN_ONE: f64 = 1e6;
const LONG_FLOAT_BOUND: f64 = 1e9;

/// A float this large has no room for a fraction. So adding it and taking it away again rounds to a
/// whole number, faster than `f64::round` does.
const ROUNDER: f64 = (3u64 << 51) as f64;

#[derive(Clone, Default)]
pub(crate) struct Sum {
    count: u64,
    ints: i128,
    floats: Option<CompensatedSum>,
    /// The floats' total again, in millionths, in case a decimal turns up and it has to be exact.
    float_micros: i128,
    /// Whether some float had too many digits for `float_micros` to be right.
    has_long_float: bool,
    decimals: Option<WideDecimal>,
}

/// A sum of floats, and what rounding has lost of it.
#[derive(Clone, Copy, Default)]
struct CompensatedSum {
    total: f64,
    lost: f64,
}

impl CompensatedSum {
    /// Knuth's two-sum, which finds the rounding error without a branch.
    #[inline]
    fn add(&mut self, value: f64) {
        let next = self.total + value;
        let taken = next - self.total;
        self.lost += (self.total - (next - taken)) + (value - taken);
        self.total = next;
    }
}

/// `mantissa / 10^scale`. It has room for 38 digits, so a sum may pass 28 on its way.
#[derive(Clone, Copy)]
struct WideDecimal {
    mantissa: i128,
    scale: u32,
}

impl WideDecimal {
    fn plus(self, other: Self) -> Result<Self> {
        let scale = self.scale.max(other.scale);
        let a = self.mantissa_at(scale)?;
        let b = other.mantissa_at(scale)?;
        let mantissa = a.checked_add(b).ok_or_else(inexact)?;
        Ok(Self { mantissa, scale })
    }

    fn mantissa_at(self, scale: u32) -> Result<i128> {
        if scale == self.scale {
            return Ok(self.mantissa);
        }
        decimal::shift(self.mantissa, scale - self.scale).ok_or_else(inexact)
    }
}

#[cold]
fn inexact() -> Error {
    err!(Runtime, "the sum has no exact result in 28 digits")
}

impl Sum {
    #[inline(always)]
    pub fn add(&mut self, number: Number) -> Result<()> {
        match number {
            Number::Int(value) => self.ints += i128::from(value),
            Number::Float(value) => self.add_float(value),
            Number::Decimal(value) => return self.add_scaled(value.mantissa(), value.scale()),
        }
        self.count += 1;
        Ok(())
    }

    /// Adds the decimal `mantissa / 10^scale`.
    #[inline(always)]
    pub fn add_scaled(&mut self, mantissa: i128, scale: u32) -> Result<()> {
        self.count += 1;

        // The values of one field have one scale, so this is the usual case.
        if let Some(total) = &mut self.decimals
            && total.scale == scale
            && let Some(sum) = total.mantissa.checked_add(mantissa)
        {
            total.mantissa = sum;
            return Ok(());
        }
        self.add_decimal(WideDecimal { mantissa, scale })
    }

    #[inline(always)]
    fn add_float(&mut self, value: f64) {
        self.floats.get_or_insert_default().add(value);

        let micros = (value * MICROS_IN_ONE + ROUNDER) - ROUNDER;
        self.float_micros += i128::from(micros as i64);
        // Unlike `||`, `|` takes no branch.
        self.has_long_float |=
            (micros / MICROS_IN_ONE != value) | (value.abs() >= LONG_FLOAT_BOUND);
    }

    fn add_decimal(&mut self, value: WideDecimal) -> Result<()> {
        let total = match self.decimals {
            Some(total) => total.plus(value)?,
            None => value,
        };
        self.decimals = Some(total);
        Ok(())
    }

    /// Adds everything that `other` has been given.
    pub fn merge(&mut self, other: Self) -> Result<()> {
        self.count += other.count;
        self.ints += other.ints;
        self.float_micros += other.float_micros;
        self.has_long_float |= other.has_long_float;

        if let Some(theirs) = other.floats {
            let floats = self.floats.get_or_insert_default();
            floats.add(theirs.total);
            floats.add(theirs.lost);
        }
        if let Some(theirs) = other.decimals {
            self.add_decimal(theirs)?;
        }
        Ok(())
    }

    /// None for no numbers.
    pub fn total(&self) -> Result<Option<Number>> {
        if self.count == 0 {
            return Ok(None);
        }

        let total = if let Some(decimals) = self.decimals {
            Number::Decimal(self.exact_total(decimals)?)
        } else if let Some(floats) = self.floats {
            Number::float(floats.total + (floats.lost + self.ints as f64))?
        } else if let Ok(int) = i64::try_from(self.ints) {
            Number::Int(int)
        } else {
            Number::Float(self.ints as f64)
        };
        Ok(Some(total))
    }

    /// The total of `decimals` with the ints and the floats.
    fn exact_total(&self, decimals: WideDecimal) -> Result<Decimal> {
        if self.has_long_float {
            return Err(err!(
                Runtime,
                "decimals and floats with this many digits have no exact sum"
            )
            .with_help("convert the values with decimal(…) or float(…)"));
        }

        let ints = WideDecimal {
            mantissa: self.ints,
            scale: 0,
        };
        // Without its trailing zeros, the floats' total adds only the places that it needs.
        let floats = decimal::from_parts(self.float_micros, MICRO_SCALE)
            .ok_or_else(inexact)?
            .normalize();
        let floats = WideDecimal {
            mantissa: floats.mantissa(),
            scale: floats.scale(),
        };

        let total = decimals.plus(ints)?.plus(floats)?;
        decimal::from_parts(total.mantissa, total.scale).ok_or_else(inexact)
    }

    /// A decimal if the total is one, and otherwise a float. None for no numbers.
    pub fn mean(&self) -> Result<Option<Number>> {
        let Some(total) = self.total()? else {
            return Ok(None);
        };

        let mean = match total {
            Number::Decimal(_) => {
                total.apply(Arithmetic::Divide, Number::Int(self.count.cast_signed()))?
            }
            Number::Int(_) | Number::Float(_) => {
                Number::float(total.to_float() / self.count as f64)?
            }
        };
        Ok(Some(mean))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::number::Number::{Float, Int};

    fn exact(text: &str) -> Number {
        Number::Decimal(decimal::parse(text).unwrap())
    }

    fn sum_of(numbers: &[Number]) -> Sum {
        let mut sum = Sum::default();
        for number in numbers {
            sum.add(*number).unwrap();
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

    /// The total, which must be the same wherever the numbers are divided between two threads.
    fn total(numbers: &[Number]) -> String {
        let whole = shown(sum_of(numbers).total());
        for cut in 0..=numbers.len() {
            let mut merged = sum_of(&numbers[..cut]);
            merged.merge(sum_of(&numbers[cut..])).unwrap();
            assert_eq!(shown(merged.total()), whole, "divided at {cut}");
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
    fn floats_get_back_what_rounding_lost() {
        assert_eq!(total(&[Float(0.1); 10]), "Float(1.0)");
        assert_eq!(
            total(&[Float(1e100), Float(1.0), Float(-1e100)]),
            "Float(1.0)"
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
    fn a_mean_is_a_decimal_or_a_float() {
        assert_eq!(shown(sum_of(&[]).mean()), "none");
        assert_eq!(shown(sum_of(&[Int(1), Int(2)]).mean()), "Float(1.5)");
        assert_eq!(
            shown(sum_of(&[exact("1.00"), Int(2)]).mean()),
            "Decimal(1.50)"
        );
    }
}
