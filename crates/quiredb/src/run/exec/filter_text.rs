//! A filter that is given as text, which is either JSON or a SQL condition.
//!
//! No condition starts with `{`, so the first character tells them apart. As in MongoDB's shell,
//! the JSON may be loose: `{age: {$gt: 30}}` needs no quotes.

use crate::common::error::{ErrorKind, Result};
use crate::query::plan::Binder;
use crate::query::syntax::parse_expression;
use crate::storage::datum::Owned;
use crate::table::catalog::Catalog;

/// The JSON filter that `text` is, or None if it is a SQL condition.
pub(crate) fn json_filter(text: &str) -> Result<Option<Owned>> {
    if !text.trim_start().starts_with('{') {
        return Ok(None);
    }
    loose_json("the filter", text).map(Some)
}

/// `what` names the text in an error.
pub(crate) fn loose_json(what: &str, text: &str) -> Result<Owned> {
    let json_error = match Owned::parse_json(text.as_bytes()) {
        Ok(value) => return Ok(value),
        Err(error) => error,
    };
    if let Some(value) = sql_constant(text) {
        return Ok(value);
    }

    if json_error.kind() == ErrorKind::Limit {
        return Err(json_error);
    }
    Err(json_error
        .with_kind(ErrorKind::Static)
        .within(format_args!("{what} is malformed")))
}

/// Reads `text` as a constant of SQL, whose object literals are the loose form of JSON.
fn sql_constant(text: &str) -> Option<Owned> {
    let expr = parse_expression(text).ok()?;
    let plan = Binder::new(&Catalog::default(), text, None)
        .values([&expr])
        .ok()?;
    plan.formula_value()?.as_constant().cloned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strict_and_loose_json_are_the_same_filter() {
        for text in [r#"{"name": "Ada"}"#, " {name: 'Ada'}"] {
            let filter = json_filter(text).unwrap().unwrap();
            assert_eq!(filter.to_json().unwrap(), r#"{"name":"Ada"}"#);
        }
    }

    #[test]
    fn a_condition_is_no_json_filter() {
        assert!(json_filter("name = 'Ada'").unwrap().is_none());
    }

    #[test]
    fn a_broken_object_is_a_static_error() {
        let error = json_filter("{name: ").err().unwrap();
        assert_eq!(error.kind(), ErrorKind::Static);
        assert!(error.message().starts_with("the filter is malformed"));
    }
}
