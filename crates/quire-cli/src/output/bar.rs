//! Rows of labels and numbers as a bar chart.
//!
//! ```text
//! Oslo  12 ████████████
//! Bern 4.5 ████▌
//! ```

use quiredb::{Error, ErrorKind, Result, Rows, Value};
use unicode_width::UnicodeWidthStr;

use super::grid::{Cell, Grid};
use super::streams::print_line;
use super::text::plain;

const WIDEST_CHART: usize = 100;
const NARROWEST_BARS: usize = 10;
/// All the rows must be seen before the first is drawn.
const MOST_BARS: usize = 10_000;
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

struct Bar {
    label: String,
    figure: String,
    /// Zero for null.
    length: f64,
}

pub fn print_bars(rows: Rows) -> Result<()> {
    let rows = rows.take(MOST_BARS + 1).collect::<Result<Vec<_>>>()?;
    if rows.len() > MOST_BARS {
        let message = format!("a bar chart has at most {MOST_BARS} bars");
        return Err(
            Error::new(ErrorKind::Limit, message).with_help("group the rows, or add a `limit`")
        );
    }
    for line in chart(&rows, Grid::for_terminal().width().min(WIDEST_CHART))? {
        print_line(&line)?;
    }
    Ok(())
}

fn chart(rows: &[Value], width: usize) -> Result<Vec<String>> {
    if rows.is_empty() {
        return Ok(Vec::new());
    }
    let Some(measure) = last_numeric_column(rows) else {
        let error = Error::new(ErrorKind::Static, "a bar chart needs a column of numbers");
        return Err(error.with_help("select a label and a number, such as `city, count(*)`"));
    };
    let bars: Vec<_> = rows.iter().map(|row| bar_of(row, measure)).collect();

    let label_width = bars
        .iter()
        .map(|bar| bar.label.width())
        .fold(0, usize::max)
        .min(width / 3);
    let figure_width = bars
        .iter()
        .map(|bar| bar.figure.width())
        .fold(0, usize::max);
    let room = width
        .saturating_sub(label_width + figure_width + 2)
        .max(NARROWEST_BARS);

    // Lengths are taken as shares of the longest, since their range may be too wide for a float.
    let longest = bars
        .iter()
        .map(|bar| bar.length.abs())
        .fold(f64::MIN_POSITIVE, f64::max);
    let leftmost = bars
        .iter()
        .map(|bar| -bar.length / longest)
        .fold(0.0, f64::max);
    let rightmost = bars
        .iter()
        .map(|bar| bar.length / longest)
        .fold(0.0, f64::max);
    let scale = room as f64 / (leftmost + rightmost).max(1.0);
    let axis = (leftmost * scale) as usize;

    let mut lines = Vec::new();
    for bar in &bars {
        let label = Cell::of_text(&bar.label).fitted(label_width);
        let blocks = blocks(bar.length / longest * scale, axis);
        let line = format!("{label} {:>figure_width$} {blocks}", bar.figure);
        lines.push(line.trim_end().to_owned());
    }
    Ok(lines)
}

/// A negative bar runs left from `axis`, in whole blocks, since there are no eighths on that side.
fn blocks(length: f64, axis: usize) -> String {
    if length < 0.0 {
        let whole = (-length.round() as usize).min(axis);
        return " ".repeat(axis - whole) + &"█".repeat(whole);
    }
    let least = usize::from(length > 0.0);
    let eighths = ((length * 8.0).round() as usize).max(least);
    " ".repeat(axis) + &"█".repeat(eighths / 8) + EIGHTHS[eighths % 8]
}

/// A row that is no object is one column without a name.
fn columns_of(row: &Value) -> Vec<(&str, &Value)> {
    match row.as_object() {
        Some(members) => members.iter().collect(),
        None => vec![("", row)],
    }
}

/// A label may be a number too, such as a year, and it usually comes first.
fn last_numeric_column(rows: &[Value]) -> Option<&str> {
    let mut numeric = Vec::new();
    let mut others = Vec::new();
    for (name, value) in rows.iter().flat_map(columns_of) {
        let kind = if value.as_f64().is_some() {
            &mut numeric
        } else {
            &mut others
        };
        if !value.is_null() && !kind.contains(&name) {
            kind.push(name);
        }
    }

    // The first numbers may have come in another order than the columns, because of nulls.
    let first_row = columns_of(rows.first()?);
    numeric.retain(|name| !others.contains(name));
    numeric
        .into_iter()
        .max_by_key(|name| first_row.iter().position(|(it, _)| it == name))
}

fn bar_of(row: &Value, measure: &str) -> Bar {
    let mut labels = Vec::new();
    let mut number = &Value::Null;
    for (name, value) in columns_of(row) {
        if name == measure {
            number = value;
        } else {
            labels.push(plain(value));
        }
    }
    Bar {
        label: labels.join(" "),
        figure: plain(number),
        length: number.as_f64().unwrap_or(0.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drawn(rows: &str) -> Result<Vec<String>> {
        chart(rows.parse::<Value>()?.as_array().unwrap(), 18)
    }

    #[test]
    fn the_last_number_is_drawn_to_scale() {
        let rows =
            r#"[{"year": 2024, "n": 10}, {"year": 2025, "n": 4}, {"year": 2026, "n": null}]"#;
        assert_eq!(
            drawn(rows).unwrap(),
            ["2024   10 ██████████", "2025    4 ████", "2026 null"]
        );
    }

    #[test]
    fn negative_bars_run_left() {
        assert_eq!(
            drawn("[-5, 5]").unwrap(),
            [" -5 ███████", "  5        ███████"]
        );
        assert_eq!(drawn("[0, 0]").unwrap(), [" 0", " 0"]);
    }

    #[test]
    fn a_chart_needs_numbers() {
        let error = drawn(r#"[{"a": 1}, {"a": "x"}]"#).unwrap_err();
        assert_eq!(error.message(), "a bar chart needs a column of numbers");
    }
}
