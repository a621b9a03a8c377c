//! The stages that group: `$group`, `$count`, `$sortByCount` and `$bucket`.
//!
//! Each becomes a select of keys and aggregates. The document after it is made of those.

use std::mem;

use super::code::{
    apply, array, choice, coalesce, constant, element, member, null, object, subquery,
};
use super::document::{Field, Rest};
use super::expressions::object_of;
use super::operands::{Named, as_operator, check_name, elements_of, members_of, needs, text_of};
use super::stages::order_key;
use super::{Document, Lowerer, Rows, Term};
use crate::common::error::{Result, err};
use crate::machine::functions::mongo::{OPERATORS, order, parts};
use crate::query::ir::{AggregateClauses, Clauses, Expr, ExprKind, Item, Name, SubqueryUse, build};
use crate::storage::datum::{Comparison, Datum, Owned};

const ACCUMULATORS: &[&str] = &[
    "$sum",
    "$avg",
    "$min",
    "$max",
    "$first",
    "$last",
    "$push",
    "$addToSet",
    "$count",
    "$mergeObjects",
    "$stdDevPop",
    "$stdDevSamp",
];

/// A grouping that is being put together.
struct Groups {
    input: Rows,
    /// What the next select calls a group's row.
    alias: String,
    outputs: Vec<Item>,
    /// The positions of the outputs that are keys, from 1.
    keys: Vec<Expr>,
    /// Those of the document after it.
    fields: Vec<(String, Expr)>,
}

impl Groups {
    /// Returns what reads `value` of a group's row.
    fn output(&mut self, value: Expr) -> Result<Expr> {
        let name = self.outputs.len().to_string();
        self.outputs
            .push(Item::Value(value, Some(Name::given(&name))));
        member(build::name(&self.alias), &name)
    }

    fn key(&mut self, value: Expr) -> Result<Expr> {
        if matches!(value.kind, ExprKind::Literal(_)) {
            return Ok(value);
        }
        self.keys.push(constant(self.outputs.len() + 1));
        self.output(value)
    }

    fn aggregate(&mut self, function: &str, value: Expr) -> Result<Expr> {
        self.output(build::call(function, vec![value])?)
    }

    fn count_as(&mut self, name: &str) -> Result<Expr> {
        let count = self.output(build::count_rows()?)?;
        self.fields.push((name.to_owned(), count.clone()));
        Ok(count)
    }

    /// An array of each row's `term`, unless it is missing. Each is wrapped meanwhile, so that a null
    /// is not skipped.
    fn gather(&mut self, term: Term, is_distinct: bool) -> Result<Expr> {
        let mut wrapped = array([term.value])?;
        if let Some(absence) = term.absence {
            wrapped = choice(absence, null(), wrapped)?;
        }
        let clauses = AggregateClauses {
            is_distinct,
            ..AggregateClauses::default()
        };
        let call = ExprKind::Call {
            name: Name::given("array_agg"),
            arguments: vec![wrapped],
            clauses: clauses.if_any(),
        };
        let values = apply(&parts::UNWRAP_ALL, [self.output(build::node(call)?)?])?;
        coalesce([values, array([])?])
    }

    fn finish(mut self) -> Result<Rows> {
        let mut grouping = Clauses {
            group: mem::take(&mut self.keys),
            ..Clauses::default()
        };
        // Without keys, SQL gives one group even of no rows.
        if grouping.group.is_empty() {
            self.output(build::count_rows()?)?;
            grouping.having = Some(Expr::compare(
                build::count_rows()?,
                Comparison::Greater,
                constant(0),
            )?);
        }
        let query = self.input.select(self.outputs, grouping)?;

        let mut rows = Rows::of(subquery(SubqueryUse::Scalar, query)?, &self.alias);
        let known = |(name, value): (String, Expr)| (name, Field::known(Term::present(value, 1)));
        rows.document = Document {
            whole: object(self.fields.clone())?,
            weight: self.fields.len(),
            fields: self.fields.into_iter().map(known).collect(),
            rest: Rest::Nothing,
        };
        Ok(rows)
    }
}

impl Lowerer<'_> {
    fn start_groups(&mut self, rows: Rows) -> Result<Groups> {
        Ok(Groups {
            input: self.closed_if(rows.is_ordered_or_ranged(), rows)?,
            alias: self.new_name("group"),
            outputs: Vec::new(),
            keys: Vec::new(),
            fields: Vec::new(),
        })
    }

    pub(super) fn group(&mut self, operand: &Owned, rows: Rows) -> Result<Rows> {
        let id = operand
            .get("_id")?
            .ok_or_else(|| needs("$group", "an object with `_id`", operand))?;
        let mut groups = self.start_groups(rows)?;
        self.group_by(&id, &mut groups)?;

        let mut outputs = members_of("$group", operand)?;
        outputs.retain(|(name, _)| name != "_id");
        self.accumulate_all(outputs, &mut groups)?;
        groups.finish()
    }

    pub(super) fn count(&mut self, operand: &Owned, rows: Rows) -> Result<Rows> {
        let name = text_of("$count", operand)?;
        check_name(name)?;
        let mut groups = self.start_groups(rows)?;
        groups.count_as(name)?;
        groups.finish()
    }

    pub(super) fn sort_by_count(&mut self, operand: &Owned, rows: Rows) -> Result<Rows> {
        let is_path = operand.as_str().is_some_and(|text| text.starts_with('$'));
        if !is_path && as_operator(operand)?.is_none() {
            return Err(needs(
                "$sortByCount",
                "a path such as \"$city\", or an operator",
                operand,
            ));
        }
        let mut groups = self.start_groups(rows)?;
        self.group_by(operand, &mut groups)?;
        let count = groups.count_as("count")?;

        let mut rows = groups.finish()?;
        rows.order.push(order_key(count, true)?);
        Ok(rows)
    }

    pub(super) fn bucket(&mut self, operand: &Owned, rows: Rows) -> Result<Rows> {
        let named = Named::read(
            "$bucket",
            operand,
            &["groupBy", "boundaries", "default", "output"],
        )?;
        let (value, boundaries) = (named.required("groupBy")?, named.required("boundaries")?);
        if !value.as_str().is_some_and(|text| text.starts_with('$')) && value.as_object().is_none()
        {
            return Err(needs(
                "groupBy",
                "a path such as \"$price\", or an operator",
                value,
            ));
        }
        check_buckets(boundaries, named.get("default"))?;

        let mut groups = self.start_groups(rows)?;
        let mut arguments = vec![
            self.value(value, &groups.input.document)?,
            constant(boundaries.clone()),
        ];
        arguments.extend(named.get("default").cloned().map(constant));
        let id = groups.key(apply(&parts::BUCKET, arguments)?)?;
        groups.fields.push(("_id".to_owned(), id.clone()));
        match named.get("output") {
            Some(output) => self.accumulate_all(members_of("output", output)?, &mut groups)?,
            None => drop(groups.count_as("count")?),
        }

        let mut rows = groups.finish()?;
        rows.order.push(order_key(id, false)?);
        Ok(rows)
    }

    /// Each member of an object is a key of its own. Only among several does a missing one differ
    /// from null.
    fn group_by(&mut self, written: &Owned, groups: &mut Groups) -> Result<()> {
        let id = if written.as_object().is_some() && as_operator(written)?.is_none() {
            let written = members_of("_id", written)?;
            let mut members = Vec::new();
            for (name, value) in &written {
                check_name(name)?;
                let term = self.term(value, &groups.input.document)?;
                let value = groups.key(term.value)?;
                let absence = term.absence.filter(|_| written.len() > 1);
                let absence = absence.map(|absence| groups.key(absence)).transpose()?;
                members.push((
                    name.clone(),
                    Term {
                        value,
                        absence,
                        weight: 0,
                    },
                ));
            }
            object_of(members)?
        } else {
            let value = self.value(written, &groups.input.document)?;
            groups.key(value)?
        };
        groups.fields.push(("_id".to_owned(), id));
        Ok(())
    }

    fn accumulate_all(&mut self, outputs: Vec<(String, Owned)>, groups: &mut Groups) -> Result<()> {
        for (name, written) in outputs {
            check_name(&name)?;
            let Some((accumulator, operand)) = as_operator(&written)? else {
                return Err(needs(
                    &name,
                    r#"an accumulator such as {"$sum": 1}"#,
                    &written,
                ));
            };
            let result = self.accumulate(&accumulator, &operand, groups)?;
            groups.fields.push((name, result));
        }
        Ok(())
    }

    fn accumulate(&mut self, name: &str, operand: &Owned, groups: &mut Groups) -> Result<Expr> {
        if operand.as_array().is_some() {
            return Err(needs(name, "one expression", operand));
        }
        let term = self.term(operand, &groups.input.document)?;
        let number = |term: Term| apply(&parts::NUMBER_OR_NULL, [term.value]);

        match name {
            "$count" if operand.as_object().is_none_or(|it| it.len() > 0) => {
                Err(needs(name, "an empty object", operand))
            }
            "$count" => groups.output(build::count_rows()?),
            "$sum" if *operand == Datum::Int(1) => groups.output(build::count_rows()?),
            "$sum" => coalesce([groups.aggregate("sum", number(term)?)?, constant(0)]),
            "$avg" => groups.aggregate("avg", number(term)?),
            "$stdDevPop" => groups.aggregate("stddev_pop", number(term)?),
            "$stdDevSamp" => groups.aggregate("stddev_samp", number(term)?),
            "$min" => groups.output(apply(&parts::LEAST, [term.value])?),
            "$max" => groups.output(apply(&parts::GREATEST, [term.value])?),
            // In an array, a null is not skipped.
            "$first" => element(
                groups.output(apply(&parts::FIRST, [array([term.value])?])?)?,
                0,
            ),
            "$last" => element(
                groups.output(apply(&parts::LAST, [array([term.value])?])?)?,
                0,
            ),
            "$push" => groups.gather(term, false),
            "$addToSet" => groups.gather(term, true),
            "$mergeObjects"
                if let Some(merge) = OPERATORS.iter().find(|it| it.function.name() == name) =>
            {
                apply(&merge.function, [groups.gather(term, false)?])
            }
            _ => Err(err!(Static, "there is no accumulator `{name}`")
                .with_help(format!("the accumulators are {}", ACCUMULATORS.join(" ")))
                .suggest(name, ACCUMULATORS.iter().copied())),
        }
    }
}

fn check_buckets(written: &Owned, default: Option<&Owned>) -> Result<()> {
    let boundaries = elements_of("boundaries", written)?;
    let refusal = || {
        needs(
            "boundaries",
            "two or more rising constants of one type",
            written,
        )
    };
    let [lowest, .., highest] = &boundaries[..] else {
        return Err(refusal());
    };
    for pair in boundaries.windows(2) {
        let is_constant = |it: &Owned| {
            it.as_object().is_none() && !it.as_str().is_some_and(|text| text.starts_with('$'))
        };
        if !pair.iter().all(is_constant)
            || order::rank(&pair[0]) != order::rank(&pair[1])
            || order::compare(&pair[0], &pair[1])?.is_ge()
        {
            return Err(refusal());
        }
    }

    match default {
        Some(default)
            if order::compare(default, lowest)?.is_ge()
                && order::compare(default, highest)?.is_lt() =>
        {
            Err(needs("default", "a value outside the boundaries", default))
        }
        _ => Ok(()),
    }
}
