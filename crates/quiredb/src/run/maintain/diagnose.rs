//! Why a filter matches nothing: how many rows each of its conditions lets through, and the likely cause where none.

use std::collections::BTreeSet;

use crate::common::error::{Result, nearest};
use crate::machine::filter::{self, Filter, Test};
use crate::machine::vm::{Arguments, Vm};
use crate::query::ir::{self, Connective, ExprKind};
use crate::query::plan::{Binder, Expr, Node, Plan};
use crate::query::syntax::parse_expression;
use crate::run::exec::ReadContext;
use crate::storage::datum::{Comparison, Datum, Member, Owned};
use crate::storage::store::KeyRange;
use crate::table::catalog::Table;

/// Enough names to find a near one among, where names are data.
const MOST_NAMES: usize = 2000;

/// How one condition of a filter fares.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The condition, as it would be written alone.
    pub condition: String,
    /// How many rows pass it.
    pub passing_alone: u64,
    /// How many rows pass all the other conditions.
    pub passing_others: u64,
    /// If no row passes it, the likely reason; or else an error that it raised, which counts as not passing.
    pub cause: Option<String>,
}

pub(crate) fn diagnose(
    reading: ReadContext<'_>,
    table: &str,
    filter: &str,
) -> Result<Vec<Diagnosis>> {
    let table = reading.catalog.table(table)?;
    let (mut diagnoses, mut plans) = (Vec::new(), Vec::new());
    for (condition, expr) in conditions(&table.name, filter)? {
        plans.push(Binder::new(reading.catalog, filter, None).condition(table, &expr)?);
        diagnoses.push(Diagnosis {
            condition,
            passing_alone: 0,
            passing_others: 0,
            cause: None,
        });
    }
    let (programs, arguments) = (
        Vec::from_iter(plans.iter().map(Plan::compile)),
        Arguments::default(),
    );
    for (done, row) in (0..).zip(reading.txn.scan(table.tree, KeyRange::all())?) {
        reading.env.monitor.tick("reading", done, None)?;
        let row = row?;
        // In the whole filter, an earlier condition may spare a row the one that fails on it.
        let passes = |(program, diagnosis): (_, &mut Diagnosis)| match Vm::new(
            program,
            &arguments,
            reading.context(),
        )?
        .evaluate([row])
        {
            Err(error) if error.is_about_data() => {
                diagnosis
                    .cause
                    .get_or_insert_with(|| format!("it fails: {}", error.message()));
                Ok(false)
            }
            verdict => verdict.map(|verdict| verdict.is_true()),
        };
        let passed = programs
            .iter()
            .zip(&mut diagnoses)
            .map(passes)
            .collect::<Result<Vec<_>>>()?;
        let failures = passed.iter().filter(|passed| !**passed).count();
        for (diagnosis, passed) in diagnoses.iter_mut().zip(passed) {
            diagnosis.passing_alone += u64::from(passed);
            diagnosis.passing_others += u64::from(failures == usize::from(!passed));
        }
    }
    for (diagnosis, plan) in diagnoses
        .iter_mut()
        .zip(&plans)
        .filter(|(it, _)| it.passing_alone == 0 && it.cause.is_none())
    {
        diagnosis.cause = match plan
            .formula_value()
            .and_then(|condition| Subject::of(plan, condition))
        {
            _ if reading.txn.count(table.tree)? == 0 => Some("the table is empty".into()),
            subject => subject
                .map(|subject| subject.cause(reading, table))
                .transpose()?
                .flatten(),
        };
    }
    Ok(diagnoses)
}

/// The conditions that must all hold, each with its text.
fn conditions(table: &str, filter: &str) -> Result<Vec<(String, ir::Expr)>> {
    fn conjuncts(expr: ir::Expr) -> Vec<ir::Expr> {
        if let ExprKind::Chain(Connective::And, operands) = expr.kind {
            operands.into_iter().flat_map(conjuncts).collect()
        } else {
            vec![expr]
        }
    }
    let Some(json) = crate::run::exec::json_filter(filter)? else {
        return Ok(conjuncts(parse_expression(filter)?)
            .into_iter()
            .map(|expr| (filter[expr.span.range()].to_owned(), expr))
            .collect());
    };
    Filter::parse(&json)?;
    let mut parts = Vec::new();
    split_filter(&json, &mut parts)?;
    parts
        .into_iter()
        .map(|part| {
            Ok((
                part.to_json()?,
                ir::Expr::matches(table, ir::Expr::literal(part))?,
            ))
        })
        .collect()
}

fn split_filter(filter: &Owned, parts: &mut Vec<Owned>) -> Result<()> {
    let members = |value: &Owned| {
        value
            .as_object()
            .map_or(Ok(Vec::new()), |object| object.to_vec())
    };
    for (name, value) in members(filter)? {
        let operators = members(&value)?;
        let is_separable =
            |(name, _): &Member| name.as_str().starts_with('$') && name.as_str() != "$options";
        match value.as_array() {
            Some(filters) if name.as_str() == "$and" => filters
                .iter()
                .try_for_each(|filter| split_filter(&filter?, parts))?,
            _ if operators.len() > 1 && operators.iter().all(is_separable) => {
                for operator in operators {
                    parts.push(Datum::object(vec![(
                        name.clone(),
                        Datum::object(vec![operator])?,
                    )])?);
                }
            }
            _ => parts.push(Datum::object(vec![(name, value)])?),
        }
    }
    Ok(())
}

/// A condition as a path, and the values that it is compared with.
struct Subject {
    path: Vec<String>,
    operands: Vec<(Comparison, Owned)>,
    /// Whether an array is searched, rather than compared as a whole.
    sees_elements: bool,
}

/// What the rows hold at a subject's path.
#[derive(Default)]
struct Findings {
    /// The most steps of the path that any row has, and the names that rows have there.
    depth: usize,
    names: BTreeSet<String>,
    types: BTreeSet<&'static str>,
    /// Among the values of the operands' type.
    extremes: Option<(Owned, Owned)>,
    other_case: Option<String>,
}

fn kind_of(value: &Datum<'_>) -> &'static str {
    if value.as_number().is_some() {
        "number"
    } else {
        value.type_name()
    }
}

impl Subject {
    fn of(plan: &Plan, condition: &Expr) -> Option<Self> {
        let equal_to = |values: &[Owned]| {
            values
                .iter()
                .map(|value| (Comparison::Equal, value.clone()))
                .collect()
        };
        let path = |expr: &Expr| plan.fanned_path_in(0, expr).filter(|path| !path.is_empty());
        let constant =
            |comparison, expr: &Expr| expr.as_constant().map(|value| (comparison, value.clone()));
        let (path, operands, sees_elements) = match (&condition.node, &condition.args[..]) {
            (Node::Match(filter) | Node::MatchMember(filter), _) => match &filter.test {
                Test::Compare(comparison, operand) => (
                    filter.path.clone(),
                    vec![(*comparison, operand.clone())],
                    true,
                ),
                Test::In(operands) => (filter.path.clone(), equal_to(operands), true),
                _ => (filter.path.clone(), Vec::new(), true),
            },
            (Node::Compare(comparison), [a, b]) if let Some(path) = path(a) => {
                (path, Vec::from_iter(constant(*comparison, b)), false)
            }
            (Node::Compare(comparison), [a, b]) if let Some(path) = path(b) => (
                path,
                Vec::from_iter(constant(comparison.flipped(), a)),
                false,
            ),
            (Node::Between { is_negated: false }, [a, low, high]) => (
                path(a)?,
                constant(Comparison::GreaterOrEqual, low)
                    .into_iter()
                    .chain(constant(Comparison::LessOrEqual, high))
                    .collect(),
                false,
            ),
            (Node::CompareElements(Comparison::Equal, _), [a, b])
                if let Some(Datum::Array(values)) = b.as_constant() =>
            {
                (path(a)?, equal_to(&values.to_vec().ok()?), false)
            }
            (Node::CompareElements(Comparison::Equal, _), [a, b]) => (
                path(b)?,
                Vec::from_iter(constant(Comparison::Equal, a)),
                true,
            ),
            (_, args) => {
                return args
                    .iter()
                    .find_map(|arg| {
                        path(arg)
                            .map(|path| Self {
                                path,
                                operands: Vec::new(),
                                sees_elements: true,
                            })
                            .or_else(|| Self::of(plan, arg))
                    })
                    .map(|it| Self {
                        operands: Vec::new(),
                        ..it
                    });
            }
        };
        Some(Self {
            path,
            operands,
            sees_elements,
        })
    }

    fn look(&self, value: &Datum<'_>, depth: usize, findings: &mut Findings) -> Result<()> {
        if depth > findings.depth {
            (findings.depth, findings.names) = (depth, BTreeSet::new());
        }
        match (self.path.get(depth), value) {
            (Some(step), Datum::Object(object)) => {
                for member in object
                    .iter()
                    .take_while(|_| findings.depth == depth)
                    .collect::<Vec<_>>()
                {
                    findings.names.extend(
                        Some(member?.0.as_str().to_owned())
                            .filter(|_| findings.names.len() < MOST_NAMES),
                    );
                }
                object
                    .get(step)?
                    .map_or(Ok(()), |member| self.look(&member, depth + 1, findings))
            }
            (Some(step), Datum::Array(array)) if let Some(position) = filter::position_in(step) => {
                array
                    .get(position)?
                    .map_or(Ok(()), |element| self.look(&element, depth + 1, findings))
            }
            (step, Datum::Array(array)) if step.is_some() || self.sees_elements => array
                .iter()
                .try_for_each(|element| self.look(&element?, depth, findings)),
            (Some(_), _) => Ok(()),
            (None, value) => self.compare(value, findings),
        }
    }

    fn compare(&self, value: &Datum<'_>, findings: &mut Findings) -> Result<()> {
        findings.types.insert(kind_of(value));
        if self
            .operands
            .first()
            .is_none_or(|(_, operand)| kind_of(operand) != kind_of(value))
        {
            return Ok(());
        }
        let (least, greatest) = findings
            .extremes
            .get_or_insert((value.to_owned()?, value.to_owned()?));
        if value.compare(least)?.is_lt() {
            *least = value.to_owned()?;
        } else if value.compare(greatest)?.is_gt() {
            *greatest = value.to_owned()?;
        }
        let is_other_case = |text: &&str| {
            self.operands
                .iter()
                .filter_map(|(_, it)| it.as_str())
                .any(|it| it != *text && it.to_lowercase() == text.to_lowercase())
        };
        findings.other_case = findings.other_case.take().or_else(|| {
            value
                .as_str()
                .filter(is_other_case)
                .map(|_| value.excerpt())
        });
        Ok(())
    }

    fn cause(&self, reading: ReadContext<'_>, table: &Table) -> Result<Option<String>> {
        let (mut found, field) = (Findings::default(), self.path.join("."));
        for (done, row) in (0..).zip(reading.txn.scan(table.tree, KeyRange::all())?) {
            reading.env.monitor.tick("reading", done, None)?;
            self.look(&table.read_row(row?, reading.txn)?, 0, &mut found)?;
        }
        if let Some(missing) = self.path.get(found.depth) {
            let near = nearest(missing, found.names.iter().map(String::as_str)).map(|near| {
                [&self.path[..found.depth], &[near.to_owned()]]
                    .concat()
                    .join(".")
            });
            return Ok(Some(format!(
                "no row has the field `{field}`{}",
                near.map_or(String::new(), |near| format!(
                    "; the nearest name is `{near}`"
                ))
            )));
        }
        let Some((comparison, operand)) = self.operands.first() else {
            return Ok(None);
        };
        let Some((least, greatest)) = &found.extremes else {
            let types: Vec<_> = found.types.iter().map(|name| format!("{name}s")).collect();
            return Ok((!types.is_empty()).then(|| {
                format!(
                    "`{field}` holds {}, but the filter has the {} {}",
                    types.join(" and "),
                    kind_of(operand),
                    operand.excerpt()
                )
            }));
        };
        let is_outside = |(comparison, bound): &(Comparison, Owned)| match comparison {
            Comparison::Equal => {
                !Comparison::LessOrEqual.holds(least, bound).unwrap_or(true)
                    || !Comparison::LessOrEqual
                        .holds(bound, greatest)
                        .unwrap_or(true)
            }
            other => ![least, greatest]
                .iter()
                .any(|end| other.holds(end, bound).unwrap_or(true)),
        };
        let outside =
            self.operands.iter().find(|it| is_outside(it)).filter(|_| {
                *comparison != Comparison::Equal || self.operands.iter().all(is_outside)
            });
        Ok(match (found.other_case, outside) {
            (Some(held), _) => Some(format!(
                "only the letter case differs: `{field}` holds {held}"
            )),
            (None, Some((_, bound))) => Some(format!(
                "{} lies outside the range of `{field}`, which is {} to {}",
                bound.excerpt(),
                least.excerpt(),
                greatest.excerpt()
            )),
            (None, None) => None,
        })
    }
}
