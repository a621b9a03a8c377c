//! Replacing every match of a regular expression.
//!
//! A long text is searched against the clock. That lets the work be interrupted, and shows when the
//! pattern is one of the few that need the [`Searcher`], which is slower for all the others.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::pattern::Compiled;
use super::rescans::Searcher;
use crate::common::error::Result;
use crate::common::limits;
use crate::common::monitor::Monitor;

/// A text up to this size is done quickly even in quadratic time.
const SHORT_TEXT_BYTES: usize = 1024;
/// How long the work may go on before it looks for an interrupt and judges its own pace.
const LAP: Duration = Duration::from_millis(20);
/// A lap that gets through less text than this is taken to be reading it many times over.
const LEAST_BYTES_PER_LAP: usize = 16 << 10;

/// Replaces every match. In `template`, `$1` or `\1` is a group, and `$$` or `\\` is that sign.
pub(super) fn replace_all(
    pattern: &Compiled,
    text: &str,
    template: &str,
    monitor: Option<&Monitor>,
) -> Result<String> {
    let mut replacer = Replacer::new(text, template, monitor);
    let mut has_tried_searcher = false;
    for groups in pattern.regex.captures_iter(text) {
        let group = |number| groups.get(number).map(|group| group.range());
        replacer.replace(groups.get_match().range(), group)?;

        if replacer.pace()? == Pace::Slow && !has_tried_searcher {
            has_tried_searcher = true;
            if let Some(searcher) = Searcher::new(&pattern.with_inline_flags(), text) {
                replacer.replace_rest(searcher)?;
                break;
            }
        }
    }
    Ok(replacer.finish())
}

#[derive(PartialEq, Eq)]
enum Pace {
    Fine,
    Slow,
}

struct Lap {
    started: Instant,
    from_offset: usize,
}

struct Replacer<'a> {
    text: &'a str,
    template: &'a str,
    monitor: Option<&'a Monitor>,
    replaced: String,
    /// The end of the last match.
    copied_to: usize,
    /// None for a short text.
    lap: Option<Lap>,
}

impl Lap {
    fn starting_at(from_offset: usize) -> Self {
        Self {
            started: Instant::now(),
            from_offset,
        }
    }
}

impl<'a> Replacer<'a> {
    fn new(text: &'a str, template: &'a str, monitor: Option<&'a Monitor>) -> Self {
        Self {
            text,
            template,
            monitor,
            replaced: String::new(),
            copied_to: 0,
            lap: (text.len() > SHORT_TEXT_BYTES).then(|| Lap::starting_at(0)),
        }
    }

    /// Copies the text before a match, and then the template with the match's groups filled in.
    fn replace(
        &mut self,
        whole: Range<usize>,
        group: impl Fn(usize) -> Option<Range<usize>>,
    ) -> Result<()> {
        let out = &mut self.replaced;
        out.push_str(&self.text[self.copied_to..whole.start]);
        self.copied_to = whole.end;

        let mut characters = self.template.chars().peekable();
        while let Some(character) = characters.next() {
            let is_sign = matches!(character, '$' | '\\');
            if is_sign && let Some(digit) = characters.next_if(char::is_ascii_digit) {
                // A group that the pattern lacks, or that took no part in the match, is empty.
                if let Some(range) = group(digit as usize - '0' as usize) {
                    out.push_str(&self.text[range]);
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

    /// Replaces the matches that follow one which has been replaced already.
    fn replace_rest(&mut self, mut searcher: Searcher<'_>) -> Result<()> {
        let mut from = self.copied_to;
        while from <= self.text.len() {
            let groups = searcher.search(from);
            let Some(whole) = groups.get_match() else {
                break;
            };
            // An empty match does not count where the last match ended.
            if whole.end() == self.copied_to {
                let next = self.text[from..].chars().next();
                from += next.map_or(1, char::len_utf8);
                continue;
            }

            let group = |number| groups.get_group(number).map(|span| span.range());
            self.replace(whole.range(), group)?;
            from = whole.end();
            self.pace()?;
        }
        Ok(())
    }

    /// How the lap has gone, if it is over. Fails if the statement has been interrupted.
    fn pace(&mut self) -> Result<Pace> {
        let Some(lap) = self.lap.take_if(|lap| lap.started.elapsed() >= LAP) else {
            return Ok(Pace::Fine);
        };
        if let Some(monitor) = self.monitor {
            let total = self.text.len() as u64;
            monitor.report("replacing", self.copied_to as u64, Some(total))?;
        }

        self.lap = Some(Lap::starting_at(self.copied_to));
        if self.copied_to - lap.from_offset < LEAST_BYTES_PER_LAP {
            return Ok(Pace::Slow);
        }
        Ok(Pace::Fine)
    }

    fn finish(mut self) -> String {
        self.replaced.push_str(&self.text[self.copied_to..]);
        self.replaced
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Connection;
    use crate::machine::functions::pattern::with_regex;

    #[test]
    fn the_searcher_finds_the_same_matches_as_the_usual_search() {
        let text = format!("{0}é z\n{0} zé\nAb{0}", "Ab a".repeat(70));
        let patterns = [
            "(.*z)|A",
            ".*q|(a)",
            "",
            "b*",
            r"\b",
            r"(?-u:\B)",
            "^.|.$",
            "(a|ab)(.*?z)?",
            "é|",
        ];
        for pattern in patterns {
            for flags in ["", "im", "ss"] {
                let compare = |compiled: &Compiled| {
                    let first = compiled.regex.captures(&text).unwrap();
                    let group = |number| first.get(number).map(|group| group.range());
                    let mut replacer = Replacer::new(&text, "<$1>", None);
                    replacer.replace(first.get_match().range(), group)?;
                    let searcher = Searcher::new(&compiled.with_inline_flags(), &text);
                    replacer.replace_rest(searcher.unwrap())?;

                    let expected = compiled.regex.replace_all(&text, "<$1>");
                    assert_eq!(replacer.finish(), expected, "{pattern} {flags}");
                    Ok(())
                };
                with_regex(pattern, flags, compare).unwrap();
            }
        }
    }

    #[test]
    fn a_pattern_that_looks_far_ahead_takes_linear_time() {
        let text = "A".repeat(100_000);
        let replace = |compiled: &Compiled| replace_all(compiled, &text, "", None);
        assert_eq!(with_regex(".*[^A-Z]|[A-Z]", "", replace).unwrap(), "");
    }

    #[test]
    fn a_long_replacement_can_be_stopped() {
        let mut db = Connection::open(":memory:").unwrap();
        db.on_progress(|progress| progress.stage != "replacing");
        let sql = "select regexp_replace(repeat('A', 9000000), '.*z|A', '')";
        assert!(db.execute(sql, ()).unwrap_err().is_interrupted());
    }
}
