//! The words for how a table is reached.
//!
//! A read is told as "`method` of `detail`", as in "index range scan of `users_age` for age > 30".

use std::collections::BTreeSet;

use crate::common::error::counted;
use crate::machine::vm::{Probe, Shortcut};
use crate::query::plan::Expr;
use crate::table::catalog::Table;

pub(super) struct AccessPath {
    pub method: &'static str,
    pub detail: String,
    /// The names of the indexes that it uses, joined with commas.
    pub index: Option<String>,
    /// For a full scan, the size of the table.
    pub table_rows: Option<u64>,
    /// For a full scan, a `create index` that would avoid it.
    pub suggestion: Option<String>,
}

impl AccessPath {
    fn new(method: &'static str, detail: String) -> Self {
        Self {
            method,
            detail,
            index: None,
            table_rows: None,
            suggestion: None,
        }
    }

    pub fn key_lookup(table: &Table) -> Self {
        Self::new("key lookup", format!("`{}`", table.name))
    }

    pub fn key_prefix(table: &Table) -> Self {
        let detail = format!("`{}` for a prefix of its key", table.name);
        Self::new("key range scan", detail)
    }

    pub fn full_scan(table: &Table, rows: u64) -> Self {
        let detail = format!("`{}` ({})", table.name, counted(rows, "row"));
        Self {
            table_rows: Some(rows),
            ..Self::new("full scan", detail)
        }
    }

    /// The rows that any of the probes finds.
    pub fn union(table: &Table, probes: &[Probe<Expr>]) -> Self {
        if let [only] = probes {
            return Self::probe(table, only);
        }
        let uses_index = probes.iter().any(|probe| probe.index.is_some());
        let method = if uses_index {
            "index union"
        } else {
            "key range scan"
        };
        Self::combined(method, table, probes, ", or ")
    }

    /// The rows that both groups of probes find.
    pub fn intersection(table: &Table, first: &[Probe<Expr>], second: &[Probe<Expr>]) -> Self {
        let probes = first.iter().chain(second);
        Self::combined("index intersection", table, probes, ", and ")
    }

    pub fn shortcut(table: &Table, shortcut: &Shortcut<Expr>) -> Self {
        let mut path = Self::probe(table, shortcut.probe());
        path.detail += match shortcut {
            Shortcut::Count(_) => ", counted without reading rows",
            Shortcut::Ends(_) => ", reading only its two ends",
            Shortcut::Order { .. } => ", in the order asked for",
        };
        path
    }

    fn probe(table: &Table, probe: &Probe<Expr>) -> Self {
        let index = probe.index.map(|index| table.indexes[index].name.clone());
        let fixed_parts = probe.equalities.len();
        let method = match index {
            None if fixed_parts > 0 && fixed_parts == table.key.len() => "key lookup",
            None => "key range scan",
            Some(_) if fixed_parts > 0 && probe.bounds.is_empty() => "index scan",
            Some(_) => "index range scan",
        };

        let name = index.as_ref().unwrap_or(&table.name);
        let detail = if probe.text.is_empty() {
            format!("`{name}`")
        } else {
            format!("`{name}` for {}", probe.text)
        };
        Self {
            index,
            ..Self::new(method, detail)
        }
    }

    fn combined<'p>(
        method: &'static str,
        table: &Table,
        probes: impl IntoIterator<Item = &'p Probe<Expr>>,
        separator: &str,
    ) -> Self {
        let mut indexes = BTreeSet::new();
        let mut details = Vec::new();
        for probe in probes {
            let path = Self::probe(table, probe);
            details.push(path.detail);
            if let Some(index) = path.index {
                indexes.insert(index);
            }
        }

        let mut path = Self::new(method, details.join(separator));
        if !indexes.is_empty() {
            path.index = Some(Vec::from_iter(indexes).join(", "));
        }
        path
    }
}
