//! Lowering `from`.
//!
//! The tree has inner and left joins only. A right join is a left join the other way round, and a
//! full join is a left join followed by the right side's rows that have no match.

use super::Lowering;
use crate::query::ir::JoinType;
use crate::query::plan::{
    Expr, Join, JoinKind, Let, Node, Operator, Scan, Select, Source, Tree, VarId,
};

impl Lowering {
    pub(super) fn source(&mut self, var: VarId, at: Option<VarId>, mut source: Source) -> Tree {
        let gives_at = matches!(source, Source::Elements(_) | Source::Members(_));
        let mut tree = match source {
            Source::Query(id, _) if self.can_inline(id) => {
                let (mut tree, value) = self.take_query(id);
                tree.add(Operator::Project(vec![Let { var, value }]));
                tree
            }
            _ => {
                self.close_source(&mut source);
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

    /// Gives a query that is a source its arguments, unless it has them.
    fn close_source(&mut self, source: &mut Source) {
        if let Source::Query(id, arguments) = source
            && arguments.is_empty()
        {
            *arguments = self.close(*id);
        }
    }

    /// Takes the loops out of `select`.
    ///
    /// In a correlated query, even the first source is joined, to the one row of arguments. It is
    /// read again for each outer row, so a table of its rows may pay there too.
    pub(super) fn sources(&mut self, select: &mut Select, is_correlated: bool) -> Tree {
        let mut tree = Tree::default();
        for place in 0..select.loops.len() {
            let looped = select.loops.remove(0);
            let right = self.source(looped.var, looped.at, looped.source);
            if place == 0 && !is_correlated {
                tree = right;
                tree.add(Operator::Filter(looped.on));
                continue;
            }

            let kind = match looped.join {
                JoinType::Inner => JoinKind::Inner,
                JoinType::Left | JoinType::Right | JoinType::Full => JoinKind::Left,
            };
            let mut join = Join::new(kind, looped.on);
            join.marker = looped.marker;
            tree = match looped.join {
                JoinType::Inner | JoinType::Left => Tree::join(join, tree, right),
                JoinType::Right => Tree::join(join, right, tree),
                JoinType::Full => self.full_join(join, tree, right, select),
            };
        }
        tree
    }

    /// `rest` is what follows the join. It is changed to read the variables of the union.
    fn full_join(&mut self, join: Join, left: Tree, right: Tree, rest: &mut Select) -> Tree {
        let right_vars = right.vars();
        let marker = self.new_var();
        let search = Join {
            marker: Some(marker),
            ..Join::new(JoinKind::First, join.conditions.clone())
        };
        let mut unmatched = Tree::join(search, right.clone(), left.clone());
        unmatched.add(Operator::Filter(vec![Expr::of(
            Node::Is(None),
            [Expr::var(marker)],
        )]));
        let renumbering = unmatched.renumber(&mut self.plan.vars);

        let with_left_rows = Tree::join(join, left, right);
        let (vars, reads) = self.redirect_reads(&with_left_rows, rest);
        let mut of_unmatched = reads.clone();
        for read in &mut of_unmatched {
            if read.vars().is_subset(&right_vars) {
                renumbering.apply_to(read);
            } else {
                *read = Expr::null();
            }
        }
        let values = vec![reads, of_unmatched];
        Tree::new(
            Operator::Union { vars, values },
            vec![with_left_rows, unmatched],
        )
    }

    /// Gives each of the reads that `select` makes of `tree` a new variable. Returns both.
    fn redirect_reads(&mut self, tree: &Tree, select: &mut Select) -> (Vec<VarId>, Vec<Expr>) {
        for looped in &mut select.loops {
            self.close_source(&mut looped.source);
        }

        let joined_vars = tree.vars();
        let mut vars = Vec::new();
        let mut reads = Vec::new();
        let mut redirect = |var, read: &Expr| {
            if !joined_vars.contains(&var) {
                return None;
            }
            let place = reads.iter().position(|known| known == read);
            let place = place.unwrap_or_else(|| {
                vars.push(self.plan.vars.add(None));
                reads.push(read.clone());
                reads.len() - 1
            });
            Some(Expr::var(vars[place]))
        };
        let (of_rows, of_results) = select.split_exprs();
        for expr in of_rows.chain(of_results) {
            expr.replace_reads(&mut redirect);
        }
        (vars, reads)
    }
}
