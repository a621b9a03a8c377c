//! Compiling a select's sources. Loops are not nested in the code: each ends by jumping to the top of the one before.

use super::{Compiler, Label, register};
use crate::machine::vm::{Access, FileRead, Id, Operand, SieveTest, Stored, Vop};
use crate::query::plan::{Expr, FileSource, Hashing, Loop, Node, QueryId, Source, VarId};
use crate::storage::datum::Datum;
use crate::table::catalog::Column;

/// What an opened source takes its rows from.
#[derive(Clone, Copy)]
pub(super) enum Opened {
    Scan(Id),
    Walk(Id),
    Members(Id),
    Routine(Id),
}

impl Compiler<'_> {
    /// Starts a loop's source.
    pub(super) fn cc_open(&mut self, looped: &Loop) -> Opened {
        if let Some(at) = looped.at {
            self.emit_set(self.homes[at], Datum::Int(-1));
        }
        match &looped.hashing {
            Some(hashing) => self.cc_open_held(looped, hashing),
            None => self.cc_source(looped.var, &looped.source),
        }
    }

    /// Goes on with each row that passes the loop's conditions, and then to `done`. Returns the loop's top.
    pub(super) fn cc_loop(&mut self, looped: &Loop, opened: Opened, done: Label) -> Label {
        let next = self.label();
        let Some(after_null_extension) = &looped.after_null_extension else {
            self.place(next);
            self.emit_step(looped, opened, done);
            self.cc_require(&looped.on, next);
            return next;
        };
        let (has_match, ended, matched) = (self.new_slot(), self.label(), self.label());
        self.emit_set(has_match, Datum::Bool(false));
        self.place(next);
        self.emit_step(looped, opened, ended);
        self.cc_require(&looped.on, next);
        self.emit(Vop::Jump(matched));
        // A source that has ended stays so, which brings the loop here again after the null row.
        self.place(ended);
        self.emit(Vop::Load(has_match));
        self.emit(Vop::JumpIf(done));
        for var in looped.at.into_iter().chain([looped.var]) {
            if self.is_row(var) {
                self.emit(Vop::NullRow(self.homes[var]))
            } else {
                self.emit_set(self.homes[var], Datum::Null)
            }
        }
        self.place(matched);
        self.emit_set(has_match, Datum::Bool(true));
        self.cc_require(after_null_extension, next);
        next
    }

    /// Gives the loop's variables their next values.
    fn emit_step(&mut self, looped: &Loop, opened: Opened, done: Label) {
        self.emit(match opened {
            Opened::Scan(scan) => Vop::Next { scan, done },
            Opened::Walk(walk) | Opened::Members(walk) => Vop::Step { walk, done },
            Opened::Routine(routine) => Vop::Resume { routine, done },
        });
        if !self.is_row(looped.var) {
            self.emit(Vop::Store(self.homes[looped.var]));
        }
        match (opened, looped.at) {
            (Opened::Members(_), at) => {
                self.emit(at.map_or(Vop::Pop, |at| Vop::Store(self.homes[at])))
            }
            (_, Some(at)) => self.emit(Vop::Increment(self.homes[at])),
            (_, None) => {}
        }
    }

    fn cc_source(&mut self, var: VarId, source: &Source) -> Opened {
        let scan = self.homes[var];
        match source {
            Source::Table(source) => {
                let sieve = source
                    .scan_filters
                    .iter()
                    .filter_map(|test| self.cc_sieve_test(test))
                    .collect();
                self.program.scans[scan as usize].sieve = sieve;
                self.cc_access(var, &source.access);
                Opened::Scan(scan)
            }
            Source::Prefix(parts) => {
                self.cc_start(
                    parts,
                    Vop::OpenPrefix {
                        scan,
                        parts: parts.len() as u32,
                    },
                );
                Opened::Scan(scan)
            }
            Source::Elements(array) => {
                Opened::Walk(self.cc_walk(std::slice::from_ref(array), Vop::WalkElements))
            }
            Source::Members(object) => {
                Opened::Members(self.cc_walk(std::slice::from_ref(object), Vop::WalkMembers))
            }
            Source::Range { from, to } => {
                Opened::Walk(self.cc_walk(&[from.clone(), to.clone()], Vop::WalkRange))
            }
            Source::File(file) => Opened::Walk(self.cc_file(var, file)),
            Source::Query(query) if self.plan.queries[*query].uses > 1 => {
                Opened::Walk(self.cc_held_query(*query))
            }
            Source::Query(query) => Opened::Routine(self.emit_restart(*query)),
        }
    }

    fn cc_file(&mut self, var: VarId, file: &FileSource) -> Id {
        let source = var as Id;
        let operands = file.operands().map(Expr::clone);
        let walk = self.cc_walk(&operands, |walk| Vop::WalkFile { walk, source });

        let path = if let Node::Parameter(slot) = file.path.node {
            Some(Operand::Slot(slot as Id))
        } else {
            let constant = file.path.as_constant();
            constant.map(|path| Operand::Constant(self.constant(path.clone())))
        };
        self.program.file_reads.push(FileRead {
            walk: Some(walk),
            path,
            // Only the finished program can tell.
            may_repeat: true,
        });
        walk
    }

    fn cc_start(&mut self, operands: &[Expr], op: Vop) {
        self.cc_all(operands);
        let written = operands
            .iter()
            .map(|operand| operand.span)
            .filter(|span| span.end > 0);
        self.emit_at(
            op,
            written
                .reduce(|first, last| first.to(last))
                .unwrap_or_default(),
        );
    }

    fn cc_walk(&mut self, operands: &[Expr], op: impl FnOnce(Id) -> Vop) -> Id {
        let walk = self.new_walk();
        self.cc_start(operands, op(walk));
        walk
    }

    /// A routine cannot be at two places at once, so a query that several sources read is run to its end and held.
    fn cc_held_query(&mut self, query: QueryId) -> Id {
        let (own, walk) = (self.new_hash(), self.new_walk());
        let hold = |compiler: &mut Self, hash| {
            compiler.emit_each_row(query, |compiler, _| {
                compiler.emit(Vop::Hold { hash, keys: 0 })
            })
        };
        let hash = if self.plan.queries[query].free.is_empty() {
            let shared = *self.held_queries.entry(query).or_insert(own);
            self.emit_fill_once(shared, |compiler| hold(compiler, shared));
            shared
        } else {
            self.emit(Vop::Empty(own));
            hold(self, own);
            own
        };
        self.emit(Vop::WalkHash {
            walk,
            hash,
            keys: 0,
        });
        walk
    }

    /// Opens a table's scan. If an operand fails, the whole table is scanned, and fails only where a plain plan would.
    pub(super) fn cc_access(&mut self, row: VarId, access: &Access<Expr>) {
        let scan = self.homes[row];
        let operands =
            |compiler: &mut Self| access.map(&mut |operand| compiler.cc_in_slot(operand));
        let failed = access.operands().any(Expr::can_fail).then(|| self.label());
        self.program.scans[scan as usize].access = match failed {
            Some(failed) => self.emit_try(failed, operands),
            None => operands(self),
        };
        self.emit(Vop::Open(scan));
        if let Some(failed) = failed {
            self.emit_otherwise(failed, |compiler| compiler.emit(Vop::OpenAll(scan)));
        }
    }

    fn cc_sieve_test(&mut self, test: &Expr) -> Option<SieveTest> {
        let (comparison, field, operand) = match (&test.node, &test.args[..]) {
            (Node::Match(condition), _) => {
                return Some(SieveTest::Condition(register(
                    &mut self.program.conditions,
                    condition.clone(),
                )));
            }
            (Node::Compare(comparison), [field, operand]) => (*comparison, field, operand),
            _ => return None,
        };
        let operand = match operand.as_constant() {
            Some(value) => Operand::Constant(self.constant(value.clone())),
            None => Operand::Slot(self.cc_in_slot(operand)),
        };
        self.stored(field)
            .map(|field| SieveTest::Compare(field, comparison, operand))
    }

    /// Where `value` lies in its row, if it is a path or a record's field.
    pub(super) fn stored(&mut self, value: &Expr) -> Option<Stored> {
        match value.node {
            Node::Column(_, Column::Field(position)) => Some(Stored::Record(position)),
            _ => self.field(value).map(Stored::Path),
        }
    }

    /// Reads the source into a hash table once, and starts on the rows that have the sought keys.
    fn cc_open_held(&mut self, looped: &Loop, hashing: &Hashing) -> Opened {
        let (hash, walk, keys) = (
            self.new_hash(),
            self.new_walk(),
            hashing.build_keys.len() as u32,
        );
        let fallback = hashing.can_fail().then(|| Fallback {
            all_rows: self.new_hash(),
            is_needed: self.new_slot(),
        });
        self.emit_fill_once(hash, |compiler| {
            compiler.cc_hold_rows(looped, hashing, hash, fallback)
        });
        let seek = |compiler: &mut Self| {
            compiler.cc_start(&hashing.probe_keys, Vop::WalkHash { walk, hash, keys })
        };
        match fallback {
            None => seek(self),
            Some(Fallback {
                all_rows,
                is_needed,
            }) => {
                let failed = self.label();
                self.emit(Vop::Load(is_needed));
                self.emit(Vop::JumpIf(failed));
                self.emit_try(failed, seek);
                self.emit_otherwise(failed, |compiler| {
                    compiler.emit(Vop::WalkHash {
                        walk,
                        hash: all_rows,
                        keys: 0,
                    })
                });
            }
        }
        Opened::Walk(walk)
    }

    fn cc_hold_rows(
        &mut self,
        looped: &Loop,
        hashing: &Hashing,
        hash: Id,
        fallback: Option<Fallback>,
    ) {
        if let Some(Fallback { all_rows, .. }) = fallback {
            self.emit(Vop::Empty(all_rows));
        }
        let opened = self.cc_source(looped.var, &looped.source);
        let (next, done) = (self.label_here(), self.label());
        self.emit_step(looped, opened, done);
        self.cc_require(&hashing.build_filter, next);
        let hold = |compiler: &mut Self| compiler.cc_hold(looped.var, hash, &hashing.build_keys);
        match fallback {
            None => hold(self),
            Some(Fallback {
                all_rows,
                is_needed,
            }) => {
                let failed = self.label();
                self.cc_hold(looped.var, all_rows, &[]);
                self.emit_try(failed, hold);
                self.emit_otherwise(failed, |compiler| {
                    compiler.emit_set(is_needed, Datum::Bool(true))
                });
            }
        }
        self.emit(Vop::Jump(next));
        self.place(done);
    }

    fn cc_hold(&mut self, var: VarId, hash: Id, key_values: &[Expr]) {
        let (home, keys) = (self.homes[var], key_values.len() as u32);
        if self.is_row(var) {
            return self.cc_start(
                key_values,
                Vop::HoldRow {
                    hash,
                    keys,
                    scan: home,
                },
            );
        }
        self.emit(Vop::Load(home));
        self.cc_start(key_values, Vop::Hold { hash, keys });
    }
}

/// What a join falls back on when one of its keys cannot be evaluated: trying every row.
#[derive(Clone, Copy)]
struct Fallback {
    all_rows: Id,
    is_needed: Id,
}
