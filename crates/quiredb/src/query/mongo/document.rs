//! What the document is at some stage of a pipeline, in terms of the query's sources.

use super::Lowerer;
use super::code::{all, apply, coalesce, constant, is_null, member, members, names, null};
use crate::common::error::Result;
use crate::machine::functions::mongo::parts::{FLAT_VALUES, IS_MISSING, NESTED_VALUES};
use crate::query::ir::{Expr, build};

/// A value that may be missing.
#[derive(Clone)]
pub(super) struct Term {
    /// Null if it is missing.
    pub value: Expr,
    /// Whether it is missing. None if it never is.
    pub absence: Option<Expr>,
    /// Roughly how many nodes it has. It is 0 for a name, or a path into one.
    pub weight: usize,
}

impl Term {
    pub fn present(value: Expr, weight: usize) -> Self {
        Self {
            value,
            absence: None,
            weight,
        }
    }

    pub fn missing() -> Self {
        Self {
            value: null(),
            absence: Some(constant(true)),
            weight: 0,
        }
    }

    /// What `path` gives in an expression, starting from this.
    pub fn follow(self, path: &[String]) -> Result<Self> {
        if path.is_empty() {
            return Ok(self);
        }
        let is_missing = apply(&IS_MISSING, [self.value.clone(), names(path)?])?;
        let nested = apply(&NESTED_VALUES, [self.value.clone(), names(path)?])?;
        if self.weight > 0 {
            return Ok(Self {
                value: nested,
                absence: Some(is_missing),
                weight: self.weight + 1,
            });
        }

        // Mostly the path is there and meets no array. Then nothing else is read.
        let plain = members(self.value, path)?;
        Ok(Self {
            absence: Some(all([is_null(plain.clone())?, is_missing])?),
            value: coalesce([plain, nested])?,
            weight: 1,
        })
    }

    /// What `path` gives for a sort, or with `lists_arrays`, for a filter.
    pub fn follow_flat(self, path: &[String], lists_arrays: bool) -> Result<Expr> {
        if path.is_empty() {
            return Ok(self.value);
        }
        let flat = apply(
            &FLAT_VALUES,
            [self.value.clone(), names(path)?, constant(lists_arrays)],
        )?;
        if self.weight > 0 {
            return Ok(flat);
        }
        coalesce([members(self.value, path)?, flat])
    }
}

#[derive(Clone)]
pub(super) enum Field {
    Known(Box<Term>),
    /// It must be taken out of the whole document, as when only a part of it has been set.
    InWhole,
}

impl Field {
    pub fn known(term: Term) -> Self {
        Self::Known(Box::new(term))
    }
}

#[derive(Clone)]
pub(super) struct Document {
    pub whole: Expr,
    /// That of `whole`.
    pub weight: usize,
    /// The fields that stages have set or removed, the latest last.
    pub fields: Vec<(String, Field)>,
    pub rest: Rest,
}

/// Where the fields are that no stage has set or removed.
#[derive(Clone)]
pub(super) enum Rest {
    /// In the row of this name.
    Row(Expr),
    InWhole,
    /// There are none.
    Nothing,
}

/// Where a field is found.
pub(super) enum Place<'d> {
    Known(&'d Term),
    /// In this object, which has that weight.
    In(&'d Expr, usize),
    Nowhere,
}

impl Document {
    pub fn of_row(name: &str) -> Self {
        Self {
            whole: build::name(name),
            weight: 0,
            fields: Vec::new(),
            rest: Rest::Row(build::name(name)),
        }
    }

    pub fn of_value(whole: Expr, weight: usize) -> Self {
        Self {
            whole,
            weight,
            fields: Vec::new(),
            rest: Rest::InWhole,
        }
    }

    pub fn place_of(&self, name: &str) -> Place<'_> {
        match (self.fields.iter().rfind(|(own, _)| own == name), &self.rest) {
            (Some((_, Field::Known(term))), _) => Place::Known(term),
            (Some((_, Field::InWhole)), _) | (None, Rest::InWhole) => {
                Place::In(&self.whole, self.weight)
            }
            (None, Rest::Row(rest)) => Place::In(rest, 0),
            (None, Rest::Nothing) => Place::Nowhere,
        }
    }
}

impl Lowerer<'_> {
    pub(super) fn whole(&mut self, document: &Document) -> Result<Term> {
        self.count_nodes(document.weight)?;
        Ok(Term::present(document.whole.clone(), document.weight))
    }

    pub(super) fn field(&mut self, document: &Document, name: &str) -> Result<Term> {
        let term = match document.place_of(name) {
            Place::Known(term) => term.clone(),
            Place::Nowhere => Term::missing(),
            Place::In(object, weight) => {
                let value = member(object.clone(), name)?;
                let is_missing = apply(&IS_MISSING, [object.clone(), names(&[name])?])?;
                let absence = all([is_null(value.clone())?, is_missing])?;
                Term {
                    value,
                    absence: Some(absence),
                    weight: weight * 2,
                }
            }
        };
        self.count_nodes(term.weight)?;
        Ok(term)
    }
}
