//! Tests of the command, each in a folder of its own.

mod faults;
mod kills;
mod processes;
mod released;
mod usage;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

const QUIRE: &str = env!("CARGO_BIN_EXE_quire");

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn start(&self, program: &str, arguments: &[&str]) -> Child {
        let path = format!(
            "{}:{}",
            Path::new(QUIRE).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        let mut command = Command::new(program);
        command
            .args(arguments)
            .current_dir(self.0.path())
            .env("PATH", path)
            .env_remove("COLUMNS");
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    fn spawn(&self, arguments: &[&str]) -> Child {
        self.start(QUIRE, arguments)
    }

    /// Runs a line of the POSIX shell, in which `quire` is the command under test.
    fn shell(&self, line: &str) -> Output {
        self.start("sh", &["-c", line]).wait_with_output().unwrap()
    }

    #[track_caller]
    fn output(&self, line: &str) -> String {
        let output = self.shell(line);
        assert!(
            output.status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout)
            .unwrap()
            .trim_end()
            .to_owned()
    }

    #[track_caller]
    fn assert_fails(&self, line: &str, status: i32, fragment: &str) {
        let output = self.shell(line);
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(status) && said.contains(fragment),
            "{line}: {}: {said}",
            output.status
        );
    }

    #[track_caller]
    fn sql(&self, sql: &str) -> String {
        self.output(&format!("quire sql db \"{sql}\""))
    }
}

fn send(child: &mut Child, line: &str) {
    writeln!(child.stdin.as_mut().unwrap(), "{line}").unwrap();
}

/// `QUIRE_EFFORT` multiplies how many rounds are tried.
fn rounds(usual: u64) -> std::ops::Range<u64> {
    0..usual * std::env::var("QUIRE_EFFORT").map_or(1, |effort| effort.parse().unwrap())
}
