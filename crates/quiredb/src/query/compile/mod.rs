//! Plan to bytecode, in one walk. `cc_` methods compile a node, and `emit_` methods append
//! instructions.
//!
//! Each operator is compiled as a loop that falls through with each of its rows, and says where to
//! jump for the next. The operator above simply goes on from there. `rows` does that with the
//! instructions for one row, and `batches` with those for many.
//!
//! The input of an operator that remembers rows is a routine of its own, which `readers` compiles.
//! Only the *reads* that are needed further up are carried through it, such as `u.name`, and never
//! the whole of `u`.
//!
//! A jump is emitted with a label for its target, and all are patched at the end.

mod batch_expr;
mod batches;
mod expr;
mod formula;
mod needs;
mod operation;
mod readers;
mod rows;
mod sources;
mod zones;

use std::collections::BTreeMap;
use std::mem;

use foldhash::HashMap;
pub(crate) use formula::compile_formula;
use needs::Needs;

use crate::common::error::Span;
use crate::common::limits::with_stack;
use crate::machine::vm::{Access, Address, Id, Pace, Program, RoutineSpec, ScanSpec, Vop};
use crate::query::plan::{Expr, JoinId, Plan, QueryId, VarId};
use crate::storage::datum::Owned;

/// Stands for an address that may not be known yet.
type Label = Address;

struct Compiler<'p> {
    plan: &'p Plan,
    program: Program,
    homes: Vec<Home>,
    /// The vectors of the batch loop that is being compiled, if one is.
    frame: batches::Frame,
    addresses: Vec<Address>,
    /// The text that is being compiled.
    span: Span,
    /// The routine of each subquery that has been called.
    subqueries: HashMap<QueryId, Id>,
    /// Those that are yet to be compiled, with whether each may run more than once.
    uncompiled: BTreeMap<QueryId, bool>,
    /// The table that holds the rows of a shared query, or the set of an `in`.
    query_tables: HashMap<QueryId, Id>,
    join_tables: HashMap<JoinId, Id>,
    /// Whether the next instruction may run more than once. A pipe that it opens must be spooled.
    may_repeat: bool,
    /// Whether all the rows of the routine at hand are read before any result is given.
    is_drained: bool,
    counts_rows: bool,
}

/// Where a variable's value lies, for the instructions that work on one row.
#[derive(Clone, Default)]
struct Home {
    /// The slot of a value, or the scan of a stored row. A slot is taken when it is first needed.
    register: Option<Id>,
    /// Whether that scan has been given its source.
    is_scanned: bool,
    /// The reads of it that have slots of their own, since they have come through some operator.
    carried: Vec<(Expr, Id)>,
}

/// Takes the next register of a kind.
fn allocate(count: &mut Id) -> Id {
    *count += 1;
    *count - 1
}

/// Adds an entry to one of the program's tables.
fn register<T>(table: &mut Vec<T>, entry: T) -> Id {
    table.push(entry);
    table.len() as Id - 1
}

impl Plan {
    pub fn compile(&self) -> Program {
        Compiler::new(self, false).cc_statement()
    }

    /// A program that also counts the rows that each scan passes on.
    pub fn compile_counting(&self) -> Program {
        Compiler::new(self, true).cc_statement()
    }

    /// A program that only opens the scans that depend on no row, to learn which ways they would
    /// take.
    pub fn compile_openings(&self) -> Program {
        let mut compiler = Compiler::new(self, false);
        for query in &self.queries {
            query.tree.visit(&mut |tree| {
                if let Some(scan) = tree.as_scan()
                    && let Some(source) = scan.table_source()
                    && source
                        .access
                        .operands()
                        .all(|operand| self.is_fixed(operand))
                {
                    let scan = compiler.start_scan(scan.var);
                    compiler.cc_access(scan, &source.access);
                }
            });
        }
        compiler.finish()
    }
}

impl<'p> Compiler<'p> {
    fn new(plan: &'p Plan, counts_rows: bool) -> Self {
        let mut program = Program {
            parameters: plan.parameters.clone(),
            outputs: plan.outputs.clone(),
            has_effects: plan.moves_sequences,
            ..Program::default()
        };
        program.registers.slots = plan.parameters.len() as Id;

        let mut compiler = Self {
            plan,
            program,
            homes: vec![Home::default(); plan.vars.len()],
            frame: batches::Frame::default(),
            addresses: Vec::new(),
            span: Span::default(),
            subqueries: HashMap::default(),
            uncompiled: BTreeMap::new(),
            query_tables: HashMap::default(),
            join_tables: HashMap::default(),
            may_repeat: false,
            is_drained: false,
            counts_rows,
        };
        // The first scans are the first stored rows, where a formula is given its row.
        for (var, _) in plan.vars.stored_rows() {
            compiler.add_scan(var);
        }
        compiler
    }

    fn cc_statement(mut self) -> Program {
        self.cc_query(self.plan.root());
        self.finish()
    }

    /// Yields each of a query's rows.
    fn cc_query(&mut self, query: QueryId) {
        let query = &self.plan.queries[query];
        let done = self.label();
        let next = self.cc_rows(&query.tree, &Needs::of(&query.outputs), done);
        for output in &query.outputs {
            self.cc_expr(output);
            self.emit_at(Vop::Yield, output.span);
        }
        self.emit_loop_end(next, done);
    }

    fn finish(mut self) -> Program {
        self.emit(Vop::Halt);
        // A query is called only by later ones, so by its turn all its calls are known.
        while let Some((query, may_repeat)) = self.uncompiled.pop_last() {
            self.program.routines[self.subqueries[&query] as usize].entry = self.next_address();
            self.may_repeat = may_repeat;
            self.cc_query(query);
            self.emit(Vop::Finish);
        }
        for target in self.program.ops.iter_mut().filter_map(Vop::target_mut) {
            *target = self.addresses[*target as usize];
        }
        self.program
    }

    /// Gives a subquery its arguments, makes it start from its first row, and returns its routine.
    fn cc_call(&mut self, query: QueryId, arguments: &[Expr]) -> Id {
        self.cc_arguments(query, arguments);
        let is_called_again = self.subqueries.contains_key(&query);
        self.uncompiled
            .insert(query, self.may_repeat || is_called_again);

        let spec = RoutineSpec {
            entry: 0,
            width: 1,
            pace: Pace::Rows,
        };
        let add_routine = || register(&mut self.program.routines, spec);
        let routine = *self.subqueries.entry(query).or_insert_with(add_routine);
        self.emit(Vop::Restart(routine));
        routine
    }

    fn cc_arguments(&mut self, query: QueryId, arguments: &[Expr]) {
        for (parameter, argument) in self.plan.queries[query].parameters.iter().zip(arguments) {
            self.cc_expr(argument);
            self.emit_store(*parameter);
        }
    }

    /// Compiles a routine right here, with a jump over it. `body` returns its pace.
    fn emit_routine(&mut self, width: usize, body: impl FnOnce(&mut Self) -> Pace) -> Id {
        let after = self.label();
        self.emit(Vop::Jump(after));
        let entry = self.next_address();

        let frame = mem::take(&mut self.frame);
        let may_repeat = self.may_repeat;
        let is_drained = self.is_drained;
        let pace = with_stack(|| body(self));
        self.frame = frame;
        self.may_repeat = may_repeat;
        self.is_drained = is_drained;

        self.emit(Vop::Finish);
        self.place(after);
        register(
            &mut self.program.routines,
            RoutineSpec { entry, width, pace },
        )
    }

    fn next_address(&self) -> Address {
        self.program.ops.len() as Address
    }

    fn emit(&mut self, op: Vop) {
        self.emit_at(op, self.span);
    }

    fn emit_at(&mut self, op: Vop, span: Span) {
        self.program.ops.push(op);
        self.program.spans.push(span);
    }

    fn emit_constant(&mut self, value: Owned) {
        let id = self.constant(value);
        self.emit(Vop::Constant(id));
    }

    fn emit_set(&mut self, slot: Id, value: Owned) {
        self.emit_constant(value);
        self.emit(Vop::Store(slot));
    }

    /// Pops into a variable.
    fn emit_store(&mut self, var: VarId) {
        self.homes[var].carried.clear();
        let slot = self.register_of(var);
        self.emit(Vop::Store(slot));
    }

    /// Places the top of a loop. All that follows it may run many times.
    fn start_loop(&mut self) -> Label {
        self.may_repeat = true;
        self.label_here()
    }

    /// Ends the body of a loop that goes on at `next`, and leaves to `done`.
    fn emit_loop_end(&mut self, next: Label, done: Label) {
        if next != done {
            self.emit(Vop::Jump(next));
        }
        self.place(done);
    }

    /// A loop whose first instruction is `step`, given where to go at the end.
    fn emit_loop(&mut self, step: impl FnOnce(Label) -> Vop, body: impl FnOnce(&mut Self)) {
        let may_repeat = self.may_repeat;
        let next = self.start_loop();
        let done = self.label();
        self.emit(step(done));
        body(self);
        self.emit_loop_end(next, done);
        self.may_repeat = may_repeat;
    }

    /// Runs `attempt`, and goes to `failed` if it meets an error over data.
    fn emit_try<T>(&mut self, failed: Label, attempt: impl FnOnce(&mut Self) -> T) -> T {
        self.emit(Vop::Try(failed));
        let compiled = attempt(self);
        self.emit(Vop::EndTry);
        compiled
    }

    /// Ends the usual path, and adds another that starts at `start` and joins it afterwards.
    fn emit_otherwise(&mut self, start: Label, other: impl FnOnce(&mut Self)) {
        let joined = self.label();
        self.emit(Vop::Jump(joined));
        self.place(start);
        other(self);
        self.place(joined);
    }

    fn label(&mut self) -> Label {
        register(&mut self.addresses, 0)
    }

    fn label_here(&mut self) -> Label {
        let address = self.next_address();
        register(&mut self.addresses, address)
    }

    fn place(&mut self, label: Label) {
        self.addresses[label as usize] = self.next_address();
    }

    fn constant(&mut self, value: Owned) -> Id {
        register(&mut self.program.constants, value)
    }

    fn new_slot(&mut self) -> Id {
        allocate(&mut self.program.registers.slots)
    }

    fn new_walk(&mut self) -> Id {
        allocate(&mut self.program.registers.walks)
    }

    /// A variable's slot, or its scan if it is a stored row.
    fn register_of(&mut self, var: VarId) -> Id {
        let new_slot = || allocate(&mut self.program.registers.slots);
        *self.homes[var].register.get_or_insert_with(new_slot)
    }

    fn add_scan(&mut self, var: VarId) {
        if let Some(table) = self.plan.vars.table(var) {
            let spec = ScanSpec {
                table: table.clone(),
                var,
                access: Access::default(),
                filter: None,
                reads_tiles: false,
            };
            self.homes[var].register = Some(register(&mut self.program.scans, spec));
        }
    }

    /// The scan that gives a stored row its values from here on. A plan may have two copies of a
    /// tree, and each needs its own.
    fn start_scan(&mut self, var: VarId) -> Id {
        if mem::replace(&mut self.homes[var].is_scanned, true) {
            self.add_scan(var);
        }
        self.homes[var].carried.clear();
        self.register_of(var)
    }

    /// The slot of a read that has come through some operator.
    fn carried_slot(&self, read: &Expr) -> Option<Id> {
        let mut carried = self.homes[read.read_var()?].carried.iter();
        carried
            .rfind(|(other, _)| other == read)
            .map(|(_, slot)| *slot)
    }

    /// Gives a read a slot of its own from here on.
    fn carry(&mut self, read: &Expr) -> Id {
        let slot = self.new_slot();
        if let Some(var) = read.read_var() {
            self.homes[var].carried.push((read.clone(), slot));
        }
        slot
    }
}
