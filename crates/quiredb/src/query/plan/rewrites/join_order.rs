//! Choosing the order of inner joins, and the side of each to build.
//!
//! The sources start apart. Again and again, the two parts whose join gives the fewest rows are
//! joined, the cheaper way round. The result is kept only if it is clearly cheaper than the order
//! that was written.
//!
//! Where the order of the rows can be seen, a sort by each source's position then restores that of
//! nested loops.

use std::mem;

use super::estimate::ROWS_PER_FETCH;
use super::join_methods::{reads_whole_source, scan_below};
use super::order::{Order, walk_inputs};
use super::push_down::{moves_freely, push_down, tentative_copy};
use super::{Planner, access};
use crate::common::limits::with_stack;
use crate::query::plan::{
    Expr, Join, JoinKind, Node, Operator, Plan, Query, Sort, Source, Tree, VarId, VarSet,
};
use crate::storage::store::Direction;
use crate::table::catalog::Column;

// What a row costs, where scanning one costs 1.
const TILED_SCAN_COST: f64 = 0.2;
const BUILD_COST: f64 = 4.0;
const PROBE_COST: f64 = 0.5;
const PAIR_COST: f64 = 0.5;
const SORT_COST: f64 = 8.0;
/// Estimates are rough, so another order must promise at most this share of the written one's cost.
const CLEAR_GAIN: f64 = 0.8;

/// A bit for each source.
type Members = u64;

pub(super) fn reorder_joins(planner: &mut Planner<'_>, query: &mut Query) {
    // A write asks which row its first scan stands at, so that scan must stay the outermost.
    if !(planner.is_at_root && planner.plan.chooses_rows) {
        relax(planner, &mut query.tree, Order::Seen);
    }
}

fn is_inner_join(tree: &Tree) -> bool {
    matches!(&tree.operator, Operator::Join(join) if join.kind == JoinKind::Inner)
}

fn relax(planner: &mut Planner<'_>, tree: &mut Tree, order: Order) -> bool {
    if !is_inner_join(tree) {
        return walk_inputs(planner, tree, order, relax);
    }

    let shape = Graph::of(planner, tree, order).and_then(|graph| graph.better_shape(order));
    let mut has_changed = false;
    let mut rest = &mut *tree;
    while is_inner_join(rest) {
        let order = if order == Order::SeenUpToLimit {
            Order::Seen
        } else {
            order
        };
        has_changed |= with_stack(|| relax(planner, &mut rest.inputs[1], order));
        rest = &mut rest.inputs[0];
    }
    has_changed |= with_stack(|| relax(planner, rest, order));

    let Some(shape) = shape else {
        return has_changed;
    };
    let restores_order = order == Order::Seen && !shape.keeps_order();
    rebuild(&mut planner.plan, tree, &shape, restores_order);
    true
}

/// The sources of a chain of inner joins, and its conditions, in the order in which they apply.
fn flatten(mut tree: &Tree) -> (Vec<&Tree>, Vec<&Expr>) {
    let mut sources = Vec::new();
    let mut conditions = Vec::new();
    while let Operator::Join(join) = &tree.operator
        && join.kind == JoinKind::Inner
    {
        sources.push(&tree.inputs[1]);
        conditions.extend(join.conditions.iter().rev());
        tree = &tree.inputs[0];
    }
    sources.push(tree);
    sources.reverse();
    conditions.reverse();
    (sources, conditions)
}

/// How some sources are joined.
#[derive(Clone)]
enum Shape {
    Source(usize),
    Join(Box<Shape>, Box<Shape>),
}

impl Shape {
    fn add_sources(&self, sources: &mut Vec<usize>) {
        match self {
            Self::Source(source) => sources.push(*source),
            Self::Join(left, right) => {
                left.add_sources(sources);
                right.add_sources(sources);
            }
        }
    }

    /// Whether its rows come in the written order.
    fn keeps_order(&self) -> bool {
        let mut sources = Vec::new();
        self.add_sources(&mut sources);
        sources.is_sorted()
    }
}

/// Some sources, joined.
#[derive(Clone)]
struct Part {
    members: Members,
    /// The sources that must be to its left, as for an array of theirs.
    needs: Members,
    rows: f64,
    cost: f64,
    shape: Shape,
}

/// A condition between sources.
struct Edge {
    members: Members,
    /// One in this many pairs passes.
    divisor: f64,
    /// The sources whose key or index can serve it.
    indexed: Members,
}

struct Graph {
    sources: Vec<Part>,
    /// How many rows each source reads.
    sizes: Vec<f64>,
    edges: Vec<Edge>,
}

impl Graph {
    /// None if the joins must stay as they are, or are too small to be worth a thought.
    fn of(planner: &mut Planner<'_>, tree: &Tree, order: Order) -> Option<Self> {
        let (trees, conditions) = flatten(tree);
        let plan = &planner.plan;
        let sizes = Vec::from_iter(trees.iter().map(|it| planner.estimator.rows_read(plan, it)));
        // A later source may never be read as it is written, and then it must not fail.
        let may_add_error = order != Order::Retried && trees[1..].iter().any(|it| it.can_fail());
        if order == Order::SeenUpToLimit
            || trees.len() > Members::BITS as usize
            || !sizes[1..]
                .iter()
                .any(|size| planner.estimator.is_large(*size))
            || may_add_error
            || !tree.free_vars().is_empty()
            || !planner.estimator.can_repeat(plan, tree)
            || gives_an_order(trees[0])
        {
            return None;
        }

        let vars = Vec::from_iter(trees.iter().map(|tree| tree.vars()));
        let members_of = |used: &VarSet| {
            let sources = (0..vars.len()).filter(|source| !vars[*source].is_disjoint(used));
            sources.fold(0, |members, source| members | 1 << source)
        };
        let mut edges = Vec::new();
        for condition in &conditions {
            let members: Members = members_of(&condition.vars());
            let is_served = |source: &usize| {
                let conditions = [(*condition).clone()];
                let scan = scan_below(trees[*source], &conditions);
                let lookup = scan.and_then(|scan| access::lookup_for(planner, scan, &conditions));
                lookup.is_some_and(|lookup| lookup.equalities > 0)
            };
            let sources = (0..trees.len()).filter(|source| members & 1 << source != 0);
            let indexed = sources
                .filter(is_served)
                .fold(0, |all, source| all | 1 << source);
            edges.push(Edge {
                members,
                divisor: 1.0,
                indexed,
            });
        }

        // A few rows, and lookups from there on: no other order could repay the estimates.
        let is_looked_up = |source: usize| {
            let is_last_member = |edge: &&Edge| edge.members >> source == 1;
            let is_lateral = !trees[source].free_vars().is_empty();
            is_lateral
                || edges
                    .iter()
                    .filter(is_last_member)
                    .any(|edge| edge.indexed & 1 << source != 0)
        };
        if !reads_whole_source(planner, trees[0]) && (1..trees.len()).all(is_looked_up) {
            return None;
        }

        let Planner {
            plan, estimator, ..
        } = planner;
        let mut sources = Vec::new();
        for (source, tree) in trees.iter().enumerate() {
            let needs = members_of(&tree.free_vars());
            let table = tree.as_scan().and_then(|scan| plan.vars.table(scan.var));
            let cost = match table {
                _ if needs != 0 => 0.0,
                Some(table) if table.is_tiled => sizes[source] * TILED_SCAN_COST,
                _ => sizes[source],
            };
            sources.push(Part {
                members: 1 << source,
                needs,
                rows: estimator.rows(plan, tree),
                cost,
                shape: Shape::Source(source),
            });
        }
        let rows_of = |side: &Expr| {
            let source = members_of(&side.vars()).checked_ilog2();
            source.map_or(1.0, |source| sources[source as usize].rows)
        };
        for (edge, condition) in edges.iter_mut().zip(&conditions) {
            edge.divisor = estimator.divisor(plan, condition, rows_of);
        }
        Some(Self {
            sources,
            sizes,
            edges,
        })
    }

    /// The rows and the cost of joining two parts this way round.
    fn weigh(&self, left: &Part, right: &Part) -> (f64, f64) {
        let members = left.members | right.members;
        let mut product = 1.0;
        let mut largest = 1.0_f64;
        let mut is_indexed = false;
        let mut smallest_size = f64::MAX;
        for edge in &self.edges {
            if edge.members & !members == 0
                && edge.members & left.members != 0
                && edge.members & right.members != 0
            {
                product *= edge.divisor;
                largest = largest.max(edge.divisor);
                is_indexed |= edge.indexed & right.members != 0;
                let ends = [edge.members.trailing_zeros(), edge.members.ilog2()];
                smallest_size = smallest_size
                    .min(self.sizes[ends[0] as usize].min(self.sizes[ends[1] as usize]));
            }
        }
        // Several equalities are mostly one key of several parts, which has no more values than rows.
        let rows = (left.rows * right.rows / product.min(largest.max(smallest_size))).max(1.0);

        let by_table = right.cost + right.rows * BUILD_COST + left.rows * PROBE_COST;
        let work = if right.needs != 0 {
            left.rows * PROBE_COST
        } else if is_indexed && right.members.is_power_of_two() {
            by_table.min(left.rows * ROWS_PER_FETCH * BUILD_COST + rows * BUILD_COST)
        } else {
            by_table
        };
        (rows, left.cost + work + rows * PAIR_COST)
    }

    fn join(&self, left: Part, right: Part) -> Part {
        let (rows, cost) = self.weigh(&left, &right);
        Part {
            members: left.members | right.members,
            needs: 0,
            rows,
            cost,
            shape: Shape::Join(Box::new(left.shape), Box::new(right.shape)),
        }
    }

    /// The places of the two parts to join next, the left first.
    fn best_pair(&self, parts: &[Part]) -> Option<(usize, usize)> {
        let mut best = None;
        for (left_place, left) in parts.iter().enumerate().filter(|(_, it)| it.needs == 0) {
            let touching = self
                .edges
                .iter()
                .filter(|edge| edge.members & left.members != 0);
            let neighbours = touching.fold(0, |all, edge| all | edge.members);
            for (right_place, right) in parts.iter().enumerate() {
                if right_place == left_place || right.needs & !left.members != 0 {
                    continue;
                }
                // A cross product comes last, however small it is.
                let is_product = right.needs == 0 && neighbours & right.members == 0;
                if is_product && matches!(best, Some(((false, _, _), _))) {
                    continue;
                }
                let (rows, cost) = self.weigh(left, right);
                let rank = (is_product, rows, cost);
                if best.is_none_or(|(lowest, _)| rank < lowest) {
                    best = Some((rank, (left_place, right_place)));
                }
            }
        }
        best.map(|(_, pair)| pair)
    }

    fn better_shape(&self, order: Order) -> Option<Shape> {
        let written = self
            .sources
            .iter()
            .cloned()
            .reduce(|left, right| self.join(left, right))?;

        let mut parts = self.sources.clone();
        while parts.len() > 1 {
            let (left, right) = self.best_pair(&parts)?;
            parts[left] = self.join(parts[left].clone(), parts[right].clone());
            parts.remove(right);
        }
        let mut best = parts.pop()?;
        if order == Order::Seen && !best.shape.keeps_order() {
            best.cost += best.rows * SORT_COST;
        }
        (best.cost < written.cost * CLEAR_GAIN).then_some(best.shape)
    }
}

/// Whether the first source has been chosen to give its rows in the order that a query asks for.
fn gives_an_order(mut tree: &Tree) -> bool {
    while let Some(input) = tree.inputs.first() {
        tree = input;
    }
    let access = tree
        .as_scan()
        .and_then(|scan| scan.table_source())
        .map(|it| &it.access);
    access.is_some_and(|it| it.shortcut.is_some() || it.direction == Direction::Backward)
}

fn rebuild(plan: &mut Plan, tree: &mut Tree, shape: &Shape, restores_order: bool) {
    let conditions = Vec::from_iter(flatten(tree).1.into_iter().cloned());
    let mut sources = Vec::new();
    let mut rest = mem::take(tree);
    while is_inner_join(&rest) {
        sources.push(mem::take(&mut rest.inputs[1]));
        rest.remove_top();
    }
    sources.push(rest);
    sources.reverse();

    let mut positions = Vec::new();
    if restores_order {
        for source in &mut sources {
            positions.append(&mut position_in(plan, source));
        }
    }

    // What can fail is tested last, on rows that have passed all that was written before it.
    let (mut early, late): (Vec<_>, Vec<_>) = conditions
        .into_iter()
        .partition(|it| moves_freely(plan, it));
    for copy in late.iter().filter_map(|it| tentative_copy(plan, it)) {
        if !early.contains(&copy) {
            early.push(copy);
        }
    }
    *tree = assemble(shape, &mut sources);
    push_down(plan, tree, early);
    tree.add(Sort::implied_by(positions));
    tree.add(Operator::Filter(late));
}

fn assemble(shape: &Shape, sources: &mut [Tree]) -> Tree {
    match shape {
        Shape::Source(source) => mem::take(&mut sources[*source]),
        Shape::Join(left, right) => {
            let join = Join::new(JoinKind::Inner, Vec::new());
            Tree::join(join, assemble(left, sources), assemble(right, sources))
        }
    }
}

/// Values that order the rows of `source` as it gives them. It may be changed to have them.
fn position_in(plan: &mut Plan, source: &mut Tree) -> Vec<Expr> {
    if let Some(scan) = scan_below(source, &[])
        && let Some(table) = plan.vars.table(scan.var)
        && !gives_an_order(source)
    {
        let column = |part| Expr::of(Node::Column(scan.var, Column::Key(part)), []);
        return (0..table.key.len().max(1)).map(column).collect();
    }

    let position: VarId = match &mut source.operator {
        Operator::Scan(scan) if matches!(scan.source, Source::Elements(_)) => {
            *scan.at.get_or_insert_with(|| plan.vars.add(None))
        }
        _ => {
            let position = plan.vars.add(None);
            source.add(Operator::Number(position));
            position
        }
    };
    vec![Expr::var(position)]
}
