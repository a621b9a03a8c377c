//! The names that one query has given, and how far the binder has come in it.
//!
//! In `from users as u, u.tags as tag at n with upper(tag) as loud`, the scope has four bindings:
//! `u`, `tag`, `n` and `loud`.

use foldhash::HashMap;

use crate::query::ir::{Name, NamedWindow};
use crate::query::plan::suspect::SourceId;
use crate::query::plan::{AggregateCall, Expr, VarId, Window};

#[derive(Default)]
pub(super) struct Scope<'b> {
    pub bindings: Vec<Binding>,
    pub clause: Clause,
    pub outputs: Vec<NamedOutput<'b>>,
    /// The outputs that `order by 1` counts.
    pub positions: Vec<Expr>,
    /// Where a `*` leaves those unknown, the whole row.
    pub row_of_documents: Option<Expr>,
    /// Whether known columns count as they do in standard SQL: a `*` lists them, they have
    /// positions, and no others exist. That is so in a query that reads, directly or not, any of the
    /// sources or joins of standard SQL for which no program relies on anything else.
    pub lists_columns: bool,
    /// Whether it has a `group by`.
    pub has_group_keys: bool,
    /// Whether the keys of a window are being bound.
    pub is_in_window: bool,
    pub named_windows: Vec<NamedWindow>,
    /// Those of the calls that have been met so far.
    pub windows: Vec<Window>,
    /// Whether `grouping` has been called.
    pub asks_for_set: bool,
    /// The calls that have been met so far.
    pub aggregates: Vec<AggregateCall>,
    /// Expressions with variables of their own, by their text. Binding one a second time would give
    /// it new variables, and then a key of `group by` would not equal the output that repeats it.
    pub repeatable: HashMap<&'b str, Expr>,
}

/// The part of a query that is being bound.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Clause {
    From,
    /// Also any other place that sees one row, and neither outputs nor aggregates.
    #[default]
    Where,
    Output,
    GroupBy,
    /// `having`, `qualify`, `distinct on` and `order by`.
    AfterOutput,
    /// The arguments of an aggregate.
    Aggregate,
}

#[derive(Clone)]
pub(super) struct Binding {
    pub name: String,
    pub value: Expr,
    pub role: Role,
    /// The source, if this is its own name and no alias was written.
    pub default_name_of: Option<SourceId>,
    /// Whether names for its columns follow its alias.
    pub has_column_list: bool,
    /// The names of its `using`.
    pub shared_names: Vec<String>,
}

impl Binding {
    pub fn new(name: &str, value: Expr, role: Role) -> Self {
        Self {
            name: name.to_owned(),
            value,
            role,
            default_name_of: None,
            has_column_list: false,
            shared_names: Vec::new(),
        }
    }

    pub fn is_source(&self) -> bool {
        matches!(self.role, Role::NamedSource | Role::Source)
    }
}

/// What gave a binding its name.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// A source that has a name of its own: a table, a named query or a file.
    NamedSource,
    /// Any other source.
    Source,
    /// The `at` of a source.
    At,
    /// A `with` after `from`, or a name in `using`.
    Let,
}

pub(super) struct NamedOutput<'b> {
    pub name: String,
    /// The expression as it was written.
    pub text: &'b str,
    pub value: Expr,
}

impl Clause {
    /// Whether a key of `group by` may be written here.
    pub fn may_repeat_group_key(self) -> bool {
        match self {
            Self::Output | Self::GroupBy | Self::AfterOutput => true,
            Self::From | Self::Where | Self::Aggregate => false,
        }
    }

    fn sees_outputs(self) -> bool {
        match self {
            Self::GroupBy | Self::AfterOutput => true,
            Self::From | Self::Where | Self::Output | Self::Aggregate => false,
        }
    }
}

impl<'b> Scope<'b> {
    /// The scope of a statement that has one row, called `name`.
    pub fn of_row(name: &str, row: VarId) -> Self {
        Self {
            bindings: vec![Binding::new(name, Expr::var(row), Role::NamedSource)],
            ..Self::default()
        }
    }

    /// The scope of a write to `table`, whose row goes by `alias` or else by the table's name.
    pub fn of_target(table: &Name, alias: Option<&Name>, row: VarId) -> Self {
        let mut scope = Self::of_row(&alias.unwrap_or(table).text, row);
        if alias.is_none() {
            scope.bindings[0].default_name_of = Some(SourceId::at(0, table.span));
        }
        scope
    }

    pub fn binding(&self, name: &str) -> Option<&Binding> {
        self.bindings.iter().find(|binding| binding.name == name)
    }

    pub fn sources(&self) -> impl Iterator<Item = &Binding> {
        self.bindings.iter().filter(|binding| binding.is_source())
    }

    /// The output of this name, if the present clause may use outputs.
    pub fn visible_output(&self, name: &str) -> Option<&NamedOutput<'b>> {
        if !self.clause.sees_outputs() {
            return None;
        }
        self.outputs.iter().find(|output| output.name == name)
    }
}
