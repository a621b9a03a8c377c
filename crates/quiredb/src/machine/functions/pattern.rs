//! Regular expressions, for the `regexp_` functions and for `$regex`.
//!
//! One search takes time in step with the text, whatever the pattern. Compiling is the slow
//! part, so each thread keeps the patterns that it compiled last.

use std::cell::RefCell;

use regex::{Regex, RegexBuilder};

use crate::common::error::{Error, Result, err, excerpt};

const CACHED_PATTERNS: usize = 32;
/// The most that one compiled pattern may take. `\w` stands for the letters of all scripts, and
/// takes about 50 KB each time that it is repeated.
const PATTERN_BYTES: usize = 128 << 20;
/// A pattern that takes more than this is large, and a thread keeps only a few of those.
const SMALL_PATTERN_BYTES: usize = 10 << 20;
/// The room that a pattern may use to speed up its searches. With too little for a large one, it
/// is run by a far slower engine.
const LARGE_DFA_BYTES: usize = 64 << 20;
const CACHED_LARGE_PATTERNS: usize = 4;

pub(crate) struct Compiled {
    pub regex: Regex,
    flags: String,
    is_large: bool,
}

impl Compiled {
    /// The pattern as one text: `(?i)a+`.
    pub(super) fn with_inline_flags(&self) -> String {
        let flags = self.flags.chars().map(|flag| format!("(?{flag})"));
        flags.collect::<String>() + self.regex.as_str()
    }
}

pub(crate) fn compile(pattern: &str, flags: &str) -> Result<Compiled> {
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

    let mut built = builder.size_limit(SMALL_PATTERN_BYTES).build();
    let is_large = matches!(built, Err(regex::Error::CompiledTooBig(_)));
    if is_large {
        builder.size_limit(PATTERN_BYTES);
        builder.dfa_size_limit(LARGE_DFA_BYTES);
        built = builder.build();
    }
    Ok(Compiled {
        regex: built.map_err(|cause| cannot_compile(pattern, &cause))?,
        flags: flags.to_owned(),
        is_large,
    })
}

fn cannot_compile(pattern: &str, cause: &regex::Error) -> Error {
    let pattern = excerpt(pattern);
    if let regex::Error::CompiledTooBig(_) = cause {
        return err!(Limit, "the regular expression `{pattern}` is too large").with_help(
            "repeat a smaller class, such as [a-z0-9_], or write `+` and test length(…)",
        );
    }

    // The report draws the pattern over several lines, and gives the reason in its last.
    let report = cause.to_string();
    let last_line = report.lines().last().unwrap_or(&report);
    let reason = last_line.trim_start_matches("error: ");
    err!(Runtime, "`{pattern}` is not a regular expression: {reason}")
}

/// Runs `with` on a pattern, which is compiled once for a thread and not again for each row.
pub(super) fn with_regex<T>(
    pattern: &str,
    flags: &str,
    with: impl FnOnce(&Compiled) -> Result<T>,
) -> Result<T> {
    thread_local! {
        /// The oldest comes first.
        static CACHE: RefCell<Vec<Compiled>> = const { RefCell::new(Vec::new()) };
    }

    CACHE.with_borrow_mut(|cache| {
        // Flags are mostly empty, and `==` on those takes some processors longer than the search.
        let is_wanted = |entry: &&Compiled| {
            entry.flags.bytes().eq(flags.bytes()) && entry.regex.as_str() == pattern
        };
        if let Some(entry) = cache.iter().rfind(is_wanted) {
            return with(entry);
        }

        let compiled = compile(pattern, flags)?;
        let large_count = cache.iter().filter(|entry| entry.is_large).count();
        if compiled.is_large
            && large_count == CACHED_LARGE_PATTERNS
            && let Some(oldest) = cache.iter().position(|entry| entry.is_large)
        {
            cache.remove(oldest);
        }
        if cache.len() == CACHED_PATTERNS {
            cache.remove(0);
        }
        with(cache.push_mut(compiled))
    })
}
