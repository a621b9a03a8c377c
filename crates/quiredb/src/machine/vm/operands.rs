//! The opcodes that work on the stack's top values.

use super::Quantifier;
use super::hash::{Held, key_of};
use super::sorting::Sort;
use super::walk::Walk;
use super::{Id, Layout, LayoutEntry, Vm};
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::machine::functions::{Function, edits, like, operators};
use crate::storage::codec::order;
use crate::storage::datum::{Comparison, Datum, Object, Text};

impl<'a> Vm<'a> {
    /// The compiler never pops more than it has pushed.
    #[inline(always)]
    pub(super) fn pop(&mut self) -> Datum<'a> {
        self.stack.pop().unwrap_or_default()
    }

    pub(super) fn pop_array<const N: usize>(&mut self) -> [Datum<'a>; N] {
        let mut values = std::array::from_fn(|_| self.pop());
        values.reverse();
        values
    }

    /// Where the top `count` values start.
    #[inline(always)]
    pub(super) fn base(&self, count: usize) -> usize {
        self.stack.len().saturating_sub(count)
    }

    /// Replaces the top `count` values by what `operation` makes of them.
    #[inline(always)]
    pub(super) fn apply_to(
        &mut self,
        count: u32,
        operation: impl FnOnce(&[Datum<'a>]) -> Result<Datum<'a>>,
    ) -> Result<()> {
        let base = self.base(count as usize);
        let result = operation(&self.stack[base..])?;
        self.stack.truncate(base);
        self.stack.push(result);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn apply<const N: usize>(
        &mut self,
        operation: impl FnOnce(&[Datum<'a>; N]) -> Result<Datum<'a>>,
    ) -> Result<()> {
        self.apply_to(N as u32, |values| {
            values.first_chunk().map_or(Ok(Datum::Null), operation)
        })
    }

    #[inline(always)]
    pub(super) fn test<const N: usize>(
        &mut self,
        holds: impl FnOnce(&[Datum<'a>; N]) -> Result<bool>,
    ) -> Result<()> {
        self.apply(|values| holds(values).map(Datum::Bool))
    }

    pub(super) fn call(&mut self, function: &'static Function, count: u32) -> Result<()> {
        let context = self.context;
        self.apply_to(count, |arguments| function.call(arguments, context))
    }

    pub(super) fn build_object(&mut self, layout: &'a Layout) -> Result<()> {
        let mut members = Vec::with_capacity(layout.entries.len());
        for (entry, value) in layout
            .entries
            .iter()
            .zip(self.stack.drain(self.base(layout.entries.len())..))
        {
            match entry {
                LayoutEntry::Member(name) => members.push((Text::Borrowed(name), value)),
                LayoutEntry::Binding(name) if value.as_object().is_none() => {
                    members.push((Text::Borrowed(name), value))
                }
                LayoutEntry::Spread | LayoutEntry::Binding(_) => {
                    operators::spread(&value, &mut members)?
                }
            }
        }
        if layout.merges_sources {
            self.merge_sources(layout, &mut members)?;
        }
        self.stack.push(Datum::Object(
            if layout.is_distinct || layout.merges_sources {
                Object::from_distinct(members)
            } else {
                Object::new(members)
            }?,
        ));
        Ok(())
    }

    pub(super) fn compare_elements(
        &mut self,
        comparison: Comparison,
        quantifier: Quantifier,
    ) -> Result<()> {
        let decisive = quantifier == Quantifier::Any;
        self.test(|[value, array]| {
            let Datum::Array(array) = array else {
                return Ok(false);
            };
            Ok(array.any(|element| Ok(comparison.holds(value, element)? == decisive))? == decisive)
        })
    }

    pub(super) fn like(
        &mut self,
        has_escape: bool,
        ignores_case: bool,
        is_negated: bool,
    ) -> Result<()> {
        let escape = if has_escape {
            like::escape_character(&self.pop())?
        } else {
            None
        };
        self.test(|[text, pattern]| {
            let strings = text.as_str().zip(pattern.as_str());
            Ok(strings.is_some_and(|(text, pattern)| {
                like::matches(text, pattern, escape, ignores_case) != is_negated
            }))
        })
    }

    pub(super) fn comparable(&mut self, coercion: Id) -> Result<()> {
        let coercion = &self.program.coercions[coercion as usize];
        self.apply(|[operand]| coercion.apply(operand))
    }

    pub(super) fn assign(&mut self, steps: u32) -> Result<()> {
        let value = self.pop();
        self.apply_to(steps + 1, |values| {
            edits::assign(&values[0], &values[1..], &value)
        })
    }

    /// Returns whether the top is an array. Anything else becomes null.
    pub(super) fn keep_only_array(&mut self) -> bool {
        let other = self.stack.last_mut().filter(|top| top.as_array().is_none());
        other.map(std::mem::take).is_none()
    }

    /// Returns whether the outcome is decided.
    pub(super) fn connect(&mut self, decisive: bool) -> bool {
        let [so_far, next] = self.pop_array();
        let is_decided = !next.is_null() && next.is_true() == decisive;
        self.stack.push(match next {
            Datum::Null => Datum::Null,
            _ if is_decided => Datum::Bool(decisive),
            _ => so_far,
        });
        is_decided
    }

    pub(super) fn conflict(&mut self) -> Result<Error> {
        let row = self.pop();
        Ok(err!(
            Conflict,
            "the `if` condition does not hold for the row {}",
            row.excerpt()
        )
        .with_row(row.to_value()?))
    }

    /// Pops `count` values into the scratch key.
    fn pop_key(&mut self, count: u32) -> Result<()> {
        let base = self.base(count as usize);
        key_of(&self.stack[base..], &mut self.scratch)?;
        self.stack.truncate(base);
        Ok(())
    }

    pub(super) fn hold(
        &mut self,
        hash: Id,
        keys: u32,
        row: impl FnOnce(&mut Self) -> Held<'a>,
    ) -> Result<()> {
        self.pop_key(keys)?;
        let row = row(self);
        self.hashes[hash as usize].hold(&self.scratch, row);
        Ok(())
    }

    pub(super) fn walk_hash(&mut self, hash: Id, keys: u32) -> Result<Walk<'a>> {
        self.pop_key(keys)?;
        Ok(Walk::Held {
            hash,
            next: self.hashes[hash as usize].first(&self.scratch),
        })
    }

    /// Returns whether the top value is new.
    pub(super) fn remember(&mut self, hash: Id) -> Result<bool> {
        key_of(&self.stack[self.base(1)..], &mut self.scratch)?;
        let (_, is_new) = self.hashes[hash as usize].keys.intern(&self.scratch);
        self.stack.pop_if(|_| !is_new);
        Ok(is_new)
    }

    pub(super) fn in_hash(&mut self, hash: Id, is_negated: bool) -> Result<()> {
        self.pop_key(1)?;
        let keys = &self.hashes[hash as usize].keys;
        let is_in = keys.find(&self.scratch).is_some();
        // `not in` is a `!=` with each, which a null on either side fails.
        let meets_null = || {
            keys.len() > 0 && (self.scratch == [order::NULL] || keys.find(&[order::NULL]).is_some())
        };
        self.stack.push(Datum::Bool(if is_negated {
            !is_in && !meets_null()
        } else {
            is_in
        }));
        Ok(())
    }

    pub(super) fn append(&mut self, list: Id) -> Result<()> {
        let value = self.pop();
        let (values, size_bytes) = &mut self.lists[list as usize];
        *size_bytes += value.size_bytes();
        values.push(value);
        limits::check_value_size(*size_bytes)
    }

    #[inline]
    pub(super) fn enter_group(&mut self, groups: usize) -> Result<()> {
        let spec = &self.program.groups[groups];
        let base = self.base(spec.key_slots.len());
        key_of(&self.stack[base..], &mut self.scratch)?;
        self.groups[groups].enter(spec, &self.scratch, &self.stack[base..]);
        self.stack.truncate(base);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn accumulate(&mut self, groups: usize, position: u32) -> Result<()> {
        let base = self.base(1);
        self.stack[base..]
            .iter()
            .try_for_each(|value| self.groups[groups].accumulator(position).add(value))?;
        self.stack.truncate(base);
        Ok(())
    }

    pub(super) fn separate(&mut self, groups: usize, position: u32) {
        let separator = self.pop();
        self.groups[groups]
            .accumulator(position)
            .separate_by(separator);
    }

    pub(super) fn next_group(&mut self, groups: usize) -> Result<bool> {
        self.tick()?;
        self.groups[groups].read_next(&self.program.groups[groups], &mut self.slots)
    }

    pub(super) fn start_sort(&mut self, sort: usize) {
        let wanted = self.program.sorts[sort]
            .limit
            .map_or(u64::MAX, |limit| self.limits[limit as usize].end);
        self.sorts[sort] = Sort::new(
            wanted as usize,
            self.context.env.map(|env| env.budget).unwrap_or_default(),
        );
    }

    /// Returns whether the row may be wanted.
    #[inline]
    pub(super) fn sort_key(&mut self, sort: usize) -> Result<bool> {
        let orders = &self.program.sorts[sort].keys;
        let base = self.base(orders.len());
        let is_wanted = self.sorts[sort].set_key(&self.stack[base..], orders)?;
        self.stack.truncate(base);
        Ok(is_wanted)
    }

    pub(super) fn sort_row(&mut self, sort: usize) -> Result<()> {
        let row = self.pop();
        self.sorts[sort].push(row)
    }

    pub(super) fn next_sorted(&mut self, sort: usize) -> Result<bool> {
        self.tick()?;
        Ok(self.sorts[sort]
            .read_next(self.context.txn)?
            .map(|row| self.stack.push(row))
            .is_some())
    }
}
