//! Plan to bytecode, in one walk. `cc_` methods compile a node, and `emit_` methods append instructions.
//!
//! The statement's own query comes first and yields to the caller. Every other query is compiled once, after it, as
//! a coroutine. A jump is emitted with a label for its target, and all are patched at the end.

mod expr;
mod formula;
mod loops;
mod query;
mod repeats;

use std::ops::Range;

use foldhash::HashMap;
pub(crate) use formula::compile_formula;

use crate::common::error::Span;
use crate::machine::vm::{Access, Address, Id, Program, ScanSpec, Vop};
use crate::query::plan::{Body, Plan, QueryId, VarId};
use crate::storage::datum::Owned;

/// Stands for an address that may not be known yet.
type Label = Address;

struct Compiler<'p> {
    plan: &'p Plan,
    program: Program,
    /// For each variable, its scan if it is a stored row, else its slot.
    homes: Vec<Id>,
    addresses: Vec<Address>,
    /// The text that is being compiled.
    span: Span,
    routines: HashMap<QueryId, (Id, Label)>,
    uncompiled: Vec<QueryId>,
    /// The hash table that holds the rows of each `with` query that several sources read.
    held_queries: HashMap<QueryId, Id>,
    /// The stretches of instructions that are skipped after their first run.
    run_once: Vec<Range<Address>>,
    counts_rows: bool,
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

    /// A program that only opens the scans that depend on no row, to learn which ways they would take.
    pub fn compile_openings(&self) -> Program {
        let mut compiler = Compiler::new(self, false);
        for query in &self.queries {
            let Body::Select(select) = &query.body else {
                continue;
            };
            for (looped, source) in select
                .loops
                .iter()
                .filter_map(|it| Some((it, it.table_source()?)))
            {
                if source
                    .access
                    .operands()
                    .all(|operand| self.is_fixed(operand))
                {
                    compiler.cc_access(looped.var, &source.access);
                }
            }
        }
        compiler.finish()
    }

    /// The scan of a variable that is a stored row.
    pub fn scan_of(&self, row: VarId) -> usize {
        self.vars[..row].iter().flatten().count()
    }
}

impl<'p> Compiler<'p> {
    fn new(plan: &'p Plan, counts_rows: bool) -> Self {
        let mut program = Program {
            parameters: plan.parameters.clone(),
            outputs: plan.outputs.clone(),
            ..Program::default()
        };
        program.registers.slots = plan.parameters.len() as Id;
        let homes = plan.vars.iter().map(|var| match var.clone() {
            Some(table) => register(
                &mut program.scans,
                ScanSpec {
                    table,
                    access: Access::default(),
                    sieve: Vec::new(),
                    sharing: None,
                },
            ),
            None => allocate(&mut program.registers.slots),
        });
        Self {
            homes: homes.collect(),
            plan,
            program,
            addresses: Vec::new(),
            span: Span::default(),
            routines: HashMap::default(),
            uncompiled: Vec::new(),
            held_queries: HashMap::default(),
            run_once: Vec::new(),
            counts_rows,
        }
    }

    fn cc_statement(mut self) -> Program {
        self.cc_query(self.plan.root(), Vop::Yield);
        self.finish()
    }

    fn finish(mut self) -> Program {
        self.emit(Vop::Halt);
        while let Some(query) = self.uncompiled.pop() {
            let (routine, entry) = self.routines[&query];
            self.place(entry);
            self.cc_query(query, Vop::Produce(routine));
            self.emit(Vop::Finish(routine));
        }
        for target in self.program.ops.iter_mut().filter_map(Vop::target_mut) {
            *target = self.addresses[*target as usize];
        }
        self.find_repeated_file_reads();
        self.program
    }

    fn find_repeated_file_reads(&mut self) {
        let Program {
            ops, file_reads, ..
        } = &mut self.program;
        for read in file_reads {
            let opens =
                |op: &Vop| matches!(op, Vop::WalkFile { walk, .. } if Some(*walk) == read.walk);
            if let Some(address) = ops.iter().position(opens) {
                read.may_repeat = repeats::may_repeat(ops, &self.run_once, address as Address);
            }
        }
    }

    fn next_address(&self) -> Address {
        self.program.ops.len() as Address
    }

    fn emit(&mut self, op: Vop) {
        self.program.ops.push(op);
        self.program.spans.push(self.span);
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

    /// Makes `query` start from its first row, and returns its routine.
    fn emit_restart(&mut self, query: QueryId) -> Id {
        if !self.routines.contains_key(&query) {
            let entry = self.label();
            self.routines.insert(
                query,
                (allocate(&mut self.program.registers.routines), entry),
            );
            self.uncompiled.push(query);
        }
        let (routine, entry) = self.routines[&query];
        self.emit(Vop::Restart { routine, entry });
        routine
    }

    /// A loop whose first instruction is `step`, given where to go at the end. `body` is given the loop's top.
    fn emit_loop(&mut self, step: impl FnOnce(Label) -> Vop, body: impl FnOnce(&mut Self, Label)) {
        let (next, done) = (self.label_here(), self.label());
        self.emit(step(done));
        body(self, next);
        self.emit(Vop::Jump(next));
        self.place(done);
    }

    /// Runs `body` with each row of `query` on the stack.
    fn emit_each_row(&mut self, query: QueryId, body: impl FnOnce(&mut Self, Label)) {
        let routine = self.emit_restart(query);
        self.emit_loop(|done| Vop::Resume { routine, done }, body);
    }

    /// Runs `fill` on an empty hash table, the first time that this point is reached.
    fn emit_fill_once(&mut self, hash: Id, fill: impl FnOnce(&mut Self)) {
        let target = self.label();
        self.emit(Vop::JumpIfFilled { hash, target });
        let start = self.next_address();
        self.emit(Vop::Empty(hash));
        fill(self);
        self.emit(Vop::Filled(hash));
        self.run_once.push(start..self.next_address());
        self.place(target);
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

    fn new_hash(&mut self) -> Id {
        allocate(&mut self.program.registers.hashes)
    }

    /// A hash table that is emptied whenever this point is reached.
    fn emit_new_hash(&mut self) -> Id {
        let hash = self.new_hash();
        self.emit(Vop::Empty(hash));
        hash
    }

    fn is_row(&self, var: VarId) -> bool {
        self.plan.vars[var].is_some()
    }
}
