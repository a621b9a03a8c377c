//! Turning the parser's complaints into advice.

use lalrpop_util::ParseError;
use logos::Logos;

use super::lexer::{Lexeme, Token};
use super::{foreign, keywords};
use crate::common::error::{Error, Span, err, excerpt, nearest};
use crate::value::text::RESERVED_WORDS;

/// With more possibilities than this, listing them would not help.
const MOST_LISTED: usize = 6;

pub(super) fn explain(sql: &str, statement: Span, fault: ParseError<usize, Token, Error>) -> Error {
    let (found, expected) = match fault {
        ParseError::User { error } => return error,
        ParseError::UnrecognizedToken {
            token: (start, _, end),
            expected,
        } => (Span::new(start, end), expected),
        ParseError::ExtraToken {
            token: (start, _, end),
        } => (Span::new(start, end), Vec::new()),
        ParseError::UnrecognizedEof { expected, .. } => {
            (Span::new(statement.end, statement.end), expected)
        }
        ParseError::InvalidToken { location } => (Span::new(location, location), Vec::new()),
    };
    let expected: Vec<&str> = expected.iter().map(|name| name.trim_matches('"')).collect();
    let text = &sql[found.range()];
    let fault = if text.is_empty() {
        "the statement ends too soon".into()
    } else {
        format!("unexpected `{}`", excerpt(text))
    };
    let error = match expectation(&expected) {
        Some(wanted) => err!(Syntax, "{fault}: expected {wanted}"),
        None => err!(Syntax, "{fault}"),
    };
    if let Some(advice) = foreign::advice(sql, statement, found) {
        return error.with_help(advice).at(found);
    }
    if let Some((slip, keyword)) = misspelt_keyword(sql, statement, found, &expected) {
        return error
            .with_help(format!(
                "did you mean `{keyword}` for `{}`?",
                &sql[slip.range()]
            ))
            .at(found);
    }
    match text {
        _ if expected.contains(&"a name")
            && RESERVED_WORDS
                .iter()
                .any(|word| word.eq_ignore_ascii_case(text)) =>
        {
            error.with_help(format!(
                "`{text}` is a reserved word; as a name it needs backticks"
            ))
        }
        _ if text.starts_with('.')
            && text.len() > 1
            && Lexeme::lexer(text).next() == Some(Ok(Lexeme::Number)) =>
        {
            error.with_help(format!("write [{}] for a position in an array", &text[1..]))
        }
        _ => error,
    }
    .at(found)
}

fn expectation(expected: &[&str]) -> Option<String> {
    let has = |name: &str| expected.contains(&name);
    let mut choices: Vec<String> = match expected {
        _ if has("create table") => {
            return Some("a statement, such as `select`, `insert into` or `create table`".into());
        }
        _ if has("case") => return Some("an expression".into()),
        _ if has("a name") && has("at") && has("set") && expected.len() <= 14 => {
            return Some("a name".into());
        }
        _ if expected.len() > MOST_LISTED => {
            let closing = [")", "]", "}", "then", "end", "on"]
                .into_iter()
                .find(|closing| has(closing));
            return closing.map(|closing| format!("`{closing}`"));
        }
        // The parser lists `or` for all the operators with which an expression could go on.
        _ => expected
            .iter()
            .filter(|name| **name != "or")
            .map(|name| {
                if name.starts_with("a ") {
                    (*name).to_owned()
                } else {
                    format!("`{name}`")
                }
            })
            .collect(),
    };
    let last = choices.pop()?;
    Some(if choices.is_empty() {
        last
    } else {
        format!("{} or {last}", choices.join(", "))
    })
}

/// A word at or just beside the fault that is nearly a keyword. One just before it may have passed for an alias.
fn misspelt_keyword<'k>(
    sql: &str,
    statement: Span,
    found: Span,
    expected: &[&'k str],
) -> Option<(Span, &'k str)> {
    let lexemes = Lexeme::lexer(&sql[statement.range()]).spanned();
    let spans: Vec<_> = lexemes
        .map(|(kind, at)| {
            (
                kind,
                Span::new(statement.start + at.start, statement.start + at.end),
            )
        })
        .collect();
    let here = spans.partition_point(|(_, span)| span.start < found.start);
    let word_at = |position: Option<usize>| {
        let (_, span) = spans
            .get(position?)
            .filter(|(kind, _)| *kind == Ok(Lexeme::Word))?;
        let text = &sql[span.range()];
        (text.len() > 2 && !keywords::all().any(|keyword| keyword.eq_ignore_ascii_case(text)))
            .then_some((*span, text))
    };
    let wanted = expected
        .iter()
        .filter(|name| !name.starts_with("a "))
        .flat_map(|name| name.split(' '));
    let in_place =
        word_at(Some(here)).and_then(|(span, text)| Some((span, nearest(text, wanted)?)));
    in_place.or_else(|| {
        let neighbours = [here.checked_sub(1), Some(here), Some(here + 1)]
            .into_iter()
            .filter_map(word_at);
        neighbours
            .into_iter()
            .find_map(|(span, text)| Some((span, nearest(text, keywords::all())?)))
    })
}
