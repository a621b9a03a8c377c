//! The places where the binder must know an interval.
//!
//! An interval is text, so two cannot be compared, and the difference of two timestamps is no value.
//! The two common uses of such a difference are rewritten so that they need none:
//!
//! ```text
//! b - a > interval '1 hour'        timestamp(b) > timestamp(a + interval '1 hour')
//! extract(epoch from b - a)        the seconds between a and b
//! ```

use super::windows::as_timestamp;
use crate::common::error::{Result, err};
use crate::machine::functions::{Function, SECONDS_BETWEEN, Special};
use crate::query::ir::{self, ExprKind};
use crate::query::plan::{Expr, Node};
use crate::storage::datum::Comparison;
use crate::value::number::Arithmetic;

pub(super) fn is_interval(value: &Expr) -> bool {
    match &value.node {
        Node::Call(function) => function.special == Some(Special::MakesInterval),
        Node::Negate => is_interval(&value.args[0]),
        Node::Arithmetic(ops)
            if ops
                .iter()
                .all(|op| matches!(op, Arithmetic::Multiply | Arithmetic::Divide)) =>
        {
            value.args.iter().any(is_interval)
        }
        Node::Arithmetic(_) => value.args.iter().all(is_interval),
        _ => false,
    }
}

pub(super) fn is_written_interval(expr: &ir::Expr) -> bool {
    let ExprKind::Call { name, .. } = &expr.kind else {
        return false;
    };
    Function::named(&name.text)
        .is_ok_and(|function| function.special == Some(Special::MakesInterval))
}

/// The later time and the earlier, if `value` may be their difference.
fn as_difference(value: &Expr) -> Option<[Expr; 2]> {
    match (&value.node, &value.args[..]) {
        (Node::Arithmetic(ops), [later, earlier])
            if ops[0] == Arithmetic::Subtract && !is_interval(earlier) =>
        {
            Some([later.clone(), earlier.clone()])
        }
        _ => None,
    }
}

/// None unless one side is an interval, and the comparison needs care for that.
pub(super) fn compare_with_interval(
    left: &Expr,
    comparison: Comparison,
    right: &Expr,
) -> Result<Option<Expr>> {
    let (other, comparison, interval) = match (is_interval(left), is_interval(right)) {
        (_, true) => (left, comparison, right),
        (true, false) => (right, comparison.flipped(), left),
        (false, false) => return Ok(None),
    };
    if let Some([later, earlier]) = as_difference(other) {
        let bound = Expr::of(
            Node::Arithmetic(vec![Arithmetic::Add]),
            [earlier, interval.clone()],
        );
        let operands = [as_timestamp(later)?, as_timestamp(bound)?];
        return Ok(Some(Expr::of(Node::Compare(comparison), operands)));
    }
    if matches!(comparison, Comparison::Equal | Comparison::NotEqual) {
        return Ok(None);
    }
    Err(err!(
        Static,
        "an interval is neither less nor greater than another value"
    )
    .with_help("add it to a time and compare the times, as in `b > a + interval 1 hour`"))
}

/// None unless the arguments of `date_part` ask for the seconds of a difference.
pub(super) fn seconds_of_difference(args: &[Expr]) -> Option<Expr> {
    let unit = args[0].as_constant()?.as_str()?;
    let times = as_difference(&args[1]).filter(|_| unit.eq_ignore_ascii_case("epoch"))?;
    // `day - 1` is a time, and no difference.
    let is_number = times[1]
        .as_constant()
        .is_some_and(|it| it.as_number().is_some());
    (!is_number).then(|| Expr::of(Node::Call(&SECONDS_BETWEEN), times))
}
