//! Lowering an update to the row that it makes.

use std::sync::Arc;

use super::code::{apply, constant, names, object, with};
use super::operands::elements_of;
use super::projections::RESHAPING_STAGES;
use super::stages::read_stage;
use super::{Document, Lowerer};
use crate::common::error::{Result, err};
use crate::machine::functions::mongo::parts::{IF_CHANGED, WITH_SAME_KEY};
use crate::machine::update::{Form, Occasion, Update};
use crate::query::ir::{Expr, ExprKind, ObjectEntry, Unwritten, build};
use crate::table::catalog::{Fill, ID, Table};

impl Lowerer<'_> {
    /// The new row for the stored one that is called `row`, or null if it is to stay as it is.
    pub fn updated_row(mut self, table: &Table, row: &str, update: &Arc<Update>) -> Result<Expr> {
        let new = self.changed(table, row, update, Occasion::Match)?;
        let refreshed = table
            .live_fields()
            .filter(|(_, field)| field.fill == Some(Fill::AutoUpdate));
        let refreshed = Vec::from_iter(refreshed.map(|(_, field)| &field.name));
        apply(&IF_CHANGED, [build::name(row), new, names(&refreshed)?])
    }

    /// The row that an upsert inserts.
    pub fn upserted_row(mut self, table: &Table, update: &Arc<Update>) -> Result<Expr> {
        let seed = Unwritten::Modify {
            row: object([])?,
            update: update.clone(),
            occasion: Occasion::Seed,
        };
        let alias = self.new_name("seed");
        let new = self.changed(table, &alias, update, Occasion::Insert)?;
        let new = with(&alias, build::unwritten(seed)?, new)?;

        if !table.takes_object_ids() {
            return Ok(new);
        }
        // A later member replaces an earlier one of its name.
        let id = ObjectEntry::Member(ID.to_owned(), build::call("object_id", Vec::new())?);
        build::node(ExprKind::Object(vec![id, ObjectEntry::Spread(new)]))
    }

    fn changed(
        &mut self,
        table: &Table,
        row: &str,
        update: &Arc<Update>,
        occasion: Occasion,
    ) -> Result<Expr> {
        let mut new = build::name(row);
        if let Form::Pipeline(stages) = &update.form {
            for stage in elements_of("an update", stages)? {
                let (name, operand) = read_stage(&stage)?;
                if !RESHAPING_STAGES.contains(&name.as_str()) {
                    let help = format!("its stages are {}", RESHAPING_STAGES.join(" "));
                    return Err(
                        err!(Static, "an update cannot have the stage `{name}`").with_help(help)
                    );
                }
                let alias = self.new_name("row");
                new = with(
                    &alias,
                    new,
                    self.reshape(&name, &operand, Document::of_row(&alias))?
                        .whole,
                )?;
            }
        } else {
            new = build::unwritten(Unwritten::Modify {
                row: new,
                update: update.clone(),
                occasion,
            })?;
        }

        let mut key = Vec::from_iter(table.key.iter().map(|column| column.name.as_str()));
        if key.is_empty() {
            key.push(ID);
        }
        let may_omit_key = !matches!(update.form, Form::Operators(_));
        apply(
            &WITH_SAME_KEY,
            [build::name(row), new, names(&key)?, constant(may_omit_key)],
        )
    }
}
