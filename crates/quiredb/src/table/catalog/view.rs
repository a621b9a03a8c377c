//! What defines a view: a query with a name.
//!
//! It is stored as JSON, so the serde names here are part of the file format.

use serde::{Deserialize, Serialize};

use crate::value::text::quote_name;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct View {
    pub name: String,
    /// The names that it gives to the query's outputs, or none.
    pub columns: Vec<String>,
    /// As it was written. Its names are looked up each time that it is used.
    pub query: String,
}

impl View {
    /// The `create view` statement.
    pub fn to_sql(&self) -> String {
        let mut sql = format!("create view {}", quote_name(&self.name));
        if !self.columns.is_empty() {
            let columns = Vec::from_iter(self.columns.iter().map(|name| quote_name(name)));
            sql += &format!(" ({})", columns.join(", "));
        }
        sql + " as " + &self.query
    }
}
