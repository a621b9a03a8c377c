//! Text to tokens with their spans. Every word is just a word here; `keywords` decides which are keywords.

use logos::Logos;

use crate::common::error::{Error, Result, Span, err, excerpt};
use crate::query::ir::Parameter;
use crate::value::number::Number;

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
    Parameter(Parameter),
}

const SYMBOLS: &[&str] = &[
    "(", ")", "[", "]", "{", "}", ",", ";", ":", "::", ".", "..", "...", "*", "/", "%", "+", "-",
    "||", "=", "!=", "<", "<=", ">", ">=",
];

/// What kind of text a token is. It is also what the shell colours by.
#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\u{FEFF}]+")]
pub(crate) enum Lexeme {
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    Word,
    #[regex(r"([0-9]+(\.[0-9]+)?|\.[0-9]+)([eE][+-]?[0-9]+)?")]
    Number,
    #[regex(r"[rR]?['\x22]|`", quoted)]
    Quoted,
    #[regex(r"\?|\$\p{XID_Continue}+")]
    Parameter,
    #[regex(r"[()\[\]{},;*/%+\-]|::?|\.\.?\.?|\|\||==?|!=|<>|<=?|>=?")]
    Symbol,
    #[token("--", line_comment)]
    #[token("/*", block_comment)]
    Comment,
}

/// Takes in the rest of a string or quoted name; if it is never closed, the rest of the text.
fn quoted(lexer: &mut logos::Lexer<Lexeme>) -> bool {
    let opening = lexer.slice().as_bytes();
    let quote = opening[opening.len() - 1];
    let has_escapes = opening.len() == 1 && quote != b'`';
    let (rest, mut at) = (lexer.remainder().as_bytes(), 0);
    while let Some(found) = rest
        .get(at..)
        .and_then(|rest| memchr::memchr2(quote, b'\\', rest))
    {
        at += found + 1;
        if rest[at - 1] == quote && rest.get(at) != Some(&quote) {
            lexer.bump(at);
            return true;
        }
        at += usize::from(rest[at - 1] == quote || has_escapes);
    }
    lexer.bump(rest.len());
    false
}

fn line_comment(lexer: &mut logos::Lexer<Lexeme>) {
    lexer.bump(
        lexer
            .remainder()
            .find(['\n', '\r'])
            .unwrap_or(lexer.remainder().len()),
    );
}

fn block_comment(lexer: &mut logos::Lexer<Lexeme>) -> bool {
    let end = lexer.remainder().find("*/");
    lexer.bump(end.map_or(lexer.remainder().len(), |end| end + 2));
    end.is_some()
}

pub(super) struct Lexer<'s> {
    lexemes: logos::Lexer<'s, Lexeme>,
    /// How many `?` have been seen.
    marks: usize,
    pub highest_parameter: usize,
}

impl<'s> Lexer<'s> {
    pub fn new(sql: &'s str) -> Self {
        Self {
            lexemes: Lexeme::lexer(sql),
            marks: 0,
            highest_parameter: 0,
        }
    }

    fn token(&mut self, lexeme: Lexeme, span: Span) -> Result<Token> {
        let text = self.lexemes.slice();
        Ok(match lexeme {
            Lexeme::Word | Lexeme::Comment => Token::Word,
            Lexeme::Number
                if self
                    .lexemes
                    .remainder()
                    .starts_with(|next: char| next.is_alphabetic() || next == '_') =>
            {
                return Err(err!(Syntax, "a number cannot run into a word")
                    .with_help("put a name that starts with a digit in backticks"));
            }
            Lexeme::Number => Token::Number(Number::parse(text)?),
            Lexeme::Quoted => unquote(text, span.start)?,
            Lexeme::Parameter => Token::Parameter(match text.strip_prefix('$') {
                None => {
                    self.marks += 1;
                    Parameter::Numbered(self.marks)
                }
                Some(digits) if digits.bytes().all(|byte| byte.is_ascii_digit()) => {
                    Parameter::Numbered(digits.parse().unwrap_or(usize::MAX))
                }
                Some(name) => Parameter::Named(name.to_owned()),
            }),
            Lexeme::Symbol => Token::Fixed(match text {
                "==" => "=",
                "<>" => "!=",
                _ => SYMBOLS
                    .iter()
                    .copied()
                    .find(|symbol| *symbol == text)
                    .unwrap_or_default(),
            }),
        })
    }
}

impl Iterator for Lexer<'_> {
    type Item = Result<(Token, Span)>;

    fn next(&mut self) -> Option<Self::Item> {
        let lexeme = self.lexemes.find(|lexeme| *lexeme != Ok(Lexeme::Comment))?;
        let span = Span::new(self.lexemes.span().start, self.lexemes.span().end);
        let token = lexeme
            .map_err(|()| unreadable(self.lexemes.slice(), span))
            .and_then(|lexeme| self.token(lexeme, span));
        if let Ok(Token::Parameter(Parameter::Numbered(number))) = token {
            self.highest_parameter = self.highest_parameter.max(number);
        }
        Some(
            token
                .map(|token| (token, span))
                .map_err(|error| error.at(span)),
        )
    }
}

fn unreadable(text: &str, span: Span) -> Error {
    let first = text.chars().next().unwrap_or_default();
    let opening = Span::new(span.start, span.start + first.len_utf8());
    match first {
        '\'' | '"' | 'r' | 'R' => err!(Syntax, "this string is never closed").at(opening),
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

fn unquote(text: &str, start: usize) -> Result<Token> {
    let is_raw = text.starts_with(['r', 'R']);
    let (quote, inner) = text[usize::from(is_raw)..text.len() - 1].split_at(1);
    let undouble = || inner.replace(&quote.repeat(2), quote);
    Ok(match quote {
        "`" => Token::Name(undouble()),
        _ if is_raw => Token::String(undouble()),
        "'" => Token::String(unescape(inner, '\'', start + 1)?),
        _ => Token::DoubleQuoted(unescape(inner, '"', start + 1)?),
    })
}

fn unescape(inner: &str, quote: char, start: usize) -> Result<String> {
    let (mut text, mut rest) = (String::with_capacity(inner.len()), inner);
    while let Some(at) = rest.find([quote, '\\']) {
        text.push_str(&rest[..at]);
        let escape = &rest[at..];
        let (character, length) = read_escape(escape).ok_or_else(|| {
            let shown: String = escape
                .chars()
                .take(if escape.starts_with("\\u") { 6 } else { 2 })
                .collect();
            let from = start + inner.len() - escape.len();
            err!(Syntax, "`{shown}` is not a valid escape")
                .with_help("double the backslash, or write r'…', which has no escapes")
                .at(Span::new(from, from + shown.len()))
        })?;
        text.push(character);
        rest = &escape[length..];
    }
    Ok(text + rest)
}

/// The character that a doubled quote or a backslash escape stands for, and the escape's length.
fn read_escape(escape: &str) -> Option<(char, usize)> {
    let unit = |at: usize| {
        let digits = escape
            .get(at..at + 6)?
            .strip_prefix("\\u")
            .filter(|digits| !digits.starts_with('+'))?;
        u16::from_str_radix(digits, 16).ok()
    };
    let simple = match escape.chars().nth(1)? {
        same @ ('\'' | '"' | '\\' | '/') => same,
        'b' => '\u{8}',
        'f' => '\u{C}',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        _ => {
            let character = char::decode_utf16([unit(0)?].into_iter().chain(unit(6)))
                .next()?
                .ok()?;
            return Some((character, 6 * character.len_utf16()));
        }
    };
    Some((simple, 2))
}
