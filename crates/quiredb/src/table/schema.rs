//! Making and dropping tables, indexes and views.
//!
//! Each change is saved in the catalog, and goes into the history as the SQL statement that repeats
//! it. That statement is written out from the definition, so it holds no parameters.

use std::sync::Arc;

use super::tiles::Tiles;
use super::{Changes, Operation};
use crate::common::error::{Result, err};
use crate::common::limits;
use crate::storage::txn::meta::{FILES, SEQUENCES};
use crate::table::catalog::{Index, KeyType, Table, View};
use crate::value::text::quote_name;

impl Changes<'_> {
    pub fn create_table(&mut self, mut table: Table) -> Result<Arc<Table>> {
        self.check_new_table_name(&table.name)?;
        if table.is_ordinary {
            self.txn.raise_format_for("an ordinary table")?;
        }
        if table
            .key
            .iter()
            .any(|column| column.key_type == KeyType::IntOrString)
        {
            self.txn.raise_format_for("a key of ints and strings")?;
        }
        table.tree = self.catalog.allocate_tree(self.txn)?;
        table.lacks_namesake = !table.is_record() && self.txn.has_newest_format()?;
        let table = self.save(table)?;

        self.record_statement("create_table", &table.name, &table.to_sql())?;
        Ok(table)
    }

    pub fn drop_table(&mut self, table: &Table) -> Result<()> {
        self.remove_table(table)?;

        let sql = format!("drop table {}", quote_name(&table.name));
        self.record_statement("drop_table", &table.name, &sql)
    }

    /// Deletes all rows, and returns how many there were.
    pub fn clear_table(&mut self, table: &Table) -> Result<u64> {
        let count = self.txn.count(table.tree)?;
        self.clear_trees(table)?;

        let sql = format!("clear table {}", quote_name(&table.name));
        self.record_statement("clear_table", &table.name, &sql)?;
        Ok(count)
    }

    /// Saves `renamed`, which is the table `old_name` with its new name, in its formulas too.
    pub fn rename_table(&mut self, old_name: &str, mut renamed: Table) -> Result<()> {
        self.check_new_table_name(&renamed.name)?;
        // That was known of the old name only.
        renamed.lacks_namesake = false;
        let renamed = self.save(renamed)?;

        let sql = format!(
            "alter table {} rename to {}",
            quote_name(old_name),
            quote_name(&renamed.name)
        );
        self.record_statement("alter_table", old_name, &sql)
    }

    pub fn create_view(&mut self, view: View) -> Result<()> {
        self.check_new_table_name(&view.name)?;
        self.txn.raise_format_for("a view")?;
        self.record_statement("create_view", &view.name, &view.to_sql())?;
        Arc::make_mut(self.catalog).save_view(self.txn, view)
    }

    pub fn drop_view(&mut self, view: &View) -> Result<()> {
        Arc::make_mut(self.catalog).remove_view(self.txn, &view.name)?;
        let sql = format!("drop view {}", quote_name(&view.name));
        self.record_statement("drop_view", &view.name, &sql)
    }

    pub fn create_index(&mut self, table: &Table, mut index: Index) -> Result<()> {
        check_name(&index.name)?;
        if self.catalog.find_index(&index.name).is_some() {
            return Err(err!(Static, "the index `{}` already exists", index.name));
        }
        index.tree = self.catalog.allocate_tree(self.txn)?;

        let mut changed = table.clone();
        changed.indexes.push(self.fill_index(table, &index)?);
        // In order of name, so that a rebuilt database plans its queries as this one does.
        changed.indexes.sort_by(|a, b| a.name.cmp(&b.name));
        self.save(changed)?;

        self.record_statement("create_index", &table.name, &index.to_sql(&table.name))
    }

    /// Returns the table's new definition.
    pub fn drop_index(&mut self, table: &Table, index: &Index) -> Result<Arc<Table>> {
        self.txn.clear(index.tree)?;
        let sql = format!("drop index {}", quote_name(&index.name));
        self.record_statement("drop_index", &table.name, &sql)?;

        let mut changed = table.clone();
        changed.indexes.retain(|other| other.tree != index.tree);
        self.save(changed)
    }

    /// Rebuilds the table's indexes and tiles from its rows.
    pub fn reindex(&mut self, table: &Table) -> Result<()> {
        let mut changed = table.clone();
        for index in &mut changed.indexes {
            *index = self.fill_index(table, index)?;
        }
        self.retile(&mut changed)?;
        self.save(changed)?;
        Ok(())
    }

    /// Removes every table, view, sequence and file.
    pub fn drop_everything(&mut self) -> Result<()> {
        // Sequences that were left pending would come back at the end of the statement.
        self.store_sequences()?;

        let catalog = Arc::clone(self.catalog);
        for table in catalog.tables() {
            self.remove_table(table)?;
        }
        for view in catalog.views() {
            Arc::make_mut(self.catalog).remove_view(self.txn, &view.name)?;
        }
        self.txn.clear(SEQUENCES)?;
        self.txn.clear(FILES)?;
        self.record(Operation::Snapshot)
    }

    /// Stores a new or changed definition.
    pub(super) fn save(&mut self, table: Table) -> Result<Arc<Table>> {
        Arc::make_mut(self.catalog).save(self.txn, table)
    }

    /// Records a change of definition as the statement that repeats it.
    pub(super) fn record_statement(
        &mut self,
        op: &'static str,
        table: &str,
        sql: &str,
    ) -> Result<()> {
        self.record(Operation::Define { op, table, sql })
    }

    fn remove_table(&mut self, table: &Table) -> Result<()> {
        self.clear_trees(table)?;
        Arc::make_mut(self.catalog).remove(self.txn, table)
    }

    fn clear_trees(&mut self, table: &Table) -> Result<()> {
        for tree in table.trees() {
            self.txn.clear(tree)?;
        }
        Tiles::of(table).remove_all(self.txn)
    }

    fn check_new_table_name(&self, name: &str) -> Result<()> {
        check_name(name)?;
        if self.catalog.find(name).is_some() {
            return Err(err!(Static, "the table `{name}` already exists"));
        }
        if self.catalog.find_view(name).is_some() {
            return Err(err!(Static, "the view `{name}` already exists"));
        }
        Ok(())
    }
}

fn check_name(name: &str) -> Result<()> {
    if name.is_empty() {
        return Err(err!(
            Static,
            "a table or index needs a name that is not empty"
        ));
    }
    if name.len() > limits::NAME_BYTES {
        return Err(err!(
            Limit,
            "the name of a table or index may take at most {} bytes",
            limits::NAME_BYTES
        ));
    }
    Ok(())
}
