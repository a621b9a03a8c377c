//! The operators of a plan.
//!
//! An operator takes the rows of its inputs, and gives rows of its own. A row is a value for each
//! of some variables. Most operators pass their input's variables on, so nothing says which columns
//! go where: the compiler carries along just the paths that are read further up.
//!
//! ```text
//! select u.city, count(*) from users as u where u.age > 30 group by 1
//!
//! Sort by v1                        groups come in the order of their keys
//!   Aggregate v1 = v0.city, v2 = count(*)
//!     Filter v0.age > 30
//!       Scan v0 in users
//! ```

use std::mem;

use super::{
    AggregateCall, Expr, Let, Limit, QueryId, SortKey, Source, TableSource, VarId, VarSet, Window,
};
use crate::common::limits::with_stack;
use crate::machine::operators::SearchKind;

/// Names a join, for the expressions that ask about its table.
pub(crate) type JoinId = usize;

#[derive(Clone, Default)]
pub(crate) struct Tree {
    pub operator: Operator,
    pub inputs: Vec<Tree>,
    /// Whether it gives its rows in batches.
    pub is_batched: bool,
}

#[derive(Clone, Default)]
pub(crate) enum Operator {
    /// One row, with no variables.
    #[default]
    Single,
    Scan(Box<Scan>),
    /// The rows that pass all the conditions, which are tested in order.
    Filter(Vec<Expr>),
    /// Evaluates these for each row, only for the doubts that they may raise.
    Check(Vec<Expr>),
    /// Gives each row more variables.
    Project(Vec<Let>),
    /// Gives each row its position, from 0.
    Number(VarId),
    /// Its inputs are the left side and the right. The pairs come in the order of nested loops.
    Join(Box<Join>),
    /// The groups, in no particular order. If it has a second input, the first gives the same rows
    /// sooner but out of order, and the second is read if that turns out to matter.
    Aggregate(Box<Aggregation>),
    /// The first row for each value of `keys`.
    Distinct {
        /// Each is a variable.
        keys: Vec<Expr>,
        /// Whether the operators above it use other variables too.
        passes_others: bool,
    },
    Sort(Box<Sort>),
    Limit(Box<Limit>),
    /// The rows of each input in turn. Each has a list of values for `vars`.
    Union {
        vars: Vec<VarId>,
        values: Vec<Vec<Expr>>,
    },
    /// Gives each row the results of some calls. Its input is sorted by the window's keys.
    Window(Box<Window>),
    /// The rows of its first input, and then those of the second again and again, until it has none.
    Recursion(Box<Recursion>),
}

#[derive(Clone)]
pub(crate) struct Recursion {
    pub var: VarId,
    /// What `var` is for each input.
    pub rows: [Expr; 2],
    /// The array of the rows that were made last, which the second input reads.
    pub last_round: VarId,
    pub is_distinct: bool,
    pub takes_rows_singly: bool,
}

/// The rows of a source. On the right of a join it may use the left side's variables, which is how
/// an array is unnested.
#[derive(Clone)]
pub(crate) struct Scan {
    pub var: VarId,
    /// The position of an element, or the name of a member.
    pub at: Option<VarId>,
    pub source: Source,
    /// All must hold. They are tested in order.
    pub conditions: Vec<Expr>,
}

#[derive(Clone)]
pub(crate) struct Join {
    pub kind: JoinKind,
    /// What a pair must pass to be a match, in order.
    pub conditions: Vec<Expr>,
    pub method: Method,
    /// Is true for a match, and null in a null-extended row.
    pub marker: Option<VarId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum JoinKind {
    Inner,
    /// A left row without a match is given nulls for the right side.
    Left,
    /// Like `Left`, but a left row is given only its first match. It serves `exists` and `in`.
    First,
}

#[derive(Clone)]
pub(crate) enum Method {
    /// The right side runs again for each left row.
    NestedLoop,
    Table(TableMethod),
}

/// The right side is the build side: it is read once, into a table that the left side probes.
#[derive(Clone)]
pub(crate) struct TableMethod {
    pub id: JoinId,
    /// A pair is a candidate if any of these finds it. With none, all pairs are.
    pub searches: Vec<Search>,
    /// Whether an error in the build side leaves the table empty, for `Node::HasFailed` to tell.
    pub may_fail: bool,
}

#[derive(Clone)]
pub(crate) struct Search {
    pub kind: SearchKind,
    pub build: Vec<Expr>,
    pub probe: Vec<Expr>,
}

#[derive(Clone)]
pub(crate) struct Aggregation {
    /// With none, all the rows are one group.
    pub keys: Vec<Let>,
    pub aggregates: Vec<AggregateCall>,
    /// A number that orders the groups as their first rows were.
    pub position: Option<VarId>,
}

#[derive(Clone)]
pub(crate) struct Sort {
    /// Ties keep their order.
    pub keys: Vec<SortKey>,
    /// Whether no `order by` asks for it: it only gives the order that the language promises.
    pub is_implied: bool,
    /// Under a limit, a variable for its input: no row whose first key is past that is wanted.
    pub threshold: Option<VarId>,
}

impl Scan {
    pub fn table_source(&self) -> Option<&TableSource> {
        let Source::Table(source) = &self.source else {
            return None;
        };
        Some(source)
    }

    pub(super) fn table_source_mut(&mut self) -> Option<&mut TableSource> {
        let Source::Table(source) = &mut self.source else {
            return None;
        };
        Some(source)
    }
}

impl Join {
    pub(super) fn new(kind: JoinKind, conditions: Vec<Expr>) -> Self {
        Self {
            kind,
            conditions,
            method: Method::NestedLoop,
            marker: None,
        }
    }

    pub fn searches(&self) -> &[Search] {
        match &self.method {
            Method::NestedLoop => &[],
            Method::Table(table) => &table.searches,
        }
    }
}

impl Operator {
    /// All the expressions that it evaluates.
    pub fn exprs(&self) -> Vec<&Expr> {
        match self {
            Self::Single | Self::Number(_) => Vec::new(),
            Self::Distinct { keys, .. } => keys.iter().collect(),
            Self::Scan(scan) => scan
                .source
                .exprs()
                .into_iter()
                .chain(&scan.conditions)
                .collect(),
            Self::Filter(exprs) | Self::Check(exprs) => exprs.iter().collect(),
            Self::Project(lets) => lets.iter().map(|named| &named.value).collect(),
            Self::Join(join) => {
                let searches = join.searches().iter();
                let operands = searches.flat_map(|it| it.build.iter().chain(&it.probe));
                operands.chain(&join.conditions).collect()
            }
            Self::Aggregate(grouping) => {
                let arguments = grouping.aggregates.iter().flat_map(|call| &call.arguments);
                grouping
                    .keys
                    .iter()
                    .map(|key| &key.value)
                    .chain(arguments)
                    .collect()
            }
            Self::Sort(sort) => sort.keys.iter().map(|key| &key.value).collect(),
            Self::Limit(limit) => limit.bounds().into(),
            Self::Union { values, .. } => values.iter().flatten().collect(),
            Self::Window(window) => window.exprs().collect(),
            Self::Recursion(recursion) => recursion.rows.iter().collect(),
        }
    }

    /// The same, but for a limit's bounds and the keys of a `Distinct`, which stay as they are.
    pub(super) fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Single | Self::Number(_) | Self::Distinct { .. } | Self::Limit(_) => Vec::new(),
            Self::Scan(scan) => {
                let operands = scan.source.exprs_mut().into_iter();
                operands.chain(&mut scan.conditions).collect()
            }
            Self::Filter(exprs) | Self::Check(exprs) => exprs.iter_mut().collect(),
            Self::Project(lets) => lets.iter_mut().map(|named| &mut named.value).collect(),
            Self::Join(join) => {
                let mut exprs = Vec::from_iter(&mut join.conditions);
                if let Method::Table(table) = &mut join.method {
                    for search in &mut table.searches {
                        exprs.extend(search.build.iter_mut().chain(&mut search.probe));
                    }
                }
                exprs
            }
            Self::Aggregate(grouping) => {
                let keys = grouping.keys.iter_mut().map(|key| &mut key.value);
                let calls = grouping.aggregates.iter_mut();
                keys.chain(calls.flat_map(|call| &mut call.arguments))
                    .collect()
            }
            Self::Sort(sort) => sort.keys.iter_mut().map(|key| &mut key.value).collect(),
            Self::Union { values, .. } => values.iter_mut().flatten().collect(),
            Self::Window(window) => window.exprs_mut().collect(),
            Self::Recursion(recursion) => recursion.rows.iter_mut().collect(),
        }
    }

    /// Adds the variables that it gives values to.
    fn add_own_vars(&self, vars: &mut VarSet) {
        match self {
            Self::Single
            | Self::Filter(_)
            | Self::Check(_)
            | Self::Distinct { .. }
            | Self::Limit(_) => {}
            Self::Scan(scan) => vars.extend(scan.at.into_iter().chain([scan.var])),
            Self::Project(lets) => vars.extend(lets.iter().map(|named| named.var)),
            Self::Number(var) => vars.extend([var]),
            Self::Join(join) => vars.extend(join.marker),
            Self::Aggregate(grouping) => {
                vars.extend(grouping.keys.iter().map(|key| key.var));
                vars.extend(grouping.aggregates.iter().map(|call| call.var));
                vars.extend(grouping.position);
            }
            Self::Sort(sort) => vars.extend(sort.threshold),
            Self::Union { vars: own, .. } => vars.extend(own),
            Self::Window(window) => vars.extend(window.vars()),
            Self::Recursion(recursion) => vars.extend([recursion.var, recursion.last_round]),
        }
    }
}

impl Tree {
    pub(super) fn new(operator: Operator, inputs: Vec<Self>) -> Self {
        Self {
            operator,
            inputs,
            is_batched: false,
        }
    }

    pub(super) fn join(join: Join, left: Self, right: Self) -> Self {
        Self::new(Operator::Join(Box::new(join)), vec![left, right])
    }

    /// Puts `operator` on top, unless it has nothing to do.
    pub(super) fn add(&mut self, operator: Operator) {
        let is_idle = match &operator {
            Operator::Filter(exprs) | Operator::Check(exprs) => exprs.is_empty(),
            Operator::Project(lets) => lets.is_empty(),
            Operator::Sort(sort) => sort.keys.is_empty(),
            _ => false,
        };
        if !is_idle {
            *self = Self::new(operator, vec![mem::take(self)]);
        }
    }

    /// Takes the top operator off, leaving its first input.
    pub(super) fn remove_top(&mut self) -> Operator {
        let input = mem::take(&mut self.inputs[0]);
        mem::replace(self, input).operator
    }

    pub fn as_scan(&self) -> Option<&Scan> {
        let Operator::Scan(scan) = &self.operator else {
            return None;
        };
        Some(scan)
    }

    /// The query whose rows it scans, if it does.
    pub fn read_query(&self) -> Option<QueryId> {
        let Source::Query(query, _) = self.as_scan()?.source else {
            return None;
        };
        Some(query)
    }

    /// Whether this or any tree within it passes `test`.
    pub fn any<'t>(&'t self, test: &mut impl FnMut(&'t Self) -> bool) -> bool {
        test(self)
            || self
                .inputs
                .iter()
                .any(|input| with_stack(|| input.any(test)))
    }

    /// Shows `visitor` this and each tree within it.
    pub fn visit<'t>(&'t self, visitor: &mut impl FnMut(&'t Self)) {
        self.any(&mut |part| {
            visitor(part);
            false
        });
    }

    /// Shows `change` each tree within this one, and then this one.
    pub(super) fn rewrite(&mut self, change: &mut impl FnMut(&mut Self)) {
        for input in &mut self.inputs {
            with_stack(|| input.rewrite(change));
        }
        change(self);
    }

    /// All the variables that are given values within it.
    pub fn vars(&self) -> VarSet {
        let mut vars = VarSet::new();
        self.visit(&mut |part| part.operator.add_own_vars(&mut vars));
        vars
    }

    /// The variables from outside that it uses.
    pub fn free_vars(&self) -> VarSet {
        let mut used = VarSet::new();
        self.visit(&mut |part| {
            for expr in part.operator.exprs() {
                used.extend(expr.vars());
            }
        });
        &used - &self.vars()
    }

    /// Whether some rows may make it raise an error.
    pub(super) fn can_fail(&self) -> bool {
        self.any(&mut |part| {
            let own_work_can_fail = match &part.operator {
                Operator::Scan(scan) => {
                    matches!(
                        scan.source,
                        Source::Prefix(_)
                            | Source::Range { .. }
                            | Source::File(_)
                            | Source::Query(..)
                    )
                }
                Operator::Aggregate(grouping) => {
                    grouping.aggregates.iter().any(|it| it.aggregate.can_fail())
                }
                Operator::Window(_) | Operator::Recursion(_) => true,
                // A check can only raise a doubt.
                Operator::Check(_) => return false,
                _ => false,
            };
            own_work_can_fail || part.operator.exprs().into_iter().any(Expr::can_fail)
        })
    }
}
