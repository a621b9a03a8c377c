//! The manual tells the truth: its SQL examples run, and its list of functions is the registry's.
//!
//! The `sql` blocks of a page run in order on one database. A line that is indented, or starts with
//! `)`, goes on with the statement before it. A comment after a statement says what it must give:
//!
//! ```sql
//! select n * 2 from [1, 2] as n;  -- => 2, 4
//! select 1 / 0;                   -- !! runtime: part of the message
//! ```

use std::fs;

use quiredb::{Connection, Function, Options};

use crate::{assert_sound, memory, memory_with, repository, try_rows};

const ROWS_MARK: &str = "-- =>";
const ERROR_MARK: &str = "-- !!";

/// The text of each `sql` block of a page.
fn sql_blocks(page: &str) -> Vec<&str> {
    page.split("```sql\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap())
        .collect()
}

/// Splits SQL into examples, each with the comment that says what it gives.
fn examples(sql: &str) -> Vec<String> {
    let mut examples: Vec<String> = Vec::new();
    for line in sql.lines().filter(|line| !line.trim().is_empty()) {
        let starts = [" ", ")", ROWS_MARK, ERROR_MARK];
        let is_continuation = starts.iter().any(|start| line.starts_with(start));
        match examples.last_mut() {
            Some(example) if is_continuation => *example += &format!("\n{line}"),
            _ => examples.push(line.to_owned()),
        }
    }
    examples
}

/// Runs an example, and says what it gave if that is not what its comment promises.
fn check(db: &Connection, example: &str) -> Result<(), String> {
    let found;
    let is_right;
    if let Some((sql, rows)) = example.rsplit_once(ROWS_MARK) {
        // The rows are written as SQL values, so a query turns them into JSON.
        let wanted = try_rows(&memory(), &format!("select x from [{rows}\n] as x"));
        found = try_rows(db, sql);
        is_right = matches!((&found, &wanted), (Ok(found), Ok(wanted)) if found == wanted);
    } else if let Some((sql, wanted)) = example.rsplit_once(ERROR_MARK) {
        let (kind, fragment) = wanted.split_once(':').unwrap_or((wanted, ""));
        found = try_rows(db, sql);
        is_right = found.as_ref().is_err_and(|error| {
            error.kind().as_str() == kind.trim() && error.to_string().contains(fragment.trim())
        });
    } else {
        found = try_rows(db, example);
        is_right = found.is_ok();
    }

    if !is_right {
        return Err(format!("{example}\n    gave {found:?}"));
    }
    Ok(())
}

#[test]
fn the_manuals_examples_give_what_it_says() {
    let examples_folder = format!("'{}", repository().join("examples/").display());
    let mut failures = Vec::new();
    let mut block_count = 0;

    for entry in fs::read_dir(repository().join("docs")).unwrap() {
        let entry = entry.unwrap();
        let page = fs::read_to_string(entry.path()).unwrap();
        let blocks = sql_blocks(&page);
        block_count += blocks.len();
        let sql = blocks.concat().replace("'examples/", &examples_folder);

        for options in [
            Options::new(),
            Options::new().use_indexes(false),
            Options::new().optimize(false),
        ] {
            let db = memory_with(options);
            for example in examples(&sql) {
                if let Err(failure) = check(&db, &example) {
                    failures.push(format!("{}: {failure}", entry.file_name().display()));
                }
            }
            assert_sound(&db);
        }
    }

    // Most failures are the same with any options.
    failures.sort();
    failures.dedup();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(block_count > 10);
}

/// A table of functions under a heading for each group.
fn function_tables() -> String {
    let mut text = String::new();
    let mut heading = "";
    for (group, function) in Function::all() {
        if group != heading {
            heading = group;
            text += &format!("\n## {group}\n\n| function | gives |\n|---|---|\n");
        }

        let mut names = format!("`{}`", function.signature());
        for alias in function.aliases() {
            names += &format!(", `{alias}`");
        }
        let help = function.help().replace('|', "\\|");
        text += &format!("| {names} | {help} |\n");
    }
    text
}

#[test]
fn the_function_reference_is_the_registry() {
    let path = repository().join("docs/functions.md");
    let page = fs::read_to_string(&path).unwrap();
    let introduction = page.split("\n## ").next().unwrap();
    let wanted = format!("{introduction}{}", function_tables());

    if std::env::var_os("QUIRE_REWRITE").is_some() {
        fs::write(&path, &wanted).unwrap();
        return;
    }
    assert!(
        page == wanted,
        "docs/functions.md is out of date; run this test with QUIRE_REWRITE=1 to write it anew"
    );
}
