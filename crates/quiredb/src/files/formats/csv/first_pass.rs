//! Showing every cell of a file to the survey, and noting the rows that were not read as written.
//!
//! The file is read in waves, and three are under way at once. This thread cuts one into stretches
//! of whole records, while all threads read the wave before it into cells, stretch by stretch, and
//! survey the wave before that, in groups of columns:
//!
//! ```text
//! this thread:  cut 1 | cut 2  | cut 3            | cut 4            | ...
//! all threads:        | read 1 | survey 1, read 2 | survey 2, read 3 | ...
//! ```

use super::dialect::Dialect;
use super::findings::{Findings, Oddities};
use super::line_tally::LineTally;
use super::progress::Progress;
use super::reader::CsvReader;
use crate::common::error::Result;
use crate::common::sync::parallel_map_beside;
use crate::files::columns::{CellRows, ColumnGroup, ColumnId, Survey};
use crate::files::input::Input;
use crate::files::options::FormatOptions;
use crate::files::window::Block;

const STRETCH_BYTES: usize = 128 << 10;
const WAVE_BYTES: usize = 2 << 20;

/// How sure the dialect's way of quoting is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quoting {
    Assumed,
    Settled,
}

/// Some rows that have been read already, and the block that follows them.
#[derive(Default)]
struct Stretch {
    findings: Findings,
    block: Option<Block<CsvReader>>,
}

impl Stretch {
    fn size_bytes(&self) -> usize {
        let block_bytes = self.block.as_ref().map_or(0, |block| block.size_bytes);
        size_of::<Self>() + self.findings.rows.size_bytes() + block_bytes
    }

    fn read(self, options: &FormatOptions) -> Result<Findings> {
        let mut findings = self.findings;
        if let Some(Block {
            mut reader,
            size_bytes,
        }) = self.block
        {
            findings.rows.reserve(size_bytes);
            while reader.advance()? {
                findings.add_row(&reader, options);
            }
            findings.oddities.add_passed_lines(&reader);
        }
        Ok(findings)
    }
}

struct Wave {
    stretches: Vec<Stretch>,
    /// Whether more rows may follow, or why they cannot be read.
    has_more: Result<bool>,
}

impl Wave {
    const NONE: Self = Self {
        stretches: Vec::new(),
        has_more: Ok(false),
    };
}

enum Task<'s> {
    Survey(ColumnGroup<'s>),
    Read(Box<Stretch>),
}

pub(super) struct FirstPass {
    pub reader: CsvReader,
    progress: Progress,
    columns: Vec<ColumnId>,
    /// The columns from here on have had neither a name nor a value.
    used_columns: usize,
    oddities: Oddities,
}

impl FirstPass {
    pub fn new(reader: CsvReader, survey: &mut Survey<'_>) -> Self {
        let dialect = reader.dialect();
        survey.add_delimiter(dialect.punctuation.delimiter);
        Self {
            columns: survey.add_header(&dialect.names),
            used_columns: dialect.named_columns,
            reader,
            progress: Progress::default(),
            oddities: Oddities::default(),
        }
    }

    /// Shows the rows to `survey`. Returns false if it gives up, since one of them casts doubt on
    /// quoting that was only assumed.
    pub fn run(
        &mut self,
        input: &Input<'_>,
        survey: &mut Survey<'_>,
        quoting: Quoting,
    ) -> Result<bool> {
        let mut wave = self.cut_wave(input);
        // A small file is not worth starting threads for.
        let threads = match wave.has_more {
            Ok(true) => survey.budget.threads(),
            Ok(false) | Err(_) => 1,
        };

        let mut unsurveyed: Vec<CellRows> = Vec::new();
        while !wave.stretches.is_empty() || !unsurveyed.is_empty() {
            // The longest tasks come first, so that the short ones fill the gaps.
            let groups = survey.column_groups(&self.columns, threads);
            let mut tasks: Vec<_> = groups.into_iter().map(Task::Survey).collect();
            tasks.extend(wave.stretches.into_iter().map(Box::new).map(Task::Read));

            let name = &input.source.name;
            let options = input.options;
            let work = |task| match task {
                Task::Survey(mut group) => {
                    for rows in &unsurveyed {
                        group.add_rows(rows, name);
                    }
                    None
                }
                Task::Read(stretch) => Some(stretch.read(options)),
            };
            let cut_next = || match wave.has_more {
                Ok(true) => self.cut_wave(input),
                Ok(false) | Err(_) => Wave::NONE,
            };
            let (outcomes, next_wave) = parallel_map_beside(tasks, threads, work, cut_next);

            unsurveyed.clear();
            for outcome in outcomes.into_iter().flatten() {
                let findings = outcome?;
                if findings.doubts_quoting && quoting == Quoting::Assumed {
                    return Ok(false);
                }
                self.oddities.merge(&findings.oddities);
                self.used_columns = self.used_columns.max(findings.used_columns);
                unsurveyed.push(findings.rows);
            }
            // A failure to read waits until here, since other quoting might have avoided it.
            wave.has_more?;
            wave = next_wave;
        }

        self.oddities.add_passed_lines(&self.reader);
        Ok(true)
    }

    fn cut_wave(&mut self, input: &Input<'_>) -> Wave {
        let mut stretches = Vec::new();
        let mut size_bytes = 0;
        loop {
            let mut stretch = Stretch::default();
            let has_more = self.fill(&mut stretch, input);
            size_bytes += stretch.size_bytes();
            stretches.push(stretch);
            if size_bytes >= WAVE_BYTES || !matches!(has_more, Ok(true)) {
                return Wave {
                    stretches,
                    has_more,
                };
            }
        }
    }

    /// Reads rows until a block can be cut. Returns false if they end before the stretch does.
    fn fill(&mut self, stretch: &mut Stretch, input: &Input<'_>) -> Result<bool> {
        while stretch.block.is_none() && stretch.size_bytes() < STRETCH_BYTES {
            if !self.progress.advance(&mut self.reader, input)? {
                return Ok(false);
            }
            stretch.findings.add_row(&self.reader, input.options);
            stretch.block = self.reader.cut_records(STRETCH_BYTES);
        }
        Ok(true)
    }

    /// Gives `survey` the file's notes, and returns the file's dialect and columns.
    pub fn finish(mut self, name: &str, survey: &mut Survey<'_>) -> (Dialect, Vec<ColumnId>) {
        for note in self.notes() {
            survey.note(format!("{name}: {note}"));
        }
        // Columns at the end that have neither a name nor a value come from trailing delimiters.
        self.columns.truncate(self.used_columns);
        (self.reader.dialect().clone(), self.columns)
    }

    fn notes(&self) -> Vec<String> {
        let dialect = self.reader.dialect();
        let mut comments = LineTally::default();
        if let Some(top) = dialect.comments {
            comments.add(top.count + self.oddities.comments.count, top.first_line);
        }

        let mut notes = Vec::from_iter(dialect.note.clone());
        let mut tell = |what: &str, tally: LineTally, noun: &str, fix: &str| {
            if let Some(things) = tally.describe(noun) {
                notes.push(format!("{what} {things}; {fix}"));
            }
        };
        tell(
            "skipped",
            comments,
            "comment line",
            "the option `comment` says otherwise",
        );
        tell(
            "skipped the header where it comes again in",
            self.oddities.repeated_headers,
            "row",
            "with header: false, it is a row like any other",
        );
        tell(
            "put nulls for the missing last cells of",
            self.oddities.short_rows,
            "row",
            "on_error: 'skip' leaves such rows out",
        );
        tell(
            "took a backslash for the escape of a quote or a backslash in",
            self.oddities.escaped_cells,
            "cell",
            "the option escape: '' turns that off",
        );
        tell(
            "found a stray quote, so read the file without quoting and kept the quotes of",
            self.oddities.cells_with_quotes,
            "cell",
            "the option quote: '\"' turns quoting on",
        );
        tell(
            "a quoted cell takes in what could be whole rows in",
            self.oddities.swallowing_rows,
            "row",
            "quote: '' reads quotes as plain text",
        );
        notes
    }
}
