//! Compiling expressions for one row. Each leaves one value on the stack.

use super::operation::operation_of;
use super::{Compiler, Label, allocate};
use crate::common::limits::with_stack;
use crate::machine::vm::{Id, Operation, Pace, Vop};
use crate::query::ir::SubqueryUse;
use crate::query::plan::{Expr, Node, QueryId, VarId};
use crate::storage::datum::{Comparison, Datum};

impl Compiler<'_> {
    pub(super) fn cc_expr(&mut self, expr: &Expr) {
        self.at_text_of(expr, |compiler| compiler.cc_node(expr));
    }

    pub(super) fn cc_all<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) {
        for expr in exprs {
            self.cc_expr(expr);
        }
    }

    fn emit_apply(&mut self, operation: Operation, operand_count: usize) {
        let operation = self.operation(operation);
        self.emit(Vop::Apply(operation, operand_count as u32));
    }

    fn cc_node(&mut self, expr: &Expr) {
        if let Some(op) = self.read_op(expr) {
            return self.emit(op);
        }
        let args = &expr.args[..];
        if let Some(operation) = operation_of(expr, self.span) {
            match (&expr.node, args) {
                // A filter reads only some members, so the row's checksum is not worth testing.
                (
                    Node::Match(_),
                    [
                        row @ Expr {
                            node: Node::Var(var),
                            ..
                        },
                        given @ ..,
                    ],
                ) if self.is_document(*var) && self.carried_slot(row).is_none() => {
                    let scan = self.register_of(*var);
                    let document = self.field(scan, &[]);
                    self.emit(Vop::Field(document));
                    self.cc_all(given);
                }
                _ => self.cc_all(args),
            }
            return self.emit_apply(operation, args.len());
        }

        match &expr.node {
            Node::Constant(value) => self.emit_constant(value.clone()),
            Node::Parameter(place) => self.emit(Vop::Load(*place as Id)),
            Node::Map(element) => self.cc_map(*element, &args[0], &args[1]),
            Node::Fold(pair) => self.cc_fold(*pair, &args[0], &args[1], &args[2]),
            Node::Lookup(row) => {
                let (key, value) = args.split_at(args.len() - 1);
                self.cc_all(key);
                let scan = self.register_of(*row);
                self.emit(Vop::Lookup(scan));
                self.cc_all(value);
            }
            Node::And => self.cc_connective(args, false),
            Node::Or => self.cc_connective(args, true),
            Node::Arithmetic(ops) => {
                self.cc_expr(&args[0]);
                for (op, operand) in ops.iter().zip(&args[1..]) {
                    self.cc_expr(operand);
                    self.emit_apply(Operation::Arithmetic(*op), 2);
                }
            }
            &Node::InSet { is_negated } => {
                self.cc_expr(&args[0]);
                let table = self.cc_set(&args[1], is_negated);
                self.emit(Vop::InTable { table, is_negated });
            }
            Node::Case => self.cc_case(args, |compiler, when, other| {
                compiler.cc_branch(when, false, other)
            }),
            Node::Switch => self.cc_switch(&args[0], &args[1..]),
            Node::Coalesce => self.cc_coalesce(args),
            Node::Assign(edits) => self.cc_assign(edits, args),
            Node::Subquery(usage, query) => self.cc_subquery(*usage, *query, args),
            Node::Once => self.cc_once(&args[0]),
            Node::Tentative => {
                let failed = self.label();
                self.emit_try(failed, |compiler| compiler.cc_all(args));
                self.emit_otherwise(failed, |compiler| compiler.emit_constant(Datum::Bool(true)));
            }
            Node::HasFailed(join) => self.emit(Vop::HasFailed(self.join_tables[join])),
            // A screen pays only on batches.
            Node::MayMatch(_) => self.emit_constant(Datum::Bool(true)),
            other => debug_assert!(false, "{other:?} is a read or an operation"),
        }
    }

    /// The one instruction that pushes `expr`, if it is a read that has one.
    fn read_op(&mut self, expr: &Expr) -> Option<Vop> {
        let var = expr.read_var()?;
        if let Some(slot) = self.carried_slot(expr) {
            return Some(Vop::Load(slot));
        }
        let register = self.register_of(var);
        match expr.node {
            Node::Var(_) if self.plan.vars.table(var).is_some() => Some(Vop::Row(register)),
            Node::Var(_) => Some(Vop::Load(register)),
            Node::Column(_, column) => Some(Vop::column(register, column)),
            _ if self.is_document(var) => {
                Some(Vop::Field(self.field(register, &expr.as_path()?.1)))
            }
            _ => None,
        }
    }

    /// Jumps to `target` if `where` would accept the condition, or with `when` false, if it would
    /// not.
    fn cc_branch(&mut self, condition: &Expr, when: bool, target: Label) {
        let decisive = match condition.node {
            Node::And => false,
            Node::Or => true,
            _ => {
                self.cc_expr(condition);
                return self.emit(if when {
                    Vop::JumpIf(target)
                } else {
                    Vop::JumpUnless(target)
                });
            }
        };
        let passed = self.label();
        let decided = if when == decisive { target } else { passed };
        for operand in &condition.args {
            with_stack(|| self.cc_branch(operand, decisive, decided));
        }
        if when != decisive {
            self.emit(Vop::Jump(target));
        }
        self.place(passed);
    }

    /// Jumps to `failed` unless all the conditions hold.
    pub(super) fn cc_require(&mut self, conditions: &[Expr], failed: Label) {
        for condition in conditions {
            self.cc_branch(condition, false, failed);
        }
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

    /// Pushes the values of `exprs`, and then whether one has failed. If so, all are null.
    pub(super) fn cc_attempted(&mut self, exprs: &[&Expr]) {
        let failed = self.label();
        self.emit_try(failed, |compiler| compiler.cc_all(exprs.iter().copied()));
        self.emit_constant(Datum::Bool(false));
        self.emit_otherwise(failed, |compiler| {
            for _ in exprs {
                compiler.emit_constant(Datum::Null);
            }
            compiler.emit_constant(Datum::Bool(true));
        });
    }

    /// Leaves an array of what `fill` appends to the list that it is given.
    fn emit_list(&mut self, fill: impl FnOnce(&mut Self, Id)) {
        let list = allocate(&mut self.program.registers.lists);
        self.emit(Vop::StartList(list));
        fill(self, list);
        self.emit(Vop::EndList(list));
    }

    /// Pops an array, and runs `body` with each element on the stack.
    pub(super) fn emit_each_element(&mut self, body: impl FnOnce(&mut Self)) {
        let walk = self.new_walk();
        self.emit(Vop::WalkElements(walk));
        self.emit_loop(|done| Vop::Step { walk, done }, body);
    }

    fn cc_map(&mut self, element: VarId, array: &Expr, value: &Expr) {
        let end = self.label();
        self.cc_expr(array);
        self.emit(Vop::JumpUnlessArray(end));
        self.emit_list(|compiler, list| {
            compiler.emit_each_element(|compiler| {
                compiler.emit_store(element);
                compiler.cc_expr(value);
                compiler.emit(Vop::Append(list));
            });
        });
        self.place(end);
    }

    fn cc_fold(&mut self, pair: VarId, array: &Expr, first: &Expr, next: &Expr) {
        let end = self.label();
        let so_far = self.new_slot();
        let element = self.new_slot();
        self.cc_expr(array);
        self.emit(Vop::JumpUnlessArray(end));
        self.cc_expr(first);
        self.emit(Vop::Store(so_far));
        self.emit_each_element(|compiler| {
            compiler.emit(Vop::Store(element));
            compiler.emit(Vop::Load(so_far));
            compiler.emit(Vop::Load(element));
            compiler.emit_apply(Operation::Array, 2);
            compiler.emit_store(pair);
            compiler.cc_expr(next);
            compiler.emit(Vop::Store(so_far));
        });
        self.emit(Vop::Load(so_far));
        self.place(end);
    }

    fn cc_connective(&mut self, operands: &[Expr], decisive: bool) {
        let decided = self.label();
        self.emit_constant(Datum::Bool(!decisive));
        for operand in operands {
            self.cc_expr(operand);
            self.emit(Vop::Connect { decisive, decided });
        }
        self.place(decided);
    }

    /// `test` jumps to the label that it is given unless its branch is the one.
    fn cc_case(&mut self, args: &[Expr], test: impl Fn(&mut Self, &Expr, Label)) {
        let end = self.label();
        let (branches, otherwise) = args.as_chunks();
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
            compiler.emit_apply(Operation::Compare(Comparison::Equal), 2);
            compiler.emit(Vop::JumpUnless(other));
        });
    }

    fn cc_coalesce(&mut self, operands: &[Expr]) {
        let end = self.label();
        for operand in operands {
            self.cc_expr(operand);
            self.emit(Vop::JumpIfPresent(end));
        }
        self.emit_constant(Datum::Null);
        self.place(end);
    }

    fn cc_assign(&mut self, edits: &[u32], args: &[Expr]) {
        self.cc_expr(&args[0]);
        let mut rest = &args[1..];
        for &steps in edits {
            let own;
            (own, rest) = rest.split_at(steps as usize + 1);
            self.cc_all(own);
            self.emit_apply(Operation::Assign, own.len() + 1);
        }
    }

    fn cc_subquery(&mut self, usage: SubqueryUse, query: QueryId, arguments: &[Expr]) {
        let routine = self.cc_call(query, arguments);
        let resume = |done| Vop::Resume { routine, done };
        let has_none = self.label();
        let end = self.label();
        match usage {
            SubqueryUse::Array => self.emit_list(|compiler, list| {
                compiler.emit_loop(resume, |compiler| compiler.emit(Vop::Append(list)));
            }),
            SubqueryUse::Scalar => {
                self.emit(resume(has_none));
                self.emit(resume(end));
                self.emit(Vop::TooManyRows);
                self.place(has_none);
                self.emit_constant(Datum::Null);
            }
            SubqueryUse::Exists => {
                self.emit(resume(has_none));
                self.emit(Vop::Pop);
                self.emit_constant(Datum::Bool(true));
                self.emit_otherwise(has_none, |compiler| {
                    compiler.emit_constant(Datum::Bool(false))
                });
            }
        }
        self.place(end);
    }

    fn cc_once(&mut self, expr: &Expr) {
        let routine = self.emit_routine(1, |compiler| {
            compiler.may_repeat = false;
            compiler.cc_expr(expr);
            compiler.emit(Vop::Yield);
            Pace::Rows
        });
        let cell = allocate(&mut self.program.registers.cells);
        self.emit(Vop::Once { cell, routine });
    }
}
