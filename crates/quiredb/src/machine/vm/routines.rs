//! Routines: stretches of a program that hand over rows, and pause after each.
//!
//! A subquery is one, and so is the input of each operator that remembers rows. A routine's state
//! lies in its registers, so all that a pause has to keep is the place to go on from.

use std::mem;

use super::{Address, Id, Pace, Vm};
use crate::common::error::{Error, Result};
use crate::common::limits::with_stack;
use crate::machine::vector::Batch;
use crate::storage::datum::Datum;

/// Why a routine has stopped.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pause {
    /// A row is on the stack.
    Row,
    /// A batch is in the machine's output.
    Batch,
    /// Its source has proved long, and the rest of it could be shared among threads.
    LongSource,
    /// Opening this scan has done the work of the operator that reads the routine.
    Shortcut(Id),
    End,
}

#[derive(Default)]
pub(super) struct Routine {
    pub resume_at: usize,
    /// An error that was met while reading ahead. It is raised after the rows before it.
    failure: Option<Error>,
}

/// A `Try` that is in force.
pub(super) struct Handler {
    target: Address,
    stack_depth: usize,
}

impl<'a> Vm<'a> {
    pub(super) fn start_try(&mut self, target: Address) {
        self.handlers.push(Handler {
            target,
            stack_depth: self.stack.len(),
        });
    }

    /// Runs the routine at hand until it pauses. After an error, it has ended.
    #[inline]
    pub(super) fn run(&mut self) -> Result<Pause> {
        let outer_handlers = self.handlers.len();
        loop {
            let error = match self.interpret() {
                Ok(pause) => return Ok(pause),
                Err(error) => error,
            };
            if self.handlers.len() > outer_handlers
                && error.is_about_data()
                && let Some(handler) = self.handlers.pop()
            {
                self.jump(handler.target);
                self.stack.truncate(handler.stack_depth);
                continue;
            }
            let error = error.at(self.span());
            self.handlers.truncate(outer_handlers);
            self.pc = self.program.ops.len();
            return Err(error);
        }
    }

    pub(super) fn restart(&mut self, routine: Id) {
        self.routines[routine as usize] = Routine {
            resume_at: self.program.routines[routine as usize].entry as usize,
            failure: None,
        };
    }

    #[inline(never)]
    fn run_with_stack(&mut self) -> Result<Pause> {
        with_stack(|| self.run())
    }

    #[inline]
    fn resume(&mut self, routine: Id) -> Result<Pause> {
        let routine = routine as usize;
        let stack_depth = self.stack.len();
        let caller = mem::replace(&mut self.pc, self.routines[routine].resume_at);

        // Making sure of the stack takes as long as a short row, and most subqueries are not nested.
        self.depth += 1;
        let outcome = if self.depth == 1 {
            self.run()
        } else {
            self.run_with_stack()
        };
        self.depth -= 1;

        self.routines[routine].resume_at = mem::replace(&mut self.pc, caller);
        if outcome.is_err() {
            self.stack.truncate(stack_depth);
        }
        outcome
    }

    /// For a routine that gives a row at a time. Returns whether it has left one on the stack.
    pub(super) fn resume_to_row(&mut self, routine: Id) -> Result<bool> {
        Ok(self.resume(routine)? == Pause::Row)
    }

    /// The value of a routine that computes one expression.
    pub(super) fn value_of(&mut self, routine: Id) -> Result<Datum<'a>> {
        self.restart(routine);
        if !self.resume_to_row(routine)? {
            return Err(Error::internal("an expression gave no value"));
        }
        Ok(self.pop())
    }

    #[inline(never)]
    pub(super) fn push_once(&mut self, cell: Id, routine: Id) -> Result<()> {
        let value = match self.shared()?.cells[cell as usize].get() {
            Some(known) => known.clone(),
            None => {
                self.stop_scout()?;
                let shared = self.shared()?.clone();
                let evaluate = || self.with_all_threads(|vm| vm.value_of(routine));
                shared.cells[cell as usize].get_or_init(evaluate).clone()
            }
        };
        self.stack.push(value?);
        Ok(())
    }

    /// Runs a routine of either pace. If it pauses with [`Pause::Batch`], its rows are in `batch`.
    /// One that gives a row at a time is asked for at most `most_rows`.
    pub(super) fn pull(
        &mut self,
        routine: Id,
        most_rows: usize,
        batch: &mut Batch<'a>,
    ) -> Result<Pause> {
        let spec = self.program.routines[routine as usize];
        if let Pace::Batches(_) = spec.pace {
            self.prepare_for_batches();
            let pause = self.resume(routine)?;
            if pause == Pause::Batch {
                mem::swap(batch, &mut self.batches.output);
            }
            return Ok(pause);
        }

        if let Some(error) = self.routines[routine as usize].failure.take() {
            return Err(error);
        }
        batch.reset(spec.width);
        loop {
            match self.resume(routine) {
                Ok(Pause::Row) => self.pop_row_into(batch)?,
                outcome if batch.len == 0 => return outcome,
                Ok(_) => break,
                Err(error) => {
                    self.routines[routine as usize].failure = Some(error);
                    break;
                }
            }
            // The next row of a pipe may be long in coming, and must not hold these up.
            if batch.len >= most_rows || self.reads_live_pipe {
                break;
            }
        }
        Ok(Pause::Batch)
    }

    /// Pops a value for each column.
    pub(super) fn pop_row_into(&mut self, batch: &mut Batch<'a>) -> Result<()> {
        let base = self.base(batch.columns.len());
        for (column, value) in batch.columns.iter_mut().zip(self.stack.drain(base..)) {
            column.push(value)?;
        }
        batch.len += 1;
        Ok(())
    }
}
