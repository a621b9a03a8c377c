//! What the rows that were read so far show about one claim.

use foldhash::HashSet;

use super::spelling::{Likeness, likeness};
use super::suspicion::{Claim, MemberUse, MissingMember, Operand, Place, Rows, Types};
use crate::common::error::Result;
use crate::storage::datum::Datum;

/// Some objects' names are ever new, so only this many are remembered as compared.
const MOST_COMPARED_NAMES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    /// A row has shown that the statement is sound.
    Refuted,
    /// Nothing points to a slip.
    Unlikely,
    /// It is a doubt unless a row that is yet unread refutes it.
    Likely,
    /// It is a doubt whatever the other rows hold.
    Proven,
}

/// What a member that no row has was probably meant to be. A later variant is the better guess.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Intent {
    Member {
        likeness: Likeness,
        name: String,
    },
    /// A member of the source with this alias, in an outer query.
    OuterMember {
        alias: String,
    },
    Output,
    /// A member of each element of an array.
    InElements,
}

#[derive(Default)]
pub(super) struct Evidence {
    /// Whether a row has the member that the claim names.
    has_member: bool,
    /// Whether any object was seen that could have had it.
    pub has_parent: bool,
    pub intent: Option<Intent>,
    compared_names: HashSet<String>,
    /// The types seen of a condition, or of a comparison's left side.
    pub left: Types,
    pub right: Types,
}

impl Evidence {
    /// What is known before any row is read.
    pub fn new(claim: &Claim) -> Self {
        let mut evidence = Self::default();
        match claim {
            Claim::MissingMember(member) => evidence.start_on_member(member),
            Claim::QuotedName { is_known, .. } => evidence.has_member = *is_known,
            Claim::TypeMismatch { left, right } => {
                evidence.left = left.types;
                evidence.right = right.types;
            }
            Claim::StringCondition(operand) => evidence.left = operand.types,
        }
        evidence
    }

    fn start_on_member(&mut self, member: &MissingMember) {
        self.has_parent = !member.built_members.is_empty();
        for name in &member.built_members {
            self.compare_name(member, name);
        }

        if member.is_output {
            self.guess(Intent::Output);
        }
        if let Some(outer) = member.outer_sources.iter().find(|outer| outer.has_it) {
            let alias = outer.alias.clone();
            self.guess(Intent::OuterMember { alias });
        }
    }

    pub fn status(&self, claim: &Claim) -> Status {
        match claim {
            Claim::MissingMember(_) if self.has_member => Status::Refuted,
            Claim::MissingMember(_) => likely_if(self.has_parent && self.intent.is_some()),
            Claim::QuotedName { .. } if self.has_member => Status::Proven,
            Claim::QuotedName { .. } => Status::Unlikely,
            Claim::TypeMismatch { .. } if self.left.overlaps(self.right) => Status::Refuted,
            Claim::TypeMismatch { .. } => {
                likely_if(!self.left.is_empty() && !self.right.is_empty())
            }
            Claim::StringCondition(_) if !self.left.without(Types::STRING).is_empty() => {
                Status::Refuted
            }
            Claim::StringCondition(_) => likely_if(!self.left.is_empty()),
        }
    }

    /// Takes in `row`, which is one of `rows`.
    pub fn observe(&mut self, claim: &Claim, rows: &Rows, row: &Datum<'_>) -> Result<()> {
        match claim {
            Claim::MissingMember(member) => self.observe_member(member, rows, row)?,
            Claim::QuotedName {
                name, rows: places, ..
            } => self.has_member |= has_member(places, name, rows, row)?,
            Claim::TypeMismatch { left, right } => {
                self.left |= types_in(left, rows, row)?;
                self.right |= types_in(right, rows, row)?;
            }
            Claim::StringCondition(operand) => self.left |= types_in(operand, rows, row)?,
        }
        Ok(())
    }

    fn observe_member(
        &mut self,
        member: &MissingMember,
        rows: &Rows,
        row: &Datum<'_>,
    ) -> Result<()> {
        for place in places_in(&member.parents, rows) {
            place.visit(row, &mut |parent| self.observe_parent(member, parent))?;
        }

        for outer in &member.outer_sources {
            if has_member(&outer.rows, &member.name, rows, row)? {
                let alias = outer.alias.clone();
                self.guess(Intent::OuterMember { alias });
            }
        }
        Ok(())
    }

    fn observe_parent(&mut self, member: &MissingMember, parent: &Datum<'_>) -> Result<()> {
        if let Some(array) = parent.as_array()
            && array.any(|element| Ok(element.get(&member.name)?.is_some()))?
        {
            self.has_parent = true;
            self.guess(Intent::InElements);
        }

        let Some(object) = parent.as_object() else {
            return Ok(());
        };
        self.has_parent = true;
        if object.get(&member.name)?.is_some() {
            self.has_member = true;
        } else if self.intent.is_none() {
            for entry in object.iter() {
                let (name, _) = entry?;
                self.compare_name(member, name.as_str());
            }
        }
        Ok(())
    }

    fn compare_name(&mut self, member: &MissingMember, name: &str) {
        if self.compared_names.contains(name) {
            return;
        }
        if self.compared_names.len() < MOST_COMPARED_NAMES {
            self.compared_names.insert(name.to_owned());
        }

        if let Some(likeness) = mistaken_for(member, name) {
            let name = name.to_owned();
            self.guess(Intent::Member { likeness, name });
        }
    }

    fn guess(&mut self, intent: Intent) {
        self.intent = self.intent.take().max(Some(intent));
    }
}

/// How much it looks as if `existing` was meant by `member`.
pub(super) fn mistaken_for(member: &MissingMember, existing: &str) -> Option<Likeness> {
    let likeness = likeness(&member.name, existing)?;
    match (member.usage, likeness) {
        // To add `tag` beside `tags` is no slip.
        (MemberUse::Set, Likeness::Misspelt) => None,
        (MemberUse::Set, Likeness::SameWords) | (MemberUse::Read, _) => Some(likeness),
    }
}

fn likely_if(condition: bool) -> Status {
    if condition {
        Status::Likely
    } else {
        Status::Unlikely
    }
}

fn places_in<'p>(places: &'p [Place], rows: &Rows) -> impl Iterator<Item = &'p Place> {
    places.iter().filter(|place| place.rows.is_same(rows))
}

pub(super) fn has_member(
    places: &[Place],
    name: &str,
    rows: &Rows,
    row: &Datum<'_>,
) -> Result<bool> {
    let mut is_found = false;
    for place in places_in(places, rows) {
        place.visit(row, &mut |value| {
            is_found |= value.get(name)?.is_some();
            Ok(())
        })?;
    }
    Ok(is_found)
}

fn types_in(operand: &Operand, rows: &Rows, row: &Datum<'_>) -> Result<Types> {
    let mut types = Types::NONE;
    for place in places_in(&operand.places, rows) {
        place.visit(row, &mut |value| {
            types |= Types::of(value);
            Ok(())
        })?;
    }
    Ok(types)
}
