//! Writing the rows to the files that the engines import, or query in place.
//!
//! Each file is synced, so that writing it back does not slow what is timed.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use serde::Serialize;

use super::events::{Content, Event, Events, Kind};
use crate::Result;

pub fn write_json_lines(path: &Path, rows: impl Iterator<Item = impl Serialize>) -> Result {
    let mut file = BufWriter::new(File::create(path)?);
    for row in rows {
        serde_json::to_writer(&mut file, &row)?;
        writeln!(file)?;
    }
    file.into_inner()?.sync_all()?;
    Ok(())
}

/// The events as eight flat columns. `latency` comes after `text`, so that a query cannot read it
/// without finding its way through the quotes.
pub fn write_csv(path: &Path, events: &Events) -> Result {
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(file, "seq,account,time_us,kind,topic,created,text,latency")?;
    for event in events.all() {
        writeln!(file, "{}", csv_line(&event))?;
    }
    file.into_inner()?.sync_all()?;
    Ok(())
}

fn csv_line(event: &Event<'_>) -> String {
    let (kind, commit) = match &event.kind {
        Kind::Identity { .. } => ("identity", None),
        Kind::Commit { commit } => ("commit", Some(commit)),
    };
    let topic = commit.map_or("", |commit| commit.topic);
    let record = commit.and_then(|commit| commit.record.as_ref());
    let created = record.map_or("", |record| &record.created);
    let text = match record.map(|record| &record.content) {
        Some(Content::Post(post)) => quoted_cell(&post.text, event.seq),
        Some(Content::Link { .. }) | None => String::new(),
    };

    let Event {
        seq,
        account,
        time_us,
        latency,
        ..
    } = event;
    format!("{seq},{account},{time_us},{kind},{topic},{created},{text},{latency:.2}")
}

/// A post is bare words. Here each gains a comma, and one in four a quotation, as real text has.
fn quoted_cell(words: &str, seq: i64) -> String {
    let mut text = words.replacen(' ', ", ", 1);
    if seq % 4 == 0 {
        text.push_str(" \"sic\"");
    }
    format!("\"{}\"", text.replace('"', "\"\""))
}
