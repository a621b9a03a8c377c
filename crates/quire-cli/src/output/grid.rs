//! Rows in a grid that fits the terminal.
//!
//! Rows are laid out a page at a time, so any number can be shown. Rows with too many columns are shown one under another.

use std::collections::HashMap;
use std::io::{self, IsTerminal};

use quiredb::{Result, Value};
use unicode_width::UnicodeWidthStr;

use super::{counted, is_watched, plain, print_line, printable, say};

const PAGE_ROWS: usize = 2000;
/// A column that would have to be cut narrower than this says nothing.
const NARROWEST: usize = 10;
/// What each column costs in borders and spaces.
const FRAME: usize = 3;

pub struct Grid {
    width: usize,
}

#[derive(Clone, Default)]
struct Cell {
    text: String,
    is_number: bool,
}

impl Cell {
    fn of(value: &Value) -> Self {
        Self {
            text: plain(value),
            is_number: value.as_f64().is_some(),
        }
    }

    fn fitted(&self, width: usize) -> String {
        let text = if self.text.width() > width {
            format!("{}…", split_at_width(&self.text, width - 1).0)
        } else {
            self.text.clone()
        };
        let padding = " ".repeat(width.saturating_sub(text.width()));
        if self.is_number {
            padding + &text
        } else {
            text + &padding
        }
    }
}

/// As much of `text` as fits, and the rest.
fn split_at_width(text: &str, width: usize) -> (&str, &str) {
    let ends = text
        .char_indices()
        .map(|(at, character)| at + character.len_utf8());
    text.split_at(
        ends.take_while(|end| text[..*end].width() <= width)
            .last()
            .unwrap_or(0),
    )
}

impl Grid {
    /// Output that goes elsewhere is not cut, unless `COLUMNS` gives a width.
    pub fn for_terminal() -> Self {
        let of_terminal = terminal_size::terminal_size_of(io::stdout())
            .filter(|_| io::stdout().is_terminal())
            .map(|(width, _)| width.0.into());
        let width = of_terminal
            .or_else(|| std::env::var("COLUMNS").ok()?.parse().ok())
            .filter(|width| *width > 0);
        Self {
            width: width.unwrap_or(usize::MAX).max(2 * (NARROWEST + FRAME)),
        }
    }

    pub fn print_rows(&self, mut rows: impl Iterator<Item = Result<Value>>) -> Result<()> {
        let mut count = 0;
        loop {
            let page = rows.by_ref().take(PAGE_ROWS).collect::<Result<Vec<_>>>()?;
            self.print(&page)?;
            count += page.len() as u64;
            if page.len() < PAGE_ROWS {
                break;
            }
        }
        if count != 1 && is_watched() {
            say(&counted(count, "row"));
        }
        Ok(())
    }

    pub fn print(&self, rows: &[Value]) -> Result<()> {
        let (names, cells) = tabulate(rows);
        let widest = |column: usize| {
            cells
                .iter()
                .chain([&names])
                .filter_map(|row| row.get(column))
                .map(|cell| cell.text.width())
                .max()
        };
        let wanted: Vec<_> = (0..names.len())
            .map(|column| widest(column).unwrap_or(0).max(1))
            .collect();
        let has_header = rows
            .iter()
            .any(|row| row.as_object().is_some_and(|members| !members.is_empty()));
        match self.fit(&wanted) {
            _ if rows.is_empty() => Ok(()),
            // One row has room to be shown whole.
            Some(widths) if widths == wanted || (rows.len() > 1 && names.len() > 1) => {
                print_grid(Some(&names).filter(|_| has_header), &cells, &widths)
            }
            _ => self.print_stacked(&names, &cells, has_header),
        }
    }

    /// Cuts the widest columns until all fit.
    fn fit(&self, wanted: &[usize]) -> Option<Vec<usize>> {
        let room = self.width.checked_sub(1 + FRAME * wanted.len())?;
        let fits = |cap: &usize| wanted.iter().map(|width| width.min(cap)).sum::<usize>() <= room;
        let cap = (NARROWEST..=wanted.iter().copied().max()?.min(room).max(NARROWEST))
            .rev()
            .find(fits)?;
        Some(wanted.iter().map(|width| cap.min(*width)).collect())
    }

    /// Each member on lines of its own, wrapped.
    fn print_stacked(&self, names: &[Cell], rows: &[Vec<Cell>], has_names: bool) -> Result<()> {
        let name_width = names
            .iter()
            .map(|name| name.text.width())
            .max()
            .unwrap_or(0)
            .clamp(1, self.width / 3);
        let value_width = self.width - 1 - FRAME - if has_names { name_width + FRAME } else { 0 };
        let widths = if has_names {
            vec![name_width, value_width]
        } else {
            vec![value_width]
        };
        for (number, row) in rows.iter().enumerate() {
            print_rule(
                if number == 0 {
                    ["┌", "┬", "┐"]
                } else {
                    ["├", "┼", "┤"]
                },
                &widths,
            )?;
            for (name, cell) in names.iter().zip(row) {
                let (mut name, mut rest) = (Some(name.clone()), cell.text.as_str());
                while name.is_some() || !rest.is_empty() {
                    let line;
                    (line, rest) = split_at_width(rest, value_width);
                    let cells = [
                        name.take().unwrap_or_default(),
                        Cell {
                            text: line.to_owned(),
                            is_number: false,
                        },
                    ];
                    print_cells(&cells[usize::from(!has_names)..], &widths)?;
                }
            }
        }
        print_rule(["└", "┴", "┘"], &widths)
    }
}

/// The union of the rows' members, and each row's cells under them.
fn tabulate(rows: &[Value]) -> (Vec<Cell>, Vec<Vec<Cell>>) {
    let (mut names, mut positions) = (Vec::new(), HashMap::new());
    let cells = rows.iter().map(|row| {
        let members = row
            .as_object()
            .filter(|members| !members.is_empty())
            .map_or(vec![("", row)], |members| members.iter().collect());
        let mut cells = Vec::new();
        for (name, value) in members {
            let position = *positions.entry(name).or_insert_with(|| {
                names.push(Cell {
                    text: printable(name).into_owned(),
                    is_number: false,
                });
                names.len() - 1
            });
            cells.resize(cells.len().max(position + 1), Cell::default());
            cells[position] = Cell::of(value);
        }
        cells
    });
    let cells = cells.collect();
    (names, cells)
}

fn print_grid(header: Option<&Vec<Cell>>, rows: &[Vec<Cell>], widths: &[usize]) -> Result<()> {
    print_rule(["┌", "┬", "┐"], widths)?;
    if let Some(names) = header {
        print_cells(names, widths)?;
        print_rule(["├", "┼", "┤"], widths)?;
    }
    rows.iter()
        .try_for_each(|cells| print_cells(cells, widths))?;
    print_rule(["└", "┴", "┘"], widths)
}

fn print_rule([left, middle, right]: [&str; 3], widths: &[usize]) -> Result<()> {
    print_line(&format!(
        "{left}{}{right}",
        Vec::from_iter(widths.iter().map(|width| "─".repeat(width + 2))).join(middle)
    ))
}

fn print_cells(cells: &[Cell], widths: &[usize]) -> Result<()> {
    let texts = widths
        .iter()
        .enumerate()
        .map(|(column, width)| cells.get(column).unwrap_or(&Cell::default()).fitted(*width));
    print_line(&format!("│ {} │", Vec::from_iter(texts).join(" │ ")))
}
