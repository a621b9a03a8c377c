//! What a user types, and what comes back.

use std::fs;
use std::path::Path;

use crate::Folder;

/// In a `console` block, what follows a `$` line is its standard output and standard error.
#[test]
fn the_manuals_commands_print_what_it_says() {
    let repository = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let (pages, mut commands) = (
        fs::read_dir(repository.join("docs"))
            .unwrap()
            .map(|entry| entry.unwrap().path()),
        0,
    );
    for page in pages.chain([repository.join("README.md")]) {
        let (folder, text) = (Folder::new(), fs::read_to_string(&page).unwrap());
        std::os::unix::fs::symlink(repository.join("examples"), folder.path("examples")).unwrap();
        for block in text
            .split("```console")
            .skip(1)
            .map(|rest| rest.split("\n```").next().unwrap())
        {
            for (line, wanted) in block
                .split("\n$ ")
                .skip(1)
                .map(|entry| entry.split_once('\n').unwrap_or((entry, "")))
            {
                let printed = folder.shell(&format!("({line}) 2>&1")).stdout;
                assert_eq!(
                    String::from_utf8_lossy(&printed).trim_end(),
                    wanted.trim_end(),
                    "{}: {line}",
                    page.display()
                );
                commands += 1;
            }
        }
        if page.ends_with("README.md") {
            assert!(
                folder
                    .output("quire sql :memory: -f examples/tour.sql")
                    .contains("Oslo")
            );
        }
    }
    assert!(commands > 10);
}

#[test]
fn every_command_has_an_example_in_its_help() {
    let (folder, mut count) = (Folder::new(), 0);
    for line in folder
        .output("quire --help")
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .lines()
        .take_while(|line| !line.contains("help "))
    {
        let name = line.split_whitespace().next().unwrap();
        assert!(
            folder
                .output(&format!("quire {name} --help"))
                .split("Example:")
                .nth(1)
                .unwrap()
                .contains(&format!("quire {name}"))
        );
        count += 1;
    }
    assert!(
        count > 5
            && folder
                .output("quire completions bash")
                .contains("create-index")
    );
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
    folder.assert_fails(
        "quire sql db 'create table t; insert into t (1); select nope; insert into t (2)'",
        1,
        "^^^^",
    );
    folder.assert_fails(
        "printf 'begin;\\ninsert into t (3);' | quire db",
        1,
        "error[transaction]: the script ended inside",
    );
    folder.assert_fails(
        "printf 'select 1;\\n\\nselect\\n  1 / 0;' | quire db",
        1,
        "4 |   1 / 0",
    );
    folder.assert_fails(
        "quire sql db --read-only 'clear table t'",
        1,
        "error[transaction]",
    );
    assert_eq!(folder.sql("select * from t"), "1");
    assert_eq!(
        folder.output(
            "(quire sql db 'select n from range(0, 99999999) as n'; echo $? >&3) 3>status 2>&3 | head -1; cat status"
        ),
        "0\n0"
    );
}

#[test]
fn scripts_may_be_saved_in_any_encoding() {
    let (folder, script) = (
        Folder::new(),
        "-- a comment; still\r\nSELECT 'déjà; vu';\r\n.mode csv\r\nselect 1 as a",
    );
    let utf16 = "\u{FEFF}"
        .encode_utf16()
        .chain(script.encode_utf16())
        .flat_map(u16::to_le_bytes)
        .collect();
    for content in [
        format!("\u{FEFF}{script}").into_bytes(),
        script.chars().map(|it| it as u8).collect(),
        utf16,
    ] {
        fs::write(folder.path("a.sql"), content).unwrap();
        assert_eq!(
            folder.output("quire sql :memory: -f a.sql"),
            "\"déjà; vu\"\na\n1"
        );
    }
}

#[test]
fn a_grid_fits_its_width_aligns_wide_text_and_escapes_controls() {
    let sql = r"select x as text, length(x) as n from ['日本語', '\u001b[31m\n', repeat('long ', 9)] as x";
    let wanted = "\
┌──────────────────────┬────┐
│ text                 │ n  │
├──────────────────────┼────┤
│ 日本語               │  3 │
│ \\u001b[31m\\n         │  6 │
│ long long long long… │ 45 │
└──────────────────────┴────┘";
    assert_eq!(
        Folder::new().output(&format!(
            "COLUMNS=29 quire sql :memory: --format table \"{sql}\""
        )),
        wanted
    );
}

#[test]
fn pipes_and_stored_files_go_through_whole() {
    let folder = Folder::new();
    assert_eq!(
        folder.output(
            "printf 'Zip;n\\n007;1\\n' | gzip | quire import db t - --key zip:string; quire export db t --format tsv"
        ),
        "zip\tn\n007\t1"
    );
    folder.output("head -c 600000 /dev/urandom > in; quire put-file db f < in && quire get-file db f out && cmp in out && quire get-file db f | cmp - in");
    folder.assert_fails("quire get-file db f db", 1, "part of the database");
    assert_eq!(
        folder.output("quire list-files db; quire delete-file db f; quire list-files db"),
        r#"{"name":"f","size":600000}"#
    );
}

#[test]
fn create_object_lowers_to_a_record_table() {
    let folder = Folder::new();
    let spec = r#"{"object": "t", "max_key": 3, "splits": 8, "indexes": ["at+n"], "fields": ["at:datetime:default=2026-01-02 03:04:05", "n:long:default=seq(n)", "s:varchar:5:default=007"]}"#;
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
