//! Rows in a grid that fits the terminal.
//!
//! Rows are laid out a page at a time, so any number can be shown. Wide columns are cut. If there
//! are too many columns for that, each row is stacked instead:
//!
//! ```text
//! ┌────┬──────┐      ┌──────┬─────┐
//! │ id │ name │      │ id   │ 1   │
//! ├────┼──────┤      │ name │ Ada │
//! │  1 │ Ada  │      └──────┴─────┘
//! └────┴──────┘
//! ```
//!
//! At a terminal, a result also has its columns' types, and a long one shows only its ends.

use std::collections::HashMap;
use std::io::{self, IsTerminal};

use quiredb::{Result, Rows, Value};
use unicode_width::UnicodeWidthStr;

use super::excerpt::Excerpt;
use super::pager;
use super::streams::{is_watched, print_line, say};
use super::text::{counted, plain, printable};

const PAGE_ROWS: usize = 2000;
/// A column that is cut narrower than this says nothing.
const NARROWEST: usize = 10;
/// What each column costs besides its text: a space on either side, and its right border.
const FRAME: usize = 3;
const LEFT_BORDER: usize = 1;

pub struct Grid {
    width: usize,
}

impl Grid {
    /// Output that does not go to a terminal is not cut, unless `COLUMNS` gives a width.
    pub fn for_terminal() -> Self {
        let width = match terminal_width().or_else(width_from_environment) {
            None | Some(0) => usize::MAX,
            // A stacked row needs two columns.
            Some(width) => width.max(2 * (NARROWEST + FRAME)),
        };
        Self { width }
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    /// Prints a result. Only a terminal heeds `max_rows`.
    pub fn print_rows(&self, rows: Rows, max_rows: Option<usize>) -> Result<()> {
        if !io::stdout().is_terminal() {
            return self.print_pages(rows, |rows| Page::of(rows, ""));
        }

        let bare_name = rows.bare_name().unwrap_or_default().to_owned();
        let page_of = |rows: &[Value]| Page::of(rows, &bare_name).with_types();
        let Some(max_rows) = max_rows else {
            return self.print_pages(rows, page_of);
        };

        let excerpt = Excerpt::of(rows, max_rows)?;
        let mut page = page_of(&excerpt.rows);
        page.gap_before = excerpt.gap_before;
        self.print_page(&page)?;
        if excerpt.gap_before.is_some() {
            let total = counted(excerpt.total, "row");
            say(&format!("{total} ({max_rows} shown)"));
        } else {
            say_count(excerpt.total);
        }
        Ok(())
    }

    /// Prints any number of rows, as one grid for each page.
    fn print_pages(&self, mut rows: Rows, page_of: impl Fn(&[Value]) -> Page) -> Result<()> {
        let mut count = 0;
        loop {
            let page = rows.by_ref().take(PAGE_ROWS).collect::<Result<Vec<_>>>()?;
            self.print_page(&page_of(&page))?;
            count += page.len() as u64;
            if page.len() < PAGE_ROWS {
                break;
            }
        }
        say_count(count);
        Ok(())
    }

    pub fn print(&self, rows: &[Value]) -> Result<()> {
        self.print_page(&Page::of(rows, ""))
    }

    fn print_page(&self, page: &Page) -> Result<()> {
        if page.rows.is_empty() {
            return Ok(());
        }

        let wanted = page.column_widths();
        // A single row or column is short enough to be wrapped, which loses nothing.
        let may_cut = page.rows.len() > 1 && page.names.len() > 1;
        match self.fit(&wanted) {
            Some(widths) if may_cut || widths == wanted => page.print_grid(&widths),
            _ => page.print_stacked(self.width),
        }
    }

    /// Cuts the widest columns until all fit. None if they would be too narrow to read.
    fn fit(&self, wanted: &[usize]) -> Option<Vec<usize>> {
        let room = self.width.checked_sub(LEFT_BORDER + FRAME * wanted.len())?;
        let widest = *wanted.iter().max()?;
        let capped = |cap: usize| wanted.iter().map(move |width| cap.min(*width));

        let highest_cap = widest.min(room).max(NARROWEST);
        let cap = (NARROWEST..=highest_cap).rfind(|cap| capped(*cap).sum::<usize>() <= room)?;
        Some(capped(cap).collect())
    }
}

fn say_count(count: u64) {
    if count != 1 && is_watched() && !pager::is_open() {
        say(&counted(count, "row"));
    }
}

fn terminal_width() -> Option<usize> {
    if !io::stdout().is_terminal() {
        return None;
    }
    let (width, _) = terminal_size::terminal_size_of(io::stdout())?;
    Some(width.0.into())
}

fn width_from_environment() -> Option<usize> {
    std::env::var("COLUMNS").ok()?.parse().ok()
}

/// Rows as cells, with a column for each member that any of them has.
#[derive(Default)]
struct Page {
    names: Vec<Cell>,
    /// A row ends after the last column in which it has a member.
    rows: Vec<Vec<Cell>>,
    /// False if all rows are plain values, which share one column with an empty name.
    has_names: bool,
    /// Empty if types are not shown.
    types: Vec<Cell>,
    /// The row before which some were left out.
    gap_before: Option<usize>,
}

impl Page {
    /// `bare_name` heads the column of the rows that are no objects.
    fn of(rows: &[Value], bare_name: &str) -> Self {
        let mut page = Self {
            has_names: !bare_name.is_empty(),
            ..Self::default()
        };
        let mut columns_by_name = HashMap::new();

        for row in rows {
            let members = match row.as_object() {
                Some(members) if !members.is_empty() => {
                    page.has_names = true;
                    members.iter().collect()
                }
                _ => vec![(bare_name, row)],
            };

            let mut cells = Vec::new();
            for (name, value) in members {
                let column = *columns_by_name.entry(name).or_insert(page.names.len());
                if column == page.names.len() {
                    page.names.push(Cell::of_text(&printable(name)));
                }
                if column >= cells.len() {
                    cells.resize(column + 1, Cell::default());
                }
                cells[column] = Cell::of(value);
            }
            page.rows.push(cells);
        }
        page
    }

    /// Gives each column the types of its values. Null is named only if there is nothing else.
    fn with_types(mut self) -> Self {
        for column in 0..self.names.len() {
            let mut types = Vec::new();
            for cell in self.rows.iter().filter_map(|row| row.get(column)) {
                if let Some(name) = cell.type_name
                    && !types.contains(&name)
                {
                    types.push(name);
                }
            }
            if types.is_empty() {
                types.push("null");
            }
            self.types.push(Cell::of_text(&types.join(", ")));
        }
        self
    }

    /// The width that each column needs to be shown whole.
    fn column_widths(&self) -> Vec<usize> {
        let mut widths = vec![1; self.names.len()];
        for row in self.rows.iter().chain([&self.names, &self.types]) {
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.text.width().max(*width);
            }
        }
        widths
    }

    fn print_grid(&self, widths: &[usize]) -> Result<()> {
        Rule::Top.print(widths)?;
        if self.has_names {
            print_cells(&self.names, widths)?;
            if !self.types.is_empty() {
                print_cells(&self.types, widths)?;
            }
            Rule::Middle.print(widths)?;
        }
        for (position, cells) in self.rows.iter().enumerate() {
            print_cells(cells, widths)?;
            if self.gap_before == Some(position + 1) {
                print_gap(widths)?;
            }
        }
        Rule::Bottom.print(widths)
    }

    /// Prints each member on lines of its own.
    fn print_stacked(&self, total_width: usize) -> Result<()> {
        let mut widths = Vec::new();
        let mut value_width = total_width - LEFT_BORDER - FRAME;
        if self.has_names {
            let widest_name = self
                .names
                .iter()
                .map(|name| name.text.width())
                .fold(1, usize::max);
            let name_width = widest_name.min(total_width / 3);
            widths.push(name_width);
            value_width -= name_width + FRAME;
        }
        widths.push(value_width);

        let mut rule = Rule::Top;
        for (position, row) in self.rows.iter().enumerate() {
            if self.gap_before == Some(position) {
                rule.print(&widths)?;
                print_gap(&widths)?;
            }
            rule.print(&widths)?;
            rule = Rule::Middle;

            for (name, value) in self.names.iter().zip(row) {
                // Only the first line of a wrapped value shows the name.
                let mut label = name.clone();
                for line in wrap(&value.text, value_width) {
                    let line = Cell::of_text(line);
                    if self.has_names {
                        print_cells(&[label, line], &widths)?;
                    } else {
                        print_cells(&[line], &widths)?;
                    }
                    label = Cell::default();
                }
            }
        }
        Rule::Bottom.print(&widths)
    }
}

#[derive(Clone, Default)]
pub(super) struct Cell {
    text: String,
    /// None for null, and for what is no value.
    type_name: Option<&'static str>,
    /// Numbers are aligned to the right.
    is_number: bool,
}

impl Cell {
    fn of(value: &Value) -> Self {
        Self {
            text: plain(value),
            type_name: (!value.is_null()).then(|| value.type_name()),
            is_number: value.as_f64().is_some(),
        }
    }

    pub fn of_text(text: &str) -> Self {
        Self {
            text: text.to_owned(),
            ..Self::default()
        }
    }

    /// The text, cut or padded to `width`.
    pub fn fitted(&self, width: usize) -> String {
        let text = if self.text.width() > width {
            let (start, _) = split_at_width(&self.text, width - 1);
            format!("{start}…")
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

fn print_cells(cells: &[Cell], widths: &[usize]) -> Result<()> {
    let blank = Cell::default();
    let mut texts = Vec::new();
    for (column, width) in widths.iter().enumerate() {
        let cell = cells.get(column).unwrap_or(&blank);
        texts.push(cell.fitted(*width));
    }
    print_line(&format!("│ {} │", texts.join(" │ ")))
}

fn print_gap(widths: &[usize]) -> Result<()> {
    print_cells(&vec![Cell::of_text("⋮"); widths.len()], widths)
}

/// A horizontal line.
#[derive(Clone, Copy)]
enum Rule {
    Top,
    Middle,
    Bottom,
}

impl Rule {
    fn print(self, widths: &[usize]) -> Result<()> {
        let spans: Vec<_> = widths.iter().map(|width| "─".repeat(width + 2)).collect();
        let line = match self {
            Self::Top => format!("┌{}┐", spans.join("┬")),
            Self::Middle => format!("├{}┤", spans.join("┼")),
            Self::Bottom => format!("└{}┘", spans.join("┴")),
        };
        print_line(&line)
    }
}

/// Breaks `text` into lines of at most `width`. An empty text is one empty line.
fn wrap(mut text: &str, width: usize) -> Vec<&str> {
    debug_assert!(width >= NARROWEST, "any character fits on a line");
    let mut lines = Vec::new();
    loop {
        let (line, rest) = split_at_width(text, width);
        lines.push(line);
        if rest.is_empty() {
            return lines;
        }
        text = rest;
    }
}

/// As much of `text` as fits, and the rest.
fn split_at_width(text: &str, width: usize) -> (&str, &str) {
    // Whole prefixes are measured, because characters can join into one glyph.
    for (start, character) in text.char_indices() {
        let end = start + character.len_utf8();
        if text[..end].width() > width {
            return text.split_at(start);
        }
    }
    (text, "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_widest_columns_are_cut() {
        let grid = Grid { width: 40 };
        assert_eq!(grid.fit(&[2, 20]), Some(vec![2, 20]));
        assert_eq!(grid.fit(&[2, 50, 60]), Some(vec![2, 14, 14]));
        assert_eq!(grid.fit(&[20, 20, 20, 20]), None);
    }

    #[test]
    fn text_is_measured_in_terminal_columns() {
        assert_eq!(Cell::of_text("日本語").fitted(4), "日… ");
        assert_eq!(Cell::of(&Value::Int(7)).fitted(3), "  7");
        assert_eq!(wrap("日本語日本語", 11), ["日本語日本", "語"]);
        assert_eq!(wrap("", 11), [""]);
    }
}
