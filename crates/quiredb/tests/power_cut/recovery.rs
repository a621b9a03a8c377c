//! Opens what a cut left, as a user would once the power is back.
//!
//! LMDB trusts its pages, so a garbled file can crash the process. Each is therefore opened by a child: this same program,
//! told to run only the test `child_process`.

use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use quiredb::{Connection, Durability, Options};

use crate::disk::Image;

const NAME_VARIABLE: &str = "QUIRE_CUT_NAME";
const CREATE_VARIABLE: &str = "QUIRE_CUT_CREATE";
const STATE_FILE: &str = "state";
const TIME_LIMIT_SECONDS: u32 = 60;

/// All that a database holds: its dump, and then its history if it keeps one.
#[derive(Clone, PartialEq, Eq)]
pub struct State(Vec<u8>);

impl State {
    pub fn of(db: &Connection) -> quiredb::Result<Self> {
        let mut text = Vec::new();
        db.dump(&mut text)?;
        if db.is_log_enabled()? {
            db.log(0, &mut text)?;
        }
        Ok(Self(text))
    }

    pub fn mentions(&self, text: &str) -> bool {
        String::from_utf8_lossy(&self.0).contains(text)
    }
}

/// The state of a database that opens, verifies and takes a write, or else what went wrong.
pub type Outcome = Result<State, String>;

/// Opens the database `name` among the files of `image`.
pub fn recover(image: &Image, name: &str, may_create: bool) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in image {
        fs::write(folder.path().join(name), content).unwrap();
    }

    let output = Command::new(env::current_exe().unwrap())
        .args([
            "--exact",
            "recovery::child_process",
            "--ignored",
            "--nocapture",
        ])
        .env(NAME_VARIABLE, name)
        .env(CREATE_VARIABLE, may_create.to_string())
        .env("RUST_BACKTRACE", "0")
        .current_dir(folder.path())
        .stdout(Stdio::null())
        .output()
        .unwrap();
    if !output.status.success() {
        return Err(format!(
            "{}: {}",
            output.status,
            String::from_utf8_lossy(&output.stderr).trim()
        ));
    }
    Ok(State(fs::read(folder.path().join(STATE_FILE)).unwrap()))
}

#[test]
#[ignore = "the other tests run it"]
fn child_process() {
    let Ok(name) = env::var(NAME_VARIABLE) else {
        return;
    };
    let may_create = env::var(CREATE_VARIABLE).unwrap().parse().unwrap();
    end_process_after(TIME_LIMIT_SECONDS);

    let options = Options::new()
        .create(may_create)
        .durability(Durability::Off);
    let db = options.open(Path::new(&name)).unwrap().connect();
    let state = State::of(&db).unwrap();

    // Only a write uses the list of free pages. If that names a page in use, the write damages what is verified next.
    db.execute(
        "create table after_the_cut as select repeat('x', 10000)",
        (),
    )
    .unwrap();
    assert_eq!(db.verify().unwrap(), Vec::<String>::new());

    fs::write(STATE_FILE, state.0).unwrap();
}

/// Garbled pages can also form a loop.
#[allow(unsafe_code)]
fn end_process_after(seconds: u32) {
    // SAFETY: this only sets a timer, whose signal ends the process.
    unsafe { libc::alarm(seconds) };
}
