//! Declarations of key columns and record fields.

use crate::common::error::{Result, err};
use crate::common::limits;
use crate::machine::functions::Context;
use crate::machine::vm::Arguments;
use crate::query::ir::{Declaration, Expr, ExprKind, Modifier, Name, Type};
use crate::query::plan::Binder;
use crate::run::exec::prepared::evaluate;
use crate::storage::codec::record::FieldType;
use crate::storage::datum::Datum;
use crate::table::Sequences;
use crate::table::catalog::{Constant, Field, Fill, KeyColumn, KeyType, Table};

const UUID_BYTES: usize = 36;

pub(super) struct Declarer<'d> {
    pub sql: &'d str,
    pub arguments: &'d Arguments,
    pub context: Context<'d>,
}

pub(super) fn field_type(declared: &Type) -> Result<FieldType> {
    FieldType::new(&declared.name.text, &declared.arguments)
        .map_err(|error| error.at(declared.name.span))
}

pub(super) fn check_new_name(table: &Table, name: &Name) -> Result<()> {
    match table.find_column(&name.text) {
        Some(_) => Err(err!(
            Static,
            "`{}` already has a field `{}`",
            table.name,
            name.text
        )
        .at(name.span)),
        None => Ok(()),
    }
}

/// Fails unless a field of this type can hold all that `fill` gives.
pub(super) fn check_fill(name: &str, field_type: FieldType, fill: &Fill) -> Result<()> {
    let holds = |size_bytes: usize| matches!(field_type, FieldType::Varchar(size) if usize::from(size) >= size_bytes);
    let (is_time, is_int) = (
        matches!(field_type, FieldType::Time(_)),
        field_type.int_range().is_some(),
    );
    let needed = match fill {
        Fill::Constant(Constant(value)) => return field_type.pack(name, value).map(drop),
        Fill::Sequence(_) if !is_int && !matches!(field_type, FieldType::Numeric { .. }) => {
            "an integer type".to_owned()
        }
        Fill::Uuid if !holds(UUID_BYTES) => format!("at least varchar({UUID_BYTES})"),
        Fill::Random(size_bytes) if !holds(size_bytes * 2) => {
            format!("at least varchar({})", size_bytes * 2)
        }
        Fill::AutoCreate if !is_time => "a date, datetime or timestamp".to_owned(),
        Fill::AutoUpdate if !is_time && !is_int => {
            "a date, datetime, timestamp or integer type".to_owned()
        }
        _ => return Ok(()),
    };
    Err(err!(
        Static,
        "`{name}` cannot have `{}`, which needs {needed}",
        fill.to_sql()
    ))
}

pub(super) fn check_size(table: &Table) -> Result<()> {
    if table.fields().len() > limits::RECORD_FIELDS {
        return Err(err!(
            Limit,
            "a record may have at most {} fields",
            limits::RECORD_FIELDS
        )
        .with_help("dropped fields count until a `vacuum`"));
    }
    limits::check_value_size(
        table
            .fields()
            .iter()
            .map(|field| field.field_type.size_bytes())
            .sum(),
    )
}

impl Declarer<'_> {
    pub fn add_key_column(&self, table: &mut Table, column: &Declaration) -> Result<()> {
        let Declaration {
            name,
            declared_type,
            ..
        } = column;
        check_new_name(table, name)?;
        let key_type = KeyType::named(&declared_type.name.text)
            .map_err(|error| error.at(declared_type.name.span))?;
        let max_bytes = match (!declared_type.arguments.is_empty())
            .then(|| field_type(declared_type))
            .transpose()?
        {
            Some(FieldType::Varchar(size)) => Some(size),
            _ => None,
        };
        let stored_as = if key_type == KeyType::Int {
            FieldType::Long
        } else {
            FieldType::Varchar(max_bytes.unwrap_or(limits::KEY_BYTES as u16))
        };
        let fill = match self.modifiers(column, stored_as)?.1 {
            Some(Fill::AutoUpdate) => {
                return Err(err!(Static, "a key column cannot be `auto_update`").at(name.span));
            }
            Some(Fill::Constant(Constant(Datum::Null))) => {
                return Err(err!(Schema, "a key column cannot be null").at(name.span));
            }
            Some(Fill::Constant(Constant(value))) => Some(Fill::Constant(Constant(
                value.as_exact_int().map_or(value, Datum::Int),
            ))),
            other => other,
        };
        table.key.push(KeyColumn {
            max_bytes,
            fill,
            ..KeyColumn::new(&name.text, key_type)
        });
        Ok(())
    }

    pub fn add_field(&self, table: &mut Table, field: &Declaration) -> Result<()> {
        let (name, field_type) = (&field.name, field_type(&field.declared_type)?);
        check_new_name(table, name)?;
        let (not_null, fill) = self.modifiers(field, field_type)?;
        if not_null && fill == Some(Fill::Constant(Constant(Datum::Null))) {
            return Err(err!(
                Schema,
                "field `{}` is not null, so its default cannot be",
                name.text
            )
            .at(name.span));
        }
        let added = Field {
            name: name.text.clone(),
            field_type,
            not_null,
            fill,
            is_dropped: false,
            offset: table.value_size(),
        };
        table.record.get_or_insert_default().push(added);
        check_size(table).map_err(|error| error.at(name.span))
    }

    /// Whether it is `not null`, and what fills it.
    fn modifiers(
        &self,
        Declaration {
            name, modifiers, ..
        }: &Declaration,
        field_type: FieldType,
    ) -> Result<(bool, Option<Fill>)> {
        let (mut not_null, mut found) = (false, None);
        for modifier in modifiers {
            let (fill, span) = match modifier {
                Modifier::NotNull | Modifier::Nullable => {
                    not_null = matches!(modifier, Modifier::NotNull);
                    continue;
                }
                Modifier::Default(expr) => (self.default(expr), expr.span),
                Modifier::Word(word) => (fill_named(word), word.span),
            };
            let fill = fill
                .and_then(|fill| check_fill(&name.text, field_type, &fill).map(|()| fill))
                .map_err(|error| error.at(span))?;
            if found.replace(fill).is_some() {
                return Err(err!(
                    Static,
                    "`{}` may have only one of `default`, `auto_create` and `auto_update`",
                    name.text
                )
                .at(span));
            }
        }
        Ok((not_null, found))
    }

    fn default(&self, expr: &Expr) -> Result<Fill> {
        let ExprKind::Call {
            name, arguments, ..
        } = &expr.kind
        else {
            return self.constant(expr);
        };
        match &arguments[..] {
            [] if name.is("uuid") => Ok(Fill::Uuid),
            [] if name.is("now") => Ok(Fill::AutoCreate),
            [size] if name.is("random") => {
                match evaluate(size, self.sql, self.arguments, self.context)?.as_exact_int() {
                    Some(size_bytes @ 1..=32767) => Ok(Fill::Random(size_bytes as usize)),
                    _ => Err(err!(
                        Static,
                        "`random` needs a number of bytes from 1 to 32767 here"
                    )),
                }
            }
            [sequence] if name.is("seq") => {
                let named = if let ExprKind::Name(name) = &sequence.kind {
                    Some(name.text.as_str())
                } else {
                    sequence.as_string()
                };
                let named =
                    named.ok_or_else(|| err!(Static, "`seq` needs the name of a sequence"))?;
                Sequences::check_name(named).map(|()| Fill::Sequence(named.to_owned()))
            }
            _ => self.constant(expr),
        }
    }

    fn constant(&self, expr: &Expr) -> Result<Fill> {
        let plan =
            Binder::new(&Default::default(), self.sql, Some(self.arguments)).values([expr])?;
        if plan.queries[plan.root()].is_volatile {
            return Err(err!(
                Static,
                "a default is a constant, `seq(name)`, `uuid()` or `random(n)`"
            ));
        }
        evaluate(expr, self.sql, self.arguments, self.context)
            .map(|value| Fill::Constant(Constant(value)))
    }
}

fn fill_named(word: &Name) -> Result<Fill> {
    match word {
        _ if word.is("auto_create") => Ok(Fill::AutoCreate),
        _ if word.is("auto_update") => Ok(Fill::AutoUpdate),
        _ if word.is("primary") || word.is("key") => Err(err!(Static, "there is no `primary key`")
            .with_help(
                "the first list of `create table` is the key, and other members need no declaring",
            )),
        _ if word.is("unique") => Err(err!(Static, "a field cannot be declared `unique`")
            .with_help("use `create unique index`")),
        _ => Err(err!(Static, "there is no modifier `{}`", word.text)
            .suggest(&word.text, ["auto_create", "auto_update", "default"])),
    }
}
