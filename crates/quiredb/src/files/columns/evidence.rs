//! What a column's cells say about its type, its decimal mark and its order of day and month.
//!
//! Each cell can rule types out, and can prove a spelling. `1,5` is a number only with a decimal
//! comma, so it proves that mark. `1,500` is a number with either mark, and a different one with
//! each, so it is ambiguous. A column with an ambiguous cell and no proof is refused.

use super::convert::Converter;
use super::dates::{DateOrder, WrittenDate};
use super::missing::{NullWords, is_missing_word};
use super::money::Amount;
use super::numbers::{Likeness, PlainNumber, WrittenNumber, likeness};
use super::spellings::Spellings;
use super::tally::{PlacedCell, Tally};
use crate::common::error::{Error, Result, err};
use crate::files::column_type::DecimalMark::{Comma, Point};
use crate::files::column_type::{ColumnType, DecimalMark};
use crate::files::options::FormatOptions;

/// A column with more words than this is text beyond doubt, and its cells are no longer looked at.
pub(super) const MOST_STRAYS: u64 = 1000;

/// What is known of a column's type apart from its cells.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Expected {
    Nothing,
    /// The table or an option gives it this type, and a cell that does not fit is an error.
    Declared(ColumnType),
    /// The table's rows have this type there, and the column takes it if all its cells fit.
    Stored(ColumnType),
    /// It is to be the key of a new table, and so can hold no null.
    Key,
}

/// What a column's cells say when they are read with one decimal mark.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct NumberEvidence {
    rules_out_int: bool,
    rules_out_float: bool,
    is_grouped: bool,
    /// Some cell has this mark, and is no number with the other.
    is_proved: bool,
}

impl NumberEvidence {
    /// `number` is a cell as read with this mark, and `other` the same cell with the other mark.
    fn add(&mut self, number: Option<&WrittenNumber<'_>>, other: Option<&WrittenNumber<'_>>) {
        let Some(number) = number else {
            self.rules_out_int = true;
            self.rules_out_float = true;
            return;
        };
        // These two tests parse the number, so they are not made once the answer is known.
        self.rules_out_int = self.rules_out_int || !number.fits_int();
        self.rules_out_float = self.rules_out_float || !number.fits_float();
        self.is_grouped |= number.is_grouped;
        self.is_proved |= number.has_mark && other.is_none();
    }

    /// The narrowest type of number that holds every cell.
    fn column_type(self) -> Option<ColumnType> {
        if !self.rules_out_int {
            Some(ColumnType::Int)
        } else if !self.rules_out_float {
            Some(ColumnType::Float)
        } else {
            None
        }
    }

    fn is_numeric(self) -> bool {
        self.column_type().is_some()
    }
}

/// Which of the delimiters that hint at a decimal mark the files have.
#[derive(Clone, Copy, Default)]
pub(super) struct Delimiters {
    pub has_comma: bool,
    pub has_semicolon: bool,
}

/// What the files as a whole say of the decimal mark, for a column that cannot tell by itself.
#[derive(Clone, Copy)]
pub(super) struct LocaleHints {
    delimiters: Delimiters,
    /// The mark that some column of numbers proves, unless another proves the other.
    proved_mark: Option<DecimalMark>,
}

impl LocaleHints {
    pub fn new<'e>(delimiters: Delimiters, columns: impl Iterator<Item = &'e Evidence>) -> Self {
        let mut proves_point = false;
        let mut proves_comma = false;
        for column in columns.filter(|column| column.words.is_empty()) {
            proves_point |= column.point.is_proved && column.point.is_numeric();
            proves_comma |= column.comma.is_proved && column.comma.is_numeric();
        }

        // Where commas separate cells, a quoted `1,5` is more likely a list than a number.
        let proved_mark = match (proves_point, proves_comma && !delimiters.has_comma) {
            (true, false) => Some(Point),
            (false, true) => Some(Comma),
            (true, true) | (false, false) => None,
        };
        Self {
            delimiters,
            proved_mark,
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Evidence {
    /// The cells that are not null. Those of a column that is surely text are only counted.
    pub values: Tally,
    /// The usual words for a missing value.
    pub missing: Tally,
    pub money: Tally,
    /// The first two that the money is in.
    pub currencies: Vec<String>,
    pub spellings: Spellings,
    /// The cells that are neither numbers nor money.
    words: Tally,
    /// Numbers such as `41E7`.
    possible_codes: Tally,
    rules_out_bool: bool,
    /// Some cell has an exponent, or more than zeros after a point or a comma.
    has_fraction: bool,
    point: NumberEvidence,
    comma: NumberEvidence,
    proves_day_first: bool,
    proves_month_first: bool,
    /// The cells that could be read in two ways.
    ambiguous: Tally,
}

impl Evidence {
    /// `cell` is trimmed and not empty. `place` says where it is, if that is needed for a message.
    #[inline]
    pub fn add(
        &mut self,
        cell: &str,
        expected: Expected,
        options: &FormatOptions,
        place: impl Fn() -> String,
    ) {
        debug_assert!(!cell.is_empty());
        match &options.null_words {
            Some(words) if words.iter().any(|word| word == cell) => return,
            None if expected != Expected::Key && is_missing_word(cell) => {
                self.missing.add(cell, place);
                return;
            }
            Some(_) | None => self.values.add(cell, &place),
        }

        let is_ambiguous = match expected {
            Expected::Declared(ColumnType::String | ColumnType::Bool | ColumnType::Json) => false,
            Expected::Declared(ColumnType::Time(_)) => self.add_date(cell),
            Expected::Declared(ColumnType::Int | ColumnType::Float | ColumnType::Decimal) => {
                self.add_number(cell, &place)
            }
            Expected::Nothing | Expected::Stored(_) | Expected::Key => {
                !self.is_surely_text() && self.add_number(cell, &place)
            }
        };
        if is_ambiguous {
            self.ambiguous.add(cell, place);
        }
    }

    fn is_surely_text(&self) -> bool {
        let has_codes = !self.numbers_fit() && self.money.is_empty();
        self.rules_out_bool && (has_codes || self.words.count > MOST_STRAYS)
    }

    /// Whether some type would hold the cells that are numbers, and lose nothing.
    pub fn numbers_fit(&self) -> bool {
        self.point.is_numeric() || self.comma.is_numeric()
    }

    /// The cells that keep the column from being numbers.
    pub fn strays(&self) -> &Tally {
        // Beside `2.5`, `41E7` is a number too.
        let has_mark = self.point.is_proved || self.comma.is_proved || !self.ambiguous.is_empty();
        if self.words.is_empty() && !has_mark {
            &self.possible_codes
        } else {
            &self.words
        }
    }

    /// Whether the cells by themselves make the column text.
    pub fn is_text(&self) -> bool {
        let is_numeric = self.numbers_fit() && self.strays().is_empty() && self.money.is_empty();
        self.rules_out_bool && !is_numeric
    }

    /// Returns whether the cell is two different dates.
    fn add_date(&mut self, cell: &str) -> bool {
        let Some(date) = WrittenDate::read(cell) else {
            return false;
        };
        match date.proved_order() {
            Some(DateOrder::DayFirst) => self.proves_day_first = true,
            Some(DateOrder::MonthFirst) => self.proves_month_first = true,
            None => {}
        }
        date.is_ambiguous()
    }

    /// Returns whether the cell is two different numbers.
    fn add_number(&mut self, cell: &str, place: impl Fn() -> String) -> bool {
        match PlainNumber::read(cell) {
            Some(number) => self.add_plain_number(cell, number, place),
            None => self.add_written_number(cell, place),
        }
    }

    /// A shortcut for [`Self::add_written_number`].
    #[inline]
    fn add_plain_number(
        &mut self,
        cell: &str,
        number: PlainNumber,
        place: impl Fn() -> String,
    ) -> bool {
        self.rules_out_bool = true;
        match number {
            PlainNumber::Whole { fits_float } => {
                self.point.rules_out_float |= !fits_float;
                self.comma.rules_out_float |= !fits_float;
                false
            }
            PlainNumber::Fraction {
                may_be_grouped,
                has_fraction,
            } => {
                self.spellings.add(cell, place);
                self.has_fraction |= has_fraction;
                self.point.rules_out_int = true;
                if may_be_grouped {
                    self.comma.is_grouped = true;
                } else {
                    self.point.is_proved = true;
                    self.comma.add(None, None);
                }
                may_be_grouped
            }
        }
    }

    fn add_written_number(&mut self, cell: &str, place: impl Fn() -> String) -> bool {
        let is_bool = cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false");
        self.rules_out_bool |= !is_bool;

        let point = WrittenNumber::read(cell, Point);
        let comma = WrittenNumber::read(cell, Comma);
        if point.is_none() && comma.is_none() {
            return self.add_other(cell, place);
        }

        if point.as_ref().is_some_and(|number| number.has_mark) {
            self.spellings.add(cell, place);
        } else {
            match likeness(cell) {
                Likeness::Number => {}
                Likeness::MaybeCode => self.possible_codes.add(cell, place),
                Likeness::Code => {
                    self.words.add(cell, place);
                    return false;
                }
            }
        }
        self.has_fraction |= has_fraction(cell);
        self.add_readings(point.as_ref(), comma.as_ref())
    }

    /// Takes a cell that is no plain number. Returns whether it is two different amounts of money.
    fn add_other(&mut self, cell: &str, place: impl Fn() -> String) -> bool {
        // A column of bools is all words, and is not searched for currencies.
        let amount = if self.rules_out_bool {
            Amount::read(cell)
        } else {
            None
        };
        let Some(amount) = amount else {
            self.words.add(cell, place);
            return false;
        };

        self.money.add(cell, &place);
        if !amount.is_evident() {
            self.words.add(cell, place);
        }
        if let Some(currency) = amount.currency
            && self.currencies.len() < 2
            && !self.currencies.iter().any(|known| known == currency)
        {
            self.currencies.push(currency.to_owned());
        }

        let point = WrittenNumber::read(amount.digits, Point);
        let comma = WrittenNumber::read(amount.digits, Comma);
        if point.is_some() && amount.groups_by_comma() {
            self.point.is_proved = true;
            return self.add_readings(point.as_ref(), None);
        }
        self.add_readings(point.as_ref(), comma.as_ref())
    }

    /// Takes a number as it is read with each mark. Returns whether the two differ.
    fn add_readings(
        &mut self,
        point: Option<&WrittenNumber<'_>>,
        comma: Option<&WrittenNumber<'_>>,
    ) -> bool {
        self.point.add(point, comma);
        self.comma.add(comma, point);

        let (Some(point), Some(comma)) = (point, comma) else {
            return false;
        };
        point.has_mark != comma.has_mark
    }

    fn with_mark(&self, mark: DecimalMark) -> NumberEvidence {
        match mark {
            Point => self.point,
            Comma => self.comma,
        }
    }

    /// Decides how the cells of the column `name` are to be read.
    pub fn conclude(
        &self,
        name: &str,
        expected: Expected,
        hints: LocaleHints,
        options: &FormatOptions,
    ) -> Result<Converter> {
        let holds_numbers = self.holds_numbers(expected, hints, options);
        let mark = if !holds_numbers {
            Point
        } else if let Some(given) = options.decimal {
            given
        } else {
            self.decimal_mark(expected, hints)
                .ok_or_else(|| self.ambiguous_number(name))?
        };

        let inferred = if holds_numbers {
            let number_type = self.with_mark(mark).column_type();
            number_type.unwrap_or(ColumnType::String)
        } else if !self.rules_out_bool && !self.values.is_empty() {
            ColumnType::Bool
        } else {
            // A column without any cells rules nothing out, and is text.
            ColumnType::String
        };
        let column_type = match expected {
            Expected::Nothing => inferred,
            Expected::Declared(declared) => declared,
            Expected::Stored(stored) => self.type_beside(stored, inferred, mark),
            Expected::Key => self.key_type(inferred),
        };

        let needs_order =
            matches!(column_type, ColumnType::Time(_)) && options.date_format.is_none();
        let is_order_unknown = self.proves_day_first == self.proves_month_first;
        if needs_order && is_order_unknown && !self.ambiguous.is_empty() {
            return Err(self.ambiguous_date(name));
        }
        let date_order = if self.proves_day_first {
            DateOrder::DayFirst
        } else {
            DateOrder::MonthFirst
        };

        Ok(Converter {
            column_type,
            mark,
            date_order,
            date_format: options.date_format.clone(),
            null_words: self.null_words(column_type, options),
        })
    }

    fn holds_numbers(
        &self,
        expected: Expected,
        hints: LocaleHints,
        options: &FormatOptions,
    ) -> bool {
        use ColumnType::{Bool, Decimal, Float, Int, Json, String, Time};

        match expected {
            Expected::Declared(Int | Float | Decimal) => true,
            Expected::Declared(String | Bool | Time(_) | Json) | Expected::Stored(String) => false,
            Expected::Stored(Int | Float | Decimal) => {
                self.strays().is_empty() && self.numbers_fit()
            }
            Expected::Nothing | Expected::Key | Expected::Stored(Bool | Time(_) | Json) => {
                self.rules_out_bool
                    && !self.is_text()
                    && (options.decimal.is_some() || self.looks_numeric(hints))
            }
        }
    }

    /// The type `stored` of the table's rows if it holds every cell, and else the cells' own.
    fn type_beside(
        &self,
        stored: ColumnType,
        inferred: ColumnType,
        mark: DecimalMark,
    ) -> ColumnType {
        let is_number = matches!(inferred, ColumnType::Int | ColumnType::Float);
        let fits = match stored {
            ColumnType::String => true,
            ColumnType::Float => is_number && !self.with_mark(mark).rules_out_float,
            ColumnType::Decimal => is_number,
            ColumnType::Bool => self.values.is_empty(),
            ColumnType::Int | ColumnType::Time(_) | ColumnType::Json => false,
        };
        if fits { stored } else { inferred }
    }

    fn null_words(&self, column_type: ColumnType, options: &FormatOptions) -> NullWords {
        let is_text = matches!(column_type, ColumnType::String | ColumnType::Json);
        match &options.null_words {
            Some(words) => NullWords::Given(words.clone()),
            None if is_text || self.missing.is_empty() => NullWords::None,
            None => NullWords::Usual,
        }
    }

    /// Whether a column that has no declared type should be taken for numbers.
    fn looks_numeric(&self, hints: LocaleHints) -> bool {
        // Digits in groups may as well be a list, an address or a phone number, unless some have a
        // fraction too.
        let is_plausible = |it: NumberEvidence| it.is_numeric() && (!it.is_grouped || it.is_proved);
        is_plausible(self.point) || (is_plausible(self.comma) && !hints.delimiters.has_comma)
    }

    /// The mark of a column of numbers, or None if the wrong one could change a value unnoticed.
    fn decimal_mark(&self, expected: Expected, hints: LocaleHints) -> Option<DecimalMark> {
        match (self.point.is_proved, self.comma.is_proved) {
            (true, false) => Some(Point),
            (false, true) => Some(Comma),
            (true, true) if !self.ambiguous.is_empty() => None,
            // The cells that have a comma will not convert, and none is misread.
            (true, true) => Some(Point),
            (false, false) => self.hinted_mark(expected, hints),
        }
    }

    /// The mark of a column whose own cells prove neither.
    fn hinted_mark(&self, expected: Expected, hints: LocaleHints) -> Option<DecimalMark> {
        let Some(ambiguous) = &self.ambiguous.first else {
            let needs_comma = !self.point.is_numeric() && self.comma.is_numeric();
            let fitting = if needs_comma { Comma } else { Point };
            return Some(hints.proved_mark.unwrap_or(fitting));
        };

        let has_comma = ambiguous.text.contains(',');
        // `1.000` is one, except where it is as likely a thousand: ints and money seldom have three
        // decimals, and semicolons come from the countries that write a thousand so.
        let may_be_thousands = expected == Expected::Declared(ColumnType::Int)
            || !self.money.is_empty()
            || hints.delimiters.has_semicolon;
        match hints.proved_mark {
            Some(Point) => Some(Point),
            Some(Comma) if has_comma => Some(Comma),
            None if !has_comma && !may_be_thousands => Some(Point),
            Some(Comma) | None => None,
        }
    }

    /// A key holds ints or strings. Some programs write every number with a point, ids too.
    fn key_type(&self, inferred: ColumnType) -> ColumnType {
        match inferred {
            ColumnType::Int => ColumnType::Int,
            ColumnType::Float if !self.has_fraction => ColumnType::Int,
            ColumnType::Float
            | ColumnType::String
            | ColumnType::Decimal
            | ColumnType::Bool
            | ColumnType::Time(_)
            | ColumnType::Json => ColumnType::String,
        }
    }

    fn ambiguous_number(&self, name: &str) -> Error {
        self.refusal(
            name,
            "could have a decimal mark or a separator of thousands",
            "say which mark is the decimal one with the option `decimal`: '.' or ','",
        )
    }

    fn ambiguous_date(&self, name: &str) -> Error {
        self.refusal(
            name,
            "could have the day or the month first",
            "say which with the option `date_format`, such as '%d/%m/%Y'",
        )
    }

    fn refusal(&self, name: &str, doubt: &str, help: &str) -> Error {
        let Some(PlacedCell { text, place }) = &self.ambiguous.first else {
            return Error::internal("a column was refused without an ambiguous cell");
        };
        err!(Input, "{place}: in the column `{name}`, {text:?} {doubt}").with_help(help)
    }
}

fn has_fraction(cell: &str) -> bool {
    cell.contains(['e', 'E'])
        || cell
            .split_once(['.', ','])
            .is_some_and(|(_, rest)| rest.bytes().any(|digit| digit != b'0'))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::time::Precision;

    fn conclude(cells: &[&str], declared: Option<ColumnType>, delimiter: u8) -> Result<Converter> {
        let expected = declared.map_or(Expected::Nothing, Expected::Declared);
        let options = FormatOptions::default();
        let mut evidence = Evidence::default();
        for cell in cells {
            evidence.add(cell, expected, &options, || "here".into());
        }
        let delimiters = Delimiters {
            has_comma: delimiter == b',',
            has_semicolon: delimiter == b';',
        };
        let hints = LocaleHints::new(delimiters, [&evidence].into_iter());
        evidence.conclude("x", expected, hints, &options)
    }

    #[test]
    fn a_column_gets_the_type_that_loses_nothing() {
        let inferred = |cells| conclude(cells, None, b',').unwrap().column_type;
        assert_eq!(inferred(&[]), ColumnType::String);
        assert_eq!(inferred(&["true", "FALSE"]), ColumnType::Bool);
        assert_eq!(inferred(&["true", "1"]), ColumnType::String);
        assert_eq!(inferred(&["1", "-2"]), ColumnType::Int);
        assert_eq!(inferred(&["1", "2.5"]), ColumnType::Float);
        assert_eq!(inferred(&["1", "007"]), ColumnType::String);
        assert_eq!(inferred(&["1,000"]), ColumnType::String);
        assert_eq!(inferred(&["1,000", "2,000.5"]), ColumnType::Float);
    }

    #[test]
    fn the_shortcut_for_plain_numbers_finds_the_same() {
        let summary = |it: &Evidence| {
            let counts = [it.words.count, it.possible_codes.count, it.money.count];
            (
                it.point,
                it.comma,
                it.has_fraction,
                it.rules_out_bool,
                counts,
            )
        };
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let mut cell = String::new();
            for _ in 0..random.usize(1..7) {
                let pieces = ["-", ".", ".", "0", "1", "25", "000", "900719925474099", "3"];
                cell.push_str(random.choice(pieces).unwrap());
            }

            let mut quick = Evidence::default();
            let mut plain = Evidence::default();
            let is_ambiguous = quick.add_number(&cell, String::new);
            assert_eq!(
                is_ambiguous,
                plain.add_written_number(&cell, String::new),
                "{cell}"
            );
            assert_eq!(summary(&quick), summary(&plain), "{cell}");
        }
    }

    #[test]
    fn an_ambiguous_number_needs_proof_or_a_hint() {
        let mark = |cells, delimiter| conclude(cells, None, delimiter).map(|it| it.mark);
        assert_eq!(mark(&["1.000"], b',').unwrap(), Point);
        assert_eq!(mark(&["1.000", "2,5"], b';').unwrap(), Comma);
        assert_eq!(
            mark(&["1.000"], b';').unwrap_err().message(),
            "here: in the column `x`, \"1.000\" could have a decimal mark or a separator of \
             thousands"
        );
    }

    #[test]
    fn an_ambiguous_date_needs_proof() {
        let date = Some(ColumnType::Time(Precision::Day));
        let order = |cells| conclude(cells, date, b',').ok().map(|it| it.date_order);
        assert_eq!(order(&["3/4/2026", "18/4/2026"]), Some(DateOrder::DayFirst));
        assert_eq!(order(&["3/4/2026"]), None);
        assert_eq!(order(&["3/4/2026", "18/4/2026", "4/18/2026"]), None);
    }
}
