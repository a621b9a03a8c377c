//! Reading a filter, an update or the like from a caller's value.

use serde::Serialize;

use super::ser;
use crate::common::error::Result;
use crate::machine::filter::Filter;
use crate::machine::vm::Arguments;
use crate::run::exec::loose_json;
use crate::storage::datum::Owned;

/// `value` itself, or the object or array that it holds as text. `what` names it in an error.
pub(super) fn read_json(what: &str, value: &impl Serialize) -> Result<Owned> {
    let value = ser::to_datum(value)?;
    match value.as_str() {
        Some(text) if text.trim_start().starts_with(['{', '[']) => loose_json(what, text),
        _ => Ok(value),
    }
}

pub(super) fn read_filter(filter: &impl Serialize) -> Result<Filter> {
    Filter::parse(&read_json("the filter", filter)?)
}

/// The values that have been taken out of a filter or an update are the numbered parameters.
pub(super) fn arguments_of(given: Vec<Owned>) -> Arguments {
    Arguments {
        numbered: given,
        named: Vec::new(),
    }
}
