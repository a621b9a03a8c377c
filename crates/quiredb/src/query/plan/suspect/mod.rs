//! Listing what might be a slip in a plan, for [`crate::machine::doubts`] to look into.
//!
//! One walk over the plan works out the [`Origin`] of each expression. Where an expression names a
//! member, compares two values or serves as a condition, it records a claim about those origins.
//! It runs on the plan as the binder made it, so no planner pass changes what is suspected.

mod claims;
mod joins;
mod origin;
mod trace;

use origin::Origin;

use super::{Bound, Select, VarId};
use crate::common::error::Span;
use crate::machine::doubts::{Place, Rows, Suspicion};

/// What the binder saw in the text that the rest of a plan does not show.
#[derive(Default)]
pub(crate) struct Spellings {
    /// The name of each source's variable.
    pub aliases: Vec<Alias>,
    pub quoted_strings: Vec<QuotedString>,
    /// The sources whose default name is used by itself, and so might mean a member.
    pub namesakes: Vec<Namesake>,
}

pub(crate) struct Alias {
    pub var: VarId,
    pub name: String,
}

/// A double-quoted string outside JSON text, which standard SQL would take for a name.
pub(crate) struct QuotedString {
    pub text: String,
    pub span: Span,
    /// The sources that are in scope there.
    pub sources: Vec<VarId>,
}

pub(crate) struct Namesake {
    pub var: VarId,
    pub name: String,
    pub source: SourceId,
}

/// Tells a source from the statement's others, also when the statement is bound again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SourceId {
    text: usize,
    start: usize,
}

impl SourceId {
    /// The source that is written at `span` of a text. The statement's own text is number 0, and
    /// each use of a view brings another.
    pub fn at(text: usize, span: Span) -> Self {
        Self {
            text,
            start: span.start,
        }
    }
}

/// Where the rows of a variable come from.
pub(crate) struct Provenance<'o> {
    pub places: &'o [Place],
    /// Whether the query itself gives them the member that was asked about.
    pub has_built_member: bool,
}

pub(crate) struct Findings {
    pub suspicions: Vec<Suspicion>,
    vars: Vec<Origin>,
    rows: Origin,
}

impl Findings {
    pub fn provenance_of(&self, namesake: &Namesake) -> Provenance<'_> {
        Provenance::of(&self.vars[namesake.var], &namesake.name)
    }

    /// The same for the rows that the plan gives.
    pub fn provenance_of_rows(&self, member: &str) -> Provenance<'_> {
        Provenance::of(&self.rows, member)
    }
}

impl<'o> Provenance<'o> {
    fn of(origin: &'o Origin, member: &str) -> Self {
        Self {
            places: &origin.places,
            has_built_member: origin.builds(member),
        }
    }
}

struct Tracer<'p> {
    bound: &'p Bound,
    sql: &'p str,
    catalog_version: u64,
    vars: Vec<Origin>,
    /// The origin of each query's rows, once it has been walked.
    queries: Vec<Option<Origin>>,
    /// The selects around the expression at hand, from the outermost.
    selects: Vec<&'p Select>,
    /// Of the nearest expression that has text, for a claim about one that the binder made up.
    span: Span,
    suspicions: Vec<Suspicion>,
}

impl Bound {
    /// `sql` is the text that the plan was bound from, against the catalog of that version.
    pub fn suspect(&self, sql: &str, catalog_version: u64) -> Findings {
        let origin_of = |var| match self.vars.table(var) {
            Some(table) => Origin::of_rows(Rows::Table(table.clone())),
            None => Origin::unknown(),
        };
        let mut tracer = Tracer {
            bound: self,
            sql,
            catalog_version,
            vars: (0..self.vars.len()).map(origin_of).collect(),
            queries: vec![None; self.queries.len()],
            selects: Vec::new(),
            span: Span::default(),
            suspicions: Vec::new(),
        };

        let rows = tracer.trace_query(self.root());
        for quoted in &self.spellings.quoted_strings {
            tracer.suspect_quoted_name(quoted);
        }
        Findings {
            suspicions: tracer.suspicions,
            vars: tracer.vars,
            rows,
        }
    }
}
