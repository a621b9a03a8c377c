//! Adding floats without rounding.
//!
//! Every float is an integer times a power of two, and so is every sum of floats. The values of one
//! column seldom differ by more than a factor of 2^60, so their sum usually fits a [`Window`]: an
//! `i128` whose last bit stands for some power of two. Adding to it is a shift and an integer
//! addition.
//!
//! ```text
//! window   |        1011010011...0110100100000| × 2^-60
//! value                 |1100...1|<-- shift -->
//! ```
//!
//! When a value does not fit, the window's owner moves the old total into a [`LongAccumulator`],
//! which has room for anything, and the window starts afresh at that value. At the end the two meet
//! in a [`BigFloat`], and only that is rounded.

use std::collections::VecDeque;

use num_bigint::{BigInt, Sign};

/// The digits of a float, with the leading 1 that it does not store.
pub(super) const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS;
const FRACTION_BITS: u32 = MANTISSA_BITS - 1;
const EXPONENT_BIAS: i32 = 1023;
/// A shift up to this is one multiplication of `i64`s, which is quicker than shifting an `i128`.
const LONGEST_SHIFT: u32 = i64::BITS - 2;
/// How many bits apart the digits of a [`LongAccumulator`] are.
const DIGIT_BITS: i32 = 64;

/// `mantissa × 2^exponent`, where the mantissa has at most [`MANTISSA_BITS`].
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub mantissa: i64,
    pub exponent: i16,
}

impl Term {
    /// The parts of `value`, which is finite.
    #[inline(always)]
    pub fn of(value: f64) -> Self {
        let bits = value.abs().to_bits();
        let fraction = (bits & ((1 << FRACTION_BITS) - 1)) as i64;
        let stored_exponent = (bits >> FRACTION_BITS) as i32;

        // Zero and the subnormals have no leading 1, and share the lowest normal exponent.
        let magnitude = fraction | i64::from(stored_exponent != 0) << FRACTION_BITS;
        let exponent = stored_exponent.max(1) - EXPONENT_BIAS - FRACTION_BITS as i32;
        Self {
            mantissa: magnitude * (1 - 2 * i64::from(value.is_sign_negative())),
            exponent: exponent as i16,
        }
    }
}

/// `mantissa × 2^exponent`. It is packed, since each group holds one, and alignment would almost
/// double its size.
#[derive(Clone, Copy, Default)]
#[repr(Rust, packed(2))]
pub(super) struct Window {
    mantissa: i128,
    exponent: i16,
}

impl Window {
    pub fn of_int(mantissa: i128) -> Self {
        Self {
            mantissa,
            exponent: 0,
        }
    }

    /// Like [`Self::merge`], but quick for a term that needs no move of the window.
    #[inline(always)]
    #[must_use]
    pub fn add(&mut self, term: Term) -> Option<Self> {
        // A zero fits anywhere. A term below the window wraps around to a shift that is too long.
        let distance = (i32::from(term.exponent) - i32::from(self.exponent)).cast_unsigned();
        let shift = if term.mantissa == 0 { 0 } else { distance };
        let mantissa = i128::from(term.mantissa);
        if shift <= LONGEST_SHIFT
            && let Some(sum) = self
                .mantissa
                .checked_add(mantissa * i128::from(1i64 << shift))
        {
            self.mantissa = sum;
            return None;
        }

        self.add_distant(term)
    }

    #[cold]
    fn add_distant(&mut self, term: Term) -> Option<Self> {
        self.merge(Self {
            mantissa: term.mantissa.into(),
            exponent: term.exponent,
        })
    }

    /// Adds `other`. If there is no room for both, this becomes `other` and returns its old total,
    /// which the caller must keep.
    #[must_use]
    pub fn merge(&mut self, other: Self) -> Option<Self> {
        let Some(sum) = self.plus(other) else {
            return Some(std::mem::replace(self, other));
        };
        *self = sum;
        None
    }

    /// None if the sum does not fit.
    pub fn plus(self, other: Self) -> Option<Self> {
        if other.mantissa == 0 {
            return Some(self);
        }
        if self.mantissa == 0 {
            return Some(other);
        }

        let exponent = self.exponent.min(other.exponent);
        let a = self.mantissa_at(exponent)?;
        let b = other.mantissa_at(exponent)?;
        let mantissa = a.checked_add(b)?;
        Some(Self { mantissa, exponent })
    }

    /// The mantissa for an `exponent` that is no higher than its own, if that fits.
    fn mantissa_at(self, exponent: i16) -> Option<i128> {
        let shift = u32::from(self.exponent.abs_diff(exponent));
        let free_bits = self.mantissa.unsigned_abs().leading_zeros();
        (shift < free_bits).then(|| self.mantissa << shift)
    }

    /// The nearest float, which is infinite if there is none.
    pub fn to_float(self) -> f64 {
        times_power_of_two(self.mantissa as f64, self.exponent.into())
    }
}

/// A sum of any range, in digits of base 2^64. Each digit has 64 bits to spare, so an addition
/// changes three of them and carries nothing.
#[derive(Clone, Default)]
pub(super) struct LongAccumulator {
    /// Lowest first. They cover only the places that have been needed.
    digits: VecDeque<i128>,
    /// The first digit counts `2^(64 × lowest_place)`.
    lowest_place: i32,
}

impl LongAccumulator {
    pub fn add(&mut self, window: Window) {
        let place = i32::from(window.exponent).div_euclid(DIGIT_BITS);
        let shift = i32::from(window.exponent).rem_euclid(DIGIT_BITS);
        let lower_half = |value: i128| i128::from(value as u64);

        // The mantissa is shifted in two halves, each of which then straddles two digits.
        let lower = lower_half(window.mantissa) << shift;
        let upper = (window.mantissa >> DIGIT_BITS) << shift;
        *self.digit(place) += lower_half(lower);
        *self.digit(place + 1) += (lower >> DIGIT_BITS) + lower_half(upper);
        *self.digit(place + 2) += upper >> DIGIT_BITS;
    }

    pub fn merge(&mut self, other: &Self) {
        for (place, digit) in (other.lowest_place..).zip(&other.digits) {
            *self.digit(place) += digit;
        }
    }

    fn digit(&mut self, place: i32) -> &mut i128 {
        if self.digits.is_empty() {
            self.lowest_place = place;
        }
        while place < self.lowest_place {
            self.digits.push_front(0);
            self.lowest_place -= 1;
        }

        let position = (place - self.lowest_place) as usize;
        if position >= self.digits.len() {
            self.digits.resize(position + 1, 0);
        }
        &mut self.digits[position]
    }
}

/// `mantissa × 2^exponent`, of any size.
#[derive(Clone, Default)]
pub(super) struct BigFloat {
    pub mantissa: BigInt,
    pub exponent: i32,
}

impl From<Window> for BigFloat {
    fn from(window: Window) -> Self {
        Self {
            mantissa: window.mantissa.into(),
            exponent: window.exponent.into(),
        }
    }
}

impl From<&LongAccumulator> for BigFloat {
    fn from(sum: &LongAccumulator) -> Self {
        let digits = sum.digits.iter().rev();
        Self {
            mantissa: digits.fold(BigInt::ZERO, |higher, digit| (higher << DIGIT_BITS) + digit),
            exponent: sum.lowest_place * DIGIT_BITS,
        }
    }
}

impl BigFloat {
    pub fn add(&mut self, other: impl Into<Self>) {
        let other = other.into();
        if other.exponent < self.exponent {
            self.mantissa <<= self.exponent - other.exponent;
            self.exponent = other.exponent;
        }
        self.mantissa += other.mantissa << (other.exponent - self.exponent);
    }

    /// The nearest float, which is infinite if there is none.
    pub fn to_float(&self) -> f64 {
        let magnitude = self.mantissa.magnitude();
        let Some(trailing_zeros) = magnitude.trailing_zeros() else {
            return 0.0;
        };

        // Of the bits after the first 64, rounding needs to know only whether any is set.
        let dropped_bits = magnitude.bits().saturating_sub(64);
        let leading: u64 = (magnitude >> dropped_bits).iter_u64_digits().sum();
        let sticky_bit = u64::from(trailing_zeros < dropped_bits);
        let rounded = (leading | sticky_bit) as f64;

        let size = times_power_of_two(rounded, self.exponent + dropped_bits as i32);
        match self.mantissa.sign() {
            Sign::Minus => -size,
            Sign::NoSign | Sign::Plus => size,
        }
    }
}

/// `value × 2^exponent`, which is exact unless it is too large or too small for a float.
pub(super) fn times_power_of_two(value: f64, exponent: i32) -> f64 {
    let power = |exponent: i32| {
        debug_assert!(exponent.abs() < EXPONENT_BIAS);
        f64::from_bits(((exponent + EXPONENT_BIAS) as u64) << FRACTION_BITS)
    };
    // The whole power may be beyond a float although the product is not.
    let half = exponent / 2;
    value * power(half) * power(exponent - half)
}

/// What the tests of sums and variances share: plain arithmetic on big integers to compare with.
#[cfg(test)]
pub(super) mod reference {
    use num_bigint::BigInt;

    /// One is `1 << ONE_BITS` units, so that every float is a whole number of units.
    pub const ONE_BITS: u32 = 1074;

    pub fn units(value: f64) -> BigInt {
        let stored_exponent = value.abs().to_bits() >> 52;
        let fraction = value.to_bits() % (1 << 52);
        let size = match stored_exponent {
            0 => BigInt::from(fraction),
            _ => BigInt::from(fraction + (1 << 52)) << (stored_exponent - 1),
        };
        if value < 0.0 { -size } else { size }
    }

    /// Up to 40 floats, whose sizes may be alike or far apart, and some of which cancel.
    pub fn random_floats(random: &mut fastrand::Rng) -> Vec<f64> {
        let spread = random.choice([0, 3, 60, 80, 200, 2046]).unwrap();
        let anywhere = random.u64(..=2046 - spread);
        let lowest = random
            .choice([0, anywhere, anywhere, 2046 - spread])
            .unwrap();

        let mut floats = Vec::new();
        for _ in 0..random.usize(2..20) {
            // Short fractions make ties in rounding likely.
            let zeros = random.choice([0, 0, 50, 52]).unwrap();
            let fraction = random.u64(..1 << 52) >> zeros << zeros;
            let exponent = lowest + random.u64(..=spread);
            let value = f64::from_bits(random.u64(..2) << 63 | exponent << 52 | fraction);
            floats.push(value);
            match random.u8(..8) {
                0 | 1 => floats.push(-value),
                2 => floats.push(0.0),
                _ => {}
            }
        }
        floats
    }

    /// Shuffles `values`, and cuts them into parts of random lengths.
    pub fn random_parts<T: Clone>(values: &[T], random: &mut fastrand::Rng) -> Vec<Vec<T>> {
        let mut rest = values.to_vec();
        random.shuffle(&mut rest);
        let mut parts = Vec::new();
        while !rest.is_empty() {
            parts.push(rest.split_off(random.usize(..=rest.len())));
        }
        parts
    }
}
