//! MongoDB's pipelines and updates, beside the SQL that does the same in Quire.

use std::time::Instant;

use quiredb::{Connection, Rows, Value, object};

use super::questions::QUESTIONS;
use crate::Result;
use crate::measure::{duration, median, three_digits};

/// Each has the name of the question that it answers.
const PIPELINES: [(&str, &str); 5] = [
    (
        "by_topic",
        r#"[{$match: {kind: "commit"}}, {$group: {_id: "$commit.topic", n: {$sum: 1}}},
            {$sort: {n: -1, _id: 1}}, {$project: {_id: 0, topic: "$_id", n: "$n"}}]"#,
    ),
    (
        "first_posters",
        r#"[{$match: {"commit.operation": "create", "commit.topic": "feed.post"}},
            {$group: {_id: "$account", began: {$min: "$time_us"}}}, {$sort: {began: 1}}, {$limit: 3},
            {$project: {_id: 0, account: "$_id", began: "$began"}}]"#,
    ),
    (
        "filter_and",
        r#"[{$match: {latency: {$gt: 50}, "commit.topic": "feed.like"}}, {$count: "n"}]"#,
    ),
    (
        "conditional_counts",
        r#"[{$match: {kind: "commit"}},
            {$group: {_id: "$commit.topic", slow: {$sum: {$cond: [{$gt: ["$latency", 100]}, 1, 0]}},
                      deleted: {$sum: {$cond: [{$eq: ["$commit.operation", "delete"]}, 1, 0]}}}},
            {$sort: {_id: 1}}, {$project: {_id: 0, topic: "$_id", slow: "$slow", deleted: "$deleted"}}]"#,
    ),
    (
        "many_groups",
        r#"[{$group: {_id: "$account", n: {$sum: 1}, worst: {$max: "$latency"}}}, {$sort: {n: -1, _id: 1}},
            {$limit: 10}, {$project: {_id: 0, account: "$_id", n: "$n", worst: "$worst"}}]"#,
    ),
];

const UPDATES_PER_RUN: i64 = 500;

/// Does the work once, and gives its answer.
type Run<'r> = &'r dyn Fn() -> Result<Vec<Value>>;

/// `db` has the events. Some of them are changed.
pub fn run(db: &Connection, event_count: i64, runs: usize) -> Result {
    println!("\n| work | as in MongoDB | as SQL | ratio |");
    println!("|---|--:|--:|--:|");
    let events = db.table("events")?;
    let all = |rows: Rows| Ok(rows.collect::<quiredb::Result<_>>()?);

    for (name, pipeline) in PIPELINES {
        let question = QUESTIONS.iter().find(|question| question.name == name);
        let sql = question.ok_or("a pipeline has no question")?.sql;
        let as_pipeline = || all(events.aggregate(pipeline).rows()?);
        compare(
            &format!("`{name}`"),
            [&as_pipeline, &|| all(db.query(sql, ())?)],
            1,
            runs,
        )?;
    }

    let keys = Vec::from_iter((0..UPDATES_PER_RUN).map(|n| n * 7919 % event_count));
    let increment = object! {"$inc": object! {"time_us": 1}};
    let by_filter = || {
        let mut changed = 0;
        for key in &keys {
            changed += events
                .update(object! {"seq": *key}, &increment)
                .one()
                .run()?
                .modified;
        }
        Ok(vec![changed.into()])
    };
    let by_sql = || {
        let mut changed = 0;
        for key in &keys {
            changed += db.execute(
                "update events set time_us = time_us + ? where seq = ?",
                [1, *key],
            )?;
        }
        Ok(vec![changed.into()])
    };

    compare(
        "update one by key, each a commit",
        [&by_filter, &by_sql],
        keys.len(),
        runs,
    )?;
    let _rolled_back = db.transaction()?;
    compare(
        "update one by key, inside one transaction",
        [&by_filter, &by_sql],
        keys.len(),
        runs,
    )
}

fn compare(name: &str, ways: [Run<'_>; 2], operations: usize, runs: usize) -> Result {
    let mut seconds = [Vec::new(), Vec::new()];
    for _ in 0..runs {
        let mut answers = Vec::new();
        for (way, seconds) in ways.iter().zip(&mut seconds) {
            let start = Instant::now();
            answers.push(way()?);
            seconds.push(start.elapsed().as_secs_f64() / operations as f64);
        }
        if answers[0] != answers[1] || answers[0].is_empty() {
            return Err(format!("the answers to {name} are empty or disagree: {answers:?}").into());
        }
    }

    let [mongo, sql] = seconds.map(median);
    let ratio = three_digits(mongo / sql);
    println!(
        "| {name} | {} | {} | {ratio} |",
        duration(mongo),
        duration(sql)
    );
    Ok(())
}
