//! A filter that is given as text: JSON, or a SQL condition.

use crate::common::error::{ErrorKind, Result};
use crate::query::plan::Binder;
use crate::query::syntax::parse_expression;
use crate::storage::datum::Owned;

/// The filter that `text` is, if it starts as an object does and so is no SQL condition. Names need no quotes in it.
pub(crate) fn json_filter(text: &str) -> Result<Option<Owned>> {
    if !text.trim_start().starts_with('{') {
        return Ok(None);
    }
    let strict_fault = match Owned::parse_json(text.as_bytes()) {
        Ok(filter) => return Ok(Some(filter)),
        Err(fault) => fault,
    };
    let plan = parse_expression(text)
        .and_then(|expr| Binder::new(&Default::default(), text, None).values([&expr]));
    match plan
        .as_ref()
        .ok()
        .and_then(|plan| plan.formula_value()?.as_constant())
    {
        Some(filter) => Ok(Some(filter.clone())),
        None if strict_fault.kind() == ErrorKind::Limit => Err(strict_fault),
        None => Err(strict_fault
            .with_kind(ErrorKind::Static)
            .within("the filter is malformed")),
    }
}
