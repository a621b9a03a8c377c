//! Finds where statements end in SQL that arrives a line at a time.
//!
//! A `;` inside a string or a comment ends nothing, so the text has to be tokenized. The splitter
//! remembers how far it got, so that a statement of many lines is not tokenized once for each line.

use quiredb::{TokenKind, tokenize};

#[derive(Default)]
pub struct Splitter {
    /// The text before this offset has no `;`, and leaves no string or comment open.
    scanned: usize,
}

impl Splitter {
    /// The length of the complete statements at the start of `text`, if there are any.
    ///
    /// `text` must end at the end of a line. The caller must remove those statements from it before
    /// the next call.
    pub fn complete_length(&mut self, text: &str) -> Option<usize> {
        let start = self.scanned;
        let unscanned = &text[start..];

        let mut length = None;
        for (kind, range) in tokenize(unscanned) {
            // A later line may close this string or comment, so it must be scanned again.
            if kind == TokenKind::Invalid && range.end == unscanned.len() {
                break;
            }
            self.scanned = start + range.end;
            if &unscanned[range] == ";" {
                length = Some(self.scanned);
            }
        }

        if let Some(removed) = length {
            self.scanned -= removed;
        }
        length
    }
}

/// Whether `text` has nothing but space and comments.
pub fn is_blank(text: &str) -> bool {
    tokenize(text).all(|(kind, _)| kind == TokenKind::Comment)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_semicolon_ends_the_complete_statements() {
        let mut splitter = Splitter::default();
        assert_eq!(splitter.complete_length("a; b; c\n"), Some(5));
        assert_eq!(splitter.complete_length(" c\nd;\n"), Some(5));
    }

    #[test]
    fn a_semicolon_in_a_string_or_comment_ends_nothing() {
        let mut splitter = Splitter::default();
        assert_eq!(splitter.complete_length("-- ;\n"), None);
        assert_eq!(splitter.complete_length("-- ;\n'a;\n"), None);
        assert_eq!(splitter.complete_length("-- ;\n'a;\nb';\n"), Some(12));
    }
}
