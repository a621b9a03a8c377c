//! What to write in place of other databases' SQL that this one lacks.
//!
//! This is only consulted once a statement has failed to parse, so a pattern may be loose.

use super::lexer::lexemes_within;
use crate::common::error::Span;

struct Habit {
    /// Runs of tokens with spaces between them, in which `_` stands for any one token.
    patterns: &'static [&'static str],
    advice: &'static str,
}

const HABITS: &[Habit] = &[
    Habit {
        patterns: &[") over"],
        advice: "there are no window functions: use `group by`, a correlated subquery, or \
                 `from (query) as r at n` to number rows",
    },
    Habit {
        patterns: &["with recursive _"],
        advice: "there are no recursive queries; `range(from, to)` counts",
    },
    Habit {
        patterns: &["- >"],
        advice: "reach into a value with a path: `doc.name`, `doc['name']` or `doc.items[0]`",
    },
    Habit {
        patterns: &["interval _"],
        advice: "write date_add(t, 1, 'day')",
    },
    Habit {
        patterns: &["collate"],
        advice: "there are no collations: compare or sort by lower(…)",
    },
    Habit {
        patterns: &["distinct on"],
        advice: "write `group by`, with array_agg(x order by …)[0] for a group's first",
    },
    Habit {
        patterns: &["regexp", "rlike", "glob", "similar to"],
        advice: "write `like`, or regexp_like(text, pattern)",
    },
    Habit {
        patterns: &["primary key ("],
        advice: "the first list of `create table` is the key, and \
                 other members need no declaring",
    },
    Habit {
        patterns: &["create view", "create trigger"],
        advice: "there are no views or triggers",
    },
    Habit {
        patterns: &["substring ( _ from"],
        advice: "write substr(text, from, count)",
    },
    Habit {
        patterns: &["( values ( _ ,"],
        advice: "an array is a source: `from [{a: 1, b: 2}, {a: 3, b: 4}] as v`",
    },
    Habit {
        patterns: &["limit _ ,"],
        advice: "write `limit count offset start`",
    },
    Habit {
        patterns: &["double precision"],
        advice: "write `float`",
    },
    Habit {
        patterns: &["= : _", "( : _", "select : _", "% s"],
        advice: "a parameter is `?`, `$1` or `$name`",
    },
    Habit {
        patterns: &["not null"],
        advice: "write `is not null`",
    },
];

/// The advice for a run of tokens that takes in the one at `fault`, or ends just before it.
pub(super) fn advice(sql: &str, statement: Span, fault: Span) -> Option<&'static str> {
    let lexemes = lexemes_within(sql, statement);
    let here = lexemes.partition_point(|(_, span)| span.start < fault.start);
    let texts: Vec<_> = lexemes.iter().map(|(_, span)| &sql[span.range()]).collect();

    let is_near = |pattern: &&str| occurs_near(pattern, &texts, here);
    let habit = HABITS.iter().find(|it| it.patterns.iter().any(is_near))?;
    Some(habit.advice)
}

fn occurs_near(pattern: &str, texts: &[&str], here: usize) -> bool {
    let words: Vec<_> = pattern.split(' ').collect();
    let fits = |found: &[&str]| {
        let mut pairs = words.iter().zip(found);
        pairs.all(|(word, text)| *word == "_" || word.eq_ignore_ascii_case(text))
    };

    let earliest_start = here.saturating_sub(words.len());
    (earliest_start..=here)
        .filter_map(|start| texts.get(start..start + words.len()))
        .any(fits)
}
