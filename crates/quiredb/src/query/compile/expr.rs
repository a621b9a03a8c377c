//! Compiling expressions. Each leaves one value on the stack.

use foldhash::HashSet;

use super::{Compiler, Label, allocate, register};
use crate::common::limits::with_stack;
use crate::machine::vm::{FieldPath, Id, Layout, LayoutEntry, Vop, merges_sources};
use crate::query::ir::SubqueryUse;
use crate::query::plan::{Expr, Node, QueryId, VarId};
use crate::storage::datum::{Comparison, Datum};

impl Compiler<'_> {
    pub(super) fn cc_expr(&mut self, expr: &Expr) {
        let outer = self.span;
        if expr.span.end > 0 {
            self.span = expr.span;
        }
        with_stack(|| self.cc_node(expr));
        self.span = outer;
    }

    pub(super) fn cc_all<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) {
        exprs.into_iter().for_each(|expr| self.cc_expr(expr));
    }

    /// The arguments, then the instruction that takes them.
    fn cc_applied(&mut self, args: &[Expr], op: Vop) {
        self.cc_all(args);
        self.emit(op);
    }

    fn cc_node(&mut self, expr: &Expr) {
        let (args, count) = (&expr.args[..], expr.args.len() as u32);
        match &expr.node {
            Node::Constant(value) => self.emit_constant(value.clone()),
            Node::Parameter(place) => self.emit(Vop::Load(*place as Id)),
            Node::Var(var) if self.is_row(*var) => self.emit(Vop::Row(self.homes[*var])),
            Node::Var(var) => self.emit(Vop::Load(self.homes[*var])),
            Node::Column(var, column) => self.emit(Vop::column(self.homes[*var], *column)),
            Node::Member(_) if let Some(field) = self.field(expr) => self.emit(Vop::Field(field)),
            Node::Member(name) => {
                let name = self.constant(Datum::string(name));
                self.cc_applied(args, Vop::Member(name));
            }
            Node::Subscript => self.cc_applied(args, Vop::Subscript),
            Node::Slice => self.cc_applied(args, Vop::Slice),
            Node::Array => self.cc_applied(args, Vop::Array(count)),
            Node::Object(entries) => self.cc_object(entries, args),
            Node::Map(element) => self.cc_map(*element, &args[0], &args[1]),
            Node::Lookup(row) => {
                let (key, value) = args.split_at(args.len() - 1);
                self.cc_applied(key, Vop::Lookup(self.homes[*row]));
                self.cc_all(value);
            }
            Node::Negate => self.cc_applied(args, Vop::Negate),
            Node::Not => self.cc_applied(args, Vop::Not),
            Node::And => self.cc_connective(args, false),
            Node::Or => self.cc_connective(args, true),
            Node::Concatenate => self.cc_applied(args, Vop::Concatenate(count)),
            Node::Arithmetic(ops) => {
                self.cc_expr(&args[0]);
                ops.iter()
                    .zip(args[1..].chunks(1))
                    .for_each(|(op, arg)| self.cc_applied(arg, Vop::Arithmetic(*op)));
            }
            Node::Compare(comparison) => self.cc_applied(args, Vop::Compare(*comparison)),
            Node::Is(wanted) => self.cc_applied(args, Vop::Is(*wanted)),
            Node::Between { is_negated } => self.cc_applied(args, Vop::Between(*is_negated)),
            Node::CompareElements(comparison, quantifier) => {
                self.cc_applied(args, Vop::CompareElements(*comparison, *quantifier))
            }
            Node::InSet { is_negated } => self.cc_in_set(&args[0], &args[1], *is_negated),
            &Node::Like {
                ignores_case,
                is_negated,
            } => self.cc_applied(
                args,
                Vop::Like {
                    has_escape: count > 2,
                    ignores_case,
                    is_negated,
                },
            ),
            Node::Case => self.cc_case(args, |compiler, when, other| {
                compiler.cc_branch(when, false, other)
            }),
            Node::Switch => self.cc_switch(&args[0], &args[1..]),
            Node::Coalesce => self.cc_coalesce(args),
            Node::Call(function) => self.cc_applied(args, Vop::Call(function, count)),
            Node::Match(condition) => {
                let condition = register(&mut self.program.conditions, condition.clone());
                match args[0].node {
                    Node::Var(var) if self.is_document(var) => self.emit(Vop::MatchRow {
                        scan: self.homes[var],
                        condition,
                    }),
                    _ => self.cc_applied(args, Vop::Match(condition)),
                }
            }
            Node::MatchMember(condition) => {
                let condition = register(&mut self.program.conditions, condition.clone());
                self.cc_applied(args, Vop::MatchMember(condition));
            }
            Node::MatchFilter => self.cc_applied(args, Vop::MatchFilter),
            Node::Comparable(coercion) => {
                let coercion = register(&mut self.program.coercions, coercion.clone());
                self.cc_applied(args, Vop::Comparable(coercion));
            }
            Node::Assign(edits) => self.cc_assign(edits, args),
            Node::Conflict => self.cc_applied(args, Vop::Conflict),
            Node::PairedNulls(side) => {
                let side = register(&mut self.program.constants, Datum::string(side));
                self.emit(Vop::PairedNulls(side));
            }
            Node::Subquery(usage, query) => self.cc_subquery(*usage, *query),
            Node::Once => self.cc_once(&args[0]),
            Node::Tentative => {
                let failed = self.label();
                self.emit_try(failed, |compiler| compiler.cc_all(args));
                self.emit_otherwise(failed, |compiler| compiler.emit_constant(Datum::Bool(true)));
            }
        }
    }

    /// Jumps to `target` if `where` would accept the condition, or with `when` false, if it would not.
    pub(super) fn cc_branch(&mut self, condition: &Expr, when: bool, target: Label) {
        let decisive = match condition.node {
            Node::And => false,
            Node::Or => true,
            _ => {
                return self.cc_applied(
                    std::slice::from_ref(condition),
                    if when {
                        Vop::JumpIf(target)
                    } else {
                        Vop::JumpUnless(target)
                    },
                );
            }
        };
        let passed = self.label();
        let decided = if when == decisive { target } else { passed };
        condition
            .args
            .iter()
            .for_each(|arg| with_stack(|| self.cc_branch(arg, decisive, decided)));
        if when != decisive {
            self.emit(Vop::Jump(target));
        }
        self.place(passed);
    }

    /// Jumps to `failed` unless all the conditions hold.
    pub(super) fn cc_require(&mut self, conditions: &[Expr], failed: Label) {
        conditions
            .iter()
            .for_each(|condition| self.cc_branch(condition, false, failed));
    }

    /// A slot that has the value of `expr`.
    pub(super) fn cc_in_slot(&mut self, expr: &Expr) -> Id {
        if let Node::Parameter(place) = expr.node {
            return place as Id;
        }
        let slot = self.new_slot();
        self.cc_expr(expr);
        self.emit(Vop::Store(slot));
        slot
    }

    fn is_document(&self, var: VarId) -> bool {
        self.plan.vars[var]
            .as_ref()
            .is_some_and(|table| !table.is_record())
    }

    /// The field that `expr` is, if it is a path into a stored document.
    pub(super) fn field(&mut self, expr: &Expr) -> Option<Id> {
        let (row, names) = expr.as_path().filter(|(row, _)| self.is_document(*row))?;
        let first_cache = self.program.field_steps;
        self.program.field_steps += names.len();
        let names = names.into_iter().map(str::to_owned).collect();
        Some(register(
            &mut self.program.fields,
            FieldPath {
                scan: self.homes[row],
                names,
                first_cache,
            },
        ))
    }

    fn cc_object(&mut self, entries: &[LayoutEntry], values: &[Expr]) {
        let mut names = HashSet::default();
        let is_distinct = entries
            .iter()
            .all(|entry| matches!(entry, LayoutEntry::Member(name) if names.insert(name)));
        let layout = register(
            &mut self.program.layouts,
            Layout {
                entries: entries.to_vec(),
                is_distinct,
                merges_sources: merges_sources(entries),
            },
        );
        self.cc_applied(values, Vop::Object(layout));
    }

    /// Leaves an array of what `fill` appends to the list that it is given.
    fn emit_list(&mut self, fill: impl FnOnce(&mut Self, Id)) {
        let list = allocate(&mut self.program.registers.lists);
        self.emit(Vop::StartList(list));
        fill(self, list);
        self.emit(Vop::EndList(list));
    }

    /// Pops an array, and runs `body` with each element on the stack.
    fn emit_each_element(&mut self, body: impl FnOnce(&mut Self, Label)) {
        let walk = self.new_walk();
        self.emit(Vop::WalkElements(walk));
        self.emit_loop(|done| Vop::Step { walk, done }, body);
    }

    fn cc_map(&mut self, element: VarId, array: &Expr, value: &Expr) {
        let end = self.label();
        self.cc_expr(array);
        self.emit(Vop::JumpUnlessArray(end));
        self.emit_list(|compiler, list| {
            compiler.emit_each_element(|compiler, _| {
                compiler.emit(Vop::Store(compiler.homes[element]));
                compiler.cc_expr(value);
                compiler.emit(Vop::Append(list));
            });
        });
        self.place(end);
    }

    fn cc_connective(&mut self, operands: &[Expr], decisive: bool) {
        let decided = self.label();
        self.emit_constant(Datum::Bool(!decisive));
        operands
            .chunks(1)
            .for_each(|operand| self.cc_applied(operand, Vop::Connect { decisive, decided }));
        self.place(decided);
    }

    /// Pops a value into a hash table as a key, and goes on at `next`.
    pub(super) fn emit_add_key(&mut self, hash: Id, next: Label) {
        self.emit(Vop::Remember {
            hash,
            repeated: next,
        });
        self.emit(Vop::Pop);
    }

    fn cc_in_set(&mut self, operand: &Expr, set: &Expr, is_negated: bool) {
        let hash = self.new_hash();
        let add = |compiler: &mut Self, next| compiler.emit_add_key(hash, next);
        self.cc_expr(operand);
        self.emit_fill_once(hash, |compiler| {
            if let Node::Subquery(SubqueryUse::Array, query) = set.node {
                return compiler.emit_each_row(query, add);
            }
            compiler.cc_expr(set);
            // Nothing is `not in` a non-array, just as nothing is `not in [null]`.
            if is_negated {
                let is_other = compiler.label();
                compiler.emit(Vop::JumpUnlessArray(is_other));
                compiler.emit_otherwise(is_other, |compiler| compiler.emit(Vop::Array(1)));
            }
            compiler.emit_each_element(add);
        });
        self.emit(Vop::InHash { hash, is_negated });
    }

    /// `test` jumps to the label that it is given unless its branch is the one.
    fn cc_case(&mut self, args: &[Expr], test: impl Fn(&mut Self, &Expr, Label)) {
        let (end, (branches, otherwise)) = (self.label(), args.as_chunks());
        for [when, then] in branches {
            let other = self.label();
            test(self, when, other);
            self.cc_expr(then);
            self.emit(Vop::Jump(end));
            self.place(other);
        }
        self.cc_all(otherwise);
        self.place(end);
    }

    fn cc_switch(&mut self, operand: &Expr, args: &[Expr]) {
        let slot = self.cc_in_slot(operand);
        self.cc_case(args, |compiler, when, other| {
            compiler.emit(Vop::Load(slot));
            compiler.cc_expr(when);
            compiler.emit(Vop::Compare(Comparison::Equal));
            compiler.emit(Vop::JumpUnless(other));
        });
    }

    fn cc_coalesce(&mut self, operands: &[Expr]) {
        let end = self.label();
        operands
            .chunks(1)
            .for_each(|operand| self.cc_applied(operand, Vop::JumpIfPresent(end)));
        self.emit_constant(Datum::Null);
        self.place(end);
    }

    fn cc_assign(&mut self, edits: &[u32], args: &[Expr]) {
        self.cc_expr(&args[0]);
        let mut rest = &args[1..];
        for &steps in edits {
            let own;
            (own, rest) = rest.split_at(steps as usize + 1);
            self.cc_applied(own, Vop::Assign(steps));
        }
    }

    fn cc_subquery(&mut self, usage: SubqueryUse, query: QueryId) {
        if usage == SubqueryUse::Array {
            return self.emit_list(|compiler, list| {
                compiler.emit_each_row(query, |compiler, _| compiler.emit(Vop::Append(list)))
            });
        }
        let (routine, has_none, end) = (self.emit_restart(query), self.label(), self.label());
        self.emit(Vop::Resume {
            routine,
            done: has_none,
        });
        if usage == SubqueryUse::Scalar {
            self.emit(Vop::Resume { routine, done: end });
            self.emit(Vop::TooManyRows);
        } else {
            self.emit(Vop::Pop);
            self.emit_constant(Datum::Bool(true));
            self.emit(Vop::Jump(end));
        }
        self.place(has_none);
        self.emit_constant(if usage == SubqueryUse::Scalar {
            Datum::Null
        } else {
            Datum::Bool(false)
        });
        self.place(end);
    }

    fn cc_once(&mut self, expr: &Expr) {
        let (is_known, known) = (self.new_slot(), self.label());
        self.emit(Vop::Load(is_known));
        self.emit(Vop::JumpIf(known));
        let start = self.next_address();
        let value = self.cc_in_slot(expr);
        self.emit_set(is_known, Datum::Bool(true));
        self.run_once.push(start..self.next_address());
        self.place(known);
        self.emit(Vop::Load(value));
    }
}
