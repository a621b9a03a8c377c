//! Telling the notes on a file's rows in the file's order, whichever thread finishes first.
//!
//! Each chunk gets a numbered [`Ticket`] when it is cut, and writes its notes on that. A ticket is
//! handed in when it is dropped, and its notes wait until all earlier tickets are in.

use std::collections::BTreeMap;
use std::mem;
use std::sync::{Arc, Mutex};

use super::formulas::note_unescaped_cells;
use super::repairs::Repairs;
use super::row_errors::RowErrorHandler;
use crate::common::sync::lock;

/// What there is to tell of some rows.
#[derive(Default)]
pub(super) struct RowNotes {
    /// A note for each row that was skipped.
    pub skipped: Vec<String>,
    pub repairs: Repairs,
    /// How many cells have lost the `'` that guards a formula.
    pub unescaped_cells: u64,
    pub sequel: Sequel,
}

/// What follows some rows.
#[derive(Clone, Copy, Default)]
pub(super) enum Sequel {
    #[default]
    MoreRows,
    EndOfFiles,
    Failure,
}

pub(super) struct NoteQueue {
    state: Arc<Mutex<State>>,
    issued_tickets: u64,
}

impl NoteQueue {
    pub fn new(errors: RowErrorHandler) -> Self {
        let state = State {
            errors,
            next_number: 0,
            waiting: BTreeMap::new(),
            repairs: Repairs::default(),
            unescaped_cells: 0,
            has_failed: false,
        };
        Self {
            state: Arc::new(Mutex::new(state)),
            issued_tickets: 0,
        }
    }

    /// The next place in the queue.
    pub fn ticket(&mut self) -> Ticket {
        let number = self.issued_tickets;
        self.issued_tickets += 1;
        Ticket {
            state: self.state.clone(),
            number,
            notes: RowNotes::default(),
        }
    }

    /// Queues notes that are complete already.
    pub fn push(&mut self, notes: RowNotes) {
        let mut ticket = self.ticket();
        ticket.notes = notes;
    }
}

pub(super) struct Ticket {
    state: Arc<Mutex<State>>,
    number: u64,
    pub notes: RowNotes,
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let notes = mem::take(&mut self.notes);
        lock(&self.state).hand_in(self.number, notes);
    }
}

struct State {
    errors: RowErrorHandler,
    /// The ticket whose turn it is.
    next_number: u64,
    waiting: BTreeMap<u64, RowNotes>,
    repairs: Repairs,
    unescaped_cells: u64,
    has_failed: bool,
}

impl State {
    fn hand_in(&mut self, number: u64, notes: RowNotes) {
        self.waiting.insert(number, notes);
        while let Some(notes) = self.waiting.remove(&self.next_number) {
            self.next_number += 1;
            // One thread alone would never have reached the rows after a failure.
            if !self.has_failed {
                self.tell(&notes);
            }
        }
    }

    fn tell(&mut self, notes: &RowNotes) {
        let monitor = &self.errors.monitor;
        for note in &notes.skipped {
            monitor.note(note);
        }
        self.repairs.add_all(&notes.repairs);
        self.unescaped_cells += notes.unescaped_cells;

        match notes.sequel {
            Sequel::MoreRows => {}
            // The end may be reached again, and is told only once.
            Sequel::EndOfFiles => {
                note_unescaped_cells(mem::take(&mut self.unescaped_cells), monitor)
            }
            Sequel::Failure => self.has_failed = true,
        }
    }
}

/// A query may stop before the files end, as at a limit, and its rows must still get their notes.
impl Drop for State {
    fn drop(&mut self) {
        self.repairs.tell(&self.errors);
    }
}
