//! A server's URL may hold a password, so no message repeats one from the command line, even where it
//! was given in the wrong place.

use std::path::Path;

use quiredb::Database;

pub fn without_passwords(mut message: String) -> String {
    let arguments = std::env::args_os().filter_map(|argument| argument.into_string().ok());
    for url in arguments.filter(|argument| Database::is_url(Path::new(argument))) {
        message = message.replace(&url, "postgresql://…");
    }
    message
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
