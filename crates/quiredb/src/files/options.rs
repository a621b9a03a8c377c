//! The options that say how a file is read or written, such as `{header: false, delimiter: ';'}`.
//!
//! An option that is not given is None here, and the format then works it out or takes its default.

use encoding_rs::Encoding;

use super::column_type::{ColumnType, DecimalMark};
use crate::common::error::{Error, Result, err};
use crate::storage::datum::Datum;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum OptionName {
    Format,
    Header,
    Delimiter,
    Quote,
    Escape,
    Comment,
    Null,
    Skip,
    Columns,
    Encoding,
    Types,
    DateFormat,
    Decimal,
    Path,
    OnError,
    EscapeFormulas,
    Extended,
    Sheet,
}

/// Every option, as it is spelt.
pub(super) const OPTIONS: &[(&str, OptionName)] = &[
    ("format", OptionName::Format),
    ("header", OptionName::Header),
    ("delimiter", OptionName::Delimiter),
    ("quote", OptionName::Quote),
    ("escape", OptionName::Escape),
    ("comment", OptionName::Comment),
    ("null", OptionName::Null),
    ("skip", OptionName::Skip),
    ("columns", OptionName::Columns),
    ("encoding", OptionName::Encoding),
    ("types", OptionName::Types),
    ("date_format", OptionName::DateFormat),
    ("decimal", OptionName::Decimal),
    ("path", OptionName::Path),
    ("on_error", OptionName::OnError),
    ("escape_formulas", OptionName::EscapeFormulas),
    ("extended", OptionName::Extended),
    ("sheet", OptionName::Sheet),
];

/// What is done with a row that cannot be read or stored.
#[derive(Clone, Copy)]
pub(super) enum OnError {
    Fail,
    Skip,
}

/// Whether JSON is read as MongoDB's Extended JSON.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extended {
    /// It is not, with a note if it looks so.
    Unsaid,
    /// It is if the first row's `_id` is a wrapper, which could not be a key otherwise.
    IfIdIsWrapped,
    Yes,
    No,
}

/// A sheet of a workbook.
#[derive(Clone)]
#[cfg_attr(not(feature = "excel"), allow(dead_code))]
pub(super) enum Sheet {
    Named(String),
    /// From 1.
    Numbered(usize),
}

/// A character with a special meaning, which only some files have.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Marker {
    /// The file is to show whether it has the usual one.
    Guessed,
    Absent,
    Given(u8),
}

impl Marker {
    pub fn given(self) -> Option<u8> {
        match self {
            Self::Given(byte) => Some(byte),
            Self::Guessed | Self::Absent => None,
        }
    }
}

/// All options but `format`, which chooses who gets these.
#[derive(Clone)]
pub(super) struct FormatOptions {
    pub has_header: bool,
    pub delimiter: Option<u8>,
    /// None if nothing is quoted.
    pub quote: Option<u8>,
    /// If not, a tab-separated file may turn out to have no quoting.
    pub is_quote_given: bool,
    /// What stands before a quote inside a quoted cell.
    pub escape: Marker,
    /// What a line starts with that is no row.
    pub comment: Marker,
    /// The cells that are null in any column. None stands for the usual words, outside text.
    pub null_words: Option<Vec<String>>,
    /// How many lines come before the data.
    pub skip: Option<u64>,
    pub columns: Option<Vec<String>>,
    pub encoding: Option<&'static Encoding>,
    /// The types of columns, by their names.
    pub types: Vec<(String, ColumnType)>,
    /// For the columns that `types` does not name.
    pub default_type: Option<ColumnType>,
    pub date_format: Option<String>,
    pub decimal: Option<DecimalMark>,
    /// The member of a JSON object that holds the rows.
    pub path: Option<String>,
    pub on_error: OnError,
    pub escapes_formulas: bool,
    pub extended: Extended,
    pub sheet: Option<Sheet>,
}

impl Default for FormatOptions {
    fn default() -> Self {
        Self {
            has_header: true,
            delimiter: None,
            quote: Some(b'"'),
            is_quote_given: false,
            escape: Marker::Guessed,
            comment: Marker::Guessed,
            null_words: None,
            skip: None,
            columns: None,
            encoding: None,
            types: Vec::new(),
            default_type: None,
            date_format: None,
            decimal: None,
            path: None,
            on_error: OnError::Fail,
            escapes_formulas: true,
            extended: Extended::Unsaid,
            sheet: None,
        }
    }
}

/// The value that was given for an option. Each method reads it as one kind of thing, or says what
/// the option takes.
pub(super) struct OptionValue<'v> {
    pub name: &'static str,
    pub value: &'v Datum<'v>,
}

impl OptionValue<'_> {
    fn wrong(&self, wanted: &str) -> Error {
        let found = self.value.describe();
        err!(
            Static,
            "the option `{}` takes {wanted}, not {found}",
            self.name
        )
    }

    pub fn text(&self) -> Result<&str> {
        self.value.as_str().ok_or_else(|| self.wrong("a string"))
    }

    pub fn flag(&self) -> Result<bool> {
        let Datum::Bool(flag) = self.value else {
            return Err(self.wrong("true or false"));
        };
        Ok(*flag)
    }

    pub fn character(&self) -> Result<u8> {
        match self.text()?.as_bytes() {
            b"\\t" | b"tab" => Ok(b'\t'),
            [byte] if !matches!(byte, b'\n' | b'\r') => Ok(*byte),
            _ => Err(self.wrong("one ASCII character")),
        }
    }

    /// The empty string stands for no character.
    pub fn optional_character(&self) -> Result<Option<u8>> {
        if self.text()?.is_empty() {
            return Ok(None);
        }
        Ok(Some(self.character()?))
    }

    pub fn marker(&self) -> Result<Marker> {
        let character = self.optional_character()?;
        Ok(character.map_or(Marker::Absent, Marker::Given))
    }

    /// They are trimmed, as the cells that they are compared with are.
    pub fn words(&self) -> Result<Vec<String>> {
        let words = match self.value.as_str() {
            Some(word) => vec![word.to_owned()],
            None => strings_in(self.value)
                .ok_or_else(|| self.wrong("a string or an array of strings"))?,
        };
        Ok(words.iter().map(|word| word.trim().to_owned()).collect())
    }

    pub fn line_count(&self) -> Result<u64> {
        let count = self.value.as_exact_int().and_then(|it| it.try_into().ok());
        count.ok_or_else(|| self.wrong("a number of lines"))
    }

    pub fn names(&self) -> Result<Vec<String>> {
        strings_in(self.value).ok_or_else(|| self.wrong("an array of names"))
    }

    pub fn encoding(&self) -> Result<&'static Encoding> {
        encoding_named(self.text()?)
            .ok_or_else(|| self.wrong("an encoding, such as 'utf-8' or 'windows-1252'"))
    }

    pub fn column_types(&self) -> Result<Vec<(String, ColumnType)>> {
        let Datum::Object(object) = self.value else {
            return Err(self.wrong("an object such as {zip: 'string'}"));
        };

        let mut types = Vec::new();
        for (column, type_name) in object.to_vec()? {
            let column_type = ColumnType::named(&type_name.to_plain()?)?;
            types.push((column.as_str().to_owned(), column_type));
        }
        Ok(types)
    }

    pub fn decimal_mark(&self) -> Result<DecimalMark> {
        match self.value.as_str() {
            Some(".") => Ok(DecimalMark::Point),
            Some(",") => Ok(DecimalMark::Comma),
            _ => Err(self.wrong("'.' or ','")),
        }
    }

    pub fn sheet(&self) -> Result<Sheet> {
        match (self.value.as_str(), self.value.as_exact_int()) {
            (Some(name), _) => Ok(Sheet::Named(name.to_owned())),
            (_, Some(number @ 1..)) => Ok(Sheet::Numbered(number as usize)),
            _ => Err(self.wrong("a sheet's name, or its number from 1")),
        }
    }

    pub fn on_error(&self) -> Result<OnError> {
        match self.text()? {
            "skip" => Ok(OnError::Skip),
            "fail" => Ok(OnError::Fail),
            _ => Err(self.wrong("'skip' or 'fail'")),
        }
    }
}

/// The elements of `value`, if it is an array of nothing but strings.
pub(super) fn strings_in(value: &Datum<'_>) -> Option<Vec<String>> {
    value
        .as_array()?
        .iter()
        .map(|element| Some(element.ok()?.as_str()?.to_owned()))
        .collect()
}

/// `encoding_rs` knows the names that the web uses. People also write Python's, such as
/// `utf-8-sig`, `latin_1` and `mac_roman`.
fn encoding_named(name: &str) -> Option<&'static Encoding> {
    let name = name
        .to_ascii_lowercase()
        .trim_end_matches("-sig")
        .replace("utf16", "utf-16")
        .replace("cp932", "shift_jis")
        .replace("cp936", "gbk");
    let spellings = [
        name.clone(),
        name.replace(['-', '_'], ""),
        name.replace('_', "-"),
        name.replace("mac", "x-mac-").replace("-_", "-"),
    ];
    spellings
        .iter()
        .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encodings_go_by_their_python_names_too() {
        let named = |name| encoding_named(name).map(Encoding::name);
        assert_eq!(named("UTF-8-sig"), Some("UTF-8"));
        assert_eq!(named("latin_1"), Some("windows-1252"));
        assert_eq!(named("mac_roman"), Some("macintosh"));
        assert_eq!(named("cp932"), Some("Shift_JIS"));
        assert_eq!(named("morse"), None);
    }
}
