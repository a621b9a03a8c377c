//! A path as a list of steps.
//!
//! `a.b[0]` parses from the inside out, as a subscript of a member of `a`. Whoever follows it wants
//! it the other way round: the start `a`, then the steps `.b` and `[0]`.

use super::{Expr, ExprKind, Name};

pub(crate) struct Step<'e> {
    pub kind: StepKind<'e>,
    /// The path up to and including this step.
    pub path: &'e Expr,
}

#[derive(Clone, Copy)]
pub(crate) enum StepKind<'e> {
    Member(&'e Name),
    Subscript(&'e [Expr]),
    Slice {
        from: Option<&'e Expr>,
        to: Option<&'e Expr>,
    },
    Wildcard,
}

impl Expr {
    /// The start of a path, and its steps in order. Any other expression is a start with no steps.
    pub fn split_path(&self) -> (&Expr, Vec<Step<'_>>) {
        let mut start = self;
        let mut steps = Vec::new();
        while let Some((base, kind)) = start.last_step() {
            // In `(a[*].b)[0]`, the parentheses keep `[0]` from applying to each element.
            if start.is_parenthesized && !steps.is_empty() {
                break;
            }
            steps.push(Step { kind, path: start });
            start = base;
        }
        steps.reverse();
        (start, steps)
    }

    /// Reads a double-quoted string as a name, for a place where a string would make no sense:
    /// before a dot, or as a part of an index.
    pub fn unquoted(mut self) -> Self {
        self.unquote();
        self
    }

    /// Like [`Self::unquoted`] for the start of a path, as in `set "tags"[0] = …`.
    pub fn unquoted_at_start(mut self) -> Self {
        let mut start = &mut self;
        start.unquote();
        while let ExprKind::Member(base, _) | ExprKind::Subscript(base, _) = &mut start.kind {
            start = base;
            start.unquote();
        }
        self
    }

    fn unquote(&mut self) {
        if let ExprKind::DoubleQuoted(text) = &self.kind
            && !self.is_parenthesized
        {
            self.kind = ExprKind::Name(Name::new(text, self.span));
        }
    }

    /// What the last step is taken from, and that step.
    fn last_step(&self) -> Option<(&Expr, StepKind<'_>)> {
        if let ExprKind::Member(base, name) = &self.kind {
            return Some((base, StepKind::Member(name)));
        }
        if let ExprKind::Subscript(base, subscripts) = &self.kind {
            return Some((base, StepKind::Subscript(subscripts)));
        }
        if let ExprKind::Slice { base, from, to } = &self.kind {
            let from = from.as_deref();
            let to = to.as_deref();
            return Some((base, StepKind::Slice { from, to }));
        }
        if let ExprKind::Wildcard(base) = &self.kind {
            return Some((base, StepKind::Wildcard));
        }
        None
    }
}
