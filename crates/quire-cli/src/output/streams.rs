//! Standard output, for rows, and standard error, for everything that is said about them.

use std::env;
use std::io::{self, IsTerminal, Write};

use quiredb::Result;

use super::pager;
use super::progress::restart_progress;
use super::text::{printable, printable_lines};

/// Standard output. On a terminal, it clears the progress bar first and escapes control characters.
pub struct Stdout {
    is_terminal: bool,
}

impl Stdout {
    pub fn new() -> Self {
        Self {
            is_terminal: io::stdout().is_terminal(),
        }
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.is_terminal {
            return io::stdout().write(bytes);
        }

        restart_progress();
        let text = String::from_utf8_lossy(bytes);
        let text = printable_lines(&text);
        match pager::write(text.as_bytes()) {
            Some(outcome) => outcome?,
            None => io::stdout().write_all(text.as_bytes())?,
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

pub fn print_line(line: &str) -> Result<()> {
    Stdout::new().write_all(format!("{line}\n").as_bytes())?;
    Ok(())
}

/// Writes a line to standard error. If that fails, there is nowhere left to report it.
pub fn say(text: &str) {
    restart_progress();
    let _ = writeln!(io::stderr(), "{}", printable(text));
}

pub fn note(text: &str) {
    if text.starts_with("warning: ") {
        say(text);
    } else {
        say(&format!("note: {text}"));
    }
}

/// Whether a person is reading standard error.
pub fn is_watched() -> bool {
    io::stderr().is_terminal()
}

pub fn has_color(stream: &impl IsTerminal) -> bool {
    let is_refused = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let is_supported = env::var_os("TERM").is_some_and(|terminal| terminal != "dumb");
    stream.is_terminal() && is_supported && !is_refused
}
