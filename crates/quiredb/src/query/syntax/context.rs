//! What lies around a word, which decides whether it is a keyword there.
//!
//! [`Behind`] has the tokens that have been classified, and knows which lists of `phrases` apply
//! after them. [`Ahead`] has the others, and tells whether a phrase fits them.

use super::keywords::SOFT_WORDS;
use super::lexer::{Token, Tokens};
use super::phrases::{self, Phrase, WINDOW};
use crate::common::error::{Result, Span};
use crate::common::limits;
use crate::value::text::RESERVED_WORDS;

/// Tokens after which a word names a table, whatever follows it.
const BEFORE_TABLE: &[&str] = &[
    "insert into",
    "insert or replace into",
    "insert or ignore into",
    "insert or fail into",
    "create table",
    "create view",
    "create or replace view",
    "if not exists",
    "copy",
];

/// The tokens that may end an expression, besides names and values.
const ENDS_OF_OPERANDS: &[&str] = &[
    ")",
    "]",
    "}",
    "null",
    "true",
    "false",
    "current_date",
    "current_timestamp",
    "a unit",
];

/// Soft words that mostly lead into an operand.
const LEADING_SOFT_WORDS: &[&str] = &["at", "default", "set", "to"];

/// All that may come right after an alias, as patterns.
const AFTER_ALIAS: &[&str] = &[
    ",",
    ")",
    "at",
    "set",
    "unset",
    "from",
    "with",
    "where",
    "group by",
    "having",
    "window _ as (",
    "order by",
    "limit",
    "fetch",
    "offset #",
    "union",
    "intersect",
    "except",
    "join",
    "inner join",
    "cross join",
    "left join",
    "left outer",
    "right join",
    "right outer",
    "full join",
    "full outer",
    "on",
    "using (",
    "if",
    "returning",
];

#[derive(Clone, Copy, Default)]
struct Bracket<'s> {
    /// The token that opened it.
    token: &'static str,
    /// The text of the token before that.
    after: &'s str,
}

pub(super) struct Behind<'s> {
    sql: &'s str,
    tokens: Tokens,
    /// The innermost is last.
    open: Vec<Bracket<'s>>,
    last_closed: Bracket<'s>,
    /// Whether the `as` of `create … as query` has been passed.
    is_past_definition: bool,
}

impl<'s> Behind<'s> {
    pub fn new(sql: &'s str, capacity: usize) -> Self {
        Self {
            sql,
            tokens: Vec::with_capacity(capacity),
            open: Vec::new(),
            last_closed: Bracket::default(),
            is_past_definition: false,
        }
    }

    pub fn into_tokens(self) -> Tokens {
        self.tokens
    }

    pub fn push(&mut self, mut token: Token, span: Span) -> Result<()> {
        if let Token::Fixed(text) = &mut token {
            if *text == "(" && self.expects_named_window() {
                *text = WINDOW;
            }
            if text.contains(['(', '[', '{']) {
                let after = self
                    .tokens
                    .last()
                    .map_or("", |(_, span)| &self.sql[span.range()]);
                self.open.push(Bracket { token: text, after });
            } else if matches!(*text, ")" | "]" | "}") {
                self.last_closed = self.open.pop().unwrap_or_default();
            } else if *text == "as" && self.open.is_empty() {
                self.is_past_definition = true;
            }
        }
        if self.open.len() > limits::QUERY_NESTING {
            return Err(limits::query_too_deep().at(span));
        }

        self.tokens.push((token, span));
        Ok(())
    }

    /// The fixed token that lies `back` places before the one at hand.
    fn before(&self, back: usize) -> Option<&'static str> {
        let (token, _) = &self.tokens[self.tokens.len().checked_sub(back)?];
        token.as_fixed()
    }

    pub fn last(&self) -> Option<&'static str> {
        self.before(1)
    }

    fn first(&self) -> Option<&'static str> {
        self.before(self.tokens.len().max(1))
    }

    fn innermost(&self) -> Option<&'static str> {
        self.open.last().map(|bracket| bracket.token)
    }

    /// The bracket that the last token has closed, if it has.
    fn just_closed(&self) -> Option<Bracket<'s>> {
        (self.last() == Some(")")).then_some(self.last_closed)
    }

    /// Whether the token at hand follows a path's dot or is an object's key.
    pub fn expects_member(&self) -> bool {
        match self.last() {
            // The dot in `select . from t` is an output, and no part of a path.
            Some(".") => !matches!(self.before(2), Some("select" | "distinct" | "returning")),
            Some("{" | ",") => self.innermost() == Some("{"),
            _ => false,
        }
    }

    /// Whether the token at hand is a table's name or an alias.
    pub fn expects_name(&self) -> bool {
        match self.last() {
            Some("as") => true,
            Some("on") => {
                let creates_index =
                    matches!(self.first(), Some("create index" | "create unique index"));
                creates_index && self.open.is_empty()
            }
            Some(last) => BEFORE_TABLE.contains(&last),
            None => false,
        }
    }

    /// Whether the token at hand starts the query of `create … as query`.
    pub fn expects_defining_query(&self) -> bool {
        let creates = matches!(
            self.first(),
            Some("create table" | "create view" | "create or replace view")
        );
        creates && self.open.is_empty() && self.last() == Some("as")
    }

    /// Whether the last tokens are `window w as`, or the same after an earlier window.
    fn expects_named_window(&self) -> bool {
        let follows_window = self.before(3) == Some(",")
            && self.before(4) == Some(")")
            && self.last_closed.token == WINDOW
            && self.last_closed.after.eq_ignore_ascii_case("as");
        self.last() == Some("as") && (self.before(3) == Some("window") || follows_window)
    }

    pub fn may_expect_type(&self) -> bool {
        let is_in_cast = matches!(self.innermost(), Some("cast (" | "try_cast ("));
        match self.last() {
            Some("::") => true,
            Some("as") => is_in_cast,
            _ => self.is_among_columns() && self.follows_operand(),
        }
    }

    fn is_among_columns(&self) -> bool {
        match self.first() {
            Some("create table") => self.open.len() == 1 && !self.is_past_definition,
            Some("alter table") => self.open.is_empty(),
            _ => false,
        }
    }

    fn follows_operand(&self) -> bool {
        match self.last() {
            Some(last) if SOFT_WORDS.contains(&last) => !LEADING_SOFT_WORDS.contains(&last),
            Some(last) => ENDS_OF_OPERANDS.contains(&last),
            None => !self.tokens.is_empty(),
        }
    }

    /// Whether the last token is a `*` that does not multiply, or ends the `exclude` of one.
    fn follows_star(&self) -> bool {
        if let Some(closed) = self.just_closed() {
            return closed.after.eq_ignore_ascii_case("exclude");
        }
        let starts_output = match self.before(2) {
            Some("select" | "distinct" | "returning" | "," | ".") => true,
            Some(")") => self.last_closed.token == "distinct on (",
            _ => false,
        };
        (self.last() == Some("*") && starts_output) || self.before(2) == Some("exclude")
    }

    fn follows_named_query(&self) -> bool {
        let word_before = self
            .just_closed()
            .and_then(|closed| closed.after.split_whitespace().next());
        self.open.is_empty() && word_before.is_some_and(|word| word.eq_ignore_ascii_case("as"))
    }

    fn follows_unnest(&self) -> bool {
        self.just_closed().is_some_and(|closed| {
            let mut functions = ["unnest", "generate_series"].into_iter();
            functions.any(|function| function.eq_ignore_ascii_case(closed.after))
        })
    }

    /// The lists of phrases that may start at the token at hand, in the order in which they are tried.
    pub fn phrases_that_may_follow(
        &self,
        ahead: Ahead<'_>,
    ) -> impl Iterator<Item = &'static [Phrase]> {
        let is_at_start = self.tokens.is_empty()
            || matches!(
                self.last(),
                Some("explain" | "explain analyze" | "explain bytecode")
            );
        let follows_altered_table = self.before(2) == Some("alter table");
        let follows_created_table = self.first() == Some("create table")
            && matches!(self.before(2), Some("create table" | "if not exists"));
        let follows_deleted_table = (2..=4).any(|back| self.before(back) == Some("delete from"));
        let may_start_source = self
            .last()
            .is_some_and(|last| matches!(last, "from" | ",") || last.ends_with("join"));
        let follows_operand = self.follows_operand();
        let follows_soft_word = self.last().is_some_and(|last| SOFT_WORDS.contains(&last));
        let is_in_window = self.innermost() == Some(WINDOW);
        let may_start_frame = matches!(self.last(), Some(WINDOW | "nulls first" | "nulls last"));

        let lists = [
            (phrases::AT_THE_START, is_at_start),
            (phrases::WRITES, is_at_start || self.follows_named_query()),
            (
                phrases::AFTER_FILLED_TABLE,
                self.before(2).is_some_and(|it| it.ends_with("into")),
            ),
            (phrases::AFTER_ALTERED_TABLE, follows_altered_table),
            (
                phrases::AFTER_ALTERED_COLUMN,
                self.before(2) == Some("alter field"),
            ),
            (phrases::AFTER_CREATED_TABLE, follows_created_table),
            (phrases::AMONG_COLUMNS, self.is_among_columns()),
            (
                phrases::AFTER_COLUMN_NAME,
                self.is_among_columns() && follows_operand,
            ),
            (
                phrases::AFTER_DELETED_TABLE,
                follows_deleted_table && follows_operand && self.before(2) != Some("using"),
            ),
            (phrases::BEFORE_SOURCE, may_start_source),
            (phrases::AFTER_STAR, self.follows_star()),
            (phrases::AFTER_CALL, self.last() == Some(")")),
            (phrases::AFTER_UNNEST, self.follows_unnest()),
            (phrases::AFTER_OFFSET, self.before(2) == Some("offset")),
            (
                phrases::IN_SUBSTRING,
                self.innermost() == Some("substring (") && follows_operand,
            ),
            (phrases::WORDY_CALLS, ahead.is_wordy_call()),
            (phrases::IN_WINDOW, is_in_window),
            (
                phrases::IN_FRAME,
                is_in_window && (follows_operand || may_start_frame),
            ),
            (phrases::AFTER_OPERAND, follows_operand),
            (
                phrases::BEFORE_OPERAND,
                !follows_operand && !follows_soft_word,
            ),
            (phrases::ANYWHERE, !is_at_start && !follows_altered_table),
        ];
        lists
            .into_iter()
            .filter(|(_, applies)| *applies)
            .map(|(list, _)| list)
    }
}

/// The tokens from the one at hand on. Their words have not been classified.
#[derive(Clone, Copy)]
pub(super) struct Ahead<'t> {
    sql: &'t str,
    tokens: &'t [(Token, Span)],
}

impl<'t> Ahead<'t> {
    pub fn new(sql: &'t str, tokens: &'t [(Token, Span)]) -> Self {
        Self { sql, tokens }
    }

    fn skip(self, count: usize) -> Self {
        let tokens = self.tokens.get(count..).unwrap_or_default();
        Self { tokens, ..self }
    }

    /// The first of `phrases` that fits, and how many tokens it takes.
    pub fn first_of(self, phrases: &'static [Phrase]) -> Option<(&'static Phrase, usize)> {
        let phrase = phrases.iter().find(|phrase| self.fits(phrase.pattern))?;
        let length = phrase
            .pattern
            .split(' ')
            .take_while(|word| *word != "|")
            .count();

        // In `join conflict on conflict.id = …` the word is a name after all.
        let goes_on = [".", "=", "["]
            .iter()
            .any(|next| self.skip(length).fits(next));
        if phrase.token == "on conflict" && goes_on {
            return None;
        }
        Some((phrase, length))
    }

    fn fits(self, pattern: &str) -> bool {
        let words = pattern.split(' ').filter(|word| *word != "|");
        words
            .enumerate()
            .all(|(place, word)| self.skip(place).starts_with(word))
    }

    /// `word` is one part of a pattern.
    fn starts_with(self, word: &str) -> bool {
        let Some((token, span)) = self.tokens.first() else {
            return false;
        };
        match word {
            "#" => matches!(token, Token::Number(_) | Token::Parameter(_)),
            "s" => matches!(token, Token::String(_) | Token::Parameter(_)),
            "'" => self.starts_with("s") || matches!(token, Token::DoubleQuoted(_)),
            "~" => !self.starts_with("("),
            "_" => matches!(token, Token::Word | Token::Name(_) | Token::DoubleQuoted(_)),
            "^" => !AFTER_ALIAS.iter().any(|pattern| self.fits(pattern)),
            "@" => {
                let is_reserved = RESERVED_WORDS.iter().any(|word| self.starts_with(word));
                self.starts_with("_") && self.starts_with("^") && !is_reserved
            }
            _ => {
                matches!(token, Token::Word | Token::Fixed(_))
                    && self.sql[span.range()].eq_ignore_ascii_case(word)
            }
        }
    }

    /// The places of the tokens that stand right within the parenthesis at hand, and then that of
    /// the one that closes it.
    fn places_within_parentheses(self) -> impl Iterator<Item = usize> {
        let mut depth = 0_usize;
        let depths = self.tokens.iter().map_while(move |(token, _)| {
            let depth_before = depth;
            match token.as_fixed() {
                Some("(") => depth += 1,
                Some(")") => depth = depth.checked_sub(1)?,
                _ => {}
            }
            Some(depth_before)
        });
        let within = depths
            .enumerate()
            .skip(1)
            .take_while(|(_, depth)| *depth > 0);
        within
            .filter(|(_, depth)| *depth == 1)
            .map(|(place, _)| place)
    }

    /// What follows the parenthesis at hand, and all that it holds.
    fn past_parentheses(self) -> Self {
        let last = self.places_within_parentheses().last();
        self.skip(last.unwrap_or(0) + 1)
    }

    /// Whether it is a call such as `substring(s from 2)`, whose arguments have words between them.
    fn is_wordy_call(self) -> bool {
        if self.first_of(phrases::WORDY_CALLS).is_none() {
            return false;
        }
        let arguments = self.skip(1);
        arguments.places_within_parentheses().any(|place| {
            let before = arguments.skip(place - 1);
            let is_name = before.fits(".") || before.fits("distinct") || before.fits("select");
            let is_for = before.fits("_ for ^") || before.fits("' for ^") || before.fits(") for ^");
            !is_name && (before.skip(1).fits("from") || is_for)
        })
    }

    /// Whether it is `name (columns) as (`.
    pub fn is_head_of_named_query(self) -> bool {
        self.fits("_ (") && self.skip(1).past_parentheses().fits("as (")
    }

    /// If it is `interval`, an amount and a unit, where that unit is.
    pub fn unit_of_interval(self) -> Option<Span> {
        if !self.fits("interval") {
            return None;
        }
        let mut rest = self.skip(1);
        if rest.fits("(") {
            rest = rest.past_parentheses();
        } else if rest.fits("#") || rest.fits("s") || rest.fits("@") {
            rest = rest.skip(1);
            while rest.fits(". _") {
                rest = rest.skip(2);
            }
        } else {
            return None;
        }

        let (Token::Word, span) = rest.tokens.first()? else {
            return None;
        };
        let word = &self.sql[span.range()];
        let singular = word.strip_suffix(['s', 'S']).unwrap_or(word);
        let is_unit = phrases::UNITS
            .iter()
            .any(|unit| unit.eq_ignore_ascii_case(singular));
        is_unit.then_some(*span)
    }
}
