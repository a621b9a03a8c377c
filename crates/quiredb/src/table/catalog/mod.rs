//! The tables, indexes and views that a database has.
//!
//! Each table's definition, with its indexes, is one JSON entry under the number of its tree, and
//! each view's is one under its name. The catalog carries a version, which every statement checks,
//! because another process may have changed it. A version is random rather than counted, so that
//! one from a transaction that was rolled back never comes again.

mod column;
mod definition;
mod evaluate;
mod formula;
mod index;
mod sql;
mod tiling;
mod view;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use column::{Column, Constant, Field, Fill, KeyColumn, KeyType};
pub(crate) use definition::{ID, Table};
pub(crate) use evaluate::{CompileFormula, Purpose};
pub(crate) use formula::{Evaluate, Formula};
pub(crate) use index::{Index, IndexKind, Part, PartValue};
use serde::Serialize;
use serde::de::DeserializeOwned;
pub(crate) use sql::path_to_sql;
pub(crate) use tiling::Tiling;
pub(crate) use view::View;

use crate::common::error::{Error, Result, err};
use crate::common::{limits, random};
use crate::storage::codec::checksum;
use crate::storage::store::{Entry, KeyRange, TreeId};
use crate::storage::txn::Txn;
use crate::storage::txn::meta::{CATALOG, FIRST_USER_TREE, META};

const VERSION_KEY: &[u8] = b"catalog";
/// Starts the key of a view. That of a table is too short to start so.
const VIEW_PREFIX: &[u8] = b"view ";

fn key_of_view(name: &str) -> Vec<u8> {
    [VIEW_PREFIX, name.as_bytes()].concat()
}

fn read_definition<T: DeserializeOwned>(entry: Entry<'_>) -> Result<T> {
    serde_json::from_slice(checksum::verified(entry)?).map_err(|cause| {
        Error::damaged(format_args!("a table's definition cannot be read: {cause}"))
    })
}

fn store_definition(txn: &mut Txn, key: &[u8], definition: &impl Serialize) -> Result<()> {
    let json = serde_json::to_vec(definition)
        .map_err(|cause| err!(Storage, "cannot store a definition: {cause}"))?;
    txn.put_payload(CATALOG, key, json)
}

#[derive(Clone, Default)]
pub(crate) struct Catalog {
    version: u64,
    tables: BTreeMap<Arc<str>, Arc<Table>>,
    views: BTreeMap<String, View>,
}

impl Catalog {
    pub fn load(txn: &Txn) -> Result<Self> {
        let mut tables = BTreeMap::new();
        let mut views = BTreeMap::new();
        for entry in txn.scan(CATALOG, KeyRange::all())? {
            let entry = entry?;
            if entry.key.starts_with(VIEW_PREFIX) {
                let view: View = read_definition(entry)?;
                views.insert(view.name.clone(), view);
            } else {
                let table = read_definition::<Table>(entry)?.laid_out()?;
                tables.insert(table.name.as_str().into(), Arc::new(table));
            }
        }

        Ok(Self {
            version: Self::stored_version(txn)?,
            tables,
            views,
        })
    }

    /// The version of the catalog that `txn` sees. It is 0 until a first table is made.
    pub fn stored_version(txn: &Txn) -> Result<u64> {
        Ok(txn.number(META, VERSION_KEY)?.unwrap_or(0))
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    /// The tables, by name.
    pub fn tables(&self) -> impl Iterator<Item = &Arc<Table>> {
        self.tables.values()
    }

    pub fn find(&self, name: &str) -> Option<&Arc<Table>> {
        self.tables.get(name)
    }

    /// The table called `name`, which must exist.
    pub fn table(&self, name: &str) -> Result<&Arc<Table>> {
        self.find(name).ok_or_else(|| {
            if self.views.contains_key(name) {
                return err!(Static, "`{name}` is a view, which can only be read")
                    .with_help("change the tables that it reads, or remove it with `drop view`");
            }
            err!(Static, "there is no table `{name}`")
                .with_help("`show tables` lists those that there are")
                .suggest(name, self.tables.keys().map(|name| &**name))
        })
    }

    /// The views, by name.
    pub fn views(&self) -> impl Iterator<Item = &View> {
        self.views.values()
    }

    pub fn find_view(&self, name: &str) -> Option<&View> {
        self.views.get(name)
    }

    /// Those of the tables and the views.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.tables
            .keys()
            .map(|name| &**name)
            .chain(self.views.keys().map(String::as_str))
    }

    /// Every index, with its table.
    pub fn indexes(&self) -> impl Iterator<Item = (&Arc<Table>, &Index)> {
        self.tables()
            .flat_map(|table| table.indexes.iter().map(move |index| (table, index)))
    }

    pub fn find_index(&self, name: &str) -> Option<(&Arc<Table>, &Index)> {
        self.indexes().find(|(_, index)| index.name == name)
    }

    /// An empty tree that no table or index uses. Dropped trees stay in the file for reuse.
    pub fn allocate_tree(&self, txn: &mut Txn) -> Result<TreeId> {
        let mut is_used = vec![false; limits::TABLES_AND_INDEXES];
        for tree in self.tables().flat_map(|table| table.trees()) {
            // The number was read from the file, so it may be out of range.
            let slot = tree.wrapping_sub(FIRST_USER_TREE) as usize;
            if let Some(is_used) = is_used.get_mut(slot) {
                *is_used = true;
            }
        }

        let Some(free_slot) = is_used.iter().position(|is_used| !is_used) else {
            return Err(err!(
                Limit,
                "a database may have at most {} tables and indexes",
                limits::TABLES_AND_INDEXES
            ));
        };
        let tree = FIRST_USER_TREE + free_slot as TreeId;
        txn.create_trees(tree + 1)?;
        // It is empty already. This spares a transaction on a server from asking about each key.
        if txn.remote().is_some() {
            txn.clear(tree)?;
        }
        Ok(tree)
    }

    /// Stores a new or changed definition.
    pub fn save(&mut self, txn: &mut Txn, table: Table) -> Result<Arc<Table>> {
        let table = Arc::new(table.laid_out()?);
        store_definition(txn, &table.tree.to_be_bytes(), &*table)?;

        // The table may have been renamed, so its old definition is found by its tree.
        self.tables.retain(|_, other| other.tree != table.tree);
        self.tables
            .insert(table.name.as_str().into(), table.clone());

        self.change_version(txn)?;
        Ok(table)
    }

    pub fn remove(&mut self, txn: &mut Txn, table: &Table) -> Result<()> {
        txn.delete(CATALOG, &table.tree.to_be_bytes())?;
        self.tables.remove(table.name.as_str());
        self.change_version(txn)
    }

    pub fn save_view(&mut self, txn: &mut Txn, view: View) -> Result<()> {
        store_definition(txn, &key_of_view(&view.name), &view)?;
        self.views.insert(view.name.clone(), view);
        self.change_version(txn)
    }

    pub fn remove_view(&mut self, txn: &mut Txn, name: &str) -> Result<()> {
        txn.delete(CATALOG, &key_of_view(name))?;
        self.views.remove(name);
        self.change_version(txn)
    }

    fn change_version(&mut self, txn: &mut Txn) -> Result<()> {
        self.version = u64::from_ne_bytes(random::bytes()?);
        txn.put_number(META, VERSION_KEY, self.version)
    }
}
