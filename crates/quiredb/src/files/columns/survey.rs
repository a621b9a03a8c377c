//! The first pass over all the files that are read together, so that a column has one type in all
//! of them. Columns of different files are the same if their names are.
//!
//! What a cell says of its column depends on the cells above it, but not on those beside it. So
//! threads share the work by columns, and each column sees its cells in the file's order.

use foldhash::HashMap;

use super::cells::{CellRows, trim};
use super::evidence::{Delimiters, Evidence, Expected, LocaleHints};
use super::layout::{Column, ColumnId, Columns};
use super::notes::Reading;
use super::stored::StoredRows;
use crate::common::error::{Result, counted, err};
use crate::common::monitor::Monitor;
use crate::files::column_type::ColumnType;
use crate::files::options::FormatOptions;
use crate::storage::datum::Text;
use crate::storage::sort::Budget;

/// A wide file may have the same to say of hundreds of columns.
const MOST_COLUMN_NOTES: usize = 20;

/// A column of the table that the rows are meant for.
pub(in crate::files) struct DeclaredColumn {
    pub name: String,
    /// None for a key column that is about to be created, and takes its type from the data.
    pub column_type: Option<ColumnType>,
}

/// It is aligned so that threads which count in two columns never share a cache line.
#[derive(Clone)]
#[repr(align(128))]
struct SurveyedColumn {
    name: String,
    expected: Expected,
    evidence: Evidence,
}

#[derive(Clone)]
pub(in crate::files) struct Survey<'a> {
    options: &'a FormatOptions,
    declared: &'a [DeclaredColumn],
    /// How many threads the first pass may use.
    pub budget: Budget,
    columns: Vec<SurveyedColumn>,
    ids: HashMap<String, ColumnId>,
    delimiters: Delimiters,
    /// These are held back until the survey concludes, since they are noise beside an error.
    notes: Vec<String>,
}

impl<'a> Survey<'a> {
    pub fn new(options: &'a FormatOptions, declared: &'a [DeclaredColumn], budget: Budget) -> Self {
        Self {
            options,
            declared,
            budget,
            columns: Vec::new(),
            ids: HashMap::default(),
            delimiters: Delimiters::default(),
            notes: Vec::new(),
        }
    }

    pub fn note(&mut self, note: String) {
        self.notes.push(note);
    }

    /// A file's delimiter is a hint at its decimal mark.
    pub fn add_delimiter(&mut self, delimiter: u8) {
        self.delimiters.has_comma |= delimiter == b',';
        self.delimiters.has_semicolon |= delimiter == b';';
    }

    /// Returns the column for each name in a file's header.
    pub fn add_header(&mut self, names: &[String]) -> Vec<ColumnId> {
        let mut ids = Vec::new();
        for name in self.spell_as_declared(names) {
            ids.push(self.find_or_add_column(name));
        }
        ids
    }

    /// Parts the columns `ids` of a file, which all differ, into at most `count` groups.
    pub fn column_groups(&mut self, ids: &[ColumnId], count: usize) -> Vec<ColumnGroup<'_>> {
        let mut groups = Vec::new();
        for _ in 0..count.min(ids.len()) {
            groups.push(ColumnGroup {
                options: self.options,
                columns: Vec::new(),
            });
        }

        // Neighbours tend to be alike, so dealing them out in turn evens the groups' work.
        let mut by_id: Vec<_> = self.columns.iter_mut().map(Some).collect();
        for (position, id) in ids.iter().enumerate() {
            debug_assert!(by_id[id.0].is_some(), "a file has a column twice");
            if let Some(column) = by_id[id.0].take() {
                groups[position % count].columns.push((position, column));
            }
        }
        groups
    }

    /// Lets the columns that have no declared type expect the one that the table's rows have.
    pub fn add_stored_types(&mut self, stored: StoredRows<'_>) -> Result<()> {
        let columns = self.columns.iter_mut();
        let open: Vec<_> = columns
            .filter(|it| it.expected == Expected::Nothing)
            .collect();
        let names: Vec<_> = open.iter().map(|column| column.name.as_str()).collect();
        let types = stored.types_of(&names)?;

        for (column, stored_type) in open.into_iter().zip(types) {
            column.expected = stored_type.map_or(Expected::Nothing, Expected::Stored);
        }
        Ok(())
    }

    /// Lets the header `First Name` fill the table's column `first_name`.
    fn spell_as_declared(&self, names: &[String]) -> Vec<String> {
        let mut names = names.to_vec();
        for wanted in self.declared {
            if names.contains(&wanted.name) {
                continue;
            }
            let similar = names
                .iter_mut()
                .find(|name| is_alike(name, &wanted.name) && self.declared_as(name).is_none());
            if let Some(name) = similar {
                name.clone_from(&wanted.name);
            }
        }
        names
    }

    fn declared_as(&self, name: &str) -> Option<&'a DeclaredColumn> {
        self.declared.iter().find(|column| column.name == name)
    }

    fn find_or_add_column(&mut self, name: String) -> ColumnId {
        if let Some(id) = self.ids.get(&name) {
            return *id;
        }

        let in_table = self.declared_as(&name);
        let declared = in_table
            .and_then(|column| column.column_type)
            .or_else(|| self.type_by_options(&name));
        let expected = match declared {
            Some(declared) => Expected::Declared(declared),
            None if in_table.is_some() => Expected::Key,
            None => Expected::Nothing,
        };

        let id = ColumnId(self.columns.len());
        self.ids.insert(name.clone(), id);
        self.columns.push(SurveyedColumn {
            name,
            expected,
            evidence: Evidence::default(),
        });
        id
    }

    fn type_by_options(&self, name: &str) -> Option<ColumnType> {
        let types = &self.options.types;
        let exact = types.iter().find(|(given, _)| given == name);
        let found = exact.or_else(|| types.iter().find(|(given, _)| is_alike(given, name)));
        match found {
            Some((_, column_type)) => Some(*column_type),
            None => self.options.default_type,
        }
    }

    /// Decides each column's type, and tells `monitor` what was guessed on the way.
    pub fn conclude(self, monitor: &Monitor) -> Result<Columns> {
        self.check_types_option()?;

        let evidence = self.columns.iter().map(|column| &column.evidence);
        let hints = LocaleHints::new(self.delimiters, evidence);
        let mut columns = Vec::new();
        for column in &self.columns {
            let evidence = &column.evidence;
            let converter =
                evidence.conclude(&column.name, column.expected, hints, self.options)?;
            let name = Text::copy_of(&column.name);
            columns.push(Column { name, converter });
        }

        self.tell_notes(&columns, monitor);
        Ok(Columns(columns))
    }

    fn check_types_option(&self) -> Result<()> {
        // Empty files have no header to compare with.
        if self.columns.is_empty() {
            return Ok(());
        }

        let names = self.columns.iter().map(|column| column.name.as_str());
        for (given, _) in &self.options.types {
            if !names.clone().any(|name| is_alike(name, given)) {
                let error = err!(
                    Input,
                    "the option `types` names `{given}`, but there is no such column"
                );
                return Err(error.suggest(given, names));
            }
        }
        Ok(())
    }

    fn tell_column_notes(&self, columns: &[Column], monitor: &Monitor) {
        let mut notes = Vec::new();
        for (surveyed, column) in self.columns.iter().zip(columns) {
            let reading = Reading {
                name: &surveyed.name,
                expected: surveyed.expected,
                evidence: &surveyed.evidence,
                converter: &column.converter,
            };
            notes.extend(reading.notes());
        }

        for note in notes.iter().take(MOST_COLUMN_NOTES) {
            monitor.note(note);
        }
        if notes.len() > MOST_COLUMN_NOTES {
            let rest = counted(notes.len() - MOST_COLUMN_NOTES, "more note");
            monitor.note(format!("left out {rest} on how later columns were read"));
        }
    }

    fn tell_notes(&self, columns: &[Column], monitor: &Monitor) {
        for note in &self.notes {
            monitor.note(note);
        }

        self.tell_column_notes(columns, monitor);

        let has_decimal_comma = columns.iter().any(|it| it.converter.has_decimal_comma());
        if has_decimal_comma && self.options.decimal.is_none() {
            monitor.note(
                "read commas in numbers as decimal marks; the option `decimal` says otherwise",
            );
        }

        let has_dates = columns
            .iter()
            .any(|it| matches!(it.converter.column_type, ColumnType::Time(_)));
        if !has_dates && self.options.date_format.is_some() {
            monitor.note(
                "`date_format` was not used: no column has a date type, \
                 which the option `types` gives",
            );
        }
    }
}

/// Some of a file's columns, which one thread surveys.
pub(in crate::files) struct ColumnGroup<'s> {
    options: &'s FormatOptions,
    /// Each comes with its position in a row.
    columns: Vec<(usize, &'s mut SurveyedColumn)>,
}

impl ColumnGroup<'_> {
    /// Takes the file's next rows.
    pub fn add_rows(&mut self, rows: &CellRows, file_name: &str) {
        for (cells, line) in rows.iter() {
            let place = || format!("{file_name}, line {line}");
            for (position, column) in &mut self.columns {
                // A short row has no cell here.
                let cell = trim(cells.get(*position).unwrap_or(""));
                if !cell.is_empty() {
                    column
                        .evidence
                        .add(cell, column.expected, self.options, place);
                }
            }
        }
    }
}

/// The same name, but for letter case and the way its words are joined.
fn is_alike(a: &str, b: &str) -> bool {
    let letters = |name: &str| name.to_lowercase().replace([' ', '_', '-'], "");
    letters(a) == letters(b)
}
