//! Statements as they were written, before any name is looked up: the intermediate representation,
//! or IR.
//!
//! Constructors measure how deep a tree nests and refuse one past the limit, so that no later
//! stage, `Drop` included, can recurse too far. Chains of one operator are lists and do not nest,
//! so a thousand conditions joined by `or` are fine.

pub(crate) mod build;
mod expr;
mod path;
mod query;
mod statement;
mod unwritten;
mod window;

pub(crate) use expr::*;
pub(crate) use path::*;
pub(crate) use query::*;
pub(crate) use statement::*;
pub(crate) use unwritten::*;
pub(crate) use window::*;

use crate::common::error::{Result, Span};
use crate::common::limits;

#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub text: String,
    pub span: Span,
}

impl Name {
    pub fn new(text: impl Into<String>, span: Span) -> Self {
        Self {
            text: text.into(),
            span,
        }
    }

    /// A name that is not in the statement's text, and so has no span.
    pub fn given(text: &str) -> Self {
        Self::new(text, Span::default())
    }

    /// Whether this is `word`, in any letter case.
    pub fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }
}

fn checked_height(height: usize, span: Span) -> Result<usize> {
    if height > limits::QUERY_NESTING {
        return Err(limits::query_too_deep().at(span));
    }
    Ok(height)
}
