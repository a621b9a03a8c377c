//! Telling where a column was not read as its cells would suggest. Each note names the first such
//! cell, says how many there are, and gives the option that overrules it.

use super::convert::Converter;
use super::evidence::{Evidence, Expected, MOST_STRAYS};
use super::tally::Tally;
use crate::common::error::{counted, excerpt};
use crate::files::column_type::{ColumnType, DecimalMark};

/// A word is a stray if there are this many numbers for each. With fewer, the column is of codes.
const NUMBERS_PER_STRAY: u64 = 9;

/// A column whose type has been decided.
pub(super) struct Reading<'c> {
    pub name: &'c str,
    pub expected: Expected,
    pub evidence: &'c Evidence,
    pub converter: &'c Converter,
}

impl Reading<'_> {
    pub fn notes(&self) -> Vec<String> {
        let notes = match self.converter.column_type {
            ColumnType::String => vec![self.on_text()],
            ColumnType::Json => Vec::new(),
            ColumnType::Int
            | ColumnType::Float
            | ColumnType::Decimal
            | ColumnType::Bool
            | ColumnType::Time(_) => vec![self.on_nulls(), self.on_money(), self.on_spellings()],
        };
        notes.into_iter().flatten().collect()
    }

    fn on_nulls(&self) -> Option<String> {
        self.note(
            &self.evidence.missing,
            |cells| format!("read {cells} as null"),
            "the option `null` says which words are, and null: '' that none is",
        )
    }

    fn on_money(&self) -> Option<String> {
        let currencies = match &self.evidence.currencies[..] {
            [first, second, ..] => format!(" in different currencies ({first} and {second})"),
            [] | [_] => String::new(),
        };
        self.note(
            &self.evidence.money,
            |cells| format!("kept only the number of {cells} of money{currencies}"),
            "a string column, which the option `types` gives, keeps the text",
        )
    }

    fn on_spellings(&self) -> Option<String> {
        let is_guessed = !matches!(self.expected, Expected::Declared(_));
        if !is_guessed || self.converter.mark != DecimalMark::Point {
            return None;
        }
        let spellings = &self.evidence.spellings;
        let earlier = &spellings.earlier;
        self.note(
            &spellings.respelt,
            |cells| {
                format!("read {cells} as the same number as another spelling, like {earlier:?}")
            },
            &format!("{} keeps them apart", self.types_option("string")),
        )
    }

    /// Says why a column is text, if it could be expected to be something else.
    fn on_text(&self) -> Option<String> {
        let evidence = self.evidence;
        match self.expected {
            Expected::Declared(_) | Expected::Key => None,
            Expected::Stored(ColumnType::String) if evidence.is_text() => None,
            Expected::Stored(ColumnType::String) => self.note(
                &evidence.values,
                |cells| format!("kept {cells} as text, because the table has text there"),
                "the option `types` says otherwise",
            ),
            Expected::Stored(_) => self.note(
                &evidence.values,
                |cells| format!("read {cells} as text, because not all fit the table's type"),
                "the option `types` or `null` says otherwise",
            ),
            Expected::Nothing => self.on_unread_money().or_else(|| self.on_strays()),
        }
    }

    fn on_unread_money(&self) -> Option<String> {
        if !self.are_strays_few() {
            return None;
        }
        self.note(
            &self.evidence.money,
            |cells| format!("kept {cells} of money as text"),
            &format!("{} reads numbers", self.types_option("decimal")),
        )
    }

    fn on_strays(&self) -> Option<String> {
        if !self.are_strays_few() || !self.evidence.numbers_fit() {
            return None;
        }
        self.note(
            self.evidence.strays(),
            |cells| format!("read all numbers as text, because of {cells} with no number"),
            "the option `null` makes such cells null, and `types` gives the column a type",
        )
    }

    fn are_strays_few(&self) -> bool {
        let strays = self.evidence.strays().count;
        let numbers = self.evidence.values.count - strays;
        // Past this many the survey stops counting, so the rest may be no numbers either.
        strays <= MOST_STRAYS && strays * NUMBERS_PER_STRAY <= numbers
    }

    fn types_option(&self, type_name: &str) -> String {
        format!("the option types: {{{:?}: '{type_name}'}}", self.name)
    }

    /// None if there are no such cells. `what` is given their count, as in `2 cells`.
    fn note(&self, cells: &Tally, what: impl Fn(String) -> String, fix: &str) -> Option<String> {
        let first = cells.first.as_ref()?;
        Some(format!(
            "{}: in the column `{}`, {}; the first is {:?}; {fix}",
            first.place,
            self.name,
            what(counted(cells.count, "cell")),
            excerpt(&first.text),
        ))
    }
}
