//! Regular expressions. The engine behind them takes time in step with the text, whatever the pattern.

use std::cell::RefCell;

use regex::{Regex, RegexBuilder};

use crate::common::error::{Result, err, excerpt};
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
    builder.build().map_err(|cause| match cause {
        regex::Error::CompiledTooBig(_) => err!(
            Limit,
            "the regular expression `{}` is too large",
            excerpt(pattern)
        ),
        cause => {
            let report = cause.to_string();
            let reason = report
                .lines()
                .last()
                .unwrap_or_default()
                .trim_start_matches("error: ");
            err!(
                Runtime,
                "`{}` is not a regular expression: {reason}",
                excerpt(pattern)
            )
        }
    })
}

/// Runs `with` on a pattern, which is compiled once for a thread and not again for each row.
pub(super) fn with_regex<T>(
    pattern: &str,
    flags: &str,
    with: impl FnOnce(&Regex) -> Result<T>,
) -> Result<T> {
    thread_local! {
        static CACHE: RefCell<Vec<(String, Regex)>> = const { RefCell::new(Vec::new()) };
    }
    CACHE.with_borrow_mut(|cache| {
        if let Some((_, regex)) = cache
            .iter()
            .rfind(|(held, regex)| held == flags && regex.as_str() == pattern)
        {
            return with(regex);
        }
        if cache.len() == CACHED_PATTERNS {
            cache.remove(0);
        }
        with(
            &cache
                .push_mut((flags.to_owned(), compile(pattern, flags)?))
                .1,
        )
    })
}

/// Replaces every match. In `template`, `$1` or `\1` is a group, and a doubled sign is the sign itself.
pub(super) fn replace_all(regex: &Regex, text: &str, template: &str) -> Result<String> {
    let (mut replaced, mut copied) = (String::new(), 0);
    for found in regex.captures_iter(text) {
        let whole = found.get_match();
        replaced.push_str(&text[copied..whole.start()]);
        copied = whole.end();
        let mut characters = template.chars().peekable();
        while let Some(character) = characters.next() {
            let is_sign = matches!(character, '$' | '\\');
            match characters
                .next_if(|next| is_sign && (next.is_ascii_digit() || *next == character))
            {
                Some(digit @ '0'..='9') => replaced.push_str(
                    found
                        .get(digit as usize - '0' as usize)
                        .map_or("", |it| it.as_str()),
                ),
                _ => replaced.push(character),
            }
            limits::check_value_size(replaced.len())?;
        }
    }
    Ok(replaced + &text[copied..])
}
