//! Compiling operators to give a row at a time.
//!
//! Loops are not nested in the code. Each ends by jumping to the top of the one before.

use super::needs::Needs;
use super::readers::{Column, Columns, Opened};
use super::sources::Rows;
use super::{Compiler, Label, allocate};
use crate::common::limits::with_stack;
use crate::machine::vm::{Id, ReaderSpec, Vop};
use crate::query::plan::{Expr, Join, JoinKind, Limit, Method, Operator, Scan, Tree};
use crate::storage::datum::Datum;

impl<'p> Compiler<'p> {
    /// Falls through with each row of `tree`, and jumps to `done` after the last. Returns where to
    /// jump for the next row. `needs` is what will be read of each.
    pub(super) fn cc_rows(&mut self, tree: &'p Tree, needs: &Needs<'p>, done: Label) -> Label {
        with_stack(|| self.cc_operator(tree, needs, done))
    }

    fn cc_operator(&mut self, tree: &'p Tree, needs: &Needs<'p>, done: Label) -> Label {
        if tree.is_batched {
            let opened = self.cc_unbatched(tree, needs);
            return self.emit_read_loop(&opened, done);
        }
        let input_rows = |compiler: &mut Self| {
            compiler.cc_rows(&tree.inputs[0], &needs.and(tree.operator.exprs()), done)
        };
        let opened = match &tree.operator {
            Operator::Single => return done,
            Operator::Scan(scan) => return self.cc_scan(scan, needs, done),
            Operator::Join(join) => return self.cc_join(join, tree, needs, done),
            Operator::Limit(limit) => return self.cc_limit(limit, &tree.inputs[0], needs, done),
            Operator::Filter(conditions) | Operator::Check(conditions) => {
                let next = input_rows(self);
                self.cc_require(conditions, next);
                return next;
            }
            Operator::Project(lets) => {
                let next = input_rows(self);
                for named in lets {
                    self.cc_expr(&named.value);
                    self.emit_store(named.var);
                }
                return next;
            }
            Operator::Number(var) => {
                self.emit_constant(Datum::Int(-1));
                self.emit_store(*var);
                let next = input_rows(self);
                let slot = self.register_of(*var);
                self.emit(Vop::Increment(slot));
                return next;
            }
            Operator::Aggregate(grouping) => self.cc_aggregate(grouping, &tree.inputs),
            Operator::Distinct { keys, .. } => self.cc_distinct(keys, &tree.inputs[0], needs),
            Operator::Sort(sort) => self.cc_sort(sort, &tree.inputs[0], needs, None),
            Operator::Union { vars, values } => self.cc_union(vars, values, &tree.inputs),
            Operator::Window(window) => self.cc_window(window, &tree.inputs[0], needs),
            Operator::Recursion(recursion) => self.cc_recursion(recursion, &tree.inputs),
        };
        self.emit_read_loop(&opened, done)
    }

    fn emit_read_loop(&mut self, opened: &Opened, done: Label) -> Label {
        let next = self.start_loop();
        let reader = opened.reader;
        self.emit(Vop::Read { reader, done });
        for column in opened.columns.0.iter().rev() {
            match column {
                Column::Var(var) => self.emit_store(*var),
                Column::Read(read) => {
                    let slot = self.carry(read);
                    self.emit(Vop::Store(slot));
                }
                Column::Unused => self.emit(Vop::Pop),
            }
        }
        next
    }

    fn cc_scan(&mut self, scan: &'p Scan, needs: &Needs<'p>, done: Label) -> Label {
        let rows = self.cc_open(scan, &needs.and(&scan.conditions), false);
        if let (Rows::Values(_), Some(at)) = (&rows, scan.at) {
            self.emit_constant(Datum::Int(-1));
            self.emit_store(at);
        }

        let next = match rows {
            Rows::Stored(id) => return self.cc_stored_rows(scan, id, done),
            Rows::Reader(opened) => self.emit_read_loop(&opened, done),
            Rows::Routine(routine) => self.emit_step(scan, Vop::Resume { routine, done }),
            Rows::Values(walk) => {
                let next = self.emit_step(scan, Vop::Step { walk, done });
                if let Some(at) = scan.at {
                    let slot = self.register_of(at);
                    self.emit(Vop::Increment(slot));
                }
                next
            }
            Rows::Members(walk) => {
                let next = self.emit_step(scan, Vop::Step { walk, done });
                match scan.at {
                    Some(at) => self.emit_store(at),
                    None => self.emit(Vop::Pop),
                }
                next
            }
        };
        self.cc_require(&scan.conditions, next);
        next
    }

    /// Starts a loop whose first instruction pushes the value of the scan's variable.
    fn emit_step(&mut self, scan: &Scan, step: Vop) -> Label {
        let next = self.start_loop();
        self.emit(step);
        self.emit_store(scan.var);
        next
    }

    fn cc_stored_rows(&mut self, scan: &'p Scan, id: Id, done: Label) -> Label {
        let has_filter = scan.table_source().is_some_and(|it| it.filters_in_batches);
        if has_filter {
            self.program.scans[id as usize].filter = Some(self.cc_scan_filter(scan, id));
        }

        let next = self.start_loop();
        let passed = self.label();
        self.emit(Vop::Next { scan: id, done });
        if has_filter {
            self.emit(Vop::JumpIfFiltered {
                scan: id,
                target: passed,
            });
        }
        self.cc_require(&scan.conditions, next);
        self.place(passed);
        if self.counts_rows {
            self.emit(Vop::Tally(id));
        }
        next
    }

    fn cc_limit(
        &mut self,
        written: &'p Limit,
        input: &'p Tree,
        needs: &Needs<'p>,
        done: Label,
    ) -> Label {
        let limit = allocate(&mut self.program.registers.limits);
        let bounds = written.bounds();
        self.cc_all(bounds);
        let given = bounds.iter().find(|bound| bound.as_constant().is_none());
        self.emit_at(
            Vop::StartLimit(limit),
            given.map(|it| it.span).unwrap_or_default(),
        );
        self.emit(Vop::JumpIfSpent {
            limit,
            target: done,
        });

        self.is_drained = false;
        let skipped = match &input.operator {
            Operator::Sort(sort) if !input.is_batched => {
                let opened = self.cc_sort(sort, &input.inputs[0], needs, Some(limit));
                self.emit_read_loop(&opened, done)
            }
            _ => self.cc_rows(input, needs, done),
        };
        self.emit(Vop::Admit { limit, skipped });

        // After the last row that it admits, the input is not asked for another.
        let next = self.label();
        self.emit_otherwise(next, |compiler| {
            compiler.emit(Vop::JumpIfSpent {
                limit,
                target: done,
            });
            compiler.emit(Vop::Jump(skipped));
        });
        next
    }

    fn cc_join(&mut self, join: &'p Join, tree: &'p Tree, needs: &Needs<'p>, done: Label) -> Label {
        let right = &tree.inputs[1];
        let right_vars = right.vars();
        let right_needs = needs.and(&join.conditions);
        let carried = right_needs.among(&right_vars);
        let table = match &join.method {
            Method::Table(method) => Some((
                method,
                self.cc_join_table(join.kind, method, right, &carried),
            )),
            Method::NestedLoop => None,
        };

        let left_needs = needs.and(tree.operator.exprs()).and_within(right);
        let next_left = self.cc_rows(&tree.inputs[0], &left_needs, done);
        let matches = |compiler: &mut Self, ended: Label| {
            let next = match table {
                Some((method, table)) => {
                    compiler.cc_yielded(&method.probe_operands());
                    let opened =
                        compiler.emit_open(ReaderSpec::Matches(table), Columns::reads(&carried));
                    compiler.emit_read_loop(&opened, ended)
                }
                None => compiler.cc_rows(right, &right_needs, ended),
            };
            compiler.cc_require(&join.conditions, next);
            next
        };
        if join.kind == JoinKind::Inner {
            return matches(self, next_left);
        }

        let has_match = match join.marker {
            Some(marker) => self.register_of(marker),
            None => self.new_slot(),
        };
        if let Some(marker) = join.marker {
            self.homes[marker].carried.clear();
        }
        let ended = self.label();
        self.emit_set(has_match, Datum::Null);
        let next_match = matches(self, ended);
        self.emit_set(has_match, Datum::Bool(true));

        let next = self.label();
        let joined = self.label();
        self.emit(Vop::Jump(joined));

        // After a null-extended row, the right side has ended.
        self.place(next);
        if join.kind == JoinKind::Left {
            self.emit(Vop::Load(has_match));
            self.emit(Vop::JumpIf(next_match));
        }
        self.emit(Vop::Jump(next_left));

        self.place(ended);
        self.emit(Vop::Load(has_match));
        self.emit(Vop::JumpIf(next_left));
        for read in needs.among(&right_vars) {
            self.emit_null(read);
        }
        self.place(joined);
        next
    }

    /// Makes a read null, for a null-extended row.
    fn emit_null(&mut self, read: &Expr) {
        if let Some(slot) = self.carried_slot(read) {
            return self.emit_set(slot, Datum::Null);
        }
        let Some(var) = read.read_var() else {
            return;
        };
        let register = self.register_of(var);
        match self.plan.vars.table(var) {
            Some(_) => self.emit(Vop::NullRow(register)),
            None => self.emit_set(register, Datum::Null),
        }
    }
}
