//! The instructions that work on one row at a time, and that steer every program.
//!
//! `[a, b]` is the top of the stack, with `b` uppermost. All other state lies in numbered registers
//! of several kinds, so a jump out of a loop has nothing to unwind.

use crate::table::catalog::Column;

/// The place of an instruction.
pub(crate) type Address = u32;
/// The number of a register, or of an entry in one of the program's tables.
pub(crate) type Id = u32;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Vop {
    // Values
    /// Pushes a constant.
    Constant(Id),
    /// Pushes a slot's value.
    Load(Id),
    /// Pops into a slot.
    Store(Id),
    /// Adds one to the int in a slot.
    Increment(Id),
    Pop,
    /// Pushes a scan's whole row.
    Row(Id),
    /// Pushes a member, or a path of members, of a scan's document.
    Field(Id),
    /// Pushes a key column of a scan's row, or a field of its record.
    Column {
        scan: Id,
        position: u16,
        is_key: bool,
    },
    /// That many values to what an operation makes of them.
    Apply(Id, u32),
    /// Pops a value for each key column, and moves a scan to that row, or to the null row.
    Lookup(Id),
    /// `[a]` to `a in (keys)`, or `a not in (keys)`, for the keys of a join's table.
    InTable {
        table: Id,
        is_negated: bool,
    },
    /// Makes a join's table that depends on outer rows be built again when it is next needed.
    ForgetTable(Id),
    /// Pushes whether building a join's table meets an error over data.
    HasFailed(Id),
    StartList(Id),
    /// Pops onto a list.
    Append(Id),
    /// Pushes a list as an array.
    EndList(Id),

    // Control
    Jump(Address),
    /// Pops, and jumps if `where` would accept the value.
    JumpIf(Address),
    /// Pops, and jumps if it would not.
    JumpUnless(Address),
    /// Jumps if the top is not null; else pops it.
    JumpIfPresent(Address),
    /// Unless the top is an array, makes it null and jumps.
    JumpUnlessArray(Address),
    /// `[so_far, a]` to their three-valued `and` (decided by false) or `or` (by true), and jumps
    /// once it is decided.
    Connect {
        decisive: bool,
        decided: Address,
    },
    /// Until `EndTry`, an error over data jumps instead of ending the program.
    Try(Address),
    EndTry,
    /// Fails: a scalar subquery has a second row.
    TooManyRows,
    /// Ends the program.
    Halt,

    // A routine is a stretch of the program that hands over rows, and pauses after each.
    /// Makes a routine start from its beginning when it is next resumed.
    Restart(Id),
    /// Runs a routine until its next row is on the stack, or jumps if it has ended.
    Resume {
        routine: Id,
        done: Address,
    },
    /// Hands the row on the stack to whoever resumed the routine, or to the program's caller.
    Yield,
    /// Ends a routine.
    Finish,
    /// Pushes the value that a routine gives. It runs once for the statement, and a cell keeps it.
    Once {
        cell: Id,
        routine: Id,
    },

    // Tables
    /// Picks an access path by the operands that are now in their slots, and starts the scan.
    Open(Id),
    /// Starts a scan of the whole table.
    OpenAll(Id),
    /// A value for each of that many leading key columns, popped, start a scan of the rows that
    /// have them.
    OpenPrefix {
        scan: Id,
        parts: u32,
    },
    /// Pauses if opening the scan has counted its rows, or will give them in order, so that the
    /// operator that reads the routine can skip its own work.
    ReportShortcut(Id),
    /// Moves to a scan's next row.
    Next {
        scan: Id,
        done: Address,
    },
    /// Jumps if the scan has grown long, so that its rows have been tested in batches.
    JumpIfFiltered {
        scan: Id,
        target: Address,
    },
    /// Gives a scan the null row of a left join.
    NullRow(Id),
    /// Counts a row for `explain analyze`.
    Tally(Id),

    // Arrays, objects and ranges
    /// Starts a walk over the popped array.
    WalkElements(Id),
    /// Starts a walk over the popped object.
    WalkMembers(Id),
    /// Starts a walk over the ints of `[from, to]`.
    WalkRange(Id),
    /// Pushes a walk's next value; for a member, its name and then its value.
    Step {
        walk: Id,
        done: Address,
    },

    // Files, and the operators that remember rows
    /// Starts a reader, popping its operands. One that groups or sorts reads all its input now.
    OpenReader(Id),
    /// Pushes the values of a reader's next row.
    Read {
        reader: Id,
        done: Address,
    },

    // Limits
    /// Sets a limit from `[start, count, end, step]`, each of which may be null.
    StartLimit(Id),
    /// Counts a row, and jumps if its position is not one of the limit's.
    Admit {
        limit: Id,
        skipped: Address,
    },
    /// Jumps if the limit will admit no more rows.
    JumpIfSpent {
        limit: Id,
        target: Address,
    },

    // Batches
    /// Runs one of the program's batch instructions.
    Batch(Id),
    /// The same for one that may find no rows, and then jumps.
    BatchOrJump(Id, Address),
}

impl Vop {
    pub fn column(scan: Id, column: Column) -> Self {
        let (Column::Key(position) | Column::Field(position)) = column;
        Self::Column {
            scan,
            position: position as u16,
            is_key: matches!(column, Column::Key(_)),
        }
    }

    /// Where the instruction may jump to.
    pub fn target_mut(&mut self) -> Option<&mut Address> {
        match self {
            Self::Jump(target)
            | Self::JumpIf(target)
            | Self::JumpUnless(target)
            | Self::JumpIfPresent(target)
            | Self::JumpUnlessArray(target)
            | Self::Try(target)
            | Self::Connect {
                decided: target, ..
            }
            | Self::Resume { done: target, .. }
            | Self::Next { done: target, .. }
            | Self::JumpIfFiltered { target, .. }
            | Self::Step { done: target, .. }
            | Self::Read { done: target, .. }
            | Self::Admit {
                skipped: target, ..
            }
            | Self::JumpIfSpent { target, .. }
            | Self::BatchOrJump(_, target) => Some(target),
            _ => None,
        }
    }
}
