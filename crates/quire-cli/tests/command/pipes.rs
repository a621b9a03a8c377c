//! A pipe that one statement reads more than once.

use crate::Folder;

const ROWS: &str = r"printf 'n\n1\n2\n3\n'";

#[test]
fn a_pipe_gives_all_its_rows_each_time() {
    let folder = Folder::new();
    folder.sql("create table t (id int)");
    for (sql, wanted) in [
        ("select count(*) from '-' as a, '-' as b", "9"),
        ("select count(*) from '-' as a, '/dev/stdin' as b", "9"),
        ("select count(*) from read_csv(['-', '-'])", "6"),
        ("select n from '-' where n = (select max(n) from '-')", "3"),
        (
            "select sum((select count(*) from '-' as p where p.n > i)) from range(0, 3) as i",
            "6",
        ),
        (
            "select count(*) from ['-', '-'] as path, read_csv(path) as p",
            "6",
        ),
        (
            "insert into t ({id: 1}, {id: 2}) returning (select count(*) from '-')",
            "3\n3",
        ),
    ] {
        let line = format!("{ROWS} | quire sql db \"{sql}\"");
        assert_eq!(folder.output(&line), wanted, "{sql}");
    }
}

#[test]
fn a_pipe_that_is_read_once_needs_no_temporary_file() {
    let folder = Folder::new();
    folder.output("echo 2 > other.jsonl");
    for sql in [
        "select a from '-' as a where a = 2",
        "select a from '-' as a join 'other.jsonl' as b on a = b",
        "select a from 'other.jsonl' as b join '-' as a on a = b",
        "select b from 'other.jsonl' as b where b in (select a from '-' as a)",
        "select b from 'other.jsonl' as b where b < (select max(a) from '-' as a)",
    ] {
        let sql = sql.replace("'-'", "read_jsonl('-')");
        let line = format!("seq 3 | TMPDIR=absent quire sql db \"{sql}\"");
        assert_eq!(folder.output(&line), "2", "{sql}");
    }
}
