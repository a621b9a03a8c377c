//! A compiled statement: instructions, and the tables that they refer to. It does not depend on
//! the values of its parameters.

use std::sync::Arc;

use super::{
    Access, Address, BatchOp, Id, Operation, PairingSpec, Parameter, SelectionSpec, StoredRead, Vop,
};
use crate::common::error::Span;
use crate::files::{Outputs, PathSet};
use crate::machine::doubts::Suspicions;
use crate::machine::operators::{GroupSpec, JoinSpec, SortSpec, WindowSpec};
use crate::storage::datum::{Comparison, Owned};
use crate::table::catalog::Table;

#[derive(Default)]
pub(crate) struct Program {
    pub ops: Vec<Vop>,
    /// The text that each instruction came from.
    pub spans: Vec<Span>,
    pub batch_ops: Vec<BatchOp>,
    /// Their values take the first slots.
    pub parameters: Vec<(Parameter, Span)>,
    pub constants: Vec<Owned>,
    pub fields: Vec<FieldPath>,
    /// How many steps all the fields have: each has a shape cache.
    pub field_steps: usize,
    pub operations: Vec<Operation>,
    pub scans: Vec<ScanSpec>,
    pub routines: Vec<RoutineSpec>,
    pub readers: Vec<ReaderSpec>,
    pub tables: Vec<TableSpec>,
    pub selections: Vec<SelectionSpec>,
    pub pairings: Vec<PairingSpec>,
    pub file_reads: Vec<FileRead>,
    pub outputs: Outputs,
    pub registers: RegisterCounts,
    /// Whether a row has effects that last, so that none may be made before it is asked for.
    pub has_effects: bool,
    pub suspicions: Suspicions,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct RegisterCounts {
    pub slots: Id,
    pub walks: Id,
    pub lists: Id,
    pub limits: Id,
    pub cells: Id,
    pub vectors: Id,
}

/// A place where the statement opens files. Together they tell whether a pipe is read only once.
pub(crate) struct FileRead {
    /// None if it lies in another of the statement's programs.
    pub reader: Option<Id>,
    /// None if it is computed.
    pub path: Option<Operand>,
    pub may_repeat: bool,
}

/// A value that is known before the program runs.
#[derive(Clone, Copy)]
pub(crate) enum Operand {
    Constant(Id),
    Slot(Id),
}

/// A path of members from a scan's document. With no names it is the document, unverified.
pub(crate) struct FieldPath {
    pub scan: Id,
    pub names: Vec<String>,
    pub first_cache: usize,
}

pub(crate) struct ScanSpec {
    pub table: Arc<Table>,
    /// The plan's variable for its rows.
    pub var: usize,
    pub access: Access<Id>,
    /// For a scan that gives a row at a time: a routine that goes on with it in batches, and gives
    /// the stored rows that pass its conditions. It takes over once the scan has grown long.
    pub filter: Option<Id>,
    /// Whether its batches may come from tiles.
    pub reads_tiles: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct RoutineSpec {
    pub entry: Address,
    /// How many values each of its rows has.
    pub width: usize,
    pub pace: Pace,
}

#[derive(Clone, Copy)]
pub(crate) enum Pace {
    /// It hands over a row at a time, on the stack.
    Rows,
    /// It hands over batches. Threads can share it, each with parts of this source.
    Batches(BatchSource),
}

#[derive(Clone, Copy)]
pub(crate) enum BatchSource {
    Scan(Id),
    Reader(Id),
}

/// What a reader reads. Its rows can be taken one by one, or in batches.
pub(crate) enum ReaderSpec {
    /// The rows of these routines, one after another.
    Routines(Vec<Id>),
    File(FileSpec),
    Groups(GroupsSpec),
    Sorted {
        input: Id,
        spec: SortSpec,
        /// The limit that says how many rows are wanted.
        limit: Option<Id>,
    },
    /// The first row of a routine for each value of its first columns.
    Distinct {
        input: Id,
        key_count: usize,
    },
    /// The candidates that a join's table has for the popped operands.
    Matches(Id),
    Windows {
        input: Id,
        spec: WindowSpec,
    },
    Recursion(RecursionSpec),
}

/// Each of its routines gives whole rows.
pub(crate) struct RecursionSpec {
    pub first: Id,
    pub step: Id,
    /// The slot from which the step reads an array of rows.
    pub last_round: Id,
    pub is_distinct: bool,
    /// Whether the step may be given a round in portions.
    pub takes_rows_singly: bool,
}

/// Opening it pops `[path, format, options]`. A row is the values at `paths`.
pub(crate) struct FileSpec {
    /// The plan's variable for the file's rows.
    pub var: usize,
    pub paths: PathSet,
    /// Comparisons of paths that each row must pass. The file may leave out rows that do not.
    pub bounds: Vec<(Vec<String>, Comparison, Operand)>,
    /// Whether rows may be read ahead, in chunks.
    pub reads_ahead: bool,
    /// Whether all its rows are needed before any result is, so that even a pipe can be waited for.
    pub is_drained: bool,
}

pub(crate) struct GroupsSpec {
    pub input: Id,
    /// If `input` may give the rows out of order, the routine that gives them in order.
    pub ordered_input: Option<Id>,
    pub spec: GroupSpec,
}

/// The table of a join, which is built when it is first needed.
pub(crate) struct TableSpec {
    pub input: Id,
    pub spec: JoinSpec,
    /// Whether its rows are the same for the whole statement, so that it is built once.
    pub is_fixed: bool,
    /// Whether an error over data leaves it empty, instead of ending the program.
    pub may_fail: bool,
}

impl Program {
    /// Allows for `clause`, a program that runs over each row that this one writes.
    pub fn share_pipes_with(&mut self, clause: &mut Self) {
        if clause.file_reads.is_empty() {
            return;
        }
        for read in &mut clause.file_reads {
            read.may_repeat = true;
        }
        self.file_reads.push(FileRead {
            reader: None,
            path: None,
            may_repeat: true,
        });
    }

    pub fn reads_tables(&self) -> bool {
        !self.scans.is_empty()
    }

    /// Whether all that it does is to look one row up by its key.
    pub fn is_one_lookup(&self) -> bool {
        let [scan] = &self.scans[..] else {
            return false;
        };
        self.registers.walks == 0
            && self.readers.is_empty()
            && scan.access.key_lookup(&scan.table).is_some()
    }

    /// The same, or it reads its one table only as `t[key]`, and not in a loop over rows.
    pub fn reads_one_row(&self) -> bool {
        let loops = |op: &Vop| matches!(op, Vop::Next { .. });
        let is_straight = self.scans.len() == 1
            && self.registers.walks == 0
            && self.readers.is_empty()
            && self.batch_ops.is_empty();
        self.is_one_lookup() || (is_straight && !self.ops.iter().any(loops))
    }

    /// An instruction in words, with what it refers to.
    pub fn describe(&self, op: Vop) -> String {
        let (text, subject) = match op {
            Vop::Batch(id) => self.describe_batch_op(id),
            Vop::BatchOrJump(id, target) => {
                let (text, subject) = self.describe_batch_op(id);
                (format!("{text}, or else {target}"), subject)
            }
            _ => (format!("{op:?}"), self.subject_of(op)),
        };
        match subject {
            Some(subject) => format!("{text} -- {subject}"),
            None => text,
        }
    }

    fn subject_of(&self, op: Vop) -> Option<String> {
        Some(match op {
            Vop::Apply(id, _) => self.operations[id as usize].describe(),
            Vop::Constant(id) => self.constants[id as usize].excerpt(),
            Vop::Field(id) => self.fields[id as usize].names.join("."),
            Vop::Open(scan) | Vop::OpenAll(scan) | Vop::Lookup(scan) => {
                self.scans[scan as usize].table.name.clone()
            }
            Vop::OpenReader(reader) => self.describe_reader(reader),
            _ => return None,
        })
    }

    fn describe_batch_op(&self, id: Id) -> (String, Option<String>) {
        let op = &self.batch_ops[id as usize];
        let subject = match *op {
            BatchOp::Apply { operation, .. } => self.subject_of(Vop::Apply(operation, 0)),
            BatchOp::Constant { constant, .. } => self.subject_of(Vop::Constant(constant)),
            BatchOp::Match { operation, .. } => self.subject_of(Vop::Apply(operation, 0)),
            BatchOp::Read {
                read: StoredRead::Field(field),
                ..
            } => self.subject_of(Vop::Field(field)),
            _ => None,
        };
        (format!("batch {op:?}"), subject)
    }

    fn describe_reader(&self, reader: Id) -> String {
        let rows_of =
            |routine: Id| format!("the rows from {}", self.routines[routine as usize].entry);
        match &self.readers[reader as usize] {
            ReaderSpec::Routines(routines) => {
                Vec::from_iter(routines.iter().copied().map(rows_of)).join(", then ")
            }
            ReaderSpec::File(_) => "a file".to_owned(),
            ReaderSpec::Groups(groups) => format!("groups of {}", rows_of(groups.input)),
            ReaderSpec::Sorted { input, .. } => format!("{}, sorted", rows_of(*input)),
            ReaderSpec::Distinct { input, .. } => format!("{}, without repeats", rows_of(*input)),
            ReaderSpec::Windows { input, .. } => format!("windows over {}", rows_of(*input)),
            ReaderSpec::Recursion(spec) => {
                format!(
                    "{}, then again and again {}",
                    rows_of(spec.first),
                    rows_of(spec.step)
                )
            }
            ReaderSpec::Matches(table) => {
                format!(
                    "matches among {}",
                    rows_of(self.tables[*table as usize].input)
                )
            }
        }
    }
}
