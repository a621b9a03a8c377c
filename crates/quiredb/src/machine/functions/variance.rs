//! Running variances and covariances that are exact, and so do not depend on the order of the values.
//!
//! ```text
//! covariance = (n Σxy − Σx Σy) / (n (n − 1))        and the variance is that of x with itself
//! ```
//!
//! In floats this formula is useless: for large values that lie close together, the subtraction
//! leaves nothing but rounding errors. Here the sums are [exact](super::exact_float), and only the
//! result is rounded.

use num_bigint::{BigInt, BigUint};

use super::exact_float::{
    BigFloat, LongAccumulator, MANTISSA_BITS, Term, Window, times_power_of_two,
};
use crate::common::error::{Error, Result};
use crate::value::number::{Number, NumberError};

/// The variance is worked out to about this many bits. That fits a `u128`, and its root has a few
/// more than a float, by which to round.
const VARIANCE_BITS: i32 = 120;

/// Whose spread is meant: that of the values, or that of a population of which they are a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Basis {
    Population,
    Sample,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spread {
    Variance(Basis),
    Deviation(Basis),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dependence {
    Covariance(Basis),
    Correlation,
}

#[derive(Clone, Default)]
pub(crate) struct Variance {
    count: u64,
    values: Total,
    squares: Products,
    has_non_finite: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Covariance {
    x: Variance,
    y: Variance,
    products: Products,
}

#[derive(Clone, Default)]
struct Total {
    window: Window,
    /// What the window had no room for.
    overflow: Option<Box<LongAccumulator>>,
}

/// A product has twice the bits of a float, which would leave a window no room to spare. So its
/// upper and lower halves are added up separately.
#[derive(Clone, Default)]
struct Products {
    upper: Total,
    lower: Total,
}

impl Total {
    #[inline]
    fn add(&mut self, term: Term) {
        if let Some(evicted) = self.window.add(term) {
            self.overflow().add(evicted);
        }
    }

    fn merge(&mut self, other: &Self) {
        if let Some(evicted) = self.window.merge(other.window) {
            self.overflow().add(evicted);
        }
        if let Some(theirs) = &other.overflow {
            self.overflow().merge(theirs);
        }
    }

    #[cold]
    fn overflow(&mut self) -> &mut LongAccumulator {
        self.overflow.get_or_insert_default()
    }

    fn exact(&self) -> BigFloat {
        let mut total = BigFloat::from(self.window);
        if let Some(overflow) = &self.overflow {
            total.add(&**overflow);
        }
        total
    }
}

impl Products {
    #[inline]
    fn add(&mut self, a: Term, b: Term) {
        let product = i128::from(a.mantissa) * i128::from(b.mantissa);
        let exponent = a.exponent + b.exponent;
        self.upper.add(Term {
            mantissa: (product >> MANTISSA_BITS) as i64,
            exponent: exponent + MANTISSA_BITS as i16,
        });
        self.lower.add(Term {
            mantissa: (product & ((1 << MANTISSA_BITS) - 1)) as i64,
            exponent,
        });
    }

    fn merge(&mut self, other: &Self) {
        self.upper.merge(&other.upper);
        self.lower.merge(&other.lower);
    }

    /// `n Σxy − Σx Σy`, where these are the products of the values of `x` and `y`.
    fn numerator(&self, x: &Variance, y: &Variance) -> Result<BigFloat> {
        if x.has_non_finite || y.has_non_finite {
            return Err(NumberError::NotFinite.into());
        }
        let mut numerator = self.upper.exact();
        numerator.add(self.lower.exact());
        numerator.mantissa *= x.count;

        let mut of_totals = product(&x.values.exact(), &y.values.exact());
        of_totals.mantissa = -of_totals.mantissa;
        numerator.add(of_totals);
        Ok(numerator)
    }
}

impl Basis {
    /// None if there are too few values.
    fn denominator(self, count: u64) -> Option<BigFloat> {
        let degrees_of_freedom = match self {
            Self::Population => count,
            Self::Sample => count.saturating_sub(1),
        };
        (degrees_of_freedom > 0).then(|| BigFloat {
            mantissa: BigInt::from(count) * degrees_of_freedom,
            exponent: 0,
        })
    }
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
        self.values.add(term);
        self.squares.add(term, term);
    }

    /// Adds everything that `other` has been given.
    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.has_non_finite |= other.has_non_finite;
        self.values.merge(&other.values);
        self.squares.merge(&other.squares);
    }

    fn numerator(&self) -> Result<BigFloat> {
        self.squares.numerator(self, self)
    }

    pub fn result(&self, spread: Spread) -> Result<Option<Number>> {
        let (Spread::Variance(basis) | Spread::Deviation(basis)) = spread;
        let Some(denominator) = basis.denominator(self.count) else {
            return Ok(None);
        };
        let result = match spread {
            Spread::Variance(_) => quotient(self.numerator()?, denominator),
            Spread::Deviation(_) => root_of_quotient(self.numerator()?, denominator)?,
        };
        Ok(Some(Number::float(result)?))
    }
}

impl Covariance {
    pub fn add(&mut self, [x, y]: [f64; 2]) {
        self.x.add(x);
        self.y.add(y);
        if x.is_finite() && y.is_finite() {
            self.products.add(Term::of(x), Term::of(y));
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.x.merge(&other.x);
        self.y.merge(&other.y);
        self.products.merge(&other.products);
    }

    pub fn result(&self, dependence: Dependence) -> Result<Option<Number>> {
        let numerator = self.products.numerator(&self.x, &self.y)?;
        let result = match dependence {
            Dependence::Covariance(basis) => {
                let denominator = basis.denominator(self.x.count);
                denominator.map(|denominator| quotient(numerator, denominator))
            }
            Dependence::Correlation => {
                let spreads = product(&self.x.numerator()?, &self.y.numerator()?);
                if spreads.mantissa == BigInt::ZERO {
                    return Ok(None);
                }
                let size = root_of_quotient(product(&numerator, &numerator), spreads)?;
                Some(if numerator.mantissa < BigInt::ZERO {
                    -size
                } else {
                    size
                })
            }
        };
        Ok(result.map(Number::float).transpose()?)
    }
}

fn product(a: &BigFloat, b: &BigFloat) -> BigFloat {
    BigFloat {
        mantissa: &a.mantissa * &b.mantissa,
        exponent: a.exponent + b.exponent,
    }
}

fn quotient(numerator: BigFloat, denominator: BigFloat) -> f64 {
    let shift = VARIANCE_BITS + denominator.mantissa.bits() as i32;
    let quotient = BigFloat {
        mantissa: (numerator.mantissa << shift) / denominator.mantissa,
        exponent: numerator.exponent - denominator.exponent - shift,
    };
    quotient.to_float()
}

/// The float nearest to `√(numerator / denominator)`.
fn root_of_quotient(numerator: BigFloat, denominator: BigFloat) -> Result<f64> {
    debug_assert!(numerator.mantissa >= BigInt::ZERO);
    let exponent = numerator.exponent - denominator.exponent;
    let (_, mut dividend) = numerator.mantissa.into_parts();
    let (_, mut divisor) = denominator.mantissa.into_parts();
    if dividend == BigUint::ZERO {
        return Ok(0.0);
    }

    // The shift gives the quotient enough bits, and an even exponent, which the root halves.
    let mut shift = VARIANCE_BITS - (dividend.bits() as i32 - divisor.bits() as i32);
    shift += (exponent - shift).rem_euclid(2);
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
    Ok(times_power_of_two(rounded, (exponent - shift) / 2))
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
        Some(
            variance
                .result(Spread::Deviation(Basis::Sample))
                .ok()?
                .unwrap()
                .to_float(),
        )
    }

    #[test]
    fn one_value_has_no_deviation_and_equal_values_have_zero() {
        assert!(
            variance_of(&[1.0])
                .result(Spread::Deviation(Basis::Sample))
                .unwrap()
                .is_none()
        );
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
