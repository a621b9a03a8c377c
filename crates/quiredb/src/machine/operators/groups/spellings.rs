//! Noticing when the order of the rows could show in their groups.
//!
//! `1`, `1.0` and the decimal `1.00` are equal, and the first of them stands for all in a group's
//! key or as its `max`. The planner may still reorder the rows below a grouping, since such mixtures
//! are rare. It then keeps the plain plan too, which is run if one turns up.

use super::AggregateSpec;
use crate::common::error::{Error, Result, err};
use crate::machine::functions::Aggregate;
use crate::machine::vector::{Unit, Values, Vector};
use crate::storage::datum::Datum;

#[derive(Clone, Copy)]
pub(super) enum Spellings {
    /// No result tells equal values of this column apart.
    Unimportant,
    Seen(Kinds),
}

/// The kinds of values that a column has had.
#[derive(Clone, Copy, Default)]
pub(super) struct Kinds {
    has_int: bool,
    has_whole_float: bool,
    has_float: bool,
    /// A bit for each scale that a decimal has had.
    decimal_scales: u32,
    /// Whether there was an array, an object or `-0.0`, each of which can differ from its equal.
    has_ambiguous_value: bool,
}

impl Spellings {
    pub fn of_argument(spec: &AggregateSpec) -> Self {
        let is_important = match spec.aggregate {
            Aggregate::Count | Aggregate::Spread(_) | Aggregate::Dependence(_) => false,
            Aggregate::Sum | Aggregate::Average => spec.is_distinct,
            Aggregate::Min
            | Aggregate::Max
            | Aggregate::ArgMin
            | Aggregate::ArgMax
            | Aggregate::Any
            | Aggregate::Median
            | Aggregate::Quantile(_)
            | Aggregate::Mode { .. }
            | Aggregate::MinOfAnyType
            | Aggregate::MaxOfAnyType
            | Aggregate::First
            | Aggregate::Last
            | Aggregate::Array
            | Aggregate::String => true,
        };
        if is_important {
            Self::Seen(Kinds::default())
        } else {
            Self::Unimportant
        }
    }

    /// Fails if two of the values so far may be equal, and yet written differently.
    pub fn watch(&mut self, column: &Vector<'_>, len: usize) -> Result<()> {
        let Self::Seen(kinds) = self else {
            return Ok(());
        };
        kinds.see_all(column, len);
        kinds.check()
    }

    /// The same, with the values that another thread has seen.
    pub fn add(&mut self, other: &Self) -> Result<()> {
        let (Self::Seen(own), Self::Seen(theirs)) = (self, other) else {
            return Ok(());
        };
        own.has_int |= theirs.has_int;
        own.has_whole_float |= theirs.has_whole_float;
        own.has_float |= theirs.has_float;
        own.decimal_scales |= theirs.decimal_scales;
        own.check()
    }
}

impl Kinds {
    fn see_all(&mut self, column: &Vector<'_>, len: usize) {
        match &column.values {
            Values::Bools(_)
            | Values::Strings(_)
            | Values::Integers(_, Unit::Time(_))
            | Values::Rows(_)
            | Values::Tiled(_) => {}
            Values::Integers(_, Unit::Int) => self.has_int = true,
            Values::Integers(_, Unit::Decimal { scale }) => self.decimal_scales |= 1 << scale,
            Values::Floats(floats) => {
                for (row, float) in floats[..len].iter().enumerate() {
                    if !column.is_marked_null(row) {
                        self.see_float(*float);
                    }
                }
            }
            Values::Mixed(values) => {
                for value in &values[..len] {
                    self.see(value);
                }
            }
            Values::Constant(value) => self.see(value),
            Values::Coded { dictionary, .. } => self.see_all(dictionary, dictionary.len()),
        }
    }

    fn see(&mut self, value: &Datum<'_>) {
        match value {
            Datum::Null | Datum::Bool(_) | Datum::String(_) | Datum::Bytes(_) => {}
            Datum::Int(_) => self.has_int = true,
            Datum::Float(float) => self.see_float(*float),
            Datum::Decimal(decimal) => self.decimal_scales |= 1 << decimal.scale(),
            Datum::Array(_) | Datum::Object(_) => self.has_ambiguous_value = true,
        }
    }

    #[inline]
    fn see_float(&mut self, float: f64) {
        self.has_float = true;
        self.has_whole_float |= (float as i64) as f64 == float;
        self.has_ambiguous_value |= float.to_bits() == (-0.0_f64).to_bits();
    }

    fn check(&self) -> Result<()> {
        let decimals_clash = match self.decimal_scales.count_ones() {
            0 => false,
            1 => self.has_int || self.has_float,
            _ => true,
        };
        if decimals_clash || self.has_ambiguous_value || (self.has_int && self.has_whole_float) {
            return Err(order_matters());
        }
        Ok(())
    }
}

/// No caller sees this. Like any error over data, it makes the machine run the plain plan.
fn order_matters() -> Error {
    err!(Runtime, "the groups depend on the order of their rows")
}
