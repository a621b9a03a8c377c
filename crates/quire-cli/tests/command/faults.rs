//! A machine that is short of something, and a file that is damaged.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::Command;

use fastrand::Rng;

use crate::process::Process;
use crate::{Folder, rounds};

const PAGE_BYTES: usize = 4096;
const FILL: &str = "
    create table t (id int) as select {id: n, v: repeat(string(n), 20)} from range(0, 2000) as n;
    create index on t (v)";

/// A limit on the size of files makes writes fail as a full disk does.
#[test]
fn a_full_disk_fails_the_write_and_keeps_earlier_data() {
    let folder = Folder::new();
    folder.sql(FILL);
    let before = folder.output("quire dump db");

    for sql in [
        "update t set v = repeat(v, 30)",
        "begin; update t set v = repeat(v, 30); commit",
        "copy (select repeat(v, 90) from t) to 'a.csv'",
    ] {
        let line = format!("ulimit -f 2000; quire sql db \"{sql}\"");
        folder.assert_fails(&line, 1, "error[storage]");
    }
    folder.assert_fails("ulimit -f 300; quire compact db", 1, "error[storage]");

    assert_eq!(folder.output("quire verify db && quire dump db"), before);
    assert_eq!(folder.output("ls -A"), "db\ndb-lock");
}

#[test]
fn a_cap_on_address_space_still_lets_it_work() {
    let line = format!("ulimit -v 500000; quire sql db '{FILL}; select count(*) from t'");
    assert_eq!(Folder::new().output(&line), "2000");
}

#[test]
fn a_read_only_file_and_folder_can_be_read_as_immutable() {
    let folder = Folder::new();
    folder.sql(FILL);
    folder.output("cp \"$(command -v quire)\" .; rm db-lock; chmod 444 db; chmod 555 .");
    let run = |arguments: &[&str]| {
        let mut command = Command::new(folder.path("quire"));
        // Permissions mean nothing to root.
        if fs::metadata(folder.path("db")).unwrap().uid() == 0 {
            command.uid(65534);
        }
        command.arg("sql").arg(folder.path("db")).args(arguments);
        let output = Process::start(&mut command).finish();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };

    assert!(run(&["select 1"]).contains("open it as immutable"));
    assert_eq!(run(&["--immutable", "select count(*) from t"]), "2000\n");
    assert!(run(&["--immutable", "clear table t"]).starts_with("error[transaction]"));

    // The folder could not be deleted otherwise.
    fs::set_permissions(folder.path(""), fs::Permissions::from_mode(0o755)).unwrap();
}

#[test]
fn a_cut_or_garbled_file_is_reported_and_never_kills_the_command() {
    let folder = Folder::new();
    let mut random = Rng::with_seed(3);
    folder.sql(FILL);
    let sound_dump = folder.output("quire compact db; quire dump db") + "\n";
    let sound_file = fs::read(folder.path("db")).unwrap();

    let mut reported = 0;
    for round in rounds(24) {
        let mut damaged = sound_file.clone();
        let page = random.usize(..damaged.len() / PAGE_BYTES) * PAGE_BYTES;
        match round % 3 {
            0 => damaged.truncate(page + random.usize(1..PAGE_BYTES)),
            1 => random.fill(&mut damaged[page..page + PAGE_BYTES]),
            _ => random.fill(&mut damaged[page + 10..page + 40]),
        }
        fs::write(folder.path("db"), damaged).unwrap();

        for line in [
            "quire verify db && quire dump db",
            "quire sql db 'update t set v = 1'",
        ] {
            let output = folder.shell(line);
            let errors = String::from_utf8_lossy(&output.stderr);
            if output.status.success() {
                // The damage was in a place that this command does not need.
                let is_right = output.stdout.is_empty() || output.stdout == sound_dump.as_bytes();
                assert!(is_right, "round {round}: {line}");
            } else {
                assert_eq!(
                    output.status.code(),
                    Some(1),
                    "round {round}: {line}: {errors}"
                );
                assert!(
                    errors.contains("damaged"),
                    "round {round}: {line}: {errors}"
                );
                reported += 1;
            }
        }
    }
    assert!(reported > 20);
}

#[test]
fn running_out_of_memory_is_not_called_damage() {
    let greedy = "select n, repeat('x', 100000) || string(n) as text
                  from range(0, 100000) as n group by 1, 2";
    let line = format!("ulimit -d 200000; quire sql db \"{greedy}\"");
    Folder::new().assert_fails(&line, 1, "error[limit]: out of memory");
}

#[test]
fn a_sort_needs_temporary_files_only_past_the_memory_limit() {
    let folder = Folder::new();
    let sort = "quire sql db 'select n from range(0, 5000) as n order by -n'";
    let rows = folder.output(&format!("TMPDIR=absent {sort}"));

    assert_eq!(folder.output(&format!("{sort} --memory-limit 16kb")), rows);
    let without_files = format!("TMPDIR=absent {sort} --memory-limit 16KiB");
    folder.assert_fails(&without_files, 1, "temporary file");
    folder.assert_fails(&format!("{sort} --memory-limit 16"), 2, "such as 256MB");
}

/// The limit is on the heap, and leaves the mapped file out.
#[test]
fn large_values_pass_through_bounded_memory() {
    let folder = Folder::new();
    folder.output("head -c 200000000 /dev/urandom > large");
    folder.output(
        "ulimit -d 120000
         quire put-file db large large && quire backup db copy && quire compact db",
    );
    folder
        .output("quire get-file db large | cmp - large && quire get-file copy large | cmp - large");

    // A write that fails after much of it has reached the file still changes nothing.
    folder.assert_fails(
        "ulimit -f 600000; quire put-file db large < /dev/zero",
        1,
        "the disk is full",
    );
    folder.output("quire verify db && quire get-file db large | cmp - large");
}

#[test]
fn a_failed_or_mistyped_command_leaves_no_database() {
    let folder = Folder::new();
    for line in [
        "quire import db t missing.csv",
        "echo '{\"id\": ' | quire import db t -",
        "echo nonsense | quire replay db",
        "quire sql db 'select * from missing'",
        "quire sql 'select 1' db",
    ] {
        folder.assert_fails(line, 1, "error[");
    }
    folder.assert_fails("quire sql 'select 1'", 2, "the database is missing");
    folder.assert_fails("quire 'select 1'", 2, "the database is missing");
    assert_eq!(folder.output("ls -A"), "");

    // What was there before, or has been committed, stays.
    folder.output("quire sql empty 'select 1'");
    folder.assert_fails("quire import empty t missing.csv", 1, "missing.csv");
    folder.assert_fails(
        "quire sql used 'create table t; select * from missing'",
        1,
        "missing",
    );
    assert_eq!(folder.output("ls -A"), "empty\nempty-lock\nused\nused-lock");
}

#[test]
fn a_creation_that_was_cut_short_is_finished_by_the_next() {
    let folder = Folder::new();
    folder.output(
        "quire sql db 'select 1' && head -c 5000 db > cut && head -c 8192 /dev/zero > blank",
    );
    // The second header, which is the first commit's, is wiped.
    folder.output("dd if=/dev/zero of=cut bs=1 seek=4096 count=512 conv=notrunc");
    for name in ["cut", "blank"] {
        folder.assert_fails(&format!("quire verify {name}"), 1, "it is empty");
        folder.output(&format!(
            "quire sql {name} 'create table t' && quire verify {name}"
        ));
    }
}
