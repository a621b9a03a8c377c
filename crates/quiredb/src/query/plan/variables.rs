//! The numbered variables that a statement's names have been resolved to.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Expr, Node};
use crate::table::catalog::{Column, Table};

pub(crate) type VarId = usize;
pub(crate) type VarSet = BTreeSet<VarId>;

/// For each variable, its table if it is a stored row.
#[derive(Default)]
pub(crate) struct Variables(Vec<Option<Arc<Table>>>);

impl Variables {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn add(&mut self, table: Option<Arc<Table>>) -> VarId {
        self.0.push(table);
        self.0.len() - 1
    }

    pub fn table(&self, var: VarId) -> Option<&Arc<Table>> {
        self.0[var].as_ref()
    }

    /// The variables that are stored rows, with their tables.
    pub fn stored_rows(&self) -> impl Iterator<Item = (VarId, &Arc<Table>)> {
        (0..self.len()).filter_map(|var| Some((var, self.table(var)?)))
    }

    pub(super) fn make_row(&mut self, var: VarId, table: &Arc<Table>) {
        self.0[var] = Some(table.clone());
    }

    /// The names that lead from the row `var` to `expr`, if that is a path.
    pub fn path_in(&self, var: VarId, expr: &Expr) -> Option<Vec<String>> {
        if let Node::Member(name) = &expr.node {
            let mut path = self.path_in(var, &expr.args[0])?;
            path.push(name.clone());
            return Some(path);
        }
        if let Node::Column(row, column) = expr.node
            && row == var
        {
            // The hidden id of a table without a key has no name.
            let table = self.table(var)?;
            let is_named = table.is_keyed() || matches!(column, Column::Field(_));
            return is_named.then(|| vec![table.column_name(column).to_owned()]);
        }
        (expr.node == Node::Var(var)).then(Vec::new)
    }

    /// Like [`Self::path_in`], but the path may have one `[*]`. It is left out, as `items[*].sku`
    /// has the values that an index of `items.sku` holds.
    pub fn fanned_path_in(&self, var: VarId, expr: &Expr) -> Option<Vec<String>> {
        let Node::Map(element) = expr.node else {
            return self.path_in(var, expr);
        };
        let mut path = self.path_in(var, &expr.args[0])?;
        if path.is_empty() {
            return None;
        }
        path.extend(self.path_in(element, &expr.args[1])?);
        Some(path)
    }
}
