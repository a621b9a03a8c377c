//! The words that stand for a missing value.
//!
//! Among numbers `NA` is a gap, but among text it may be Namibia. So the usual words are null only
//! in a column that is not text. Those that the option `null` gives are null everywhere.

/// As R, spreadsheets, SQL clients, numpy, people and database dumps write them.
const USUAL_WORDS: &[&str] = &["NA", "N/A", "#N/A", "NULL", "NaN", "-", "\\N"];
const LONGEST_WORD_BYTES: usize = 4;

/// Whether a trimmed cell is one of the usual words, in any letter case.
#[inline]
pub(in crate::files) fn is_missing_word(cell: &str) -> bool {
    cell.len() <= LONGEST_WORD_BYTES
        && USUAL_WORDS
            .iter()
            .any(|word| word.eq_ignore_ascii_case(cell))
}

/// The cells of a column that are null although they are not empty.
#[derive(Clone)]
pub(super) enum NullWords {
    None,
    Usual,
    Given(Vec<String>),
}

impl NullWords {
    #[inline]
    pub fn contains(&self, cell: &str) -> bool {
        match self {
            Self::None => false,
            Self::Usual => is_missing_word(cell),
            Self::Given(words) => words.iter().any(|word| word == cell),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_usual_word_is_too_long_to_be_found() {
        assert!(USUAL_WORDS.iter().all(|word| is_missing_word(word)));
    }
}
