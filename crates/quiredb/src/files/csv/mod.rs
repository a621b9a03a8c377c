//! Delimited text. It is read twice: once to judge each column's type, and once for the rows.

mod columns;
mod dates;
mod dialect;
mod layout;
mod numbers;
mod records;

pub(super) use columns::ColumnType;
use columns::{Converter, Delimiters, Evidence, Habits};
use dialect::Dialect;
use foldhash::HashMap;
pub(super) use layout::Layout;
pub(super) use records::Cells;
use records::Record;

use super::source::Stream;
use super::{FileOptions, Window};
use crate::common::error::{Result, counted, err};
use crate::storage::datum::Text;

/// The names and types that a table gives to columns. A key column that is about to be created may have no type yet.
pub(super) type Declared = [(String, Option<ColumnType>)];

/// One file's dialect, and which of the survey's columns each of its cells belongs to.
pub(super) struct Sheet {
    dialect: Dialect,
    columns: Vec<usize>,
}

struct Column {
    name: String,
    declared: Option<ColumnType>,
    /// A key column that takes its type from the data.
    is_key: bool,
    evidence: Evidence,
}

/// The evidence of all the files that are read together, so that a column has one type in all of them.
#[derive(Default)]
pub(super) struct Survey {
    columns: Vec<Column>,
    positions: HashMap<String, usize>,
    delimiters: Delimiters,
    pub notes: Vec<String>,
}

/// The same name, but for letter case and the way its words are joined.
fn is_alike(a: &str, b: &str) -> bool {
    let letters = |name: &str| name.to_lowercase().replace([' ', '_', '-'], "");
    letters(a) == letters(b)
}

impl Survey {
    /// Reads a whole file. `tick` is called now and then.
    pub fn add(
        &mut self,
        name: &str,
        mut window: Window<Stream>,
        usual_delimiter: u8,
        options: &FileOptions,
        declared: &Declared,
        tick: impl Fn() -> Result<()>,
    ) -> Result<Sheet> {
        let dialect = Dialect::detect(&mut window, options, usual_delimiter)
            .map_err(|error| error.within(name))?;
        self.notes
            .extend(dialect.note.iter().map(|note| format!("{name}: {note}")));
        self.delimiters.has_comma |= dialect.punctuation.delimiter == b',';
        self.delimiters.has_semicolon |= dialect.punctuation.delimiter == b';';
        let mut names = dialect.names.clone();
        for (wanted, _) in declared {
            if let Some(header) = names.iter().position(|it| it == wanted).or_else(|| {
                names.iter().position(|it| {
                    is_alike(it, wanted) && declared.iter().all(|(other, _)| other != it)
                })
            }) {
                names[header].clone_from(wanted);
            }
        }
        let mut columns: Vec<_> = names
            .iter()
            .map(|name| self.column(name, options, declared))
            .collect();
        let (mut rows, mut used, mut next_tick) =
            (Rows::new(window, &dialect), dialect.named_columns, 0);
        while let Some(record) = rows.next().map_err(|error| error.within(name))? {
            if record.line > next_tick {
                next_tick = tick().map(|()| record.line + 1024)?;
            }
            if check_shape(record, &dialect).is_err() {
                continue;
            }
            let swallows_rows = |cell: &str| {
                cell.contains('\n') && cell.matches('\t').count() + 1 >= record.len().max(2)
            };
            if dialect.punctuation.delimiter == b'\t'
                && self.notes.len() < 10
                && record.cells.iter().any(swallows_rows)
            {
                self.notes.push(format!("{name}, line {}: a quoted cell takes in what could be whole rows; quote: '' reads quotes as plain text", record.line));
            }
            let cells = record.cells.iter().map(str::trim).zip(&columns).enumerate();
            for (position, (cell, column)) in cells.filter(|(_, (cell, _))| !cell.is_empty()) {
                let Column {
                    declared, evidence, ..
                } = &mut self.columns[*column];
                evidence.add(cell, *declared, || format!("{name}, line {}", record.line));
                used = used.max(position + 1);
            }
        }
        columns.truncate(used);
        Ok(Sheet { dialect, columns })
    }

    fn column(&mut self, name: &str, options: &FileOptions, declared: &Declared) -> usize {
        *self.positions.entry(name.to_owned()).or_insert_with(|| {
            let by_table = declared
                .iter()
                .find(|(held, _)| held == name)
                .and_then(|(_, declared)| *declared);
            let is_key = declared.iter().any(|(held, _)| held == name);
            let by_option = options
                .types
                .iter()
                .find(|(held, _)| held == name)
                .or_else(|| options.types.iter().find(|(held, _)| is_alike(held, name)));
            let declared = by_table
                .or(by_option.map(|(_, given)| *given))
                .or(options.default_type);
            self.columns.push(Column {
                name: name.to_owned(),
                declared,
                is_key,
                evidence: Evidence::default(),
            });
            self.columns.len() - 1
        })
    }

    pub fn conclude(&mut self, options: &FileOptions) -> Result<Types> {
        let names = self.columns.iter().map(|column| column.name.as_str());
        if let Some((unknown, _)) = options.types.iter().find(|(name, _)| {
            !self.columns.is_empty() && !names.clone().any(|it| is_alike(it, name))
        }) {
            return Err(err!(
                Input,
                "the option `types` names `{unknown}`, but there is no such column"
            )
            .suggest(unknown, names));
        }
        let habits = Habits::new(
            self.delimiters,
            self.columns.iter().map(|column| &column.evidence),
        );
        let conclude = |it: &Column| {
            let mut converter = it
                .evidence
                .conclude(&it.name, it.declared, habits, options)?;
            if it.is_key && it.declared.is_none() {
                converter.column_type = it.evidence.key_type(converter.column_type);
            }
            Ok((Text::copy_of(&it.name), converter))
        };
        let types = Types(self.columns.iter().map(conclude).collect::<Result<_>>()?);
        if options.decimal.is_none()
            && types
                .0
                .iter()
                .any(|(_, converter)| converter.has_decimal_comma())
        {
            self.notes.push(
                "read commas in numbers as decimal marks; the option `decimal` says otherwise"
                    .into(),
            );
        }
        if options.date_format.is_some()
            && !types
                .0
                .iter()
                .any(|(_, it)| matches!(it.column_type, ColumnType::Time(_)))
        {
            self.notes
                .push("`date_format` was not used: no column has a date type, which the option `types` gives".into());
        }
        Ok(types)
    }
}

/// Each column's name, and how its cells are read.
#[derive(Default)]
pub(super) struct Types(Vec<(Text<'static>, Converter)>);

impl Types {
    pub fn of(&self, name: &str) -> Option<ColumnType> {
        self.0
            .iter()
            .find(|(held, _)| held.as_str() == name)
            .map(|(_, converter)| converter.column_type)
    }
}

/// The records of a file that are rows: past the header, and not blank.
pub(super) struct Rows {
    window: Window<Stream>,
    dialect: Dialect,
    record: Record,
}

impl Rows {
    fn new(window: Window<Stream>, dialect: &Dialect) -> Self {
        Self {
            window,
            dialect: dialect.clone(),
            record: Record::default(),
        }
    }

    fn next(&mut self) -> Result<Option<&Record>> {
        while self
            .record
            .read(&mut self.window, self.dialect.punctuation)?
        {
            if self.record.line >= self.dialect.first_row_line && !self.record.is_blank() {
                return Ok(Some(&self.record));
            }
        }
        Ok(None)
    }

    /// The next row's cells, or what is wrong with them, and its line.
    pub fn next_row(&mut self) -> Result<Option<(Result<&Cells>, u64)>> {
        let Some(line) = self.next()?.map(|record| record.line) else {
            return Ok(None);
        };
        Ok(Some((
            check_shape(&self.record, &self.dialect).map(|()| &self.record.cells),
            line,
        )))
    }

    pub fn line(&self) -> u64 {
        self.window.line()
    }
}

fn check_shape(record: &Record, dialect: &Dialect) -> Result<()> {
    record.fault.clone().map_or(Ok(()), Err)?;
    if record.len() >= dialect.named_columns
        && record
            .cells
            .iter()
            .skip(dialect.names.len())
            .all(|cell| cell.trim().is_empty())
    {
        return Ok(());
    }
    Err(err!(
        Input,
        "this row has {}, but the file has {}",
        counted(record.len(), "cell"),
        counted(dialect.names.len(), "column")
    )
    .with_help(
        "the option `delimiter` or `skip` may be needed; on_error: 'skip' leaves such rows out",
    ))
}

impl Sheet {
    pub fn rows(&self, window: Window<Stream>) -> Rows {
        Rows::new(window, &self.dialect)
    }

    pub fn layout(&self, types: &Types, options: &FileOptions) -> Layout {
        Layout::new(
            self.columns
                .iter()
                .map(|column| types.0[*column].clone())
                .collect(),
            options,
        )
    }
}
