//! The questions, in the dialect of each engine.
//!
//! Each one that gives several rows puts them in a total order, so that answers can be compared row
//! by row. A word in braces stands for something that depends on the rows: see [`Placeholders`].

use std::path::Path;

use super::engine::quoted_path;
use super::events::Events;
use crate::Result;

pub struct Question {
    pub name: &'static str,
    /// Quire's text.
    pub sql: &'static str,
    pub duckdb: Wording,
    /// Whichever text this is, each `e.a.b` in it is then read from the JSONB column.
    pub sqlite: Wording,
}

/// How a question is put to another engine.
#[derive(Clone, Copy)]
pub enum Wording {
    Same,
    Own(&'static str),
    /// The engine has no way to answer it.
    Unsupported,
}
use Wording::{Own, Same, Unsupported};

impl Question {
    pub fn text(&self, wording: Wording) -> Option<&'static str> {
        match wording {
            Same => Some(self.sql),
            Own(sql) => Some(sql),
            Unsupported => None,
        }
    }

    pub fn reads_accounts(&self) -> bool {
        self.sql.contains("accounts as a")
    }
}

/// What the words in braces stand for.
pub struct Placeholders {
    rev: String,
    nine_tenths: i64,
    jsonl: String,
    csv: String,
    parquet: String,
}

impl Placeholders {
    pub fn new(events: &Events, jsonl: &Path, csv: &Path, parquet: &Path) -> Result<Self> {
        Ok(Self {
            rev: events.middle_rev().ok_or("no event is a commit")?,
            nine_tenths: events.count / 10 * 9,
            jsonl: quoted_path(jsonl)?,
            csv: quoted_path(csv)?,
            parquet: quoted_path(parquet)?,
        })
    }

    pub fn fill(&self, sql: &str) -> String {
        sql.replace("{rev}", &self.rev)
            .replace("{nine_tenths}", &self.nine_tenths.to_string())
            .replace("{jsonl}", &self.jsonl)
            .replace("{csv}", &self.csv)
            .replace("{parquet}", &self.parquet)
    }
}

pub const JSONL_IN_PLACE: Question = Question {
    name: "jsonl_in_place",
    sql: "select e.commit.topic as topic, count(*) as n, avg(e.latency) as mean from {jsonl} as e \
          where e.kind = 'commit' group by 1 order by 1",
    duckdb: Same,
    sqlite: Unsupported,
};

pub const CSV_IN_PLACE: Question = Question {
    name: "csv_in_place",
    sql: "select e.topic as topic, count(*) as n, avg(e.latency) as mean from {csv} as e \
          where e.kind = 'commit' group by 1 order by 1",
    duckdb: Same,
    sqlite: Unsupported,
};

pub const PARQUET_IN_PLACE: Question = Question {
    name: "parquet_in_place",
    sql: "select e.commit.topic as topic, count(*) as n, avg(e.latency) as mean from {parquet} as e \
          where e.kind = 'commit' group by 1 order by 1",
    duckdb: Same,
    sqlite: Unsupported,
};

/// The questions about the imported tables.
pub static QUESTIONS: [Question; 29] = [
    Question {
        name: "by_topic",
        sql: "select e.commit.topic as topic, count(*) as n from events as e \
              where e.kind = 'commit' group by 1 order by n desc, 1",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "distinct_accounts_by_topic",
        sql: "select e.commit.topic as topic, count(*) as n, \
              count(distinct e.account) as accounts from events as e \
              where e.kind = 'commit' and e.commit.operation = 'create' group by 1 \
              order by n desc, 1",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "by_hour",
        sql: "select e.commit.topic as topic, e.time_us / 3600000000 % 24 as hour, count(*) as n \
              from events as e \
              where e.commit.operation = 'create' \
              and e.commit.topic in ('feed.post', 'feed.repost', 'feed.like') group by 1, 2 \
              order by 2, 1",
        duckdb: Own(
            "select e.commit.topic as topic, e.time_us // 3600000000 % 24 as hour, count(*) as n \
             from events as e \
             where e.commit.operation = 'create' \
             and e.commit.topic in ('feed.post', 'feed.repost', 'feed.like') group by 1, 2 \
             order by 2, 1",
        ),
        sqlite: Same,
    },
    Question {
        name: "first_posters",
        sql: "select e.account as account, min(e.time_us) as began from events as e \
              where e.commit.operation = 'create' and e.commit.topic = 'feed.post' group by 1 \
              order by began limit 3",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "longest_active",
        sql: "select e.account as account, max(e.time_us) - min(e.time_us) as span \
              from events as e \
              where e.commit.operation = 'create' and e.commit.topic = 'feed.post' group by 1 \
              order by span desc, 1 limit 3",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "filter_and",
        sql: "select count(*) as n from events as e \
              where e.latency > 50 and e.commit.topic = 'feed.like'",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "filter_or",
        sql: "select count(*) as n from events as e \
              where e.latency > 200 or e.commit.record.reply.depth = 9 or e.kind = 'identity'",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "filter_time_window",
        sql: "select count(*) as n, max(e.latency) as worst from events as e \
              where e.time_us between 1772900000000000 and 1772910000000000",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "filter_needle",
        sql: "select e.seq as seq, e.kind as kind from events as e where e.commit.rev = '{rev}'",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "filter_like",
        sql: "select count(*) as n from events as e where e.commit.record.text like '%kamo%'",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "filter_regexp",
        sql: "select count(*) as n from events as e \
              where regexp_like(e.commit.record.text, 'ka[mn]o +b')",
        duckdb: Own("select count(*) as n from events as e \
             where regexp_matches(e.commit.record.text, 'ka[mn]o +b')"),
        sqlite: Unsupported,
    },
    Question {
        name: "filter_array",
        sql: "select count(*) as n from events as e where 'tag7' in e.commit.record.tags",
        duckdb: Same,
        sqlite: Own("select count(*) from events as e \
             where exists (select 1 \
             from json_each(e.d, '$.commit.record.tags') where value = 'tag7')"),
    },
    Question {
        name: "sum_of_expression",
        sql: "select sum(e.latency * 2 + 1) as a, avg(length(e.commit.record.text)) as b \
              from events as e",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "conditional_counts",
        sql: "select e.commit.topic as topic, \
              sum(case when e.latency > 100 then 1 else 0 end) as slow, \
              count(*) filter (where e.commit.operation = 'delete') as deleted from events as e \
              where e.kind = 'commit' group by 1 order by 1",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "by_day_text",
        sql: "select substr(e.commit.record.created, 1, 10) as day, count(*) as n \
              from events as e where e.commit.operation = 'create' group by 1 order by 1",
        duckdb: Own("select strftime(day, '%Y-%m-%d'), n \
             from (select e.commit.record.created::date as day, count(*) as n \
             from events as e where e.commit.operation = 'create' group by 1) order by 1"),
        sqlite: Same,
    },
    Question {
        name: "by_hour_of_date",
        sql: "select date_part('hour', e.commit.record.created) as hour, count(*) as n \
              from events as e where e.commit.operation = 'create' group by 1 order by 1",
        duckdb: Same,
        sqlite: Own(
            "select cast(strftime('%H', e.commit.record.created) as int), count(*) \
             from events as e where e.commit.operation = 'create' group by 1 order by 1",
        ),
    },
    Question {
        name: "many_groups",
        sql: "select e.account as account, count(*) as n, max(e.latency) as worst \
              from events as e group by 1 order by n desc, 1 limit 10",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "group_per_row",
        sql: "select e.commit.rev as rev, count(*) as n from events as e where e.kind = 'commit' \
              group by 1 order by n desc, 1 limit 3",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "count_distinct",
        sql: "select count(distinct e.account) as n from events as e",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "median",
        sql: "select e.kind as kind, median(e.latency) as middle from events as e group by 1 \
              order by 1",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "top_rows",
        sql: "select e.seq as seq, e.account as account, e.latency as latency from events as e \
              order by latency desc, seq limit 10",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "sort_all",
        sql: "select e.seq as seq, e.account as account from events as e \
              order by account, seq limit 5 offset {nine_tenths}",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "unnest_tags",
        sql: "select tag, count(*) as n from events as e, e.commit.record.tags as tag group by 1 \
              order by n desc, 1 limit 10",
        duckdb: Own("select tag, count(*) as n \
             from (select unnest(e.commit.record.tags) as tag from events as e) group by 1 \
             order by n desc, 1 limit 10"),
        sqlite: Own(
            "select value, count(*) as n from events as e, json_each(e.d, '$.commit.record.tags') \
             group by 1 order by n desc, 1 limit 10",
        ),
    },
    Question {
        name: "unnest_objects",
        sql: "select i.mime as mime, sum(i.bytes) as total \
              from events as e, e.commit.record.images as i group by 1 order by 1",
        duckdb: Own("select i.mime, sum(i.bytes) \
             from (select unnest(e.commit.record.images) as i from events as e) group by 1 \
             order by 1"),
        sqlite: Own("select value->>'mime', sum(value->>'bytes') \
             from events as e, json_each(e.d, '$.commit.record.images') group by 1 order by 1"),
    },
    Question {
        name: "join_all",
        sql: "select a.country as country, count(*) as n \
              from events as e join accounts as a on a.account = e.account group by 1 \
              order by n desc, 1 limit 5",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "join_small_side_first",
        sql: "select count(*) as n, max(e.latency) as worst \
              from accounts as a join events as e on e.account = a.account \
              where a.followers > 1000",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "join_small_side_last",
        sql: "select count(*) as n, max(e.latency) as worst \
              from events as e join accounts as a on e.account = a.account \
              where a.followers > 1000",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "semi_join",
        sql: "select count(*) as n from events as e \
              where e.account in (select a.account from accounts as a where a.country = 'c007')",
        duckdb: Same,
        sqlite: Same,
    },
    Question {
        name: "above_own_average",
        sql: "with usual as (select e.account as account, avg(e.latency) as mean \
              from events as e group by 1) select count(*) as n \
              from events as e join usual as u on u.account = e.account \
              where e.latency > u.mean * 3.0001",
        duckdb: Same,
        sqlite: Same,
    },
];
