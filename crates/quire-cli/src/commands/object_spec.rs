//! `create-object`: a record table described in JSON, lowered to `create table` and `create index`.

use std::io::Read;
use std::path::Path;

use quiredb::{Connection, Error, ErrorKind, Result, Value, object, quote_name};

use super::transfer;
use crate::output::{self, Failure, Outcome};
use crate::script::{text_reader, unreadable};

const MEMBERS: &[&str] = &[
    "object", "fields", "indexes", "max_key", "mode", "dir", "splits",
];
const DEFAULT_KEY_BYTES: i64 = 64;

pub struct ObjectSpec {
    name: String,
    statements: Vec<String>,
    needless: Vec<&'static str>,
}

fn malformed(cause: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Static,
        format!("the description is malformed: {cause}"),
    )
}

fn strings<'v>(spec: &'v Value, member: &str) -> Result<Vec<&'v str>> {
    let list = spec.get(member).map_or(Some(&[][..]), Value::as_array);
    list.and_then(|list| list.iter().map(Value::as_str).collect())
        .ok_or_else(|| malformed(format_args!("`{member}` must be an array of strings")))
}

impl ObjectSpec {
    /// `spec` is JSON, or the path of a file that holds it.
    pub fn read(spec: &str) -> Result<Self> {
        let mut json = if spec.trim_start().starts_with('{') {
            spec.to_owned()
        } else {
            String::new()
        };
        if json.is_empty() {
            text_reader(transfer::input(Some(Path::new(spec)))?, spec)
                .read_to_string(&mut json)
                .map_err(|cause| unreadable(spec, &cause))?;
        }
        Self::lower(
            &json
                .parse()
                .map_err(|error: Error| malformed(error.message()))?,
        )
    }

    fn lower(spec: &Value) -> Result<Self> {
        let members = spec
            .as_object()
            .ok_or_else(|| malformed("it must be an object"))?;
        if let Some((unknown, _)) = members.iter().find(|(name, _)| !MEMBERS.contains(name)) {
            return Err(malformed(format_args!("there is no member `{unknown}`"))
                .with_help(format!("the members are {}", MEMBERS.join(", "))));
        }
        if spec
            .get("mode")
            .is_some_and(|mode| mode.as_str() != Some("create-object"))
        {
            return Err(malformed("`mode` can only be \"create-object\""));
        }
        let name = spec["object"]
            .as_str()
            .ok_or_else(|| malformed("`object` must name the table"))?;
        let max_key = spec
            .get("max_key")
            .map_or(Some(DEFAULT_KEY_BYTES), Value::as_i64)
            .filter(|size| (1..=1024).contains(size));
        let max_key = max_key
            .ok_or_else(|| malformed("`max_key` must be a number of bytes from 1 to 1024"))?;
        let fields = strings(spec, "fields")?
            .into_iter()
            .map(field_to_sql)
            .collect::<Result<Vec<_>>>()?;
        if fields.is_empty() {
            return Err(malformed(
                "`fields` must list at least one field, such as \"title:varchar:80\"",
            ));
        }
        let table = quote_name(name);
        let index = |paths: &str| {
            format!(
                "create index on {table} ({})",
                Vec::from_iter(paths.split('+').map(str::trim).map(quote_name)).join(", ")
            )
        };
        let mut statements = vec![format!(
            "create table {table} (key varchar({max_key})) record ({})",
            fields.join(", ")
        )];
        statements.extend(strings(spec, "indexes")?.into_iter().map(index));
        Ok(Self {
            name: name.to_owned(),
            statements,
            needless: ["dir", "splits"]
                .into_iter()
                .filter(|name| spec.get(name).is_some())
                .collect(),
        })
    }

    pub fn create(&self, connection: &Connection) -> Outcome {
        let transaction = connection.transaction()?;
        for sql in &self.statements {
            transaction
                .execute(sql, ())
                .map_err(|error| Failure::in_sql(error, sql, 1))?;
        }
        let table: Value = transaction
            .query_one(&format!("describe {}", quote_name(&self.name)), ())?
            .unwrap_or_default();
        transaction.commit()?;
        self.needless.iter().for_each(|member| {
            output::note(&format!(
                "`{member}` is ignored: one file needs neither `dir` nor `splits`"
            ))
        });
        let fields = table["fields"].as_array().unwrap_or_default().len();
        let answer = object! {"status": "created", "object": &self.name, "value_size": &table["value_size"], "fields": fields};
        Ok(output::print_line(&Value::from(answer).to_string())?)
    }
}

/// `name:type[:param][:modifier]`. A default's text may hold colons, so it takes all but a last modifier.
fn field_to_sql(field: &str) -> Result<String> {
    if let Some((rest, modifier @ ("auto_create" | "auto_update" | "not_null"))) = field
        .rsplit_once(':')
        .filter(|(rest, _)| rest.contains(":default="))
    {
        return Ok(format!(
            "{} {}",
            field_to_sql(rest)?,
            modifier.replace("not_", "not ")
        ));
    }
    let (declared, default) = field
        .split_once(":default=")
        .map_or((field, None), |(declared, default)| {
            (declared, Some(default))
        });
    let mut parts = declared.split(':').map(str::trim).peekable();
    let (Some(name), Some(type_name)) =
        (parts.next().filter(|name| !name.is_empty()), parts.next())
    else {
        return Err(malformed(format_args!(
            "the field {field:?} is not name:type[:param][:modifier]"
        )));
    };
    let is_size = |part: &&str| {
        !part.is_empty()
            && part
                .chars()
                .all(|it| it.is_ascii_digit() || matches!(it, ',' | ' '))
    };
    let mut sql = format!(
        "{} {}{}",
        quote_name(name),
        quote_name(type_name),
        parts
            .next_if(is_size)
            .map_or(String::new(), |size| format!("({size})"))
    );
    for modifier in parts {
        sql += &if matches!(modifier, "not_null" | "not null") {
            " not null".to_owned()
        } else {
            format!(" {}", quote_name(modifier))
        };
    }
    Ok(default.map_or(sql.clone(), |default| {
        format!(
            "{sql} default {}",
            default_to_sql(&type_name.to_lowercase(), default)
        )
    }))
}

fn default_to_sql(type_name: &str, text: &str) -> String {
    let argument = |function: &str| {
        text.strip_prefix(function)?
            .strip_prefix('(')?
            .strip_suffix(')')
    };
    // Text and exact numbers go as strings, so that nothing is read into them or lost from them.
    let is_quoted = [
        "varchar",
        "numeric",
        "decimal",
        "currency",
        "date",
        "datetime",
        "timestamp",
    ]
    .contains(&type_name);
    match text.parse::<Value>() {
        _ if text == "uuid()"
            || argument("random").is_some_and(|size| size.parse::<u32>().is_ok()) =>
        {
            text.to_owned()
        }
        _ if let Some(name) = argument("seq") => format!("seq({})", quote_name(name)),
        Ok(literal) if !is_quoted => literal.to_string(),
        _ => Value::from(text).to_string(),
    }
}
