//! Reading a routine's batches in order, as they are asked for.
//!
//! If its source proves long, threads work on the next few morsels in a *wave*, and their batches
//! wait until their turn comes. A worker that has made many rows is left paused, and goes on in a
//! later wave. So memory stays bounded, and a reader that stops early has wasted little.

use std::collections::VecDeque;
use std::mem;

use super::parallel::Morsels;
use super::routines::Pause;
use super::{BatchSource, Id, Pace, Vm};
use crate::common::error::{Error, Result};
use crate::common::large::LargePath;
use crate::common::sync::parallel_map;
use crate::machine::vector::Batch;

/// A worker pauses once its waiting rows take this much.
const MOST_WAITING_BYTES: usize = 1 << 20;
const MOST_TASKS_PER_THREAD: usize = 8;
/// Threads pay only if at most one in this many of a scan's rows comes out, since the reader
/// handles those alone.
const ROWS_READ_PER_ROW_GIVEN: u64 = 4;

pub(super) struct Stream<'a> {
    routine: Id,
    given_rows: usize,
    waves: Option<Box<Waves<'a>>>,
}

struct Waves<'a> {
    morsels: Morsels<'a>,
    /// In the order of their morsels.
    tasks: VecDeque<Task<'a>>,
    /// How many tasks the next wave has. It grows, as a reader that has come far will go further.
    size: usize,
}

/// The work on one morsel.
struct Task<'a> {
    /// None until a thread has taken a morsel for it.
    number: Option<u64>,
    worker: Vm<'a>,
    batches: VecDeque<Batch<'a>>,
    /// Some once the morsel has ended, well or badly.
    ending: Option<Result<()>>,
}

impl<'a> Stream<'a> {
    /// Reads the routine from where it stands.
    pub fn of(routine: Id) -> Self {
        Self {
            routine,
            given_rows: 0,
            waves: None,
        }
    }

    /// Sets `batch` to the next rows. It is left empty at the end.
    pub fn read(&mut self, vm: &mut Vm<'a>, batch: &mut Batch<'a>) -> Result<()> {
        loop {
            if let Some(waves) = &mut self.waves {
                return waves.read(vm, batch);
            }
            let most_rows = self.given_rows.clamp(1, vm.batch_rows);
            match vm.pull(self.routine, most_rows, batch)? {
                Pause::Batch => {
                    self.given_rows += batch.len;
                    return Ok(());
                }
                Pause::End => {
                    batch.len = 0;
                    return Ok(());
                }
                Pause::LongSource if self.pays_to_share(vm) => self.share(vm)?,
                Pause::LongSource | Pause::Shortcut(_) | Pause::Row => {}
            }
        }
    }

    fn pays_to_share(&self, vm: &Vm<'a>) -> bool {
        match vm.program.routines[self.routine as usize].pace {
            Pace::Batches(BatchSource::Scan(scan)) => {
                self.given_rows as u64 * ROWS_READ_PER_ROW_GIVEN < vm.cursors[scan as usize].read
            }
            Pace::Batches(BatchSource::Reader(_)) => true,
            Pace::Rows => false,
        }
    }

    fn share(&mut self, vm: &mut Vm<'a>) -> Result<()> {
        if let Some(morsels) = vm.take_morsels(self.routine)? {
            LargePath::SharedStream.mark_taken();
            self.waves = Some(Box::new(Waves {
                morsels,
                tasks: VecDeque::new(),
                size: vm.threads() * 2,
            }));
        }
        Ok(())
    }
}

impl<'a> Waves<'a> {
    fn read(&mut self, vm: &mut Vm<'a>, batch: &mut Batch<'a>) -> Result<()> {
        loop {
            if let Some(task) = self.tasks.front_mut() {
                if let Some(next) = task.batches.pop_front() {
                    *batch = next;
                    return Ok(());
                }
                if let Some(ending) = task.ending.take() {
                    vm.absorb_reports(&task.worker.reports());
                    self.tasks.pop_front();
                    ending?;
                    continue;
                }
            }
            self.run_wave(vm);
            if self.tasks.is_empty() {
                batch.len = 0;
                return Ok(());
            }
        }
    }

    fn run_wave(&mut self, vm: &Vm<'a>) {
        let threads = vm.threads();
        let mut tasks = Vec::from(mem::take(&mut self.tasks));
        while tasks.len() < self.size {
            tasks.push(Task {
                number: None,
                worker: vm.worker(),
                batches: VecDeque::new(),
                ending: None,
            });
        }
        self.size = (self.size * 2).min(threads * MOST_TASKS_PER_THREAD);

        let most_bytes = LargePath::PausedWorker.threshold(MOST_WAITING_BYTES);
        let morsels = &self.morsels;
        parallel_map(tasks.iter_mut().collect(), threads, |task| {
            if let Err(error) = task.advance(morsels, most_bytes) {
                task.ending = Some(Err::<(), Error>(error));
            }
        });

        tasks.retain(|task| task.number.is_some());
        tasks.sort_by_key(|task| task.number);
        if tasks.iter().any(|task| task.ending.is_none()) {
            LargePath::PausedWorker.mark_taken();
        }
        self.tasks = tasks.into();
    }
}

impl<'a> Task<'a> {
    /// Makes rows until the morsel ends, or `most_bytes` of them wait.
    fn advance(&mut self, morsels: &Morsels<'a>, most_bytes: usize) -> Result<()> {
        if self.number.is_none() {
            let Some((number, morsel)) = morsels.take() else {
                return Ok(());
            };
            self.number = Some(number);
            self.worker.start_morsel(morsels, morsel?)?;
        }

        // A row may have no values at all, and yet must count.
        let size_of = |batch: &Batch| batch.size_bytes() + batch.len;
        let mut waiting_bytes: usize = self.batches.iter().map(size_of).sum();
        while self.ending.is_none() && waiting_bytes < most_bytes {
            let mut batch = Batch::default();
            let most_rows = self.worker.batch_rows;
            match self.worker.pull(morsels.routine, most_rows, &mut batch)? {
                Pause::Batch => {
                    waiting_bytes += size_of(&batch);
                    self.batches.push_back(batch);
                }
                Pause::End => self.ending = Some(Ok(())),
                Pause::LongSource | Pause::Shortcut(_) | Pause::Row => {}
            }
        }
        Ok(())
    }
}
