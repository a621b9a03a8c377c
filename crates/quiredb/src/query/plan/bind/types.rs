//! Following a record field's type, and being a time, through expressions.
//!
//! A value's type matters to the binder in one place: beside a time or a `numeric`, a string is
//! read as one. So it must know that `coalesce(price, 0)` is a number, and `max(date(at))` a day.

use super::Binder;
use super::intervals::is_interval;
use super::shape::TypedField;
use crate::common::limits::with_stack;
use crate::machine::functions::{Function, Returns, Special};
use crate::query::ir::SubqueryUse;
use crate::query::plan::{Expr, Node};
use crate::storage::codec::record::FieldType;
use crate::storage::datum::Datum;
use crate::table::catalog::{Column, Table};
use crate::value::time::Precision;

/// What is known of an expression's values. Each type includes null.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum ValueType {
    #[default]
    Unknown,
    /// Nothing but null.
    Null,
    /// Never a string, so there is nothing to coerce.
    NotString,
    /// Read from this record field.
    Field(TypedField),
    /// A time, written in UTC at exactly this precision.
    Time(Precision),
    /// A time in any spelling, or in some rows perhaps no time: `coalesce(seen, 'never')`.
    LooseTime,
    /// A `numeric` field's value, or something else that is no string: `coalesce(price, 0)`.
    Decimal,
    /// A `numeric` field's value, or anything else: `coalesce(price, ?)`.
    LooseDecimal,
}

impl ValueType {
    pub fn of_column(table: &Table, column: Column) -> Self {
        TypedField::of_column(table, column).map_or(Self::Unknown, Self::Field)
    }

    /// The same type, no longer tied to a field. A string that does not fit it is then no error.
    pub fn without_field(&self) -> Self {
        let Self::Field(field) = self else {
            return self.clone();
        };
        match field.field_type {
            FieldType::Time(precision) => Self::Time(precision),
            FieldType::Numeric { .. } => Self::Decimal,
            FieldType::Varchar(_) | FieldType::Text(_) | FieldType::Json => Self::Unknown,
            FieldType::Byte
            | FieldType::Short
            | FieldType::Int
            | FieldType::Long
            | FieldType::Double
            | FieldType::Bool => Self::NotString,
        }
    }

    /// The type of a value that has either this type or `other`.
    pub fn or(&self, other: &Self) -> Self {
        match (self.without_field(), other.without_field()) {
            (one, other) if one == other => one,
            (Self::Null, only) | (only, Self::Null) => only,
            (Self::Decimal, Self::NotString) | (Self::NotString, Self::Decimal) => Self::Decimal,
            (one, other) => {
                let has_time = one.is_time() || other.is_time();
                let has_decimal = one.is_decimal() || other.is_decimal();
                match (has_time, has_decimal) {
                    (true, false) => Self::LooseTime,
                    (false, true) => Self::LooseDecimal,
                    (true, true) | (false, false) => Self::Unknown,
                }
            }
        }
    }

    /// Like [`Self::or`], for the arms of a union. Fields of one type still count as that field.
    pub fn unite(&mut self, other: &Self) {
        if let (Self::Field(own), Self::Field(other)) = (&*self, other)
            && own.field_type == other.field_type
        {
            return;
        }
        *self = self.or(other);
    }

    /// Whether it is known to be no array and no object.
    pub fn is_scalar(&self) -> bool {
        match self {
            Self::Field(field) => field.field_type != FieldType::Json,
            Self::Time(_) => true,
            Self::Unknown
            | Self::Null
            | Self::NotString
            | Self::LooseTime
            | Self::Decimal
            | Self::LooseDecimal => false,
        }
    }

    pub fn is_time(&self) -> bool {
        matches!(self.without_field(), Self::Time(_) | Self::LooseTime)
    }

    fn is_decimal(&self) -> bool {
        matches!(self.without_field(), Self::Decimal | Self::LooseDecimal)
    }
}

impl Binder<'_> {
    pub(super) fn type_of(&self, value: &Expr) -> ValueType {
        if let Node::Column(var, column) = value.node
            && let Some(table) = self.bound.vars.table(var)
        {
            return ValueType::of_column(table, column);
        }

        // A file holds rows that passed its checks, and index entries that its formulas gave. So a
        // formula's meaning must never change, and there only a bare field has a type.
        if self.is_in_formula() {
            return ValueType::Unknown;
        }
        with_stack(|| self.type_of_computed(value))
    }

    fn type_of_computed(&self, value: &Expr) -> ValueType {
        match (&value.node, &value.args[..]) {
            (Node::Constant(Datum::Null), _) => ValueType::Null,
            (Node::Constant(constant), _) if constant.as_str().is_none() => ValueType::NotString,
            (Node::Negate | Node::Arithmetic(_), _) if is_interval(value) => ValueType::Unknown,
            (Node::Negate, _) => ValueType::NotString,
            (Node::Arithmetic(_), operands) => self.type_of_arithmetic(operands),
            (Node::Var(var), _) => self.var_shapes[*var].value_type.clone(),
            (Node::Member(name), [object]) => self.type_of_member(object, name),
            (Node::Subscript, [array, _]) => self.type_of_elements(array).without_field(),
            (Node::Lookup(_), [.., result]) => self.type_of(result),
            (Node::Subquery(SubqueryUse::Scalar, query), _) => {
                self.query_shapes[*query].value_type.clone()
            }
            (Node::Coalesce, values) => self.type_of_any(values),
            (Node::Case, branches) | (Node::Switch, [_, branches @ ..]) => {
                // A result ends each pair, and the `else` stands alone after them.
                self.type_of_any(branches.chunks(2).filter_map(<[Expr]>::last))
            }
            (Node::Call(function) | Node::TryCall(function), arguments) => {
                self.type_of_call(function, arguments)
            }
            // To know nothing is always safe.
            (_, _) => ValueType::Unknown,
        }
    }

    fn type_of_arithmetic(&self, operands: &[Expr]) -> ValueType {
        let times = operands
            .iter()
            .filter(|operand| self.type_of(operand).is_time());
        // The difference of two dates is a number.
        match times.count() {
            0 if operands.iter().any(is_interval) => ValueType::LooseTime,
            0 => ValueType::NotString,
            2 if operands.len() == 2 => ValueType::NotString,
            _ => ValueType::LooseTime,
        }
    }

    fn type_of_member(&self, object: &Expr, name: &str) -> ValueType {
        if let Node::Var(var) = object.node {
            return self.var_shapes[var].type_of_member(name);
        }
        ValueType::Unknown
    }

    fn type_of_call(&self, function: &Function, arguments: &[Expr]) -> ValueType {
        match function.returns {
            Returns::Bool | Returns::Number => ValueType::NotString,
            Returns::String | Returns::Any => ValueType::Unknown,
            Returns::Time(_) if function.special == Some(Special::VariesPrecision) => {
                ValueType::LooseTime
            }
            Returns::Time(precision) => ValueType::Time(precision),
            Returns::OneOfArguments if function.special == Some(Special::NullsIfEqual) => {
                self.type_of_any(&arguments[..1])
            }
            Returns::OneOfArguments => self.type_of_any(arguments),
        }
    }

    /// The type of a value that is one of `values`.
    pub(super) fn type_of_any<'e>(&self, values: impl IntoIterator<Item = &'e Expr>) -> ValueType {
        let types = values.into_iter().map(|value| self.type_of(value));
        types.fold(ValueType::Null, |so_far, next| so_far.or(&next))
    }

    pub(super) fn type_of_elements(&self, array: &Expr) -> ValueType {
        match (&array.node, &array.args[..]) {
            _ if self.is_in_formula() => ValueType::Unknown,
            (Node::Map(_), [_, element]) => self.type_of(element).without_field(),
            (Node::Array, elements) => self.type_of_any(elements),
            (Node::Subquery(SubqueryUse::Array, query), _) => {
                self.query_shapes[*query].value_type.clone()
            }
            (_, _) => ValueType::Unknown,
        }
    }
}
