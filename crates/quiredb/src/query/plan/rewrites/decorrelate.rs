//! Turning correlated subqueries into joins.
//!
//! The conditions that tie a subquery to the outer row become those of a join, and the rest of it
//! becomes the build side, which runs once:
//!
//! ```text
//! exists (select … where o.user = u.id)          first match of u.id in orders;  is there one?
//! (select sum(…) … where o.user = u.id)          first match of u.id in (orders grouped by user)
//! ```
//!
//! The build side may meet rows that no outer row would have led to. If one of those makes it fail,
//! the subquery is run for each row after all, so no new error is ever raised.

use std::mem;

use super::join_methods::{prefers_lookups, reads_whole_source, scan_below};
use super::searches::Sides;
use super::{Planner, access, order};
use crate::common::limits::with_stack;
use crate::machine::functions::Aggregate;
use crate::query::ir::{Quantifier, SubqueryUse};
use crate::query::plan::{
    AggregateCall, Aggregation, Expr, Join, JoinKind, Let, Method, Node, Operator, Query, QueryId,
    TableMethod, Tree, VarId, VarSet,
};
use crate::storage::datum::{Comparison, Datum};

pub(super) fn decorrelate(planner: &mut Planner<'_>, query: &mut Query) {
    // Within a correlated subquery, the rows are too few each time for a join to pay.
    if planner.plan.queries.len() == 1 || !query.parameters.is_empty() {
        return;
    }
    let stops_early = matches!(query.tree.operator, Operator::Limit(_));
    in_tree(planner, &mut query.tree, false);
    for output in &mut query.outputs {
        in_expr(planner, output, &mut query.tree, stops_early);
    }
}

fn in_tree(planner: &mut Planner<'_>, tree: &mut Tree, stops_early: bool) {
    for place in 0..tree.inputs.len() {
        let stops_early = order::stops_early(tree, place, stops_early);
        with_stack(|| in_tree(planner, &mut tree.inputs[place], stops_early));
    }
    if let Operator::Filter(_) | Operator::Project(_) | Operator::Aggregate(_) | Operator::Sort(_) =
        tree.operator
    {
        for expr in tree.operator.exprs_mut() {
            in_expr(planner, expr, &mut tree.inputs[0], stops_early);
        }
    }
}

/// Replaces the subqueries in `expr` by joins on top of `input`.
fn in_expr(planner: &mut Planner<'_>, expr: &mut Expr, input: &mut Tree, stops_early: bool) {
    if !expr.has_correlated_subquery() {
        return;
    }
    if let Some(question) = Question::of(expr)
        && !expr.vars().is_empty()
        && expr.vars().is_subset(&input.vars())
        && let Some(joined) = answer_by_join(planner, &question, input, stops_early)
    {
        *expr = joined.at(expr.span);
        return;
    }
    for arg in &mut expr.args {
        with_stack(|| in_expr(planner, arg, input, stops_early));
    }
}

/// What an expression wants to know of a subquery.
struct Question<'e> {
    written: &'e Expr,
    query: QueryId,
    arguments: &'e [Expr],
    kind: Kind<'e>,
}

enum Kind<'e> {
    Exists,
    /// How a value compares with any or all of its rows.
    Compare(&'e Expr, Comparison, Quantifier),
    Scalar,
}

impl<'e> Question<'e> {
    fn of(written: &'e Expr) -> Option<Self> {
        let (subquery, kind) = match (&written.node, &written.args[..]) {
            (Node::Subquery(SubqueryUse::Exists, _), _) => (written, Kind::Exists),
            (Node::Subquery(SubqueryUse::Scalar, _), _) => (written, Kind::Scalar),
            (Node::CompareElements(comparison, quantifier), [value, rows])
                if matches!(rows.node, Node::Subquery(SubqueryUse::Array, _)) =>
            {
                (rows, Kind::Compare(value, *comparison, *quantifier))
            }
            _ => return None,
        };
        let Node::Subquery(_, query) = subquery.node else {
            return None;
        };
        (!subquery.args.is_empty()).then_some(Self {
            written,
            query,
            arguments: &subquery.args,
            kind,
        })
    }
}

/// A subquery taken apart. Its expressions have the arguments in place of the parameters.
struct Pieces {
    /// Its rows, for all the outer rows at once.
    rows: Tree,
    /// The conditions that tie them to an outer row.
    ties: Vec<Expr>,
    /// The doubts that those may raise.
    checks: Vec<Expr>,
    aggregates: Option<Vec<AggregateCall>>,
    output: Expr,
}

/// Whether an operator on top of a subquery makes no difference to what is asked of it.
fn is_immaterial(operator: &Operator, kind: &Kind<'_>) -> bool {
    match (operator, kind) {
        (Operator::Limit(limit), Kind::Exists) => {
            let [start, count, end, _] = limit.bounds().map(Expr::as_constant);
            let count = count.and_then(Datum::as_exact_int);
            let is_unset = |bound: Option<&Datum>| bound.is_some_and(Datum::is_null);
            is_unset(start) && is_unset(end) && count.is_some_and(|count| count > 0)
        }
        (Operator::Sort(_) | Operator::Distinct { .. }, Kind::Exists) => true,
        (Operator::Sort(_), Kind::Compare(..)) => true,
        // `distinct on` drops rows that differ.
        (Operator::Distinct { passes_others, .. }, Kind::Compare(..)) => !passes_others,
        _ => false,
    }
}

fn take_apart(query: &Query, question: &Question<'_>) -> Option<Pieces> {
    let parameters: VarSet = query.parameters.iter().copied().collect();
    let mut pieces = Pieces {
        rows: query.tree.clone(),
        ties: Vec::new(),
        checks: Vec::new(),
        aggregates: None,
        output: query.outputs.first()?.clone(),
    };
    while is_immaterial(&pieces.rows.operator, &question.kind) {
        pieces.rows.remove_top();
    }
    if let Operator::Aggregate(grouping) = &mut pieces.rows.operator
        && grouping.keys.is_empty()
    {
        pieces.aggregates = Some(mem::take(&mut grouping.aggregates));
        pieces.rows.remove_top();
    }
    if let Operator::Check(checks) = &mut pieces.rows.operator {
        pieces.checks = mem::take(checks);
        pieces.rows.remove_top();
    }
    pull_out_ties(&mut pieces.rows, &parameters, &mut pieces.ties);

    let mut calls = pieces.aggregates.iter().flatten();
    let is_tied = |expr: &Expr| !expr.vars().is_disjoint(&parameters);
    let aggregates_are_tied = calls.any(|call| call.arguments.iter().any(is_tied));
    if query.is_volatile || aggregates_are_tied || !pieces.rows.free_vars().is_empty() {
        return None;
    }
    if pieces.ties.iter().any(Expr::can_fail) {
        return None;
    }

    for expr in pieces
        .ties
        .iter_mut()
        .chain(&mut pieces.checks)
        .chain([&mut pieces.output])
    {
        expr.rewrite(&mut |part| {
            if let Some(place) = query
                .parameters
                .iter()
                .position(|it| part.node == Node::Var(*it))
            {
                *part = question.arguments[place].clone().at(part.span);
            }
        });
    }
    Some(pieces)
}

/// Moves the conditions that use `parameters` out of a chain of filters and inner joins.
fn pull_out_ties(tree: &mut Tree, parameters: &VarSet, ties: &mut Vec<Expr>) {
    let conditions = match &mut tree.operator {
        Operator::Filter(conditions) => conditions,
        Operator::Join(join) if join.kind == JoinKind::Inner => &mut join.conditions,
        Operator::Join(_) | Operator::Project(_) => &mut Vec::new(),
        _ => return,
    };
    ties.extend(conditions.extract_if(.., |it| !it.vars().is_disjoint(parameters)));
    with_stack(|| pull_out_ties(&mut tree.inputs[0], parameters, ties));

    // The first source need no longer be joined to the one row of arguments.
    if let Operator::Join(join) = &mut tree.operator
        && join.kind == JoinKind::Inner
        && matches!(tree.inputs[0].operator, Operator::Single)
    {
        let conditions = mem::take(&mut join.conditions);
        *tree = mem::take(&mut tree.inputs[1]);
        match &mut tree.operator {
            Operator::Scan(scan) => scan.conditions.extend(conditions),
            _ => tree.add(Operator::Filter(conditions)),
        }
    }
}

/// Joins the subquery's rows to `input`, and returns the expression that takes its place.
fn answer_by_join(
    planner: &mut Planner<'_>,
    question: &Question<'_>,
    input: &mut Tree,
    stops_early: bool,
) -> Option<Expr> {
    let mut pieces = take_apart(&planner.plan.queries[question.query], question)?;
    if let Kind::Compare(value, comparison, quantifier) = question.kind {
        let mut test = Expr::of(
            Node::Compare(comparison),
            [value.clone(), pieces.output.clone()],
        );
        if test.can_fail() || planner.plan.is_volatile(&test) {
            return None;
        }
        if quantifier == Quantifier::All {
            test = Expr::of(Node::Not, [test]);
        }
        pieces.ties.push(test);
    }
    if pieces.aggregates.is_some() && !matches!(question.kind, Kind::Scalar) {
        return None;
    }

    let build = pieces.rows.vars();
    let searches = Sides {
        plan: &planner.plan,
        build: &build,
    }
    .searches(&pieces.ties);
    let has_better_way = scan_below(&pieces.rows, &pieces.ties).is_some_and(|scan| {
        // Grouping the rows for a value costs several times what reading them does.
        let is_one_lookup =
            || access::lookup_for(planner, scan, &pieces.ties).is_some_and(|it| it.is_unique);
        (matches!(question.kind, Kind::Scalar) && is_one_lookup())
            || prefers_lookups(planner, scan, &pieces.ties, &searches, input, stops_early)
    });
    let is_one_table = scan_below(&pieces.rows, &[]).is_some();
    // With joins of its own, it may have a quick way for a few outer rows that is not seen here.
    let has_few_outer_rows = stops_early || !reads_whole_source(planner, input);
    if searches.is_empty() || has_better_way || (has_few_outer_rows && !is_one_table) {
        return None;
    }

    let marker = planner.plan.vars.add(None);
    let has_match = Expr::of(Node::Is(Some(true)), [Expr::var(marker)]);
    let checks = hoist_checks(planner, &mut pieces, &has_match)?;
    let mut answer = match question.kind {
        Kind::Exists | Kind::Compare(_, _, Quantifier::Any) => has_match,
        Kind::Compare(_, _, Quantifier::All) => Expr::of(Node::Not, [has_match]),
        Kind::Scalar => group_by_ties(planner, &mut pieces, question.written)?,
    };
    if !checks.is_empty() {
        answer = Expr::of(
            Node::Case,
            [Expr::of(Node::And, checks), answer, Expr::null()],
        );
    }

    let id = planner.plan.new_join_id();
    let may_fail = pieces.rows.can_fail();
    if may_fail {
        let has_failed = Expr::of(Node::HasFailed(id), []);
        answer = Expr::of(Node::Case, [has_failed, question.written.clone(), answer]);
    }

    let build = pieces.rows.vars();
    let sides = Sides {
        plan: &planner.plan,
        build: &build,
    };
    let searches = sides.searches(&pieces.ties);
    sides.drop_answered(&searches, &mut pieces.ties);
    let join = Join {
        kind: JoinKind::First,
        conditions: pieces.ties,
        method: Method::Table(TableMethod {
            id,
            searches,
            may_fail,
        }),
        marker: Some(marker),
    };
    *input = Tree::join(join, mem::take(input), pieces.rows);
    Some(answer)
}

/// Returns the checks of the ties, as expressions over the joined rows. Each asks whether one side
/// of an equality is null, and for a match the outer side will do. The other checks go back.
fn hoist_checks(planner: &Planner<'_>, pieces: &mut Pieces, has_match: &Expr) -> Option<Vec<Expr>> {
    let build = pieces.rows.vars();
    let sides = Sides {
        plan: &planner.plan,
        build: &build,
    };
    let mut hoisted = Vec::new();
    let mut inner = Vec::new();
    for mut check in mem::take(&mut pieces.checks) {
        for (own, outer) in pieces.ties.iter().filter_map(|tie| sides.as_equality(tie)) {
            check.rewrite(&mut |part| {
                if part == own {
                    *part = outer.clone();
                }
            });
        }
        let vars = check.vars();
        if vars.is_subset(&build) {
            inner.push(check);
        } else if vars.is_disjoint(&build) {
            let has_none = Expr::of(Node::Not, [has_match.clone()]);
            hoisted.push(Expr::of(Node::Or, [has_none, check]));
        } else {
            return None;
        }
    }
    pieces.rows.add(Operator::Check(inner));
    Some(hoisted)
}

/// Makes the rows one for each value of the ties, which must all be equalities. Returns the
/// subquery's value.
fn group_by_ties(planner: &mut Planner<'_>, pieces: &mut Pieces, written: &Expr) -> Option<Expr> {
    let build = pieces.rows.vars();
    let mut keys = Vec::new();
    for tie in &mut pieces.ties {
        let sides = Sides {
            plan: &planner.plan,
            build: &build,
        };
        let (own, outer) = sides.as_equality(tie)?;
        let var = planner.plan.vars.add(None);
        keys.push(Let {
            var,
            value: own.clone(),
        });
        *tie = Expr::of(
            Node::Compare(Comparison::Equal),
            [Expr::var(var), outer.clone()],
        );
    }

    let mut output = mem::take(&mut pieces.output);
    let aggregates = match pieces.aggregates.take() {
        Some(aggregates) => {
            count_from_zero(&mut output, &aggregates);
            aggregates
        }
        None if output.vars().is_subset(&build) => {
            let [count, first] = [(); 2].map(|()| planner.plan.vars.add(None));
            let call = |var: VarId, aggregate, arguments| AggregateCall {
                var,
                aggregate,
                is_distinct: false,
                arguments,
                span: written.span,
            };
            let aggregates = vec![
                call(count, Aggregate::Count, Vec::new()),
                call(first, Aggregate::First, vec![output]),
            ];
            // The subquery itself raises the error for a second row.
            let one = Expr::constant(Datum::Int(1));
            let has_several = Expr::of(Node::Compare(Comparison::Greater), [Expr::var(count), one]);
            output = Expr::of(Node::Case, [has_several, written.clone(), Expr::var(first)]);
            aggregates
        }
        None => return None,
    };
    pieces.rows.add(Operator::Aggregate(Box::new(Aggregation {
        keys,
        aggregates,
        position: None,
    })));
    Some(output)
}

/// An outer row without a match has null for each aggregate. Only a count of no rows is not null.
fn count_from_zero(output: &mut Expr, aggregates: &[AggregateCall]) {
    for call in aggregates
        .iter()
        .filter(|call| call.aggregate == Aggregate::Count)
    {
        output.rewrite(&mut |part| {
            if part.node == Node::Var(call.var) {
                *part = Expr::of(
                    Node::Coalesce,
                    [part.clone(), Expr::constant(Datum::Int(0))],
                );
            }
        });
    }
}
