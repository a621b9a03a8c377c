//! The nodes of expressions that are plain operations, for rows and for batches alike.

use super::{Compiler, register};
use crate::common::error::Span;
use crate::common::limits::with_stack;
use crate::machine::vm::{FieldPath, Id, Layout, Operation};
use crate::query::plan::{Expr, Node, VarId};

/// None for a node that decides which of its arguments are evaluated, or that needs a register.
pub(super) fn operation_of(expr: &Expr, span: Span) -> Option<Operation> {
    Some(match &expr.node {
        Node::Member(name) => Operation::Member(name.clone()),
        Node::Subscript => Operation::Subscript,
        Node::Slice => Operation::Slice,
        Node::Array => Operation::Array,
        Node::Object(entries) => Operation::Object(Layout::new(entries, span)),
        Node::Negate => Operation::Negate,
        Node::Not => Operation::Not,
        Node::Concatenate => Operation::Concatenate,
        Node::Compare(comparison) => Operation::Compare(*comparison),
        Node::Is(wanted) => Operation::Is(*wanted),
        &Node::Between { is_negated } => Operation::Between { is_negated },
        Node::CompareElements(comparison, quantifier) => {
            Operation::CompareElements(*comparison, *quantifier)
        }
        &Node::Like {
            ignores_case,
            is_negated,
        } => Operation::Like {
            ignores_case,
            is_negated,
        },
        Node::Call(function) => Operation::Call(function),
        Node::TryCall(function) => Operation::TryCall(function),
        Node::Match(condition) => Operation::Match(condition.clone()),
        Node::MatchMember(condition) => Operation::MatchMember(condition.clone()),
        Node::MatchFilter => Operation::MatchFilter,
        Node::Comparable(coercion) => Operation::Comparable(coercion.clone()),
        Node::Modify(update, occasion) => Operation::Modify(update.clone(), *occasion),
        Node::Conflict => Operation::Conflict,
        Node::PairedNulls(side) => Operation::PairedNulls {
            side: side.clone(),
            span,
        },
        Node::Constant(_)
        | Node::Parameter(_)
        | Node::Var(_)
        | Node::Column(..)
        | Node::Map(_)
        | Node::Fold(_)
        | Node::Lookup(_)
        | Node::And
        | Node::Or
        | Node::Arithmetic(_)
        | Node::InSet { .. }
        | Node::Case
        | Node::Switch
        | Node::Coalesce
        | Node::Assign(_)
        | Node::Subquery(..)
        | Node::Once
        | Node::Tentative
        | Node::HasFailed(_)
        | Node::MayMatch(_) => return None,
    })
}

impl Compiler<'_> {
    pub(super) fn operation(&mut self, operation: Operation) -> Id {
        register(&mut self.program.operations, operation)
    }

    pub(super) fn is_document(&self, var: VarId) -> bool {
        self.plan
            .vars
            .table(var)
            .is_some_and(|table| !table.is_record())
    }

    /// A path of the documents of `scan`.
    pub(super) fn field(&mut self, scan: Id, names: &[&str]) -> Id {
        let first_cache = self.program.field_steps;
        self.program.field_steps += names.len();
        let names = names.iter().map(|name| (*name).to_owned()).collect();
        register(
            &mut self.program.fields,
            FieldPath {
                scan,
                names,
                first_cache,
            },
        )
    }

    /// Compiles with the text of `expr` as that of its errors, if it has any.
    pub(super) fn at_text_of<T>(&mut self, expr: &Expr, compile: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.span;
        if expr.span.end > 0 {
            self.span = expr.span;
        }
        let compiled = with_stack(|| compile(self));
        self.span = outer;
        compiled
    }
}
