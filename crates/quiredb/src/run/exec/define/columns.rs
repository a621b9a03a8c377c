//! Declarations of key columns and record fields.
//!
//! A declaration is a name, a type and modifiers, as in `id long not null default seq(ids)`. At
//! most one modifier gives a [`Fill`]: the rule that supplies the value when a row does not.

use crate::common::error::{Result, err};
use crate::common::limits;
use crate::machine::functions::Context;
use crate::machine::vm::Arguments;
use crate::query::ir::{Amendment, Declaration, Expr, ExprKind, Modifier, Name, Type};
use crate::query::plan::{self, Binder, Node};
use crate::run::exec::prepared::evaluate;
use crate::storage::codec::record::FieldType;
use crate::storage::datum::Datum;
use crate::table::Sequences;
use crate::table::catalog::{Catalog, Constant, Field, Fill, KeyColumn, KeyType, Table};
use crate::value::time::Precision;

/// The length of a UUID as text.
const UUID_BYTES: usize = 36;
/// Each random byte is written as two hexadecimal digits, and they must fit the largest varchar.
const MOST_RANDOM_BYTES: i64 = 32767;

/// Adds declarations to a table. It holds what is needed to evaluate their defaults.
pub(super) struct Declarer<'d> {
    pub sql: &'d str,
    pub arguments: &'d Arguments,
    pub context: Context<'d>,
}

/// What the modifiers of one declaration come to.
#[derive(Default)]
struct Modifiers {
    not_null: bool,
    fill: Option<Fill>,
}

impl Declarer<'_> {
    pub fn add_key_column(&self, table: &mut Table, column: &Declaration) -> Result<()> {
        let name = &column.name;
        check_new_name(table, name)?;
        let type_name = &column.declared_type.name;
        let key_type = KeyType::named(&type_name.text).map_err(|error| error.at(type_name.span))?;
        let max_bytes = declared_length(table, &column.declared_type)?;

        // A fill is checked against the type of field that holds the same values as this column.
        let equivalent_type = if key_type == KeyType::Int {
            FieldType::Long
        } else {
            FieldType::Varchar(max_bytes.unwrap_or(limits::KEY_BYTES as u16))
        };
        let mut fill = self.modifiers(table, column, equivalent_type)?.fill;

        if matches!(fill, Some(Fill::AutoUpdate)) {
            return Err(err!(Static, "a key column cannot be `auto_update`").at(name.span));
        }
        if let Some(Fill::Constant(Constant(value))) = &mut fill {
            if value.is_null() {
                return Err(err!(Schema, "a key column cannot be null").at(name.span));
            }
            // A default such as `1.0` is kept as the integer that a key holds.
            if let Some(int) = value.as_exact_int() {
                *value = Datum::Int(int);
            }
        }

        table.key.push(KeyColumn {
            max_bytes,
            fill,
            ..KeyColumn::new(&name.text, key_type)
        });
        Ok(())
    }

    pub fn add_field(&self, table: &mut Table, declaration: &Declaration) -> Result<()> {
        let name = &declaration.name;
        let field_type = field_type(table, &declaration.declared_type)?;
        check_new_name(table, name)?;

        let Modifiers { not_null, fill } = self.modifiers(table, declaration, field_type)?;
        let field = Field {
            name: name.text.clone(),
            field_type,
            not_null,
            fill,
            is_dropped: false,
            offset: table.value_size(),
        };
        check_default(&field).map_err(|error| error.at(name.span))?;
        table.record.get_or_insert_default().push(field);
        check_size(table).map_err(|error| error.at(name.span))
    }

    pub fn amend_field(
        &self,
        table: &Table,
        field: &mut Field,
        name: &Name,
        amendment: &Amendment,
    ) -> Result<()> {
        match amendment {
            Amendment::NotNull(not_null) => field.not_null = *not_null,
            Amendment::Default(None) => field.fill = None,
            Amendment::Default(Some(default)) => {
                let fill = self.default_fill(table, default, field.field_type);
                let fill = fill.map_err(|error| error.at(default.span))?;
                check_fill(&field.name, field.field_type, &fill)
                    .map_err(|error| error.at(default.span))?;
                field.fill = Some(fill);
            }
        }
        check_default(field).map_err(|error| error.at(name.span))
    }

    fn modifiers(
        &self,
        table: &Table,
        declaration: &Declaration,
        field_type: FieldType,
    ) -> Result<Modifiers> {
        let name = &declaration.name.text;
        let own_sequence = || Fill::Sequence(format!("{}_{name}", table.name));
        let mut found = Modifiers::default();
        let type_name = &declaration.declared_type.name;
        if type_name.is("serial") || type_name.is("bigserial") {
            found.fill = Some(own_sequence());
        }

        for modifier in &declaration.modifiers {
            let (fill, span) = match modifier {
                Modifier::NotNull => {
                    found.not_null = true;
                    continue;
                }
                Modifier::Nullable => {
                    found.not_null = false;
                    continue;
                }
                Modifier::PrimaryKey(_) | Modifier::Unique | Modifier::Check(_) => continue,
                Modifier::Default(expr) => (self.default_fill(table, expr, field_type), expr.span),
                Modifier::Word(word) if word.is("autoincrement") || word.is("auto_increment") => {
                    (Ok(own_sequence()), word.span)
                }
                Modifier::Word(word) => (fill_named(word), word.span),
            };

            let fill = fill.map_err(|error| error.at(span))?;
            check_fill(name, field_type, &fill).map_err(|error| error.at(span))?;
            if found.fill.is_some() {
                return Err(err!(
                    Static,
                    "`{name}` may have only one of `default`, `auto_create` and `auto_update`"
                )
                .at(span));
            }
            found.fill = Some(fill);
        }
        Ok(found)
    }

    /// After `default`, a few calls stand for a value that is made anew for each row. Any other
    /// expression is evaluated once, now.
    fn default_fill(&self, table: &Table, expr: &Expr, field_type: FieldType) -> Result<Fill> {
        if is_present_time(expr, field_type) {
            return Ok(Fill::AutoCreate);
        }
        if table.is_ordinary && reads_clock(expr, self.sql) {
            return Err(err!(
                Static,
                "a default that reads the clock is `current_date` for a date, or `current_timestamp`"
            ));
        }

        let ExprKind::Call {
            name, arguments, ..
        } = &expr.kind
        else {
            return self.constant_fill(expr);
        };
        match &arguments[..] {
            [] if name.is("uuid") => Ok(Fill::Uuid),
            [] if name.is("now") => Ok(Fill::AutoCreate),
            [size] if name.is("random") => self.random_fill(size),
            [sequence] if name.is("seq") => sequence_fill(sequence),
            _ => self.constant_fill(expr),
        }
    }

    fn random_fill(&self, size: &Expr) -> Result<Fill> {
        let size = evaluate(size, self.sql, self.arguments, self.context)?;
        let Some(size_bytes @ 1..=MOST_RANDOM_BYTES) = size.as_exact_int() else {
            return Err(err!(
                Static,
                "`random` needs a number of bytes from 1 to {MOST_RANDOM_BYTES} here"
            ));
        };
        Ok(Fill::Random(size_bytes as usize))
    }

    fn constant_fill(&self, expr: &Expr) -> Result<Fill> {
        // Something like `uuid() || 'x'` would be evaluated only once, which its author cannot
        // want.
        let plan =
            Binder::new(&Catalog::default(), self.sql, Some(self.arguments)).values([expr])?;
        if plan.queries[plan.root()].is_volatile {
            return Err(err!(
                Static,
                "a default is a constant, `seq(name)`, `uuid()` or `random(n)`"
            ));
        }

        let value = evaluate(expr, self.sql, self.arguments, self.context)?;
        Ok(Fill::Constant(Constant(value)))
    }
}

fn check_default(field: &Field) -> Result<()> {
    if field.not_null && field.fill == Some(Fill::Constant(Constant(Datum::Null))) {
        return Err(err!(
            Schema,
            "field `{}` is not null, so its default cannot be",
            field.name
        ));
    }
    Ok(())
}

/// Whether a default is the present, written as the standard does for a field of this type.
fn is_present_time(default: &Expr, field_type: FieldType) -> bool {
    let ExprKind::Call {
        name, arguments, ..
    } = &default.kind
    else {
        return false;
    };
    match (field_type, &arguments[..]) {
        (FieldType::Time(_), []) => is_now(default),
        (FieldType::Time(Precision::Day), [time]) => name.is("date") && is_now(time),
        (FieldType::Time(_), [time]) => name.is("timestamp") && is_now(time),
        _ => false,
    }
}

fn is_now(expr: &Expr) -> bool {
    let ExprKind::Call {
        name, arguments, ..
    } = &expr.kind
    else {
        return false;
    };
    name.is("now") && arguments.is_empty()
}

/// Such a default would stand still at the time when the table was made.
fn reads_clock(default: &Expr, sql: &str) -> bool {
    let is_stable = |part: &plan::Expr| match part.node {
        Node::Call(function) => !function.is_pure() && !function.is_volatile(),
        _ => false,
    };
    let bound = Binder::new(&Catalog::default(), sql, None).values([default]);
    bound.is_ok_and(|bound| {
        bound
            .formula_value()
            .is_some_and(|value| value.any(&mut { is_stable }))
    })
}

/// The sequence's name may be bare or a string: `seq(ids)` or `seq('ids')`.
fn sequence_fill(sequence: &Expr) -> Result<Fill> {
    let name = if let ExprKind::Name(name) = &sequence.kind {
        name.text.as_str()
    } else if let Some(string) = sequence.as_string() {
        string
    } else {
        return Err(err!(Static, "`seq` needs the name of a sequence"));
    };
    Sequences::check_name(name)?;
    Ok(Fill::Sequence(name.to_owned()))
}

fn fill_named(word: &Name) -> Result<Fill> {
    if word.is("auto_create") {
        return Ok(Fill::AutoCreate);
    }
    if word.is("auto_update") {
        return Ok(Fill::AutoUpdate);
    }

    Err(err!(Static, "there is no modifier `{}`", word.text)
        .suggest(&word.text, ["auto_create", "auto_update", "default"]))
}

pub(super) fn field_type(table: &Table, declared: &Type) -> Result<FieldType> {
    let read = if table.is_ordinary {
        FieldType::of_column
    } else {
        FieldType::new
    };
    read(&declared.name.text, &declared.arguments).map_err(|error| error.at(declared.name.span))
}

/// The `n` of a key column's `varchar(n)`.
fn declared_length(table: &Table, declared: &Type) -> Result<Option<u16>> {
    if !declared.arguments.is_empty()
        && let FieldType::Varchar(max_bytes) = field_type(table, declared)?
    {
        return Ok(Some(max_bytes));
    }
    Ok(None)
}

pub(super) fn check_new_name(table: &Table, name: &Name) -> Result<()> {
    if table.find_column(&name.text).is_some() {
        return Err(err!(
            Static,
            "`{}` already has a field `{}`",
            table.name,
            name.text
        )
        .at(name.span));
    }
    Ok(())
}

/// Fails unless a field of this type can hold all that `fill` gives.
pub(super) fn check_fill(name: &str, field_type: FieldType, fill: &Fill) -> Result<()> {
    let is_int = field_type.int_range().is_some();
    let is_numeric = matches!(field_type, FieldType::Numeric { .. });
    let is_time = matches!(field_type, FieldType::Time(_));

    let require = |fits: bool, needed: &str| {
        if fits {
            return Ok(());
        }
        let modifier = fill.to_sql();
        Err(err!(
            Static,
            "`{name}` cannot have `{modifier}`, which needs {needed}"
        ))
    };
    let require_text = |size_bytes: usize| {
        let fits = match field_type {
            FieldType::Varchar(most) => usize::from(most) >= size_bytes,
            FieldType::Text(most) => most.is_none_or(|most| most as usize >= size_bytes),
            _ => false,
        };
        require(fits, &format!("at least varchar({size_bytes})"))
    };

    match fill {
        Fill::Constant(Constant(value)) => {
            field_type.as_stored(name, value)?;
            Ok(())
        }
        Fill::Sequence(_) => require(is_int || is_numeric, "an integer type"),
        Fill::Uuid => require_text(UUID_BYTES),
        Fill::Random(size_bytes) => require_text(size_bytes * 2),
        Fill::AutoCreate => require(is_time, "a date, datetime or timestamp"),
        Fill::AutoUpdate => require(
            is_time || is_int,
            "a date, datetime, timestamp or integer type",
        ),
    }
}

/// Fails if a record of `table` would have too many fields or bytes.
pub(super) fn check_size(table: &Table) -> Result<()> {
    let fields = table.fields();
    if fields.len() > limits::RECORD_FIELDS {
        return Err(err!(
            Limit,
            "a record may have at most {} fields",
            limits::RECORD_FIELDS
        )
        .with_help("dropped fields count until a `vacuum`"));
    }

    let sizes = fields.iter().map(|field| field.field_type.size_bytes());
    limits::check_value_size(sizes.sum())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fill_needs_a_type_that_holds_its_values() {
        assert!(check_fill("id", FieldType::Varchar(36), &Fill::Uuid).is_ok());
        assert!(check_fill("id", FieldType::Varchar(35), &Fill::Uuid).is_err());
        assert!(check_fill("version", FieldType::Long, &Fill::AutoUpdate).is_ok());
        assert!(check_fill("created", FieldType::Long, &Fill::AutoCreate).is_err());
    }

    #[test]
    fn a_random_byte_takes_two_digits() {
        assert!(check_fill("token", FieldType::Varchar(16), &Fill::Random(8)).is_ok());
        let error = check_fill("token", FieldType::Varchar(15), &Fill::Random(8)).unwrap_err();
        assert!(
            error
                .message()
                .ends_with("which needs at least varchar(16)")
        );
    }
}
