//! The runs of words and brackets that become one token of the grammar.
//!
//! In each list, the first phrase that fits is taken, so a longer one goes before one that it
//! starts with. A pattern may end in a mark for a token that must come next, and is not itself
//! taken:
//!
//! | mark | the next token                      |
//! |------|-------------------------------------|
//! | `#`  | a number or a parameter             |
//! | `'`  | a string or a parameter             |
//! | `~`  | anything but an opening parenthesis |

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

/// Never reaches the grammar. Without it, `right` in `a right join b` would pass for an alias.
pub(super) const UNSUPPORTED_JOIN: &str = "unsupported join";

/// At the start of a statement, or after `explain`.
pub(super) const AT_THE_START: &[Phrase] = &[
    phrase("explain analyze"),
    phrase("explain bytecode"),
    synonym("explain query plan", "explain"),
    phrase("explain"),
    phrase("insert into"),
    phrase("insert or replace into"),
    synonym("replace into", "insert or replace into"),
    phrase("insert or ignore into"),
    phrase("insert or fail into"),
    phrase("update"),
    phrase("delete from"),
    phrase("create table"),
    phrase("create index"),
    phrase("create unique index"),
    phrase("drop table"),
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
    phrase("vacuum"),
    phrase("copy"),
];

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

/// In any other place.
pub(super) const ANYWHERE: &[Phrase] = &[
    phrase("group by"),
    phrase("order by"),
    phrase("union all"),
    phrase("nulls first"),
    phrase("nulls last"),
    synonym("inner join", "join"),
    phrase("cross join"),
    phrase("left join"),
    synonym("left outer join", "left join"),
    synonym("right join", UNSUPPORTED_JOIN),
    synonym("right outer join", UNSUPPORTED_JOIN),
    synonym("full join", UNSUPPORTED_JOIN),
    synonym("full outer join", UNSUPPORTED_JOIN),
    synonym("outer join", UNSUPPORTED_JOIN),
    synonym("natural join", UNSUPPORTED_JOIN),
    phrase("using ("),
    synonym("lateral (", "("),
    phrase("on conflict"),
    phrase("do nothing"),
    phrase("do update"),
    synonym("filter ( where", "filter (where"),
    synonym("if not exists ~", "if not exists"),
    synonym("if exists ~", "if exists"),
    phrase("is not distinct from"),
    phrase("is distinct from"),
    phrase("in ("),
    phrase("any ("),
    synonym("some (", "any ("),
    phrase("all ("),
    phrase("exists ("),
    phrase("array ("),
    phrase("cast ("),
    phrase("extract ("),
    phrase("current_date"),
    phrase("current_timestamp"),
    synonym("date '", TIME_TYPE),
    synonym("timestamp '", TIME_TYPE),
    synonym("escape '", "escape"),
    synonym("fetch first #", "fetch first"),
    phrase("rows only"),
    synonym("row only", "rows only"),
    synonym("offset #", "offset"),
    synonym("step #", "step"),
];
