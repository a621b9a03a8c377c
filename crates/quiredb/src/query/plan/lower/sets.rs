//! Lowering what compares whole rows: `distinct`, the set operations, and recursion.

use std::mem;

use super::Lowering;
use crate::common::error::Span;
use crate::machine::functions::WindowFunction;
use crate::machine::operators::{Frame, SearchKind};
use crate::machine::vm::{LayoutEntry, has_distinct_members};
use crate::query::ir::SetOperator;
use crate::query::plan::{
    BoundRecursion, Expr, Join, JoinKind, Let, Method, Node, Operator, QueryId, Recursion, Search,
    SortKey, Source, TableMethod, Tree, VarId, Window, WindowCall,
};

/// A row taken apart, so that conditions can be about its members, and only those need be kept.
struct Parts {
    /// None if the one value is the whole row.
    layout: Option<Vec<LayoutEntry>>,
    vars: Vec<VarId>,
}

impl Lowering {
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
    pub(super) fn distinct(&mut self, tree: &mut Tree, row: Expr, order: &mut [SortKey]) -> Expr {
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

    pub(super) fn distinct_on(&mut self, tree: &mut Tree, values: Vec<Expr>) {
        let lets = Vec::from_iter(values.into_iter().map(|value| Let {
            var: self.new_var(),
            value,
        }));
        let keys = lets.iter().map(|named| Expr::var(named.var)).collect();
        tree.add(Operator::Project(lets));
        tree.add(Operator::Distinct {
            keys,
            passes_others: true,
        });
    }

    pub(super) fn recursion(&mut self, bound: &BoundRecursion) -> (Tree, Vec<Expr>) {
        let (first, first_row) = self.arm(bound.first);
        let (step, next_row) = self.arm(bound.step);
        let var = self.new_var();
        let recursion = Recursion {
            var,
            rows: [first_row, next_row],
            last_round: bound.last_round,
            is_distinct: bound.is_distinct,
            takes_rows_singly: bound.takes_rows_singly,
        };
        let tree = Tree::new(Operator::Recursion(Box::new(recursion)), vec![first, step]);
        (tree, vec![Expr::var(var)])
    }

    pub(super) fn compound(
        &mut self,
        operator: SetOperator,
        arms: &[QueryId],
    ) -> (Tree, Vec<Expr>) {
        let (mut trees, mut rows): (Vec<_>, Vec<_>) = arms.iter().map(|arm| self.arm(*arm)).unzip();
        let parts = self.parts_of(&Vec::from_iter(&rows));
        let whole = parts.whole().at(rows[0].span);

        let keeps_repeats = matches!(
            operator,
            SetOperator::UnionAll | SetOperator::IntersectAll | SetOperator::ExceptAll
        );
        let mut tree = match operator {
            SetOperator::Union | SetOperator::UnionAll => {
                let values = rows.into_iter().map(|row| parts.values(row)).collect();
                let vars = parts.vars.clone();
                Tree::new(Operator::Union { vars, values }, trees)
            }
            SetOperator::Intersect
            | SetOperator::IntersectAll
            | SetOperator::Except
            | SetOperator::ExceptAll => {
                let mut tree = trees.remove(0);
                tree.add(Operator::Project(parts.lets(rows.remove(0))));
                for (other, row) in trees.into_iter().zip(rows) {
                    let is_absent = self.search_for(&mut tree, &parts, other, row, keeps_repeats);
                    let condition = match operator {
                        SetOperator::Except | SetOperator::ExceptAll => is_absent,
                        _ => Expr::of(Node::Not, [is_absent]),
                    };
                    tree.add(Operator::Filter(vec![condition]));
                }
                tree
            }
        };
        if !keeps_repeats {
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
    fn search_for(
        &mut self,
        tree: &mut Tree,
        parts: &Parts,
        mut other: Tree,
        row: Expr,
        counts_repeats: bool,
    ) -> Expr {
        let theirs = Parts {
            layout: parts.layout.clone(),
            vars: parts.vars.iter().map(|_| self.new_var()).collect(),
        };
        other.add(Operator::Project(theirs.lets(row)));
        let mut build = theirs.reads();
        let mut probe = parts.reads();
        // The third of some equal rows has its equal only in a third one.
        if counts_repeats {
            build.push(self.number_repeats(&mut other, &theirs));
            probe.push(self.number_repeats(tree, parts));
        }
        let search = Search {
            kind: SearchKind::Equal(build.len()),
            build,
            probe,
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

    /// Returns each row's place among those that equal it.
    fn number_repeats(&mut self, tree: &mut Tree, parts: &Parts) -> Expr {
        let var = self.new_var();
        let call = WindowCall {
            var,
            function: WindowFunction::RowNumber,
            is_distinct: false,
            arguments: Vec::new(),
            frame: Frame::UP_TO_PEERS,
            span: Span::default(),
        };
        let window = Window {
            partition: parts.reads(),
            order: Vec::new(),
            calls: vec![call],
        };
        self.window(tree, window);
        Expr::var(var)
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
