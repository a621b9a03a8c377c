//! Binding the list of `group by`: plain keys, `all`, and grouping sets.
//!
//! ```text
//! group by a, rollup (b, c)        the sets (a, b, c), (a, b) and (a)
//! ```

use super::Binder;
use super::grouping::is_grouping_call;
use super::row_values::parts_of;
use super::scope::Clause;
use crate::common::error::{Result, err};
use crate::query::ir::{self, ExprKind};
use crate::query::plan::Expr;

/// Each row is grouped once for each set.
const MOST_SETS: usize = 4096;

#[derive(Default)]
pub(super) struct GroupKeys {
    pub values: Vec<Expr>,
    /// For grouping sets, the places of each one's keys.
    pub sets: Option<Vec<Set>>,
}

type Set = Vec<usize>;

fn check_count(count: usize) -> Result<()> {
    if count > MOST_SETS {
        return Err(err!(
            Limit,
            "a query may have at most {MOST_SETS} grouping sets"
        ));
    }
    Ok(())
}

/// Each of `sets` together with each of `others`.
fn product(sets: &[Set], others: &[Set]) -> Result<Vec<Set>> {
    check_count(sets.len() * others.len())?;
    let with_each =
        |set: &Set| Vec::from_iter(others.iter().map(|other| [&set[..], other].concat()));
    Ok(sets.iter().flat_map(with_each).collect())
}

impl Binder<'_> {
    pub(super) fn bind_group_keys(&mut self, written: &[ir::Expr]) -> Result<GroupKeys> {
        if let [only] = written
            && self.is_keyword_all(only)?
        {
            return Ok(self.keys_among_outputs());
        }

        let mut values = Vec::new();
        let mut sets = vec![Set::new()];
        for key in written {
            let own =
                self.in_clause(Clause::GroupBy, |binder| binder.bind_sets(key, &mut values))?;
            sets = product(&sets, &own)?;
        }
        // `group by ()` still makes a group.
        let is_plain = sets.len() == 1 && values.is_empty() == written.is_empty();
        Ok(GroupKeys {
            values,
            sets: (!is_plain).then_some(sets),
        })
    }

    /// Whether `key` is the bare word `all`, and nothing has that name.
    pub(super) fn is_keyword_all(&mut self, key: &ir::Expr) -> Result<bool> {
        let word = self.text(key.span);
        if !word.eq_ignore_ascii_case("all") || self.find_alias(word).is_some() {
            return Ok(false);
        }
        if self
            .scope()
            .outputs
            .iter()
            .any(|output| output.name == word)
        {
            return Ok(false);
        }
        let rows = Vec::from_iter(self.scope().sources().map(|source| source.value.clone()));
        for row in &rows {
            if self.any_row_has(row, word)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The outputs that differ from row to row, and have no aggregate or window function in them.
    fn keys_among_outputs(&mut self) -> GroupKeys {
        let outputs = self.scope().positions.clone();
        let is_key = |value: &Expr| {
            !self.bound.is_fixed(value)
                && !self.uses_aggregate(value)
                && !self.uses_window(value)
                && !value.any(&mut is_grouping_call)
        };
        GroupKeys {
            values: outputs.into_iter().filter(is_key).collect(),
            sets: None,
        }
    }

    /// The sets that one item stands for. Their keys are added to `values`.
    fn bind_sets(&mut self, item: &ir::Expr, values: &mut Vec<Expr>) -> Result<Vec<Set>> {
        let ExprKind::Call {
            name,
            arguments,
            clauses: None,
        } = &item.kind
        else {
            return Ok(vec![self.bind_set(item, values)?]);
        };

        let makes_sets = ["grouping sets", "rollup", "cube"]
            .iter()
            .any(|word| name.is(word));
        self.scope().lists_columns |= makes_sets;

        let mut sets = Vec::new();
        if name.is("grouping sets") {
            for argument in arguments {
                sets.extend(self.bind_sets(argument, values)?);
            }
        } else if name.is("rollup") {
            check_count(arguments.len())?;
            let mut leading = Set::new();
            sets.push(Set::new());
            for argument in arguments {
                leading.extend(self.bind_set(argument, values)?);
                sets.push(leading.clone());
            }
            sets.reverse();
        } else if name.is("cube") {
            sets.push(Set::new());
            for argument in arguments {
                sets = product(&sets, &[self.bind_set(argument, values)?, Set::new()])?;
            }
        } else {
            sets.push(self.bind_set(item, values)?);
        }
        Ok(sets)
    }

    /// In standard SQL, a source's column goes before an output of the same name. So
    /// `select coalesce(city, 'all') as city … group by rollup (city)` labels the total.
    fn names_column(&mut self, key: &ir::Expr) -> Result<bool> {
        match &key.kind {
            ExprKind::Name(name) if self.scope().lists_columns => self.is_common_field(&name.text),
            _ => Ok(false),
        }
    }

    /// A key, or several in parentheses.
    fn bind_set(&mut self, item: &ir::Expr, values: &mut Vec<Expr>) -> Result<Set> {
        let keys = parts_of(item).unwrap_or(std::slice::from_ref(item));
        let mut set = Set::new();
        for key in keys {
            let value = match self.names_column(key)? {
                true => self.in_clause(Clause::Where, |binder| binder.bind(key))?,
                false => self.bind_key(key)?,
            };
            // Two calls of `uuid()` are two keys.
            let known = values.iter().position(|known| *known == value);
            set.push(
                known
                    .filter(|_| !self.bound.is_volatile(&value))
                    .unwrap_or_else(|| {
                        values.push(value);
                        values.len() - 1
                    }),
            );
        }
        Ok(set)
    }
}
