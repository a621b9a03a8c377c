//! Short ways to build the expressions that pipelines are lowered to.

use crate::common::error::Result;
use crate::machine::functions::Function;
use crate::query::ir::build::node;
use crate::query::ir::{
    Branch, Connective, Expr, ExprKind, Name, ObjectEntry, Query, SubqueryUse, Unwritten, build,
};
use crate::storage::datum::{Datum, Owned};

pub(super) fn null() -> Expr {
    Expr::literal(Datum::Null)
}

pub(super) fn constant(value: impl Into<Owned>) -> Expr {
    Expr::literal(value.into())
}

pub(super) fn names(names: &[impl AsRef<str>]) -> Result<Expr> {
    let names = names.iter().map(|name| Datum::string(name.as_ref()));
    Ok(Expr::literal(Datum::array(names.collect())?))
}

pub(super) fn apply(function: &'static Function, arguments: impl Into<Vec<Expr>>) -> Result<Expr> {
    build::internal_call(function, arguments.into())
}

pub(super) fn coalesce(values: impl Into<Vec<Expr>>) -> Result<Expr> {
    build::call("coalesce", values.into())
}

pub(super) fn member(base: Expr, name: &str) -> Result<Expr> {
    build::unwritten(Unwritten::Member(base, name.to_owned()))
}

/// A path that goes through no array.
pub(super) fn members(base: Expr, path: &[String]) -> Result<Expr> {
    path.iter().try_fold(base, |base, name| member(base, name))
}

pub(super) fn element(array: Expr, position: usize) -> Result<Expr> {
    build::element(array, constant(position))
}

pub(super) fn array(elements: impl Into<Vec<Expr>>) -> Result<Expr> {
    node(ExprKind::Array(elements.into()))
}

pub(super) fn object(members: impl IntoIterator<Item = (String, Expr)>) -> Result<Expr> {
    let entries = members
        .into_iter()
        .map(|(name, value)| ObjectEntry::Member(name, value));
    node(ExprKind::Object(entries.collect()))
}

pub(super) fn is_null(value: Expr) -> Result<Expr> {
    node(ExprKind::Is {
        operand: value.into(),
        value: None,
        is_negated: false,
    })
}

pub(super) fn not(condition: Expr) -> Result<Expr> {
    node(ExprKind::Not(condition.into()))
}

pub(super) fn all(conditions: impl Into<Vec<Expr>>) -> Result<Expr> {
    connected(Connective::And, conditions.into())
}

pub(super) fn any(conditions: impl Into<Vec<Expr>>) -> Result<Expr> {
    connected(Connective::Or, conditions.into())
}

fn connected(connective: Connective, mut conditions: Vec<Expr>) -> Result<Expr> {
    match conditions.len() {
        0 => Ok(constant(connective == Connective::And)),
        1 => Ok(conditions.remove(0)),
        _ => node(ExprKind::Chain(connective, conditions)),
    }
}

pub(super) fn case(branches: Vec<Branch>, otherwise: Expr) -> Result<Expr> {
    node(ExprKind::Case {
        operand: None,
        branches,
        otherwise: Some(otherwise.into()),
    })
}

pub(super) fn choice(when: Expr, then: Expr, otherwise: Expr) -> Result<Expr> {
    case(vec![Branch { when, then }], otherwise)
}

pub(super) fn each(array: Expr, name: &str, value: Expr) -> Result<Expr> {
    build::unwritten(Unwritten::Each {
        array,
        name: Name::given(name),
        value,
    })
}

/// `result`, in which `name` stands for `value`. That is evaluated only once.
pub(super) fn with(name: &str, value: Expr, result: Expr) -> Result<Expr> {
    element(each(array([value])?, name, result)?, 0)
}

pub(super) fn subquery(usage: SubqueryUse, query: Query) -> Result<Expr> {
    node(ExprKind::Subquery(usage, query.into()))
}
