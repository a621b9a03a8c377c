//! A compiled statement: instructions, and the tables that they refer to. It does not depend on its parameters.

use std::sync::Arc;

use super::Parameter;
use super::{Access, Coercion, Id, Vop};
use crate::common::error::Span;
use crate::files::Outputs;
use crate::machine::doubts::Suspicions;
use crate::machine::filter::Condition;
use crate::machine::functions::Aggregate;
use crate::storage::datum::{Comparison, Owned};
use crate::table::catalog::Table;

#[derive(Default)]
pub(crate) struct Program {
    pub ops: Vec<Vop>,
    /// The text that each instruction came from.
    pub spans: Vec<Span>,
    /// Their values take the first slots.
    pub parameters: Vec<(Parameter, Span)>,
    pub constants: Vec<Owned>,
    pub fields: Vec<FieldPath>,
    /// How many steps all the fields have: each has a shape cache.
    pub field_steps: usize,
    pub layouts: Vec<Layout>,
    pub conditions: Vec<Condition>,
    pub coercions: Vec<Coercion>,
    pub scans: Vec<ScanSpec>,
    pub groups: Vec<GroupSpec>,
    pub sorts: Vec<SortSpec>,
    pub file_reads: Vec<FileRead>,
    pub outputs: Outputs,
    pub registers: RegisterCounts,
    pub suspicions: Suspicions,
}

/// A place where the statement opens files. Together they tell whether a pipe is read only once.
pub(crate) struct FileRead {
    /// None if it lies in another of the statement's programs.
    pub walk: Option<Id>,
    /// None if it is computed.
    pub path: Option<Operand>,
    pub may_repeat: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct RegisterCounts {
    pub slots: Id,
    pub routines: Id,
    pub walks: Id,
    pub hashes: Id,
    pub lists: Id,
    pub limits: Id,
}

/// A path of members from a scan's document.
pub(crate) struct FieldPath {
    pub scan: Id,
    pub names: Vec<String>,
    pub first_cache: usize,
}

pub(crate) struct Layout {
    pub entries: Vec<LayoutEntry>,
    /// Whether all entries are members, and their names differ.
    pub is_distinct: bool,
    pub merges_sources: bool,
}

/// Whether an object is made of several sources' rows, as by `select *` over a join.
pub(crate) fn merges_sources(entries: &[LayoutEntry]) -> bool {
    let is_source = |entry: &&LayoutEntry| matches!(entry, LayoutEntry::Binding(_));
    entries.iter().filter(is_source).count() > 1
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum LayoutEntry {
    Member(String),
    Spread,
    /// Spread if it is an object, else a member.
    Binding(String),
}

pub(crate) struct ScanSpec {
    pub table: Arc<Table>,
    pub access: Access<Id>,
    /// Conditions that are tested on each batch of rows, before the loop's body sees any.
    pub sieve: Vec<SieveTest>,
    pub sharing: Option<Sharing>,
}

pub(crate) enum SieveTest {
    Compare(Stored, Comparison, Operand),
    Condition(Id),
    /// The field is the first key of this sort, and does not put the row past its limit.
    Unbeaten(Stored, Id),
}

/// A value that lies as it is in each of a scan's rows.
#[derive(Clone, Copy)]
pub(crate) enum Stored {
    /// One of the program's fields.
    Path(Id),
    /// A record's field at this position.
    Record(usize),
}

/// The keys of some groups, and for each aggregate its argument, if it has one.
pub(crate) struct Fold {
    pub keys: Vec<Stored>,
    pub arguments: Vec<Option<Stored>>,
}

/// A value that stays the same while a scan runs.
#[derive(Clone, Copy)]
pub(crate) enum Operand {
    Constant(Id),
    Slot(Id),
}

/// What workers hand back when a long scan is shared among threads.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Sharing {
    Groups(Id),
    Sort(Id),
    /// The rows that reached `Keep`.
    Rows,
}

pub(crate) struct GroupSpec {
    pub key_slots: Vec<Id>,
    pub aggregates: Vec<AggregateSpec>,
    pub fold: Option<Fold>,
}

pub(crate) struct AggregateSpec {
    pub aggregate: Aggregate,
    pub is_distinct: bool,
    pub slot: Id,
    pub span: Span,
}

pub(crate) struct SortSpec {
    pub keys: Vec<SortOrder>,
    pub limit: Option<Id>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SortOrder {
    pub is_descending: bool,
    pub nulls_first: bool,
}

impl SortOrder {
    /// Whether nulls are where the total order puts them, as they are in keys and indexes.
    pub fn is_natural(self) -> bool {
        self.is_descending == self.nulls_first
    }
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
            walk: None,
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
        self.registers.walks == 0 && scan.access.key_lookup(&scan.table).is_some()
    }

    /// An instruction in words, with what it refers to.
    pub fn describe(&self, op: Vop) -> String {
        let subject = match op {
            Vop::Call(function, count) => return format!("Call({}, {count})", function.name()),
            Vop::Constant(id) | Vop::Member(id) => self.constants[id as usize].excerpt(),
            Vop::Field(id) => self.fields[id as usize].names.join("."),
            Vop::Open(scan) | Vop::OpenAll(scan) | Vop::Lookup(scan) => {
                self.scans[scan as usize].table.name.clone()
            }
            Vop::Next { scan, .. } if !self.scans[scan as usize].sieve.is_empty() => {
                let spec = &self.scans[scan as usize];
                spec.sieve
                    .iter()
                    .map(|test| self.describe_test(&spec.table, test))
                    .collect::<Vec<_>>()
                    .join(" and ")
            }
            _ => return format!("{op:?}"),
        };
        format!("{op:?} -- {subject}")
    }

    fn describe_test(&self, table: &Table, test: &SieveTest) -> String {
        let name = |field| match field {
            Stored::Path(id) => self.fields[id as usize].names.join("."),
            Stored::Record(position) => table.fields()[position].name.clone(),
        };
        let value = |operand| match operand {
            Operand::Constant(id) => self.constants[id as usize].excerpt(),
            Operand::Slot(slot) => format!("slot {slot}"),
        };
        match *test {
            SieveTest::Compare(field, comparison, operand) => {
                format!("{} {} {}", name(field), comparison.symbol(), value(operand))
            }
            SieveTest::Condition(id) => format!(
                "a filter on {}",
                self.conditions[id as usize].path.join(".")
            ),
            SieveTest::Unbeaten(field, _) => format!("{} within the limit", name(field)),
        }
    }
}
