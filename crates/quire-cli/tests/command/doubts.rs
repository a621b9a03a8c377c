//! Doubts, for a script and for a person at a terminal.

use std::process::Output;

use crate::Folder;

const CREATE: &str = "create table t (id int); insert into t ({id: 1, town: 'Bern'}, {id: 2})";

/// Runs a program on a terminal of its own, and passes its own input and output on.
const ON_A_TERMINAL: &str = "import pty, sys; sys.exit(pty.spawn(sys.argv[1:]) >> 8)";

fn at_a_terminal(folder: &Folder, sql: &str, typed: &str) -> (Output, String) {
    let line =
        format!("echo {typed} | NO_COLOR=1 python3 -c '{ON_A_TERMINAL}' quire sql db '{sql}'");
    let output = folder.shell(&line);
    let screen = String::from_utf8_lossy(&output.stdout).into_owned();
    (output, screen)
}

#[test]
fn a_script_gets_a_note_or_with_strict_an_error() {
    let folder = Folder::new();
    folder.sql(CREATE);

    let strict = "quire sql db --strict 'delete from t where Town is null'";
    folder.assert_fails(strict, 1, "error[doubt]: no row in `t` has a member `Town`");
    assert_eq!(folder.sql("select count(*) from t"), "2");

    let said = folder.output("quire find db t '{\"Town\": \"Bern\"}' 2>&1");
    assert!(said.starts_with("note: no row in `t`"), "{said}");
    let said = folder.output("echo '{\"n\": 1}' | quire sql db \"select N from '-'\" 2>&1");
    assert!(said.contains("did you mean `n`?"), "{said}");
    assert_eq!(
        folder.output("quire sql db 'select count(zip) from t' 2>&1"),
        "0"
    );
}

#[test]
fn a_person_is_asked_before_a_doubtful_write_commits() {
    let folder = Folder::new();
    folder.sql(CREATE);
    let doubtful = "delete from t where Town is null";

    let (output, screen) = at_a_terminal(&folder, doubtful, "n");
    assert!(
        screen.contains("did you mean `town`?") && screen.contains("[y/N]"),
        "{screen}"
    );
    assert_eq!(output.status.code(), Some(1));
    assert_eq!(folder.sql("select count(*) from t"), "2");

    let (_, screen) = at_a_terminal(&folder, "select zip from t", "");
    assert!(
        screen.contains("no row in `t` has a member `zip`"),
        "{screen}"
    );
    let (_, screen) = at_a_terminal(&folder, "update t set zip = 1", "n");
    assert!(
        screen.contains("2 rows updated") && !screen.contains("[y/N]"),
        "{screen}"
    );

    let (output, _) = at_a_terminal(&folder, doubtful, "y");
    assert!(output.status.success());
    assert_eq!(folder.sql("select count(*) from t"), "0");
}
