//! Finding out what a loop will look up, so that a server is asked for it all at once.
//!
//! A nested loop looks something up for each outer row, and on a server each lookup would be a round
//! trip. So when a loop gets new rows, a copy of the machine, the *scout*, runs over them first. It
//! takes whatever is not at hand to be absent, and only lists it. The list is fetched, and another
//! scout goes out for the lookups that depend on those. For 100 orders:
//!
//! ```text
//! orders join customers join cities     scout 1 lists 100 customers      one round trip
//!                                       scout 2 lists their cities       one round trip
//!                                       scout 3 lists nothing, and the machine itself goes on
//! ```
//!
//! A scout's values are wrong, so it must leave no trace: it has no statement's surroundings to tell
//! doubts to or to open files in, and it stops before it would work out anything that is shared.

use super::batch::Input;
use super::routines::Pause;
use super::wanted::{Search, Wanted};
use super::{Id, Shortcut, Vm};
use crate::common::error::{Error, Result, err};
use crate::common::large::LargePath;
use crate::machine::functions::Context;
use crate::storage::store::{Direction, KeyRange, RemoteReads};
use crate::table::StatementEnv;

/// How long a chain of lookups is followed.
const MOST_PASSES: usize = 6;
/// A scout is given up once it has handled this many rows. Each lookup counts as 64 or more.
const MOST_TICKS: u64 = 1 << 19;

/// What makes a machine a scout.
pub(super) struct Scout<'a> {
    /// For its operators' memory only.
    pub env: &'a StatementEnv,
    pub wanted: Wanted<'a>,
}

/// What came of the last scouts of one loop.
pub(super) struct ScoutedLoop {
    address: usize,
    /// If they wanted nothing, the transaction's round trips by then. There are no more scouts while
    /// that number stands, since the loop is evidently not waiting for anything.
    idle_at: Option<u64>,
}

/// The rows that a row-at-a-time loop has just been given.
#[derive(Clone, Copy)]
pub(super) enum NewRows {
    Scan(usize),
    Reader(Id),
    Walk(Id),
}

impl<'a> Vm<'a> {
    /// Call this from the instruction that is about to take the first of the rows.
    #[inline]
    pub(super) fn scout_loop(&mut self, rows: NewRows) -> Result<()> {
        match self.context.txn.remote() {
            Some(remote) => self.send_scouts(remote, |lead, scout| scout.run_loop_of(lead, rows)),
            None => Ok(()),
        }
    }

    /// The same for a routine that is about to run for each of a batch's first `len` rows.
    #[inline]
    pub(super) fn scout_routine(
        &mut self,
        routine: Id,
        inputs: &[Input],
        len: usize,
    ) -> Result<()> {
        let Some(remote) = self.context.txn.remote() else {
            return Ok(());
        };
        self.send_scouts(remote, |lead, scout| {
            for row in 0..len {
                for input in inputs {
                    scout.slots[input.slot as usize] = lead.vector(input.vector).get(row)?;
                }
                scout.restart(routine);
                while scout.resume_to_row(routine)? {
                    scout.stack.clear();
                }
            }
            Ok(())
        })
    }

    #[inline(never)]
    fn send_scouts(
        &mut self,
        remote: &dyn RemoteReads,
        run: impl Fn(&Self, &mut Self) -> Result<()>,
    ) -> Result<()> {
        if self.program.has_effects {
            return Ok(());
        }
        // A scout has no surroundings, and so sends none of its own.
        let Some(env) = self.context.env else {
            return Ok(());
        };
        let address = self.pc;
        let known = self.scouted.iter().position(|it| it.address == address);
        if known.is_some_and(|at| self.scouted[at].idle_at == Some(remote.round_trips())) {
            return Ok(());
        }

        let mut has_fetched = false;
        for _ in 0..MOST_PASSES {
            let mut scout = self.new_scout(env);
            // Whatever has stopped it, what it has listed so far is still of use.
            let _ = run(self, &mut scout);
            let Some(Scout { wanted, .. }) = scout.scout.map(|it| *it) else {
                return Err(Error::internal("a scout has lost its list"));
            };
            if wanted.is_empty() {
                break;
            }
            LargePath::ScoutedLookups.mark_taken();
            wanted.fetch(self.context.txn, remote)?;
            has_fetched = true;
        }

        let idle_at = (!has_fetched).then(|| remote.round_trips());
        match known {
            Some(at) => self.scouted[at].idle_at = idle_at,
            None => self.scouted.push(ScoutedLoop { address, idle_at }),
        }
        Ok(())
    }

    /// A worker in which every loop and routine has ended.
    fn new_scout(&self, env: &'a StatementEnv) -> Self {
        let mut scout = self.worker();
        scout.context = Context {
            env: None,
            sequences: None,
            ..self.context
        };
        scout.inquiry = None;
        scout.scout = Some(Box::new(Scout {
            env,
            wanted: Wanted::default(),
        }));
        for routine in &mut scout.routines {
            routine.resume_at = self.program.ops.len();
        }
        scout.prepare_for_batches();
        scout
    }

    /// Goes on from where `lead` stands, over just the rows that it has in hand.
    fn run_loop_of(&mut self, lead: &Self, rows: NewRows) -> Result<()> {
        self.stack.clone_from(&lead.stack);
        self.limits.clone_from(&lead.limits);
        match rows {
            NewRows::Scan(scan) => self.cursors[scan].batch = lead.cursors[scan].batch.clone(),
            NewRows::Reader(reader) => {
                self.readers[reader as usize].batch = lead.readers[reader as usize].batch.clone();
            }
            NewRows::Walk(walk) => {
                self.walks[walk as usize] = lead.walks[walk as usize].present_stretch();
            }
        }

        // The instruction that `lead` is in the middle of takes the first of them.
        self.pc = lead.pc - 1;
        while self.run()? == Pause::Row {
            self.stack.truncate(lead.stack.len());
        }
        Ok(())
    }

    /// Lists what a scan may begin with, and returns whether all that it needs is at hand.
    #[inline(never)]
    pub(super) fn scout_access_paths(&mut self, scan: usize) -> Result<bool> {
        let spec = &self.program.scans[scan];
        let access = &spec.access;
        if let Some(probe) = access.key_lookup(&spec.table) {
            self.scratch.clear();
            let can_exist = probe.push_point(&spec.table, &self.slots, &mut self.scratch)?;
            return Ok(can_exist && self.scout_key(scan));
        }

        let direction = match &access.shortcut {
            Some(Shortcut::Order { direction, .. }) => *direction,
            Some(Shortcut::Count(_) | Shortcut::Ends(_)) | None => access.direction,
        };
        // With no probe, it would read the whole table.
        let mut has_all = access.probes().next().is_some();
        for probe in access.probes() {
            let Some(ranges) = probe.ranges(&spec.table, &self.slots)? else {
                has_all = false;
                continue;
            };
            let search = Search {
                table: &spec.table,
                index: probe.index,
                direction,
                needs_rows: !matches!(access.shortcut, Some(Shortcut::Count(_))),
            };
            has_all &= self.scout_ranges(search, ranges);
        }
        Ok(has_all)
    }

    /// The same for the row whose key is the scratch key.
    #[inline(never)]
    pub(super) fn scout_key(&mut self, scan: usize) -> bool {
        let range = KeyRange::of_key(&self.scratch);
        self.scout_keys(scan, Direction::Forward, vec![range])
    }

    /// The same for some ranges of the table's own keys.
    pub(super) fn scout_keys(
        &mut self,
        scan: usize,
        direction: Direction,
        ranges: Vec<KeyRange>,
    ) -> bool {
        let search = Search {
            table: &self.program.scans[scan].table,
            index: None,
            direction,
            needs_rows: false,
        };
        self.scout_ranges(search, ranges)
    }

    fn scout_ranges(&mut self, search: Search<'a>, ranges: Vec<KeyRange>) -> bool {
        match (&mut self.scout, self.context.txn.remote()) {
            (Some(scout), Some(remote)) => scout.wanted.ask_for(remote, search, ranges),
            (None, _) | (_, None) => true,
        }
    }

    /// Fails in a scout, with an error that no `Try` catches.
    pub(super) fn stop_scout(&self) -> Result<()> {
        match self.scout {
            Some(_) => Err(err!(Transaction, "a scout can go no further")),
            None => Ok(()),
        }
    }

    pub(super) fn stop_tired_scout(&self) -> Result<()> {
        let has_enough = self.scout.as_ref().is_some_and(|it| it.wanted.is_full());
        if has_enough || self.ticks > MOST_TICKS {
            return self.stop_scout();
        }
        Ok(())
    }
}
