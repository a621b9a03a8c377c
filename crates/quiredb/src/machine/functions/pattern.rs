//! Regular expressions, for the `regexp_` functions and for `$regex`.
//!
//! The engine behind them takes time in step with the text, whatever the pattern. Compiling is the
//! slow part, so each thread keeps the patterns that it compiled last.

use std::cell::RefCell;

use regex::{Captures, Regex, RegexBuilder};

use crate::common::error::{Error, Result, err, excerpt};
use crate::common::limits;

const CACHED_PATTERNS: usize = 32;

pub(crate) fn compile(pattern: &str, flags: &str) -> Result<Regex> {
    let mut builder = RegexBuilder::new(pattern);
    for flag in flags.chars() {
        match flag {
            'i' => builder.case_insensitive(true),
            'm' => builder.multi_line(true),
            's' => builder.dot_matches_new_line(true),
            'x' => builder.ignore_whitespace(true),
            'u' => builder.unicode(true),
            other => {
                return Err(
                    err!(Runtime, "`{other}` is no flag of a regular expression")
                        .with_help("use i, m, s or x"),
                );
            }
        };
    }

    builder
        .build()
        .map_err(|cause| cannot_compile(pattern, &cause))
}

fn cannot_compile(pattern: &str, cause: &regex::Error) -> Error {
    let pattern = excerpt(pattern);
    if let regex::Error::CompiledTooBig(_) = cause {
        return err!(Limit, "the regular expression `{pattern}` is too large");
    }

    // The report draws the pattern over several lines, and gives the reason in its last.
    let report = cause.to_string();
    let last_line = report.lines().last().unwrap_or(&report);
    let reason = last_line.trim_start_matches("error: ");
    err!(Runtime, "`{pattern}` is not a regular expression: {reason}")
}

struct Compiled {
    flags: String,
    regex: Regex,
}

/// Runs `with` on a pattern, which is compiled once for a thread and not again for each row.
pub(super) fn with_regex<T>(
    pattern: &str,
    flags: &str,
    with: impl FnOnce(&Regex) -> Result<T>,
) -> Result<T> {
    thread_local! {
        /// The oldest comes first.
        static CACHE: RefCell<Vec<Compiled>> = const { RefCell::new(Vec::new()) };
    }

    CACHE.with_borrow_mut(|cache| {
        let is_wanted = |entry: &&Compiled| entry.flags == flags && entry.regex.as_str() == pattern;
        if let Some(entry) = cache.iter().rfind(is_wanted) {
            return with(&entry.regex);
        }

        if cache.len() == CACHED_PATTERNS {
            cache.remove(0);
        }
        let entry = cache.push_mut(Compiled {
            flags: flags.to_owned(),
            regex: compile(pattern, flags)?,
        });
        with(&entry.regex)
    })
}

/// Replaces every match. In `template`, `$1` or `\1` is a group, and `$$` or `\\` is that sign.
pub(super) fn replace_all(regex: &Regex, text: &str, template: &str) -> Result<String> {
    let mut replaced = String::new();
    let mut copied_to = 0;
    for groups in regex.captures_iter(text) {
        let whole = groups.get_match();
        replaced.push_str(&text[copied_to..whole.start()]);
        push_expanded(&mut replaced, template, &groups)?;
        copied_to = whole.end();
    }
    replaced.push_str(&text[copied_to..]);
    Ok(replaced)
}

/// Appends `template`, with the groups of one match filled in.
fn push_expanded(out: &mut String, template: &str, groups: &Captures<'_>) -> Result<()> {
    let mut characters = template.chars().peekable();
    while let Some(character) = characters.next() {
        let is_sign = matches!(character, '$' | '\\');
        if is_sign && let Some(digit) = characters.next_if(char::is_ascii_digit) {
            // A group that the pattern lacks, or that took no part in the match, is empty.
            if let Some(group) = groups.get(digit as usize - '0' as usize) {
                out.push_str(group.as_str());
            }
        } else {
            if is_sign {
                // A doubled sign stands for one.
                characters.next_if_eq(&character);
            }
            out.push(character);
        }
        limits::check_value_size(out.len())?;
    }
    Ok(())
}
