//! What to write in place of other databases' SQL that this one lacks.

use logos::Logos;

use super::lexer::Lexeme;
use crate::common::error::Span;

/// Runs of tokens, in which `_` stands for any one.
#[rustfmt::skip]
const ADVICE: &[(&[&str], &str)] = &[
    (&[") over"], "there are no window functions: use `group by`, a correlated subquery, or `from (query) as r at n` to number rows"),
    (&["with recursive _"], "there are no recursive queries; `range(from, to)` counts"),
    (&["- >"], "reach into a value with a path: `doc.name`, `doc['name']` or `doc.items[0]`"),
    (&["interval _"], "write date_add(t, 1, 'day')"),
    (&["collate"], "there are no collations: compare or sort by lower(…)"),
    (&["distinct on"], "write `group by`, with array_agg(x order by …)[0] for a group's first"),
    (&["regexp", "rlike", "glob", "similar to"], "write `like`, or regexp_like(text, pattern)"),
    (&["primary key ("], "the first list of `create table` is the key, and other members need no declaring"),
    (&["create view", "create trigger"], "there are no views or triggers"),
    (&["substring ( _ from"], "write substr(text, from, count)"),
    (&["( values ( _ ,"], "an array is a source: `from [{a: 1, b: 2}, {a: 3, b: 4}] as v`"),
    (&["limit _ ,"], "write `limit count offset start`"),
    (&["double precision"], "write `float`"),
    (&["= : _", "( : _", "select : _", "% s"], "a parameter is `?`, `$1` or `$name`"),
    (&["not null"], "write `is not null`"),
];

/// The advice for a run of tokens that takes in the one at `fault`, or ends just before it.
pub(super) fn advice(sql: &str, statement: Span, fault: Span) -> Option<&'static str> {
    let spans: Vec<_> = Lexeme::lexer(&sql[statement.range()])
        .spanned()
        .map(|(_, span)| span)
        .collect();
    let texts: Vec<_> = spans
        .iter()
        .map(|span| &sql[statement.range()][span.clone()])
        .collect();
    let here = spans.partition_point(|span| statement.start + span.start < fault.start);
    let is_near = |run: &&str| {
        let run: Vec<_> = run.split(' ').collect();
        let mut candidates = texts[here.saturating_sub(run.len())..]
            .windows(run.len())
            .take(here.min(run.len()) + 1);
        candidates.any(|found| {
            run.iter()
                .zip(found)
                .all(|(word, text)| *word == "_" || word.eq_ignore_ascii_case(text))
        })
    };
    ADVICE
        .iter()
        .find(|(runs, _)| runs.iter().any(is_near))
        .map(|(_, advice)| *advice)
}
