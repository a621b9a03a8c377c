//! The functions that MongoDB's pipelines and updates are lowered to. SQL cannot call them.
//!
//! `operators` has an entry for each operator that is no more than a function of its arguments, such
//! as `$concat`. `parts` has those of which stages, and the other operators, are put together.
//!
//! A function gets null for a missing value. The few that must tell the two apart are also given a
//! bool that says which it is.

mod arrays;
mod convert;
mod dates;
mod documents;
mod numbers;
mod operators;
pub(crate) mod order;
pub(crate) mod parts;
mod reach;
mod stages;
mod strings;

pub(crate) use documents::set_member;
pub(crate) use operators::{Arguments, OPERATORS, Parameter};
