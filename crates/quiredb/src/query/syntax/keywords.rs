//! Which words of a statement are keywords.
//!
//! Few words are reserved. Most are keywords only within a phrase, such as `group by` or
//! `left join`, which becomes one token; anywhere else they are names. This keeps the grammar
//! LR(1), and lets `select order from t order by order` mean what it says.

use super::lexer::{Token, Tokens};
use super::phrases::{AFTER_ALTERED_TABLE, ANYWHERE, AT_THE_START, Phrase, UNSUPPORTED_JOIN};
use crate::common::error::{Result, Span, err};
use crate::common::limits;
use crate::value::text::RESERVED_WORDS;

/// Keywords that the grammar also takes as names.
const SOFT_WORDS: &[&str] = &[
    "asc", "at", "check", "default", "desc", "end", "record", "set", "to", "type", "unknown",
    "values",
];

/// Tokens after which a word names a table, whatever follows it.
const BEFORE_TABLE: &[&str] = &[
    "insert into",
    "insert or replace into",
    "insert or ignore into",
    "insert or fail into",
    "create table",
    "if not exists",
    "copy",
];

/// Every word that is a keyword somewhere.
pub(crate) fn all() -> impl Iterator<Item = &'static str> {
    let lists = [AT_THE_START, AFTER_ALTERED_TABLE, ANYWHERE];
    let in_phrases = lists
        .into_iter()
        .flatten()
        .flat_map(|phrase| phrase.pattern.split(' '))
        // Single characters are brackets and marks.
        .filter(|word| word.len() > 1);
    lone_keywords().chain(in_phrases)
}

/// The words that are keywords outside any phrase.
fn lone_keywords() -> impl Iterator<Item = &'static str> {
    RESERVED_WORDS.iter().chain(SOFT_WORDS).copied()
}

/// Turns each word of one statement into a keyword or a name.
pub(super) fn classify(sql: &str, tokens: Tokens) -> Result<Tokens> {
    let mut classifier = Classifier {
        sql,
        done: Vec::with_capacity(tokens.len()),
        rest: tokens.into_iter(),
        open_brackets: Vec::new(),
    };
    while let Some((token, span)) = classifier.next_token() {
        classifier.accept(token, span)?;
    }
    Ok(classifier.done)
}

struct Classifier<'s> {
    sql: &'s str,
    done: Tokens,
    /// Its first token is the one at hand.
    rest: std::vec::IntoIter<(Token, Span)>,
    /// The tokens that opened them, the innermost last.
    open_brackets: Vec<&'static str>,
}

impl Classifier<'_> {
    /// Takes the token at hand, or the phrase that starts with it.
    fn next_token(&mut self) -> Option<(Token, Span)> {
        let &(ref first, span) = self.rest.as_slice().first()?;
        let text = &self.sql[span.range()];
        let is_word = matches!(first, Token::Word);

        // In the filter `{$gt: 1}`, `$gt` is a key and not a parameter.
        let has_dollar = matches!(first, Token::Parameter(_)) && text != "?";
        if (is_word || has_dollar) && self.names_a_member() {
            self.rest.next();
            return Some((Token::Name(text.to_owned()), span));
        }
        if !is_word {
            return self.rest.next();
        }

        if let Some((phrase, length)) = self.find_phrase() {
            let (_, last) = self.rest.nth(length - 1)?;
            return Some((Token::Fixed(phrase.token), span.to(last)));
        }
        self.rest.next();
        Some((self.classify_word(text), span))
    }

    fn accept(&mut self, token: Token, span: Span) -> Result<()> {
        if let Token::Fixed(text) = token {
            if text == UNSUPPORTED_JOIN {
                return Err(err!(Syntax, "this kind of join is not supported")
                    .with_help("use `join … on` or `left join … on`, swapping the sides if need be")
                    .at(span));
            }
            if text.contains(['(', '[', '{']) {
                self.open_brackets.push(text);
            } else if matches!(text, ")" | "]" | "}") {
                self.open_brackets.pop();
            }
        }
        if self.open_brackets.len() > limits::QUERY_NESTING {
            return Err(limits::query_too_deep().at(span));
        }

        self.done.push((token, span));
        Ok(())
    }

    /// The fixed token that lies `back` places before the one at hand.
    fn before(&self, back: usize) -> Option<&'static str> {
        let (token, _) = &self.done[self.done.len().checked_sub(back)?];
        token.as_fixed()
    }

    /// A word that starts no phrase.
    fn classify_word(&self, text: &str) -> Token {
        if let Some(keyword) = lone_keywords().find(|word| word.eq_ignore_ascii_case(text)) {
            // After `as`, any word is an alias, except in `create table t as select …`.
            let starts_query = matches!(keyword, "select" | "with" | "pivot");
            if starts_query || self.before(1) != Some("as") {
                return Token::Fixed(keyword);
            }
        }
        Token::Name(text.to_owned())
    }

    /// Whether the token at hand follows a path's dot or is an object's key.
    fn names_a_member(&self) -> bool {
        match self.before(1) {
            // The dot in `select . from t` is an output, and no part of a path.
            Some(".") => !matches!(self.before(2), Some("select" | "distinct" | "returning")),
            Some("{" | ",") => self.open_brackets.last() == Some(&"{"),
            _ => false,
        }
    }

    /// Whether the token at hand is a table's name or an alias. So `insert into array (a) …` holds
    /// no phrase `array (`.
    fn expects_name(&self) -> bool {
        match self.before(1) {
            Some("as") => true,
            Some("on") => self.open_brackets.is_empty() && self.is_creating_index(),
            Some(last) => BEFORE_TABLE.contains(&last),
            None => false,
        }
    }

    fn is_creating_index(&self) -> bool {
        let first = self.done.first().and_then(|(token, _)| token.as_fixed());
        matches!(first, Some("create index" | "create unique index"))
    }

    /// The phrase that starts at the token at hand, and how many tokens it takes.
    fn find_phrase(&self) -> Option<(&'static Phrase, usize)> {
        let follows_explain = matches!(
            self.before(1),
            Some("explain" | "explain analyze" | "explain bytecode")
        );
        let phrases = if self.done.is_empty() || follows_explain {
            AT_THE_START
        } else if self.before(2) == Some("alter table") {
            AFTER_ALTERED_TABLE
        } else {
            ANYWHERE
        };

        // Only `if not exists` and `if exists` may stand where a name is expected.
        let expects_name = self.expects_name();
        phrases
            .iter()
            .filter(|phrase| !expects_name || phrase.pattern.starts_with("if "))
            .find_map(|phrase| Some((phrase, self.length_of(phrase.pattern)?)))
    }

    /// How many tokens `pattern` takes, if it fits those that come next.
    fn length_of(&self, pattern: &str) -> Option<usize> {
        let mut upcoming = self.rest.as_slice().iter();
        let mut length = 0;
        for word in pattern.split(' ') {
            let (token, span) = upcoming.next()?;
            let fits = match word {
                "#" => matches!(token, Token::Number(_) | Token::Parameter(_)),
                "'" => matches!(
                    token,
                    Token::String(_) | Token::DoubleQuoted(_) | Token::Parameter(_)
                ),
                "~" => !matches!(token, Token::Fixed("(")),
                _ => {
                    length += 1;
                    matches!(token, Token::Word | Token::Fixed("("))
                        && self.sql[span.range()].eq_ignore_ascii_case(word)
                }
            };
            if !fits {
                return None;
            }
        }

        // In `join conflict on conflict.id = …` the word is a name after all.
        let next = upcoming.next().and_then(|(token, _)| token.as_fixed());
        if pattern == "on conflict" && matches!(next, Some("." | "=" | "[")) {
            return None;
        }
        Some(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::syntax::lexer::Lexer;

    /// The tokens of `sql`, with `_` for each that is no keyword or symbol.
    fn classified(sql: &str) -> Vec<&'static str> {
        let tokens = Lexer::new(sql).collect::<Result<_>>().unwrap();
        let tokens = classify(sql, tokens).unwrap();
        tokens
            .iter()
            .map(|(token, _)| token.as_fixed().unwrap_or("_"))
            .collect()
    }

    #[test]
    fn a_word_is_a_keyword_only_within_its_phrase() {
        let tokens = classified("select order from t ORDER BY order");
        assert_eq!(tokens, ["select", "_", "from", "_", "order by", "_"]);
    }

    #[test]
    fn a_member_or_an_alias_may_be_any_word() {
        let tokens = classified("select t.from as where");
        assert_eq!(tokens, ["select", "_", ".", "_", "as", "_"]);
    }

    #[test]
    fn a_mark_looks_at_the_next_token_and_leaves_it() {
        let tokens = classified("select offset offset 1");
        assert_eq!(tokens, ["select", "_", "offset", "_"]);
    }
}
