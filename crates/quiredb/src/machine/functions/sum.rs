//! A running sum that is exact for ints and decimals, and compensated for floats.
//!
//! Each type is added up by itself, so the result does not depend on how the rows were divided among threads, but
//! for the last bit of a float.

use crate::common::error::{Error, Result, err};
use crate::value::number::{Arithmetic, Number};
use crate::value::{Decimal, decimal};

const MICROS: f64 = 1e6;
const ROUNDER: f64 = (3u64 << 51) as f64;

#[derive(Clone, Default)]
pub(crate) struct Sum {
    count: u64,
    ints: i128,
    /// The floats' total, and what rounding has lost of it.
    floats: Option<(f64, f64)>,
    /// The same total in millionths, for the case that a decimal turns up and it has to be exact.
    float_micros: i128,
    has_long_float: bool,
    /// A mantissa and its scale.
    decimals: Option<(i128, u32)>,
}

fn inexact() -> Error {
    err!(Runtime, "the sum has no exact result in 28 digits")
}

fn add_scaled(a: (i128, u32), b: (i128, u32)) -> Option<(i128, u32)> {
    let scale = a.1.max(b.1);
    let at_scale = |(mantissa, own): (i128, u32)| {
        if own == scale {
            Some(mantissa)
        } else {
            decimal::shift(mantissa, scale - own)
        }
    };
    Some((at_scale(a)?.checked_add(at_scale(b)?)?, scale))
}

impl Sum {
    #[inline(always)]
    pub fn add(&mut self, number: Number) -> Result<()> {
        match number {
            Number::Int(value) => self.ints += i128::from(value),
            Number::Float(value) => {
                self.add_float(value);
                // Adding and taking away this much rounds to a whole number.
                let micros = (value * MICROS + ROUNDER) - ROUNDER;
                self.float_micros += i128::from(micros as i64);
                self.has_long_float |= (micros / MICROS != value) | (value.abs() >= 1e9);
            }
            Number::Decimal(value) => return self.add_scaled(value.mantissa(), value.scale()),
        }
        self.count += 1;
        Ok(())
    }

    #[inline(always)]
    pub fn add_scaled(&mut self, mantissa: i128, scale: u32) -> Result<()> {
        self.count += 1;
        match &mut self.decimals {
            Some((total, own))
                if *own == scale
                    && let Some(sum) = total.checked_add(mantissa) =>
            {
                *total = sum
            }
            _ => self.add_decimal((mantissa, scale))?,
        }
        Ok(())
    }

    /// Knuth's two-sum, which finds the rounding error without a branch.
    #[inline]
    fn add_float(&mut self, value: f64) {
        let (total, lost) = self.floats.get_or_insert((0.0, 0.0));
        let next = *total + value;
        let taken = next - *total;
        *lost += (*total - (next - taken)) + (value - taken);
        *total = next;
    }

    fn add_decimal(&mut self, value: (i128, u32)) -> Result<()> {
        self.decimals = Some(
            self.decimals
                .map_or(Some(value), |total| add_scaled(total, value))
                .ok_or_else(inexact)?,
        );
        Ok(())
    }

    pub fn merge(&mut self, other: Self) -> Result<()> {
        self.count += other.count;
        self.ints += other.ints;
        self.float_micros += other.float_micros;
        self.has_long_float |= other.has_long_float;
        other
            .floats
            .into_iter()
            .flat_map(<[f64; 2]>::from)
            .for_each(|part| self.add_float(part));
        other
            .decimals
            .map_or(Ok(()), |total| self.add_decimal(total))
    }

    /// None for no numbers.
    pub fn total(&self) -> Result<Option<Number>> {
        Ok(Some(match (self.decimals, self.floats) {
            _ if self.count == 0 => return Ok(None),
            (Some(decimals), _) => Number::Decimal(self.exact_total(decimals)?),
            (None, Some((total, lost))) => Number::float(total + (lost + self.ints as f64))?,
            (None, None) => {
                i64::try_from(self.ints).map_or(Number::Float(self.ints as f64), Number::Int)
            }
        }))
    }

    fn exact_total(&self, decimals: (i128, u32)) -> Result<Decimal> {
        if self.has_long_float {
            return Err(err!(
                Runtime,
                "decimals and floats with this many digits have no exact sum"
            )
            .with_help("convert the values with decimal(…) or float(…)"));
        }
        let floats = decimal::from_parts(self.float_micros, 6)
            .ok_or_else(inexact)?
            .normalize();
        let total = [(self.ints, 0), (floats.mantissa(), floats.scale())]
            .into_iter()
            .try_fold(decimals, add_scaled);
        total
            .and_then(|(mantissa, scale)| decimal::from_parts(mantissa, scale))
            .ok_or_else(inexact)
    }

    pub fn mean(&self) -> Result<Option<Number>> {
        let divide = |total| match total {
            Number::Decimal(_) => {
                total.apply(Arithmetic::Divide, Number::Int(self.count.cast_signed()))
            }
            _ => Number::float(total.to_float() / self.count as f64),
        };
        Ok(self.total()?.map(divide).transpose()?)
    }
}
