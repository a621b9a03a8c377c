//! Deciding how the two sides of a comparison are coerced.
//!
//! A string beside a time or a `numeric` is read as one. If `seen` is a `timestamp` field,
//! `seen > '2026-04-18'` compares with `'2026-04-18T00:00:00.000000Z'`. A constant is coerced here,
//! once, and anything else by a [`Node::Comparable`] as the statement runs.
//!
//! Where it can be, the side whose type is known is left as it is. The planner then still sees a
//! plain field, or the very expression that an index holds.

use super::Binder;
use super::types::ValueType;
use crate::common::error::Result;
use crate::machine::vm::Coercion;
use crate::query::plan::{Expr, Node};
use crate::storage::codec::record::FieldType;
use crate::value::decimal;
use crate::value::time::{Precision, Time};

/// One side of a comparison.
#[derive(Clone)]
pub(super) struct Side {
    pub value: Expr,
    pub value_type: ValueType,
    /// Whether it is an array, whose elements are compared. The type is then theirs.
    pub is_set: bool,
}

impl Side {
    /// The same side, where a string that does not fit a field's type is no error.
    pub fn without_field(self) -> Self {
        Self {
            value_type: self.value_type.without_field(),
            ..self
        }
    }

    pub fn coerced(self, coercion: Option<Coercion>) -> Result<Expr> {
        let Some(mut coercion) = coercion else {
            return Ok(self.value);
        };
        if self.is_set {
            coercion = Coercion::Elements(Box::new(coercion));
        }

        let span = self.value.span;
        let Some(constant) = self.value.as_constant() else {
            return Ok(Expr::of(Node::Comparable(coercion), [self.value]));
        };
        let coerced = coercion.apply(constant).map_err(|error| error.at(span))?;
        Ok(Expr::constant(coerced).at(span))
    }

    /// The coercion that this side needs beside `other`.
    fn coercion_beside(&self, other: &Self) -> Option<Coercion> {
        if let ValueType::Field(field) = &other.value_type
            && field.field_type.parses_strings()
        {
            let coercion = Coercion::Field(field.name.clone(), field.field_type);
            return self.must_fit(field.field_type).then_some(coercion);
        }
        // The other side is made to fit a field, so the field stays as it is.
        if self.is_parsing_field() {
            return None;
        }

        use ValueType::{Decimal, LooseDecimal, LooseTime, Unknown};
        match (
            self.value_type.without_field(),
            other.value_type.without_field(),
        ) {
            (ValueType::Time(own), ValueType::Time(precision)) if own == precision => None,
            (ValueType::Time(_) | LooseTime | Unknown, ValueType::Time(precision)) => {
                Some(Coercion::Time(precision))
            }
            (LooseDecimal | Unknown, Decimal) => Some(Coercion::Decimal),

            // Beside a constant that is of another kind, the value is compared as it is written.
            (LooseTime, Unknown) if !other.may_spell_time() => None,
            (LooseDecimal, Unknown) if !other.may_spell_number() => None,

            // A loose value has no one form that the other side could take, so both are coerced.
            (LooseTime, LooseTime | Unknown) | (Unknown, LooseTime) => {
                Some(Coercion::Time(Precision::Microsecond))
            }
            (LooseDecimal, LooseDecimal | Unknown) | (Unknown, LooseDecimal) => {
                Some(Coercion::Decimal)
            }

            // This side is exact already, or neither has a type that the other could take.
            (_, _) => None,
        }
    }

    fn is_parsing_field(&self) -> bool {
        matches!(&self.value_type, ValueType::Field(field) if field.field_type.parses_strings())
    }

    /// Whether this side must be coerced to be compared with a field of the type `target`.
    fn must_fit(&self, target: FieldType) -> bool {
        let ValueType::Field(field) = &self.value_type else {
            return true;
        };
        match field.field_type {
            FieldType::Varchar(_) | FieldType::Text(_) | FieldType::Json => true,
            // Of two times, the coarser is given the precision of the finer.
            FieldType::Time(own) => matches!(target, FieldType::Time(other) if other > own),
            FieldType::Byte
            | FieldType::Short
            | FieldType::Int
            | FieldType::Long
            | FieldType::Double
            | FieldType::Bool
            | FieldType::Numeric { .. } => false,
        }
    }

    fn may_spell_time(&self) -> bool {
        let text = self.constant_text();
        text.is_none_or(|text| Time::parse_dashed(text).is_some())
    }

    fn may_spell_number(&self) -> bool {
        let text = self.constant_text();
        text.is_none_or(|text| decimal::parse(text.trim()).is_some())
    }

    fn constant_text(&self) -> Option<&str> {
        self.value.as_constant()?.as_str()
    }
}

impl Binder<'_> {
    pub(super) fn side(&self, value: Expr) -> Side {
        Side {
            value_type: self.type_of(&value),
            value,
            is_set: false,
        }
    }

    pub(super) fn side_of_elements(&self, array: Expr) -> Side {
        Side {
            value_type: self.type_of_elements(&array),
            value: array,
            is_set: true,
        }
    }

    /// How `left` and `right` are each coerced, to be compared with one another.
    pub(super) fn coercions(&self, left: &Side, right: &Side) -> [Option<Coercion>; 2] {
        let for_left = left.coercion_beside(right);
        let for_right = right.coercion_beside(left);

        // Of two exact times, either can take the other's precision, but only one must. One that is
        // the same for all rows is coerced only once.
        if let (ValueType::Time(_), ValueType::Time(_)) = (&left.value_type, &right.value_type) {
            if self.bound.is_fixed(&left.value) && !self.bound.is_fixed(&right.value) {
                return [for_left, None];
            }
            return [None, for_right];
        }
        [for_left, for_right]
    }

    /// The operands of a comparison of `left` with `right`.
    pub(super) fn coerce_both(&self, left: Side, right: Side) -> Result<[Expr; 2]> {
        let [for_left, for_right] = self.coercions(&left, &right);
        Ok([left.coerced(for_left)?, right.coerced(for_right)?])
    }
}
