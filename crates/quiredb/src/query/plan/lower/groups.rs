//! Lowering `group by`.
//!
//! For grouping sets, each row is repeated once for each set, with null for the keys that the set
//! lacks. The number of the set is one more key, so one pass makes the groups of all.

use std::mem;

use super::Lowering;
use crate::machine::functions::{Aggregate, JOIN_GATHERED};
use crate::query::plan::{
    AggregateCall, Aggregation, Expr, Grouping, GroupingSets, Join, JoinKind, Let, Node, Operator,
    Sort, Source, Tree, VarId,
};
use crate::storage::datum::{Comparison, Datum, Owned};

impl Lowering {
    pub(super) fn group(&mut self, tree: &mut Tree, grouping: Grouping) {
        let mut aggregates = Vec::with_capacity(grouping.aggregates.len());
        let mut results = Vec::new();
        for call in grouping.aggregates {
            match call.aggregate {
                Aggregate::String => results.push(self.gather_strings(call, &mut aggregates)),
                _ => aggregates.push(call),
            }
        }

        let key_vars = grouping.keys.iter().map(|key| key.var);
        let set_var = grouping.sets.as_ref().map(|sets| sets.var);
        let order = Sort::implied_by(key_vars.chain(set_var).map(Expr::var));
        let aggregation = Aggregation {
            keys: grouping.keys,
            aggregates,
            position: None,
        };
        match &grouping.sets {
            Some(sets) => self.group_by_sets(tree, aggregation, sets),
            None => tree.add(Operator::Aggregate(Box::new(aggregation))),
        }
        tree.add(order);
        tree.add(Operator::Project(results));
    }

    fn set_numbers(&mut self, var: VarId, sets: &GroupingSets) -> Tree {
        let numbers = (0..sets.kept_keys.len()).map(Datum::from);
        self.source(var, None, Source::Elements(constant_array(numbers)))
    }

    fn group_by_sets(
        &mut self,
        tree: &mut Tree,
        mut aggregation: Aggregation,
        sets: &GroupingSets,
    ) {
        let set_of_row = self.new_var();
        let join = Join::new(JoinKind::Inner, Vec::new());
        *tree = Tree::join(join, mem::take(tree), self.set_numbers(set_of_row, sets));
        for (place, key) in aggregation.keys.iter_mut().enumerate() {
            let is_kept = sets.choose(set_of_row, |kept| kept[place]);
            key.value = Expr::of(
                Node::Case,
                [is_kept, mem::take(&mut key.value), Expr::null()],
            );
        }

        let is_total = |kept: &[bool]| !kept.contains(&true);
        let has_total = sets.kept_keys.iter().any(|kept| is_total(kept));
        let set_of_group = if has_total { self.new_var() } else { sets.var };
        aggregation.keys.push(Let {
            var: set_of_group,
            value: Expr::var(set_of_row),
        });
        if !has_total {
            return tree.add(Operator::Aggregate(Box::new(aggregation)));
        }

        // A set without keys has its group even if there are no rows. A left join supplies it.
        let mut counts = Vec::new();
        for call in &mut aggregation.aggregates {
            if call.aggregate == Aggregate::Count {
                let var = mem::replace(&mut call.var, self.new_var());
                let value = Expr::of(
                    Node::Coalesce,
                    [Expr::var(call.var), Expr::constant(Datum::Int(0))],
                );
                counts.push(Let { var, value });
            }
        }
        tree.add(Operator::Aggregate(Box::new(aggregation)));
        let is_of_set = Expr::of(
            Node::Compare(Comparison::Equal),
            [set_of_group, sets.var].map(Expr::var),
        );
        let join = Join::new(JoinKind::Left, vec![is_of_set.clone()]);
        *tree = Tree::join(join, self.set_numbers(sets.var, sets), mem::take(tree));
        let is_wanted = Expr::of(Node::Or, [is_of_set, sets.choose(sets.var, is_total)]);
        tree.add(Operator::Filter(vec![is_wanted]));
        tree.add(Operator::Project(counts));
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
}

impl GroupingSets {
    /// What `value_for` gives for the keys of the set whose number is in `var`.
    pub(in crate::query::plan) fn choose<T: Into<Owned>>(
        &self,
        var: VarId,
        value_for: impl Fn(&[bool]) -> T,
    ) -> Expr {
        let values = self.kept_keys.iter().map(|kept| value_for(kept).into());
        Expr::of(Node::Subscript, [constant_array(values), Expr::var(var)])
    }
}

fn constant_array(values: impl Iterator<Item = Owned>) -> Expr {
    let elements = Vec::from_iter(values.map(Expr::constant));
    // There are too few sets for the array to be too large.
    Expr::array(elements.clone()).unwrap_or_else(|_| Expr::of(Node::Array, elements))
}
