//! Writing rows as the one sheet of a workbook, under a header of all their members.

use std::io::{self, Seek, Write};

use foldhash::HashMap;
use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};

use super::sheet::MOST_COLUMNS;
use crate::common::error::{Error, Result, counted, err};
use crate::common::monitor::Monitor;
use crate::files::binary::WaitingRows;
use crate::files::format::{Outputs, RowWriter, VALUE_COLUMN, write_failed};
use crate::files::options::{FormatOptions, Sheet};
use crate::storage::datum::{Datum, Member};
use crate::storage::sort::{temporary_file, temporary_file_failed};

const MOST_ROWS: u64 = 1 << 20;
const MOST_CHARACTERS: usize = 32_767;
/// A spreadsheet keeps 15 digits of a number.
const LEAST_TOO_LONG: u128 = 10_u128.pow(15);

pub(super) struct SheetWriter {
    options: FormatOptions,
    names: Vec<String>,
    columns: HashMap<String, u16>,
    waiting: WaitingRows,
    /// How many numbers have been written as text.
    long_numbers: u64,
}

fn members_of<'a>(row: &Datum<'a>) -> Result<Vec<Member<'a>>> {
    row.as_object().map_or_else(
        || Ok(vec![(VALUE_COLUMN.into(), row.clone())]),
        |object| object.to_vec(),
    )
}

fn failed(cause: XlsxError) -> Error {
    match cause {
        XlsxError::IoError(cause) => write_failed(cause),
        other => err!(Static, "the workbook cannot be written: {other}"),
    }
}

impl SheetWriter {
    pub fn new(options: FormatOptions) -> Self {
        Self {
            options,
            names: Vec::new(),
            columns: HashMap::default(),
            waiting: WaitingRows::default(),
            long_numbers: 0,
        }
    }

    fn add_column(&mut self, name: &str) -> Result<()> {
        if self.columns.contains_key(name) {
            return Ok(());
        }
        if self.names.len() == MOST_COLUMNS {
            return Err(err!(Limit, "a sheet holds at most {MOST_COLUMNS} columns"));
        }
        self.columns
            .insert(name.to_owned(), self.names.len() as u16);
        self.names.push(name.to_owned());
        Ok(())
    }

    fn write_cell(
        &mut self,
        sheet: &mut Worksheet,
        row: u32,
        column: u16,
        value: &Datum<'_>,
    ) -> Result<()> {
        let digits = match value {
            Datum::Int(int) => int.unsigned_abs().into(),
            Datum::Decimal(decimal) => decimal.normalize().mantissa().unsigned_abs(),
            _ => 0,
        };
        let written = match (value, value.as_number()) {
            (Datum::Null, _) => return Ok(()),
            (Datum::Bool(value), _) => sheet.write_boolean(row, column, *value),
            (_, Some(number)) if digits < LEAST_TOO_LONG => {
                sheet.write_number(row, column, number.to_float())
            }
            (_, number) => {
                self.long_numbers += u64::from(number.is_some());
                let text = value.to_plain()?;
                if text.encode_utf16().nth(MOST_CHARACTERS).is_some() {
                    let name = &self.names[usize::from(column)];
                    return Err(err!(
                        Limit,
                        "a cell holds at most {MOST_CHARACTERS} characters, and `{name}` has more in row {}",
                        row + 1
                    ));
                }
                // This never makes a formula, whatever the text starts with.
                sheet.write_string(row, column, text)
            }
        };
        written.map(drop).map_err(failed)
    }
}

impl RowWriter for SheetWriter {
    fn write(&mut self, row: &Datum<'_>, _: &mut dyn Write) -> Result<()> {
        if self.waiting.len() + u64::from(self.options.has_header) == MOST_ROWS {
            return Err(err!(
                Limit,
                "a sheet holds at most {MOST_ROWS} rows, its header among them"
            )
            .with_help("write .parquet or .csv"));
        }
        if self.options.columns.is_none() {
            for (name, _) in members_of(row)? {
                self.add_column(name.as_str())?;
            }
        }
        self.waiting.push(row)
    }

    fn describe_absent_rows(&mut self, outputs: &Outputs) {
        match outputs {
            Outputs::Named(names) => _ = self.options.columns.get_or_insert(names.to_vec()),
            Outputs::Bare(_) => {
                _ = self
                    .options
                    .columns
                    .get_or_insert(vec![VALUE_COLUMN.to_owned()])
            }
            Outputs::Unknown | Outputs::Unnamed(_) => {}
        }
    }

    fn finish(mut self: Box<Self>, out: &mut dyn Write, monitor: &Monitor) -> Result<()> {
        for name in self.options.columns.take().unwrap_or_default() {
            self.add_column(&name)?;
        }
        let mut file = temporary_file()?;
        let mut workbook = Workbook::new();
        let sheet = workbook
            .add_worksheet_with_constant_memory()
            .map_err(failed)?;
        match &self.options.sheet {
            Some(Sheet::Named(name)) => _ = sheet.set_name(name).map_err(failed)?,
            Some(Sheet::Numbered(_)) => {
                return Err(err!(
                    Static,
                    "a sheet that is written takes a name, and no number"
                ));
            }
            None => {}
        }

        let bold = Format::new().set_bold();
        for (column, name) in (0..).zip(&self.names).filter(|_| self.options.has_header) {
            sheet
                .write_string_with_format(0, column, name, &bold)
                .map_err(failed)?;
        }
        let total = self.waiting.len();
        let rows = std::mem::take(&mut self.waiting).into_rows()?;
        for (number, row) in (u32::from(self.options.has_header)..).zip(rows) {
            monitor.tick("writing", number.into(), Some(total))?;
            for (name, value) in members_of(&row?)? {
                if let Some(column) = self.columns.get(name.as_str()) {
                    self.write_cell(sheet, number, *column, &value)?;
                }
            }
        }

        if self.long_numbers > 0 {
            let numbers = counted(self.long_numbers, "number");
            monitor.note(format!(
                "wrote {numbers} as text, since a spreadsheet keeps only 15 digits"
            ));
        }
        workbook.save_to_writer(&mut file).map_err(failed)?;
        file.rewind().map_err(temporary_file_failed)?;
        io::copy(&mut file, out).map(drop).map_err(write_failed)
    }
}
