//! Statements.

use super::{Expr, Name, OrderKey, Output, Query, QueryRef, Type};
use crate::common::error::{Result, Span, err};
use crate::table::OnConflict;

#[derive(Clone, Debug)]
pub(crate) enum Statement {
    Query(Query),
    Insert(Insert),
    Change(Change),
    CreateTable(CreateTable),
    Define(Definition),
    CopyFrom {
        table: Name,
        key: Vec<CopyKey>,
        file: File,
    },
    CopyTo {
        query: Query,
        file: File,
    },
    Explain(Explain, Box<Statement>),
    Inspect(Inspect),
    Control(Control),
}

#[derive(Clone, Debug)]
pub(crate) struct Insert {
    pub table: Name,
    /// They parse as expressions, since only what follows tells them from a list of rows.
    pub names: Option<Vec<Expr>>,
    pub rows: InsertRows,
    pub on_conflict: Resolution,
    pub returning: Option<Output>,
}

#[derive(Clone, Debug)]
pub(crate) enum InsertRows {
    List(Vec<Expr>),
    Values(Vec<(Vec<Expr>, Span)>),
    Query(QueryRef),
}

/// What an insert does with a row that another is in the way of.
#[derive(Clone, Debug)]
pub(crate) enum Resolution {
    Plain(OnConflict),
    Upsert(Box<Upsert>),
}

/// `on conflict [(names)] do …`
#[derive(Clone, Debug)]
pub(crate) struct Upsert {
    pub target: Option<ConflictTarget>,
    /// The edits and their `where`; None for `do nothing`.
    pub update: Option<(Vec<Edit>, Option<Expr>)>,
}

/// The fields of the key or unique index whose conflicts an upsert acts on.
#[derive(Clone, Debug)]
pub(crate) struct ConflictTarget {
    pub names: Vec<Name>,
    pub span: Span,
}

/// A key column of the table that `copy … from` creates.
#[derive(Clone, Debug)]
pub(crate) struct CopyKey {
    pub name: Name,
    /// None to guess it from the file.
    pub declared_type: Option<Name>,
}

/// An `update` or a `delete`.
#[derive(Clone, Debug)]
pub(crate) struct Change {
    pub table: Name,
    pub alias: Option<Name>,
    /// None for a delete.
    pub edits: Option<Vec<Edit>>,
    pub filter: Option<Expr>,
    pub condition: Option<Expr>,
    pub returning: Option<Output>,
}

#[derive(Clone, Debug)]
pub(crate) struct Edit {
    pub path: Expr,
    /// None to unset.
    pub value: Option<Expr>,
}

#[derive(Clone, Debug)]
pub(crate) struct CreateTable {
    pub name: Name,
    pub if_not_exists: bool,
    pub key: Vec<Declaration>,
    pub record: Option<Vec<Declaration>>,
    pub check: Option<Expr>,
    pub query: Option<Query>,
}

/// A key column or a field.
#[derive(Clone, Debug)]
pub(crate) struct Declaration {
    pub name: Name,
    pub declared_type: Type,
    pub modifiers: Vec<Modifier>,
}

#[derive(Clone, Debug)]
pub(crate) enum Modifier {
    NotNull,
    Nullable,
    Default(Expr),
    Word(Name),
}

/// A change of definitions that reads no query.
#[derive(Clone, Debug)]
pub(crate) enum Definition {
    DropTable { name: Name, if_exists: bool },
    ClearTable(Name),
    AlterTable(Name, Alteration),
    CreateIndex(CreateIndex),
    DropIndex { name: Name, if_exists: bool },
    Vacuum(Option<Name>),
}

#[derive(Clone, Debug)]
pub(crate) enum Alteration {
    Rename(Name),
    AddField(Declaration),
    RenameField(Name, Name),
    DropField(Name),
    RetypeField(Name, Type),
}

#[derive(Clone, Debug)]
pub(crate) struct CreateIndex {
    pub name: Option<Name>,
    pub is_unique: bool,
    pub if_not_exists: bool,
    pub table: Name,
    pub parts: Vec<OrderKey>,
    pub predicate: Option<Expr>,
}

#[derive(Clone, Debug)]
pub(crate) struct File {
    pub path: Expr,
    pub options: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Explain {
    Plan,
    Analyze,
    Bytecode,
}

#[derive(Clone, Debug)]
pub(crate) enum Inspect {
    Tables,
    Indexes,
    Describe(Name),
}

#[derive(Clone, Debug)]
pub(crate) enum Control {
    Begin { is_read_only: bool },
    Commit,
    Rollback,
    Savepoint(Name),
    RollbackTo(Name),
    Release(Name),
}

impl Resolution {
    pub fn named(word: &Name) -> Result<Self> {
        let actions = [
            ("replace", OnConflict::Replace),
            ("ignore", OnConflict::Ignore),
            ("fail", OnConflict::Fail),
        ];
        actions.into_iter().find(|(name, _)| word.is(name)).map(|(_, action)| Self::Plain(action)).ok_or_else(|| {
            err!(Syntax, "`on conflict` is followed by `replace`, `ignore`, `fail`, `do nothing` or `do update`")
                .at(word.span)
                .suggest(&word.text, actions.map(|(name, _)| name))
        })
    }
}

impl Change {
    pub fn edits(set: Option<Vec<Edit>>, unset: Option<Vec<Expr>>) -> Vec<Edit> {
        let unset = unset
            .into_iter()
            .flatten()
            .map(|path| Edit { path, value: None });
        set.into_iter().flatten().chain(unset).collect()
    }
}

impl Inspect {
    pub fn show(word: &Name) -> Result<Self> {
        match word {
            _ if word.is("tables") => Ok(Self::Tables),
            _ if word.is("indexes") => Ok(Self::Indexes),
            _ => Err(err!(Syntax, "`show` is followed by `tables` or `indexes`")
                .at(word.span)
                .suggest(&word.text, ["tables", "indexes"])),
        }
    }
}
