//! Finding the source of a field that is written without it.
//!
//! Over several sources, it is the one that has the field. A declared table or a subquery is known
//! to have it or not. For documents, only their rows can tell, so the binder asks [`Members`].

use std::rc::Rc;

use super::Binder;
use super::scope::Binding;
use crate::common::error::{Error, Result, err};
use crate::machine::doubts::{Place, Rows, Step};
use crate::machine::vm::LayoutEntry;
use crate::query::plan::{Bound, Expr, Node};
use crate::value::text::quote_name;

/// How many sources an error offers for a field whose source was not named.
const MOST_SUGGESTED_SOURCES: usize = 3;

/// What the binder may ask about the rows of documents. `plan` is what has been bound so far.
pub(crate) trait Members {
    fn of_first_rows(&self, plan: &Bound, place: &Place) -> Result<Vec<String>>;
    fn any_row_has(&self, plan: &Bound, place: &Place, name: &str) -> Result<bool>;
}

/// What the definitions say of a source and a name.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Declared {
    Present,
    Absent,
    /// The source's rows may have any members.
    Nothing,
}

/// What the sources of one query make of a name.
enum Finding {
    Field(Expr),
    /// None of them has it. This is the outcome unless an outer query has.
    Missing(Result<Expr>),
}

impl<'b> Binder<'b> {
    pub fn with_members(mut self, members: &'b dyn Members) -> Self {
        self.members = Some(members);
        self
    }

    /// The field of this name, in the nearest query that has it.
    pub(super) fn find_field(&mut self, name: &str) -> Result<Expr> {
        let mut innermost_outcome = None;
        for depth in (0..self.scopes.len()).rev() {
            let sources = Vec::from_iter(self.scopes[depth].sources().cloned());
            let finding = match &sources[..] {
                [] => continue,
                [only] => self.find_in_one(&only.value, name),
                several => self.find_among(several, name)?,
            };
            match finding {
                Finding::Field(value) => return Ok(value),
                Finding::Missing(outcome) => {
                    innermost_outcome = innermost_outcome.or(Some(outcome))
                }
            }
        }
        innermost_outcome.unwrap_or_else(|| Err(self.unknown_name(name)))
    }

    fn find_in_one(&self, row: &Expr, name: &str) -> Finding {
        match self.member(row.clone(), name) {
            Ok(value) if self.declared(row, name) != Declared::Absent => Finding::Field(value),
            outcome => Finding::Missing(outcome),
        }
    }

    fn find_among(&mut self, sources: &[Binding], name: &str) -> Result<Finding> {
        let mut owners = Vec::new();
        for source in sources {
            if self.commonly_has(&source.value, name)? {
                owners.push(source);
            }
        }

        // Reading all the rows is slow, so it is the last resort.
        let is_free = |source: &&Binding| self.declared(&source.value, name) == Declared::Nothing;
        let free = Vec::from_iter(sources.iter().filter(is_free));
        if owners.is_empty() {
            for source in &free {
                if self.any_row_has(&source.value, name)? {
                    owners.push(source);
                }
            }
        }

        Ok(match (&owners[..], &free[..]) {
            ([only], _) => Finding::Field(self.member(only.value.clone(), name)?),
            ([], [only]) => Finding::Missing(self.member(only.value.clone(), name)),
            ([], []) => Finding::Missing(Err(self.no_source_has(sources, name))),
            ([], candidates) => {
                Finding::Missing(Err(needs_source("no source has", name, candidates)))
            }
            (candidates, _) => return Err(needs_source("several sources have", name, candidates)),
        })
    }

    fn no_source_has(&self, sources: &[Binding], name: &str) -> Error {
        let columns = sources
            .iter()
            .filter_map(|source| self.column_names(&source.value));
        let columns = Vec::from_iter(columns.flatten());
        err!(Static, "no source has a field `{name}`")
            .suggest(name, columns.iter().map(String::as_str))
    }

    pub(super) fn declared(&self, row: &Expr, name: &str) -> Declared {
        let (is_present, is_complete) = match &row.node {
            Node::Object(layout) => (layout.contains(&LayoutEntry::Member(name.to_owned())), true),
            Node::Var(var) => {
                let shape = &self.var_shapes[*var];
                let mut key = self
                    .bound
                    .vars
                    .table(*var)
                    .into_iter()
                    .flat_map(|table| &table.key);
                let is_present = shape.unwrapped_name.as_deref() == Some(name)
                    || shape
                        .known_columns()
                        .iter()
                        .any(|column| column.name == name)
                    || key.any(|column| column.name == name);
                (is_present, shape.columns.is_some() || shape.is_scalar)
            }
            _ => (false, false),
        };
        match (is_present, is_complete) {
            (true, _) => Declared::Present,
            (false, true) => Declared::Absent,
            (false, false) => Declared::Nothing,
        }
    }

    /// The names of a source's columns in order, if they are known.
    pub(super) fn column_names(&self, row: &Expr) -> Option<Vec<String>> {
        match &row.node {
            Node::Object(layout) => {
                let names = layout.iter().map(|entry| match entry {
                    LayoutEntry::Member(name) => Some(name.clone()),
                    LayoutEntry::Spread | LayoutEntry::Binding(_) => None,
                });
                names.collect()
            }
            Node::Var(var) => match &self.var_shapes[*var].unwrapped_name {
                Some(name) => Some(vec![name.clone()]),
                None => self.var_shapes[*var].column_names(),
            },
            _ => None,
        }
    }

    /// The same, where those of documents are the members of their first rows.
    pub(super) fn common_names(&mut self, row: &Expr) -> Result<Rc<[String]>> {
        let Node::Var(var) = row.node else {
            return Ok(self.column_names(row).unwrap_or_default().into());
        };
        if let Some(known) = self.common_names.get(&var) {
            return Ok(known.clone());
        }

        let shape = &self.var_shapes[var];
        let mut names = Vec::from_iter(shape.unwrapped_name.clone());
        names.extend(
            shape
                .known_columns()
                .iter()
                .map(|column| column.name.clone()),
        );
        if let Some(members) = self.members {
            for place in &shape.places {
                names.extend(members.of_first_rows(&self.bound, place)?);
            }
        }
        Ok(self.common_names.entry(var).or_insert(names.into()).clone())
    }

    pub(super) fn commonly_has(&mut self, row: &Expr, name: &str) -> Result<bool> {
        Ok(match self.declared(row, name) {
            Declared::Present => true,
            Declared::Absent => false,
            Declared::Nothing => self.common_names(row)?.iter().any(|known| known == name),
        })
    }

    /// Whether a source of the innermost query commonly has a field of this name.
    pub(super) fn is_common_field(&mut self, name: &str) -> Result<bool> {
        let rows = Vec::from_iter(self.scope().sources().map(|source| source.value.clone()));
        for row in &rows {
            if self.commonly_has(row, name)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn any_row_has(&self, row: &Expr, name: &str) -> Result<bool> {
        let (Declared::Nothing, Some(members)) = (self.declared(row, name), self.members) else {
            return Ok(self.declared(row, name) == Declared::Present);
        };
        for place in self.places_of(row) {
            if members.any_row_has(&self.bound, &place, name)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Where the values of a path can be looked at before the query runs.
    pub(super) fn places_of(&self, value: &Expr) -> Vec<Place> {
        match &value.node {
            Node::Var(var) => self.var_shapes[*var].places.clone(),
            Node::Member(name) => {
                further(self.places_of(&value.args[0]), &Step::Member(name.clone()))
            }
            Node::Constant(constant) if constant.is_container() => {
                vec![Place::of(Rows::Constant(constant.clone()))]
            }
            _ => Vec::new(),
        }
    }

    pub(super) fn places_of_elements(&self, array: &Expr) -> Vec<Place> {
        further(self.places_of(array), &Step::Element)
    }
}

fn further(mut places: Vec<Place>, step: &Step) -> Vec<Place> {
    for place in &mut places {
        place.path.push(step.clone());
    }
    places
}

fn needs_source(complaint: &str, name: &str, candidates: &[&Binding]) -> Error {
    let spell = |source: &&Binding| format!("`{}.{}`", quote_name(&source.name), quote_name(name));
    let spellings = Vec::from_iter(candidates.iter().take(MOST_SUGGESTED_SOURCES).map(spell));
    err!(
        Static,
        "{complaint} `{name}`: name the one that is meant, as in {}",
        spellings.join(" or ")
    )
}
