//! Text that a spreadsheet would run as a formula.
//!
//! Writing puts a `'` before such a cell, which keeps it text: `=1+1` becomes `'=1+1`. Reading
//! takes exactly one off again. So that every text survives the round trip, a cell that already
//! looks escaped gets one more.

const FORMULA_STARTS: [char; 10] = ['=', '+', '-', '@', '\t', '\r', '＝', '＋', '－', '＠'];

/// Whether `text` needs a `'` before it: it starts as a formula does, perhaps after some already.
pub(super) fn needs_escape(text: &str) -> bool {
    text.trim_start_matches('\'')
        .trim_start_matches([' ', '\n'])
        .starts_with(FORMULA_STARTS)
}

/// `text` without its first `'`, if that is there to guard a formula.
pub(super) fn unescaped(text: &str) -> Option<&str> {
    text.strip_prefix('\'').filter(|rest| needs_escape(rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_quote_that_guards_a_formula_comes_off() {
        assert_eq!(unescaped("'=1+1"), Some("=1+1"));
        assert_eq!(unescaped("''=1+1"), Some("'=1+1"));
        assert_eq!(unescaped("' @home"), Some(" @home"));
        assert_eq!(unescaped("'tis"), None);
        assert_eq!(unescaped("=1+1"), None);
    }
}
