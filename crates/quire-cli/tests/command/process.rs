//! A child process that cannot make a test hang, and does not outlive it.

#![allow(unsafe_code)]

use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, ChildStdout, Command, Output, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

/// A process is killed after this long, which ends every wait for it or its output.
const TIME_LIMIT: Duration = Duration::from_secs(300);

pub struct Process {
    /// It is taken when the process is waited for.
    child: Option<Child>,
    /// Dropping this sends the watchdog thread home.
    _watchdog: Sender<()>,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        // In a group of its own, a shell can be killed together with all that it has started.
        command
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        // SAFETY: the function only calls `signal`, which is allowed between `fork` and `exec`.
        unsafe { command.pre_exec(stop_ignoring_ctrl_c) };
        let child = command.spawn().unwrap();

        let group = child.id();
        let description = format!("{command:?}");
        let (watchdog, dismissal) = mpsc::channel();
        thread::spawn(move || {
            if dismissal.recv_timeout(TIME_LIMIT) == Err(RecvTimeoutError::Timeout) {
                eprintln!("this ran out of time, and is killed: {description}");
                signal_group(group, libc::SIGKILL);
            }
        });

        Self {
            child: Some(child),
            _watchdog: watchdog,
        }
    }

    fn child(&mut self) -> &mut Child {
        self.child.as_mut().unwrap()
    }

    pub fn take_stdin(&mut self) -> ChildStdin {
        self.child().stdin.take().unwrap()
    }

    pub fn take_stdout(&mut self) -> ChildStdout {
        self.child().stdout.take().unwrap()
    }

    pub fn send_line(&mut self, line: &str) {
        writeln!(self.child().stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    pub fn read_line(&mut self) -> String {
        // A larger buffer would swallow the start of the next line.
        let mut reader = BufReader::with_capacity(1, self.child().stdout.as_mut().unwrap());
        let mut line = String::new();
        reader.read_line(&mut line).unwrap();
        line.trim_end().to_owned()
    }

    pub fn press_ctrl_c(&mut self) {
        signal_group(self.child().id(), libc::SIGINT);
    }

    /// Closes its input, and waits for it to end.
    pub fn finish(mut self) -> Output {
        self.child.take().unwrap().wait_with_output().unwrap()
    }

    /// Kills it, and returns the output that has not been read yet.
    pub fn kill(mut self) -> String {
        self.child().kill().unwrap();
        String::from_utf8(self.finish().stdout).unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Some(child) = &mut self.child {
            signal_group(child.id(), libc::SIGKILL);
            let _ = child.wait();
        }
    }
}

/// A shell's background job ignores SIGINT, and its children would inherit that.
fn stop_ignoring_ctrl_c() -> io::Result<()> {
    // SAFETY: the default action runs none of our code.
    unsafe { libc::signal(libc::SIGINT, libc::SIG_DFL) };
    Ok(())
}

fn signal_group(leader: u32, signal: libc::c_int) {
    // SAFETY: the call takes no pointers.
    unsafe { libc::killpg(leader.cast_signed(), signal) };
}
