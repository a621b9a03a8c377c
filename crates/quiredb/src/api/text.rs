//! What a shell or an editor needs: SQL in pieces, and scripts in any encoding.

use std::io::{self, Read};
use std::ops::Range;

use logos::Logos;

use crate::files::Decoded;
use crate::query::syntax::{self, Lexeme};

/// What a piece of SQL text is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TokenKind {
    /// A keyword or a name.
    Word,
    /// A number.
    Number,
    /// A string, or a name in backticks.
    Quoted,
    /// `?`, `$1` or `$name`.
    Parameter,
    /// An operator or a punctuation mark.
    Symbol,
    /// A comment.
    Comment,
    /// A stray character, or a string or comment that is not closed.
    Invalid,
}

/// Cuts SQL into pieces, each with its range of bytes. Any text can be cut, also one that is half
/// typed.
pub fn tokenize(sql: &str) -> impl Iterator<Item = (TokenKind, Range<usize>)> {
    Lexeme::lexer(sql).spanned().map(|(lexeme, range)| {
        let kind = match lexeme {
            Ok(Lexeme::Word) => TokenKind::Word,
            Ok(Lexeme::Number) => TokenKind::Number,
            Ok(Lexeme::Quoted) => TokenKind::Quoted,
            Ok(Lexeme::Parameter) => TokenKind::Parameter,
            Ok(Lexeme::Symbol) => TokenKind::Symbol,
            Ok(Lexeme::Comment) => TokenKind::Comment,
            Err(()) => TokenKind::Invalid,
        };
        (kind, range)
    })
}

/// The words that have a meaning somewhere in the grammar. Most also work as plain names.
pub fn keywords() -> impl Iterator<Item = &'static str> {
    syntax::keywords::all()
}

/// Reads text as UTF-8, whether it was saved so, with a byte-order mark, as UTF-16 or in a Windows
/// code page.
pub struct TextReader<R>(Decoded<R>);

impl<R: Read> TextReader<R> {
    /// `on_guess` is told the name of the encoding, if one had to be guessed.
    pub fn new(reader: R, on_guess: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self(Decoded::new(reader, None).guessing(on_guess))
    }
}

impl<R: Read> Read for TextReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}
