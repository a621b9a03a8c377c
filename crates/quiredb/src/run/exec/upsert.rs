//! `on conflict do …`: each row is added, or else edits the row that is in its way.
//!
//! A row is in the way if it has the same key, or the same value in a unique index. The statement
//! may name one of those as the arbiter, and then a conflict in any other is still an error.

use super::plans::Compiled;
use crate::common::error::{Error, Result, err};
use crate::machine::vm::{Arguments, Program, Vm};
use crate::query::ir::{self, Name};
use crate::storage::codec::Encoder;
use crate::storage::store::Entry;
use crate::table::catalog::{Index, Part, PartValue, Table};
use crate::table::{Arbiter, Writer};

#[derive(Clone, Copy)]
pub(super) struct Upsert<'a> {
    arbiter: Arbiter,
    /// None for `do nothing`.
    update: Option<&'a Program>,
    arguments: &'a Arguments,
}

impl<'a> Upsert<'a> {
    pub fn new(
        table: &Table,
        clause: &ir::Upsert,
        compiled: &'a Compiled,
        arguments: &'a Arguments,
    ) -> Result<Self> {
        let arbiter = match &clause.target {
            Some(target) => {
                arbiter_over(table, &target.names).map_err(|error| error.at(target.span))?
            }
            None => Arbiter::Any,
        };
        Ok(Self {
            arbiter,
            update: compiled.upsert.as_ref(),
            arguments,
        })
    }

    /// Returns whether a row was written.
    pub fn write(self, writer: &mut Writer, document: &[u8]) -> Result<bool> {
        let Some(blocking_key) = writer.insert_unless_blocked(document, self.arbiter)? else {
            return Ok(true);
        };
        match self.update {
            Some(update) => self.edit(writer, update, &blocking_key),
            None => Ok(false),
        }
    }

    /// Runs `do update` on the row under `key`, and returns whether it was written.
    fn edit(self, writer: &mut Writer, update: &Program, key: &[u8]) -> Result<bool> {
        let shapes = writer.changes.txn.shape_ids()?;
        let snapshot = writer.changes.txn.snapshot();
        let value = snapshot
            .get(writer.table().tree, key)?
            .ok_or_else(|| Error::damaged("an index has an entry for a row that is missing"))?;
        let existing = Entry { key, value };
        let proposed = writer.written();

        let edited = Vm::new(update, self.arguments, writer.changes.context())?
            .evaluate([existing, proposed])?;
        // The program gives null if its `where` does not hold.
        if edited.is_null() {
            return Ok(false);
        }
        let document = edited.encode(&mut Encoder::with_shapes(&*shapes))?.to_vec();
        drop(edited);

        writer.changes.txn.store_shapes()?;
        writer.update(key, &document)?;
        Ok(true)
    }
}

/// The key or the unique index that is made of just these fields, in any order.
fn arbiter_over(table: &Table, names: &[Name]) -> Result<Arbiter> {
    if is_key(table, names) {
        return Ok(Arbiter::Key);
    }
    if let Some(position) = table
        .indexes
        .iter()
        .position(|index| is_unique_over(index, names))
    {
        return Ok(Arbiter::Index(position));
    }
    Err(err!(
        Static,
        "these fields are neither the key of `{}` nor those of a unique index",
        table.name
    )
    .with_help("leave the list out to act on any conflict"))
}

fn is_key(table: &Table, names: &[Name]) -> bool {
    table.is_keyed()
        && table.key.len() == names.len()
        && table.key.iter().all(|column| contains(names, &column.name))
}

fn is_unique_over(index: &Index, names: &[Name]) -> bool {
    let is_named = |part: &Part| match &part.value {
        PartValue::Path(path) => path.len() == 1 && contains(names, &path[0]),
        PartValue::Expression(_) => false,
    };
    index.is_unique && index.parts.len() == names.len() && index.parts.iter().all(is_named)
}

fn contains(names: &[Name], field: &str) -> bool {
    names.iter().any(|name| name.text == field)
}
