//! Everything that the command prints.
//!
//! Text from a database never reaches a terminal with its control characters: a stored escape
//! sequence could otherwise rewrite the screen. So print through this module, not with `println!`.

mod bar;
mod description;
mod doubts;
mod excerpt;
mod failure;
mod file;
mod grid;
mod pager;
mod printer;
mod progress;
mod streams;
mod text;

pub use description::print_description;
pub use doubts::{can_ask, confirm_write, show_doubt, while_running};
pub use failure::{Failure, Outcome, internal_error};
pub use file::OutputFile;
pub use grid::Grid;
pub use printer::{Printer, print_steps};
pub use progress::{restart_progress, show_progress};
pub use streams::{Stdout, has_color, is_watched, note, print_line, say};
pub use text::{counted, plain, printable, reason, size};
