//! Workbooks of Excel and OpenDocument, of which one sheet is read as a table.
//!
//! `sheet` reads the cells, `cells` gives each its value, and `table` finds the header and the columns.

mod cells;
mod sheet;
mod table;
mod writer;

use table::TableReader;
use writer::SheetWriter;

use crate::common::error::Result;
use crate::files::binary::{SharedFile, guarded};
use crate::files::columns::Survey;
use crate::files::format::{Direction, FileFormat, InspectedFile, RowReader, RowWriter};
use crate::files::input::Input;
use crate::files::options::{FormatOptions, OptionName};

const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
/// That of `.xls`, and of any workbook that has a password.
const COMPOUND_MAGIC: &[u8] = b"\xD0\xCF\x11\xE0";

pub(super) struct Excel;

impl FileFormat for Excel {
    fn name(&self) -> &'static str {
        "excel"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["xlsx", "xlsm", "xlsb", "xls", "ods"]
    }

    fn is_written_as(&self, extension: &str) -> bool {
        extension.eq_ignore_ascii_case("xlsx")
    }

    fn magic(&self) -> &'static [&'static [u8]] {
        &[ZIP_MAGIC, COMPOUND_MAGIC]
    }

    fn options(&self, direction: Direction) -> &'static [OptionName] {
        use OptionName::{Columns, EscapeFormulas, Header, Null, OnError, Sheet, Skip, Types};
        match direction {
            Direction::Reading => &[
                Sheet,
                Skip,
                Header,
                Columns,
                Types,
                Null,
                OnError,
                EscapeFormulas,
            ],
            Direction::Writing => &[Sheet, Header, Columns, EscapeFormulas],
        }
    }

    fn inspect(&self, _: &mut Input<'_>, _: &mut Survey<'_>) -> Result<Box<dyn InspectedFile>> {
        Ok(Box::new(Self))
    }

    fn writer(&self, options: FormatOptions) -> Result<Box<dyn RowWriter>> {
        Ok(Box::new(SheetWriter::new(options)))
    }

    fn position_unit(&self) -> &'static str {
        "row"
    }
}

impl InspectedFile for Excel {
    fn into_reader(self: Box<Self>, input: &mut Input<'_>) -> Result<Box<dyn RowReader>> {
        let file = SharedFile::open(input)?;
        let reader = guarded(|| TableReader::new(sheet::read(file, input)?, input));
        Ok(Box::new(
            reader.map_err(|error| error.within(&input.source.name))?,
        ))
    }
}
