//! SQL text to IR, one statement at a time.

mod errors;
mod foreign;
pub(crate) mod keywords;
mod lexer;

pub(crate) use lexer::Lexeme;
use lexer::{Lexer, Token};

use crate::common::error::{Result, Span, err};
use crate::query::ir::{Expr, Statement};

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, unused_imports)]
    grammar,
    "/query/syntax/grammar.rs"
);

type Tokens = Vec<(Token, Span)>;

/// The statements of a text. Spans count from its start, and `?` parameters are numbered throughout it.
pub(crate) struct Statements<'s> {
    sql: &'s str,
    lexer: Lexer<'s>,
}

impl<'s> Statements<'s> {
    pub fn new(sql: &'s str) -> Self {
        Self {
            sql,
            lexer: Lexer::new(sql),
        }
    }

    /// The tokens up to the next `;` that has any before it.
    fn next_tokens(&mut self) -> Result<Tokens> {
        let mut tokens = Vec::new();
        for token in &mut self.lexer {
            match token? {
                (Token::Fixed(";"), _) if tokens.is_empty() => {}
                (Token::Fixed(";"), _) => break,
                token => tokens.push(token),
            }
        }
        Ok(tokens)
    }

    pub fn next_statement(&mut self) -> Result<Option<(Statement, Span)>> {
        let tokens = self.next_tokens()?;
        let (Some((_, first)), Some((_, last))) = (tokens.first(), tokens.last()) else {
            return Ok(None);
        };
        let span = first.to(*last);
        let parsed = grammar::StatementParser::new()
            .parse(self.sql, located(keywords::classify(self.sql, tokens)?));
        parsed
            .map(|statement| Some((statement, span)))
            .map_err(|fault| errors::explain(self.sql, span, fault))
    }
}

fn located(tokens: Tokens) -> impl Iterator<Item = Result<(usize, Token, usize)>> {
    tokens
        .into_iter()
        .map(|(token, span)| Ok((span.start, token, span.end)))
}

/// Parses a text that holds exactly one statement. Also returns the highest number that a parameter has.
pub(crate) fn parse_statement(sql: &str) -> Result<(Statement, usize)> {
    let mut statements = Statements::new(sql);
    let (statement, _) = statements
        .next_statement()?
        .ok_or_else(|| err!(Syntax, "there is no statement here"))?;
    match statements.next_tokens()?.first() {
        Some((_, span)) => Err(err!(Syntax, "only one statement can be run this way")
            .with_help(
                "run several as a script: `execute_batch` in Rust, `executescript` in Python",
            )
            .at(*span)),
        None => Ok((statement, statements.lexer.highest_parameter)),
    }
}

/// Parses a text that holds one expression.
pub(crate) fn parse_expression(sql: &str) -> Result<Expr> {
    // The parenthesis keeps a field called `update` or `copy` from being taken for the start of a statement.
    let opening = (Token::Fixed("("), Span::default());
    let mut tokens = keywords::classify(
        sql,
        std::iter::once(Ok(opening))
            .chain(Lexer::new(sql))
            .collect::<Result<_>>()?,
    )?;
    tokens.remove(0);
    grammar::FormulaParser::new()
        .parse(sql, located(tokens))
        .map_err(|fault| errors::explain(sql, Span::new(0, sql.len()), fault))
}
