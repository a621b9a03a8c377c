//! Making and dropping tables and indexes.

use std::sync::Arc;

use super::{Changes, Operation};
use crate::common::error::{Result, err};
use crate::common::limits;
use crate::storage::txn::meta::{FILES, SEQUENCES};
use crate::table::catalog::{Catalog, Index, Table};
use crate::value::text::quote_name;

fn check_name(name: &str) -> Result<()> {
    match name.len() {
        0 => Err(err!(
            Static,
            "a table or index needs a name that is not empty"
        )),
        1..=limits::NAME_BYTES => Ok(()),
        _ => Err(err!(
            Limit,
            "the name of a table or index may take at most {} bytes",
            limits::NAME_BYTES
        )),
    }
}

impl Changes<'_> {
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

    fn check_table_name(catalog: &Catalog, name: &str) -> Result<()> {
        check_name(name)?;
        catalog.find(name).map_or(Ok(()), |_| {
            Err(err!(Static, "the table `{name}` already exists"))
        })
    }

    pub fn create_table(&mut self, mut table: Table) -> Result<Arc<Table>> {
        Self::check_table_name(self.catalog, &table.name)?;
        table.tree = self.catalog.allocate_tree(self.txn)?;
        let table = self.save(table)?;
        self.record_statement("create_table", &table.name, &table.to_sql())
            .map(|()| table)
    }

    pub fn drop_table(&mut self, table: &Table) -> Result<()> {
        table.trees().try_for_each(|tree| self.txn.clear(tree))?;
        Arc::make_mut(self.catalog).remove(self.txn, table)?;
        self.record_statement(
            "drop_table",
            &table.name,
            &format!("drop table {}", quote_name(&table.name)),
        )
    }

    /// Returns how many rows there were.
    pub fn clear_table(&mut self, table: &Table) -> Result<u64> {
        let count = self.txn.count(table.tree)?;
        table.trees().try_for_each(|tree| self.txn.clear(tree))?;
        self.record_statement(
            "clear_table",
            &table.name,
            &format!("clear table {}", quote_name(&table.name)),
        )?;
        Ok(count)
    }

    /// Saves `renamed`, which is the table `old_name` with its new name, in its formulas too.
    pub fn rename_table(&mut self, old_name: &str, renamed: Table) -> Result<()> {
        Self::check_table_name(self.catalog, &renamed.name)?;
        let sql = format!(
            "alter table {} rename to {}",
            quote_name(old_name),
            quote_name(&renamed.name)
        );
        self.save(renamed)?;
        self.record_statement("alter_table", old_name, &sql)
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

    pub fn drop_index(&mut self, table: &Table, index: &Index) -> Result<Arc<Table>> {
        self.txn.clear(index.tree)?;
        let mut changed = table.clone();
        changed.indexes.retain(|kept| kept.tree != index.tree);
        self.record_statement(
            "drop_index",
            &table.name,
            &format!("drop index {}", quote_name(&index.name)),
        )?;
        self.save(changed)
    }

    /// Rebuilds the table's indexes from its rows.
    pub fn reindex(&mut self, table: &Table) -> Result<()> {
        let indexes = table
            .indexes
            .iter()
            .map(|index| self.fill_index(table, index))
            .collect::<Result<_>>()?;
        self.save(Table {
            indexes,
            ..table.clone()
        })
        .map(drop)
    }

    /// Removes every table, sequence and file.
    pub fn drop_everything(&mut self) -> Result<()> {
        self.store_sequences()?;
        for table in self.catalog.clone().tables() {
            table.trees().try_for_each(|tree| self.txn.clear(tree))?;
            Arc::make_mut(self.catalog).remove(self.txn, table)?;
        }
        self.txn.clear(SEQUENCES)?;
        self.txn.clear(FILES)?;
        self.record(Operation::Snapshot)
    }
}
