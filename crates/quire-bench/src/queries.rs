//! A query as work to be timed, on either engine.
//!
//! The answer is a checksum of the rows: the sum of their numbers and of their strings' lengths. It
//! makes each engine read every value, and shows that both have found the same ones.

use quiredb::ValueRef;

use crate::Result;
use crate::measure::Run;

/// Runs a prepared statement once for each set of parameters.
pub fn on_quire<'r, P: quiredb::Params + Clone + 'r>(
    quire: &'r quiredb::Connection,
    sql: &str,
    param_sets: Vec<P>,
) -> Result<Run<'r>> {
    let statement = quire.prepare(sql)?;
    Ok(Box::new(move |_| {
        let mut total = 0.0;
        for params in &param_sets {
            let mut rows = statement.query(params.clone())?;
            while let Some(row) = rows.next_ref()? {
                total += quire_checksum(&row)?;
            }
        }
        Ok(total)
    }))
}

/// Like [`on_quire`], but each row is written as JSON text, and the answer is their total length.
pub fn as_text_on_quire<'r, P: quiredb::Params + Clone + 'r>(
    quire: &'r quiredb::Connection,
    sql: &str,
    param_sets: Vec<P>,
) -> Result<Run<'r>> {
    let statement = quire.prepare(sql)?;
    let mut text = String::new();
    Ok(Box::new(move |_| {
        let mut length = 0;
        for params in &param_sets {
            let mut rows = statement.query(params.clone())?;
            while let Some(row) = rows.next_ref()? {
                text.clear();
                row.write_json(&mut text)?;
                length += text.len();
            }
        }
        Ok(length as f64)
    }))
}

pub fn on_sqlite<'r, P: rusqlite::Params + Clone + 'r>(
    sqlite: &'r rusqlite::Connection,
    sql: &str,
    param_sets: Vec<P>,
) -> Result<Run<'r>> {
    let mut statement = sqlite.prepare(sql)?;
    let columns = statement.column_count();
    Ok(Box::new(move |_| {
        let mut total = 0.0;
        for params in &param_sets {
            let mut rows = statement.query(params.clone())?;
            while let Some(row) = rows.next()? {
                for column in 0..columns {
                    total += sqlite_checksum(row.get_ref(column)?);
                }
            }
        }
        Ok(total)
    }))
}

fn quire_checksum(value: &ValueRef<'_>) -> Result<f64> {
    if let Some(members) = value.members() {
        let mut total = 0.0;
        for member in members {
            let (_, member) = member?;
            total += quire_checksum(&member)?;
        }
        return Ok(total);
    }

    let length = value.as_str().map(|text| text.len() as f64);
    Ok(value.as_f64().or(length).unwrap_or(0.0))
}

fn sqlite_checksum(value: rusqlite::types::ValueRef<'_>) -> f64 {
    use rusqlite::types::ValueRef::{Blob, Integer, Null, Real, Text};
    match value {
        Integer(int) => int as f64,
        Real(float) => float,
        Text(text) => text.len() as f64,
        Null | Blob(_) => 0.0,
    }
}
