//! Which words of a statement are keywords.
//!
//! Few words are reserved. Most are keywords only within a phrase, such as `group by` or
//! `left join`, which becomes one token; anywhere else they are names. This keeps the grammar
//! LR(1), and lets `select order from t order by order` mean what it says.

use super::context::{Ahead, Behind};
use super::lexer::{Token, Tokens};
use super::phrases::{ALL_LISTS, FOREIGN_KEY, Phrase, SIDELESS_JOIN, TYPE_NAMES};
use crate::common::error::{Result, Span, err};
use crate::value::text::RESERVED_WORDS;

/// Keywords that the grammar also takes as names.
pub(super) const SOFT_WORDS: &[&str] = &[
    "asc", "at", "check", "default", "desc", "end", "record", "set", "to", "type", "unknown",
];

/// Every word that is a keyword somewhere.
pub(crate) fn all() -> impl Iterator<Item = &'static str> {
    let in_phrases = ALL_LISTS
        .iter()
        .copied()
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
        behind: Behind::new(sql, tokens.len()),
        rest: tokens.into_iter(),
        coming_units: Vec::new(),
    };
    while let Some((token, span)) = classifier.next_token() {
        refuse_unsupported(&token, span)?;
        classifier.behind.push(token, span)?;
    }
    Ok(classifier.behind.into_tokens())
}

fn refuse_unsupported(token: &Token, span: Span) -> Result<()> {
    match token.as_fixed() {
        Some(SIDELESS_JOIN) => Err(err!(Syntax, "an outer join needs its side")
            .with_help("write `left join`, `right join` or `full join`")
            .at(span)),
        Some(FOREIGN_KEY) => Err(err!(
            Static,
            "`references` and `foreign key` are not enforced, and so are refused"
        )
        .with_help("leave the clause out")
        .at(span)),
        _ => Ok(()),
    }
}

struct Classifier<'s> {
    sql: &'s str,
    behind: Behind<'s>,
    /// Its first token is the one at hand.
    rest: std::vec::IntoIter<(Token, Span)>,
    /// The last words of the intervals that have begun, as `day` is in `interval n day`.
    coming_units: Vec<Span>,
}

impl Classifier<'_> {
    fn ahead(&self) -> Ahead<'_> {
        Ahead::new(self.sql, self.rest.as_slice())
    }

    /// Takes the token at hand, or the phrase that starts with it.
    fn next_token(&mut self) -> Option<(Token, Span)> {
        let &(ref first, span) = self.rest.as_slice().first()?;
        let text = &self.sql[span.range()];
        let is_word = matches!(first, Token::Word);

        // In the filter `{$gt: 1}`, `$gt` is a key and not a parameter.
        let has_dollar = matches!(first, Token::Parameter(_)) && text != "?";
        if (is_word || has_dollar) && self.behind.expects_member() {
            return self.take(1, Token::Name(text.to_owned()));
        }
        if !is_word {
            return self.rest.next();
        }

        if self.coming_units.pop_if(|unit| *unit == span).is_some() {
            return self.take(1, Token::Fixed("a unit"));
        }
        if let Some(unit) = self.ahead().unit_of_interval() {
            self.coming_units.push(unit);
            return self.take(1, Token::Fixed("interval"));
        }
        if self.behind.may_expect_type()
            && let Some((phrase, length)) = self.ahead().first_of(TYPE_NAMES)
        {
            return self.take(length, Token::Name(phrase.token.to_owned()));
        }
        match self.find_phrase() {
            Some((phrase, length)) => self.take(length, Token::Fixed(phrase.token)),
            None => self.take(1, self.classify_word(text)),
        }
    }

    /// Makes `token` of the next `length` tokens.
    fn take(&mut self, length: usize, token: Token) -> Option<(Token, Span)> {
        let &(_, first) = self.rest.as_slice().first()?;
        let (_, last) = self.rest.nth(length - 1)?;
        Some((token, first.to(last)))
    }

    /// A word that starts no phrase.
    fn classify_word(&self, text: &str) -> Token {
        if let Some(keyword) = lone_keywords().find(|word| word.eq_ignore_ascii_case(text)) {
            // After `as`, any word is an alias, except in `create table t as select …`.
            let starts_query = matches!(keyword, "select" | "with" | "pivot");
            if starts_query || self.behind.last() != Some("as") {
                return Token::Fixed(keyword);
            }
        }
        Token::Name(text.to_owned())
    }

    /// The phrase that starts at the token at hand, and how many tokens it takes.
    fn find_phrase(&self) -> Option<(&'static Phrase, usize)> {
        let ahead = self.ahead();
        let mut lists = self.behind.phrases_that_may_follow(ahead);
        let (phrase, length) = lists.find_map(|list| ahead.first_of(list))?;

        // So `insert into array (a) …` holds no phrase `array (`.
        let is_name = match phrase.token {
            "if exists" | "if not exists" => false,
            "values" | "with recursive" if self.behind.expects_defining_query() => false,
            _ => self.behind.expects_name(),
        };
        let names_query = matches!(self.behind.last(), Some("with" | "with recursive" | ","))
            && ahead.is_head_of_named_query();
        (!is_name && !names_query).then_some((phrase, length))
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
    fn a_word_that_could_be_an_alias_stays_one() {
        let tokens = classified("select f(x) over from t qualify where window");
        assert_eq!(
            tokens,
            [
                "select", "_", "(", "_", ")", "_", "from", "_", "_", "where", "_"
            ]
        );
    }

    #[test]
    fn a_mark_looks_at_the_next_token_and_leaves_it() {
        let tokens = classified("select offset offset 1");
        assert_eq!(tokens, ["select", "_", "offset", "_"]);
    }
}
