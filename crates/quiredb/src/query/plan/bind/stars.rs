//! Binding `*` and `t.*`, with their `exclude` and `replace`.
//!
//! Over documents, a `*` spreads whatever members each row has. Where the columns are known it may
//! list them instead, as standard SQL does. Then a null-extended row has a null for each.

use super::Binder;
use super::output::Entries;
use super::scope::{Binding, Role};
use crate::common::error::{Result, Span, err};
use crate::machine::functions::Function;
use crate::machine::vm::{LayoutEntry, has_distinct_members};
use crate::query::ir::{self, Item, Name, Output, StarEdits};
use crate::query::plan::{Expr, Node};
use crate::storage::datum::Datum;

/// What one source brings to a `*`.
struct Listing {
    source: String,
    columns: Vec<(String, Expr)>,
}

impl Binder<'_> {
    /// With `group by`, a `*` must stand for columns that are known, so that they can be keys.
    pub(super) fn prepare_stars_for_groups(&mut self, select: &ir::Select) -> Result<()> {
        if select.clauses.group.is_empty() {
            return Ok(());
        }
        self.scope().has_group_keys = true;

        let span = match &select.output {
            Output::Bindings(span) => *span,
            Output::Items(items) => {
                let Some(Item::Star(span, _)) =
                    items.iter().find(|it| matches!(it, Item::Star(..)))
                else {
                    return Ok(());
                };
                let rows = Vec::from_iter(self.scope().sources().map(|it| it.value.clone()));
                if rows.iter().all(|row| self.column_names(row).is_some()) {
                    self.scope().lists_columns = true;
                    return Ok(());
                }
                *span
            }
            Output::Pivot { .. } => return Ok(()),
        };
        Err(err!(Static, "a group has no one row to give")
            .with_help("list its keys and aggregates")
            .at(span))
    }

    pub(super) fn bind_star(&mut self, span: Span, edits: &StarEdits) -> Result<Entries> {
        let bindings = self
            .scope()
            .bindings
            .iter()
            .filter(|binding| binding.role != Role::Let);
        let bindings = Vec::from_iter(bindings.cloned());
        if bindings.is_empty() {
            return Err(err!(Static, "`select *` needs a `from`").at(span));
        }
        self.bind_star_over(&bindings, span, edits)
    }

    /// `row.*`
    pub(super) fn bind_members(&mut self, row: &ir::Expr, edits: &StarEdits) -> Result<Entries> {
        let name = row.last_name().unwrap_or(self.text(row.span));
        let binding = Binding::new(name, self.bind_as_row(row)?, Role::Source);
        self.bind_star_over(&[binding], row.span, edits)
    }

    fn bind_star_over(
        &mut self,
        bindings: &[Binding],
        span: Span,
        edits: &StarEdits,
    ) -> Result<Entries> {
        // The rows of a lone source are quicker to pass on as they are.
        let scope = self.scope();
        let is_lone_source = !scope.has_group_keys
            && scope.sources().count() == 1
            && matches!(bindings, [only] if matches!(only.value.node, Node::Var(_)));
        let wants_listing = !edits.is_empty() || (scope.lists_columns && !is_lone_source);
        if wants_listing && let Some(listings) = self.list_columns(bindings, span)? {
            return self.edit_listings(listings, edits, span);
        }

        let mut entries = Entries::new();
        for binding in bindings {
            entries.push((
                LayoutEntry::Binding(binding.name.clone()),
                binding.value.clone().at(span),
            ));
        }
        // After a right join, the left side's member may be the one that is null.
        if self.scope().lists_columns {
            let mut shared =
                Vec::from_iter(bindings.iter().flat_map(|binding| &binding.shared_names));
            shared.sort_unstable();
            shared.dedup();
            for name in shared {
                entries.extend(
                    self.shared_value(name)
                        .map(|value| (LayoutEntry::Member(name.clone()), value)),
                );
            }
        }
        self.edit_spread(entries, edits, span)
    }

    /// What a name of `using` stands for.
    fn shared_value(&mut self, name: &str) -> Option<Expr> {
        let binding = self
            .scope()
            .binding(name)
            .filter(|binding| binding.role == Role::Let)?;
        Some(binding.value.clone())
    }

    /// None unless all the columns are known. Those of a `using` are listed once.
    fn list_columns(&mut self, bindings: &[Binding], span: Span) -> Result<Option<Vec<Listing>>> {
        let mut listings = Vec::new();
        for binding in bindings {
            let mut columns = Vec::new();
            if binding.role == Role::At {
                columns.push((binding.name.clone(), binding.value.clone()));
            } else if let Some(names) = self.column_names(&binding.value) {
                for name in names
                    .into_iter()
                    .filter(|name| !binding.shared_names.contains(name))
                {
                    let is_shared = bindings
                        .iter()
                        .any(|other| other.shared_names.contains(&name));
                    let value = match self.shared_value(&name) {
                        Some(shared) if is_shared => shared,
                        _ => self.member(binding.value.clone(), &name)?,
                    };
                    columns.push((name, value.at(span)));
                }
            } else {
                return Ok(None);
            }
            let source = binding.name.clone();
            listings.push(Listing { source, columns });
        }
        Ok(Some(listings))
    }

    fn edit_listings(
        &mut self,
        mut listings: Vec<Listing>,
        edits: &StarEdits,
        span: Span,
    ) -> Result<Entries> {
        for name in &edits.excluded {
            require_column(&listings, name)?;
            for listing in &mut listings {
                listing.columns.retain(|(column, _)| *column != name.text);
            }
        }
        for replacement in &edits.replaced {
            require_column(&listings, &replacement.name)?;
            let value = self.bind_replacement(replacement)?;
            let columns = listings.iter_mut().flat_map(|listing| &mut listing.columns);
            for (_, old) in columns.filter(|(column, _)| *column == replacement.name.text) {
                old.clone_from(&value);
            }
        }

        let columns = listings
            .iter()
            .flat_map(|listing| listing.columns.iter().cloned());
        let (layout, values): (Vec<_>, Vec<_>) = columns
            .map(|(name, value)| (LayoutEntry::Member(name), value))
            .unzip();
        if has_distinct_members(&layout) {
            return Ok(layout.into_iter().zip(values).collect());
        }

        // A row has one member of each name. Merging keeps the last, and raises a doubt.
        let merged = listings.into_iter().map(|listing| {
            let columns = listing
                .columns
                .into_iter()
                .map(|(name, value)| (LayoutEntry::Member(name), value));
            let (layout, values): (Vec<_>, Vec<_>) = columns.unzip();
            (
                LayoutEntry::Binding(listing.source),
                Expr::new(Node::Object(layout), values, span),
            )
        });
        Ok(merged.collect())
    }

    fn edit_spread(
        &mut self,
        mut entries: Entries,
        edits: &StarEdits,
        span: Span,
    ) -> Result<Entries> {
        if !edits.excluded.is_empty() {
            let mut args = vec![Expr::object(entries)?];
            args.extend(
                edits
                    .excluded
                    .iter()
                    .map(|name| Expr::constant(Datum::string(&name.text))),
            );
            let rest = Expr::new(Node::Call(Function::named("object_remove")?), args, span);
            entries = vec![(LayoutEntry::Spread, rest)];
        }
        // A member that is given again keeps its place.
        for replacement in &edits.replaced {
            let member = LayoutEntry::Member(replacement.name.text.clone());
            entries.retain(|(entry, _)| *entry != member);
            entries.push((member, self.bind_replacement(replacement)?));
        }
        Ok(entries)
    }

    fn bind_replacement(&mut self, replacement: &ir::Let) -> Result<Expr> {
        let value = self.bind(&replacement.value)?;
        self.add_output(&replacement.value, Some(&replacement.name), value.clone());
        Ok(value)
    }
}

fn require_column(listings: &[Listing], wanted: &Name) -> Result<()> {
    let names = || {
        listings
            .iter()
            .flat_map(|listing| &listing.columns)
            .map(|(name, _)| name.as_str())
    };
    if names().any(|name| name == wanted.text) {
        return Ok(());
    }
    Err(err!(Static, "this `*` has no column `{}`", wanted.text)
        .suggest(&wanted.text, names())
        .at(wanted.span))
}
