//! Runs `tests/scripts/` and the manual's SQL examples, with the planner on, without indexes, and off.
//!
//! `# title` starts a new database. A line is some statements, and an indented one goes on with the line before. It may end
//! in `=> rows`, written as SQL values, or in `!! kind` or `!! kind: part of the message`.

use std::fs;
use std::path::Path;

use quiredb::{Connection, Function, Options};

use crate::{memory, memory_with, repository, try_rows};

fn entries(script: &str) -> Vec<(usize, String)> {
    let mut entries: Vec<(usize, String)> = Vec::new();
    for (number, line) in (1..)
        .zip(script.lines())
        .filter(|(_, line)| !line.trim().is_empty())
    {
        match entries.last_mut() {
            Some((_, entry))
                if line.starts_with([' ', ')'])
                    || line.starts_with("-- =>")
                    || line.starts_with("-- !!") =>
            {
                *entry += &format!("\n{line}")
            }
            _ => entries.push((number, line.to_owned())),
        }
    }
    entries
}

fn check(db: &Connection, scratch: &Connection, entry: &str) -> Result<(), String> {
    let (sql, wanted) = [" =>", " !!"]
        .iter()
        .filter_map(|mark| entry.rfind(mark))
        .max()
        .map_or((entry, ""), |at| entry.split_at(at));
    let found = try_rows(db, sql);
    let is_right = match (wanted.trim().split_at_checked(2), &found) {
        (Some(("=>", rows)), Ok(found)) => {
            *found
                == try_rows(scratch, &format!("select x from [{rows}\n] as x"))
                    .map_err(|it| it.to_string())?
        }
        (Some(("!!", error)), Err(found)) => {
            let (kind, fragment) = error.split_once(':').unwrap_or((error, ""));
            found.kind().as_str() == kind.trim() && found.to_string().contains(fragment.trim())
        }
        (wanted, found) => wanted.is_none() && found.is_ok(),
    };
    if is_right {
        Ok(())
    } else {
        Err(format!("{entry}\n    gave {found:?}"))
    }
}

fn failures(path: &Path, script: &str) -> Vec<String> {
    let (scratch, mut failures) = (memory(), Vec::new());
    for options in [
        Options::new(),
        Options::new().use_indexes(false),
        Options::new().optimize(false),
    ] {
        let mut db = memory_with(options.clone());
        for (line, entry) in entries(script).into_iter().chain([(0, "#".into())]) {
            if entry.starts_with('#') {
                failures.extend(
                    std::mem::replace(&mut db, memory_with(options.clone()))
                        .verify()
                        .unwrap(),
                );
            } else if let Err(failure) = check(&db, &scratch, &entry) {
                failures.push(format!(
                    "{}:{line}: {failure}",
                    path.file_name().unwrap().display()
                ));
            }
        }
    }
    failures.sort();
    failures.dedup();
    failures
}

fn files_in(folder: &str) -> impl Iterator<Item = (std::path::PathBuf, String)> {
    fs::read_dir(repository().join(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
}

#[test]
fn scripts_give_their_recorded_answers_with_any_passes() {
    let failures: Vec<_> = files_in("tests/scripts")
        .flat_map(|(path, script)| failures(&path, &script))
        .collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn the_manuals_examples_give_what_it_says() {
    let (mut found, mut examples) = (Vec::new(), 0);
    for (path, page) in files_in("docs") {
        let blocks: Vec<_> = page
            .split("```sql\n")
            .skip(1)
            .map(|rest| rest.split("```").next().unwrap())
            .collect();
        let folder = repository().join("examples/");
        examples += blocks.len();
        found.extend(failures(
            &path,
            &blocks
                .concat()
                .replace("'examples/", &format!("'{}", folder.display())),
        ));
    }
    assert!(found.is_empty() && examples > 10, "{}", found.join("\n"));
}

/// `QUIRE_REWRITE=1` writes the page anew.
#[test]
fn the_function_reference_is_the_registry() {
    let path = repository().join("docs/functions.md");
    let page = fs::read_to_string(&path).unwrap();
    let (mut wanted, mut heading) = (page.split("\n## ").next().unwrap().to_owned(), "");
    for (group, function) in Function::all() {
        if std::mem::replace(&mut heading, group) != group {
            wanted += &format!("\n## {group}\n\n| function | gives |\n|---|---|\n");
        }
        let aliases: String = function
            .aliases()
            .iter()
            .map(|alias| format!(", `{alias}`"))
            .collect();
        wanted += &format!(
            "| `{}`{aliases} | {} |\n",
            function.signature(),
            function.help().replace('|', "\\|")
        );
    }
    if std::env::var_os("QUIRE_REWRITE").is_some() {
        fs::write(&path, &wanted).unwrap();
    }
    assert!(
        fs::read_to_string(&path).unwrap() == wanted,
        "docs/functions.md is out of date"
    );
}
