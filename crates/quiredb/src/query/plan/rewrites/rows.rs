//! Seeing through the rows of subqueries, so that only the paths that are used are read.
//!
//! ```text
//! select q.b from (select id as a, name as b, upper(city) as c from users) as q
//! ```
//!
//! As it is bound, this builds an object for each row, and takes one member out again. `split_rows`
//! makes `q.b` plain `name`, and `drop_unused_values` then drops the object and the call of `upper`.

use std::mem;

use foldhash::HashMap;

use super::Planner;
use crate::common::limits::with_stack;
use crate::machine::vm::{LayoutEntry, has_distinct_members, merges_sources};
use crate::query::plan::{Expr, Let, Node, Operator, Plan, Query, Tree, VarId, VarSet, Variables};

/// A `with` query that only filters a table is cheaper to run for each source that reads it than to
/// hold, and each source's conditions can then reach the table.
pub(super) fn inline_shared_queries(planner: &mut Planner<'_>, query: &mut Query) {
    let plan = &mut planner.plan;
    query.tree.rewrite(&mut |tree| {
        let (Some(scan), Some(id)) = (tree.as_scan(), tree.read_query()) else {
            return;
        };
        let shared = &plan.queries[id];
        if !shared.is_shared || !only_filters_a_table(shared) {
            return;
        }
        let var = scan.var;
        let mut copy = shared.tree.clone();
        let mut value = shared.outputs[0].clone();
        copy.renumber(&mut plan.vars).apply_to(&mut value);
        copy.add(Operator::Project(vec![Let { var, value }]));
        *tree = copy;
    });
}

fn only_filters_a_table(query: &Query) -> bool {
    let does_more = |tree: &Tree| {
        let is_simple = match &tree.operator {
            Operator::Scan(scan) => scan.table_source().is_some(),
            Operator::Filter(_) | Operator::Project(_) => true,
            _ => false,
        };
        !is_simple || tree.operator.exprs().into_iter().any(Expr::has_subquery)
    };
    !query.is_volatile
        && query.parameters.is_empty()
        && !query.tree.any(&mut { does_more })
        && !query.outputs.iter().any(Expr::has_subquery)
}

/// What is known of a variable that a `Project` defines.
enum Definition {
    /// It is just this read.
    Alias(Expr),
    /// It is an object of reads.
    Object(Expr),
}

struct Splitter<'v> {
    vars: &'v mut Variables,
    definitions: HashMap<VarId, Definition>,
}

/// Replaces each member of a subquery's row by a read of that member alone.
///
/// Only reads are ever put in place of a variable. They are null in a null-extended row, as the
/// variable was, which a constant would not be.
pub(super) fn split_rows(planner: &mut Planner<'_>, query: &mut Query) {
    let mut splitter = Splitter {
        vars: &mut planner.plan.vars,
        definitions: HashMap::default(),
    };
    splitter.split(&mut query.tree, &VarSet::new());
    for output in &mut query.outputs {
        splitter.simplify(output);
    }
}

impl Splitter<'_> {
    /// The variables in `pinned` are the keys of a `Distinct`, and must stay.
    fn split(&mut self, tree: &mut Tree, pinned: &VarSet) {
        let keys;
        let mut pinned = pinned;
        if let Operator::Distinct { keys: own, .. } = &tree.operator {
            keys = own.iter().flat_map(Expr::vars).collect();
            pinned = &keys;
        }
        for input in &mut tree.inputs {
            with_stack(|| self.split(input, pinned));
        }

        let Operator::Project(lets) = &mut tree.operator else {
            if !self.definitions.is_empty() {
                tree.operator
                    .exprs_mut()
                    .into_iter()
                    .for_each(|expr| self.simplify(expr));
            }
            return;
        };
        for mut named in mem::take(lets) {
            self.simplify(&mut named.value);
            if pinned.contains(&named.var) {
                lets.push(named);
            } else {
                self.define(named, lets);
            }
        }
        if lets.is_empty() {
            tree.remove_top();
        }
    }

    /// Adds to `lets` what is needed for `named`.
    fn define(&mut self, mut named: Let, lets: &mut Vec<Let>) {
        if named.value.read_var().is_some() {
            self.definitions
                .insert(named.var, Definition::Alias(named.value));
            return;
        }
        if matches!(&named.value.node, Node::Object(layout) if has_distinct_members(layout)) {
            for member in named
                .value
                .args
                .iter_mut()
                .filter(|it| it.read_var().is_none())
            {
                let var = self.vars.add(None);
                let value = mem::replace(member, Expr::var(var));
                lets.push(Let { var, value });
            }
            self.definitions
                .insert(named.var, Definition::Object(named.value.clone()));
        }
        lets.push(named);
    }

    fn simplify(&self, expr: &mut Expr) {
        if self.definitions.is_empty() {
            return;
        }
        expr.rewrite(&mut |part| {
            let simpler = match (&part.node, &part.args[..]) {
                (Node::Var(var), _)
                    if let Some(Definition::Alias(read)) = self.definitions.get(var) =>
                {
                    Some(read.clone())
                }
                (
                    Node::Member(name),
                    [
                        Expr {
                            node: Node::Var(var),
                            ..
                        },
                    ],
                ) if let Some(Definition::Object(object)) = self.definitions.get(var) => {
                    member_of(object, name, self.vars)
                }
                (Node::Member(name), [row]) if row.read_var().is_some() => {
                    member_of(row, name, self.vars)
                }
                _ => None,
            };
            if let Some(simpler) = simpler {
                *part = simpler.at(part.span);
            }
        });
    }
}

/// `row.name` in a simpler form, if `row` lists its members or is a record.
pub(super) fn member_of(row: &Expr, name: &str, vars: &Variables) -> Option<Expr> {
    match &row.node {
        Node::Object(layout) if has_distinct_members(layout) => {
            let is_wanted =
                |entry: &LayoutEntry| matches!(entry, LayoutEntry::Member(it) if it == name);
            let place = layout.iter().position(is_wanted);
            Some(place.map_or_else(Expr::null, |place| row.args[place].clone()))
        }
        Node::Var(var) => {
            let column = vars
                .table(*var)
                .filter(|it| it.is_record())?
                .find_column(name)?;
            Some(Expr::of(Node::Column(*var, column), []))
        }
        _ => None,
    }
}

/// Drops the computed values and the aggregates that nothing uses.
pub(super) fn drop_unused_values(plan: &Plan, query: &mut Query) {
    // Only a subquery's row can have values that its reader ignores.
    if plan.queries.len() > 1 {
        let mut used = query.outputs.iter().flat_map(Expr::vars).collect();
        drop_unused(plan, &mut query.tree, &mut used);
    }
}

/// Whether evaluating `value` may draw from a sequence, or raise a doubt.
fn has_effect(plan: &Plan, value: &Expr) -> bool {
    matches!(&value.node, Node::Object(layout) if merges_sources(layout)) || plan.is_volatile(value)
}

/// `used` has the variables that are read above `tree`. Those that it reads are added.
fn drop_unused(plan: &Plan, tree: &mut Tree, used: &mut VarSet) {
    match &mut tree.operator {
        Operator::Project(lets) => {
            // A value may use those before it.
            for named in mem::take(lets).into_iter().rev() {
                if used.contains(&named.var) || has_effect(plan, &named.value) {
                    used.extend(named.value.vars());
                    lets.push(named);
                }
            }
            lets.reverse();
            if lets.is_empty() {
                tree.remove_top();
                return with_stack(|| drop_unused(plan, tree, used));
            }
        }
        Operator::Aggregate(grouping) => grouping.aggregates.retain(|call| {
            used.contains(&call.var) || call.arguments.iter().any(|it| plan.is_volatile(it))
        }),
        Operator::Union { vars, values } => {
            for arm in values {
                let mut vars = vars.iter();
                arm.retain(|_| vars.next().is_some_and(|var| used.contains(var)));
            }
            vars.retain(|var| used.contains(var));
        }
        _ => {}
    }
    for expr in tree.operator.exprs() {
        used.extend(expr.vars());
    }
    // The right side of a join may read the left.
    for input in tree.inputs.iter_mut().rev() {
        with_stack(|| drop_unused(plan, input, used));
    }
}
