//! Tests of the command, each in a folder of its own.

mod doubts;
mod exploring;
mod faults;
mod kills;
mod pipes;
mod process;
mod processes;
mod released;
mod server;
mod usage;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use process::Process;

const QUIRE: &str = env!("CARGO_BIN_EXE_quire");

/// A temporary folder to run commands in.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn start(&self, program: &str, arguments: &[&str]) -> Process {
        let quire_folder = Path::new(QUIRE).parent().unwrap().display();
        let usual_path = std::env::var("PATH").unwrap();
        Process::start(
            Command::new(program)
                .args(arguments)
                .current_dir(self.0.path())
                .env("PATH", format!("{quire_folder}:{usual_path}"))
                .env_remove("COLUMNS"),
        )
    }

    /// Starts `quire`, and leaves it running.
    fn spawn(&self, arguments: &[&str]) -> Process {
        self.start(QUIRE, arguments)
    }

    /// Runs a line of the POSIX shell, in which `quire` is the command under test.
    fn shell(&self, line: &str) -> Output {
        self.start("sh", &["-c", line]).finish()
    }

    /// What a line prints. It must succeed.
    #[track_caller]
    fn output(&self, line: &str) -> String {
        let output = self.shell(line);
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{line}: {errors}");

        let printed = String::from_utf8(output.stdout).unwrap();
        printed.trim_end().to_owned()
    }

    #[track_caller]
    fn assert_fails(&self, line: &str, status: i32, fragment: &str) {
        let output = self.shell(line);
        let errors = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{line}: {errors}");
        assert!(errors.contains(fragment), "{line}: {errors}");
    }

    /// Runs SQL on the folder's database, `db`.
    #[track_caller]
    fn sql(&self, sql: &str) -> String {
        self.output(&format!("quire sql db \"{sql}\""))
    }
}

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// `QUIRE_EFFORT` multiplies how many rounds are tried.
fn rounds(usual_count: u64) -> Range<u64> {
    let effort = match std::env::var("QUIRE_EFFORT") {
        Ok(text) => text.parse().unwrap(),
        Err(_) => 1,
    };
    0..usual_count * effort
}
