//! Windows as they were written.
//!
//! ```text
//! over (w  partition by city  order by day  rows between 6 preceding and current row)
//!      base                                 └─────────────── frame ────────────────┘
//! ```

use super::{Expr, ExprRef, Name, OrderKey};
use crate::common::error::Span;

#[derive(Clone, Debug, Default)]
pub(crate) struct Window {
    /// A named window, whose clauses it takes.
    pub base: Option<Name>,
    pub partition: Vec<Expr>,
    pub order: Vec<OrderKey>,
    pub frame: Option<Frame>,
}

/// `name as (…)`, in a query's `window` clause.
#[derive(Clone, Debug)]
pub(crate) struct NamedWindow {
    pub name: Name,
    pub window: Window,
}

/// The rows around each row that an aggregate takes.
#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub unit: FrameUnit,
    pub start: FrameEdge,
    pub end: FrameEdge,
    pub span: Span,
}

/// What a frame's offsets count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FrameUnit {
    Rows,
    /// The difference in the sort key.
    Range,
    /// Groups of rows that tie in the order.
    Groups,
}

#[derive(Clone, Debug)]
pub(crate) enum FrameEdge {
    UnboundedPreceding,
    Preceding(ExprRef),
    CurrentRow,
    Following(ExprRef),
    UnboundedFollowing,
}

impl Window {
    pub(super) fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let keys = self.order.iter().map(|key| &key.expr);
        let offsets = self.frame.iter().flat_map(Frame::offsets);
        self.partition.iter().chain(keys).chain(offsets)
    }
}

impl Frame {
    pub fn offsets(&self) -> impl Iterator<Item = &Expr> {
        [&self.start, &self.end]
            .into_iter()
            .filter_map(|edge| match edge {
                FrameEdge::Preceding(offset) | FrameEdge::Following(offset) => Some(&**offset),
                FrameEdge::UnboundedPreceding
                | FrameEdge::CurrentRow
                | FrameEdge::UnboundedFollowing => None,
            })
    }
}
