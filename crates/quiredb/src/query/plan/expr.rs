//! Expressions whose names are resolved.
//!
//! Every expression is a [`Node`] with a list of arguments, so that rewrites can walk them all alike.
//! `u.age > 30` is:
//!
//! ```text
//! Compare(Greater) [ Member("age") [ Var(0) ], Constant(30) ]
//! ```

use std::sync::Arc;

use super::{JoinId, QueryId, VarId};
use crate::common::error::{Result, Span};
use crate::machine::filter::Condition;
use crate::machine::functions::{Function, Special};
use crate::machine::update::{Occasion, Update};
use crate::machine::vm::{Coercion, LayoutEntry};
use crate::query::ir::{Quantifier, SubqueryUse};
use crate::storage::datum::{Comparison, Datum, Owned, Text};
use crate::table::catalog::Column;
use crate::value::number::Arithmetic;

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub node: Node,
    pub args: Vec<Expr>,
    pub span: Span,
}

/// A node without a comment does what the machine's `Operation` of its name does.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Node {
    Constant(Owned),
    /// By its place in the plan's list.
    Parameter(usize),
    Var(VarId),
    /// A column of a record table's row.
    Column(VarId, Column),
    Member(String),
    Subscript,
    Slice,
    Array,
    Object(Vec<LayoutEntry>),
    /// `[*]`: the second argument for each element of the first, as this variable. Null for a
    /// non-array.
    Map(VarId),
    /// Of an array, a first value and a next one. The next replaces the value for each element, with
    /// this variable at an array of the two. Null for a non-array.
    Fold(VarId),
    /// The last argument, with this variable at the row whose key the others give.
    Lookup(VarId),
    Negate,
    Not,
    And,
    Or,
    Concatenate,
    /// One operator between each two arguments, folded from the left.
    Arithmetic(Vec<Arithmetic>),
    Compare(Comparison),
    /// `is true`, `is false`, or for None, `is null`.
    Is(Option<bool>),
    Between {
        is_negated: bool,
    },
    CompareElements(Comparison, Quantifier),
    /// `in` or `not in` an array that is hashed when it is first needed.
    InSet {
        is_negated: bool,
    },
    Like {
        ignores_case: bool,
        is_negated: bool,
    },
    /// Pairs of a condition and a result, then the result if none holds.
    Case,
    /// A value, then pairs of what it may equal and a result, then the result if it equals none.
    Switch,
    Coalesce,
    Call(&'static Function),
    TryCall(&'static Function),
    /// Whether the first argument passes one condition of a JSON filter, which is given the others.
    Match(Condition),
    /// The same, where the argument is the member that the condition's path starts with.
    MatchMember(Condition),
    /// Whether the first argument passes the JSON filter that the second is.
    MatchFilter,
    /// The argument, coerced to be compared with a time or a `numeric`.
    Comparable(Coercion),
    /// A row, then for each edit that many steps of a path, and a value.
    Assign(Vec<u32>),
    Modify(Arc<Update>, Occasion),
    /// Raises the error for a row that fails the `if` of an update or a delete.
    Conflict,
    /// Raises the doubt that a join has paired nulls, and is true. It holds the text of one side.
    PairedNulls(String),
    /// In a plan, its arguments are those for the query's parameters.
    Subquery(SubqueryUse, QueryId),
    /// The argument, evaluated when it is first needed and then remembered.
    Once,
    /// A condition tested early. An error counts as true, since the condition is tested again in
    /// its own place.
    Tentative,
    /// Whether the build side of a join meets an error.
    HasFailed(JoinId),
    /// Whether a join's table may have the keys that the arguments are. It errs toward true.
    MayMatch(JoinId),
}

impl Default for Expr {
    fn default() -> Self {
        Self::null()
    }
}

/// Where an expression was written does not count.
impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.node == other.node && self.args == other.args
    }
}

impl Expr {
    pub fn new(node: Node, args: impl Into<Vec<Self>>, span: Span) -> Self {
        Self {
            node,
            args: args.into(),
            span,
        }
    }

    /// A node that takes its span from its first argument, if it has one.
    pub fn of(node: Node, args: impl Into<Vec<Self>>) -> Self {
        let args = args.into();
        let span = args.first().map_or(Span::default(), |first| first.span);
        Self { node, args, span }
    }

    pub fn constant(value: Owned) -> Self {
        Self::of(Node::Constant(value), [])
    }

    pub fn null() -> Self {
        Self::constant(Datum::Null)
    }

    pub fn var(var: VarId) -> Self {
        Self::of(Node::Var(var), [])
    }

    /// An array, worked out now if its elements are constants.
    pub fn array(elements: Vec<Self>) -> Result<Self> {
        let constants = elements.iter().map(|it| it.as_constant().cloned());
        match constants.collect() {
            Some(values) => Ok(Self::constant(Datum::array(values)?)),
            None => Ok(Self::of(Node::Array, elements)),
        }
    }

    /// An object, worked out now if its members are constants.
    pub fn object(entries: Vec<(LayoutEntry, Self)>) -> Result<Self> {
        let constants = entries.iter().map(|(entry, value)| match entry {
            LayoutEntry::Member(name) => Some((Text::copy_of(name), value.as_constant()?.clone())),
            LayoutEntry::Spread | LayoutEntry::Binding(_) => None,
        });
        if let Some(members) = constants.collect() {
            return Ok(Self::constant(Datum::object(members)?));
        }

        let (layout, values): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
        Ok(Self::of(Node::Object(layout), values))
    }

    /// `result`, with `var` standing for `value`, which is evaluated only once. This maps `result`
    /// over the array `[value]`, and takes the one element out again.
    pub fn with_var(var: VarId, value: Self, result: Self) -> Self {
        let values = Self::of(Node::Array, [value]);
        let results = Self::of(Node::Map(var), [values, result]);
        Self::of(Node::Subscript, [results, Self::constant(Datum::Int(0))])
    }

    pub fn at(self, span: Span) -> Self {
        Self { span, ..self }
    }

    pub fn as_constant(&self) -> Option<&Owned> {
        let Node::Constant(value) = &self.node else {
            return None;
        };
        Some(value)
    }

    /// Whether this or any expression within it passes `test`. Subqueries are not entered.
    pub fn any(&self, test: &mut impl FnMut(&Self) -> bool) -> bool {
        test(self) || self.args.iter().any(|arg| arg.any(test))
    }

    /// Shows `visitor` this and each expression within it. Subqueries are not entered.
    pub fn visit(&self, visitor: &mut impl FnMut(&Self)) {
        visitor(self);
        for arg in &self.args {
            arg.visit(visitor);
        }
    }

    pub fn node_count(&self) -> usize {
        let mut count = 0;
        self.visit(&mut |_| count += 1);
        count
    }

    /// The conditions that must all hold for this one to.
    pub fn into_conjuncts(self) -> Vec<Self> {
        if self.node != Node::And {
            return vec![self];
        }
        let operands = self.args.into_iter();
        operands.flat_map(Self::into_conjuncts).collect()
    }

    /// The variable and the names of a path of members, if that is what this is.
    pub fn as_path(&self) -> Option<(VarId, Vec<&str>)> {
        if let Node::Var(var) = self.node {
            return Some((var, Vec::new()));
        }
        let Node::Member(name) = &self.node else {
            return None;
        };
        let (var, mut names) = self.args[0].as_path()?;
        names.push(name);
        Some((var, names))
    }

    /// What a sort key comes to in the rows where it meets no array: for one of `find`, its path.
    pub fn without_arrays(&self) -> &Self {
        if let Node::Call(function) = self.node
            && function.special == Some(Special::SortsThroughArrays)
        {
            return &self.args[0];
        }
        self
    }

    /// Whether some rows may make this raise an error, so that it must not be evaluated for more
    /// rows than written.
    pub fn can_fail(&self) -> bool {
        let passes_errors_on = self.node != Node::Tentative;
        self.own_node_can_fail() || (passes_errors_on && self.args.iter().any(Self::can_fail))
    }

    fn own_node_can_fail(&self) -> bool {
        match &self.node {
            Node::Call(function) => function.can_fail,
            // Only an `escape`, the third argument, can be at fault.
            Node::Like { .. } => self.args.len() > 2,
            // A parameter that does not parse is a fault whatever the rows.
            Node::Comparable(Coercion::Field(..)) => {
                !matches!(self.args[0].node, Node::Parameter(_))
            }
            Node::Comparable(coercion) => coercion.can_fail(),

            Node::Slice
            | Node::Object(_)
            | Node::Lookup(_)
            | Node::Negate
            | Node::Concatenate
            | Node::Arithmetic(_)
            | Node::MatchFilter
            | Node::Assign(_)
            | Node::Fold(_)
            | Node::Modify(..)
            | Node::Conflict
            | Node::PairedNulls(_)
            | Node::Subquery(..) => true,

            Node::Constant(_)
            | Node::Parameter(_)
            | Node::Var(_)
            | Node::Column(..)
            | Node::Member(_)
            | Node::Subscript
            | Node::Array
            | Node::Map(_)
            | Node::Not
            | Node::And
            | Node::Or
            | Node::Compare(_)
            | Node::Is(_)
            | Node::Between { .. }
            | Node::CompareElements(..)
            | Node::InSet { .. }
            | Node::Case
            | Node::Switch
            | Node::Coalesce
            | Node::TryCall(_)
            | Node::Match(_)
            | Node::MatchMember(_)
            | Node::Once
            | Node::Tentative
            | Node::HasFailed(_)
            | Node::MayMatch(_) => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn call(name: &str) -> Expr {
        Expr::of(Node::Call(Function::named(name).unwrap()), [Expr::var(0)])
    }

    #[test]
    fn an_array_is_a_constant_only_if_its_elements_are() {
        let constant = Expr::array(vec![Expr::null()]).unwrap();
        let expected = Datum::array(vec![Datum::Null]).unwrap();
        assert_eq!(constant.as_constant(), Some(&expected));
        assert_eq!(Expr::array(vec![Expr::var(0)]).unwrap().node, Node::Array);
    }

    #[test]
    fn nested_ands_give_one_list_of_conjuncts() {
        let inner = Expr::of(Node::And, [Expr::var(1), Expr::var(2)]);
        let outer = Expr::of(Node::And, [Expr::var(0), inner]);
        assert_eq!(outer.into_conjuncts(), [0, 1, 2].map(Expr::var));
    }

    #[test]
    fn an_expression_can_fail_if_a_call_within_it_can() {
        assert!(Expr::of(Node::Not, [call("upper")]).can_fail());
        assert!(!Expr::of(Node::Not, [call("typeof")]).can_fail());
    }
}
