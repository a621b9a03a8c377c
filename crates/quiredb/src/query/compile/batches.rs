//! Compiling operators to give batches.
//!
//! The loops have the same form as those for one row. In place of slots there are vectors, and the
//! [`Frame`] says which expression each holds, for which selection.

use super::needs::Needs;
use super::readers::{Column, Opened, Yielded};
use super::sources::Rows;
use super::{Compiler, Label, allocate, register};
use crate::common::limits::with_stack;
use crate::machine::vm::{
    BatchOp, BatchSource, Id, Input, Pace, PairingSpec, Partner, SelectionSpec, Vop,
};
use crate::query::plan::{
    Expr, Join, JoinKind, Method, Node, Operator, Scan, Source, Tree, VarId, VarSet,
};
use crate::storage::datum::Datum;

/// What is known at some point of a routine that gives batches.
#[derive(Default)]
pub(super) struct Frame {
    pub source: Option<BatchSource>,
    /// The rows at hand.
    pub selection: Id,
    /// Where errors go, inside an expression that is only attempted.
    pub catcher: Option<Id>,
    /// The variables that differ from row to row of a batch.
    pub vars: VarSet,
    /// All are of the selection at hand, or of one above it.
    pub known: Vec<Known>,
}

#[derive(Clone)]
pub(super) struct Known {
    pub content: Content,
    pub value: Placed,
}

#[derive(Clone, PartialEq)]
pub(super) enum Content {
    Value(Expr),
    /// The stored rows of a variable.
    Rows(VarId),
}

/// A vector, and the selection whose rows it has.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub vector: Id,
    pub selection: Id,
}

impl<'p> Compiler<'p> {
    pub(super) fn emit_batch(&mut self, op: BatchOp) {
        let op = register(&mut self.program.batch_ops, op);
        self.emit(Vop::Batch(op));
    }

    /// An instruction that jumps to `target` if it finds no rows.
    pub(super) fn emit_batch_or_jump(&mut self, op: BatchOp, target: Label) {
        let op = register(&mut self.program.batch_ops, op);
        self.emit(Vop::BatchOrJump(op, target));
    }

    pub(super) fn new_vector(&mut self) -> Id {
        allocate(&mut self.program.registers.vectors)
    }

    /// A selection of some of the rows at hand.
    pub(super) fn new_selection(&mut self) -> Id {
        let parent = self.frame.selection;
        let spec = SelectionSpec {
            parent: Some(parent),
            innermost_loop: self.program.selections[parent as usize].innermost_loop,
        };
        register(&mut self.program.selections, spec)
    }

    /// A selection to which a loop gives its rows.
    fn new_loop_selection(&mut self, parent: Option<Id>) -> Id {
        let innermost_loop = self.program.selections.len() as Id;
        register(
            &mut self.program.selections,
            SelectionSpec {
                parent,
                innermost_loop,
            },
        )
    }

    pub(super) fn remember(&mut self, content: Content, vector: Id) {
        let selection = self.frame.selection;
        let value = Placed { vector, selection };
        self.frame.known.push(Known { content, value });
    }

    /// Notes that `vector` has the values of a read.
    fn define(&mut self, read: Expr, vector: Id) {
        self.frame.vars.extend(read.read_var());
        self.remember(Content::Value(read), vector);
    }

    /// The body of a routine that gives some values for each row of `tree`.
    pub(super) fn cc_yield_batches(
        &mut self,
        tree: &'p Tree,
        needs: &Needs<'p>,
        yielded: &Yielded<'_>,
    ) -> Pace {
        let done = self.label();
        let next = self.cc_batches(tree, needs, done);
        let columns = self.cc_yielded_vectors(yielded);
        self.emit_yield(columns, next, done)
    }

    fn emit_yield(&mut self, columns: Vec<Id>, next: Label, done: Label) -> Pace {
        let selection = self.frame.selection;
        self.emit_batch(BatchOp::Yield { selection, columns });
        self.emit_loop_end(next, done);
        self.frame.source.map_or(Pace::Rows, Pace::Batches)
    }

    /// A routine that goes on with an open scan, and gives the stored rows that pass its conditions.
    pub(super) fn cc_scan_filter(&mut self, scan: &'p Scan, id: Id) -> Id {
        self.emit_routine(1, |compiler| {
            let done = compiler.label();
            let next = compiler.cc_stored_batches(scan, id, done);
            compiler.cc_filter(&scan.conditions, Some(next));
            let columns = Vec::from_iter(compiler.stored_rows(scan.var));
            for rows in &columns {
                compiler.emit_batch(BatchOp::Fetch(*rows));
            }
            compiler.emit_yield(columns, next, done)
        })
    }

    /// Like `cc_rows`, but it falls through with each batch.
    fn cc_batches(&mut self, tree: &'p Tree, needs: &Needs<'p>, done: Label) -> Label {
        debug_assert!(tree.is_batched);
        let input_batches = |compiler: &mut Self| {
            with_stack(|| {
                compiler.cc_batches(&tree.inputs[0], &needs.and(tree.operator.exprs()), done)
            })
        };
        let opened = match &tree.operator {
            Operator::Scan(scan) => return self.cc_scan_batches(scan, needs, done),
            Operator::Join(join) => {
                return with_stack(|| self.cc_join_batches(join, tree, needs, done));
            }
            Operator::Filter(conditions) => {
                let next = input_batches(self);
                self.cc_filter(conditions, Some(next));
                return next;
            }
            Operator::Check(checks) => {
                let next = input_batches(self);
                for check in checks {
                    self.cc_vector(check);
                }
                return next;
            }
            Operator::Project(lets) => {
                let next = input_batches(self);
                for named in lets {
                    let vector = self.cc_vector(&named.value);
                    self.define(Expr::var(named.var), vector);
                }
                return next;
            }
            Operator::Aggregate(grouping) => self.cc_aggregate(grouping, &tree.inputs),
            Operator::Distinct { keys, .. } => self.cc_distinct(keys, &tree.inputs[0], needs),
            Operator::Sort(sort) => self.cc_sort(sort, &tree.inputs[0], needs, None),
            Operator::Union { vars, values } => self.cc_union(vars, values, &tree.inputs),
            Operator::Window(window) => self.cc_window(window, &tree.inputs[0], needs),
            Operator::Recursion(recursion) => self.cc_recursion(recursion, &tree.inputs),
            Operator::Single | Operator::Number(_) | Operator::Limit(_) => {
                unreachable!("the planner marks no such operator as batched")
            }
        };
        self.emit_reader_batches(opened, done)
    }

    fn cc_scan_batches(&mut self, scan: &'p Scan, needs: &Needs<'p>, done: Label) -> Label {
        let rows = self.cc_open(scan, &needs.and(&scan.conditions), true);
        let next = match rows {
            Rows::Stored(id) => self.cc_stored_batches(scan, id, done),
            Rows::Reader(opened) => self.emit_reader_batches(opened, done),
            Rows::Values(_) | Rows::Members(_) | Rows::Routine(_) => {
                unreachable!("the planner marks no such scan as batched")
            }
        };
        self.cc_filter(&scan.conditions, Some(next));
        if let Some(BatchSource::Scan(scan)) = self.frame.source
            && self.counts_rows
        {
            let selection = self.frame.selection;
            self.emit_batch(BatchOp::Tally { scan, selection });
        }
        next
    }

    fn cc_stored_batches(&mut self, scan: &Scan, id: Id, done: Label) -> Label {
        let selection = self.new_loop_selection(None);
        let to = self.new_vector();
        let next = self.start_loop();
        self.emit_batch_or_jump(
            BatchOp::NextRows {
                scan: id,
                selection,
                to,
            },
            done,
        );

        self.frame.source = Some(BatchSource::Scan(id));
        self.frame.selection = selection;
        self.frame.vars.insert(scan.var);
        self.remember(Content::Rows(scan.var), to);
        if scan.table_source().is_some_and(|source| source.reads_tiles) {
            self.program.scans[id as usize].reads_tiles = true;
            self.cc_zone_tests(scan, id, next);
        }
        next
    }

    fn emit_reader_batches(&mut self, Opened { reader, columns }: Opened, done: Label) -> Label {
        let selection = self.new_loop_selection(None);
        self.frame.source = Some(BatchSource::Reader(reader));
        self.frame.selection = selection;

        let mut to = Vec::new();
        for column in columns.0 {
            let vector = self.new_vector();
            to.push(vector);
            match column {
                Column::Var(var) => self.define(Expr::var(var), vector),
                Column::Read(read) => self.define(read, vector),
                Column::Unused => {}
            }
        }
        let next = self.start_loop();
        self.emit_batch_or_jump(
            BatchOp::NextBatch {
                reader,
                selection,
                to,
            },
            done,
        );
        next
    }

    /// Narrows the rows at hand by each condition in turn. If none is left, it jumps to `next`.
    fn cc_filter(&mut self, conditions: &[Expr], next: Option<Label>) {
        for condition in conditions {
            if condition.node == Node::And {
                with_stack(|| self.cc_filter(&condition.args, next));
                continue;
            }
            let condition = self.cc_vector(condition);
            let to = self.new_selection();
            match next {
                Some(next) => self.emit_batch_or_jump(BatchOp::Filter { condition, to }, next),
                None => self.emit_batch(BatchOp::Filter { condition, to }),
            }
            self.frame.selection = to;
        }
    }

    fn cc_join_batches(
        &mut self,
        join: &'p Join,
        tree: &'p Tree,
        needs: &Needs<'p>,
        done: Label,
    ) -> Label {
        let right = &tree.inputs[1];
        let right_vars = right.vars();
        let carried = needs.and(&join.conditions).among(&right_vars);
        let table = match &join.method {
            Method::Table(method) => Some((
                method,
                self.cc_join_table(join.kind, method, right, &carried),
            )),
            Method::NestedLoop => None,
        };
        let left_needs = needs.and(tree.operator.exprs()).and_within(right);
        let next_left = self.cc_batches(&tree.inputs[0], &left_needs, done);

        let mut right_side = Vec::from_iter(carried.iter().map(|read| (*read).clone()));
        let mut conditions = vec![&join.conditions[..]];
        let partner = match (table, right.as_scan()) {
            (Some((method, table)), _) => {
                let operands = self.cc_yielded_vectors(&method.probe_operands());
                Partner::Table { table, operands }
            }
            (
                None,
                Some(
                    scan @ Scan {
                        source: Source::Elements(array),
                        ..
                    },
                ),
            ) => {
                right_side = [scan.var]
                    .into_iter()
                    .chain(scan.at)
                    .map(Expr::var)
                    .collect();
                conditions.insert(0, &scan.conditions);
                Partner::Elements(self.cc_vector(array))
            }
            (None, _) => {
                let reads = Needs::default().and_within(right);
                let (routine, inputs) = self.cc_with_inputs(&reads, |compiler| {
                    compiler.cc_input(right, &Yielded::of(carried.clone()), false)
                });
                Partner::Routine { routine, inputs }
            }
        };

        let left = self.frame.selection;
        let known_of_left = self.frame.known.len();
        let pairs = self.new_loop_selection(Some(left));
        let extended = (join.kind != JoinKind::Inner).then(|| self.new_loop_selection(Some(left)));
        let outputs = Vec::from_iter(right_side.iter().map(|_| self.new_vector()));
        self.frame.selection = pairs;
        for (read, vector) in right_side.into_iter().zip(&outputs) {
            self.define(read, *vector);
        }
        let spec = PairingSpec {
            left,
            pairs,
            partner,
            outputs,
            extended,
            keeps_first_match: join.kind == JoinKind::First,
            is_exact: conditions.iter().all(|list| list.is_empty()),
        };
        let pairing = register(&mut self.program.pairings, spec);

        self.emit_batch(BatchOp::StartPairs(pairing));
        let next = self.start_loop();
        self.emit_batch_or_jump(BatchOp::NextPairs(pairing), next_left);
        for conditions in conditions {
            // A left join must go on without a match, to null-extend.
            self.cc_filter(conditions, extended.is_none().then_some(next));
        }
        let Some(extended) = extended else {
            return next;
        };

        let mut kept = Vec::new();
        for read in needs.among(&right_vars) {
            kept.push((read.clone(), self.cc_vector(read)));
        }
        if let Some(marker) = join.marker {
            kept.push((
                Expr::var(marker),
                self.cc_vector(&Expr::constant(Datum::Bool(true))),
            ));
        }
        let matches = self.frame.selection;
        self.frame.known.truncate(known_of_left);
        self.frame.selection = extended;
        let mut columns = Vec::new();
        for (read, from) in kept {
            let to = self.new_vector();
            self.define(read, to);
            columns.push((from, to));
        }
        self.emit_batch_or_jump(
            BatchOp::NullExtend {
                pairing,
                matches,
                columns,
            },
            next,
        );
        next
    }

    /// Lets `compile` make code for one row, in which those of `reads` that differ from row to row
    /// are in slots. Returns what it does, and the vectors that go into those slots.
    pub(super) fn cc_with_inputs<T>(
        &mut self,
        reads: &Needs<'_>,
        compile: impl FnOnce(&mut Self) -> T,
    ) -> (T, Vec<Input>) {
        let varying = reads.among(&self.frame.vars);
        let vectors = Vec::from_iter(varying.iter().map(|read| self.cc_vector(read)));
        let mut inputs = Vec::new();
        for (read, vector) in varying.iter().zip(vectors) {
            let slot = self.carry(read);
            inputs.push(Input { vector, slot });
        }

        let compiled = compile(self);
        for var in varying.iter().filter_map(|read| read.read_var()) {
            self.homes[var].carried.pop();
        }
        (compiled, inputs)
    }
}
