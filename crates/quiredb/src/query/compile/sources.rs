//! Opening the sources that scans read.

use super::needs::Needs;
use super::readers::{Columns, Opened};
use super::{Compiler, register};
use crate::files::PathSet;
use crate::machine::vm::{Access, FileRead, FileSpec, Id, Operand, ReaderSpec, Shortcut, Vop};
use crate::query::plan::{Expr, FileSource, Node, QueryId, Scan, Source, VarId};

/// What an opened source takes its rows from.
pub(super) enum Rows {
    Stored(Id),
    /// A walk over elements or ints.
    Values(Id),
    Members(Id),
    Routine(Id),
    Reader(Opened),
}

impl<'p> Compiler<'p> {
    /// `needs` has all that is read of the scan's rows, by its own conditions too.
    pub(super) fn cc_open(&mut self, scan: &'p Scan, needs: &Needs<'p>, is_batched: bool) -> Rows {
        match &scan.source {
            Source::Table(source) => {
                let id = self.start_scan(scan.var);
                self.cc_access(id, &source.access);
                if let Some(Shortcut::Count(_) | Shortcut::Order { .. }) = source.access.shortcut {
                    self.emit(Vop::ReportShortcut(id));
                }
                Rows::Stored(id)
            }
            Source::Prefix(key) => {
                let id = self.start_scan(scan.var);
                let parts = key.len() as u32;
                self.cc_start(key, Vop::OpenPrefix { scan: id, parts });
                Rows::Stored(id)
            }
            Source::Elements(array) => Rows::Values(self.cc_walk([array], Vop::WalkElements)),
            Source::Members(object) => Rows::Members(self.cc_walk([object], Vop::WalkMembers)),
            Source::Range { from, to } => Rows::Values(self.cc_walk([from, to], Vop::WalkRange)),
            Source::File(file) => Rows::Reader(self.cc_file(scan, file, needs, is_batched)),
            Source::Query(query, arguments) if self.plan.queries[*query].is_shared => {
                Rows::Reader(self.cc_shared_query(scan.var, *query, arguments))
            }
            Source::Query(query, arguments) => Rows::Routine(self.cc_call(*query, arguments)),
        }
    }

    /// Opens a table's scan. If an operand fails, the whole table is scanned, and fails only where a
    /// plain plan would.
    pub(super) fn cc_access(&mut self, scan: Id, access: &Access<Expr>) {
        let operands =
            |compiler: &mut Self| access.map(&mut |operand| compiler.cc_in_slot(operand));
        if !access.operands().any(Expr::can_fail) {
            self.program.scans[scan as usize].access = operands(self);
            return self.emit(Vop::Open(scan));
        }
        let failed = self.label();
        self.program.scans[scan as usize].access = self.emit_try(failed, operands);
        self.emit(Vop::Open(scan));
        self.emit_otherwise(failed, |compiler| compiler.emit(Vop::OpenAll(scan)));
    }

    /// The operands, and an instruction whose errors underline them all.
    fn cc_start<'e>(&mut self, operands: impl IntoIterator<Item = &'e Expr> + Clone, op: Vop) {
        self.cc_all(operands.clone());
        let spans = operands.into_iter().map(|operand| operand.span);
        let span = spans
            .filter(|span| span.end > 0)
            .reduce(|first, last| first.to(last));
        self.emit_at(op, span.unwrap_or_default());
    }

    fn cc_walk<const N: usize>(&mut self, operands: [&Expr; N], op: impl FnOnce(Id) -> Vop) -> Id {
        let walk = self.new_walk();
        self.cc_start(operands, op(walk));
        walk
    }

    fn cc_file(
        &mut self,
        scan: &Scan,
        file: &FileSource,
        needs: &Needs<'p>,
        reads_ahead: bool,
    ) -> Opened {
        let var = scan.var;
        let bounds = self.file_bounds(scan);
        let reads = needs.select(|other| other == var);
        let names_of = |read: &&Expr| self.plan.vars.path_in(var, read).unwrap_or_default();
        let spec = FileSpec {
            var,
            paths: PathSet::new(reads.iter().map(names_of).collect()),
            bounds,
            reads_ahead,
            is_drained: self.is_drained,
        };
        let reader = register(&mut self.program.readers, ReaderSpec::File(spec));
        self.cc_start(file.operands(), Vop::OpenReader(reader));

        let path = self.known_operand(&file.path);
        self.program.file_reads.push(FileRead {
            reader: Some(reader),
            path,
            may_repeat: self.may_repeat,
        });
        Opened {
            reader,
            columns: Columns::reads(&reads),
        }
    }

    /// None unless its value is known before the program runs.
    pub(super) fn known_operand(&mut self, expr: &Expr) -> Option<Operand> {
        match &expr.node {
            Node::Parameter(slot) => Some(Operand::Slot(*slot as Id)),
            Node::Constant(value) => Some(Operand::Constant(self.constant(value.clone()))),
            _ => None,
        }
    }

    /// A routine cannot be at two places at once, so a query that several sources read is run to its
    /// end and held.
    fn cc_shared_query(&mut self, var: VarId, query: QueryId, arguments: &[Expr]) -> Opened {
        self.cc_arguments(query, arguments);
        let table = self.cc_query_table(query, Vec::new());
        if !self.program.tables[table as usize].is_fixed {
            self.emit(Vop::ForgetTable(table));
        }
        self.emit_open(ReaderSpec::Matches(table), Columns::vars([var]))
    }
}
