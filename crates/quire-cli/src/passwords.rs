//! A server's URL may hold a password, so no message repeats one from the command line, even where it
//! was given in the wrong place.

use std::path::Path;

use quiredb::Database;

pub fn without_passwords(mut message: String) -> String {
    let arguments = std::env::args_os().filter_map(|argument| argument.into_string().ok());
    for argument in arguments {
        if Database::is_url(Path::new(&argument)) && may_hold_password(&argument) {
            message = message.replace(&argument, "postgresql://…");
        }
    }
    message
}

fn may_hold_password(url: &str) -> bool {
    let (before_host, _) = url.rsplit_once('@').unwrap_or_default();
    // The first colon ends the scheme.
    before_host.matches(':').count() > 1 || url.contains("password=")
}

/// Prints a usage error or the help, and ends the process.
pub fn exit_with(error: &clap::Error) -> ! {
    let message = error.to_string();
    let safe_message = without_passwords(message.clone());
    if safe_message == message {
        error.exit();
    }
    eprint!("{safe_message}");
    std::process::exit(error.exit_code());
}
