//! `on conflict do …`: each row is added, or else edits the row that is in its way.

use super::prepared::Compiled;
use crate::common::error::{Result, err};
use crate::machine::vm::{Arguments, Program, Vm};
use crate::query::ir::{self, Name};
use crate::storage::codec::Encoder;
use crate::storage::store::Entry;
use crate::table::catalog::{Index, PartValue, Table};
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
        written: &ir::Upsert,
        compiled: &'a Compiled,
        arguments: &'a Arguments,
    ) -> Result<Self> {
        let arbiter = match &written.target {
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
        let Some(key) = writer.insert_unless_blocked(document, self.arbiter)? else {
            return Ok(true);
        };
        let Some(update) = self.update else {
            return Ok(false);
        };
        let shapes = writer.changes.txn.shape_ids()?;
        let value = writer
            .changes
            .txn
            .snapshot()
            .get(writer.table().tree, &key)?
            .unwrap_or_default();
        let rows = [Entry { key: &key, value }, writer.written()];
        let edited = Vm::new(update, self.arguments, writer.changes.context())?.evaluate(rows)?;
        if edited.is_null() {
            return Ok(false);
        }
        let document = edited.encode(&mut Encoder::with_shapes(&*shapes))?.to_vec();
        drop(edited);
        writer.changes.txn.store_shapes()?;
        writer.update(&key, &document).map(|()| true)
    }
}

/// The key or the unique index that is made of just these fields.
fn arbiter_over(table: &Table, names: &[Name]) -> Result<Arbiter> {
    let is_named = |field: &str| names.iter().any(|name| name.text == field);
    let fits = |index: &Index| {
        let mut parts = index.parts.iter().map(|part| &part.value);
        index.is_unique
            && index.parts.len() == names.len()
            && parts
                .all(|part| matches!(part, PartValue::Path(path) if matches!(&path[..], [field] if is_named(field))))
    };
    if table.is_keyed()
        && table.key.len() == names.len()
        && table.key.iter().all(|column| is_named(&column.name))
    {
        return Ok(Arbiter::Key);
    }
    table
        .indexes
        .iter()
        .position(fits)
        .map(Arbiter::Index)
        .ok_or_else(|| {
            err!(
                Static,
                "these fields are neither the key of `{}` nor those of a unique index",
                table.name
            )
            .with_help("leave the list out to act on any conflict")
        })
}
