//! The runs of words and brackets that become one token of the grammar.
//!
//! In each list, the first phrase that fits is taken, so a longer one goes before one that it
//! starts with. What follows a `|` in a pattern must come next, and is not itself taken. These
//! marks stand for a kind of token:
//!
//! | mark | the token                                                    |
//! |------|--------------------------------------------------------------|
//! | `#`  | a number or a parameter                                      |
//! | `'`  | a string or a parameter                                      |
//! | `s`  | the same, but for a string in double quotes                  |
//! | `~`  | anything but an opening parenthesis                          |
//! | `_`  | any word or name                                             |
//! | `^`  | anything that cannot follow an alias, so the word before is none |
//! | `@`  | the same, if it is a name                                    |
//!
//! A word that becomes a keyword must not take the place of a name in any statement that parses
//! without it. That is why most lists apply only in one place, which `context` knows.

pub(super) struct Phrase {
    /// Its words, with a space between each two.
    pub pattern: &'static str,
    /// The grammar's name for the token.
    pub token: &'static str,
}

/// A phrase that the grammar knows by its own words.
const fn phrase(words: &'static str) -> Phrase {
    synonym(words, words)
}

/// A phrase that the grammar knows by another name.
const fn synonym(pattern: &'static str, token: &'static str) -> Phrase {
    Phrase { pattern, token }
}

/// The first word of `date '2026-04-18'`.
const TIME_TYPE: &str = "a time's type";

// These two never reach the grammar.
/// Without it, `outer` in `a outer join b` would pass for an alias.
pub(super) const SIDELESS_JOIN: &str = "sideless join";
pub(super) const FOREIGN_KEY: &str = "foreign key";

/// Opens a window's definition.
pub(super) const WINDOW: &str = "over (";

/// At the start of a statement, or after `explain`.
pub(super) const AT_THE_START: &[Phrase] = &[
    phrase("explain analyze"),
    phrase("explain bytecode"),
    synonym("explain query plan", "explain"),
    phrase("explain"),
    phrase("create table"),
    phrase("create index"),
    phrase("create unique index"),
    phrase("create view"),
    phrase("create or replace view"),
    phrase("drop table"),
    phrase("drop view"),
    phrase("drop index"),
    phrase("clear table"),
    synonym("truncate table", "clear table"),
    synonym("truncate", "clear table"),
    phrase("alter table"),
    synonym("begin transaction read only", "begin read only"),
    phrase("begin read only"),
    synonym("begin transaction", "begin"),
    synonym("begin immediate", "begin"),
    phrase("begin"),
    synonym("start transaction", "begin"),
    synonym("commit transaction", "commit"),
    phrase("commit"),
    synonym("rollback to savepoint", "rollback to"),
    phrase("rollback to"),
    synonym("rollback transaction", "rollback"),
    phrase("rollback"),
    phrase("savepoint"),
    synonym("release savepoint", "release"),
    phrase("release"),
    phrase("show"),
    phrase("describe"),
    phrase("summarize"),
    phrase("vacuum"),
    phrase("copy"),
    synonym("with recursive | @", "with recursive"),
    synonym("values | (", "values"),
];

/// The same, or after the queries of a leading `with`.
pub(super) const WRITES: &[Phrase] = &[
    phrase("insert into"),
    phrase("insert or replace into"),
    synonym("replace into", "insert or replace into"),
    phrase("insert or ignore into"),
    phrase("insert or fail into"),
    phrase("update"),
    phrase("delete from"),
];

/// After `insert into name`.
pub(super) const AFTER_FILLED_TABLE: &[Phrase] = &[phrase("default values")];

/// After `alter table name alter column name`.
pub(super) const AFTER_ALTERED_COLUMN: &[Phrase] = &[
    phrase("set default"),
    phrase("drop default"),
    phrase("set not null"),
    phrase("drop not null"),
    synonym("set data type", "type"),
];

/// Where an operand is due. Elsewhere `if` starts the condition of a write.
pub(super) const BEFORE_OPERAND: &[Phrase] = &[phrase("if (")];

/// After `alter table name`.
pub(super) const AFTER_ALTERED_TABLE: &[Phrase] = &[
    phrase("rename to"),
    phrase("rename field"),
    synonym("rename column", "rename field"),
    synonym("rename", "rename field"),
    phrase("add field"),
    synonym("add column", "add field"),
    synonym("add", "add field"),
    phrase("drop field"),
    synonym("drop column", "drop field"),
    synonym("drop", "drop field"),
    phrase("alter field"),
    synonym("alter column", "alter field"),
    phrase("set columns"),
];

/// After `create table name`.
pub(super) const AFTER_CREATED_TABLE: &[Phrase] = &[synonym("columns | (", "columns")];

/// In the list of `create table`, and in `alter table`.
pub(super) const AMONG_COLUMNS: &[Phrase] = &[
    phrase("primary key"),
    phrase("unique ("),
    synonym("foreign key", FOREIGN_KEY),
    // No message or statement refers to a constraint by its name, so that is dropped.
    synonym("constraint _ | primary key", "constraint"),
    synonym("constraint _ | unique", "constraint"),
    synonym("constraint _ | check (", "constraint"),
    synonym("constraint _ | foreign key", "constraint"),
    synonym("constraint _ | references", "constraint"),
];

/// The same, after a column's name.
pub(super) const AFTER_COLUMN_NAME: &[Phrase] = &[synonym("references | _", FOREIGN_KEY)];

/// Where a type is expected. Each becomes the name that it is given here.
pub(super) const TYPE_NAMES: &[Phrase] = &[
    synonym("double precision", "double"),
    synonym("character varying", "varchar"),
    synonym("timestamp with time zone", "timestamp"),
    synonym("timestamp without time zone", "timestamp"),
];

/// After `delete from name`, and perhaps an alias.
pub(super) const AFTER_DELETED_TABLE: &[Phrase] = &[synonym("using | ^", "using")];

/// Where a source may start.
pub(super) const BEFORE_SOURCE: &[Phrase] = &[synonym("lateral | @ (", "lateral")];

/// After a `*` that stands for all the columns.
pub(super) const AFTER_STAR: &[Phrase] = &[phrase("exclude"), phrase("replace")];

/// After a closing parenthesis.
pub(super) const AFTER_CALL: &[Phrase] = &[
    phrase(WINDOW),
    synonym("over | @", "over"),
    phrase("within group ("),
];

/// After a call of `unnest` or `generate_series`.
pub(super) const AFTER_UNNEST: &[Phrase] = &[phrase("with ordinality")];

/// After anything that may end an expression.
pub(super) const AFTER_OPERAND: &[Phrase] = &[
    synonym("window | _ as (", "window"),
    synonym("qualify | ^", "qualify"),
    synonym("natural | join", "natural"),
    synonym("natural | inner join", "natural"),
    synonym("natural | left", "natural"),
    synonym("natural | right", "natural"),
    synonym("natural | full", "natural"),
];

/// After `offset` and its number.
pub(super) const AFTER_OFFSET: &[Phrase] = &[phrase("rows"), synonym("row", "rows")];

/// Within `substring (`, after an operand.
pub(super) const IN_SUBSTRING: &[Phrase] = &[phrase("for")];

/// Where the parentheses after the word have `from` or `for` right within them.
pub(super) const WORDY_CALLS: &[Phrase] = &[
    phrase("substring ("),
    synonym("substr (", "substring ("),
    synonym("trim ( both", "trim ("),
    synonym("trim ( leading", "trim (leading"),
    synonym("trim ( trailing", "trim (trailing"),
    phrase("trim ("),
];

/// Within a window's definition.
pub(super) const IN_WINDOW: &[Phrase] = &[
    phrase("partition by"),
    phrase("unbounded preceding"),
    phrase("unbounded following"),
    phrase("current row"),
];

/// The same, where no operand can start.
pub(super) const IN_FRAME: &[Phrase] = &[
    synonym("rows | ^", "rows"),
    synonym("range | ^", "range"),
    synonym("groups | ^", "groups"),
    phrase("preceding"),
    phrase("following"),
];

/// What may follow `interval` and its amount, also in the plural.
pub(super) const UNITS: &[&str] = &[
    "year",
    "quarter",
    "month",
    "week",
    "day",
    "hour",
    "minute",
    "second",
    "millisecond",
    "microsecond",
];

pub(super) const ALL_LISTS: &[&[Phrase]] = &[
    AT_THE_START,
    WRITES,
    AFTER_ALTERED_TABLE,
    AMONG_COLUMNS,
    AFTER_STAR,
    AFTER_CALL,
    AFTER_UNNEST,
    AFTER_OPERAND,
    IN_WINDOW,
    IN_FRAME,
    ANYWHERE,
];

/// In any other place.
pub(super) const ANYWHERE: &[Phrase] = &[
    phrase("group by"),
    phrase("order by"),
    phrase("union all"),
    synonym("union distinct", "union"),
    phrase("intersect all"),
    phrase("except all"),
    phrase("distinct on ("),
    phrase("grouping sets ("),
    synonym("with recursive | @", "with recursive"),
    synonym("values | (", "values"),
    // The planner decides by itself whether to hold a named query's rows.
    synonym("as materialized | ( select", "as"),
    synonym("as not materialized | (", "as"),
    phrase("nulls first"),
    phrase("nulls last"),
    synonym("inner join", "join"),
    phrase("cross join"),
    phrase("left join"),
    synonym("left outer join", "left join"),
    phrase("right join"),
    synonym("right outer join", "right join"),
    phrase("full join"),
    synonym("full outer join", "full join"),
    synonym("outer join", SIDELESS_JOIN),
    phrase("using ("),
    synonym("lateral (", "("),
    phrase("on conflict"),
    phrase("do nothing"),
    phrase("do update"),
    synonym("filter ( where", "filter (where"),
    synonym("if not exists | ~", "if not exists"),
    synonym("if exists | ~", "if exists"),
    phrase("is not distinct from"),
    phrase("is distinct from"),
    phrase("in ("),
    phrase("any ("),
    synonym("some (", "any ("),
    phrase("all ("),
    phrase("exists ("),
    phrase("array ("),
    phrase("cast ("),
    phrase("try_cast ("),
    phrase("extract ("),
    phrase("current_date"),
    phrase("current_timestamp"),
    synonym("date | '", TIME_TYPE),
    synonym("timestamp | '", TIME_TYPE),
    synonym("interval | s", TIME_TYPE),
    synonym("escape | '", "escape"),
    synonym("fetch first | #", "fetch first"),
    synonym("fetch next | #", "fetch first"),
    phrase("fetch first row only"),
    synonym("fetch next row only", "fetch first row only"),
    phrase("limit all"),
    phrase("rows only"),
    synonym("row only", "rows only"),
    synonym("offset | #", "offset"),
    synonym("step | #", "step"),
];
