//! Binding what a query or a `returning` gives for each row.
//!
//! A row is one value. Several outputs are wrapped in an object, and a lone one without an alias is
//! given as it is:
//!
//! ```text
//! select name, age     {"name": "Ada", "age": 36}
//! select name          "Ada"
//! select name as n     {"n": "Ada"}
//! ```

use foldhash::HashSet;

use super::Binder;
use super::scope::NamedOutput;
use super::shape::{KnownColumn, MOST_PLACES, Shape};
use super::types::ValueType;
use crate::common::error::{Error, Result, Span, counted, err};
use crate::machine::vm::LayoutEntry;
use crate::query::ir::{self, Item, Name, Output};
use crate::query::plan::{Expr, Node};

/// What the place where a query stands makes of its outputs.
#[derive(Clone, Copy)]
pub(super) enum Wanted<'w> {
    AsWritten,
    /// A single output is unwrapped, even if it has an alias.
    Value,
    /// The outputs take these names, by position.
    Named(&'w [String]),
    /// The same, where they can: a later arm of a set operation may also give whole objects.
    NamedIfListed(&'w [String]),
    /// The same in standard SQL, where a `*` with known columns counts as a list.
    Columns(&'w [String]),
    /// The rows of a new table. A single column of a declared type keeps its name.
    Rows,
}

impl<'w> Wanted<'w> {
    /// For a query that may come with a list of column names.
    pub fn with_names(names: Option<&'w [String]>) -> Self {
        names.map_or(Self::AsWritten, Self::Named)
    }
}

/// The value that a query gives for each row, and what is known of it.
pub(super) struct Row {
    pub value: Expr,
    pub shape: Shape,
}

impl Row {
    fn shapeless(value: Expr) -> Self {
        Self {
            value,
            shape: Shape::default(),
        }
    }
}

/// The parts of an object: how each is laid out, and its value.
pub(super) type Entries = Vec<(LayoutEntry, Expr)>;

pub(super) fn check_name_count(value_count: usize, name_count: usize) -> Result<()> {
    if value_count == name_count {
        return Ok(());
    }
    let values = counted(value_count, "value");
    let names = counted(name_count, "name");
    Err(err!(Static, "this gives {values} for {names}"))
}

/// An output's alias, or else the last name of its path.
fn written_name<'e>(expr: &'e ir::Expr, alias: Option<&'e Name>) -> Option<&'e str> {
    match alias {
        Some(alias) => Some(&alias.text),
        None => expr.last_name(),
    }
}

impl Binder<'_> {
    /// Also gives the scope its outputs, for the clauses that may name them.
    pub(super) fn bind_output(&mut self, output: &Output, wanted: Wanted<'_>) -> Result<Row> {
        match output {
            Output::Items(items) => {
                let entries = self.bind_items(items)?;
                self.make_row(items, entries, wanted)
            }
            Output::Bindings(span) => {
                let entries = self.binding_entries(*span)?;
                Ok(Row::shapeless(Expr::object(entries)?))
            }
            // Each row is a pair, and the pairs are made into one object afterwards.
            Output::Pivot { value, name } => {
                let pair = self.bind_all([&**name, value])?;
                Ok(Row::shapeless(Expr::array(pair)?))
            }
        }
    }

    /// A member for each of the scope's bindings.
    fn binding_entries(&mut self, span: Span) -> Result<Entries> {
        let mut entries = Vec::new();
        for binding in &self.scope().bindings {
            entries.push((
                LayoutEntry::Member(binding.name.clone()),
                binding.value.clone().at(span),
            ));
        }
        if entries.is_empty() {
            return Err(err!(Static, "`select {}` needs a `from`", self.text(span)).at(span));
        }
        Ok(entries)
    }

    fn bind_items(&mut self, items: &[Item]) -> Result<Entries> {
        let mut entries = Vec::new();
        for item in items {
            match item {
                Item::Value(expr, alias) => {
                    let value = self.bind(expr)?;
                    let name = self.add_output(expr, alias.as_ref(), value.clone());
                    entries.push((LayoutEntry::Member(name), value));
                }
                Item::Star(span, edits) => entries.extend(self.bind_star(*span, edits)?),
                Item::Members(row, edits) => entries.extend(self.bind_members(row, edits)?),
            }
        }
        Ok(entries)
    }

    /// Lets later clauses use an output, and returns its name. One that has none goes by its text.
    pub(super) fn add_output(
        &mut self,
        expr: &ir::Expr,
        alias: Option<&Name>,
        value: Expr,
    ) -> String {
        let text = self.text(expr.span);
        let name = written_name(expr, alias).unwrap_or(text).to_owned();
        self.scope().outputs.push(NamedOutput {
            name: name.clone(),
            text,
            value,
        });
        name
    }

    /// Decides whether the `entries` that `items` gave are renamed, unwrapped or wrapped.
    fn make_row(&self, items: &[Item], mut entries: Entries, wanted: Wanted<'_>) -> Result<Row> {
        let lists_columns = self.scopes.last().is_some_and(|scope| scope.lists_columns);
        let is_one_scalar = matches!(&entries[..], [(_, only)] if self.type_of(only).is_scalar());
        match wanted {
            Wanted::Named(names) => return self.renamed(entries, names),
            Wanted::NamedIfListed(names) if !lists_columns => {
                // One value in place of several names is taken to be a whole object.
                let is_whole_object = items.len() == 1 && names.len() != 1;
                if items.iter().all(Item::is_value) && !is_whole_object {
                    return self.renamed(entries, names);
                }
            }
            Wanted::NamedIfListed(names) | Wanted::Columns(names) => {
                let is_whole_object =
                    matches!(items, [Item::Value(..)]) && names.len() != 1 && !is_one_scalar;
                if !is_whole_object && self.listed(entries.clone()).is_ok() {
                    return self.renamed(entries, names);
                }
            }
            Wanted::Rows if lists_columns && is_one_scalar => return self.wrapped(entries),
            Wanted::Value if lists_columns && !items.iter().all(Item::is_value) => {
                if let Ok([only]) = self.listed(entries.clone()).as_deref() {
                    let shape = Shape::of_type(self.type_of(only));
                    return Ok(Row {
                        value: only.clone(),
                        shape,
                    });
                }
            }
            Wanted::AsWritten | Wanted::Value | Wanted::Rows => {}
        }

        if let [Item::Value(expr, alias)] = items
            && (alias.is_none() || matches!(wanted, Wanted::Value))
        {
            let (_, value) = entries.remove(0);
            let shape = Shape {
                unwrapped_name: written_name(expr, alias.as_ref()).map(str::to_owned),
                unwrapped_text: Some(self.text(expr.span).to_owned()),
                places: self.places_of(&value),
                ..Shape::of_type(self.type_of(&value))
            };
            return Ok(Row { value, shape });
        }

        // `select *` from one source gives that source's rows as they are.
        if let [Item::Star(..) | Item::Members(..)] = items
            && let [(LayoutEntry::Binding(_), only)] = &entries[..]
            && let Node::Var(var) = only.node
        {
            let (_, value) = entries.remove(0);
            let shape = self.var_shapes[var].clone();
            return Ok(Row { value, shape });
        }

        self.wrapped(entries)
    }

    /// The values of some outputs in order, with each `*` written out. It fails unless the members
    /// that the `*` stands for are known.
    pub(super) fn listed(&self, entries: Entries) -> Result<Vec<Expr>> {
        let mut values = Vec::new();
        for (entry, value) in entries {
            if let LayoutEntry::Member(_) = entry {
                values.push(value);
                continue;
            }

            let names = self
                .column_names(&value)
                .ok_or_else(|| no_positions(value.span))?;
            if let Node::Object(_) = value.node {
                values.extend(value.args);
                continue;
            }
            for name in names {
                values.push(self.member(value.clone(), &name)?);
            }
        }
        Ok(values)
    }

    fn renamed(&self, entries: Entries, names: &[String]) -> Result<Row> {
        let values = self.listed(entries)?;
        check_name_count(values.len(), names.len())?;

        let members = names.iter().cloned().map(LayoutEntry::Member);
        self.wrapped(members.zip(values).collect())
    }

    /// An object of `entries`, whose names must differ.
    pub(super) fn wrapped(&self, entries: Entries) -> Result<Row> {
        let mut columns = Vec::new();
        let mut seen = HashSet::default();
        for (entry, value) in &entries {
            let LayoutEntry::Member(name) = entry else {
                continue;
            };
            if !seen.insert(name) {
                return Err(err!(Static, "two values are named `{name}`")
                    .with_help("give one of them another name with `as`")
                    .at(value.span));
            }
            columns.push(KnownColumn {
                name: name.clone(),
                value_type: self.type_of(value),
            });
        }

        // A `*` may bring any members, so then the columns are not known.
        let mut shape = Shape::default();
        if columns.len() == entries.len() {
            shape.columns = Some(columns);
        } else {
            shape.some_columns = self.columns_among(&entries);
            let spread = entries
                .iter()
                .filter(|(entry, _)| !matches!(entry, LayoutEntry::Member(_)));
            shape.places = spread
                .flat_map(|(_, value)| self.places_of(value))
                .take(MOST_PLACES)
                .collect();
        }
        let value = Expr::object(entries)?;
        Ok(Row { value, shape })
    }

    /// The members whose types are known, of an object that has a `*` among its `entries`.
    fn columns_among(&self, entries: &Entries) -> Vec<KnownColumn> {
        let mut columns: Vec<KnownColumn> = Vec::new();
        for (position, (entry, value)) in entries.iter().enumerate() {
            if let LayoutEntry::Member(name) = entry {
                columns.push(KnownColumn {
                    name: name.clone(),
                    value_type: self.type_of(value).without_field(),
                });
                continue;
            }

            // Of two members with one name the later wins, but a row may lack it. So a `*` may or
            // may not replace the members before it.
            for column in &mut columns {
                column.value_type = column.value_type.or(&ValueType::Unknown);
            }
            if let (Node::Object(_), Some(names)) = (&value.node, self.column_names(value)) {
                let types = value
                    .args
                    .iter()
                    .map(|member| self.type_of(member).without_field());
                columns.extend(
                    names
                        .into_iter()
                        .zip(types)
                        .map(|(name, value_type)| KnownColumn { name, value_type }),
                );
            }
            if let Node::Var(var) = value.node {
                let replaced = if position == 0 {
                    ValueType::Null
                } else {
                    ValueType::Unknown
                };
                for column in self.var_shapes[var].known_columns() {
                    columns.push(KnownColumn {
                        name: column.name.clone(),
                        value_type: column.value_type.or(&replaced),
                    });
                }
            }
        }
        columns
    }
}

fn no_positions(span: Span) -> Error {
    err!(Static, "the members of documents have no positions")
        .with_help("list the outputs")
        .at(span)
}
