//! Signal handlers: Ctrl-C cancels the work at hand, and a crash is explained to the user.
//!
//! Ctrl-C only sets a flag. The connection's progress callback polls it, so the running statement
//! fails and rolls back in the ordinary way.

#![allow(unsafe_code)]

use std::sync::atomic::{AtomicBool, Ordering};

use libc::{c_int, c_void, siginfo_t};

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);
static IS_INTERACTIVE: AtomicBool = AtomicBool::new(false);

/// Work that is blocked on a pipe never polls the flag, so the process ends this long after Ctrl-C
/// in any case.
const GRACE_SECONDS: u32 = 2;

pub fn install() {
    // LMDB maps the file and trusts its pages, so damage can show as one of these.
    for signal in [libc::SIGBUS, libc::SIGSEGV, libc::SIGABRT, libc::SIGFPE] {
        handle(signal, on_fault as *const () as usize);
    }

    handle(libc::SIGINT, on_interrupt as *const () as usize);
    handle(libc::SIGALRM, on_grace_ended as *const () as usize);

    // A write past the limit on file size then fails, as on a full disk.
    handle(libc::SIGXFSZ, libc::SIG_IGN);
}

/// In the shell, Ctrl-C never ends the process.
pub fn make_interactive() {
    IS_INTERACTIVE.store(true, Ordering::Relaxed);
}

pub fn is_interrupted() -> bool {
    IS_INTERRUPTED.load(Ordering::Relaxed)
}

pub fn forget_interrupt() {
    IS_INTERRUPTED.store(false, Ordering::Relaxed);
}

fn handle(signal: c_int, handler: usize) {
    // SAFETY: all zeros is a valid `sigaction`, and the handlers call only functions that are
    // async-signal-safe.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler;
        action.sa_flags = libc::SA_ONSTACK | libc::SA_RESTART | libc::SA_SIGINFO;
        libc::sigaction(signal, &action, std::ptr::null_mut());
    }
}

/// Ends the process with status 1. It allocates nothing, and is safe in a signal handler.
pub fn exit_saying(message: &str) -> ! {
    // SAFETY: `write` reads only the message's bytes, and both calls are safe in a signal handler.
    unsafe {
        libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
        libc::_exit(1)
    }
}

extern "C" fn on_fault(signal: c_int, info: *mut siginfo_t, _: *mut c_void) {
    // SAFETY: the system passes a valid `siginfo_t`. It holds a sender if its code is not
    // positive.
    let is_from_outside = unsafe { (*info).si_code <= 0 && (*info).si_pid() != libc::getpid() };
    if is_from_outside {
        exit_saying("error[runtime]: stopped by a signal from another process\n");
    }

    if signal == libc::SIGBUS {
        exit_saying(concat!(
            "error[storage]: the database file is damaged: ",
            "a page of it is cut off, or the disk cannot read it\n",
            "  = help: restore from a backup or a dump\n",
        ));
    }
    exit_saying(concat!(
        "error[storage]: Quire crashed, as it can on a damaged database file\n",
        "  = help: run `quire verify`; if that fails too, restore from a backup, ",
        "and if not, this is a bug in Quire\n",
    ));
}

extern "C" fn on_interrupt(_: c_int, _: *mut siginfo_t, _: *mut c_void) {
    let was_interrupted = IS_INTERRUPTED.swap(true, Ordering::Relaxed);
    if !was_interrupted && !IS_INTERACTIVE.load(Ordering::Relaxed) {
        // SAFETY: `alarm` has no preconditions, and is safe in a signal handler.
        unsafe { libc::alarm(GRACE_SECONDS) };
    }
}

extern "C" fn on_grace_ended(_: c_int, _: *mut siginfo_t, _: *mut c_void) {
    exit_saying("error[runtime]: interrupted\n");
}
