//! Text that a spreadsheet would run. A leading `'` keeps it text, and reading takes exactly one off again.

/// Whether `text` needs a `'` before it: it starts as a formula does, perhaps after some already.
pub(super) fn needs_escape(text: &str) -> bool {
    text.trim_start_matches('\'')
        .trim_start_matches([' ', '\n'])
        .starts_with(['=', '+', '-', '@', '\t', '\r', '＝', '＋', '－', '＠'])
}

pub(super) fn unescaped(text: &str) -> Option<&str> {
    text.strip_prefix('\'').filter(|rest| needs_escape(rest))
}
