//! Holds chunks against `next_row`, on random files with many flaws.

use std::mem;
use std::sync::{Arc, Mutex};

use fastrand::Rng;

use super::{FileOptions, FileRows, OtherReads, PathSet, total_size_bytes};
use crate::common::error::{Error, Result};
use crate::common::limits;
use crate::common::monitor::{Hooks, Monitor};
use crate::storage::datum::{Datum, Owned};
use crate::storage::sort::Budget;
use crate::table::StatementEnv;

const NAMES: &[&str] = &["a", "b", "c", "é"];
const LINE_ENDINGS: &[&str] = &["\n", "\n", "\n", "\r\n", "\r", "\n\n", "\n\u{FEFF}"];

/// Each of these lists has its entries parted by `|`.
const GOOD_JSON: &str = r#"null|true|false|0|-0|-12|1.50|2E+3|1e-999|12345678901234567890|""|"x"|"blåbær"|"a string that is too long to be held in place"|"\"\\\/\n\u0000"|"\ud83d\ude00"|[]|{ }"#;
const ODD_JSON: &str = r#"NaN|-Infinity|1e999|123456789012345678901234567890123|01|1.|.5|-|+1|1e|tru|"\ud83d"|"\ude00"|"\ud83d\u0041"|"\u+123"|"\x"|"	"|"|[1,]|{"a"}|{"a":1,}|1 2|"#;
const GOOD_CELLS: &str = "1|-20|300|4|| 5 |NA|\"6\"";
const ODD_CELLS: &str = "x|1.5|007|'=1|'-2|#7|# so|5\" nail|\"|\"a\"b|\"a,\tb\"|\"a\nb\"|\"a\r\n\"\"b\"| \"a\" |\"a\\\"b\"|\"\\\\\"|\"\"|[1]|{\"a\":1}|a|é";

/// All that a reading of some files gives.
#[derive(Debug, Default, PartialEq)]
struct Reading {
    rows: Vec<Vec<Owned>>,
    error: Option<String>,
    notes: Vec<String>,
}

struct Case {
    folder: tempfile::TempDir,
    options: String,
    paths: PathSet,
}

impl Case {
    fn new(files: &[Vec<u8>], options: String, paths: PathSet) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (number, text) in files.iter().enumerate() {
            std::fs::write(folder.path().join(number.to_string()), text).unwrap();
        }
        Self {
            folder,
            options,
            paths,
        }
    }

    fn pattern(&self) -> Owned {
        Datum::string(self.folder.path().join("*").to_str().unwrap())
    }

    fn read(&self, read: impl FnOnce(FileRows, &mut Vec<Vec<Owned>>) -> Result<()>) -> Reading {
        let notes = Arc::new(Mutex::new(Vec::new()));
        let options = Owned::parse_json(self.options.as_bytes()).unwrap();
        let options = FileOptions::parse(&options).unwrap();

        let mut rows = Vec::new();
        let outcome = FileRows::open(&self.pattern(), options, &OtherReads::NONE, &env(&notes))
            .and_then(|file_rows| read(file_rows, &mut rows));
        let error = outcome
            .err()
            .map(|it| format!("{} {:?}", it.message(), it.help()));
        let notes = mem::take(&mut *notes.lock().unwrap());
        Reading { rows, error, notes }
    }

    fn read_by_rows(
        &self,
        file_rows: &mut FileRows,
        most: usize,
        rows: &mut Vec<Vec<Owned>>,
    ) -> Result<()> {
        while rows.len() < most
            && let Some(row) = file_rows.next_row()?
        {
            let mut values = vec![Datum::Null; self.paths.paths().len()];
            self.paths.pick(&row, &mut values)?;
            rows.push(values);
        }
        Ok(())
    }

    /// Cuts all the chunks first, and decodes them in a random order.
    fn read_by_chunks(
        &self,
        mut file_rows: FileRows,
        random: &mut Rng,
        rows: &mut Vec<Vec<Owned>>,
    ) -> Result<()> {
        self.read_by_rows(&mut file_rows, random.usize(..3), rows)?;
        let mut chunks = Vec::new();
        while let Some(chunk) = file_rows.next_chunk_of(1 << random.usize(..13))? {
            chunks.push((chunks.len(), chunk));
        }
        drop(file_rows);

        random.shuffle(&mut chunks);
        let mut decoded = Vec::new();
        for (number, chunk) in chunks {
            let mut taken = Vec::new();
            let outcome = chunk.decode(&self.paths, |values| {
                taken.push(values.iter_mut().map(mem::take).collect());
            });
            decoded.push((number, taken, outcome));
        }

        decoded.sort_by_key(|(number, ..)| *number);
        for (_, taken, outcome) in decoded {
            rows.extend(taken);
            outcome?;
        }
        Ok(())
    }

    fn check(&self, random: &mut Rng) {
        let expected = self.read(|mut it, rows| self.read_by_rows(&mut it, usize::MAX, rows));
        let found = self.read(|it, rows| self.read_by_chunks(it, random, rows));
        assert_eq!(found, expected, "{} {:?}", self.options, self.paths.paths());
    }
}

fn env(notes: &Arc<Mutex<Vec<String>>>) -> StatementEnv {
    let notes = notes.clone();
    let hooks = Hooks {
        on_note: Some(Arc::new(move |note| {
            notes.lock().unwrap().push(note.to_owned())
        })),
        ..Hooks::default()
    };
    StatementEnv {
        used_bytes: Default::default(),
        monitor: Monitor::start(&Arc::new(hooks)),
        doubt_log: Default::default(),
        budget: Budget::default(),
        compile: |_, _, _| Err(Error::internal("files have no formulas")),
        allows_files: true,
        now: Default::default(),
        pipes: Default::default(),
        chores: None,
    }
}

fn one_of<'t>(random: &mut Rng, choices: &[&'t str]) -> &'t str {
    choices[random.usize(..choices.len())]
}

fn entry_of<'t>(random: &mut Rng, list: &'t str) -> &'t str {
    one_of(random, &Vec::from_iter(list.split('|')))
}

fn random_paths(random: &mut Rng) -> PathSet {
    let mut paths = Vec::new();
    for _ in 0..random.usize(..4) {
        let length = random.choice([0, 1, 1, 1, 1, 1, 2, 2, 2, 3]).unwrap();
        paths.push(
            (0..length)
                .map(|_| one_of(random, NAMES).to_owned())
                .collect(),
        );
    }
    PathSet::new(paths)
}

fn random_json(random: &mut Rng, depth: usize) -> String {
    let count = random.usize(1..5);
    let comma = one_of(random, &[",", ",", " ,\t"]);
    match random.usize(..100) {
        0 => {
            let levels = limits::VALUE_NESTING - depth + random.usize(..2);
            let (open, close) = random.choice([("[", "]"), ("{\"a\":", "}")]).unwrap();
            format!("{}1{}", open.repeat(levels), close.repeat(levels))
        }
        1..3 => entry_of(random, ODD_JSON).to_owned(),
        3..10 => {
            let elements: Vec<_> = (0..count).map(|_| random_json(random, depth + 1)).collect();
            format!("[{}]", elements.join(comma))
        }
        chance if chance < 95 / (depth + 1) => {
            let mut members = Vec::new();
            for _ in 0..count {
                let name = one_of(random, &["a", "b", "c", "é", "\\u0061", "\\u00e9", "ab"]);
                let colon = one_of(random, &[":", ":", " : "]);
                members.push(format!(
                    "\"{name}\"{colon}{}",
                    random_json(random, depth + 1)
                ));
            }
            format!("{{{}}}", members.join(comma))
        }
        _ => entry_of(random, GOOD_JSON).to_owned(),
    }
}

fn random_record(random: &mut Rng, delimiter: &str) -> String {
    if random.usize(..40) == 0 {
        return NAMES.join(delimiter);
    }
    let mut cells = Vec::new();
    for _ in 0..random.choice([3, 4, 4, 4, 4, 4, 4, 4, 4, 5]).unwrap() {
        let list = if random.usize(..8) == 0 {
            ODD_CELLS
        } else {
            GOOD_CELLS
        };
        cells.push(entry_of(random, list));
    }
    cells.join(delimiter)
}

/// One or two files of random lines below `top`, in which a few bytes are then changed.
fn random_files(random: &mut Rng, top: &str, line: impl Fn(&mut Rng) -> String) -> Vec<Vec<u8>> {
    let mut files = Vec::new();
    for _ in 0..random.usize(1..3) {
        let mut text = top.as_bytes().to_vec();
        for _ in 0..random.usize(..60) {
            text.extend(one_of(random, LINE_ENDINGS).bytes());
            let mut line = line(random).into_bytes();
            if !line.is_empty() && random.usize(..20) == 0 {
                let at = random.usize(..line.len());
                line[at] = random.choice(*b"\xFF\xC3\x01\"\\,:{}[] 0e").unwrap();
            }
            text.extend(line);
        }
        files.push(text);
    }
    files
}

/// The encoding is given, since a guess at it is noted when the text is cut, ahead of the rows.
fn random_options(random: &mut Rng, format: &str, more: &str) -> String {
    let on_error = one_of(random, &["skip", "skip", "fail"]);
    format!(r#"{{"format":"{format}","encoding":"utf-8","on_error":"{on_error}"{more}}}"#)
}

#[test]
fn chunks_of_json_give_what_rows_do() {
    for seed in 0..120 {
        let random = &mut Rng::with_seed(seed);
        let files = random_files(random, "{}", |random| random_json(random, 0));
        let format = one_of(random, &["jsonl", "jsonl", "json"]);
        let options = random_options(random, format, "");
        Case::new(&files, options, random_paths(random)).check(random);
    }
}

#[test]
fn chunks_of_cells_give_what_rows_do() {
    const OPTIONS: &[&str] = &[
        "",
        r#","types":{"a":"int","b":"float"}"#,
        r#","types":{"b":"json","c":"bool"}"#,
        r#","quote":"""#,
        r#","escape":"\\""#,
        r##","comment":"#""##,
    ];
    for seed in 0..120 {
        let random = &mut Rng::with_seed(seed);
        let delimiter = one_of(random, &[",", ",", ", ", "\t"]);
        let top = one_of(random, &["", "", "# a title\n"]).to_owned() + &NAMES.join(delimiter);
        let files = random_files(random, &top, |random| random_record(random, delimiter));
        let more = one_of(random, OPTIONS);
        let options = random_options(random, "csv", more);
        Case::new(&files, options, random_paths(random)).check(random);
    }
}

#[test]
fn a_chunk_that_is_dropped_holds_no_later_note_back() {
    let options = r#"{"format":"jsonl","on_error":"skip"}"#.to_owned();
    let case = Case::new(
        &[b"x\ny\nNaN\n".to_vec()],
        options,
        PathSet::new(Vec::new()),
    );
    let reading = case.read(|mut file_rows, _| {
        let first = file_rows.next_chunk_of(1)?;
        while let Some(chunk) = file_rows.next_chunk_of(1)? {
            chunk.decode(&case.paths, |_| {})?;
        }
        drop(first);
        Ok(())
    });

    let [skipped, repaired] = &reading.notes[..] else {
        panic!("{reading:?}");
    };
    assert!(skipped.starts_with("skipped") && skipped.contains("line 2"));
    assert!(repaired.starts_with("read NaN") && repaired.ends_with("line 3"));
}

#[test]
fn short_rows_make_short_chunks() {
    let options = r#"{"format":"jsonl"}"#.to_owned();
    let case = Case::new(&[b"1\n".repeat(50_000)], options, PathSet::new(Vec::new()));
    let reading = case.read(|mut file_rows, _| {
        while let Some(chunk) = file_rows.next_chunk_of(256 << 10)? {
            let mut count = 0;
            chunk.decode(&case.paths, |_| count += 1)?;
            assert!(count <= 1 << 14);
        }
        Ok(())
    });
    assert_eq!(reading, Reading::default());
}

#[test]
fn only_files_have_a_total_size() {
    let case = Case::new(
        &[vec![0; 3], vec![0; 4]],
        String::new(),
        PathSet::new(Vec::new()),
    );
    let mut env = env(&Arc::default());
    assert_eq!(total_size_bytes(&case.pattern(), &env), Some(7));
    assert_eq!(total_size_bytes(&"-".into(), &env), None);

    env.allows_files = false;
    assert_eq!(total_size_bytes(&case.pattern(), &env), None);
}

#[test]
fn chunks_can_go_to_other_threads() {
    fn can_be_shared<T: Send + Sync + 'static>() {}
    can_be_shared::<super::row_chunk::RowChunk>();
    can_be_shared::<PathSet>();
}
