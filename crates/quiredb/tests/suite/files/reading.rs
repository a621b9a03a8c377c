//! Spellings, encodings, headers and column types of the files that are read.

use quiredb::ErrorKind;

use super::{Fixture, latin, read, utf16};
use crate::assert_fails;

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
fn a_long_column_of_words_is_not_taken_for_numbers() {
    let text = format!("id,word\n{}", "1,some word\n".repeat(20_000));
    let files = Fixture::new().with("words.csv", text);
    assert_eq!(
        files.run("select count(*) from '@words.csv'").unwrap(),
        "20000"
    );
    assert_eq!(*files.notes.lock().unwrap(), "");
}
