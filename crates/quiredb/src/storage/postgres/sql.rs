//! Every statement that an open database sends. Each connection prepares them once.

use super::layout::{Dialect, quoted};
use super::wire::{Call, Parameter};

/// A check fails by casting this to a number, which ends the transaction before the commit that was
/// sent along with it. The words are for whoever finds the error in the server's log.
const OUTDATED: &str = "'Quire presumed what no longer holds, and will try again'";

macro_rules! statements {
    ($($(#[$note:meta])* $name:ident = $text:literal,)*) => {
        #[derive(Clone, Copy)]
        pub(super) enum Sql {
            $($(#[$note])* $name,)*
        }

        const TEXTS: &[&str] = &[$($text),*];
    };
}

// `@` stands for the schema, and the start of a table's name.
statements! {
    /// One snapshot, which no writer can make fail.
    BeginReading = "begin isolation level repeatable read, read only",
    Commit = "commit",
    Rollback = "rollback",
    CommitWithoutSync = "select NO_SYNC",

    Header = "select id, stamp, tree_count from @header",
    CheckStamp = "select (case when (select stamp from @header) = $1 then '0' else OUTDATED end)::bigint",
    CheckLastKey = "select (case when (select key from @entries where key >= $1 and key < $2 \
        order by key desc limit 1) is not distinct from $3 then '0' else OUTDATED end)::bigint",

    /// It gives no row if the stamp has changed.
    LookUp = "select e.key, e.value from @header as h left join @entries as e on e.key = $1 \
        where h.stamp = $2",
    Find = "select key, value from @entries where key = any($1)",
    Forward = "select key, value from @entries where key >= $1 and key < $2 order by key limit $3",
    Backward = "select key, value from @entries where key >= $1 and key < $2 \
        order by key desc limit $3",
    Parts = "select value from @parts where key = $1 order by number",

    Count = "select count(*) from @entries where key >= $1 and key < $2",
    Size = "select ((select coalesce(sum(length(key) + coalesce(length(value), 0)), 0) from @entries \
        where key >= $1 and key < $2) + (select coalesce(sum(length(value)), 0) from @parts \
        where key >= $1 and key < $2))::bigint",
    /// The entries up to a limit, and all the samples.
    Estimate = "select (select count(*) from (select 1 from @entries where key >= $1 and key < $2 \
        order by key limit $3) as first), \
        (select count(*) from @entries where is_sampled and key >= $1 and key < $2)",
    Landmarks = "select key from (select key, row_number() over (order by key) as place, \
        count(*) over () as total from @entries where is_sampled and key >= $1 and key < $2) as samples \
        where (place * $3::bigint) % total < $3::bigint order by key",

    /// Which of some keys are taken, the tree's highest key, and who has last finished with its claim.
    Peek = "select (select array_agg(key) from @entries where key = any($1)), \
        (select key from @entries where key >= $2 and key < $3 order by key desc limit 1), \
        (select holder from @claims where tree = $4 and not is_open)",
    KeyNearEnd = "select key from @entries where key >= $1 and key < $2 \
        order by key desc limit 1 offset $3",
    Claim = "insert into @claims as c values ($1, $2, $3, true) on conflict (tree) do update \
        set last = case when c.holder = $4 and not c.is_open then excluded.last \
        else greatest(c.last + $5, excluded.last) end, holder = excluded.holder, is_open = true \
        returning last, NO_SYNC",
    Release = "update @claims set is_open = false where holder = $1 returning NO_SYNC",

    AddToken = "insert into @commits (token, is_committed) values ($1, true)",
    SettleToken = "insert into @commits (token, is_committed) values ($1, false) \
        on conflict (token) do update set made_at = now() returning is_committed",
    DeleteTokens = "delete from @commits where token = any($1) returning NO_SYNC",
    DeleteOldTokens = "delete from @commits where made_at < now() - interval '1 day'",

    // These and all that follow are prepared only when a connection is first used to write. To prepare
    // a write is to wait for whoever has priority, who may be the one that is connecting.
    BeginWriting = "begin isolation level serializable",
    BeginAside = "begin isolation level read committed",
    /// It must come before the first read, which fixes the snapshot.
    TakePriority = "PRIORITY",
    /// So that a client which has vanished does not hold the others up for hours.
    LimitIdleness = "set local idle_in_transaction_session_timeout = '5min'",
    SetHeader = "update @header set stamp = $1, tree_count = $2",
    SetStamp = "update @header set stamp = $1",
    AddShapes = "insert into @entries select key, false, value \
        from unnest($1::bytea[], $2::bytea[]) as new (key, value) on conflict do nothing",
    CheckShapes = "select (case when bool_and((select e.value from @entries as e where e.key = new.key) \
        = new.value) then '0' else OUTDATED end)::bigint \
        from unnest($1::bytea[], $2::bytea[]) as new (key, value)",
    Clear = "delete from @entries where key >= $1 and key < $2",
    ClearParts = "delete from @parts where key >= $1 and key < $2",
    Delete = "delete from @entries where key = any($1)",
    DeleteParts = "delete from @parts where key = any($1)",
    /// It fails if a key is taken.
    Insert = "insert into @entries select * from unnest($1::bytea[], $2::boolean[], $3::bytea[])",
    Upsert = "insert into @entries select * from unnest($1::bytea[], $2::boolean[], $3::bytea[]) \
        on conflict (key) do update set value = excluded.value",
    InsertPart = "insert into @parts values ($1, $2, $3)",
}

pub(super) const FIRST_FOR_WRITERS: usize = Sql::BeginWriting as usize;

/// Makes a [`Call`] of a statement and its values.
macro_rules! call {
    ($name:ident $(, $value:expr)* $(,)?) => {
        $crate::storage::postgres::sql::Sql::$name.with(vec![$(Box::new($value)),*])
    };
}
pub(super) use call;

impl Sql {
    pub fn with(self, parameters: Vec<Parameter<'_>>) -> Call<'_> {
        Call {
            statement: self as usize,
            parameters,
        }
    }
}

/// The statements' texts, in the order of [`Sql`].
pub(super) fn texts(schema: &str, dialect: Dialect) -> Vec<String> {
    let tables = format!("{}.quire_", quoted(schema));
    let no_sync = match dialect {
        Dialect::Postgres => "set_config('synchronous_commit', 'off', true)",
        // These replicate every commit.
        Dialect::Cockroach | Dialect::Yugabyte => "1",
    };
    let priority = match dialect {
        // In the order in which a commit writes to them. Readers are not held up.
        Dialect::Postgres => "lock table @header, @entries in share row exclusive mode",
        Dialect::Cockroach => "set transaction priority high",
        // Not all of its releases have such a lock.
        Dialect::Yugabyte => "select 1",
    };
    let complete = |text: &&str| {
        let text = text
            .replace("OUTDATED", OUTDATED)
            .replace("PRIORITY", priority);
        text.replace("NO_SYNC", no_sync).replace('@', &tables)
    };
    TEXTS.iter().map(complete).collect()
}

/// What a new connection sets.
pub(super) fn settings(dialect: Dialect, lock_timeout_ms: u128) -> String {
    // To a server, zero means for ever.
    let lock_timeout_ms = lock_timeout_ms.clamp(1, i32::MAX as u128);
    let mut settings = format!("set lock_timeout = {lock_timeout_ms};");
    if dialect == Dialect::Cockroach {
        return settings;
    }

    // What is sent outside a transaction is meant to wait for others, and not to fail.
    settings += "set default_transaction_isolation = 'read committed';";
    // Every statement has one right plan, by the key. A scan of a table that is still small would
    // also collide with all its writers.
    settings += "set enable_seqscan = off; set enable_bitmapscan = off; set enable_sort = off;";
    if dialect == Dialect::Postgres {
        settings += "set plan_cache_mode = force_generic_plan; set jit = off;";
        settings += "set max_parallel_workers_per_gather = 0;";
    }
    settings
}

/// Whether a call begins a transaction.
pub(super) fn begins(call: &Call<'_>) -> bool {
    call.statement == Sql::BeginReading as usize || call.statement == Sql::BeginWriting as usize
}
