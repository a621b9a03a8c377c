//! The loops of a select, and what they go over.
//!
//! Each source in `from` is one loop inside those before it, so a join needs no operator of its
//! own. It is an inner loop with conditions, which the planner may serve by an index or by hashing.

use super::{Expr, QueryId, VarId};
use crate::machine::vm::Access;

pub(crate) struct Loop {
    pub var: VarId,
    /// The position of an element, or the name of a member.
    pub at: Option<VarId>,
    pub source: Source,
    /// Some if the source's rows are read once into a hash table.
    pub hashing: Option<Hashing>,
    /// What a row must pass to be a match.
    pub on: Vec<Expr>,
    /// Some for a left join: what a match, or else the null-extended row, must pass.
    pub after_null_extension: Option<Vec<Expr>>,
}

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
    Query(QueryId),
}

#[derive(Default)]
pub(crate) struct TableSource {
    /// One for each index of the table, over the loop's variable.
    pub indexes: Vec<BoundIndex>,
    pub access: Access<Expr>,
    /// Conditions that are tested on stored bytes: a field on the left of a comparison, or a JSON
    /// filter's condition.
    pub scan_filters: Vec<Expr>,
    /// `create index` statements that would serve the loop's conditions, best first.
    pub suggestions: Vec<String>,
}

pub(crate) struct BoundIndex {
    pub parts: Vec<Expr>,
    /// The conditions of a partial index.
    pub predicate: Vec<Expr>,
}

pub(crate) struct FileSource {
    pub path: Expr,
    /// The format's name, or null to guess it.
    pub format: Expr,
    pub options: Expr,
}

/// A hash join. The loop's source is the build side, and the outer loops are the probe side. With
/// no keys, every stored row matches.
#[derive(Default)]
pub(crate) struct Hashing {
    /// What a row must pass to go into the hash table at all.
    pub build_filter: Vec<Expr>,
    pub build_keys: Vec<Expr>,
    /// What each of the build keys must equal.
    pub probe_keys: Vec<Expr>,
}

impl Loop {
    pub fn new(var: VarId, source: Source) -> Self {
        Self {
            var,
            at: None,
            source,
            hashing: None,
            on: Vec::new(),
            after_null_extension: None,
        }
    }

    pub fn binds(&self, var: VarId) -> bool {
        self.var == var || self.at == Some(var)
    }

    pub(super) fn vars(&self) -> impl Iterator<Item = VarId> {
        self.at.into_iter().chain([self.var])
    }

    pub fn table_source(&self) -> Option<&TableSource> {
        let Source::Table(source) = &self.source else {
            return None;
        };
        Some(source)
    }

    /// The query whose rows it goes over, if it does.
    pub(super) fn query(&self) -> Option<QueryId> {
        let Source::Query(id) = self.source else {
            return None;
        };
        Some(id)
    }

    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let of_source = self.source.exprs_mut().into_iter();
        of_source
            .chain(self.hashing.iter_mut().flat_map(Hashing::exprs_mut))
            .chain(&mut self.on)
            .chain(self.after_null_extension.iter_mut().flatten())
    }
}

impl Source {
    fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Table(table) => {
                let operands = table.access.operands_mut();
                operands.chain(&mut table.scan_filters).collect()
            }
            Self::Prefix(key) => key.iter_mut().collect(),
            Self::Elements(operand) | Self::Members(operand) => vec![operand],
            Self::Range { from, to } => vec![from, to],
            Self::File(file) => vec![&mut file.path, &mut file.format, &mut file.options],
            Self::Query(_) => Vec::new(),
        }
    }
}

impl FileSource {
    /// In the order in which the machine takes them.
    pub fn operands(&self) -> [&Expr; 3] {
        [&self.path, &self.format, &self.options]
    }
}

impl Hashing {
    fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let keys = self.build_keys.iter_mut().chain(&mut self.probe_keys);
        self.build_filter.iter_mut().chain(keys)
    }
}
