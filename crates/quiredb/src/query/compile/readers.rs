//! Compiling the operators that remember rows. Each input becomes a routine, and the operator a
//! reader of it.

use std::mem;

use super::needs::Needs;
use super::{Compiler, register};
use crate::machine::operators::{
    AggregateSpec, GroupSpec, JoinSpec, SearchKind, SortSpec, WindowCallSpec, WindowSpec,
};
use crate::machine::vm::{
    GroupsSpec, Id, Operation, Pace, ReaderSpec, RecursionSpec, TableSpec, Vop,
};
use crate::query::ir::SubqueryUse;
use crate::query::plan::{
    Aggregation, Expr, JoinKind, Node, QueryId, Recursion, Sort, TableMethod, Tree, VarId, Window,
};

/// What each column of a reader is the value of.
pub(super) struct Columns(pub Vec<Column>);

pub(super) enum Column {
    Var(VarId),
    Read(Expr),
    Unused,
}

impl Columns {
    pub fn vars(vars: impl IntoIterator<Item = VarId>) -> Self {
        Self(vars.into_iter().map(Column::Var).collect())
    }

    pub fn reads(reads: &[&Expr]) -> Self {
        Self(
            reads
                .iter()
                .map(|read| Column::Read((*read).clone()))
                .collect(),
        )
    }
}

pub(super) struct Opened {
    pub reader: Id,
    pub columns: Columns,
}

/// The values that a routine gives for each row.
#[derive(Default)]
pub(super) struct Yielded<'e> {
    /// If there are any, they are followed by whether one of them has failed.
    pub attempted: Vec<&'e Expr>,
    pub values: Vec<&'e Expr>,
}

impl<'e> Yielded<'e> {
    pub fn of(values: impl IntoIterator<Item = &'e Expr>) -> Self {
        Self {
            attempted: Vec::new(),
            values: values.into_iter().collect(),
        }
    }

    /// The operands of a join's searches on one side.
    pub fn operands(operands: impl Iterator<Item = &'e Expr>, can_fail: bool) -> Self {
        if !can_fail {
            return Self::of(operands);
        }
        Self {
            attempted: operands.collect(),
            values: Vec::new(),
        }
    }

    fn width(&self) -> usize {
        self.attempted.len() + usize::from(!self.attempted.is_empty()) + self.values.len()
    }
}

impl TableMethod {
    pub(super) fn can_fail(&self) -> bool {
        let mut operands = self
            .searches
            .iter()
            .flat_map(|it| it.build.iter().chain(&it.probe));
        operands.any(Expr::can_fail)
    }

    pub(super) fn probe_operands(&self) -> Yielded<'_> {
        Yielded::operands(
            self.searches.iter().flat_map(|it| &it.probe),
            self.can_fail(),
        )
    }
}

impl<'p> Compiler<'p> {
    /// A routine that gives some values for each row of `tree`. `is_drained` says whether its reader
    /// wants all of them before it gives any.
    pub(super) fn cc_input(
        &mut self,
        tree: &'p Tree,
        yielded: &Yielded<'p>,
        is_drained: bool,
    ) -> Id {
        let needs = Needs::of(yielded.attempted.iter().chain(&yielded.values).copied());
        self.emit_routine(yielded.width(), |compiler| {
            compiler.is_drained = is_drained;
            if tree.is_batched {
                return compiler.cc_yield_batches(tree, &needs, yielded);
            }
            let done = compiler.label();
            let next = compiler.cc_rows(tree, &needs, done);
            compiler.cc_yielded(yielded);
            compiler.emit(Vop::Yield);
            compiler.emit_loop_end(next, done);
            Pace::Rows
        })
    }

    pub(super) fn cc_yielded(&mut self, yielded: &Yielded<'_>) {
        if !yielded.attempted.is_empty() {
            self.cc_attempted(&yielded.attempted);
        }
        self.cc_all(yielded.values.iter().copied());
    }

    pub(super) fn emit_open(&mut self, spec: ReaderSpec, columns: Columns) -> Opened {
        let reader = register(&mut self.program.readers, spec);
        self.emit(Vop::OpenReader(reader));
        Opened { reader, columns }
    }

    /// Reads a tree that gives batches, for an operator that takes a row at a time.
    pub(super) fn cc_unbatched(&mut self, tree: &'p Tree, needs: &Needs<'p>) -> Opened {
        let carried = needs.among(&tree.vars());
        let routine = self.cc_input(tree, &Yielded::of(carried.clone()), self.is_drained);
        self.emit_open(
            ReaderSpec::Routines(vec![routine]),
            Columns::reads(&carried),
        )
    }

    pub(super) fn cc_union(
        &mut self,
        vars: &[VarId],
        values: &'p [Vec<Expr>],
        arms: &'p [Tree],
    ) -> Opened {
        let mut routines = Vec::new();
        for (arm, values) in arms.iter().zip(values) {
            routines.push(self.cc_input(arm, &Yielded::of(values), self.is_drained));
        }
        self.emit_open(
            ReaderSpec::Routines(routines),
            Columns::vars(vars.iter().copied()),
        )
    }

    pub(super) fn cc_aggregate(&mut self, grouping: &'p Aggregation, inputs: &'p [Tree]) -> Opened {
        let mut yielded = Yielded::of(grouping.keys.iter().map(|key| &key.value));
        let mut aggregates = Vec::new();
        for call in &grouping.aggregates {
            let argument = call.arguments.first();
            aggregates.push(AggregateSpec {
                aggregate: call.aggregate,
                is_distinct: call.is_distinct,
                argument: argument.map(|_| yielded.values.len()),
                span: call.span,
            });
            yielded.values.extend(argument);
        }
        let spec = GroupsSpec {
            input: self.cc_input(&inputs[0], &yielded, true),
            ordered_input: inputs.get(1).map(|it| self.cc_input(it, &yielded, true)),
            spec: GroupSpec {
                key_count: grouping.keys.len(),
                aggregates,
            },
        };

        let keys = grouping.keys.iter().map(|key| key.var);
        let mut columns =
            Columns::vars(keys.chain(grouping.aggregates.iter().map(|call| call.var)));
        columns
            .0
            .push(grouping.position.map_or(Column::Unused, Column::Var));
        self.emit_open(ReaderSpec::Groups(spec), columns)
    }

    pub(super) fn cc_distinct(
        &mut self,
        keys: &'p [Expr],
        input: &'p Tree,
        needs: &Needs<'p>,
    ) -> Opened {
        let mut carried = Vec::from_iter(keys);
        carried.extend(
            needs
                .among(&input.vars())
                .into_iter()
                .filter(|read| !keys.contains(read)),
        );
        let input = self.cc_input(input, &Yielded::of(carried.clone()), self.is_drained);
        let key_count = keys.len();
        self.emit_open(
            ReaderSpec::Distinct { input, key_count },
            Columns::reads(&carried),
        )
    }

    pub(super) fn cc_sort(
        &mut self,
        sort: &'p Sort,
        input: &'p Tree,
        needs: &Needs<'p>,
        limit: Option<Id>,
    ) -> Opened {
        let carried = needs.among(&input.vars());
        let keys = sort.keys.iter().map(|key| &key.value);
        let spec = SortSpec {
            orders: sort.keys.iter().map(|key| key.order).collect(),
            width: carried.len(),
            threshold: sort.threshold.map(|var| self.register_of(var)),
        };
        let input = self.cc_input(input, &Yielded::of(keys.chain(carried.clone())), true);
        self.emit_open(
            ReaderSpec::Sorted { input, spec, limit },
            Columns::reads(&carried),
        )
    }

    pub(super) fn cc_window(
        &mut self,
        window: &'p Window,
        input: &'p Tree,
        needs: &Needs<'p>,
    ) -> Opened {
        let mut values = Vec::from_iter(window.keys());
        let mut calls = Vec::new();
        for call in &window.calls {
            let first_argument = values.len();
            values.extend(&call.arguments);
            calls.push(WindowCallSpec {
                function: call.function,
                is_distinct: call.is_distinct,
                arguments: first_argument..values.len(),
                frame: call
                    .frame
                    .map(|operand| register(&mut values, operand) as usize),
                span: call.span,
            });
        }
        let carried = needs.among(&input.vars());
        let spec = WindowSpec {
            partition_count: window.partition.len(),
            orders: window.order.iter().map(|key| key.order).collect(),
            calls,
            carried: values.len()..values.len() + carried.len(),
        };
        values.extend(&carried);
        let input = self.cc_input(input, &Yielded::of(values), true);

        let mut columns = Columns::vars(window.vars());
        columns.0.extend(Columns::reads(&carried).0);
        self.emit_open(ReaderSpec::Windows { input, spec }, columns)
    }

    pub(super) fn cc_recursion(&mut self, recursion: &'p Recursion, inputs: &'p [Tree]) -> Opened {
        let [first_row, next_row] = &recursion.rows;
        let first = self.cc_input(&inputs[0], &Yielded::of([first_row]), self.is_drained);
        let may_repeat = mem::replace(&mut self.may_repeat, true);
        let step = self.cc_input(&inputs[1], &Yielded::of([next_row]), self.is_drained);
        self.may_repeat = may_repeat;

        let spec = RecursionSpec {
            first,
            step,
            last_round: self.register_of(recursion.last_round),
            is_distinct: recursion.is_distinct,
            takes_rows_singly: recursion.takes_rows_singly,
        };
        self.emit_open(ReaderSpec::Recursion(spec), Columns::vars([recursion.var]))
    }

    /// Compiles the build side of a join, whose table will give the reads `carried`.
    pub(super) fn cc_join_table(
        &mut self,
        kind: JoinKind,
        method: &'p TableMethod,
        right: &'p Tree,
        carried: &[&'p Expr],
    ) -> Id {
        let operands = method.searches.iter().flat_map(|search| &search.build);
        let mut yielded = Yielded::operands(operands, method.can_fail());
        yielded.values.extend(carried);
        let spec = JoinSpec {
            searches: method.searches.iter().map(|search| search.kind).collect(),
            can_fail: method.can_fail(),
            width: carried.len(),
        };

        // An operand may be an argument itself, as in `except select outer.x`.
        let own_vars = right.vars();
        let mut operands = method.searches.iter().flat_map(|search| &search.build);
        let is_fixed =
            right.free_vars().is_empty() && operands.all(|it| it.vars().is_subset(&own_vars));
        let table = self.add_table(spec, is_fixed, |compiler| {
            compiler.cc_input(right, &yielded, true)
        });
        self.program.tables[table as usize].may_fail = method.may_fail;
        self.join_tables.insert(method.id, table);
        if !is_fixed {
            self.emit(Vop::ForgetTable(table));
        }
        // The right side of a set operation draws its values before the left does.
        if self.plan.moves_sequences && kind == JoinKind::First {
            self.emit(Vop::HasFailed(table));
            self.emit(Vop::Pop);
        }
        table
    }

    /// `input` compiles the routine that fills the table.
    fn add_table(
        &mut self,
        spec: JoinSpec,
        is_fixed: bool,
        input: impl FnOnce(&mut Self) -> Id,
    ) -> Id {
        let may_repeat = self.may_repeat;
        self.may_repeat = !is_fixed;
        let input = input(self);
        self.may_repeat = may_repeat;
        let table = TableSpec {
            input,
            spec,
            is_fixed,
            may_fail: false,
        };
        register(&mut self.program.tables, table)
    }

    /// The table of a query's rows. With a search, they are its keys, and otherwise its values.
    pub(super) fn cc_query_table(&mut self, id: QueryId, searches: Vec<SearchKind>) -> Id {
        if let Some(table) = self.query_tables.get(&id) {
            return *table;
        }
        let query = &self.plan.queries[id];
        let spec = JoinSpec {
            width: usize::from(searches.is_empty()),
            searches,
            can_fail: false,
        };
        let table = self.add_table(spec, query.parameters.is_empty(), |compiler| {
            compiler.cc_input(&query.tree, &Yielded::of(&query.outputs), true)
        });
        self.query_tables.insert(id, table);
        table
    }

    /// The table of the values that an `in` searches, which are the same for all rows.
    pub(super) fn cc_set(&mut self, set: &Expr, is_negated: bool) -> Id {
        let searches = vec![SearchKind::Equal(1)];
        if let Node::Subquery(SubqueryUse::Array, query) = set.node {
            return self.cc_query_table(query, searches);
        }

        let spec = JoinSpec {
            searches,
            ..JoinSpec::default()
        };
        self.add_table(spec, true, |compiler| {
            compiler.emit_routine(1, |compiler| {
                compiler.cc_expr(set);
                // Nothing is `not in` a non-array, just as nothing is `not in [null]`.
                if is_negated {
                    let is_other = compiler.label();
                    compiler.emit(Vop::JumpUnlessArray(is_other));
                    compiler.emit_otherwise(is_other, |compiler| {
                        let array = compiler.operation(Operation::Array);
                        compiler.emit(Vop::Apply(array, 1));
                    });
                }
                compiler.emit_each_element(|compiler| compiler.emit(Vop::Yield));
                Pace::Rows
            })
        })
    }
}
