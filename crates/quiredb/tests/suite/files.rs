//! Data files as people really save them.

use std::fs;
use std::sync::{Arc, Mutex};

use quiredb::{Connection, ErrorKind, Result};
use tempfile::TempDir;

use crate::{assert_fails, assert_sound, memory, try_rows};

/// A database, a folder that `@` stands for in SQL, and the notes so far.
struct Fixture {
    db: Connection,
    folder: TempDir,
    notes: Arc<Mutex<String>>,
}

impl Fixture {
    fn new() -> Self {
        let mut db = memory();
        let notes = Arc::<Mutex<String>>::default();
        let kept = notes.clone();
        db.on_note(move |note| *kept.lock().unwrap() += note);
        Self {
            db,
            folder: tempfile::tempdir().unwrap(),
            notes,
        }
    }

    fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.folder.path().join(name), content).unwrap();
        self
    }

    fn run(&self, sql: &str) -> Result<String> {
        try_rows(
            &self.db,
            &sql.replace("'@", &format!("'{}/", self.folder.path().display())),
        )
    }

    fn text_of(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    #[track_caller]
    fn assert_noted(&self, fragment: &str) {
        let notes = std::mem::take(&mut *self.notes.lock().unwrap());
        assert!(notes.contains(fragment), "{notes:?}");
    }
}

/// Imports a file into a new table, and returns its rows.
fn read(name: &str, content: impl AsRef<[u8]>, options: &str) -> Result<String> {
    Fixture::new().with(name, content).run(&format!(
        "copy t from '@{name}' {{{options}}}; select * from t"
    ))
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn latin(text: &str) -> Vec<u8> {
    text.chars().map(|character| character as u8).collect()
}

#[test]
fn every_way_of_saving_a_table_gives_the_same_rows() {
    let clean = "id,name,price\n1,Café Müller,19.90\n2,Señor,5\n";
    let wanted =
        r#"{"id":1,"name":"Café Müller","price":19.9}, {"id":2,"name":"Señor","price":5.0}"#;
    let semicolons = clean.replace(',', ";");
    let texts = [
        clean.into(),
        format!("\u{FEFF}{clean}"),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.trim_end().into(),
        clean.replace(',', "\t"),
        clean.replace(',', "|"),
        clean.replace(',', ", "),
        clean.replace(',', ", ").replace("Señor", "\"Señor\""),
        clean.replace(',', ", ").replace(" Señor", "\"Señor\""),
        clean.replace('\n', ",\n"),
        semicolons.replace('.', ","),
        format!("sep=;\n{semicolons}"),
        format!("Prices\n{clean}"),
        format!("Prices, as exported\n\n{clean}"),
        format!("Prices,,\n,,\n{clean}"),
        format!("Prices, in euros, April\n\n{clean}"),
        format!("Prices,,\nRegion,North,\n{clean}"),
        format!(",,Printed 2026-04-18\n,,\n{clean}"),
        format!("Account:,12345,\nPeriod:,March,\n,,\n{clean}"),
        format!("\n{}\n,,\n\u{1A}", clean.replace('\n', "\n\n")),
        clean.replace("id,name", " id , name "),
        clean
            .lines()
            .map(|line| format!("\"{}\"\n", line.replace(',', "\",\"")))
            .collect(),
    ];
    let utf32 = format!("\u{FEFF}{clean}")
        .chars()
        .flat_map(|character| u32::from(character).to_le_bytes())
        .collect();
    let encoded = [
        latin(clean),
        utf16(&format!("\u{FEFF}{clean}"), u16::to_le_bytes),
        utf16(clean, u16::to_be_bytes),
        utf32,
    ];
    let with_crlf = texts
        .clone()
        .map(|text| text.replace("\r\n", "\n").replace('\n', "\r\n"));

    let as_bytes = texts.into_iter().chain(with_crlf).map(String::into_bytes);

    for content in as_bytes.chain(encoded) {
        for name in ["a.csv", "a"] {
            let found = read(name, &content, "").map_err(|error| error.to_string());
            assert_eq!(found.as_deref(), Ok(wanted), "{}", content.escape_ascii());
        }
    }
}

#[test]
fn every_way_of_saving_json_gives_the_same_rows() {
    let lines = "{\"a\":\"déjà vu\"}\n{\"a\":[1.0,\"]\\\"\"]}\n";
    let array = format!("[\n {}\n]", lines.trim().replace('\n', ",\n "));

    for (name, text) in [
        ("a.jsonl", lines),
        ("a.json", lines),
        ("a", lines),
        ("a.json", &array),
        ("a", &array),
        ("a.jsonl", &array),
    ] {
        for content in [
            text.into(),
            text.replace('\n', "\r\n\r\n").into(),
            format!("\u{FEFF}{text}").into(),
            utf16(text, u16::to_le_bytes),
            latin(text),
        ] {
            assert_eq!(
                read(name, &content, "").unwrap(),
                lines.trim().replace('\n', ", "),
                "{name}: {}",
                content.escape_ascii()
            );
        }
    }

    let wrapped = concat!(
        r#"{"meta": {"rows": [0]}, "data": {"x": "}", "rows": [1, 2], "y": []}, "z": 1} "#,
        r#"{"data": {"rows": 3}}"#
    );
    assert_eq!(
        read("a.json", wrapped, "path: 'data.rows'").unwrap(),
        "1, 2, 3"
    );
    assert_fails(
        read("a.json", wrapped, "path: 'rows'"),
        ErrorKind::Input,
        "it has: meta, data, z",
    );

    for broken in ["[1,]", "[1 2]", "[1", "{\"a\":1", "[NaNa]", "\"a", "[1]]"] {
        assert_fails(
            read("a.json", broken, ""),
            ErrorKind::Input,
            "a.json, line 1",
        );
    }
}

#[test]
fn a_column_is_judged_on_all_its_cells_and_loses_nothing() {
    for (cells, wanted) in [
        ("1|-2", "1, -2"),
        ("1|2.5|1e3", "1.0, 2.5, 1000.0"),
        ("501|00601", r#""501", "00601""#),
        ("+4712345678|1", r#""+4712345678", "1""#),
        ("1|12345678901234567890", r#""1", "12345678901234567890""#),
        ("0.5|9007199254740993", r#""0.5", "9007199254740993""#),
        ("0.12345678901234567891", r#""0.12345678901234567891""#),
        ("0.30000000000000004", "0.30000000000000004"),
        ("TRUE||false", "true, null, false"),
        ("2026-04-18|NaN", r#""2026-04-18", "NaN""#),
        ("1.234,5|2", "1234.5, 2.0"),
        ("192.168.100.200", r#""192.168.100.200""#),
        ("\"a\r\nb \"\"c\"\"\"", r#""a\r\nb \"c\"""#),
    ] {
        let text: String = cells.split('|').map(|cell| format!("x;{cell}\n")).collect();
        assert_eq!(
            Fixture::new()
                .with("a.csv", format!("k;v\n{text}"))
                .run("select v from '@a.csv'")
                .unwrap(),
            wanted
        );
    }

    let late = Fixture::new()
        .with("a1.csv", format!("v\n{}", "1\n".repeat(200_000)))
        .with("a2.csv", "v\n01\n");
    assert_eq!(
        late.run("select distinct v from read_csv('@a*.csv') as r")
            .unwrap(),
        r#""1", "01""#
    );
}

#[test]
fn options_settle_what_is_in_doubt() {
    // Each file is refused by itself, and is read once the options are given.
    for (content, fault, options, wanted) in [
        (
            "a;b\n1,234;x\n",
            "`decimal`",
            "decimal: ','",
            r#"{"a":1.234,"b":"x"}"#,
        ),
        (
            "a;b\n1.000;x\n",
            "`decimal`",
            "decimal: ','",
            r#"{"a":1000,"b":"x"}"#,
        ),
        (
            "a,b;c\n1,2;3\n",
            "`delimiter`",
            "delimiter: ';', types: 'string'",
            r#"{"a,b":"1,2","c":"3"}"#,
        ),
        (
            "a,b\n1,\"x\n2,y\n",
            "line 2: a quote is never closed",
            "quote: ''",
            r#"{"a":1,"b":"\"x"}, {"a":2,"b":"y"}"#,
        ),
        (
            "a,b\n1,2\n3,3,3\n4,5\n",
            "line 3: this row has 3 cells",
            "on_error: 'skip'",
            r#"{"a":1,"b":2}, {"a":4,"b":5}"#,
        ),
        (
            "a,b\n1,2,3\n4,5,6\n",
            "`skip`",
            "skip: 1, header: false, columns: ['x', 'y', 'z']",
            r#"{"x":1,"y":2,"z":3}, {"x":4,"y":5,"z":6}"#,
        ),
    ] {
        assert_fails(read("a.csv", content, ""), ErrorKind::Input, fault);
        assert_eq!(read("a.csv", content, options).unwrap(), wanted);
    }
}

#[test]
fn headers_are_found_and_their_names_made_distinct() {
    assert_eq!(
        read("a.csv", "a,a,,a_2\n1,2,3,4", "").unwrap(),
        r#"{"a":1,"a_3":2,"column2":3,"a_2":4}"#
    );
    assert_eq!(
        read("a.csv", "Title\r\nv\r\n1\r\n2\r\n", "skip: 1").unwrap(),
        r#"{"v":1}, {"v":2}"#
    );
    assert_eq!(
        read("a.csv", "Title,,\nname,2023,2024\nx,1,2\n", "").unwrap(),
        r#"{"name":"x","2023":1,"2024":2}"#
    );
}

#[test]
fn old_encodings_are_guessed_from_few_letters() {
    assert_eq!(
        read("a.csv", b"price\n\xA35", "").unwrap(),
        r#"{"price":"£5"}"#
    );
    assert_eq!(
        read("a.csv", b"a,b\n1,Troms\xF8", "").unwrap(),
        r#"{"a":1,"b":"Tromsø"}"#
    );

    let lithuanian = b"a\nA\xE8i\xFB u\xFE pagalb\xE0 ir gra\xFEi\xE0 dien\xE0 \
                       \xD0iauliuose ar Panev\xEB\xFEyje";
    assert!(read("a.csv", lithuanian, "").unwrap().contains("Ači"));
}

#[test]
fn doubtful_cells_and_wrong_options_are_never_passed_over() {
    assert_eq!(
        read("a.csv", ",a\nx,n/a\ny,1\n", "").unwrap(),
        r#"{"column0":"x","a":null}, {"column0":"y","a":1}"#
    );

    let impossible = "d\n01/02/2026\n02/31/2026\n";
    assert_fails(
        read("a.csv", impossible, "types: 'date', on_error: 'skip'"),
        ErrorKind::Input,
        "month first",
    );
    assert_fails(
        read("a.csv", "name\nSmith, John\nDoe, Jane\n", ""),
        ErrorKind::Input,
        "`delimiter`",
    );
    assert_fails(
        read(
            "a.csv",
            "d\n13/02/24",
            "types: 'date', date_format: '%d/%m/%Y'",
        ),
        ErrorKind::Input,
        "%y",
    );
    assert_fails(
        read("a.csv", "f\n9007199254740993", "types: 'float'"),
        ErrorKind::Schema,
        "exactly",
    );
    assert_eq!(
        read("a.csv", "1,2", "header: false").unwrap(),
        r#"{"column0":1,"column1":2}"#
    );
    assert_eq!(
        read("a.csv", b"a\n\xC4", "encoding: 'cp1251'").unwrap(),
        r#"{"a":"Д"}"#
    );
    assert_fails(
        read("a.csv", b"a\n\xC3\xA9\xC3\xA9\n\xE9", ""),
        ErrorKind::Input,
        "line 3",
    );
    assert_fails(
        read("a.csv", b"PK\x03\x04\0\0", ""),
        ErrorKind::Input,
        "Excel",
    );
    assert_fails(
        read("a.csv", "a", "delimter: ';'"),
        ErrorKind::Static,
        "`delimiter`",
    );
    assert_fails(
        read("a.json", "1", "header: false"),
        ErrorKind::Static,
        "does not apply",
    );
}

#[test]
fn another_way_of_quoting_may_first_show_late_in_a_file() {
    let rows = "1,NA,x\n".repeat(5000);
    let fixture = Fixture::new()
        .with("a.csv", format!("n,m,v\n{rows}2,2,\"a \\\"b\\\"\"\n"))
        .with(
            "a.tsv",
            format!("n,m,v\n{rows}2,2,\"a\n2,2,b\"\n").replace(',', "\t"),
        );

    let escaped = fixture.run("select v from '@a.csv' where n = 2");
    assert_eq!(escaped.unwrap(), r#""a \"b\"""#);
    fixture.assert_noted("read 5000 cells as null");

    let unquoted = fixture.run("select v from '@a.tsv' where n = 2");
    assert_eq!(unquoted.unwrap(), r#""\"a", "b\"""#);
    fixture.assert_noted("1 cell, on line 5002");
}

#[test]
fn declared_types_convert_exactly() {
    let load = |name: &str, content: &str, options: &str| {
        let sql = format!(
            "create table t (zip string) record (day date, total numeric(16,1));
             copy t from '@{name}' {{{options}}};
             select [zip, day, total] from t limit 1"
        );
        Fixture::new().with(name, content).run(&sql)
    };
    let wanted = r#"["501","2026-04-03","883406386745030.3"]"#;

    for day in [
        "2026-04-03",
        "03/04/2026",
        "3.4.2026",
        "2026/4/3",
        "3 Apr 2026",
        "\"April 3rd, 2026\"",
        "20260403",
    ] {
        assert_eq!(
            load(
                "a.csv",
                &format!("ZIP,Day,TOTAL\n501,{day},883406386745030.3\n502,25/12/2026,1\n"),
                ""
            )
            .unwrap(),
            wanted,
            "{day}"
        );
    }

    assert_eq!(
        load(
            "a.jsonl",
            r#"{"zip": "501", "day": "2026-04-03", "total": 883406386745030.3}"#,
            ""
        )
        .unwrap(),
        wanted
    );

    let doubtful = "zip;day;total\n501;04/03/2026;883.406.386.745.030,3\n";
    assert_fails(
        load("a.csv", doubtful, ""),
        ErrorKind::Input,
        "`date_format`",
    );
    assert_eq!(
        load("a.csv", doubtful, "date_format: '%m/%d/%Y'").unwrap(),
        wanted
    );
    assert_fails(
        load("a.csv", "zip,total\n1,1\n2,0.25\n", ""),
        ErrorKind::Schema,
        "a.csv, line 3",
    );
}

#[test]
fn an_import_is_all_or_nothing_and_says_what_it_did() {
    let fixture = Fixture::new().with(
        "a.jsonl",
        "{\"id\":2}\n{\"id\":1}\n{\"id\":2,\"v\":1}\n\n{\"id\":\n{\"v\":1}\n",
    );
    assert_fails(
        fixture.run("copy t (id) from '@a.jsonl'"),
        ErrorKind::Input,
        "a.jsonl, line 5",
    );
    assert_eq!(fixture.run("show tables").unwrap(), "");
    assert_eq!(
        fixture
            .run("copy t (id) from '@a.jsonl' {on_error: 'skip'}; select * from t")
            .unwrap(),
        r#"{"id":1}, {"id":2,"v":1}"#
    );

    for note in ["line 5", "line 6", "replaced 1 row"] {
        assert!(fixture.notes.lock().unwrap().contains(note), "{note}");
    }

    assert_fails(
        fixture.run("copy t (v) from '@a.jsonl'"),
        ErrorKind::Static,
        "another key",
    );
    assert_fails(
        fixture.run("copy t from '@none*'"),
        ErrorKind::Input,
        "no file matches",
    );

    let fixture = fixture.with("b.csv", latin("Title\nk,v\n1.5,é\n"));
    assert_eq!(
        fixture
            .run("copy u (k string) from '@b.csv'; select k from u")
            .unwrap(),
        r#""1.5""#
    );

    fixture.assert_noted("windows-125");
    let fixture = fixture.with("c.csv", "a,b\n1.0,1.50\n");
    assert_eq!(
        fixture
            .run("copy v (a, b) from '@c.csv'; select * from v")
            .unwrap(),
        r#"{"a":1,"b":"1.50"}"#
    );
}

#[test]
fn a_large_shuffled_import_is_sorted_and_indexed() {
    let lines: String = (0..60_000u64)
        .map(|n| {
            format!(
                "{{\"id\":{},\"pad\":\"{}\",\"g\":{}}}\n",
                n * 7919 % 60_000,
                "x".repeat(150),
                n % 9
            )
        })
        .collect();
    let fixture = Fixture::new().with("a.jsonl", lines);
    let sql = "create table t (id int);
         create index on t (g);
         copy t from '@a.jsonl';
         select [count(*), sum(id), (select count(*) from t where g = 0)] from t";
    assert_eq!(
        fixture.run(sql).unwrap().as_str(),
        "[60000,1799970000,6667]"
    );
    assert_sound(&fixture.db);
}

#[test]
fn exports_come_back_and_stay_text() {
    let fixture = Fixture::new();
    let sql = r#"
        create table t;
        insert into t ({a: '=1+1', n: -1}, {a: "'=x", n: 2});
        insert into t ({a: 'x;y"\n', n: null}, {a: null, n: null});
        select * from t"#;
    let rows = fixture.run(sql).unwrap();

    for name in [
        "a.csv",
        "a.tsv",
        "a.json",
        "a.jsonl",
        "a.csv.gz",
        "a.jsonl.zst",
    ] {
        assert_eq!(
            fixture
                .run(&format!("copy t to '@{name}'; select * from '@{name}'"))
                .unwrap(),
            rows,
            "{name}"
        );
    }

    assert_eq!(
        fixture.text_of("a.csv"),
        "a,n\n'=1+1,-1\n''=x,2\n\"x;y\"\"\n\",\n\"\",\n"
    );

    fixture.assert_noted("before 2 cells");
    fixture
        .run(
            "copy (select x from [{a: '=1'},
             {late: {b: [1]}}] as x) to '@b.csv' {escape_formulas: false}",
        )
        .unwrap();
    fixture
        .run("copy (select '<b>|*\n' as `a|`) to '@b.md'")
        .unwrap();
    assert_eq!(
        fixture.text_of("b.csv"),
        "a,late\n=1,\n,\"{\"\"b\"\":[1]}\"\n"
    );
    assert_eq!(
        fixture.text_of("b.md"),
        "| a\\| |\n| --- |\n| &lt;b&gt;\\|\\*<br> |\n"
    );
}

#[test]
fn earlier_lines_are_filled_out_for_a_late_column() {
    let fixture = Fixture::new();
    for name in ["a.csv", "a.md"] {
        fixture
            .run(&format!(
                "copy (select x from [{{}}, {{a: 1}}, {{b: 2, c: 3}}] as x) to '@{name}'"
            ))
            .unwrap();
    }

    assert_eq!(fixture.text_of("a.csv"), "a,b,c\n\"\",,\n1,,\n,2,3\n");
    assert_eq!(
        fixture.text_of("a.md"),
        "| a | b | c |\n| --- | --- | --- |\n|  |  |  |\n| 1 |  |  |\n|  | 2 | 3 |\n"
    );
}

#[test]
fn files_with_other_column_orders_share_an_import() {
    let lines = |line: fn(u32) -> String| String::from_iter((1..=20_000).map(line));
    let fixture = Fixture::new()
        .with(
            "1.csv",
            format!("id,v\n{}", lines(|n| format!("{n},é{n}\n"))),
        )
        .with(
            "2.csv",
            format!("v,w,id\n{}", lines(|n| format!("'=x,2,-{n}\n"))),
        );
    let sql = "copy t (id) from '@*.csv'; select * from t where id in (-20000, 20000)";
    assert_eq!(
        fixture.run(sql).unwrap(),
        r#"{"v":"=x","w":2,"id":-20000}, {"id":20000,"v":"é20000"}"#
    );

    fixture.assert_noted("off 20000 cells");
}

#[test]
fn a_failed_export_leaves_what_was_there() {
    let fixture = Fixture::new().with("a.jsonl", "old");
    assert_fails(
        fixture.run("copy (select 1 / (50000 - n) from range(0, 60000) as n) to '@a.jsonl'"),
        ErrorKind::Runtime,
        "zero",
    );
    assert_eq!(fixture.text_of("a.jsonl").as_str(), "old");
    assert_eq!(fs::read_dir(fixture.folder.path()).unwrap().count(), 1);

    let _other = Connection::open(fixture.folder.path().join("db")).unwrap();
    assert_fails(
        fixture.run("copy (select 1) to '@db'"),
        ErrorKind::Storage,
        "part of a database",
    );
    assert_fails(
        fixture.run("select * from '@db-lock'"),
        ErrorKind::Input,
        "part of a database",
    );
}

#[test]
fn a_cut_off_archive_is_refused() {
    let fixture = Fixture::new();
    for name in ["a.jsonl.gz", "a.csv.zst"] {
        fixture
            .run(&format!(
                "copy (select n from range(0, 5000) as n) to '@{name}'"
            ))
            .unwrap();
        let whole = fs::read(fixture.folder.path().join(name)).unwrap();
        assert_fails(
            read(name, &whole[..whole.len() - 5], ""),
            ErrorKind::Input,
            "damaged",
        );
    }
}

#[test]
fn an_option_that_does_nothing_is_noted() {
    let fixture = Fixture::new().with("a.csv", "name\n01/02/2026\n");
    fixture
        .run("copy t from '@a.csv' {date_format: '%d/%m/%Y'}")
        .unwrap();
    fixture.assert_noted("`date_format` was not used");
    fixture
        .run("copy t to '@b.csv' {columns: ['nmae']}")
        .unwrap();
    fixture.assert_noted("no row has a member `nmae`");
    assert_fails(
        fixture.run("copy t to '@nowhere/b.csv'"),
        ErrorKind::Storage,
        "folder does not exist",
    );
}

#[test]
fn a_gzip_file_may_be_padded_with_zeros() {
    let fixture = Fixture::new();
    fixture
        .run("copy (select 1 as a) to '@a.jsonl.gz'")
        .unwrap();
    let member = fs::read(fixture.folder.path().join("a.jsonl.gz")).unwrap();
    let zeros = vec![0; 100_000];
    let read_joined = |parts: &[&[u8]]| read("a.jsonl.gz", parts.concat(), "");

    let once = read_joined(&[&member]).unwrap();
    let twice = read_joined(&[&member, &member]).unwrap();
    assert_ne!(once, twice);
    assert_eq!(read_joined(&[&member, &[0]]).unwrap(), once);
    let padded = read_joined(&[&member, &zeros, &member, &zeros]);
    assert_eq!(padded.unwrap(), twice);

    let with_rubbish = read_joined(&[&member, &zeros, b"something else"]);
    assert_fails(with_rubbish, ErrorKind::Input, "gzip");
    let cut = read_joined(&[&member[..member.len() - 3]]);
    assert_fails(cut, ErrorKind::Input, "a.jsonl.gz");
}

#[test]
fn a_zstd_file_may_have_the_longest_window() {
    // A frame with a window of 2^31 bytes, whose only block holds `7` uncompressed.
    let frame = b"\x28\xB5\x2F\xFD\x00\xA8\x09\x00\x007";
    assert_eq!(read("a.jsonl.zst", frame, "").unwrap(), "7");
}

#[test]
fn a_number_in_a_string_is_written_without_a_guard() {
    let fixture = Fixture::new().with("old.csv", "v\n'-7.50\n");
    fixture
        .run(r#"copy (select v as v from ['-7.50', "'-7.50", '-7+5'] as v) to '@a.csv'"#)
        .unwrap();
    assert_eq!(fixture.text_of("a.csv"), "v\n-7.50\n''-7.50\n'-7+5\n");

    let read_back = |name| fixture.run(&format!("select v from '@{name}'")).unwrap();
    assert_eq!(read_back("a.csv"), r#""-7.50", "'-7.50", "-7+5""#);
    assert_eq!(read_back("old.csv"), r#""-7.50""#);
}

#[test]
fn no_rows_still_get_the_header_that_is_known() {
    let fixture = Fixture::new();
    fixture
        .run("create table d (id int); create table r (id int) record (at timestamp)")
        .unwrap();
    for (rows, options, wanted) in [
        ("(select id, x.y, 1 as z from d)", "", "id,y,z\n"),
        ("(select id from d)", "", "value\n"),
        ("r", "", "id,at\n"),
        ("r", "columns: ['at']", "at\n"),
        ("r", "header: false", ""),
        ("r", "format: 'markdown'", "| id | at |\n| --- | --- |\n"),
        ("r", "format: 'jsonl'", ""),
        ("d", "", ""),
        ("d", "columns: ['a', 'b']", "a,b\n"),
    ] {
        let sql = format!("copy {rows} to '@a.csv' {{{options}}}");
        fixture.run(&sql).unwrap();
        assert_eq!(fixture.text_of("a.csv"), wanted, "{sql}");
    }
    assert_eq!(*fixture.notes.lock().unwrap(), "");
}
