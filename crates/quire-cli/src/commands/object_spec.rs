//! `create-object`: a record table described in JSON, lowered to SQL.
//!
//! ```text
//! {"object": "tickets", "fields": ["title:varchar:80", "seat:int"], "indexes": ["title+seat"]}
//!
//! create table tickets (key varchar(64)) record (title varchar(80), seat int)
//! create index on tickets (title, seat)
//! ```

use std::fmt::Display;
use std::io::Read;
use std::path::Path;

use quiredb::{Connection, Error, ErrorKind, Result, Value, object, quote_name};

use crate::describe::description_of;
use crate::input::{self, text_reader, unreadable};
use crate::output::{self, Failure, Outcome, internal_error};

const MEMBERS: &[&str] = &[
    "object", "fields", "indexes", "max_key", "mode", "dir", "splits",
];
/// These are accepted, with a note, though they mean nothing to a database in one file.
const IGNORED_MEMBERS: [&str; 2] = ["dir", "splits"];
const DEFAULT_KEY_BYTES: i64 = 64;

/// A default of one of these types is written as a string, so that text is not taken for JSON and
/// an exact number loses no digits.
const QUOTED_TYPES: &[&str] = &[
    "varchar",
    "numeric",
    "decimal",
    "currency",
    "date",
    "datetime",
    "timestamp",
];

pub struct ObjectSpec {
    name: String,
    statements: Vec<String>,
    ignored_members: Vec<&'static str>,
}

impl ObjectSpec {
    /// `spec` is JSON, or the path of a file that holds it.
    pub fn read(spec: &str) -> Result<Self> {
        let json = if spec.trim_start().starts_with('{') {
            spec.to_owned()
        } else {
            read_file(spec)?
        };
        let parsed = json
            .parse::<Value>()
            .map_err(|error| malformed(error.message()))?;
        Self::lower(&parsed)
    }

    fn lower(spec: &Value) -> Result<Self> {
        check_members(spec)?;
        let Some(name) = spec["object"].as_str() else {
            return Err(malformed("`object` must name the table"));
        };

        let table = quote_name(name);
        let key_bytes = key_bytes(spec)?;
        let fields = fields_to_sql(spec)?;
        let create_table =
            format!("create table {table} (key varchar({key_bytes})) record ({fields})");

        let mut statements = vec![create_table];
        for index in strings(spec, "indexes")? {
            let parts: Vec<_> = index.split('+').map(str::trim).map(quote_name).collect();
            statements.push(format!("create index on {table} ({})", parts.join(", ")));
        }

        let ignored_members = IGNORED_MEMBERS
            .into_iter()
            .filter(|member| spec.get(member).is_some())
            .collect();
        Ok(Self {
            name: name.to_owned(),
            statements,
            ignored_members,
        })
    }

    /// Creates the table with all its indexes, or nothing, and prints a summary as JSON.
    pub fn create(&self, connection: &Connection) -> Outcome {
        let transaction = connection.transaction()?;
        for sql in &self.statements {
            transaction
                .execute(sql, ())
                .map_err(|error| Failure::in_sql(error, sql, 1))?;
        }
        let table = description_of(&transaction, &self.name)?;
        transaction.commit()?;

        for member in &self.ignored_members {
            output::note(&format!(
                "`{member}` is ignored: one file needs neither `dir` nor `splits`"
            ));
        }

        let fields = table["fields"]
            .as_array()
            .ok_or_else(|| internal_error("a record table has no fields"))?;
        let summary = object! {
            "status": "created",
            "object": &self.name,
            "value_size": &table["value_size"],
            "fields": fields.len(),
        };
        output::print_line(&Value::from(summary).to_string())?;
        Ok(())
    }
}

fn malformed(cause: impl Display) -> Error {
    let message = format!("the description is malformed: {cause}");
    Error::new(ErrorKind::Static, message)
}

fn read_file(path: &str) -> Result<String> {
    let file = input::open(Some(Path::new(path)))?;
    let mut text = String::new();
    text_reader(file, path)
        .read_to_string(&mut text)
        .map_err(|cause| unreadable(path, &cause))?;
    Ok(text)
}

fn check_members(spec: &Value) -> Result<()> {
    let Some(members) = spec.as_object() else {
        return Err(malformed("it must be an object"));
    };
    if let Some((unknown, _)) = members.iter().find(|(name, _)| !MEMBERS.contains(name)) {
        let error = malformed(format_args!("there is no member `{unknown}`"));
        return Err(error.with_help(format!("the members are {}", MEMBERS.join(", "))));
    }
    if let Some(mode) = spec.get("mode")
        && mode.as_str() != Some("create-object")
    {
        return Err(malformed("`mode` can only be \"create-object\""));
    }
    Ok(())
}

fn key_bytes(spec: &Value) -> Result<i64> {
    let Some(max_key) = spec.get("max_key") else {
        return Ok(DEFAULT_KEY_BYTES);
    };
    match max_key.as_i64() {
        Some(bytes @ 1..=1024) => Ok(bytes),
        _ => Err(malformed(
            "`max_key` must be a number of bytes from 1 to 1024",
        )),
    }
}

/// The strings in an array member, or none if the member is absent.
fn strings<'v>(spec: &'v Value, member: &str) -> Result<Vec<&'v str>> {
    let Some(list) = spec.get(member) else {
        return Ok(Vec::new());
    };
    list.as_array()
        .and_then(|list| list.iter().map(Value::as_str).collect())
        .ok_or_else(|| malformed(format_args!("`{member}` must be an array of strings")))
}

fn fields_to_sql(spec: &Value) -> Result<String> {
    let fields = strings(spec, "fields")?
        .into_iter()
        .map(field_to_sql)
        .collect::<Result<Vec<_>>>()?;
    if fields.is_empty() {
        return Err(malformed(
            "`fields` must list at least one field, such as \"title:varchar:80\"",
        ));
    }
    Ok(fields.join(", "))
}

/// Lowers `name:type[:param][:modifier]`, where one modifier may be `default=…`.
fn field_to_sql(field: &str) -> Result<String> {
    // A default may hold colons, as a time does. So it runs to the end of the field, except for the
    // known modifiers, which are taken off first.
    if let Some((rest, modifier)) = field.rsplit_once(':')
        && matches!(modifier, "auto_create" | "auto_update" | "not_null")
        && rest.contains(":default=")
    {
        let modifier = modifier.replace("not_null", "not null");
        return Ok(format!("{} {modifier}", field_to_sql(rest)?));
    }
    let (declaration, default) = match field.split_once(":default=") {
        Some((declaration, default)) => (declaration, Some(default)),
        None => (field, None),
    };

    let mut parts = declaration.split(':').map(str::trim).peekable();
    let name = parts.next().filter(|name| !name.is_empty());
    let Some((name, type_name)) = name.zip(parts.next()) else {
        return Err(malformed(format_args!(
            "the field {field:?} is not name:type[:param][:modifier]"
        )));
    };

    let mut sql = format!("{} {}", quote_name(name), quote_name(type_name));
    if let Some(size) = parts.next_if(|part| is_size(part)) {
        sql += &format!("({size})");
    }
    for modifier in parts {
        if matches!(modifier, "not_null" | "not null") {
            sql += " not null";
        } else {
            sql += &format!(" {}", quote_name(modifier));
        }
    }
    if let Some(default) = default {
        sql += &format!(" default {}", default_to_sql(type_name, default));
    }
    Ok(sql)
}

/// Whether `part` is a type's parameter, such as `80` or `12,2`.
fn is_size(part: &str) -> bool {
    !part.is_empty() && part.chars().all(|it| matches!(it, '0'..='9' | ',' | ' '))
}

fn default_to_sql(type_name: &str, text: &str) -> String {
    let argument_of = |function: &str| {
        text.strip_prefix(function)?
            .strip_prefix('(')?
            .strip_suffix(')')
    };

    let is_random = argument_of("random").is_some_and(|size| size.parse::<u32>().is_ok());
    if is_random || text == "uuid()" {
        return text.to_owned();
    }
    if let Some(sequence) = argument_of("seq") {
        return format!("seq({})", quote_name(sequence));
    }

    let is_quoted = QUOTED_TYPES.contains(&type_name.to_lowercase().as_str());
    match text.parse::<Value>() {
        Ok(literal) if !is_quoted => literal.to_string(),
        _ => Value::from(text).to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_are_lowered_to_sql() {
        let sql = |field| field_to_sql(field).unwrap();
        assert_eq!(sql("price:numeric:12,2"), "price numeric(12,2)");
        assert_eq!(sql("n:int:default=7"), "n int default 7");
        assert_eq!(sql("n:long:default=seq(ids)"), "n long default seq(ids)");
        assert_eq!(
            sql("opens:varchar:5:default=09:30:not_null"),
            r#"opens varchar(5) default "09:30" not null"#
        );
    }
}
