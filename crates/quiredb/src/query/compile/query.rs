//! Compiling queries: the rows of the sources, then groups, then order, then the limit.

use super::{Compiler, Label, allocate, register};
use crate::machine::functions::Aggregate;
use crate::machine::vm::{
    AggregateSpec, Fold, GroupSpec, Id, Sharing, Shortcut, SieveTest, SortSpec, Vop,
};
use crate::query::ir::SetOperator;
use crate::query::plan::{Batching, Body, Expr, Grouping, Let, QueryId, Select, TableSource};

/// The registers of one select, and where its rows go.
#[derive(Clone, Copy)]
struct Stages {
    groups: Option<Id>,
    distinct: Option<Id>,
    sort: Option<Id>,
    limit: Option<Id>,
    /// Hands a row over.
    deliver: Vop,
    finished: Label,
}

impl Compiler<'_> {
    pub(super) fn cc_query(&mut self, query: QueryId, deliver: Vop) {
        match &self.plan.queries[query].body {
            Body::Select(select) => self.cc_select(select, deliver),
            Body::Compound(operator, arms) => self.cc_compound(*operator, arms, deliver),
            Body::Values(rows) => rows.iter().for_each(|row| self.cc_with(row, deliver)),
        }
    }

    /// A value, and an instruction that answers for its text.
    fn cc_with(&mut self, value: &Expr, op: Vop) {
        self.cc_expr(value);
        self.emit_at(op, value.span);
    }

    fn cc_named(&mut self, named: &[Let]) {
        named
            .iter()
            .for_each(|Let { var, value }| self.cc_with(value, Vop::Store(self.homes[*var])));
    }

    fn cc_compound(&mut self, operator: SetOperator, arms: &[QueryId], deliver: Vop) {
        let seen = (operator != SetOperator::UnionAll).then(|| self.emit_new_hash());
        let (givers, judges) = arms.split_at(
            if matches!(operator, SetOperator::Union | SetOperator::UnionAll) {
                arms.len()
            } else {
                1
            },
        );
        let mut hashes = Vec::new();
        for arm in judges {
            let hash = self.emit_new_hash();
            self.emit_each_row(*arm, |compiler, next| compiler.emit_add_key(hash, next));
            hashes.push(hash);
        }
        let row = self.new_slot();
        for arm in givers {
            self.emit_each_row(*arm, |compiler, next| {
                compiler.emit(Vop::Store(row));
                for &hash in &hashes {
                    compiler.emit(Vop::Load(row));
                    compiler.emit(Vop::InHash {
                        hash,
                        is_negated: false,
                    });
                    compiler.emit(if operator == SetOperator::Except {
                        Vop::JumpIf(next)
                    } else {
                        Vop::JumpUnless(next)
                    });
                }
                compiler.emit(Vop::Load(row));
                if let Some(hash) = seen {
                    compiler.emit(Vop::Remember {
                        hash,
                        repeated: next,
                    });
                }
                compiler.emit(deliver);
            });
        }
    }

    fn cc_select(&mut self, select: &Select, deliver: Vop) {
        let (stages, rows_done) = (self.cc_stages(select, deliver), self.label());
        let next = self.cc_rows(select, stages, rows_done);
        match select.grouping.as_ref().zip(stages.groups) {
            Some((grouping, groups)) if select.batching == Batching::Aggregate => {
                self.cc_fold(grouping, self.homes[select.loops[0].var], groups)
            }
            Some((grouping, groups)) => self.cc_accumulate(grouping, groups),
            None => self.cc_result(select, stages, next),
        }
        self.emit(Vop::Jump(next));
        self.place(rows_done);
        if let Some(groups) = stages.groups {
            self.emit_loop(
                |done| Vop::NextGroup { groups, done },
                |compiler, next| {
                    compiler.cc_require(&select.having, next);
                    compiler.cc_result(select, stages, next);
                },
            );
        }
        if let Some(sort) = stages.sort {
            self.emit_loop(
                |done| Vop::NextSorted { sort, done },
                |compiler, next| compiler.emit_deliver_top(select, stages, next),
            );
        }
        self.place(stages.finished);
    }

    fn cc_stages(&mut self, select: &Select, deliver: Vop) -> Stages {
        let finished = self.label();
        let limit = select.limit.as_ref().map(|written| {
            let bounds = written.bounds();
            let limit = allocate(&mut self.program.registers.limits);
            self.cc_all(bounds);
            let given = bounds.iter().find(|bound| bound.as_constant().is_none());
            self.emit_at(
                Vop::StartLimit(limit),
                given.map(|bound| bound.span).unwrap_or_default(),
            );
            self.emit(Vop::JumpIfSpent {
                limit,
                target: finished,
            });
            limit
        });
        let sort = (!select.order.is_empty()).then(|| {
            let keys = select.order.iter().map(|key| key.order).collect();
            let sort = register(&mut self.program.sorts, SortSpec { keys, limit });
            self.emit(Vop::StartSort(sort));
            sort
        });
        let groups = select
            .grouping
            .as_ref()
            .map(|grouping| self.emit_start_groups(grouping));
        Stages {
            groups,
            distinct: select.is_distinct.then(|| self.emit_new_hash()),
            sort,
            limit,
            deliver,
            finished,
        }
    }

    fn emit_start_groups(&mut self, Grouping { keys, aggregates }: &Grouping) -> Id {
        let aggregates = aggregates.iter().map(|call| AggregateSpec {
            aggregate: call.aggregate,
            is_distinct: call.is_distinct,
            slot: self.homes[call.var],
            span: call.span,
        });
        let spec = GroupSpec {
            key_slots: keys.iter().map(|key| self.homes[key.var]).collect(),
            aggregates: aggregates.collect(),
            fold: None,
        };
        let groups = register(&mut self.program.groups, spec);
        self.emit(Vop::StartGroups(groups));
        groups
    }

    /// Goes on with each row of the sources that passes `where`. Returns where to go for the next.
    fn cc_rows(&mut self, select: &Select, stages: Stages, done: Label) -> Label {
        let mut next = done;
        for (position, looped) in select.loops.iter().enumerate() {
            let (opened, scan) = (self.cc_open(looped), self.homes[looped.var]);
            let shortcut = looped
                .table_source()
                .and_then(|source| source.access.shortcut.as_ref());
            if let (Some(Shortcut::Count(_)), Some(groups)) = (shortcut, stages.groups) {
                self.emit(Vop::TakeCount { scan, groups, done });
            }
            if let (Some(sort), Batching::TopK) = (stages.sort, select.batching) {
                // A path that meets an array gives that array or null. Neither compares with the
                // threshold, which is a scalar, so such a row is kept.
                let unbeaten = self
                    .stored(select.order[0].value.without_arrays())
                    .map(|key| SieveTest::Unbeaten(key, sort));
                self.program.scans[scan as usize].sieve.extend(unbeaten);
            }
            next = self.cc_loop(looped, opened, next);
            if position == 0 && select.is_parallel {
                let gathered = stages
                    .groups
                    .map(Sharing::Groups)
                    .or(stages.sort.map(Sharing::Sort));
                self.program.scans[scan as usize].sharing = Some(gathered.unwrap_or(Sharing::Rows));
                if gathered.is_none() {
                    self.emit(Vop::Keep { scan, next });
                }
            }
            if self.counts_rows && self.is_row(looped.var) && select.batching != Batching::Aggregate
            {
                self.emit(Vop::Tally(scan));
            }
        }
        self.cc_named(&select.lets);
        self.cc_require(&select.filter, next);
        // A scan that works on whole batches stands at no one row.
        if select.batching != Batching::Aggregate {
            self.cc_require(&select.checks, next);
        }
        next
    }

    fn cc_fold(&mut self, Grouping { keys, aggregates }: &Grouping, scan: Id, groups: Id) {
        let keys = keys
            .iter()
            .filter_map(|key| self.stored(&key.value))
            .collect();
        let arguments = aggregates
            .iter()
            .map(|call| self.stored(call.arguments.first()?))
            .collect();
        self.program.groups[groups as usize].fold = Some(Fold { keys, arguments });
        self.emit(Vop::Fold { scan, groups });
    }

    fn cc_accumulate(&mut self, grouping: &Grouping, groups: Id) {
        if !grouping.keys.is_empty() {
            self.cc_all(grouping.keys.iter().map(|key| &key.value));
            self.emit(Vop::Group(groups));
        }
        for (position, call) in (0..).zip(&grouping.aggregates) {
            if let (Aggregate::String, Some(separator)) = (call.aggregate, call.arguments.get(1)) {
                self.cc_with(separator, Vop::Separator { groups, position });
            }
            self.cc_all(call.arguments.first());
            let op = if call.arguments.is_empty() {
                Vop::CountRow { groups, position }
            } else {
                Vop::Accumulate { groups, position }
            };
            self.emit_at(op, call.span);
        }
    }

    /// Makes the output of a row or a group, and sorts it or hands it over.
    fn cc_result(&mut self, select: &Select, stages: Stages, next: Label) {
        self.cc_named(&select.drawn);
        let Some(sort) = stages.sort else {
            return self.cc_deliver(select, stages, next);
        };
        let may_come_ordered =
            |source: &TableSource| matches!(source.access.shortcut, Some(Shortcut::Order { .. }));
        let ordered = select
            .loops
            .first()
            .filter(|first| first.table_source().is_some_and(may_come_ordered));
        let Some(scan) = ordered.map(|first| self.homes[first.var]) else {
            return self.cc_sort(select, stages, sort, next);
        };
        let target = self.label();
        self.emit(Vop::JumpIfOrdered { scan, target });
        self.cc_sort(select, stages, sort, next);
        self.emit_otherwise(target, |compiler| compiler.cc_deliver(select, stages, next));
    }

    fn cc_sort(&mut self, select: &Select, stages: Stages, sort: Id, next: Label) {
        let distinct_row = stages.distinct.map(|hash| {
            let row = self.new_slot();
            self.cc_with(
                &select.output,
                Vop::Remember {
                    hash,
                    repeated: next,
                },
            );
            self.emit(Vop::Store(row));
            row
        });
        self.cc_all(select.order.iter().map(|key| &key.value));
        self.emit(Vop::SortKey { sort, beaten: next });
        match distinct_row {
            Some(row) => self.emit(Vop::Load(row)),
            None => self.cc_expr(&select.output),
        }
        self.emit(Vop::SortRow(sort));
    }

    fn cc_deliver(&mut self, select: &Select, stages: Stages, next: Label) {
        if let Some(hash) = stages.distinct {
            self.cc_with(
                &select.output,
                Vop::Remember {
                    hash,
                    repeated: next,
                },
            );
            return self.emit_deliver_top(select, stages, next);
        }
        if let Some(limit) = stages.limit {
            self.emit(Vop::Admit {
                limit,
                skipped: next,
            });
        }
        self.cc_with(&select.output, stages.deliver);
        self.emit_stop_if_spent(stages);
    }

    /// Hands over the row that is on the stack, if the limit admits it.
    fn emit_deliver_top(&mut self, select: &Select, stages: Stages, next: Label) {
        let Some(limit) = stages.limit else {
            return self.emit_at(stages.deliver, select.output.span);
        };
        let skipped = self.label();
        self.emit(Vop::Admit { limit, skipped });
        self.emit_at(stages.deliver, select.output.span);
        self.emit_stop_if_spent(stages);
        self.emit(Vop::Jump(next));
        self.place(skipped);
        self.emit(Vop::Pop);
    }

    fn emit_stop_if_spent(&mut self, stages: Stages) {
        if let Some(limit) = stages.limit {
            self.emit(Vop::JumpIfSpent {
                limit,
                target: stages.finished,
            });
        }
    }
}
