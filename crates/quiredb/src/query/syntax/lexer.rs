//! Text to tokens with their spans.
//!
//! Every word is just a word here; `keywords` decides which are keywords. A [`Lexeme`] is only the
//! kind of a piece of text, and a [`Token`] also has its value.

use logos::Logos;

use super::quotes;
use crate::common::error::{Error, Result, Span, err, excerpt};
use crate::query::ir::Parameter;
use crate::storage::datum::Owned;
use crate::value::number::Number;
use crate::value::text::from_hex;

#[derive(Clone, Debug)]
pub(crate) enum Token {
    /// Punctuation, or a keyword or phrase in lower case.
    Fixed(&'static str),
    /// An unquoted word that has not been classified yet.
    Word,
    Name(String),
    Number(Number),
    String(String),
    DoubleQuoted(String),
    Bytes(Owned),
    Parameter(Parameter),
}

pub(super) type Tokens = Vec<(Token, Span)>;

impl Token {
    pub(super) fn as_fixed(&self) -> Option<&'static str> {
        let Self::Fixed(text) = self else {
            return None;
        };
        Some(text)
    }
}

const SYMBOLS: &[&str] = &[
    "(", ")", "[", "]", "{", "}", ",", ";", ":", "::", ".", "..", "...", "*", "/", "%", "+", "-",
    "->", "->>", "||", "=", "!=", "<", "<=", ">", ">=",
];

/// What kind of text a token is. It is also what the shell colours by.
#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\u{FEFF}]+")]
pub(crate) enum Lexeme {
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    Word,
    #[regex(r"([0-9]+(\.[0-9]+)?|\.[0-9]+)([eE][+-]?[0-9]+)?")]
    Number,
    #[regex(r"[rR]?['\x22]|[xX]'|`", quoted)]
    Quoted,
    #[regex(r"\?|\$\p{XID_Continue}+")]
    Parameter,
    #[regex(r"[()\[\]{},;*/%+\-]|->>?|::?|\.\.?\.?|\|\||==?|!=|<>|<=?|>=?")]
    Symbol,
    #[token("--", line_comment)]
    #[token("/*", block_comment)]
    Comment,
}

/// Takes in the rest of a string or quoted name; if it is never closed, the rest of the text.
fn quoted(lexer: &mut logos::Lexer<Lexeme>) -> bool {
    let rest = lexer.remainder();
    let end = quotes::find_end(lexer.slice().as_bytes(), rest.as_bytes());
    lexer.bump(end.unwrap_or(rest.len()));
    end.is_some()
}

fn line_comment(lexer: &mut logos::Lexer<Lexeme>) {
    let rest = lexer.remainder();
    lexer.bump(rest.find(['\n', '\r']).unwrap_or(rest.len()));
}

/// Takes in the rest of a comment; if it is never closed, the rest of the text.
fn block_comment(lexer: &mut logos::Lexer<Lexeme>) -> bool {
    let rest = lexer.remainder();
    let end = rest.find("*/").map(|at| at + "*/".len());
    lexer.bump(end.unwrap_or(rest.len()));
    end.is_some()
}

/// The lexemes of one statement, with any that are unreadable, for advice on a syntax error.
pub(super) fn lexemes_within(sql: &str, statement: Span) -> Vec<(Option<Lexeme>, Span)> {
    let offset = statement.start;
    Lexeme::lexer(&sql[statement.range()])
        .spanned()
        .map(|(lexeme, at)| (lexeme.ok(), Span::new(offset + at.start, offset + at.end)))
        .collect()
}

pub(super) struct Lexer<'s> {
    lexemes: logos::Lexer<'s, Lexeme>,
    /// How many `?` have been seen.
    question_marks: usize,
    pub highest_parameter: usize,
}

impl<'s> Lexer<'s> {
    pub fn new(sql: &'s str) -> Self {
        Self {
            lexemes: Lexeme::lexer(sql),
            question_marks: 0,
            highest_parameter: 0,
        }
    }

    fn number(&self, text: &str) -> Result<Token> {
        let starts_word = |next: char| next.is_alphabetic() || next == '_';
        if self.lexemes.remainder().starts_with(starts_word) {
            return Err(err!(Syntax, "a number cannot run into a word")
                .with_help("put a name that starts with a digit in backticks"));
        }
        Ok(Token::Number(Number::parse(text)?))
    }

    /// `?`, `$1` or `$name`.
    fn parameter(&mut self, text: &str) -> Parameter {
        let number = match text.strip_prefix('$') {
            None => {
                self.question_marks += 1;
                self.question_marks
            }
            // A number that is too large to parse will be found to have no argument.
            Some(digits) if digits.bytes().all(|byte| byte.is_ascii_digit()) => {
                digits.parse().unwrap_or(usize::MAX)
            }
            Some(name) => return Parameter::Named(name.to_owned()),
        };
        self.highest_parameter = self.highest_parameter.max(number);
        Parameter::Numbered(number)
    }
}

impl Iterator for Lexer<'_> {
    type Item = Result<(Token, Span)>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let lexeme = self.lexemes.next()?;
            let text = self.lexemes.slice();
            let span = Span::new(self.lexemes.span().start, self.lexemes.span().end);

            let token = match lexeme {
                Ok(Lexeme::Comment) => continue,
                Ok(Lexeme::Word) => Ok(Token::Word),
                Ok(Lexeme::Number) => self.number(text),
                Ok(Lexeme::Quoted) => unquote(text, span.start),
                Ok(Lexeme::Parameter) => Ok(Token::Parameter(self.parameter(text))),
                Ok(Lexeme::Symbol) => symbol(text),
                Err(()) => Err(unreadable(text, span)),
            };
            return Some(match token {
                Ok(token) => Ok((token, span)),
                Err(error) => Err(error.at(span)),
            });
        }
    }
}

fn symbol(text: &str) -> Result<Token> {
    let usual = match text {
        "==" => "=",
        "<>" => "!=",
        other => other,
    };
    match SYMBOLS.iter().find(|symbol| **symbol == usual) {
        Some(symbol) => Ok(Token::Fixed(symbol)),
        None => Err(Error::internal("a symbol has no token")),
    }
}

fn unquote(text: &str, start: usize) -> Result<Token> {
    if let Some(quoted) = text.strip_prefix(['x', 'X']) {
        let bytes = from_hex(&quoted[1..quoted.len() - 1]);
        let bytes =
            bytes.ok_or_else(|| err!(Syntax, "bytes are written as pairs of hex digits"))?;
        return Owned::bytes(&bytes).map(Token::Bytes);
    }

    let raw = text.strip_prefix(['r', 'R']);
    let quoted = raw.unwrap_or(text);
    let quote = &quoted[..1];
    let inner = &quoted[1..quoted.len() - 1];

    Ok(match quote {
        "`" => Token::Name(quotes::undouble(inner, quote)),
        _ if raw.is_some() => Token::String(quotes::undouble(inner, quote)),
        "'" => Token::String(quotes::unescape(inner, '\'', start + 1)?),
        _ => Token::DoubleQuoted(quotes::unescape(inner, '"', start + 1)?),
    })
}

/// The error for text that is no lexeme.
fn unreadable(text: &str, span: Span) -> Error {
    let Some(first) = text.chars().next() else {
        return Error::internal("an unreadable token is empty");
    };
    let opening = Span::new(span.start, span.start + first.len_utf8());
    match first {
        '\'' | '"' | 'r' | 'R' | 'x' | 'X' => {
            err!(Syntax, "this string is never closed").at(opening)
        }
        '`' => err!(Syntax, "this quoted name is never closed").at(opening),
        '/' => err!(Syntax, "this comment is never closed").at(opening),
        '‘' | '’' | '“' | '”' => {
            err!(Syntax, "`{first}` is a typographic quote").with_help("write a straight one: '")
        }
        '&' | '|' | '!' => {
            err!(Syntax, "`{first}` is not an operator").with_help("write `and`, `or` or `not`")
        }
        _ => err!(
            Syntax,
            "unexpected character `{}`",
            excerpt(text).escape_debug()
        ),
    }
}
