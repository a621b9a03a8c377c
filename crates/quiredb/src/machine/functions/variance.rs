//! A running variance that is exact, and so does not depend on the order of the values.
//!
//! ```text
//! variance = (n Σx² − (Σx)²) / (n (n − 1))
//! ```
//!
//! In floats this formula is useless: for large values that lie close together, the subtraction
//! leaves nothing but rounding errors. Here both sums are [exact](super::exact_float), and only the
//! final square root is rounded.

use num_bigint::{BigInt, BigUint};

use super::exact_float::{
    BigFloat, LongAccumulator, MANTISSA_BITS, Term, Window, times_power_of_two,
};
use crate::common::error::{Error, Result};
use crate::value::number::{Number, NumberError};

/// The variance is worked out to about this many bits. That fits a `u128`, and its root has a few
/// more than a float, by which to round.
const VARIANCE_BITS: i32 = 120;

#[derive(Clone, Default)]
pub(crate) struct Variance {
    count: u64,
    values: Window,
    /// A square has twice the bits of a float, which would leave a window no room to spare. So its
    /// upper and lower halves are added up separately.
    upper_squares: Window,
    lower_squares: Window,
    has_non_finite: bool,
    overflow: Option<Box<Overflow>>,
}

/// What the windows had no room for.
#[derive(Clone, Default)]
struct Overflow {
    values: LongAccumulator,
    squares: LongAccumulator,
}

impl Variance {
    #[inline]
    pub fn add(&mut self, value: f64) {
        self.count += 1;
        if !value.is_finite() {
            self.has_non_finite = true;
            return;
        }

        let term = Term::of(value);
        let square = i128::from(term.mantissa) * i128::from(term.mantissa);
        let upper = Term {
            mantissa: (square >> MANTISSA_BITS) as i64,
            exponent: 2 * term.exponent + MANTISSA_BITS as i16,
        };
        let lower = Term {
            mantissa: (square & ((1 << MANTISSA_BITS) - 1)) as i64,
            exponent: 2 * term.exponent,
        };

        if let Some(evicted) = self.values.add(term) {
            self.overflow().values.add(evicted);
        }
        if let Some(evicted) = self.upper_squares.add(upper) {
            self.overflow().squares.add(evicted);
        }
        if let Some(evicted) = self.lower_squares.add(lower) {
            self.overflow().squares.add(evicted);
        }
    }

    /// Adds everything that `other` has been given.
    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.has_non_finite |= other.has_non_finite;

        if let Some(evicted) = self.values.merge(other.values) {
            self.overflow().values.add(evicted);
        }
        if let Some(evicted) = self.upper_squares.merge(other.upper_squares) {
            self.overflow().squares.add(evicted);
        }
        if let Some(evicted) = self.lower_squares.merge(other.lower_squares) {
            self.overflow().squares.add(evicted);
        }
        if let Some(theirs) = &other.overflow {
            self.overflow().values.merge(&theirs.values);
            self.overflow().squares.merge(&theirs.squares);
        }
    }

    #[cold]
    fn overflow(&mut self) -> &mut Overflow {
        self.overflow.get_or_insert_default()
    }

    /// That of a sample, so None for fewer than two values.
    pub fn standard_deviation(&self) -> Result<Option<Number>> {
        if self.count < 2 {
            return Ok(None);
        }
        if self.has_non_finite {
            return Err(NumberError::NotFinite.into());
        }

        let mut values = BigFloat::from(self.values);
        let mut squares = BigFloat::from(self.upper_squares);
        squares.add(self.lower_squares);
        if let Some(overflow) = &self.overflow {
            values.add(&overflow.values);
            squares.add(&overflow.squares);
        }

        let mut numerator = squares;
        numerator.mantissa *= self.count;
        numerator.add(BigFloat {
            mantissa: -values.mantissa.pow(2),
            exponent: 2 * values.exponent,
        });
        let denominator = u128::from(self.count) * u128::from(self.count - 1);
        let root = root_of_quotient(numerator, denominator)?;
        Ok(Some(Number::float(root)?))
    }
}

/// The float nearest to `√(numerator / denominator)`.
fn root_of_quotient(numerator: BigFloat, denominator: u128) -> Result<f64> {
    debug_assert!(numerator.mantissa >= BigInt::ZERO);
    let (_, mut dividend) = numerator.mantissa.into_parts();
    let mut divisor = BigUint::from(denominator);
    if dividend == BigUint::ZERO {
        return Ok(0.0);
    }

    // The shift gives the quotient enough bits, and an even exponent, which the root halves.
    let mut shift = VARIANCE_BITS - (dividend.bits() as i32 - divisor.bits() as i32);
    shift += (numerator.exponent - shift).rem_euclid(2);
    if shift >= 0 {
        dividend <<= shift;
    } else {
        divisor <<= -shift;
    }
    let quotient = u128::try_from(&dividend / &divisor)
        .map_err(|_| Error::internal("a variance has too many bits"))?;

    // A root that was cut short must not look like a tie between two floats.
    let root = quotient.isqrt();
    let sticky_bit = u128::from(divisor * (root * root) != dividend);
    let rounded = (root | sticky_bit) as f64;
    Ok(times_power_of_two(
        rounded,
        (numerator.exponent - shift) / 2,
    ))
}

#[cfg(test)]
mod tests {
    use super::super::exact_float::reference::{random_floats, random_parts, units};
    use super::*;

    fn variance_of(values: &[f64]) -> Variance {
        let mut variance = Variance::default();
        for value in values {
            variance.add(*value);
        }
        variance
    }

    /// None for an error.
    fn deviation(variance: &Variance) -> Option<f64> {
        Some(variance.standard_deviation().ok()?.unwrap().to_float())
    }

    #[test]
    fn one_value_has_no_deviation_and_equal_values_have_zero() {
        assert!(variance_of(&[1.0]).standard_deviation().unwrap().is_none());
        assert_eq!(deviation(&variance_of(&[0.1; 7])), Some(0.0));
        assert_eq!(deviation(&variance_of(&[f64::MAX; 3])), Some(0.0));
    }

    #[test]
    fn large_and_small_values_lose_nothing() {
        let close = [1e15 + 1.0, 1e15 + 2.0, 1e15 + 3.0];
        assert_eq!(deviation(&variance_of(&close)), Some(1.0));
        for size in [1e308, 1e-300, 5e-324] {
            assert_eq!(deviation(&variance_of(&[-size, 0.0, size])), Some(size));
        }
        assert_eq!(deviation(&variance_of(&[f64::MIN, f64::MAX])), None);
        assert_eq!(deviation(&variance_of(&[f64::INFINITY; 2])), None);
    }

    #[test]
    fn any_order_and_division_gives_the_nearest_float() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let values = random_floats(&mut random);
            let found = deviation(&variance_of(&values));

            let mut merged = Variance::default();
            for part in random_parts(&values, &mut random) {
                merged.merge(&variance_of(&part));
            }
            assert_eq!(deviation(&merged), found, "{values:?}");

            let count = values.len();
            let sum: BigInt = values.iter().map(|value| units(*value)).sum();
            let squares: BigInt = values.iter().map(|value| units(*value).pow(2)).sum();
            let numerator = (squares * count - sum.pow(2)) * 4;
            // What `numerator` would be for a deviation halfway between two floats.
            let halfway = |a, b| (units(a) + units(b)).pow(2) * count * (count - 1);
            match found {
                None => assert!(numerator >= halfway(f64::MAX, f64::INFINITY)),
                Some(found) if found.is_normal() => {
                    assert!(numerator >= halfway(found, found.next_down()), "{values:?}");
                    assert!(numerator <= halfway(found, found.next_up()), "{values:?}");
                }
                // A subnormal is rounded twice, so it may be the second nearest.
                Some(found) => {
                    let below = found.next_down().max(0.0);
                    assert!(numerator >= halfway(below, below));
                    assert!(numerator <= halfway(found.next_up(), found.next_up()));
                }
            }
        }
    }
}
