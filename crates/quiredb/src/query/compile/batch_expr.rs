//! Compiling expressions for a batch. Each gives a vector, for the selection at hand.
//!
//! What has been computed for these rows, or for more, is not computed again. A branch of `case`,
//! `coalesce`, `and` or `or` gets a narrower selection, so it is evaluated for just the rows that
//! would reach it one at a time.

use std::mem;

use super::batches::{Content, Placed};
use super::needs::Needs;
use super::operation::operation_of;
use super::readers::Yielded;
use super::{Compiler, register};
use crate::machine::vm::{
    BatchOp, Branch, Id, Operation, Pace, PairingSpec, Partner, Site, StoredRead, Test, Vop,
};
use crate::query::plan::{Expr, JoinId, Node, VarId};
use crate::storage::datum::{Comparison, Datum};

/// Past this many known vectors, only reads are remembered and sought, since a search may go through
/// them all.
const MOST_KNOWN: usize = 256;
/// A larger expression is not worth a copy, in case it comes again.
const MOST_REMEMBERED_NODES: usize = 64;

/// A split whose passing rows have their values, while the others are still being worked on.
struct OpenSplit {
    whole: Id,
    known_count: usize,
    passing: Branch,
    failing: Id,
}

impl Compiler<'_> {
    pub(super) fn cc_vector(&mut self, expr: &Expr) -> Id {
        let is_read = expr.read_var().is_some();
        let is_worth_it = !expr.args.is_empty()
            && self.frame.known.len() < MOST_KNOWN
            && expr.node_count() <= MOST_REMEMBERED_NODES;
        let is_wanted =
            |content: &Content| matches!(content, Content::Value(known) if known == expr);
        if (is_read || is_worth_it)
            && let Some(vector) = self.recall(is_wanted)
        {
            return vector;
        }

        let vector = self.at_text_of(expr, |compiler| compiler.cc_new_vector(expr));
        if is_read || (is_worth_it && !self.plan.is_volatile(expr)) {
            self.remember(Content::Value(expr.clone()), vector);
        }
        vector
    }

    /// The stored rows of `var`, if the batch has them.
    pub(super) fn stored_rows(&mut self, var: VarId) -> Option<Id> {
        self.recall(|content| *content == Content::Rows(var))
    }

    /// A vector that is known already, gathered for the rows at hand.
    fn recall(&mut self, is_wanted: impl Fn(&Content) -> bool) -> Option<Id> {
        let mut known = self.frame.known.iter();
        let known = known.rfind(|known| is_wanted(&known.content))?.clone();
        let vector = self.gathered(known.value);
        if vector != known.value.vector {
            self.remember(known.content, vector);
        }
        Some(vector)
    }

    fn gathered(&mut self, value: Placed) -> Id {
        let selection = self.frame.selection;
        if value.selection == selection {
            return value.vector;
        }
        self.emit_to(|to| BatchOp::Gather {
            from: value.vector,
            origin: value.selection,
            selection,
            to,
        })
    }

    fn placed(&self, vector: Id) -> Placed {
        let selection = self.frame.selection;
        Placed { vector, selection }
    }

    /// Emits an instruction that writes a new vector, and returns that.
    fn emit_to(&mut self, op: impl FnOnce(Id) -> BatchOp) -> Id {
        let to = self.new_vector();
        self.emit_batch(op(to));
        to
    }

    fn site(&self) -> Site {
        Site {
            selection: self.frame.selection,
            catcher: self.frame.catcher,
        }
    }

    fn emit_applied(&mut self, operation: Operation, operands: Vec<Id>) -> Id {
        let operation = self.operation(operation);
        let site = self.site();
        self.emit_to(|to| BatchOp::Apply {
            operation,
            operands,
            site,
            to,
        })
    }

    fn cc_vectors<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Vec<Id> {
        exprs.into_iter().map(|expr| self.cc_vector(expr)).collect()
    }

    pub(super) fn cc_yielded_vectors(&mut self, yielded: &Yielded<'_>) -> Vec<Id> {
        let mut vectors = Vec::new();
        if !yielded.attempted.is_empty() {
            let has_failed;
            (vectors, has_failed) =
                self.cc_attempt(|compiler| compiler.cc_vectors(yielded.attempted.iter().copied()));
            vectors.push(has_failed);
        }
        vectors.append(&mut self.cc_vectors(yielded.values.iter().copied()));
        vectors
    }

    /// Returns what `attempt` does, and a vector that says which rows have failed in it.
    pub(super) fn cc_attempt<T>(&mut self, attempt: impl FnOnce(&mut Self) -> T) -> (T, Id) {
        let catcher = self.new_selection();
        let outer = self.frame.catcher.replace(catcher);
        let known_count = self.frame.known.len();
        let compiled = attempt(self);
        self.frame.catcher = outer;

        // A value that has failed is null here. Elsewhere it must raise its error.
        let mut added = self.frame.known.split_off(known_count);
        added.retain(|known| !matches!(&known.content, Content::Value(value) if value.can_fail()));
        self.frame.known.append(&mut added);
        (compiled, self.emit_to(|to| BatchOp::Caught { catcher, to }))
    }

    fn cc_new_vector(&mut self, expr: &Expr) -> Id {
        let args = &expr.args[..];
        match expr.read_var() {
            Some(var) if !self.frame.vars.contains(&var) => return self.cc_outer_read(expr),
            Some(_) if let Some(vector) = self.cc_stored_read(expr) => return vector,
            Some(_) | None => {}
        }
        if let Some(operation) = operation_of(expr, self.span) {
            if let (Node::Match(condition), [row, given @ ..]) = (&expr.node, args)
                && let Some(outcomes) =
                    self.cc_stored_match(&condition.path, &operation, row, given)
            {
                return outcomes;
            }
            let operands = self.cc_vectors(args);
            return self.emit_applied(operation, operands);
        }

        match &expr.node {
            Node::Constant(value) => {
                let constant = self.constant(value.clone());
                self.emit_to(|to| BatchOp::Constant { constant, to })
            }
            &Node::Parameter(place) => self.emit_to(|to| BatchOp::Load {
                slot: place as Id,
                to,
            }),
            Node::Arithmetic(ops) => {
                let mut result = self.cc_vector(&args[0]);
                for (op, operand) in ops.iter().zip(&args[1..]) {
                    let operand = self.cc_vector(operand);
                    result = self.emit_applied(Operation::Arithmetic(*op), vec![result, operand]);
                }
                result
            }
            Node::And => self.cc_connected(args, false),
            Node::Or => self.cc_connected(args, true),
            Node::Case => self.cc_branches(args, Self::cc_vector),
            Node::Switch => {
                let value = self.cc_vector(&args[0]);
                let value = self.placed(value);
                self.cc_branches(&args[1..], |compiler, when| {
                    let operands = vec![compiler.gathered(value), compiler.cc_vector(when)];
                    compiler.emit_applied(Operation::Compare(Comparison::Equal), operands)
                })
            }
            Node::Coalesce => self.cc_first_present(args),
            Node::Tentative => {
                let (holds, has_failed) = self.cc_attempt(|compiler| compiler.cc_vector(&args[0]));
                self.emit_applied(
                    Operation::Connect { decisive: true },
                    vec![holds, has_failed],
                )
            }
            &Node::InSet { is_negated } => {
                let value = self.cc_vector(&args[0]);
                let table = self.cc_set(&args[1], is_negated);
                let site = self.site();
                self.emit_to(|to| BatchOp::InTable {
                    table,
                    is_negated,
                    value,
                    site,
                    to,
                })
            }
            Node::MayMatch(join) => self.cc_screen(*join, args),
            _ => self.cc_row_by_row(expr),
        }
    }

    /// A read that is the same for the whole batch, such as a subquery's argument.
    fn cc_outer_read(&mut self, read: &Expr) -> Id {
        let slot = match (self.carried_slot(read), &read.node) {
            (Some(slot), _) => slot,
            (None, &Node::Var(var)) if self.plan.vars.table(var).is_none() => self.register_of(var),
            (None, _) => return self.cc_row_by_row(read),
        };
        self.emit_to(|to| BatchOp::Load { slot, to })
    }

    /// None unless one instruction takes `read` from the batch's stored rows.
    fn cc_stored_read(&mut self, read: &Expr) -> Option<Id> {
        let var = read.read_var()?;
        if matches!(read.node, Node::Member(_)) && !self.is_document(var) {
            return None;
        }
        let rows = self.stored_rows(var)?;
        let scan = self.register_of(var);
        let site = self.site();
        let read = match read.node {
            Node::Var(_) => {
                return Some(self.emit_to(|to| BatchOp::Row {
                    scan,
                    rows,
                    site,
                    to,
                }));
            }
            Node::Column(_, column) => StoredRead::Column { scan, column },
            _ => StoredRead::Field(self.field(scan, &read.as_path()?.1)),
        };
        Some(self.emit_to(|to| BatchOp::Read { read, rows, to }))
    }

    /// A JSON filter's condition on `path`. None unless `row` is the batch's stored documents, and
    /// all that it is given are parameters.
    fn cc_stored_match(
        &mut self,
        path: &[String],
        operation: &Operation,
        row: &Expr,
        given: &[Expr],
    ) -> Option<Id> {
        let slot_of = |value: &Expr| match value.node {
            Node::Parameter(place) => Some(place as Id),
            _ => None,
        };
        let given = given.iter().map(slot_of).collect::<Option<_>>()?;
        let Node::Var(var) = row.node else {
            return None;
        };
        if !self.is_document(var) {
            return None;
        }
        let rows = self.stored_rows(var)?;
        let scan = self.register_of(var);
        let field = self.field(scan, &Vec::from_iter(path.iter().map(String::as_str)));
        let operation = self.operation(operation.clone());
        Some(self.emit_to(|to| BatchOp::Match {
            operation,
            given,
            field,
            rows,
            to,
        }))
    }

    fn cc_row_by_row(&mut self, expr: &Expr) -> Id {
        let (routine, inputs) = self.cc_with_inputs(&Needs::of([expr]), |compiler| {
            compiler.emit_routine(1, |compiler| {
                compiler.cc_expr(expr);
                compiler.emit(Vop::Yield);
                Pace::Rows
            })
        });
        let is_uniform =
            expr.node == Node::Once || (inputs.is_empty() && !self.plan.is_volatile(expr));
        let site = self.site();
        self.emit_to(|to| BatchOp::Evaluate {
            routine,
            inputs,
            is_uniform,
            site,
            to,
        })
    }

    fn cc_screen(&mut self, join: JoinId, keys: &[Expr]) -> Id {
        let selection = self.frame.selection;
        let spec = PairingSpec {
            left: selection,
            pairs: selection,
            partner: Partner::Table {
                table: self.join_tables[&join],
                operands: self.cc_vectors(keys),
            },
            outputs: Vec::new(),
            extended: None,
            keeps_first_match: true,
            is_exact: false,
        };
        let pairing = register(&mut self.program.pairings, spec);
        self.emit_to(|to| BatchOp::Screen { pairing, to })
    }

    /// Gives the rows whose value in `by` passes `test` the values that `then` makes, and goes on
    /// with the others.
    fn open_split(&mut self, by: Id, test: Test, then: impl FnOnce(&mut Self) -> Id) -> OpenSplit {
        let passing = self.new_selection();
        let failing = self.new_selection();
        self.emit_batch(BatchOp::Split {
            by,
            test,
            passing,
            failing,
        });

        let known_count = self.frame.known.len();
        let whole = mem::replace(&mut self.frame.selection, passing);
        let values = then(self);
        self.frame.known.truncate(known_count);
        self.frame.selection = failing;
        OpenSplit {
            whole,
            known_count,
            passing: Branch {
                selection: passing,
                values,
            },
            failing,
        }
    }

    /// Merges the values of the rows that are left with those of each split, the last first.
    fn close_splits(&mut self, splits: Vec<OpenSplit>, mut values: Id) -> Id {
        for split in splits.into_iter().rev() {
            self.frame.known.truncate(split.known_count);
            self.frame.selection = split.whole;
            let passing = split.passing;
            let failing = Branch {
                selection: split.failing,
                values,
            };
            values = self.emit_to(|to| BatchOp::Merge {
                passing,
                failing,
                to,
            });
        }
        values
    }

    /// `test` gives whether a branch is the one, from what stands after its `when`.
    fn cc_branches(&mut self, args: &[Expr], test: impl Fn(&mut Self, &Expr) -> Id) -> Id {
        let (branches, otherwise) = args.as_chunks();
        let mut splits = Vec::new();
        for [when, then] in branches {
            let holds = test(self, when);
            splits.push(self.open_split(holds, Test::IsTrue, |compiler| compiler.cc_vector(then)));
        }
        let otherwise = self.cc_vector(&otherwise[0]);
        self.close_splits(splits, otherwise)
    }

    fn cc_first_present(&mut self, operands: &[Expr]) -> Id {
        let mut splits = Vec::new();
        let mut values = self.cc_vector(operands.first().unwrap_or(&Expr::null()));
        for operand in operands.iter().skip(1) {
            let present = self.placed(values);
            splits.push(self.open_split(values, Test::IsPresent, |compiler| {
                compiler.gathered(present)
            }));
            values = self.cc_vector(operand);
        }
        self.close_splits(splits, values)
    }

    /// `and`, for `decisive` false, or `or`.
    fn cc_connected(&mut self, operands: &[Expr], decisive: bool) -> Id {
        let constant = |value| Expr::constant(Datum::Bool(value));
        let mut splits = Vec::new();
        let mut so_far = self.cc_vector(&constant(!decisive));
        for (place, operand) in operands.iter().enumerate() {
            if place > 0 && !is_cheap(operand) {
                let undecided = self.placed(so_far);
                let decided = |compiler: &mut Self| compiler.cc_vector(&constant(decisive));
                splits.push(self.open_split(so_far, Test::Decides(decisive), decided));
                so_far = self.gathered(undecided);
            }
            let next = self.cc_vector(operand);
            so_far = self.emit_applied(Operation::Connect { decisive }, vec![so_far, next]);
        }
        self.close_splits(splits, so_far)
    }
}

/// Whether a condition cannot fail, and is quicker to test on all the rows than to pick some out for.
fn is_cheap(condition: &Expr) -> bool {
    !condition.any(&mut |part| {
        !matches!(
            part.node,
            Node::Constant(_)
                | Node::Parameter(_)
                | Node::Var(_)
                | Node::Column(..)
                | Node::Member(_)
                | Node::Compare(_)
                | Node::Is(_)
                | Node::Between { .. }
                | Node::Not
                | Node::And
                | Node::Or
        )
    })
}
