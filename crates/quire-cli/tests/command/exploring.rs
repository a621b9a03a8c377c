//! The shell as a person meets it, at a terminal, and its way with data files.

use std::fs;

use crate::Folder;

/// Types each argument after the first into the shell once it prompts, and prints all that it showed.
const TYPIST: &str = r#"
import os, pty, re, sys
child, terminal = pty.fork()
if child == 0:
    os.execvpe("quire", ["quire", sys.argv[1]], os.environ | {"NO_COLOR": "1", "TERM": "xterm", "QUIRE_HISTORY": "history"})
screen = b""
for line in [*sys.argv[2:], ".exit"]:
    start = len(screen)
    # The prompt of the line before is drawn again while that is typed, so wait for one after its end.
    while not re.search(rb"\n[^\n]*quire> ", screen[start:]):
        screen += os.read(terminal, 65536)
    os.write(terminal, line.encode() + b"\r")
os.waitpid(child, 0)
print(re.sub(r"\x1b\[[?0-9;]*[a-zA-Z]|\r", "", screen.decode()))
"#;

fn typed(folder: &Folder, db: &str, lines: &[&str]) -> String {
    let arguments = [&["-c", TYPIST, db], lines].concat();
    let output = folder.start("python3", &arguments).finish();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_shows(screen: &str, fragments: &[&str]) {
    for fragment in fragments {
        assert!(screen.contains(fragment), "no {fragment:?} in\n{screen}");
    }
}

fn with_towns() -> Folder {
    let folder = Folder::new();
    fs::write(folder.path("my towns.csv"), "town,n\nOslo,4\nBern,2\n").unwrap();
    folder
}

#[test]
fn a_data_file_opens_as_a_view_and_stays_as_it_is() {
    let folder = with_towns();
    let lines = [
        "select * from my_towns;",
        "select town from my_towns;",
        "describe my_towns;",
        "summarize my_towns;",
    ];
    let screen = typed(&folder, "my towns.csv", &lines);
    assert_shows(
        &screen,
        &[
            "as the view my_towns",
            "│ town   │ n   │\n│ string │ int │\n├",
            "│ town   │\n│ string │\n├",
            "a view of 2 rows",
            "most_common",
        ],
    );
    folder.assert_fails(
        "head -c 99 /dev/zero > junk; quire junk < /dev/null",
        1,
        "junk",
    );
    assert_eq!(
        folder.output("ls my*; cat my*"),
        "my towns.csv\ntown,n\nOslo,4\nBern,2"
    );
}

#[test]
fn a_long_result_shows_its_ends() {
    let folder = Folder::new();
    let query = "select n from range(1000, 6000) as n;";
    let screen = typed(&folder, ":memory:", &[query]);
    assert_shows(
        &screen,
        &["│ 1019 │\n│ ⋮    │\n│ 5980 │", "5000 rows (40 shown)"],
    );

    let screen = typed(
        &folder,
        ":memory:",
        &[".maxrows 3", query, ".maxrows off", query],
    );
    assert_shows(&screen, &["│ 1001 │\n│ ⋮    │\n│ 5999 │", "│ 3500 │"]);

    let piped = folder.output(&format!("quire sql :memory: --format table '{query}'"));
    assert!(piped.starts_with("┌──────┐\n│ 1000 │") && piped.contains("3500"));
}

#[test]
fn a_pager_gets_the_whole_result_and_may_leave_early() {
    let folder = Folder::new();
    fs::write(folder.path("typist.py"), TYPIST).unwrap();
    let with_pager = |pager: &str| {
        folder.output(&format!(
            "PAGER='{pager}' python3 typist.py :memory: '.pager on' 'select n from range(0, 50000) as n;'"
        ))
    };
    assert_shows(&with_pager("grep -c 4999"), &["\n15\n"]);
    assert!(!with_pager("head -1").contains("error"));
    assert_shows(
        &with_pager("no-such-pager"),
        &["the pager `no-such-pager` cannot be run"],
    );
}

#[test]
fn rows_go_to_a_file_by_its_extension() {
    let folder = with_towns();
    let lines = [
        ".output a.parquet",
        "select * from my_towns;",
        "select 1;",
        ".output b.jsonl",
        "select 1;",
        "select 2;",
        ".output",
        "select 6 * 7;",
    ];
    let screen = typed(&folder, "my towns.csv", &lines);
    assert_shows(
        &screen,
        &[
            "2 rows written to a.parquet",
            "can hold only one result",
            "│ 6 * 7 │",
        ],
    );
    assert_eq!(folder.sql("select sum(n) from 'a.parquet'"), "6");
    assert_eq!(folder.output("cat b.jsonl"), "1\n2");
}

#[test]
fn a_query_is_drawn_as_bars_or_exported() {
    let folder = with_towns();
    folder.output("quire import db towns 'my towns.csv'");
    let chart = folder.output("COLUMNS=27 quire sql db --format bar 'select * from towns'");
    assert_eq!(
        chart,
        format!("Oslo 4 {}\nBern 2 {}", "█".repeat(20), "█".repeat(10))
    );

    folder.output("quire export db 'select town from towns where n > 2;' out.xlsx --sheet Large");
    folder.output("quire import db large out.xlsx --sheet large");
    assert_eq!(folder.sql("select count(*) from large"), "1");
    folder.assert_fails(
        "quire export db 'delete from towns' out.csv",
        1,
        "error[syntax]",
    );
}
