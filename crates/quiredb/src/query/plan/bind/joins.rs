//! Binding the joins of `from`: their conditions, and what `using` and `natural` make of a name.

use super::Binder;
use super::fields::Declared;
use super::scope::{Clause, Role};
use crate::common::error::{Result, err};
use crate::query::ir::{self, JoinType, Name};
use crate::query::plan::{Expr, Loop, Node, Source};
use crate::storage::datum::Comparison;

/// Each doubles the plan of the sources before it.
const MOST_FULL_JOINS: usize = 8;

impl Binder<'_> {
    /// Adds a loop for each source to `loops`.
    pub(super) fn bind_sources(
        &mut self,
        sources: &[ir::Source],
        loops: &mut Vec<Loop>,
    ) -> Result<()> {
        for source in sources {
            let looped = self.in_clause(Clause::From, |binder| binder.bind_joined(source))?;
            loops.push(looped);
            if source.join.keeps_right_rows() {
                self.prepare_right_side(loops)
                    .map_err(|error| error.at(source.expr.span))?;
            }
        }
        Ok(())
    }

    fn bind_joined(&mut self, source: &ir::Source) -> Result<Loop> {
        let earlier = Vec::from_iter(self.scope().sources().map(|binding| binding.value.clone()));
        let (mut looped, row) = self.bind_source(source)?;
        looped.join = source.join;
        looped.on = self.bind_conjuncts(source.on.as_ref())?;

        let mut shared = source.using.clone();
        if source.is_natural {
            shared = self.shared_names(&earlier, &row, source)?;
        }
        for name in &shared {
            let equality = self.bind_using(&earlier, &row, name, source.join);
            looped
                .on
                .push(equality.map_err(|error| error.at(name.span))?);
        }

        let scope = self.scope();
        scope.lists_columns |= source.is_natural || source.join.keeps_right_rows();
        if let Some(binding) = scope
            .bindings
            .iter_mut()
            .rfind(|binding| binding.is_source())
        {
            binding.shared_names = shared.into_iter().map(|name| name.text).collect();
        }
        Ok(looped)
    }

    fn shared_names(
        &mut self,
        earlier: &[Expr],
        row: &Expr,
        source: &ir::Source,
    ) -> Result<Vec<Name>> {
        // Documents may share other members the next time.
        let has_documents = earlier
            .iter()
            .chain([row])
            .any(|row| self.column_names(row).is_none());
        self.bound.serves_one_run |= has_documents;

        let mut shared: Vec<Name> = Vec::new();
        for name in self.common_names(row)?.iter() {
            for other in earlier {
                if self.commonly_has(other, name)? && shared.iter().all(|known| known.text != *name)
                {
                    shared.push(Name::new(name, source.expr.span));
                }
            }
        }
        // A table that is still empty shows no members, and joins nothing either.
        if shared.is_empty() && !has_documents {
            return Err(
                err!(Static, "this source shares no column with those before it")
                    .with_help("write `cross join` to pair all the rows")
                    .at(source.expr.span),
            );
        }
        Ok(shared)
    }

    /// The condition for one name of `using`. From then on, the bare name stands for that field.
    fn bind_using(
        &mut self,
        earlier: &[Expr],
        row: &Expr,
        name: &Name,
        join: JoinType,
    ) -> Result<Expr> {
        let right = self.member(row.clone(), &name.text)?.at(name.span);
        let left = match self.scope().binding(&name.text) {
            // An earlier `using`, most likely, has already said what the name stands for.
            Some(binding) if binding.role == Role::Let => binding.value.clone(),
            Some(_) => self.field_of_any(earlier, &name.text)?,
            None => {
                let field = self.field_of_any(earlier, &name.text)?;
                self.declare(name, field.clone(), Role::Let)?;
                field
            }
        };

        let merged = match join {
            JoinType::Inner | JoinType::Left => left.clone(),
            JoinType::Right => right.clone(),
            JoinType::Full => Expr::of(Node::Coalesce, [left.clone(), right.clone()]),
        };
        let mut bindings = self.scope().bindings.iter_mut();
        if let Some(binding) = bindings.find(|it| it.name == name.text && it.role == Role::Let) {
            binding.value = merged;
        }

        let operands = self.coerce_both(self.side(left.at(name.span)), self.side(right))?;
        Ok(Expr::new(
            Node::Compare(Comparison::Equal),
            operands,
            name.span,
        ))
    }

    /// The field in the first of `rows` where it is not null.
    fn field_of_any(&self, rows: &[Expr], name: &str) -> Result<Expr> {
        // A document may have any field, so only the sources that are known to lack it are left out.
        let may_have = |row: &&Expr| self.declared(row, name) != Declared::Absent;
        let mut rows_with_it = Vec::from_iter(rows.iter().filter(may_have));
        if rows_with_it.is_empty() {
            rows_with_it.extend(rows);
        }

        let fields = rows_with_it
            .into_iter()
            .filter_map(|row| self.member(row.clone(), name).ok());
        let mut fields = Vec::from_iter(fields);
        match fields.len() {
            0 => Err(err!(
                Static,
                "no source before this one has a field `{name}`"
            )),
            1 => Ok(fields.remove(0)),
            _ => Ok(Expr::of(Node::Coalesce, fields)),
        }
    }

    /// The last of `loops` is the right side of a right or a full join.
    fn prepare_right_side(&mut self, loops: &[Loop]) -> Result<()> {
        let Some((right, left)) = loops.split_last() else {
            return Ok(());
        };
        let mut used = right
            .query()
            .map(|query| self.bound.queries[query].free.clone())
            .unwrap_or_default();
        for operand in right.source.exprs() {
            used.extend(self.bound.vars_of(operand));
        }
        if left
            .iter()
            .flat_map(Loop::vars)
            .any(|var| used.contains(&var))
        {
            return Err(err!(
                Static,
                "the right side of a right or a full join cannot use the sources before it"
            ));
        }

        if right.join == JoinType::Full {
            if loops
                .iter()
                .filter(|looped| looped.join == JoinType::Full)
                .count()
                > MOST_FULL_JOINS
            {
                return Err(err!(
                    Limit,
                    "a `from` may have at most {MOST_FULL_JOINS} full joins"
                ));
            }
            // Both sides are read twice.
            for looped in loops {
                if let Source::Query(query, _) = looped.source {
                    self.bound.queries[query].uses += 1;
                }
            }
        }
        Ok(())
    }
}
