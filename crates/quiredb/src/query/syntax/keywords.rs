//! Which words of a statement are keywords.
//!
//! Few words are reserved. Most are keywords only within a phrase, such as `group by` or `left join`, which becomes
//! one token; anywhere else they are names. This keeps the grammar LR(1) and fields such as `order` usable.

use super::lexer::Token;
use crate::common::error::{Result, Span, err};
use crate::common::limits;
use crate::value::text::RESERVED_WORDS;

/// Keywords that the grammar also takes as names.
const SOFT_WORDS: &[&str] = &[
    "asc", "at", "check", "default", "desc", "end", "record", "set", "to", "type", "unknown",
    "values",
];

/// Words and brackets that become one token. `#` is a number or parameter, `'` a string or parameter, and `~`
/// anything but an opening parenthesis; these three are only looked at. The first phrase that fits is taken.
type Phrases = &'static [(&'static str, &'static str)];

const AT_THE_START: Phrases = &[
    ("explain analyze", "explain analyze"),
    ("explain bytecode", "explain bytecode"),
    ("explain query plan", "explain"),
    ("explain", "explain"),
    ("insert into", "insert into"),
    ("insert or replace into", "insert into"),
    ("replace into", "insert into"),
    ("insert or ignore into", "insert or ignore into"),
    ("insert or fail into", "insert or fail into"),
    ("update", "update"),
    ("delete from", "delete from"),
    ("create table", "create table"),
    ("create index", "create index"),
    ("create unique index", "create unique index"),
    ("drop table", "drop table"),
    ("drop index", "drop index"),
    ("clear table", "clear table"),
    ("truncate table", "clear table"),
    ("truncate", "clear table"),
    ("alter table", "alter table"),
    ("begin transaction read only", "begin read only"),
    ("begin read only", "begin read only"),
    ("begin transaction", "begin"),
    ("begin immediate", "begin"),
    ("begin", "begin"),
    ("start transaction", "begin"),
    ("commit transaction", "commit"),
    ("commit", "commit"),
    ("rollback to savepoint", "rollback to"),
    ("rollback to", "rollback to"),
    ("rollback transaction", "rollback"),
    ("rollback", "rollback"),
    ("savepoint", "savepoint"),
    ("release savepoint", "release"),
    ("release", "release"),
    ("show", "show"),
    ("describe", "describe"),
    ("vacuum", "vacuum"),
    ("copy", "copy"),
];

const AFTER_ALTERED_TABLE: Phrases = &[
    ("rename to", "rename to"),
    ("rename field", "rename field"),
    ("rename column", "rename field"),
    ("rename", "rename field"),
    ("add field", "add field"),
    ("add column", "add field"),
    ("add", "add field"),
    ("drop field", "drop field"),
    ("drop column", "drop field"),
    ("drop", "drop field"),
    ("alter field", "alter field"),
    ("alter column", "alter field"),
];

const ANYWHERE: Phrases = &[
    ("group by", "group by"),
    ("order by", "order by"),
    ("union all", "union all"),
    ("nulls first", "nulls first"),
    ("nulls last", "nulls last"),
    ("inner join", "join"),
    ("cross join", "cross join"),
    ("left join", "left join"),
    ("left outer join", "left join"),
    ("right join", UNSUPPORTED_JOIN),
    ("right outer join", UNSUPPORTED_JOIN),
    ("full join", UNSUPPORTED_JOIN),
    ("full outer join", UNSUPPORTED_JOIN),
    ("outer join", UNSUPPORTED_JOIN),
    ("natural join", UNSUPPORTED_JOIN),
    ("using (", "using ("),
    ("lateral (", "("),
    ("on conflict", "on conflict"),
    ("do nothing", "do nothing"),
    ("do update", "do update"),
    ("filter ( where", "filter (where"),
    ("if not exists ~", "if not exists"),
    ("if exists ~", "if exists"),
    ("is not distinct from", "is not distinct from"),
    ("is distinct from", "is distinct from"),
    ("in (", "in ("),
    ("any (", "any ("),
    ("some (", "any ("),
    ("all (", "all ("),
    ("exists (", "exists ("),
    ("array (", "array ("),
    ("cast (", "cast ("),
    ("extract (", "extract ("),
    ("current_date", "current_date"),
    ("current_timestamp", "current_timestamp"),
    ("date '", TIME_TYPE),
    ("timestamp '", TIME_TYPE),
    ("escape '", "escape"),
    ("fetch first #", "fetch first"),
    ("rows only", "rows only"),
    ("row only", "rows only"),
    ("offset #", "offset"),
    ("step #", "step"),
];

const TIME_TYPE: &str = "a time's type";
const UNSUPPORTED_JOIN: &str = "unsupported join";

/// Tokens after which a word names a table, whatever follows it.
const BEFORE_TABLE: &[&str] = &[
    "insert into",
    "insert or ignore into",
    "insert or fail into",
    "create table",
    "if not exists",
    "copy",
];

/// Every word that is a keyword somewhere.
pub(crate) fn all() -> impl Iterator<Item = &'static str> {
    let phrases = [AT_THE_START, AFTER_ALTERED_TABLE, ANYWHERE]
        .into_iter()
        .flatten();
    let words = phrases
        .flat_map(|(words, _)| words.split(' '))
        .filter(|word| word.len() > 1);
    RESERVED_WORDS
        .iter()
        .chain(SOFT_WORDS)
        .copied()
        .chain(words)
}

struct Classifier<'s> {
    sql: &'s str,
    rest: std::vec::IntoIter<(Token, Span)>,
    done: Vec<(Token, Span)>,
    brackets: Vec<&'static str>,
}

/// Turns each word of one statement into a keyword or a name.
pub(super) fn classify(sql: &str, tokens: Vec<(Token, Span)>) -> Result<Vec<(Token, Span)>> {
    let done = Vec::with_capacity(tokens.len());
    let mut classifier = Classifier {
        sql,
        rest: tokens.into_iter(),
        done,
        brackets: Vec::new(),
    };
    while let Some((token, span)) = classifier.next_token() {
        match token {
            Token::Fixed(UNSUPPORTED_JOIN) => {
                return Err(err!(Syntax, "this kind of join is not supported")
                    .with_help("use `join … on` or `left join … on`, swapping the sides if need be")
                    .at(span));
            }
            Token::Fixed(opening) if opening.contains(['(', '[', '{']) => {
                classifier.brackets.push(opening)
            }
            Token::Fixed(")" | "]" | "}") => _ = classifier.brackets.pop(),
            _ => {}
        }
        if classifier.brackets.len() > limits::QUERY_NESTING {
            return Err(limits::query_too_deep().at(span));
        }
        classifier.done.push((token, span));
    }
    Ok(classifier.done)
}

impl Classifier<'_> {
    /// The fixed token that lies `back` places before the one at hand.
    fn before(&self, back: usize) -> Option<&'static str> {
        match self.done.get(self.done.len().checked_sub(back)?) {
            Some((Token::Fixed(text), _)) => Some(text),
            _ => None,
        }
    }

    fn next_token(&mut self) -> Option<(Token, Span)> {
        let (first, span) = self.rest.as_slice().first()?;
        let (is_word, span) = (matches!(first, Token::Word), *span);
        let text = &self.sql[span.range()];
        let may_name = is_word || (matches!(first, Token::Parameter(_)) && text != "?");
        if may_name && self.names_a_member() {
            self.rest.next();
            return Some((Token::Name(text.to_owned()), span));
        }
        if !is_word {
            return self.rest.next();
        }
        if let Some((length, fixed)) = self.phrase() {
            let (_, last) = self.rest.nth(length - 1)?;
            return Some((Token::Fixed(fixed), span.to(last)));
        }
        self.rest.next();
        let is_alias = |word: &&str| {
            self.before(1) == Some("as") && !["select", "with", "pivot"].contains(word)
        };
        let keyword = RESERVED_WORDS
            .iter()
            .chain(SOFT_WORDS)
            .copied()
            .find(|word| word.eq_ignore_ascii_case(text));
        Some((
            keyword
                .filter(|word| !is_alias(word))
                .map_or_else(|| Token::Name(text.to_owned()), Token::Fixed),
            span,
        ))
    }

    /// Whether the token at hand follows a path's dot or is an object's key.
    fn names_a_member(&self) -> bool {
        match self.before(1) {
            Some(".") => !matches!(self.before(2), Some("select" | "distinct" | "returning")),
            Some("{" | ",") => self.brackets.last() == Some(&"{"),
            _ => false,
        }
    }

    /// The phrase that starts at the token at hand, and how many tokens it takes.
    fn phrase(&self) -> Option<(usize, &'static str)> {
        let is_indexed_table =
            self.before(1) == Some("on") && self.brackets.is_empty() && self.is_creating_index();
        let phrases = match self.before(1) {
            _ if self.done.is_empty() => AT_THE_START,
            Some("explain" | "explain analyze" | "explain bytecode") => AT_THE_START,
            _ if self.before(2) == Some("alter table") => AFTER_ALTERED_TABLE,
            _ => ANYWHERE,
        };
        let names_a_table = is_indexed_table
            || self
                .before(1)
                .is_some_and(|last| BEFORE_TABLE.contains(&last));
        let is_name = names_a_table || self.before(1) == Some("as");
        let allowed = phrases
            .iter()
            .filter(|(words, _)| !is_name || words.starts_with("if "));
        allowed
            .into_iter()
            .find_map(|(words, fixed)| Some((self.length_of(words)?, *fixed)))
    }

    fn is_creating_index(&self) -> bool {
        matches!(
            self.done.first(),
            Some((Token::Fixed("create index" | "create unique index"), _))
        )
    }

    fn length_of(&self, words: &str) -> Option<usize> {
        let (mut upcoming, mut length) = (self.rest.as_slice().iter(), 0);
        for word in words.split(' ') {
            let (token, span) = upcoming.next()?;
            match (word, token) {
                ("#", Token::Number(_) | Token::Parameter(_)) => {}
                ("'", Token::String(_) | Token::DoubleQuoted(_) | Token::Parameter(_)) => {}
                ("~", _) if !matches!(token, Token::Fixed("(")) => {}
                (_, Token::Word | Token::Fixed("("))
                    if self.sql[span.range()].eq_ignore_ascii_case(word) =>
                {
                    length += 1
                }
                _ => return None,
            }
        }
        // In `on conflict.id = …` the word is a name after all.
        let is_path = words == "on conflict"
            && matches!(upcoming.next(), Some((Token::Fixed("." | "=" | "["), _)));
        (!is_path).then_some(length)
    }
}
