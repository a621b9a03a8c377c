//! What a user types, and what comes back.

use std::fs;

use crate::{Folder, repository};

/// A command in the manual, and what it is said to print.
struct Example<'p> {
    line: &'p str,
    printed: &'p str,
}

fn console_examples(page: &str) -> Vec<Example<'_>> {
    let mut examples = Vec::new();
    for rest in page.split("```console").skip(1) {
        let block = rest.split("\n```").next().unwrap();
        for entry in block.split("\n$ ").skip(1) {
            let (line, printed) = entry.split_once('\n').unwrap_or((entry, ""));
            examples.push(Example { line, printed });
        }
    }
    examples
}

/// In a `console` block, what follows a `$` line is its standard output and standard error.
#[test]
fn the_manuals_commands_print_what_it_says() {
    let mut pages = vec![repository().join("README.md")];
    for entry in fs::read_dir(repository().join("docs")).unwrap() {
        pages.push(entry.unwrap().path());
    }

    let mut example_count = 0;
    for page in pages {
        let folder = Folder::new();
        std::os::unix::fs::symlink(repository().join("examples"), folder.path("examples")).unwrap();

        let text = fs::read_to_string(&page).unwrap();
        for Example { line, printed } in console_examples(&text) {
            let found = folder.shell(&format!("({line}) 2>&1")).stdout;
            let found = String::from_utf8_lossy(&found);
            assert_eq!(
                found.trim_end(),
                printed.trim_end(),
                "{}: {line}",
                page.display()
            );
            example_count += 1;
        }

        if page.ends_with("README.md") {
            let tour = folder.output("quire sql :memory: -f examples/tour.sql");
            assert!(tour.contains("Oslo"));
        }
    }
    assert!(example_count > 10);
}

#[test]
fn every_command_has_an_example_in_its_help() {
    let folder = Folder::new();
    let overview = folder.output("quire --help");
    let (_, list) = overview.split_once("Commands:\n").unwrap();
    let names: Vec<&str> = list
        .lines()
        .take_while(|line| !line.contains("help "))
        .map(|line| line.split_whitespace().next().unwrap())
        .collect();
    assert!(names.len() > 5);

    for name in names {
        let help = folder.output(&format!("quire {name} --help"));
        let (_, example) = help.split_once("Example:").unwrap();
        assert!(example.contains(&format!("quire {name}")), "{help}");
    }

    let completions = folder.output("quire completions bash");
    assert!(completions.contains("create-index"));
}

#[test]
fn exit_statuses_tell_errors_from_wrong_usage() {
    let folder = Folder::new();
    folder.assert_fails("quire sql db --bogus", 2, "no such option");
    folder.assert_fails(
        "quire find db t",
        1,
        "error[storage]: the database db does not exist",
    );
    assert!(!folder.path("db").exists());

    for (line, fragment) in [
        (
            "quire sql db 'create table t; insert into t (1); select nope; insert into t (2)'",
            "^^^^",
        ),
        (
            "printf 'begin;\\ninsert into t (3);' | quire db",
            "error[transaction]: the script ended inside",
        ),
        (
            "printf 'select 1;\\n\\nselect\\n  1 / 0;' | quire db",
            "4 |   1 / 0",
        ),
        (
            "quire sql db --read-only 'clear table t'",
            "error[transaction]",
        ),
    ] {
        folder.assert_fails(line, 1, fragment);
    }
    assert_eq!(folder.sql("select * from t"), "1");

    // A reader that stops early is no error. This prints the first row, then the exit status.
    let long_query = "quire sql db 'select n from range(0, 99999999) as n'";
    let line = format!("({long_query}; echo $? >&3) 3>status 2>&3 | head -1; cat status");
    assert_eq!(folder.output(&line), "0\n0");
}

#[test]
fn scripts_may_be_saved_in_any_encoding() {
    let folder = Folder::new();
    let script = "-- a comment; still\r\nSELECT 'déjà; vu';\r\n.mode csv\r\nselect 1 as a";
    let with_bom = format!("\u{FEFF}{script}");
    let latin1 = script.chars().map(|character| character as u8).collect();
    let utf16 = with_bom.encode_utf16().flat_map(u16::to_le_bytes).collect();

    for content in [with_bom.into_bytes(), latin1, utf16] {
        fs::write(folder.path("a.sql"), content).unwrap();
        let printed = folder.output("quire sql :memory: -f a.sql");
        assert_eq!(printed, "\"déjà; vu\"\na\n1");
    }
}

#[test]
fn a_grid_fits_its_width_aligns_wide_text_and_escapes_controls() {
    let sql = r"select x as text, length(x) as n
                from ['日本語', '\u001b[31m\n', repeat('long ', 9)] as x";
    let wanted = "\
┌──────────────────────┬────┐
│ text                 │ n  │
├──────────────────────┼────┤
│ 日本語               │  3 │
│ \\u001b[31m\\n         │  6 │
│ long long long long… │ 45 │
└──────────────────────┴────┘";

    let line = format!("COLUMNS=29 quire sql :memory: --format table \"{sql}\"");
    assert_eq!(Folder::new().output(&line), wanted);
}

#[test]
fn pipes_and_stored_files_go_through_whole() {
    let folder = Folder::new();
    folder.output("printf 'Zip;n\\n007;1\\n' | gzip | quire import db t - --key zip:string");
    assert_eq!(
        folder.output("quire export db t --format tsv"),
        "zip\tn\n007\t1"
    );

    folder.output("head -c 600000 /dev/urandom > in");
    folder.output("quire put-file db f < in");
    folder.output("quire get-file db f out && cmp in out");
    folder.output("quire get-file db f | cmp - in");
    folder.assert_fails("quire get-file db f db", 1, "part of the database");

    assert_eq!(
        folder.output("quire list-files db"),
        r#"{"name":"f","size":600000}"#
    );
    assert_eq!(
        folder.output("quire delete-file db f && quire list-files db"),
        ""
    );
}

#[test]
fn create_object_lowers_to_a_record_table() {
    let folder = Folder::new();
    let spec = r#"{
        "object": "t",
        "max_key": 3,
        "splits": 8,
        "indexes": ["at+n"],
        "fields": [
            "at:datetime:default=2026-01-02 03:04:05",
            "n:long:default=seq(n)",
            "s:varchar:5:default=007"
        ]
    }"#;
    assert_eq!(
        folder.output(&format!("quire create-object db '{spec}'")),
        r#"{"status":"created","object":"t","value_size":21,"fields":3}"#
    );
    assert_eq!(
        folder.sql("insert into t ({key: 'abc'}) returning *"),
        r#"{"key":"abc","at":"2026-01-02T03:04:05Z","n":1,"s":"007"}"#
    );
    folder.assert_fails(
        "quire sql db \"insert into t ({key: 'abcd'})\"",
        1,
        "error[schema]",
    );
    folder.assert_fails(
        r#"quire create-object db '{"object": "u", "fields": ["a:int"], "indexes": ["b"]}'"#,
        1,
        "no field `b`",
    );
    folder.assert_fails("quire describe db u", 1, "no table");
}
