//! Statements as they were written.
//!
//! Queries and writes go on to the binder. The others have no plan, and are run straight from here.

use std::sync::Arc;

use super::{Expr, Name, NamedQuery, OrderKey, Output, Query, QueryRef, Source, Type};
use crate::common::error::{Result, Span, err};
use crate::machine::update::Update;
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
    /// Tells of the paths that a query's rows have.
    Survey(Survey, Query),
    Control(Control),
}

#[derive(Clone, Debug)]
pub(crate) struct Insert {
    pub with: Vec<NamedQuery>,
    pub table: Name,
    /// The list of column names.
    /// They parse as expressions, since only what follows tells them from a list of rows.
    pub names: Option<Vec<Expr>>,
    pub rows: InsertRows,
    pub on_conflict: Resolution,
    pub returning: Option<Output>,
}

#[derive(Clone, Debug)]
pub(crate) enum InsertRows {
    /// `({a: 1}, {a: 2})`, where each value is a whole row.
    List(Vec<Expr>),
    Query(QueryRef),
}

/// What an insert does when a stored row has the same key, or the same value in a unique index.
#[derive(Clone, Debug)]
pub(crate) enum Resolution {
    /// With None if nothing was said, which also replaces the row.
    Plain(Option<OnConflict>),
    Upsert(Box<Upsert>),
}

/// `on conflict [(names)] do …`
#[derive(Clone, Debug)]
pub(crate) struct Upsert {
    pub target: Option<ConflictTarget>,
    /// None for `do nothing`.
    pub update: Option<ConflictUpdate>,
}

/// `do update set … [where …]`
#[derive(Clone, Debug)]
pub(crate) struct ConflictUpdate {
    pub edits: Vec<Edit>,
    pub filter: Option<Expr>,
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
    pub with: Vec<NamedQuery>,
    pub table: Name,
    pub alias: Option<Name>,
    pub effect: Effect,
    /// Whether it stops after the first row that it chooses.
    pub is_for_one_row: bool,
    /// The other sources that it reads: an update's `from`, or a delete's `using`.
    pub from: Vec<Source>,
    /// The `where`. A row that fails it is left alone.
    pub filter: Option<Expr>,
    /// The `if`. A row that fails it makes the statement fail.
    pub condition: Option<Expr>,
    pub returning: Option<Output>,
}

/// What a change does to each row that it chooses.
#[derive(Clone, Debug)]
pub(crate) enum Effect {
    Delete,
    Edit(Vec<Edit>),
    /// MongoDB's update, which leaves a row alone that it would not change.
    Modify {
        update: Arc<Update>,
        /// Whether it makes a row if it chooses none.
        upserts: bool,
    },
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
    /// The list after the name. It declares the key, or all the columns of an ordinary table.
    pub list: Vec<TableElement>,
    /// Whether the word `columns` says that it is the latter.
    pub says_columns: bool,
    /// The fields of a record table.
    pub record: Option<Vec<Declaration>>,
    pub check: Option<Expr>,
    /// The query after `as`, which gives the first rows.
    pub query: Option<Query>,
}

#[derive(Clone, Debug)]
pub(crate) enum TableElement {
    Column(Declaration),
    PrimaryKey(Vec<Name>, Span),
    Unique(Vec<Name>),
    Check(Expr),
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
    PrimaryKey(Span),
    Unique,
    Check(Expr),
    /// Any other word, which is checked when the table is defined.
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
    CreateView(CreateView),
    DropView { name: Name, if_exists: bool },
    Vacuum(Option<Name>),
}

#[derive(Clone, Debug)]
pub(crate) struct CreateView {
    pub name: Name,
    pub replaces: bool,
    pub if_not_exists: bool,
    pub columns: Vec<Name>,
    pub query: QueryRef,
}

#[derive(Clone, Debug)]
pub(crate) enum Alteration {
    Rename(Name),
    AddField {
        field: Declaration,
        if_not_exists: bool,
    },
    /// The old name, then the new.
    RenameField(Name, Name),
    DropField {
        name: Name,
        if_exists: bool,
    },
    RetypeField(Name, Type),
    AmendField(Name, Amendment),
    SetColumns(Columns),
}

/// A change to a field's modifiers.
#[derive(Clone, Debug)]
pub(crate) enum Amendment {
    /// None to drop the default.
    Default(Option<Expr>),
    NotNull(bool),
}

/// What a table's tiles are to hold.
#[derive(Clone, Debug)]
pub(crate) enum Columns {
    /// It should be `auto` or `off`.
    Word(Name),
    Paths(Vec<Expr>),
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
    Views,
    Indexes,
    Describe(Name),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Survey {
    Describe,
    Summarize,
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
    /// The one word after `on conflict`.
    pub fn named(word: &Name) -> Result<Self> {
        let actions = [
            ("replace", OnConflict::Replace),
            ("ignore", OnConflict::Ignore),
            ("fail", OnConflict::Fail),
        ];
        for (name, action) in actions {
            if word.is(name) {
                return Ok(Self::Plain(Some(action)));
            }
        }

        let error = err!(
            Syntax,
            "`on conflict` is followed by `replace`, `ignore`, `fail`, `do nothing` or `do update`"
        );
        let names = actions.map(|(name, _)| name);
        Err(error.at(word.span).suggest(&word.text, names))
    }
}

impl Modifier {
    pub fn named(word: Name) -> Self {
        if word.is("unique") {
            return Self::Unique;
        }
        Self::Word(word)
    }
}

impl Change {
    /// The edits of a `set` and of an `unset`, in one list.
    pub fn edits(set: Option<Vec<Edit>>, unset: Option<Vec<Expr>>) -> Vec<Edit> {
        let mut edits = set.unwrap_or_default();
        for path in unset.unwrap_or_default() {
            edits.push(Edit { path, value: None });
        }
        edits
    }
}

impl Inspect {
    /// The one word after `show`.
    pub fn show(word: &Name) -> Result<Self> {
        if word.is("tables") {
            return Ok(Self::Tables);
        }
        if word.is("views") {
            return Ok(Self::Views);
        }
        if word.is("indexes") {
            return Ok(Self::Indexes);
        }
        Err(err!(
            Syntax,
            "`show` is followed by `tables`, `views` or `indexes`"
        )
        .at(word.span)
        .suggest(&word.text, ["tables", "views", "indexes"]))
    }
}
