//! What the planner suspects of a statement, in terms of places in its rows.

use std::hash::{Hash, Hasher};
use std::ops::{BitOr, BitOrAssign};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use crate::common::doubt::Fingerprint;
use crate::common::error::{Result, Span};
use crate::storage::datum::{Datum, Owned};
use crate::table::catalog::Table;

/// A set of types. Null is in none, and all numbers are one type, since they compare with each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Types(u8);

impl Types {
    pub const NONE: Self = Self(0);
    pub const BOOL: Self = Self(1);
    pub const NUMBER: Self = Self(2);
    pub const STRING: Self = Self(4);
    pub const ARRAY: Self = Self(8);
    pub const OBJECT: Self = Self(16);
    pub const BYTES: Self = Self(32);

    pub fn of(value: &Datum<'_>) -> Self {
        match value {
            Datum::Null => Self::NONE,
            Datum::Bool(_) => Self::BOOL,
            Datum::Int(_) | Datum::Float(_) | Datum::Decimal(_) => Self::NUMBER,
            Datum::String(_) => Self::STRING,
            Datum::Bytes(_) => Self::BYTES,
            Datum::Array(_) => Self::ARRAY,
            Datum::Object(_) => Self::OBJECT,
        }
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub(super) fn bits(self) -> u8 {
        self.0
    }
}

impl BitOr for Types {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Types {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// Rows that can be looked at. A parameter or a constant counts as one row.
#[derive(Clone)]
pub(crate) enum Rows {
    Table(Arc<Table>),
    /// The file of the plan's loop with this variable. It is watched as the query reads it.
    File(usize),
    /// By its position among the program's parameters.
    Parameter(usize),
    Constant(Owned),
}

impl Rows {
    pub(super) fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Table(a), Self::Table(b)) => a.tree == b.tree,
            (Self::File(a), Self::File(b)) | (Self::Parameter(a), Self::Parameter(b)) => a == b,
            (Self::Constant(a), Self::Constant(b)) => std::ptr::eq(a, b),
            (Self::Table(_) | Self::File(_) | Self::Parameter(_) | Self::Constant(_), _) => false,
        }
    }
}

/// Only tables differ here. Claims about other rows are not remembered from one run to the next.
impl Hash for Rows {
    fn hash<H: Hasher>(&self, state: &mut H) {
        if let Self::Table(table) = self {
            table.tree.hash(state);
        }
    }
}

#[derive(Clone, Debug, Hash)]
pub(crate) enum Step {
    Member(String),
    /// Each element of an array.
    Element,
    /// Each element of an array, and any other value as it is. JSON filters read paths so.
    ElementOrSelf,
}

/// A path into each of some rows.
#[derive(Clone, Hash)]
pub(crate) struct Place {
    pub rows: Rows,
    pub path: Vec<Step>,
}

impl Place {
    /// The rows themselves.
    pub fn of(rows: Rows) -> Self {
        let path = Vec::new();
        Self { rows, path }
    }

    /// Calls `visit` with each value that `row` has here.
    pub(super) fn visit(
        &self,
        row: &Datum<'_>,
        visit: &mut impl FnMut(&Datum<'_>) -> Result<()>,
    ) -> Result<()> {
        follow(&self.path, row, visit)
    }
}

fn follow(
    path: &[Step],
    value: &Datum<'_>,
    visit: &mut impl FnMut(&Datum<'_>) -> Result<()>,
) -> Result<()> {
    let Some((step, rest)) = path.split_first() else {
        return visit(value);
    };

    match (step, value.as_array()) {
        (Step::Member(name), _) => {
            if let Some(member) = value.get(name)? {
                follow(rest, &member, visit)?;
            }
        }
        (Step::Element | Step::ElementOrSelf, Some(array)) => {
            for element in array.iter() {
                follow(rest, &element?, visit)?;
            }
        }
        (Step::ElementOrSelf, None) => follow(rest, value, visit)?,
        (Step::Element, None) => {}
    }
    Ok(())
}

/// One side of a comparison, or a condition.
#[derive(Clone)]
pub(crate) struct Operand {
    /// As it was written.
    pub text: String,
    /// Whether `text` is an array, and the operand each of its elements.
    pub is_elements: bool,
    /// Whether the other side is known to be a time.
    pub is_beside_time: bool,
    /// The types that it can have whatever the rows hold.
    pub types: Types,
    /// Where its other values come from.
    pub places: Vec<Place>,
}

/// The text is left out, so that `year > 2000` and `year > 2001` make the same claim.
impl Hash for Operand {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.types.hash(state);
        self.places.hash(state);
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum MemberUse {
    Read,
    /// An update sets it, which is the usual way for a new member to come about.
    Set,
}

/// A source of a query around the one that names a member.
#[derive(Hash)]
pub(crate) struct OuterSource {
    pub alias: String,
    pub rows: Vec<Place>,
    /// Whether it is known to have the member without a look at its rows.
    pub has_it: bool,
}

#[derive(Hash)]
pub(crate) struct MissingMember {
    pub name: String,
    pub usage: MemberUse,
    /// The objects that should have it.
    pub parents: Vec<Place>,
    /// The members of the parents that the query builds itself, which are known.
    pub built_members: Vec<String>,
    /// Whether the query has an output of this name.
    pub is_output: bool,
    pub outer_sources: Vec<OuterSource>,
}

#[derive(Hash)]
pub(crate) enum Claim {
    /// No row has this member.
    MissingMember(MissingMember),
    /// A double-quoted string spells a member of these rows.
    QuotedName {
        name: String,
        rows: Vec<Place>,
        /// Whether that is known without a look at the rows.
        is_known: bool,
    },
    /// The two never have the same type.
    TypeMismatch { left: Operand, right: Operand },
    /// A condition is a string whenever it is not null.
    StringCondition(Operand),
}

impl Claim {
    /// Every place that bears on the claim.
    pub(super) fn places(&self) -> Vec<&Place> {
        match self {
            Self::MissingMember(member) => {
                let outer = member.outer_sources.iter().flat_map(|outer| &outer.rows);
                member.parents.iter().chain(outer).collect()
            }
            Self::QuotedName { rows, .. } => rows.iter().collect(),
            Self::TypeMismatch { left, right } => left.places.iter().chain(&right.places).collect(),
            Self::StringCondition(operand) => operand.places.iter().collect(),
        }
    }
}

pub(crate) struct Suspicion {
    pub claim: Claim,
    pub span: Span,
    /// The same for the same claim about the same tables, in any statement.
    pub fingerprint: Fingerprint,
}

/// All that is suspected of one program.
#[derive(Default)]
pub(crate) struct Suspicions {
    pub list: Vec<Suspicion>,
    /// The types of the parameters with which none of them needs another look; 0 if there are none.
    pub(super) settled_for: AtomicU64,
}

impl From<Vec<Suspicion>> for Suspicions {
    fn from(list: Vec<Suspicion>) -> Self {
        Self {
            list,
            settled_for: AtomicU64::new(0),
        }
    }
}
