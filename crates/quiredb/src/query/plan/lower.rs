//! From bound queries to trees of operators.
//!
//! A select's clauses become operators in the order in which they apply. A subquery in `from` is
//! written out in place, so that conditions can move into it. Every other subquery is *closed*: what
//! it reads of outer rows becomes its arguments.
//!
//! ```text
//! exists (select … where o.user = u.id)      exists q1(u.id),  with q1(p): … where o.user = p
//! ```

use std::mem;

use super::{
    AggregateCall, Aggregation, Body, Bound, BoundQuery, Expr, Grouping, Join, JoinKind, Let, Loop,
    Method, Node, Operator, Plan, Query, QueryId, Scan, Search, Select, Sort, SortKey, Source,
    TableMethod, Tree, VarId, VarSet,
};
use crate::machine::functions::{Aggregate, JOIN_GATHERED};
use crate::machine::operators::{SearchKind, SortOrder};
use crate::machine::vm::{LayoutEntry, has_distinct_members};
use crate::query::ir::SetOperator;

/// Queries are written out within each other up to this depth, which bounds a tree's height.
const DEEPEST_INLINING: usize = 32;

struct Lowering {
    plan: Plan,
    lowered: Vec<Lowered>,
}

struct Lowered {
    /// The outer variables that it uses, until it has been closed.
    free: VarSet,
    arguments: Vec<Expr>,
    /// How many queries deep it has others written out within it.
    depth: usize,
}

/// A row taken apart, so that conditions can be about its members, and only those need be kept.
struct Parts {
    /// None if the one value is the whole row.
    layout: Option<Vec<LayoutEntry>>,
    vars: Vec<VarId>,
}

impl Bound {
    pub fn lower(self) -> Plan {
        let mut lowering = Lowering {
            plan: Plan {
                vars: self.vars,
                queries: Vec::with_capacity(self.queries.len()),
                parameters: self.parameters,
                moves_sequences: self.moves_sequences,
                chooses_rows: self.chooses_rows,
                outputs: self.outputs,
                join_count: 0,
            },
            lowered: Vec::with_capacity(self.queries.len()),
        };
        for query in self.queries {
            lowering.add_query(query);
        }
        lowering.plan
    }
}

impl Lowering {
    fn new_var(&mut self) -> VarId {
        self.plan.vars.add(None)
    }

    fn add_query(&mut self, mut bound: BoundQuery) {
        if !self.lowered.is_empty() {
            for expr in bound.body.exprs_mut() {
                expr.rewrite(&mut |part| {
                    if let Node::Subquery(_, query) = part.node {
                        part.args = self.close(query);
                    }
                });
            }
        }

        let is_correlated = !bound.free.is_empty();
        self.lowered.push(Lowered {
            free: bound.free,
            arguments: Vec::new(),
            depth: 0,
        });
        let (tree, outputs) = match bound.body {
            Body::Select(select) => self.select(*select, is_correlated),
            Body::Compound(operator, arms) => self.compound(operator, &arms),
            Body::Values(rows) => (Tree::default(), rows),
        };
        self.plan.queries.push(Query {
            parameters: Vec::new(),
            tree,
            outputs,
            is_volatile: bound.is_volatile,
            is_shared: bound.uses > 1,
        });
    }

    /// Gives a query a parameter for each read of an outer variable, and returns those reads.
    fn close(&mut self, id: QueryId) -> Vec<Expr> {
        let Lowered {
            free, arguments, ..
        } = &mut self.lowered[id];
        let free = mem::take(free);
        if !free.is_empty() {
            let vars = &mut self.plan.vars;
            let Query {
                parameters,
                tree,
                outputs,
                ..
            } = &mut self.plan.queries[id];
            let mut parameter_for = |var, read: &Expr| {
                if !free.contains(&var) {
                    return None;
                }
                let place = arguments.iter().position(|argument| argument == read);
                let place = place.unwrap_or_else(|| {
                    arguments.push(read.clone());
                    parameters.push(vars.add(None));
                    arguments.len() - 1
                });
                Some(Expr::var(parameters[place]))
            };
            tree.rewrite(&mut |part| {
                for expr in part.operator.exprs_mut() {
                    expr.replace_reads(&mut parameter_for);
                }
            });
            for output in outputs {
                output.replace_reads(&mut parameter_for);
            }
        }
        arguments.clone()
    }

    /// Takes a query out, to be written out within the one at hand.
    fn take_query(&mut self, id: QueryId) -> (Tree, Expr) {
        let depth = self.lowered[id].depth + 1;
        if let Some(own) = self.lowered.last_mut() {
            own.depth = own.depth.max(depth);
        }
        let mut query = mem::take(&mut self.plan.queries[id]);
        debug_assert_eq!(query.outputs.len(), 1);
        (query.tree, query.outputs.pop().unwrap_or_default())
    }

    fn can_inline(&self, id: QueryId) -> bool {
        let query = &self.plan.queries[id];
        let lowered = &self.lowered[id];
        // A condition that moved into a volatile query would change what it draws.
        !query.is_shared
            && !query.is_volatile
            && query.parameters.is_empty()
            && lowered.free.is_empty()
            && lowered.depth < DEEPEST_INLINING
    }

    fn source(&mut self, var: VarId, at: Option<VarId>, mut source: Source) -> Tree {
        let gives_at = matches!(source, Source::Elements(_) | Source::Members(_));
        let mut tree = match source {
            Source::Query(id, _) if self.can_inline(id) => {
                let (mut tree, value) = self.take_query(id);
                tree.add(Operator::Project(vec![Let { var, value }]));
                tree
            }
            _ => {
                if let Source::Query(id, arguments) = &mut source {
                    *arguments = self.close(*id);
                }
                let scan = Scan {
                    var,
                    at: at.filter(|_| gives_at),
                    source,
                    conditions: Vec::new(),
                };
                Tree::new(Operator::Scan(Box::new(scan)), Vec::new())
            }
        };
        if let Some(at) = at
            && !gives_at
        {
            tree.add(Operator::Number(at));
        }
        tree
    }

    /// In a correlated query, even the first source is joined, to the one row of arguments. It is
    /// read again for each outer row, so a table of its rows may pay there too.
    fn sources(&mut self, loops: Vec<Loop>, is_correlated: bool) -> Tree {
        let mut tree = Tree::default();
        for (place, looped) in loops.into_iter().enumerate() {
            let right = self.source(looped.var, looped.at, looped.source);
            if place == 0 && !is_correlated && !looped.is_left {
                tree = right;
                tree.add(Operator::Filter(looped.on));
                continue;
            }
            let kind = if looped.is_left {
                JoinKind::Left
            } else {
                JoinKind::Inner
            };
            let mut join = Join::new(kind, looped.on);
            join.marker = looped.marker;
            tree = Tree::join(join, tree, right);
        }
        tree
    }

    fn select(&mut self, select: Select, is_correlated: bool) -> (Tree, Vec<Expr>) {
        let mut tree = self.sources(select.loops, is_correlated);
        tree.add(Operator::Project(select.lets));
        tree.add(Operator::Filter(select.filter));
        tree.add(Operator::Check(select.checks));
        if let Some(grouping) = select.grouping {
            self.group(&mut tree, grouping);
        }
        tree.add(Operator::Filter(select.having));
        tree.add(Operator::Project(select.drawn));

        let mut output = select.output;
        let mut keys = select.order;
        if select.is_distinct {
            output = self.distinct(&mut tree, output, &mut keys);
        }
        if !keys.is_empty() {
            // Values from a sequence go to the rows in the order in which they are read.
            if self.plan.moves_sequences && self.plan.is_volatile(&output) {
                let var = self.new_var();
                let drawn = Expr::var(var).at(output.span);
                let value = mem::replace(&mut output, drawn);
                tree.add(Operator::Project(vec![Let { var, value }]));
            }
            tree.add(Sort::operator(keys, false));
        }
        if let Some(limit) = select.limit {
            tree.add(Operator::Limit(Box::new(limit)));
        }
        (tree, vec![output])
    }

    fn group(
        &mut self,
        tree: &mut Tree,
        Grouping {
            keys,
            aggregates: written,
        }: Grouping,
    ) {
        let mut aggregates = Vec::with_capacity(written.len());
        let mut results = Vec::new();
        for call in written {
            match call.aggregate {
                Aggregate::String => results.push(self.gather_strings(call, &mut aggregates)),
                _ => aggregates.push(call),
            }
        }

        let order = Sort::implied_by(keys.iter().map(|key| Expr::var(key.var)));
        tree.add(Operator::Aggregate(Box::new(Aggregation {
            keys,
            aggregates,
            position: None,
        })));
        tree.add(order);
        tree.add(Operator::Project(results));
    }

    /// `string_agg` gathers its values and its first separator, and joins them afterwards.
    fn gather_strings(&mut self, call: AggregateCall, aggregates: &mut Vec<AggregateCall>) -> Let {
        let mut gathered = Vec::new();
        for (argument, aggregate) in call
            .arguments
            .into_iter()
            .zip([Aggregate::Array, Aggregate::First])
        {
            let var = self.new_var();
            gathered.push(Expr::var(var));
            aggregates.push(AggregateCall {
                var,
                aggregate,
                is_distinct: call.is_distinct && aggregate == Aggregate::Array,
                arguments: vec![argument],
                span: call.span,
            });
        }
        Let {
            var: call.var,
            value: Expr::new(Node::Call(&JOIN_GATHERED), gathered, call.span),
        }
    }

    /// Variables for the members of some rows, if they all list the same, or else for the rows.
    fn parts_of(&mut self, rows: &[&Expr]) -> Parts {
        let layout = match &rows[0].node {
            Node::Object(layout)
                if !layout.is_empty()
                    && has_distinct_members(layout)
                    && rows.iter().all(|row| row.node == rows[0].node) =>
            {
                Some(layout.clone())
            }
            _ => None,
        };
        let count = layout.as_ref().map_or(1, Vec::len);
        let vars = (0..count).map(|_| self.new_var()).collect();
        Parts { layout, vars }
    }

    /// Returns what stands for `row` above the `Distinct`.
    fn distinct(&mut self, tree: &mut Tree, row: Expr, order: &mut [SortKey]) -> Expr {
        let parts = self.parts_of(&[&row]);
        let whole = parts.whole().at(row.span);
        let lets = parts.lets(row);

        let mut passes_others = false;
        for key in order {
            match lets.iter().find(|named| named.value == key.value) {
                Some(named) => key.value = Expr::var(named.var),
                None => passes_others = true,
            }
        }
        tree.add(Operator::Project(lets));
        tree.add(Operator::Distinct {
            keys: parts.reads(),
            passes_others,
        });
        whole
    }

    fn compound(&mut self, operator: SetOperator, arms: &[QueryId]) -> (Tree, Vec<Expr>) {
        let (mut trees, mut rows): (Vec<_>, Vec<_>) = arms.iter().map(|arm| self.arm(*arm)).unzip();
        let parts = self.parts_of(&Vec::from_iter(&rows));
        let whole = parts.whole().at(rows[0].span);

        let mut tree = match operator {
            SetOperator::Union | SetOperator::UnionAll => {
                let values = rows.into_iter().map(|row| parts.values(row)).collect();
                let vars = parts.vars.clone();
                Tree::new(Operator::Union { vars, values }, trees)
            }
            SetOperator::Intersect | SetOperator::Except => {
                let mut tree = trees.remove(0);
                tree.add(Operator::Project(parts.lets(rows.remove(0))));
                for (other, row) in trees.into_iter().zip(rows) {
                    let is_absent = self.search_for(&mut tree, &parts, other, row);
                    let condition = match operator {
                        SetOperator::Except => is_absent,
                        _ => Expr::of(Node::Not, [is_absent]),
                    };
                    tree.add(Operator::Filter(vec![condition]));
                }
                tree
            }
        };
        if operator != SetOperator::UnionAll {
            tree.add(Operator::Distinct {
                keys: parts.reads(),
                passes_others: false,
            });
        }
        (tree, vec![whole])
    }

    fn arm(&mut self, id: QueryId) -> (Tree, Expr) {
        let has_outer_reads = !self.lowered[id].free.is_empty();
        if self.can_inline(id) || (has_outer_reads && !self.plan.queries[id].is_volatile) {
            return self.take_query(id);
        }
        // Its row is evaluated within it, so that nothing above can skip or repeat that.
        let var = self.new_var();
        (
            self.source(var, None, Source::Query(id, Vec::new())),
            Expr::var(var),
        )
    }

    /// Joins `tree` with the rows of `other`. Returns the condition that it has no equal there.
    fn search_for(&mut self, tree: &mut Tree, parts: &Parts, mut other: Tree, row: Expr) -> Expr {
        let theirs = Parts {
            layout: parts.layout.clone(),
            vars: parts.vars.iter().map(|_| self.new_var()).collect(),
        };
        other.add(Operator::Project(theirs.lets(row)));
        let search = Search {
            kind: SearchKind::Equal(parts.vars.len()),
            build: theirs.reads(),
            probe: parts.reads(),
        };
        let marker = self.new_var();
        let join = Join {
            kind: JoinKind::First,
            conditions: Vec::new(),
            method: Method::Table(TableMethod {
                id: self.plan.new_join_id(),
                searches: vec![search],
                may_fail: false,
            }),
            marker: Some(marker),
        };
        *tree = Tree::join(join, mem::take(tree), other);
        Expr::of(Node::Is(None), [Expr::var(marker)])
    }
}

impl Parts {
    fn reads(&self) -> Vec<Expr> {
        self.vars.iter().copied().map(Expr::var).collect()
    }

    /// The row, put together from the variables.
    fn whole(&self) -> Expr {
        match &self.layout {
            Some(layout) => Expr::of(Node::Object(layout.clone()), self.reads()),
            None => Expr::var(self.vars[0]),
        }
    }

    /// What each variable is for `row`.
    fn values(&self, row: Expr) -> Vec<Expr> {
        if self.layout.is_some() {
            row.args
        } else {
            vec![row]
        }
    }

    fn lets(&self, row: Expr) -> Vec<Let> {
        let values = self.vars.iter().zip(self.values(row));
        values
            .map(|(var, value)| Let { var: *var, value })
            .collect()
    }
}

impl Sort {
    fn operator(keys: Vec<SortKey>, is_implied: bool) -> Operator {
        Operator::Sort(Box::new(Self {
            keys,
            is_implied,
            threshold: None,
        }))
    }

    /// The sort that puts rows in the order of some values, which no `order by` has asked for.
    pub(super) fn implied_by(values: impl IntoIterator<Item = Expr>) -> Operator {
        let order = SortOrder::ASCENDING;
        Self::operator(
            values
                .into_iter()
                .map(|value| SortKey { value, order })
                .collect(),
            true,
        )
    }
}
