//! Expressions whose names are resolved. Every node has the same form, so that passes can walk them all alike.

use std::collections::BTreeSet;

use super::{Plan, QueryId, VarId};
use crate::common::error::Span;
use crate::machine::filter::Condition;
use crate::machine::functions::Function;
use crate::machine::vm::LayoutEntry;
use crate::query::ir::{Quantifier, SubqueryUse};
use crate::storage::codec::record::FieldType;
use crate::storage::datum::{Comparison, Datum, Owned};
use crate::table::catalog::Column;
use crate::value::number::Arithmetic;

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub node: Node,
    pub args: Vec<Expr>,
    pub span: Span,
}

/// A node without a comment does what the opcode of its name does.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Node {
    Constant(Owned),
    /// By its place in the plan's list.
    Parameter(usize),
    Var(VarId),
    Column(VarId, Column),
    Member(String),
    Subscript,
    Slice,
    Array,
    Object(Vec<LayoutEntry>),
    /// The second argument for each element of the first, as this variable. Null for a non-array.
    Map(VarId),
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
    /// The same after a value, which stands for the conditions' left side of `=`.
    Switch,
    Coalesce,
    Call(&'static Function),
    Match(Condition),
    MatchMember(Condition),
    MatchFilter,
    Comparable(String, FieldType),
    /// A row, then for each edit that many steps of a path, and a value.
    Assign(Vec<u32>),
    Conflict,
    Subquery(SubqueryUse, QueryId),
    /// The argument, evaluated when it is first needed and then remembered.
    Once,
    /// A condition tested early. An error counts as true, since the condition is tested again in its own place.
    Tentative,
}

impl Default for Expr {
    fn default() -> Self {
        Self::constant(Datum::Null)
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

    /// A node that takes its span from its first argument.
    pub fn of(node: Node, args: impl Into<Vec<Self>>) -> Self {
        let args = args.into();
        Self {
            node,
            span: args.first().map(|first| first.span).unwrap_or_default(),
            args,
        }
    }

    pub fn constant(value: Owned) -> Self {
        Self::of(Node::Constant(value), [])
    }

    pub fn var(var: VarId) -> Self {
        Self::of(Node::Var(var), [])
    }

    pub fn at(self, span: Span) -> Self {
        Self { span, ..self }
    }

    pub fn as_constant(&self) -> Option<&Owned> {
        if let Node::Constant(value) = &self.node {
            Some(value)
        } else {
            None
        }
    }

    pub fn any(&self, test: &mut impl FnMut(&Self) -> bool) -> bool {
        test(self) || self.args.iter().any(|arg| arg.any(test))
    }

    /// The conditions that must all hold for this one to.
    pub fn into_conjuncts(self) -> Vec<Self> {
        match self.node {
            Node::And => self
                .args
                .into_iter()
                .flat_map(Self::into_conjuncts)
                .collect(),
            _ => vec![self],
        }
    }

    /// The variable and the names of a path of members, if that is what this is.
    pub fn as_path(&self) -> Option<(VarId, Vec<&str>)> {
        match &self.node {
            Node::Var(var) => Some((*var, Vec::new())),
            Node::Member(name) => self.args[0].as_path().map(|(var, mut names)| {
                names.push(name);
                (var, names)
            }),
            _ => None,
        }
    }

    /// Whether some rows may make this raise an error, so that it must not be evaluated for more rows than written.
    pub fn can_fail(&self) -> bool {
        self.any(&mut |expr| match &expr.node {
            Node::Call(function) => function.name() != "typeof",
            Node::Like { .. } => expr.args.len() > 2,
            // A parameter that does not parse is a fault whatever the rows.
            Node::Comparable(..) => !matches!(expr.args[0].node, Node::Parameter(_)),
            Node::Slice | Node::Object(_) | Node::Lookup(_) | Node::Negate | Node::Concatenate => {
                true
            }
            Node::Arithmetic(_)
            | Node::MatchFilter
            | Node::Assign(_)
            | Node::Conflict
            | Node::Subquery(..) => true,
            _ => false,
        })
    }
}

impl Plan {
    /// The variables that `expr` uses and does not bind itself.
    pub fn vars_of(&self, expr: &Expr) -> BTreeSet<VarId> {
        let (mut used, mut bound) = (BTreeSet::new(), Vec::new());
        expr.any(&mut |expr| {
            match expr.node {
                Node::Var(var) | Node::Column(var, _) => _ = used.insert(var),
                Node::Subquery(_, query) => used.extend(&self.queries[query].free),
                Node::Map(var) | Node::Lookup(var) => bound.push(var),
                _ => {}
            }
            false
        });
        bound.iter().for_each(|var| _ = used.remove(var));
        used
    }

    /// Whether evaluating `expr` twice may give two values.
    pub fn is_volatile(&self, expr: &Expr) -> bool {
        expr.any(&mut |expr| match expr.node {
            Node::Call(function) => function.is_volatile(),
            Node::Subquery(_, query) => self.queries[query].is_volatile,
            _ => false,
        })
    }

    /// Whether `expr` has one value for the whole statement.
    pub fn is_fixed(&self, expr: &Expr) -> bool {
        self.vars_of(expr).is_empty() && !self.is_volatile(expr)
    }

    /// The names that lead from the row `var` to `expr`, if that is a path.
    pub fn path_in(&self, var: VarId, expr: &Expr) -> Option<Vec<String>> {
        match &expr.node {
            Node::Column(row, column) if *row == var => Some(vec![
                self.vars[var].as_ref()?.column_name(*column).to_owned(),
            ]),
            Node::Var(row) if *row == var => Some(Vec::new()),
            Node::Member(name) => self
                .path_in(var, &expr.args[0])
                .map(|path| [path, vec![name.clone()]].concat()),
            _ => None,
        }
    }

    /// The same for a path with one `[*]`, whose elements are values that an index of the path holds.
    pub fn fanned_path_in(&self, var: VarId, expr: &Expr) -> Option<Vec<String>> {
        let Node::Map(element) = expr.node else {
            return self.path_in(var, expr);
        };
        let path = self
            .path_in(var, &expr.args[0])
            .filter(|path| !path.is_empty())?;
        Some([path, self.path_in(element, &expr.args[1])?].concat())
    }
}
