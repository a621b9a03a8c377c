//! What to write in place of other databases' SQL that this one lacks.
//!
//! This is only consulted once a statement has failed to parse, so a pattern may be loose.

use super::lexer::{Lexeme, lexemes_within};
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
        patterns: &[") within group"],
        advice: "there is no `within group`: write median(x), or put the order inside the call, \
                 as in string_agg(x, ',' order by x)",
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

/// Calls whose arguments have keywords between them. The fault may lie anywhere inside one.
const CALLS: &[Habit] = &[
    Habit {
        patterns: &["try_cast", "safe_cast"],
        advice: "a cast that fails is an error, so test the value first: \
                 case when regexp_like(x, '^-?[0-9]+$') then cast(x as int) end",
    },
    Habit {
        patterns: &["substring", "substr"],
        advice: "write substr(text, from, count)",
    },
    Habit {
        patterns: &["trim"],
        advice: "write trim(text, characters), or the same with ltrim or rtrim",
    },
];

/// The advice for a run of tokens that takes in the one at `fault`, or ends just before it.
pub(super) fn advice(sql: &str, statement: Span, fault: Span) -> Option<&'static str> {
    let lexemes = lexemes_within(sql, statement);
    let here = lexemes.partition_point(|(_, span)| span.start < fault.start);
    let texts: Vec<_> = lexemes.iter().map(|(_, span)| &sql[span.range()]).collect();

    let is_near = |pattern: &&str| occurs_near(pattern, &texts, here);
    if let Some(habit) = HABITS.iter().find(|it| it.patterns.iter().any(is_near)) {
        return Some(habit.advice);
    }

    let is_word = matches!(lexemes.get(here), Some((Some(Lexeme::Word), _)));
    let called = enclosing_call(&texts[..here]).filter(|_| is_word)?;
    let is_called = |name: &&str| name.eq_ignore_ascii_case(called);
    let habit = CALLS.iter().find(|it| it.patterns.iter().any(is_called))?;
    Some(habit.advice)
}

/// The token before the last parenthesis that `texts` leaves open.
fn enclosing_call<'s>(texts: &[&'s str]) -> Option<&'s str> {
    let mut closed = 0;
    for pair in texts.windows(2).rev() {
        match pair[1] {
            ")" => closed += 1,
            "(" if closed == 0 => return Some(pair[0]),
            "(" => closed -= 1,
            _ => {}
        }
    }
    None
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
