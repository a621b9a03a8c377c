//! The table of functions. The binder, the planner, the machine and `docs/functions.md` all learn
//! about a function from its entry here, and from nowhere else.
//!
//! To add a function, write its body beside those of its group, as `numbers::pow` is. Then add an
//! entry to that group, in one of the files here:
//!
//! ```text
//! Function::new("pow", "x, y", 2..=2, Strict(numbers::pow))
//!     .with_aliases(&["power"])
//!     .returning(Returns::Number)
//!     .with_help("`x` to the power `y`."),
//! ```
//!
//! `new` takes the name, the parameters as the manual shows them, how many arguments a call may
//! have, and the body. A `Strict` body never sees a null, since any null argument makes the result
//! null. A `Lenient` one deals with nulls itself.
//!
//! A function is taken to give the same result for the same arguments. If yours does not, mark it
//! `.stable()` or `.volatile()`. The other marks are in `definition.rs`, and most need none.

mod containers;
pub(super) mod internal;
mod many_rows;
mod strings;
mod times;
mod values;

use super::Function;

/// No limit on the number of arguments.
const MANY: usize = usize::MAX;

/// The headings of the reference, each with its functions.
pub(super) static GROUPS: &[(&str, &[Function])] = &[
    ("Casts", values::CASTS),
    ("Nulls", values::NULLS),
    ("Numbers", values::NUMBERS),
    ("Strings", strings::STRINGS),
    ("Arrays", containers::ARRAYS),
    ("Objects", containers::OBJECTS),
    ("Time", times::TIME),
    ("Generated values", values::GENERATED),
    ("Files", values::FILES),
    ("Aggregates", many_rows::AGGREGATES),
    ("Windows", many_rows::WINDOWS),
];
