//! From bound queries to trees of operators.
//!
//! A select's clauses become operators in the order in which they apply. A subquery in `from` is
//! written out in place, so that conditions can move into it. Every other subquery is *closed*: what
//! it reads of outer rows becomes its arguments.
//!
//! ```text
//! exists (select … where o.user = u.id)      exists q1(u.id),  with q1(p): … where o.user = p
//! ```

mod groups;
mod joins;
mod sets;

use std::mem;

use super::{
    Body, Bound, BoundQuery, Expr, Let, Node, Operator, Plan, Query, QueryId, Select, Sort,
    SortKey, Tree, VarId, VarSet, Window,
};
use crate::machine::operators::SortOrder;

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
            Body::Recursion(recursion) => self.recursion(&recursion),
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

    fn select(&mut self, mut select: Select, is_correlated: bool) -> (Tree, Vec<Expr>) {
        let mut tree = self.sources(&mut select, is_correlated);
        tree.add(Operator::Project(select.lets));
        tree.add(Operator::Filter(select.filter));
        tree.add(Operator::Check(select.checks));
        if let Some(grouping) = select.grouping {
            self.group(&mut tree, grouping);
        }
        tree.add(Operator::Filter(select.having));
        for window in select.windows {
            self.window(&mut tree, window);
        }
        tree.add(Operator::Filter(select.qualify));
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
        if !select.distinct_on.is_empty() {
            self.distinct_on(&mut tree, select.distinct_on);
        }
        if let Some(limit) = select.limit {
            tree.add(Operator::Limit(Box::new(limit)));
        }
        (tree, vec![output])
    }

    /// Sorts the rows for a window, and adds it.
    fn window(&mut self, tree: &mut Tree, mut window: Window) {
        // The sort and the window must see the same keys, so each is evaluated once.
        let mut lets = Vec::new();
        let order = window.order.iter_mut().map(|key| &mut key.value);
        for key in window.partition.iter_mut().chain(order) {
            if key.read_var().is_none() {
                let var = self.new_var();
                let value = mem::replace(key, Expr::var(var));
                lets.push(Let { var, value });
            }
        }
        tree.add(Operator::Project(lets));

        let partition = window.partition.iter().cloned().map(|value| SortKey {
            value,
            order: SortOrder::ASCENDING,
        });
        tree.add(Sort::operator(
            partition.chain(window.order.clone()).collect(),
            false,
        ));
        tree.add(Operator::Window(Box::new(window)));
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
