//! Checking everything that can be checked: checksums, encodings, keys, indexes and the history.

use std::cmp::Ordering;
use std::sync::Arc;
use std::time::Duration;

use super::apply::apply_all;
use super::line::Line;
use crate::common::error::{Error, Result, counted, excerpt};
use crate::run::exec::{Config, Engine, ReadContext, Session};
use crate::storage::codec::{checksum, key, record};
use crate::storage::lmdb::MapOptions;
use crate::storage::sort::Spool;
use crate::storage::store::{Durability, Entry, KeyRange, TreeId};
use crate::storage::txn::meta::{
    CATALOG, FILES, FIRST_USER_TREE, HISTORY, META, SEQUENCES, SHAPES,
};
use crate::table::catalog::{Index, Table};
use crate::table::history::{self, Recorded};
use crate::table::index::{self, Indexer};
use crate::table::stored_files;

/// Past this many faults, the rest are only counted.
const MOST_NAMED: usize = 1000;

struct Verifier<'v> {
    reading: ReadContext<'v>,
    faults: Vec<String>,
    unnamed: u64,
}

/// Returns a sentence for each fault.
pub(crate) fn verify(reading: ReadContext<'_>, config: Config) -> Result<Vec<String>> {
    let mut verifier = Verifier {
        reading,
        faults: Vec::new(),
        unnamed: 0,
    };
    let own_trees = [
        (META, "header"),
        (CATALOG, "catalog"),
        (SHAPES, "shapes"),
        (SEQUENCES, "sequences"),
        (HISTORY, "history"),
        (FILES, "stored files"),
    ];
    for (tree, name) in own_trees {
        verifier.walk(
            tree,
            &format!("the {name}"),
            |entry| format!("the entry {}", entry.key.escape_ascii()),
            |entry| checksum::verified(entry).map(drop),
        )?;
    }
    for table in reading.catalog.tables() {
        verifier.table(table)?;
    }
    let files = stored_files::list(reading.txn).and_then(|files| {
        files.iter().try_for_each(|(name, _)| {
            stored_files::read_chunks(reading.txn, name, |_, _| Ok(())).map(drop)
        })
    });
    verifier.note("the stored files", files)?;
    verifier.unused_trees()?;
    if verifier.faults.is_empty() && history::id(reading.txn)?.is_some() {
        let folded = verifier.history(config);
        verifier.note("the history", folded)?;
    }
    verifier
        .faults
        .extend((verifier.unnamed > 0).then(|| format!("and {} more", verifier.unnamed)));
    Ok(verifier.faults)
}

fn damaged_if(is_wrong: bool, what: &str) -> Result<()> {
    if is_wrong {
        Err(Error::damaged(what))
    } else {
        Ok(())
    }
}

impl Verifier<'_> {
    fn add(&mut self, fault: String) {
        if self.faults.len() < MOST_NAMED {
            self.faults.push(fault)
        } else {
            self.unnamed += 1
        }
    }

    /// Takes a failure as a fault of `place`.
    fn note(&mut self, place: impl std::fmt::Display, outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(error) if error.is_interrupted() => return Err(error),
            Err(error) => self.add(format!(
                "{place}: {}",
                error
                    .message()
                    .trim_start_matches("the database file is damaged: ")
            )),
            Ok(()) => {}
        }
        Ok(())
    }

    /// Checks each entry of a tree, and that the tree finds it by its key.
    fn walk(
        &mut self,
        tree: TreeId,
        place: &str,
        name: impl Fn(Entry<'_>) -> String,
        check: impl Fn(Entry<'_>) -> Result<()>,
    ) -> Result<()> {
        let ReadContext { txn, env, .. } = self.reading;
        let mut walk = || {
            let (total, mut done, mut last) = (txn.count(tree)?, 0, &[][..]);
            for entry in txn.scan(tree, KeyRange::all())? {
                env.monitor.tick("verifying", done, Some(total))?;
                let entry = entry?;
                let is_lost = || {
                    Ok::<_, Error>(
                        entry.key <= last || txn.snapshot().get(tree, entry.key)?.is_none(),
                    )
                };
                if let Err(error) = check(entry)
                    .and_then(|()| damaged_if(is_lost()?, "it is out of place in its tree"))
                {
                    self.note(format_args!("{place}, {}", name(entry)), Err(error))?;
                }
                (done, last) = (done + 1, entry.key);
                damaged_if(done > total, "it has more entries than it counts")?;
            }
            damaged_if(
                done != total,
                &format!("it counts {total} entries, but has {done}"),
            )
        };
        let walked = walk();
        self.note(place, walked)
    }

    fn table(&mut self, table: &Table) -> Result<()> {
        let (txn, faults_before) = (self.reading.txn, self.faults.len());
        let check = |entry: Entry<'_>| {
            let (row, mut key) = (table.read_row(entry, txn)?, Vec::new());
            row.to_json()?;
            match table.is_keyed() {
                true => table.push_key_of(&row, &mut key)?,
                false => key.extend(key::of_int(key::read_int(&mut { entry.key })?)),
            }
            damaged_if(
                key != entry.key,
                "the row is stored under another key than its own",
            )?;
            let field_count = record::field_count(entry.value).filter(|_| table.is_record());
            damaged_if(
                field_count.is_some_and(|count| count > table.fields().len()),
                "the record has more fields than its table",
            )
        };
        self.walk(
            table.tree,
            &format!("table `{}`", table.name),
            |entry| format!("row {}", table.describe_key(entry.key)),
            check,
        )?;
        // An index cannot be judged by rows that are damaged.
        let has_sound_rows = self.faults.len() == faults_before && self.unnamed == 0;
        for index in &table.indexes {
            let place = format!("index `{}`", index.name);
            self.walk(
                index.tree,
                &place,
                |entry| {
                    format!(
                        "the entry {}",
                        excerpt(&entry.key.escape_ascii().to_string())
                    )
                },
                |entry| index::split(entry).map(drop),
            )?;
            let compared = if has_sound_rows {
                self.index(table, index, &place)
            } else {
                Ok(())
            };
            self.note(place, compared)?;
        }
        Ok(())
    }

    /// Builds the index afresh, and compares the two in both directions.
    fn index(&mut self, table: &Table, index: &Index, place: &str) -> Result<()> {
        let ReadContext { txn, env, .. } = self.reading;
        let indexer = Indexer { table, index, env };
        let (mut wanted, rebuilt) = indexer.all_entries(txn)?;
        let row_of = |entry: Entry<'_>| {
            index::split(entry).map_or("that cannot be read".into(), |(_, key)| {
                table.describe_key(key)
            })
        };
        let (mut stored, mut last_value) = (txn.scan(index.tree, KeyRange::all())?, Vec::new());
        let (mut found, mut needed) = (stored.advance()?, wanted.advance()?);
        while found.is_some() || needed.is_some() {
            let order = match (found, needed) {
                (Some(a), Some(b)) => (a.key, a.value).cmp(&(b.key, b.value)),
                (Some(_), None) => Ordering::Less,
                (None, _) => Ordering::Greater,
            };
            match (order, found, needed) {
                (Ordering::Less, Some(entry), _) => self.add(format!(
                    "{place} has a wrong entry for the row {}",
                    row_of(entry)
                )),
                (Ordering::Greater, _, Some(entry)) => self.add(format!(
                    "{place} lacks an entry for the row {}",
                    row_of(entry)
                )),
                (_, Some(entry), _) if index.is_unique => {
                    let (value, key) = index::split(entry)?;
                    let is_repeated = std::mem::replace(&mut last_value, value.to_vec()) == value;
                    if is_repeated && let Some(value) = txn.snapshot().get(table.tree, key)? {
                        self.note(place, indexer.check_unique(txn, Entry { key, value }))?;
                    }
                }
                _ => {}
            }
            if order.is_le() {
                found = stored.advance()?;
            }
            if order.is_ge() {
                needed = wanted.advance()?;
            }
        }
        damaged_if(
            index.is_plain() && !rebuilt.is_plain(),
            "it holds arrays or long values, but is not marked so",
        )
    }

    fn unused_trees(&mut self) -> Result<()> {
        let ReadContext { txn, catalog, .. } = self.reading;
        let used: Vec<_> = catalog.tables().flat_map(|table| table.trees()).collect();
        for tree in
            (FIRST_USER_TREE..txn.snapshot().tree_count()?).filter(|tree| !used.contains(tree))
        {
            let count = txn.count(tree)?;
            self.note(
                format_args!("tree {tree}"),
                damaged_if(
                    count > 0,
                    &format!("no table owns its {}", counted(count, "row")),
                ),
            )?;
        }
        Ok(())
    }

    /// Replays the history into a temporary database, whose state must be this one's.
    fn history(&mut self, config: Config) -> Result<()> {
        let options = MapOptions {
            create: true,
            immutable: false,
            map_bytes: None,
            lock_timeout: Duration::ZERO,
        };
        let config = Config {
            is_read_only: false,
            durability: Durability::Off,
            ..config
        };
        let (mut scratch, live) = (
            Session::new(Arc::new(Engine::temporary(options)?), config),
            self.reading,
        );
        scratch.write(|changes| {
            let mut entries = live.txn.scan(HISTORY, KeyRange::all())?;
            apply_all(changes, || {
                let recorded = entries.advance()?.map(Recorded::read).transpose()?;
                recorded
                    .map(|it| {
                        live.env
                            .monitor
                            .tick("replaying", it.seq, None)
                            .and(Line::parse(
                                format!("{{{}}}", it.members).as_bytes(),
                                it.seq,
                            ))
                    })
                    .transpose()
            })
        })?;
        let (mut folded, mut actual) = (
            scratch.read(state_of)?.into_reader()?,
            state_of(live)?.into_reader()?,
        );
        loop {
            let text = |entry: Option<Entry<'_>>| {
                entry.map_or("nothing".into(), |entry| {
                    excerpt(&String::from_utf8_lossy(entry.value))
                })
            };
            match (folded.advance()?, actual.advance()?) {
                (None, None) => return Ok(()),
                (Some(a), Some(b)) if a.value == b.value => {}
                (a, b) => {
                    return Err(Error::damaged(format_args!(
                        "it leads to {}, where the database has {}",
                        text(a),
                        text(b)
                    )));
                }
            }
        }
    }
}

fn state_of(ReadContext { txn, catalog, env }: ReadContext<'_>) -> Result<Spool> {
    let (mut operations, mut text) = (Spool::default(), String::new());
    history::describe_state(txn, catalog, &env.monitor, |operation| {
        text.clear();
        operation.write(txn, history::HiddenIds::Written, &mut text)?;
        operations.push(&[], &[text.as_bytes()])
    })?;
    Ok(operations)
}
