//! Checking everything that can be checked: checksums, encodings, keys, indexes, tiles and the history.
//!
//! Each check fails with an ordinary error. That error is not returned, but noted as a fault of the
//! place that was being checked, and verifying goes on. So one run tells how far the damage goes.

mod faults;
mod history;
mod indexes;
mod tiles;

use crate::common::error::{Error, Result, counted, excerpt};
use crate::run::exec::{Config, ReadContext};
use crate::storage::codec::{checksum, key, record};
use crate::storage::store::{Entry, KeyRange, TreeId};
use crate::storage::txn::Txn;
use crate::storage::txn::meta::{
    CATALOG, CHANGED_KEYS, FILES, FIRST_USER_TREE, HISTORY, META, SEQUENCES, SHAPES, TILES,
};
use crate::table::catalog::Table;
use crate::table::index::{self, Indexer};
use crate::table::stored_files;
use faults::Faults;

/// The trees that every database has, each with its name in a fault.
const SYSTEM_TREES: [(TreeId, &str); 8] = [
    (META, "the header"),
    (CATALOG, "the catalog"),
    (SHAPES, "the shapes"),
    (SEQUENCES, "the sequences"),
    (HISTORY, "the history"),
    (FILES, "the stored files"),
    (TILES, "the tiles"),
    (CHANGED_KEYS, "the tiles' changed keys"),
];

/// Returns a sentence for each fault.
pub(crate) fn verify(reading: ReadContext<'_>, config: Config) -> Result<Vec<String>> {
    let mut verifier = Verifier {
        reading,
        faults: Faults::default(),
        owned: tiles::Owned::default(),
    };
    verifier.check_system_trees()?;
    for table in reading.catalog.tables() {
        verifier.check_table(table)?;
    }
    verifier
        .faults
        .note("the stored files", check_stored_files(reading.txn))?;
    verifier.check_unused_trees()?;
    // A table with a fault may not have been counted to its end.
    if verifier.faults.named_count() == 0 {
        let outcome = verifier.owned.check_is_all(reading.txn);
        verifier.faults.note("the tiles", outcome)?;
    }

    // A history cannot be judged by a state that is damaged.
    let mut faults = verifier.faults;
    if faults.named_count() == 0 && crate::table::history::id(reading.txn)?.is_some() {
        faults.note("the history", history::check_history(reading, config))?;
    }
    Ok(faults.into_sentences())
}

struct Verifier<'v> {
    reading: ReadContext<'v>,
    faults: Faults,
    /// What the tables so far have of the trees that hold tiles.
    owned: tiles::Owned,
}

/// What a tree holds, which decides how its entries are checked and named.
#[derive(Clone, Copy)]
enum Contents<'t> {
    System,
    Rows(&'t Table),
    IndexEntries,
}

impl Contents<'_> {
    fn check(self, entry: Entry<'_>, txn: &Txn) -> Result<()> {
        match self {
            Self::System => {
                checksum::verified(entry)?;
            }
            Self::Rows(table) => check_row(table, entry, txn)?,
            Self::IndexEntries => {
                index::split(entry)?;
            }
        }
        Ok(())
    }

    fn describe(self, entry: Entry<'_>) -> String {
        let escaped_key = entry.key.escape_ascii();
        match self {
            Self::System => format!("the entry {escaped_key}"),
            Self::Rows(table) => format!("row {}", table.describe_key(entry.key)),
            Self::IndexEntries => format!("the entry {}", excerpt(&escaped_key.to_string())),
        }
    }
}

impl Verifier<'_> {
    fn check_system_trees(&mut self) -> Result<()> {
        for (tree, place) in SYSTEM_TREES {
            self.check_tree(tree, Contents::System, place)?;
        }
        Ok(())
    }

    fn check_table(&mut self, table: &Table) -> Result<()> {
        let ReadContext { txn, env, .. } = self.reading;

        let faults_before = self.faults.named_count();
        let place = format!("table `{}`", table.name);
        self.check_tree(table.tree, Contents::Rows(table), &place)?;
        let has_sound_rows =
            self.faults.named_count() == faults_before && !self.faults.has_overflowed();

        for index in &table.indexes {
            let place = format!("index `{}`", index.name);
            self.check_tree(index.tree, Contents::IndexEntries, &place)?;

            // An index cannot be judged by rows that are damaged.
            if has_sound_rows {
                let indexer = Indexer { table, index, env };
                let outcome = indexes::check_index(indexer, txn, &place, &mut self.faults);
                self.faults.note(place, outcome)?;
            }
        }
        if has_sound_rows && table.is_tiled {
            let outcome = tiles::check_tiles(self.reading, table, &mut self.owned);
            self.faults
                .note(format_args!("the tiles of `{}`", table.name), outcome)?;
        }
        Ok(())
    }

    fn check_tree(&mut self, tree: TreeId, contents: Contents<'_>, place: &str) -> Result<()> {
        let outcome = self.check_entries(tree, contents, place);
        self.faults.note(place, outcome)
    }

    /// Notes a fault for each bad entry. An error is a fault of the tree as a whole.
    fn check_entries(&mut self, tree: TreeId, contents: Contents<'_>, place: &str) -> Result<()> {
        let ReadContext { txn, env, .. } = self.reading;
        let total = txn.count(tree)?;
        let mut done = 0;
        let mut previous_key: &[u8] = &[];

        for entry in txn.scan(tree, KeyRange::all())? {
            env.monitor.tick("verifying", done, Some(total))?;
            let entry = entry?;

            let outcome = contents
                .check(entry, txn)
                .and_then(|()| check_placement(txn, tree, entry.key, previous_key));
            if outcome.is_err() {
                let name = contents.describe(entry);
                self.faults.note(format_args!("{place}, {name}"), outcome)?;
            }

            previous_key = entry.key;
            done += 1;
            // Damaged pages can form a circle, in which the scan would never end.
            if done > total {
                return Err(Error::damaged("it has more entries than it counts"));
            }
        }

        if done != total {
            return Err(Error::damaged(format_args!(
                "it counts {total} entries, but has {done}"
            )));
        }
        Ok(())
    }

    /// The trees of dropped tables and indexes are kept for reuse, and must be empty.
    fn check_unused_trees(&mut self) -> Result<()> {
        let ReadContext { txn, catalog, .. } = self.reading;
        let used: Vec<_> = catalog.tables().flat_map(|table| table.trees()).collect();

        for tree in FIRST_USER_TREE..txn.snapshot().tree_count()? {
            if used.contains(&tree) {
                continue;
            }
            let count = txn.count(tree)?;
            if count > 0 {
                let rows = counted(count, "row");
                self.faults
                    .add(format!("tree {tree}: no table owns its {rows}"));
            }
        }
        Ok(())
    }
}

/// A key must come after the one before it, and a search of its tree must find it.
fn check_placement(txn: &Txn, tree: TreeId, key: &[u8], previous_key: &[u8]) -> Result<()> {
    if key <= previous_key || txn.snapshot().get(tree, key)?.is_none() {
        return Err(Error::damaged("it is out of place in its tree"));
    }
    Ok(())
}

fn check_row(table: &Table, entry: Entry<'_>, txn: &Txn) -> Result<()> {
    // A row is decoded only as far as it is used. Writing it out uses all of it.
    let row = table.read_row(entry, txn)?;
    row.to_json()?;

    let mut own_key = Vec::new();
    if table.is_keyed() {
        table.push_key_of(&row, &mut own_key)?;
    } else {
        let mut stored_key = entry.key;
        let hidden_id = key::read_int(&mut stored_key)?;
        own_key.extend(key::of_int(hidden_id));
    }
    if own_key != entry.key {
        return Err(Error::damaged(
            "the row is stored under another key than its own",
        ));
    }

    if table.is_record()
        && let Some(field_count) = record::field_count(entry.value)
        && field_count > table.fields().len()
    {
        return Err(Error::damaged("the record has more fields than its table"));
    }
    Ok(())
}

/// Reading a file checks that its chunks are all there and add up to its size.
fn check_stored_files(txn: &Txn) -> Result<()> {
    for (name, _) in stored_files::list(txn)? {
        stored_files::read_chunks(txn, &name, |_, _| Ok(()))?;
    }
    Ok(())
}
