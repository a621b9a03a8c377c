//! The peer: tables of a primary key and a `jsonb` column, with the server's defaults.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;
use std::time::Instant;

use postgres::types::Type;
use postgres::{Client, NoTls, SimpleQueryMessage};

use crate::Result;
use crate::wide::answer::Cell;
use crate::wide::engine::Answer;
use crate::wide::questions::Question;

pub const SCHEMA: &str = "quire_bench_jsonb";

pub struct Jsonb {
    pub client: Client,
}

impl Jsonb {
    pub fn connect(url: &str) -> Result<Self> {
        let mut client = Client::connect(url, NoTls)?;
        client.batch_execute(&format!("set search_path = {SCHEMA}"))?;
        Ok(Self { client })
    }

    pub fn version(&mut self) -> Result<String> {
        let version: String = self
            .client
            .query_one("show server_version", &[])?
            .try_get(0)?;
        Ok(version.split(' ').next().unwrap_or_default().to_owned())
    }

    /// The checkpoint keeps earlier work from being written out while the next is timed.
    pub fn drop_schema(&mut self, schema: &str) -> Result {
        let sql = format!("drop schema if exists {schema} cascade; checkpoint");
        Ok(self.client.batch_execute(&sql)?)
    }

    pub fn start_again(&mut self) -> Result {
        self.drop_schema(SCHEMA)?;
        self.client
            .batch_execute(&format!("create schema {SCHEMA}"))?;
        for table in ["events", "accounts", "notes"] {
            let sql = format!("create table {table} (id bigint primary key, d jsonb not null)");
            self.client.batch_execute(&sql)?;
        }
        Ok(())
    }

    pub fn copy_into(&mut self, table: &str, text: &str) -> Result {
        let mut sink = self.client.copy_in(&format!("copy {table} from stdin"))?;
        for piece in text.as_bytes().chunks(64 << 10) {
            sink.write_all(piece)?;
        }
        sink.finish()?;
        Ok(())
    }

    /// Does now, for both sides, what the server would soon do in the background.
    pub fn settle(&mut self) -> Result {
        self.client.batch_execute("vacuum analyze")?;
        Ok(self.client.batch_execute("checkpoint")?)
    }

    pub fn ask(&mut self, sql: &str) -> Result<Answer> {
        let statement = self.client.prepare(sql)?;
        let start = Instant::now();
        let messages = self.client.simple_query(sql)?;
        let seconds = start.elapsed().as_secs_f64();

        let mut rows = Vec::new();
        for message in messages {
            if let SimpleQueryMessage::Row(row) = message {
                let columns = statement.columns().iter().enumerate();
                let cells = columns.map(|(at, column)| cell(row.get(at), column.type_()));
                rows.push(cells.collect::<Result<_>>()?);
            }
        }
        Ok(Answer { seconds, rows })
    }
}

fn cell(text: Option<&str>, column_type: &Type) -> Result<Cell> {
    let Some(text) = text else {
        return Ok(Cell::Null);
    };
    Ok(match *column_type {
        Type::INT4 | Type::INT8 => Cell::Int(text.parse()?),
        Type::FLOAT8 | Type::NUMERIC => Cell::Float(text.parse()?),
        _ => Cell::Text(text.to_owned()),
    })
}

/// JSON Lines in the form that `copy` takes, with the line's number as the key. It is made beforehand.
pub fn text_to_copy(lines: &Path) -> Result<String> {
    let mut text = String::new();
    for (number, line) in (1..).zip(std::fs::read_to_string(lines)?.lines()) {
        writeln!(text, "{number}\t{}", line.replace('\\', "\\\\"))?;
    }
    Ok(text)
}

/// A question in PostgreSQL's dialect. Each `e.a.b` or `a.b` in it is read from the `jsonb` column.
pub fn text_of(question: &Question) -> String {
    let sql = match question.name {
        "filter_array" => {
            return "select count(*) from events where d #> '{commit,record,tags}' ? 'tag7'".into();
        }
        "unnest_tags" => {
            return "select tag, count(*) as n \
                from events, jsonb_array_elements_text(d #> '{commit,record,tags}') as tag \
                group by 1 order by n desc, 1 limit 10"
                .into();
        }
        "unnest_objects" => {
            return "select i ->> 'mime', sum((i -> 'bytes')::int) \
                from events, jsonb_array_elements(d #> '{commit,record,images}') as i \
                group by 1 order by 1"
                .into();
        }
        "median" => {
            "select e.kind, percentile_cont(0.5) within group (order by e.latency) \
                from events as e group by 1 order by 1"
        }
        "by_hour_of_date" => {
            "select date_part('hour', e.commit.record.created::timestamp)::int, count(*) \
                from events as e where e.commit.operation = 'create' group by 1 order by 1"
        }
        _ => question.sql,
    };

    let is_in_path = |character: char| character.is_alphanumeric() || "_.".contains(character);
    let mut text = String::new();
    for piece in sql.split_inclusive(|character| !is_in_path(character)) {
        let word = piece.trim_end_matches(|character| !is_in_path(character));
        text += &extraction(word).unwrap_or_else(|| word.to_owned());
        text += &piece[word.len()..];
    }
    text
}

fn extraction(word: &str) -> Option<String> {
    let (row @ ("e" | "a"), path) = word.split_once('.')? else {
        return None;
    };
    let names = path.replace('.', ",");
    Some(match path.rsplit('.').next()? {
        "latency" => format!("({row}.d #> '{{{names}}}')::float8"),
        "seq" | "time_us" | "depth" | "followers" => format!("({row}.d #> '{{{names}}}')::bigint"),
        _ => format!("({row}.d #>> '{{{names}}}')"),
    })
}
