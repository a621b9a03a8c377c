//! Statements as they were written, before any name is looked up.
//!
//! Constructors measure how deep a tree nests and refuse one past the limit, so that no later stage, `Drop`
//! included, can recurse too far. Chains of one operator are lists, and do not nest.

pub(crate) mod build;
mod expr;
mod query;
mod statement;

pub(crate) use expr::*;
pub(crate) use query::*;
pub(crate) use statement::*;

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

    /// A name that a call gave, and no text.
    pub fn given(text: &str) -> Self {
        Self::new(text, Span::default())
    }

    pub fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }
}

fn checked_height(height: usize, span: Span) -> Result<usize> {
    if height > limits::QUERY_NESTING {
        Err(limits::query_too_deep().at(span))
    } else {
        Ok(height)
    }
}
