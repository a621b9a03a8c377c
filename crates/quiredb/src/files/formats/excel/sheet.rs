//! Opening a workbook, and reading the cells of one sheet.

use std::io::{self, BufReader, Read};
use std::mem;

use calamine::{Data, DataRef, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, Xlsb, Xlsx};
use zip::ZipArchive;

use super::{COMPOUND_MAGIC, ZIP_MAGIC, cells};
use crate::common::error::{Error, Result, counted, err};
use crate::files::binary::{SharedFile, WaitingRows};
use crate::files::input::Input;
use crate::files::options::Sheet;
use crate::storage::datum::{Datum, Owned};

/// A real workbook expands about tenfold.
const MOST_EXPANSION: u64 = 200;
const HARMLESS_BYTES: u64 = 64 << 20;
pub(super) const MOST_COLUMNS: usize = 16_384;

type Workbook = Sheets<BufReader<SharedFile>>;

/// The rows of a sheet that are not blank. Each is an array of its number, from 1, and then of the
/// column and the value of each cell that has one.
#[derive(Default)]
pub(super) struct Cells {
    pub rows: WaitingRows,
    /// For each column, the number of the last row that has a value there.
    pub last_rows: Vec<u64>,
    row_at_hand: Vec<Owned>,
    row_number: u64,
    errors: Tally,
    uncached_formulas: Tally,
}

/// Some cells that are worth a note.
#[derive(Clone, Default)]
pub(super) struct Tally {
    pub count: u64,
    first_row: u64,
}

impl Tally {
    pub fn add(&mut self, row: u64) {
        if self.count == 0 {
            self.first_row = row;
        }
        self.count += 1;
    }

    pub fn describe(&self, noun: &str, file: &str) -> Option<(String, String)> {
        (self.count > 0).then(|| {
            (
                counted(self.count, noun),
                format!("first at {file}, row {}", self.first_row),
            )
        })
    }
}

impl Cells {
    /// Positions count from 0.
    fn add(&mut self, (row, column): (u32, u32), cell: Data, input: &Input<'_>) -> Result<()> {
        let (number, column) = (u64::from(row) + 1, column as usize);
        if number != self.row_number {
            self.end_row()?;
            self.row_number = number;
            input.monitor.tick("reading", number, None)?;
        }
        if number <= input.options.skip.unwrap_or(0) {
            return Ok(());
        }
        if column >= MOST_COLUMNS {
            return Err(err!(
                Input,
                "the workbook is damaged: a cell lies past the last column"
            ));
        }

        match cells::value_of(cell) {
            None => self.errors.add(number),
            Some(Datum::Null) => {}
            Some(value) => {
                self.last_rows
                    .resize(self.last_rows.len().max(column + 1), 0);
                self.last_rows[column] = self.last_rows[column].max(number);
                self.row_at_hand.extend([column.into(), value]);
            }
        }
        Ok(())
    }

    fn end_row(&mut self) -> Result<()> {
        if self.row_at_hand.is_empty() {
            return Ok(());
        }
        self.row_at_hand
            .insert(0, Datum::Int(self.row_number.cast_signed()));
        self.rows
            .push(&Datum::array(mem::take(&mut self.row_at_hand))?)
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    err!(Input, "the workbook cannot be read: {cause}")
}

pub(super) fn read(file: SharedFile, input: &Input<'_>) -> Result<Cells> {
    let room_bytes = room_for(file.size_bytes);
    let mut workbook = open(file)?;
    let name = choose_sheet(&workbook, input.options.sheet.as_ref())?;
    if input.options.sheet.is_none() {
        note_other_sheets(&workbook, &name, input);
    }

    let mut cells = Cells::default();
    if let Sheets::Xlsx(workbook) = &mut workbook {
        let mut reader = workbook.worksheet_cells_reader(&name).map_err(unreadable)?;
        while let Some(cell) = reader
            .next_cell_with_formula_metadata()
            .map_err(unreadable)?
        {
            if cell.formula.is_some() && cell.value == DataRef::Empty {
                cells.uncached_formulas.add(u64::from(cell.pos.0) + 1);
            }
            cells.add(cell.pos, cell.value.into(), input)?;
        }
    } else if let Sheets::Xlsb(workbook) = &mut workbook {
        let mut reader = workbook.worksheet_cells_reader(&name).map_err(unreadable)?;
        while let Some(cell) = reader.next_cell().map_err(unreadable)? {
            cells.add(cell.get_position(), cell.get_value().clone().into(), input)?;
        }
    } else {
        let range = workbook.worksheet_range(&name).map_err(unreadable)?;
        // In `.ods`, a few bytes can repeat a cell a million times.
        if (range.used_cells().count() * size_of::<Data>()) as u64 > room_bytes {
            return Err(expands_too_far());
        }
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, cell) in range.used_cells() {
            cells.add(
                (top + row as u32, left + column as u32),
                cell.clone(),
                input,
            )?;
        }
    }
    cells.end_row()?;

    let file = &input.source.name;
    if let Some((count, first)) = cells.errors.describe("cell", file) {
        input.monitor.note(format!(
            "read an error such as #N/A as null in {count}; {first}"
        ));
    }
    if let Some((count, first)) = cells.uncached_formulas.describe("formula", file) {
        input.monitor.note(format!("read null for {count} without a saved value; {first}. Open the workbook in a spreadsheet and save it"));
    }
    Ok(cells)
}

fn open(file: SharedFile) -> Result<Workbook> {
    let reader = BufReader::new(file.clone());
    if file.starts_with(COMPOUND_MAGIC) {
        let help = "if it has a password, save a copy without";
        return Xls::new(reader)
            .map(Sheets::Xls)
            .map_err(|cause| unreadable(cause).with_help(help));
    }
    if !file.starts_with(ZIP_MAGIC) {
        return Err(err!(Input, "this is no workbook")
            .with_help("if it is text, give the option format: 'csv'"));
    }

    let mut archive = ZipArchive::new(BufReader::new(file.clone()))
        .map_err(|_| err!(Input, "the workbook is cut short or damaged"))?;
    check_expansion(&mut archive, file.size_bytes)?;
    if archive.index_for_name("content.xml").is_some() {
        Ods::new(reader).map(Sheets::Ods).map_err(unreadable)
    } else if archive.index_for_name("xl/workbook.bin").is_some() {
        Xlsb::new(reader).map(Sheets::Xlsb).map_err(unreadable)
    } else {
        Xlsx::new(reader).map(Sheets::Xlsx).map_err(unreadable)
    }
}

/// How many bytes a workbook of this size may expand to.
fn room_for(size_bytes: u64) -> u64 {
    HARMLESS_BYTES.max(size_bytes.saturating_mul(MOST_EXPANSION))
}

fn expands_too_far() -> Error {
    err!(
        Limit,
        "the workbook expands to more than {MOST_EXPANSION} times its size"
    )
}

/// The sizes that an archive states may be false, so its parts are measured. That tests their
/// checksums too.
fn check_expansion(archive: &mut ZipArchive<BufReader<SharedFile>>, size_bytes: u64) -> Result<()> {
    let mut room_bytes = room_for(size_bytes);
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(unreadable)?;
        room_bytes -= io::copy(&mut part.take(room_bytes), &mut io::sink()).map_err(unreadable)?;
        if room_bytes == 0 {
            return Err(expands_too_far());
        }
    }
    Ok(())
}

/// The first sheet is often only a cover.
fn note_other_sheets(workbook: &Workbook, chosen: &str, input: &Input<'_>) {
    let sheets = workbook.sheets_metadata().iter();
    let shown = sheets.filter(|sheet| {
        sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible
    });
    let others = Vec::from_iter(
        shown
            .map(|sheet| sheet.name.as_str())
            .filter(|name| *name != chosen),
    );
    if !others.is_empty() {
        let (file, others) = (&input.source.name, others.join(", "));
        input.monitor.note(format!(
            "{file}: read the sheet `{chosen}`; the option `sheet` chooses another: {others}"
        ));
    }
}

fn choose_sheet(workbook: &Workbook, wanted: Option<&Sheet>) -> Result<String> {
    let all = workbook.sheets_metadata().iter();
    let sheets = Vec::from_iter(all.filter(|sheet| sheet.typ == SheetType::WorkSheet));
    let numbered = |number: usize| sheets.get(number.checked_sub(1)?);
    let (found, written) = match wanted {
        None => (
            sheets
                .iter()
                .find(|sheet| sheet.visible == SheetVisible::Visible)
                .or(sheets.first()),
            "of cells".to_owned(),
        ),
        Some(Sheet::Numbered(number)) => (numbered(*number), number.to_string()),
        Some(Sheet::Named(name)) => {
            let named = sheets
                .iter()
                .find(|sheet| sheet.name.to_lowercase() == name.to_lowercase());
            (
                named.or_else(|| numbered(name.parse().ok()?)),
                format!("`{name}`"),
            )
        }
    };

    let names = Vec::from_iter(sheets.iter().map(|sheet| sheet.name.as_str())).join(", ");
    let missing = || {
        err!(Input, "the workbook has no sheet {written}")
            .with_help(format!("its sheets are {names}"))
    };
    found.map(|sheet| sheet.name.clone()).ok_or_else(missing)
}
