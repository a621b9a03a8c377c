//! SQL text to IR, one statement at a time.
//!
//! ```text
//! text ─ lexer ─▶ words, symbols and values ─ keywords ─▶ keywords and names ─ grammar ─▶ IR
//! ```
//!
//! The parser is generated from `grammar.lalrpop`. When it fails, `errors` says why.

mod context;
mod errors;
mod foreign;
pub(crate) mod keywords;
mod lexer;
mod phrases;
mod quotes;
mod spelling;

use lalrpop_util::ParseError;
pub(crate) use lexer::Lexeme;
use lexer::{Lexer, Token, Tokens};

use crate::common::error::{Result, Span, err};
use crate::query::ir::{Expr, Query, Statement};

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, unused_imports)]
    grammar,
    "/query/syntax/grammar.rs"
);

/// The statements of a text. Spans count from its start, and `?` parameters are numbered
/// throughout it.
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

    /// The tokens of the next statement, without its `;`. Empty statements are skipped, so there
    /// are no tokens only at the end of the text.
    fn next_tokens(&mut self) -> Result<Tokens> {
        let mut tokens = Vec::new();
        for lexed in &mut self.lexer {
            let (token, span) = lexed?;
            if !matches!(token, Token::Fixed(";")) {
                tokens.push((token, span));
            } else if !tokens.is_empty() {
                break;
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

        let tokens = keywords::classify(self.sql, tokens)?;
        let statement = grammar::StatementParser::new()
            .parse(self.sql, located(tokens))
            .map_err(|fault| errors::explain(self.sql, span, Goal::Statement, fault))?;
        Ok(Some((statement, span)))
    }
}

/// The tokens in the form that the generated parser takes.
fn located(tokens: Tokens) -> impl Iterator<Item = Result<(usize, Token, usize)>> {
    tokens
        .into_iter()
        .map(|(token, span)| Ok((span.start, token, span.end)))
}

/// Parses a text that holds exactly one statement. Also returns the highest number that a parameter
/// has.
pub(crate) fn parse_statement(sql: &str) -> Result<(Statement, usize)> {
    let mut statements = Statements::new(sql);
    let Some((statement, _)) = statements.next_statement()? else {
        return Err(err!(Syntax, "there is no statement here"));
    };

    if let Some((_, span)) = statements.next_tokens()?.first() {
        let help = "run several as a script: `execute_batch` in Rust, `executescript` in Python";
        return Err(err!(Syntax, "only one statement can be run this way")
            .with_help(help)
            .at(*span));
    }
    Ok((statement, statements.lexer.highest_parameter))
}

/// Parses a text that holds one query.
pub(crate) fn parse_query(sql: &str) -> Result<Query> {
    match parse_statement(sql)? {
        (Statement::Query(query), _) => Ok(query),
        _ => Err(err!(Syntax, "this statement is no query")),
    }
}

/// Parses a text that holds one expression.
pub(crate) fn parse_expression(sql: &str) -> Result<Expr> {
    grammar::FormulaParser::new()
        .parse(sql, located(expression_tokens(sql)?))
        .map_err(|fault| errors::explain(sql, Span::new(0, sql.len()), Goal::Expression, fault))
}

fn expression_tokens(sql: &str) -> Result<Tokens> {
    // A parenthesis goes first while the words are classified. It keeps a field called `update` or
    // `copy` from being taken for the start of a statement.
    let mut tokens = vec![(Token::Fixed("("), Span::default())];
    for lexed in Lexer::new(sql) {
        tokens.push(lexed?);
    }
    let mut tokens = keywords::classify(sql, tokens)?;
    tokens.remove(0);
    Ok(tokens)
}

/// What a text is parsed as.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    Statement,
    Expression,
}

impl Goal {
    /// The offset of the first token in `sql` that the grammar has no place for, if there is one.
    fn first_fault(self, sql: &str) -> Option<usize> {
        let fault = match self {
            Self::Statement => {
                let tokens = Statements::new(sql).next_tokens().ok()?;
                let tokens = located(keywords::classify(sql, tokens).ok()?);
                grammar::StatementParser::new().parse(sql, tokens).err()?
            }
            Self::Expression => {
                let tokens = located(expression_tokens(sql).ok()?);
                grammar::FormulaParser::new().parse(sql, tokens).err()?
            }
        };
        match fault {
            ParseError::UnrecognizedToken { token, .. } | ParseError::ExtraToken { token } => {
                Some(token.0)
            }
            ParseError::InvalidToken { location } => Some(location),
            ParseError::UnrecognizedEof { .. } => Some(sql.len()),
            ParseError::User { .. } => None,
        }
    }
}
