//! What a query's rows come from, and the loops of a bound select over those sources.

use super::{Expr, QueryId, VarId};
use crate::machine::vm::Access;
use crate::query::ir::JoinType;

pub(crate) struct Loop {
    pub var: VarId,
    /// The position of an element, or the name of a member.
    pub at: Option<VarId>,
    pub source: Source,
    /// What a row must pass to be a match.
    pub on: Vec<Expr>,
    pub join: JoinType,
    /// For an outer join, a variable that is true in a match and null in a null-extended row.
    pub marker: Option<VarId>,
}

#[derive(Clone)]
pub(crate) enum Source {
    Table(Box<TableSource>),
    /// The rows of the loop's table whose keys start with these values.
    Prefix(Vec<Expr>),
    /// The elements of an array.
    Elements(Expr),
    /// The members of an object.
    Members(Expr),
    /// The ints up to but not including `to`.
    Range {
        from: Expr,
        to: Expr,
    },
    File(Box<FileSource>),
    /// In a plan, with the arguments for its parameters.
    Query(QueryId, Vec<Expr>),
}

#[derive(Clone, Default)]
pub(crate) struct TableSource {
    /// One for each index of the table, over the loop's variable.
    pub indexes: Vec<BoundIndex>,
    pub access: Access<Expr>,
    /// Whether a scan that gives a row at a time tests its conditions in batches once it is long.
    pub filters_in_batches: bool,
    /// Whether its batches may come from tiles.
    pub reads_tiles: bool,
}

#[derive(Clone)]
pub(crate) struct BoundIndex {
    pub parts: Vec<Expr>,
    /// The conditions of a partial index.
    pub predicate: Vec<Expr>,
}

#[derive(Clone)]
pub(crate) struct FileSource {
    pub path: Expr,
    /// The format's name, or null to guess it.
    pub format: Expr,
    pub options: Expr,
}

impl Loop {
    pub fn new(var: VarId, source: Source) -> Self {
        Self {
            var,
            at: None,
            source,
            on: Vec::new(),
            join: JoinType::Inner,
            marker: None,
        }
    }

    pub(super) fn vars(&self) -> impl Iterator<Item = VarId> {
        self.at.into_iter().chain([self.var])
    }

    /// The query whose rows it goes over, if it does.
    pub(super) fn query(&self) -> Option<QueryId> {
        let Source::Query(id, _) = self.source else {
            return None;
        };
        Some(id)
    }

    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.source.exprs_mut().into_iter().chain(&mut self.on)
    }
}

impl Source {
    pub(super) fn exprs(&self) -> Vec<&Expr> {
        match self {
            Self::Table(table) => table.access.operands().collect(),
            Self::Prefix(operands) | Self::Query(_, operands) => operands.iter().collect(),
            Self::Elements(operand) | Self::Members(operand) => vec![operand],
            Self::Range { from, to } => vec![from, to],
            Self::File(file) => file.operands().into(),
        }
    }

    pub(super) fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Table(table) => table.access.operands_mut().collect(),
            Self::Prefix(operands) | Self::Query(_, operands) => operands.iter_mut().collect(),
            Self::Elements(operand) | Self::Members(operand) => vec![operand],
            Self::Range { from, to } => vec![from, to],
            Self::File(file) => vec![&mut file.path, &mut file.format, &mut file.options],
        }
    }
}

impl FileSource {
    /// In the order in which the machine takes them.
    pub fn operands(&self) -> [&Expr; 3] {
        [&self.path, &self.format, &self.options]
    }
}
