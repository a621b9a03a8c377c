//! The table in a sheet: its header, its columns, and a row for each line below.

use std::collections::VecDeque;

use super::cells::{converted, spelt_number};
use super::sheet::{Cells, Tally};
use crate::common::error::{Error, Result, counted, err};
use crate::common::monitor::Monitor;
use crate::files::binary::WaitedRows;
use crate::files::column_type::ColumnType;
use crate::files::format::{FoundRow, RowReader};
use crate::files::formats::csv::{distinct_names, find_header_among};
use crate::files::input::Input;
use crate::files::options::FormatOptions;
use crate::files::raw_row::RawRow;
use crate::storage::datum::{Datum, Member, Owned, Text};

/// The header is sought among this many lines.
const SAMPLE_LINES: usize = 100;

/// A row of the sheet that is not blank.
struct Line {
    number: u64,
    /// Each with its column.
    cells: Vec<(usize, Owned)>,
}

impl Line {
    fn of(stored: &Owned) -> Result<Self> {
        let parts = stored
            .as_array()
            .ok_or_else(|| Error::internal("a line is no array"))?
            .to_vec()?;
        let int = |part: &Owned| part.as_exact_int().unwrap_or_default().cast_unsigned();
        let (pairs, _) = parts[1..].as_chunks();
        Ok(Self {
            number: int(&parts[0]),
            cells: pairs
                .iter()
                .map(|[column, value]| (int(column) as usize, value.clone()))
                .collect(),
        })
    }

    /// A text for each of the `columns`.
    fn texts(&self, columns: &[usize]) -> Result<Vec<String>> {
        let mut texts = vec![String::new(); columns.len()];
        for (column, value) in &self.cells {
            if let Ok(place) = columns.binary_search(column) {
                texts[place] = value.to_plain()?.trim().to_owned();
            }
        }
        Ok(texts)
    }
}

struct Column {
    name: Text<'static>,
    wanted_type: Option<ColumnType>,
    /// Its texts that spell numbers, and whether it has any other text.
    spelt_numbers: Tally,
    has_words: bool,
}

pub(super) struct TableReader {
    sample: VecDeque<Line>,
    later: WaitedRows,
    /// Where the columns are in the sheet, in rising order.
    places: Vec<usize>,
    columns: Vec<Column>,
    null_words: Vec<String>,
    partitions: Vec<Member<'static>>,
    position: u64,
    file: String,
    monitor: Monitor,
}

/// The columns that have a value in the row `first` or below it.
fn columns_used_from(last_rows: &[u64], first: u64) -> Vec<usize> {
    (0..last_rows.len())
        .filter(|column| last_rows[*column] >= first)
        .collect()
}

/// The place of the header among the `sample`.
fn find_header(sample: &VecDeque<Line>, last_rows: &[u64]) -> Result<usize> {
    // A title may stand to the left of its table, so the table's columns are those that go on below.
    let Some(middle) = sample.get(sample.len() / 2) else {
        return Ok(0);
    };
    let columns = columns_used_from(last_rows, middle.number);
    let start = columns.first().copied().unwrap_or(0);
    let columns = Vec::from_iter(
        columns_used_from(last_rows, 1)
            .into_iter()
            .filter(|column| *column >= start),
    );

    let mut lines = Vec::new();
    let mut places = Vec::new();
    for (place, line) in sample.iter().enumerate() {
        if place > 0 && line.number > sample[place - 1].number + 1 {
            lines.push(vec![String::new(); columns.len()]);
            places.push(place);
        }
        lines.push(line.texts(&columns)?);
        places.push(place);
    }
    Ok(places[find_header_among(&lines)?])
}

fn typed_columns(names: &[String], options: &FormatOptions) -> Result<Vec<Column>> {
    if let Some((name, _)) = options.types.iter().find(|(name, _)| !names.contains(name)) {
        let error = err!(
            Input,
            "the option `types` names `{name}`, which is no column"
        );
        return Err(error.suggest(name, names.iter().map(String::as_str)));
    }
    let column = |name: &String| {
        let given = options.types.iter().find(|(own, _)| own == name);
        Column {
            name: Text::copy_of(name),
            wanted_type: given
                .map(|(_, column_type)| *column_type)
                .or(options.default_type),
            spelt_numbers: Tally::default(),
            has_words: false,
        }
    };
    Ok(names.iter().map(column).collect())
}

impl TableReader {
    pub fn new(cells: Cells, input: &Input<'_>) -> Result<Self> {
        let (options, file) = (input.options, &input.source.name);
        let mut later = cells.rows.into_rows()?;
        let mut sample: VecDeque<Line> = later
            .by_ref()
            .take(SAMPLE_LINES)
            .map(|row| Line::of(&row?))
            .collect::<Result<_>>()?;

        if options.has_header && options.skip.is_none() {
            let titles = find_header(&sample, &cells.last_rows)?;
            sample.drain(..titles);
            if let Some(header) = sample.front().filter(|_| titles > 0) {
                let above = counted(header.number - 1, "row");
                input.monitor.note(format!(
                    "{file}: skipped {above} above the header; the option `skip` overrules that"
                ));
            }
        }

        let places = columns_used_from(
            &cells.last_rows,
            sample.front().map_or(u64::MAX, |line| line.number),
        );
        let mut written = match sample.pop_front_if(|_| options.has_header) {
            Some(header) => header.texts(&places)?,
            None => vec![String::new(); places.len()],
        };
        for (name, given) in written.iter_mut().zip(options.columns.iter().flatten()) {
            name.clone_from(given);
        }
        let names = distinct_names(&Vec::from_iter(written.iter().map(String::as_str)));

        let partitions = input
            .source
            .partitions
            .iter()
            .filter(|(name, _)| !names.iter().any(|own| own == name.as_str()));
        Ok(Self {
            sample,
            later,
            places,
            columns: typed_columns(&names, options)?,
            null_words: options.null_words.clone().unwrap_or_default(),
            partitions: partitions.cloned().collect(),
            position: 0,
            file: file.clone(),
            monitor: input.monitor.clone(),
        })
    }

    fn row_of(&mut self, line: Line) -> Result<Owned> {
        let mut members = Vec::from_iter(
            self.columns
                .iter()
                .map(|column| (column.name.clone(), Datum::Null)),
        );
        for (place, value) in line.cells {
            let place = self
                .places
                .binary_search(&place)
                .map_err(|_| err!(Input, "the workbook is damaged: its rows are out of order"))?;
            let column = &mut self.columns[place];
            if !self.null_words.is_empty()
                && self
                    .null_words
                    .iter()
                    .any(|word| value.to_plain().is_ok_and(|text| text.trim() == word))
            {
                continue;
            }
            match (column.wanted_type, value.as_str()) {
                (Some(wanted), _) => {
                    members[place].1 = converted(value, wanted, column.name.as_str())?;
                    continue;
                }
                (None, Some(text)) if spelt_number(text).is_some() => {
                    column.spelt_numbers.add(line.number)
                }
                (None, text) => column.has_words |= text.is_some(),
            }
            members[place].1 = value;
        }
        members.extend_from_slice(&self.partitions);
        Datum::object(members)
    }
}

impl RowReader for TableReader {
    fn next_row(&mut self) -> Result<Option<FoundRow<'_>>> {
        let line = match self.sample.pop_front() {
            Some(line) => line,
            None if let Some(stored) = self.later.next() => Line::of(&stored?)?,
            None => return Ok(None),
        };
        self.position = line.number;
        Ok(Some(FoundRow {
            position: self.position,
            row: RawRow::Parsed(self.row_of(line)),
        }))
    }

    fn position(&self) -> u64 {
        self.position
    }
}

/// A query may stop before the last row, and must still get its notes.
impl Drop for TableReader {
    fn drop(&mut self) {
        for column in self.columns.iter().filter(|column| !column.has_words) {
            if let Some((count, first)) = column.spelt_numbers.describe("number", &self.file) {
                let name = column.name.as_str();
                self.monitor.note(format!(
                    "`{name}` has {count} held as text, and so read as text; {first}. The option `types` converts the column to int, float or decimal"
                ));
            }
        }
    }
}
