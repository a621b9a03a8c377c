//! Standard output through a pager, such as `less`.

use std::cell::RefCell;
use std::env;
use std::io::{self, Write};
use std::process::{ChildStdin, Command, Stdio};

use quiredb::{Error, ErrorKind, Result};

/// These flags leave a short result on the screen, and do not wrap a grid's lines.
const USUAL_PAGER: &str = "less -FSX";
/// The status with which `sh` says that there is no such program.
const NOT_FOUND: i32 = 127;

thread_local!(static PAGER: RefCell<Option<ChildStdin>> = const { RefCell::new(None) });

/// Shows all that `print` prints in the user's pager, and waits until they leave it.
pub fn through_pager(print: impl FnOnce() -> Result<()>) -> Result<()> {
    let chosen = env::var("PAGER")
        .ok()
        .filter(|command| !command.trim().is_empty());
    let command = chosen.as_deref().unwrap_or(USUAL_PAGER);
    let mut pager = Command::new("sh")
        .args(["-c", command])
        .stdin(Stdio::piped())
        .spawn()?;

    PAGER.set(pager.stdin.take());
    let outcome = print();
    PAGER.set(None);

    if pager.wait()?.code() == Some(NOT_FOUND) {
        let error = Error::new(
            ErrorKind::Input,
            format!("the pager `{command}` cannot be run"),
        );
        return Err(error.with_help("set PAGER, or write .pager off"));
    }
    match outcome {
        // The user has seen enough.
        Err(error) if error.is_broken_pipe() => Ok(()),
        other => other,
    }
}

pub fn is_open() -> bool {
    PAGER.with_borrow(Option::is_some)
}

/// None if no pager is open.
pub fn write(bytes: &[u8]) -> Option<io::Result<()>> {
    PAGER.with_borrow_mut(|pager| Some(pager.as_mut()?.write_all(bytes)))
}
