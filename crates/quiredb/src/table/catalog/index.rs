//! What defines an index.
//!
//! It is stored as JSON within its table, so the serde names here are part of the file format.

use serde::{Deserialize, Serialize};

use super::formula::Formula;
use crate::storage::store::TreeId;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Index {
    pub name: String,
    pub tree: TreeId,
    pub kind: IndexKind,
    pub parts: Vec<Part>,
    /// For a partial index, the condition that a row must meet to be in it.
    #[serde(rename = "where")]
    pub predicate: Option<Formula>,
    #[serde(rename = "unique")]
    pub is_unique: bool,
    /// Whether a row may have several entries. It stays set until the index is rebuilt.
    pub has_held_array: bool,
    /// Whether some entry holds only the start of its value. It stays set likewise.
    pub has_cut_value: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum IndexKind {
    #[serde(rename = "ordered")]
    Ordered,
}

/// One of the values that an index sorts by, such as `age desc` in `(city, age desc)`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Part {
    pub value: PartValue,
    #[serde(rename = "descending")]
    pub is_descending: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum PartValue {
    /// One member name or more. The path goes on into each element of an array that it meets.
    #[serde(rename = "path")]
    Path(Vec<String>),
    #[serde(rename = "expression")]
    Expression(Formula),
}

impl Index {
    /// Its expressions and its predicate.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let expressions = self.parts.iter().filter_map(|part| match &part.value {
            PartValue::Expression(formula) => Some(formula),
            PartValue::Path(_) => None,
        });
        expressions.chain(&self.predicate)
    }

    pub(super) fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Formula> {
        let parts = self.parts.iter_mut();
        let expressions = parts.filter_map(|part| match &mut part.value {
            PartValue::Expression(formula) => Some(formula),
            PartValue::Path(_) => None,
        });
        expressions.chain(&mut self.predicate)
    }

    /// Whether each row has one entry, and the entries are in the order of the rows' values.
    pub fn is_plain(&self) -> bool {
        !self.has_held_array && !self.has_cut_value
    }
}
