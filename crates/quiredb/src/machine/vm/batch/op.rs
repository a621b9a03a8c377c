//! The instructions that work on a batch of rows.
//!
//! Their operands are vector registers. Which rows a vector has is said by a *selection*. A loop's
//! first selection is all the rows of its batch, and each further one lists rows of its parent:
//!
//! ```text
//! NextRows → s0, rows        s0 has 1024 rows
//! Read rows → kind           1024 values
//! Apply = kind, 'post' → ok
//! Filter ok → s1             s1 lists the 220 rows of s0 that pass
//! Gather rows, s1 → passing
//! Read passing → text        220 values
//! ```
//!
//! So a vector has no gaps, and every loop over one is a plain loop.

use std::fmt;

use crate::machine::vm::Id;
use crate::storage::datum::Comparison;
use crate::table::catalog::Column;
use crate::table::tiles::Label;

#[derive(Debug)]
pub(crate) enum BatchOp {
    // Sources. Each finds no rows at its end.
    /// Takes a scan's next stored rows.
    NextRows {
        scan: Id,
        selection: Id,
        to: Id,
    },
    /// Drops those of a scan's rows that their tile's zones show to fail. It may leave none.
    SkipByZones {
        scan: Id,
        tests: Vec<ZoneTest>,
        selection: Id,
        rows: Id,
    },
    /// Takes a reader's next batch.
    NextBatch {
        reader: Id,
        selection: Id,
        to: Vec<Id>,
    },

    // Values
    Constant {
        constant: Id,
        to: Id,
    },
    /// A slot's value, for every row.
    Load {
        slot: Id,
        to: Id,
    },
    /// One value of each stored row.
    Read {
        read: StoredRead,
        rows: Id,
        to: Id,
    },
    /// Whether each stored document passes a JSON filter's condition, whose path is `field`.
    Match {
        operation: Id,
        /// The slots of the values that the condition is given.
        given: Vec<Id>,
        field: Id,
        rows: Id,
        to: Id,
    },
    /// Makes sure that stored rows have been fetched, if they come from a tile.
    Fetch(Id),
    /// Each stored row as a value.
    Row {
        scan: Id,
        rows: Id,
        site: Site,
        to: Id,
    },
    /// The values that a vector of the selection `origin` has in the rows of one below it.
    Gather {
        from: Id,
        origin: Id,
        selection: Id,
        to: Id,
    },
    Apply {
        operation: Id,
        operands: Vec<Id>,
        site: Site,
        to: Id,
    },
    /// Runs a routine for each row, for what has no batch instruction, such as a subquery.
    Evaluate {
        routine: Id,
        inputs: Vec<Input>,
        /// Whether all rows get the same value, so that it runs once.
        is_uniform: bool,
        site: Site,
        to: Id,
    },
    /// `in` or `not in` the keys of a join's table.
    InTable {
        table: Id,
        is_negated: bool,
        value: Id,
        site: Site,
        to: Id,
    },
    /// Whether a later join may find a match. It errs toward true.
    Screen {
        pairing: Id,
        to: Id,
    },

    // Selections
    /// Selects the rows that `where` would accept. It may find none.
    Filter {
        condition: Id,
        to: Id,
    },
    /// Divides the rows in two, so that each part evaluates only its branch of an expression.
    Split {
        by: Id,
        test: Test,
        passing: Id,
        failing: Id,
    },
    /// Puts the values of the two parts together again.
    Merge {
        passing: Branch,
        failing: Branch,
        to: Id,
    },
    /// Whether each row has met an error that this selection has caught.
    Caught {
        catcher: Id,
        to: Id,
    },

    // Joins
    StartPairs(Id),
    /// Takes the next pairs of rows. It finds no rows once they have ended.
    NextPairs(Id),
    /// For a left join: the pairs in `matches`, and among them the left rows that have none.
    NullExtend {
        pairing: Id,
        matches: Id,
        /// The right side's vectors, and where each goes.
        columns: Vec<(Id, Id)>,
    },

    /// Counts rows for `explain analyze`.
    Tally {
        scan: Id,
        selection: Id,
    },
    /// Hands a batch to whoever resumed the routine.
    Yield {
        selection: Id,
        columns: Vec<Id>,
    },
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum StoredRead {
    /// A path of a document.
    Field(Id),
    /// A key column or a field of a record.
    Column { scan: Id, column: Column },
}

/// A comparison that each row must pass, of a tile's column with a vector that is a constant.
pub(crate) struct ZoneTest {
    pub label: Vec<u8>,
    pub comparison: Comparison,
    pub operand: Id,
}

impl fmt::Debug for ZoneTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = Label::read(&self.label).map_err(|_| fmt::Error)?;
        write!(f, "{label:?} {} {}", self.comparison.symbol(), self.operand)
    }
}

/// The rows for which an instruction runs, and what becomes of its errors.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub selection: Id,
    /// A selection that gathers the rows which fail. Without one, the first ends the loop.
    pub catcher: Option<Id>,
}

/// A vector whose value in the row at hand goes into a slot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Input {
    pub vector: Id,
    pub slot: Id,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Branch {
    pub selection: Id,
    pub values: Id,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Test {
    /// `where` would accept the value.
    IsTrue,
    IsPresent,
    /// The value decides an `or`, for true, or an `and`.
    Decides(bool),
}

#[derive(Clone, Copy)]
pub(crate) struct SelectionSpec {
    pub parent: Option<Id>,
    /// The selection to which the loop around it gives its rows. It may be this one.
    pub innermost_loop: Id,
}

/// How the rows of a batch are paired with others.
pub(crate) struct PairingSpec {
    pub left: Id,
    /// The selection that lists the left row of each pair.
    pub pairs: Id,
    pub partner: Partner,
    /// Where the right side's values go.
    pub outputs: Vec<Id>,
    /// For a left join, the selection that `NullExtend` makes.
    pub extended: Option<Id>,
    /// Whether a left row needs only its first match.
    pub keeps_first_match: bool,
    /// Whether every pair is a match.
    pub is_exact: bool,
}

pub(crate) enum Partner {
    /// The candidates in a join's table.
    Table { table: Id, operands: Vec<Id> },
    /// The elements of this vector's arrays, and their positions.
    Elements(Id),
    /// The rows of a routine, which starts again for each left row.
    Routine { routine: Id, inputs: Vec<Input> },
}
