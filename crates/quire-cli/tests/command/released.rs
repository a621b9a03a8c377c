//! What was written or stored with an earlier release still works with the command.

use std::fs;
use std::path::PathBuf;

use crate::{Folder, repository};

fn in_tests(path: &str) -> PathBuf {
    repository().join("tests").join(path)
}

#[test]
fn the_script_written_against_590d4ae_works() {
    let folder = Folder::new();
    let script = in_tests("released/590d4ae/program.sh");
    fs::copy(script, folder.path("program.sh")).unwrap();
    folder.output("sh program.sh");
}

#[test]
fn a_database_a_dump_and_a_log_of_format_1_open_whole() {
    let mut dumps = Vec::new();
    for (name, restore) in [
        ("1.quire", "mv 1.quire db"),
        ("1.dump", "quire replay db 1.dump"),
        ("1.log", "quire replay db 1.log"),
    ] {
        let folder = Folder::new();
        fs::copy(in_tests("formats").join(name), folder.path(name)).unwrap();
        folder.output(restore);

        folder.output("quire verify db");
        let admins = folder.sql("select id from people where 'admin' in tags");
        assert_eq!(admins, "1");
        let total = folder.sql("select sum(total) from invoices");
        assert_eq!(total, r#""1500.85""#);
        assert_eq!(folder.sql("select count(*) from anything"), "13");
        assert_eq!(folder.output("quire get-file db hello.txt"), "hello");
        dumps.push(folder.output("quire dump db"));
    }

    // Equal contents give equal dumps, so none of the three lacks what another has.
    assert!(dumps.iter().all(|dump| *dump == dumps[0]));
}
