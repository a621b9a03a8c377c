//! Binding `values` where it is a query. Its rows are an array, which a select goes over.

use super::Binder;
use super::output::{Wanted, check_name_count};
use super::scope::Scope;
use super::shape::{KnownColumn, Shape};
use crate::common::error::{Result, counted, err};
use crate::machine::vm::LayoutEntry;
use crate::query::ir::{ExprKind, ValuesRow};
use crate::query::plan::{Expr, Loop, QueryId, Select, Source};

fn column_name(place: usize) -> String {
    format!("col{place}")
}

impl Binder<'_> {
    pub(super) fn bind_values(
        &mut self,
        written: &[ValuesRow],
        wanted: Wanted<'_>,
    ) -> Result<QueryId> {
        let width = written[0].values.len();
        self.scopes.push(Scope::default());
        let mut rows = Vec::with_capacity(written.len());
        for row in written {
            if row.values.len() != width {
                let [own, first] = [row.values.len(), width].map(|count| counted(count, "value"));
                return Err(
                    err!(Static, "this row has {own}, and the first has {first}").at(row.span),
                );
            }
            rows.push(self.bind_all(&row.values)?);
        }
        self.scopes.pop();

        let is_lone_object =
            matches!(&written[0].values[..], [only] if matches!(only.kind, ExprKind::Object(_)));
        let names = match wanted {
            Wanted::NamedIfListed(names) | Wanted::Columns(names)
                if is_lone_object && names.len() != 1 =>
            {
                None
            }
            Wanted::Named(names) | Wanted::NamedIfListed(names) | Wanted::Columns(names) => {
                Some(names.to_vec())
            }
            Wanted::AsWritten | Wanted::Value if width == 1 => None,
            Wanted::AsWritten | Wanted::Value | Wanted::Rows => {
                Some((0..width).map(column_name).collect())
            }
        };

        let type_at = |place: usize| self.type_of_any(rows.iter().map(|row| &row[place]));
        let mut shape = Shape::default();
        let elements = if let Some(names) = names {
            check_name_count(width, names.len())?;
            let columns = names.iter().enumerate().map(|(place, name)| KnownColumn {
                name: name.clone(),
                value_type: type_at(place),
            });
            shape.columns = Some(columns.collect());
            let layout = || names.iter().cloned().map(LayoutEntry::Member);
            let objects = rows
                .into_iter()
                .map(|row| Ok(self.wrapped(layout().zip(row).collect())?.value));
            objects.collect::<Result<_>>()?
        } else {
            shape.value_type = type_at(0);
            shape.unwrapped_name = (!is_lone_object).then(|| column_name(0));
            rows.into_iter().flatten().collect()
        };

        let array = Expr::array(elements)?;
        if shape.columns.is_none() {
            shape.places = self.places_of_elements(&array);
        }
        let row = self.new_shaped_var(shape.clone());
        Ok(self.add_select(
            Select::all_of(Loop::new(row, Source::Elements(array))),
            shape,
        ))
    }
}
