//! The instruction set. Each opcode's meaning is written here, once.
//!
//! `[a, b]` is the top of the stack, with `b` uppermost. All other state lies in numbered registers of several
//! kinds, so a jump out of a loop has nothing to unwind.

use crate::machine::functions::Function;
use crate::storage::datum::Comparison;
use crate::table::catalog::Column;
use crate::value::number::Arithmetic;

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
    /// Pushes a key column or field of a scan's record.
    Column {
        scan: Id,
        position: u16,
        is_key: bool,
    },

    // Expressions
    /// `[a]` to its member of the name in a constant.
    Member(Id),
    /// `[a, i]` to `a[i]`.
    Subscript,
    /// `[a, from, to]` to `a[from:to]`.
    Slice,
    /// That many values to an array.
    Array(u32),
    /// A value for each entry of a layout, to an object.
    Object(Id),
    Negate,
    Not,
    /// `[a, b]` to the result.
    Arithmetic(Arithmetic),
    /// That many strings to one.
    Concatenate(u32),
    /// `[a, b]` to a bool.
    Compare(Comparison),
    /// `[a]` to whether it is null, or the given bool.
    Is(Option<bool>),
    /// `[a, low, high]` to whether `a` lies between the two, or with `true`, outside them.
    Between(bool),
    /// `[a, array]` to the comparison of `a` with any or all of the elements; false for a non-array.
    CompareElements(Comparison, Quantifier),
    /// `[text, pattern]`, or `[text, pattern, escape]`, to a bool.
    Like {
        has_escape: bool,
        ignores_case: bool,
        is_negated: bool,
    },
    /// That many arguments to the function's result.
    Call(&'static Function, u32),
    /// Pops a value for each key column, and moves a scan to that row, or to the null row.
    Lookup(Id),
    /// `[a]` to whether it passes a filter's condition.
    Match(Id),
    /// The same, where `a` is the member that the condition's path starts with.
    MatchMember(Id),
    /// Pushes whether a scan's document passes a condition.
    MatchRow {
        scan: Id,
        condition: Id,
    },
    /// `[a, filter]` to a bool, for a filter that is only known now.
    MatchFilter,
    /// `[a]` to what it stands for beside a time or a `numeric`.
    Comparable(Id),
    /// `[row]`, that many steps of a path, and a value, to the row with that place set.
    Assign(u32),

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
    /// `[so_far, a]` to their three-valued `and` (decided by false) or `or` (by true), and jumps once it is decided.
    Connect {
        decisive: bool,
        decided: Address,
    },
    /// Until `EndTry`, an error over data jumps instead of ending the program.
    Try(Address),
    EndTry,
    /// Fails: a scalar subquery has a second row.
    TooManyRows,
    /// Fails with the popped row: the `if` of a write does not hold.
    Conflict,
    /// Raises the doubt that a join has paired nulls, and pushes true. The constant is one side's text.
    PairedNulls(Id),
    /// Hands the popped value to the caller.
    Yield,
    Halt,

    // A subquery is a coroutine, which hands over one row at a time.
    /// Makes a routine start at `entry` when it is next resumed.
    Restart {
        routine: Id,
        entry: Address,
    },
    /// Runs a routine until it produces a row, which is then on the stack, or finishes.
    Resume {
        routine: Id,
        done: Address,
    },
    Produce(Id),
    Finish(Id),

    // Tables
    /// Picks an access path by the operands that are now in their slots, and starts the scan.
    Open(Id),
    /// Starts a scan of the whole table.
    OpenAll(Id),
    /// A value for each of that many leading key columns, popped, start a scan of the rows that have them.
    OpenPrefix {
        scan: Id,
        parts: u32,
    },
    /// Moves to the next row that passes the scan's sieve.
    Next {
        scan: Id,
        done: Address,
    },
    /// Gives a scan the null row of a left join.
    NullRow(Id),
    /// Jumps if the scan's rows come in the order that the query asks for.
    JumpIfOrdered {
        scan: Id,
        target: Address,
    },
    /// If opening the scan has counted its rows, adds them to every accumulator and jumps.
    TakeCount {
        scan: Id,
        groups: Id,
        done: Address,
    },
    /// In a worker that filters for the main thread, sets the row aside and jumps.
    Keep {
        scan: Id,
        next: Address,
    },
    /// Counts a row for `explain analyze`.
    Tally(Id),

    // Other sources
    /// Starts a walk over the popped array.
    WalkElements(Id),
    /// Starts a walk over the popped object.
    WalkMembers(Id),
    /// Starts a walk over the ints of `[from, to]`.
    WalkRange(Id),
    /// Starts a walk over the rows of `[path, format, options]`.
    WalkFile {
        walk: Id,
        /// The plan's variable for the file's rows.
        source: Id,
    },
    /// Starts a walk over the rows that a hash table has for that many popped keys.
    WalkHash {
        walk: Id,
        hash: Id,
        keys: u32,
    },
    /// Pushes a walk's next value; for a member, its name and then its value. A held row goes back to its scan.
    Step {
        walk: Id,
        done: Address,
    },

    // Collections
    /// Jumps if a hash table has been marked as filled.
    JumpIfFilled {
        hash: Id,
        target: Address,
    },
    Filled(Id),
    Empty(Id),
    /// `[value]` and that many keys go into a hash table.
    Hold {
        hash: Id,
        keys: u32,
    },
    /// The same for a scan's row.
    HoldRow {
        hash: Id,
        keys: u32,
        scan: Id,
    },
    /// Adds the top to a hash table as a key; if it was there, pops it and jumps.
    Remember {
        hash: Id,
        repeated: Address,
    },
    /// `[a]` to `a in (keys)`, or `a not in (keys)`.
    InHash {
        hash: Id,
        is_negated: bool,
    },
    StartList(Id),
    /// Pops onto a list.
    Append(Id),
    /// Pushes a list as an array.
    EndList(Id),

    // Grouping, sorting and limits
    StartGroups(Id),
    /// Pops the keys, and makes their group the current one.
    Group(Id),
    /// Pops into an accumulator of the current group.
    Accumulate {
        groups: Id,
        position: u32,
    },
    /// Counts a row in an accumulator.
    CountRow {
        groups: Id,
        position: u32,
    },
    /// Does all of the above for a scan's row and the rest of its batch, by the groups' `Fold`.
    Fold {
        scan: Id,
        groups: Id,
    },
    /// Pops `string_agg`'s separator.
    Separator {
        groups: Id,
        position: u32,
    },
    /// Puts the keys and results of the next group, in order of keys, into their slots.
    NextGroup {
        groups: Id,
        done: Address,
    },
    /// Starts a sort, which need keep only the rows that its limit reaches.
    StartSort(Id),
    /// Pops the sort keys, and jumps if the row is already known to be past the limit.
    SortKey {
        sort: Id,
        beaten: Address,
    },
    /// Pops the row for those keys.
    SortRow(Id),
    /// Pushes the next row in order.
    NextSorted {
        sort: Id,
        done: Address,
    },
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
            | Self::Restart { entry: target, .. }
            | Self::Resume { done: target, .. }
            | Self::Next { done: target, .. }
            | Self::JumpIfOrdered { target, .. }
            | Self::TakeCount { done: target, .. }
            | Self::Keep { next: target, .. }
            | Self::Step { done: target, .. }
            | Self::JumpIfFilled { target, .. }
            | Self::Remember {
                repeated: target, ..
            }
            | Self::NextGroup { done: target, .. }
            | Self::SortKey { beaten: target, .. }
            | Self::NextSorted { done: target, .. }
            | Self::Admit {
                skipped: target, ..
            }
            | Self::JumpIfSpent { target, .. } => Some(target),
            _ => None,
        }
    }
}

/// For how many elements a comparison such as `x > any (…)` must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantifier {
    Any,
    All,
}
