//! Deciding, once for each source, whether its own name means its row or a member of it.
//!
//! The binder lists the sources for which it could not tell (see `query::plan::bind::spellings`).
//! Here their rows are looked at.

use super::members::MemberSearch;
use crate::common::error::Result;
use crate::query::plan::{Bound, Findings, Members, Namesake, Provenance, SourceId};

pub(super) struct Namesakes<'r> {
    members: &'r MemberSearch<'r>,
    /// The sources that have a member with their own name.
    pub sources: Vec<SourceId>,
}

impl<'r> Namesakes<'r> {
    pub fn new(members: &'r MemberSearch<'r>) -> Self {
        Self {
            members,
            sources: Vec::new(),
        }
    }

    /// Looks into each source that `plan` lists.
    pub fn search(&mut self, plan: &Bound, findings: &Findings) -> Result<()> {
        for namesake in &plan.spellings.namesakes {
            self.search_rows(namesake, plan, findings.provenance_of(namesake))?;
        }
        Ok(())
    }

    /// Looks for `namesake` in some rows that `plan` reads or makes.
    pub fn search_rows(
        &mut self,
        namesake: &Namesake,
        plan: &Bound,
        rows: Provenance<'_>,
    ) -> Result<()> {
        let mut is_present = rows.has_built_member;
        for place in rows.places {
            is_present = is_present || self.members.any_row_has(plan, place, &namesake.name)?;
        }
        if is_present {
            self.sources.push(namesake.source);
        }
        Ok(())
    }
}
