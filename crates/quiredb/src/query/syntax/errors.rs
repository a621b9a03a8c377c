//! Turning the parser's complaints into advice.
//!
//! The parser only knows the token that it stopped at, and those that it would have accepted. This
//! sums that list up in a few words, and looks at the text around the token for a likely cause:
//!
//! ```text
//! select * form users
//! unexpected `form`    help: did you mean `from` for `form`?
//! ```

use lalrpop_util::ParseError;
use logos::Logos;

use super::lexer::{Lexeme, Token};
use super::{Goal, foreign, spelling};
use crate::common::error::{Error, Span, err, excerpt};
use crate::value::text::RESERVED_WORDS;

/// With more possibilities than this, listing them would not help.
const MOST_LISTED: usize = 6;
/// Where only a name will do, the parser also lists each keyword that can be one.
const MOST_TOKENS_FOR_A_NAME: usize = 15;

pub(super) fn explain(
    sql: &str,
    statement: Span,
    goal: Goal,
    fault: ParseError<usize, Token, Error>,
) -> Error {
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

    let complaint = match &sql[found.range()] {
        "" => "the statement ends too soon".to_owned(),
        text => format!("unexpected `{}`", excerpt(text)),
    };
    let mut error = match describe_expected(&expected) {
        Some(wanted) => err!(Syntax, "{complaint}: expected {wanted}"),
        None => err!(Syntax, "{complaint}"),
    };
    if let Some(help) = likely_cause(sql, statement, goal, found, &expected) {
        error = error.with_help(help);
    }
    error.at(found)
}

/// Whether a token's name is like "a number", and not the token's own text.
fn is_description(name: &str) -> bool {
    name.starts_with("a ")
}

fn describe_expected(expected: &[&str]) -> Option<String> {
    // One token gives each of these long lists away.
    let has = |name: &str| expected.contains(&name);
    if has("create table") {
        return Some("a statement, such as `select`, `insert into` or `create table`".into());
    }
    if has("case") {
        return Some("an expression".into());
    }
    if has("a name") && has("at") && has("set") && expected.len() <= MOST_TOKENS_FOR_A_NAME {
        return Some("a name".into());
    }

    // Of many possibilities, the one to name is that which ends what was begun.
    if expected.len() > MOST_LISTED {
        let closers = [")", "]", "}", "then", "end", "on"];
        let closer = closers.into_iter().find(|closer| has(closer))?;
        return Some(format!("`{closer}`"));
    }
    list_choices(expected)
}

fn list_choices(expected: &[&str]) -> Option<String> {
    let mut choices = Vec::new();
    for &name in expected {
        // The parser lists `or` for all the operators with which an expression could go on.
        if name == "or" {
            continue;
        }
        if is_description(name) {
            choices.push(name.to_owned());
        } else {
            choices.push(format!("`{name}`"));
        }
    }

    let last = choices.pop()?;
    if choices.is_empty() {
        return Some(last);
    }
    Some(format!("{} or {last}", choices.join(", ")))
}

fn likely_cause(
    sql: &str,
    statement: Span,
    goal: Goal,
    found: Span,
    expected: &[&str],
) -> Option<String> {
    if let Some(advice) = foreign::advice(sql, statement, found) {
        return Some(advice.to_owned());
    }
    if let Some(advice) = spelling::advice(sql, statement, goal, found, wanted_words(expected)) {
        return Some(advice);
    }

    let text = &sql[found.range()];
    let is_reserved = RESERVED_WORDS
        .iter()
        .any(|it| it.eq_ignore_ascii_case(text));
    if is_reserved && expected.contains(&"a name") {
        return Some(format!(
            "`{text}` is a reserved word; as a name it needs backticks"
        ));
    }

    // In `tags.0`, the lexer has read `.0` as a number.
    let digits = text.strip_prefix('.')?;
    if Lexeme::lexer(text).next() == Some(Ok(Lexeme::Number)) {
        return Some(format!("write [{digits}] for a position in an array"));
    }
    None
}

/// The words of the keywords and phrases among `expected`.
fn wanted_words<'e>(expected: &[&'e str]) -> impl Iterator<Item = &'e str> {
    let keywords = expected.iter().filter(|name| !is_description(name));
    keywords.flat_map(|name| name.split(' '))
}
