//! Text that a spreadsheet would run as a formula.
//!
//! Writing puts a `'` before such a cell, which keeps it text: `=1+1` becomes `'=1+1`. Reading
//! takes exactly one off again. So that every text survives the round trip, a cell that already
//! looks escaped gets one more.
//!
//! A plain number such as `-2.00` is no formula, and is written as it is. Older files have
//! `'-2.00`, so reading takes that `'` off too.

use crate::common::error::counted;
use crate::common::monitor::Monitor;
use crate::value::number::Number;

const FORMULA_STARTS: [char; 10] = ['=', '+', '-', '@', '\t', '\r', '＝', '＋', '－', '＠'];

/// Whether `text` needs a `'` before it.
pub(super) fn needs_escape(text: &str) -> bool {
    starts_as_formula(text) && !is_plain_number(text)
}

/// A comma may be its decimal mark, or part its thousands.
fn is_plain_number(text: &str) -> bool {
    if text.contains(',') {
        return Number::is_well_formed(&text.replace(',', ""));
    }
    Number::is_well_formed(text)
}

/// Whether `text` starts as a formula does, perhaps after some `'`.
fn starts_as_formula(text: &str) -> bool {
    text.trim_start_matches('\'')
        .trim_start_matches([' ', '\n'])
        .starts_with(FORMULA_STARTS)
}

/// `text` without its first `'`, if that is there to guard a formula.
pub(super) fn unescaped(text: &str) -> Option<&str> {
    text.strip_prefix('\'')
        .filter(|rest| starts_as_formula(rest))
}

pub(super) fn note_unescaped_cells(count: u64, monitor: &Monitor) {
    if count > 0 {
        monitor.note(format!(
            "took the `'` that guards a formula off {}; escape_formulas: false keeps it",
            counted(count, "cell")
        ));
    }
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

    #[test]
    fn a_plain_number_is_no_formula() {
        for number in ["-2.00", "+47", "-1e-5", "-.5", "-1.000,50"] {
            assert!(!needs_escape(number), "{number}");
        }
        for other in ["-", "-2+3", "-1e", "-E1", "-inf", "=2", "'-2.00", "-2,A1"] {
            assert!(needs_escape(other), "{other}");
        }
        assert_eq!(unescaped("'-2.00"), Some("-2.00"));
    }
}
