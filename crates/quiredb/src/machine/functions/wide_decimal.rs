//! Decimals with more than 28 digits, for a sum on its way.
//!
//! Only a sum's result has to fit a [`Decimal`]. Were its running total bounded too, the order of
//! the rows would decide whether it fails. So the total is a [`WideDecimal`] of 38 digits, and
//! whatever outgrows that moves into a [`BigDecimal`].

use num_bigint::BigInt;

use crate::value::{Decimal, decimal};

/// `mantissa / 10^scale`. It is packed, since each group holds one.
#[derive(Clone, Copy, Default)]
#[repr(Rust, packed(2))]
pub(super) struct WideDecimal {
    pub mantissa: i128,
    pub scale: u32,
}

impl WideDecimal {
    /// The sum at the finer of the two scales, if that fits.
    pub fn plus(self, other: Self) -> Option<Self> {
        let scale = self.scale.max(other.scale);
        let a = self.mantissa_at(scale)?;
        let b = other.mantissa_at(scale)?;
        let mantissa = a.checked_add(b)?;
        Some(Self { mantissa, scale })
    }

    fn mantissa_at(self, scale: u32) -> Option<i128> {
        if scale == self.scale {
            return Some(self.mantissa);
        }
        decimal::shift(self.mantissa, scale - self.scale)
    }

    pub fn without_trailing_zeros(mut self) -> Self {
        if self.mantissa == 0 {
            return Self::default();
        }
        while self.scale > 0 && self.mantissa % 10 == 0 {
            self.mantissa /= 10;
            self.scale -= 1;
        }
        self
    }

    /// None if it needs more than 28 digits.
    pub fn to_decimal(self) -> Option<Decimal> {
        decimal::from_parts(self.mantissa, self.scale)
    }
}

/// `mantissa / 10^scale`, of any size.
#[derive(Clone, Default)]
pub(super) struct BigDecimal {
    mantissa: BigInt,
    scale: u32,
}

impl From<WideDecimal> for BigDecimal {
    fn from(wide: WideDecimal) -> Self {
        Self {
            mantissa: wide.mantissa.into(),
            scale: wide.scale,
        }
    }
}

impl BigDecimal {
    pub fn add(&mut self, other: impl Into<Self>) {
        let other = other.into();
        let power_of_ten = |digits| BigInt::from(10).pow(digits);
        if other.scale > self.scale {
            self.mantissa *= power_of_ten(other.scale - self.scale);
            self.scale = other.scale;
        }
        self.mantissa += other.mantissa * power_of_ten(self.scale - other.scale);
    }

    /// None if it needs more than 28 digits. Trailing zeros are dropped only as far as needed.
    pub fn into_decimal(mut self) -> Option<Decimal> {
        loop {
            if let Ok(mantissa) = i128::try_from(&self.mantissa) {
                return decimal::from_parts(mantissa, self.scale);
            }
            if self.scale == 0 || &self.mantissa % 10 != BigInt::ZERO {
                return None;
            }
            self.mantissa /= 10;
            self.scale -= 1;
        }
    }
}
