//! The ways in which a table's key and indexes could serve a scan's conditions.

use std::cmp::Reverse;

use super::partial;
use super::terms::{Finder, MatchedBy, Restriction, Target};
use crate::common::error::excerpt;
use crate::machine::vm::{Choice, Probe, Term, TermKind};
use crate::query::plan::{BoundIndex, Expr, Node, Plan, Scan};
use crate::table::catalog::Table;

/// Each choice is walked for a while before the best wins, so only the likeliest few take part.
const MOST_CHOICES: usize = 4;
const MOST_BRANCHES: usize = 256;

/// A way to search the key or one index.
pub(super) struct Candidate<'e> {
    pub probe: Probe<Expr>,
    /// The values that the key or index is made of.
    pub parts: Vec<Target<'e>>,
    /// The conditions that it makes use of, by number.
    pub covers: Vec<usize>,
    /// Whether it has one entry for each row, in the order of the parts' values.
    pub is_plain: bool,
    /// Whether it finds only rows that pass all the conditions.
    pub is_exact: bool,
    /// For each condition, whether all that it finds pass that one, if it is plain.
    pub is_settled: Vec<bool>,
}

/// One scan of a table.
pub(super) struct Search<'e> {
    pub finder: Finder<'e>,
    pub table: &'e Table,
    indexes: &'e [BoundIndex],
    pub conditions: &'e [Expr],
    sql: &'e str,
}

impl<'e> Search<'e> {
    /// None unless `scan` reads a table.
    pub fn of(
        plan: &'e Plan,
        scan: &'e Scan,
        conditions: &'e [Expr],
        sql: &'e str,
    ) -> Option<Self> {
        let row = scan.var;
        Some(Self {
            finder: Finder { plan, row },
            table: plan.vars.table(row)?,
            indexes: &scan.table_source()?.indexes,
            conditions,
            sql,
        })
    }

    pub fn choices(&self) -> Vec<Choice<Expr>> {
        let mut found = self.useful(self.candidates(self.conditions));
        if found
            .first()
            .is_some_and(|best| best.probe.index.is_none() && best.probe.is_point(self.table))
        {
            return vec![found.remove(0).into()];
        }
        let mut choices: Vec<Choice<Expr>> = Vec::new();
        let unions = self
            .conditions
            .iter()
            .enumerate()
            .filter_map(|(number, condition)| self.union(condition.without_tentative(), number));
        for choice in found.into_iter().map(Choice::from).chain(unions) {
            let is_outdone = |better: &Choice<Expr>| {
                better.probes.iter().all(|probe| probe.guard.is_none())
                    && choice
                        .covers
                        .iter()
                        .all(|it| better.covers.binary_search(it).is_ok())
            };
            if choices.len() < MOST_CHOICES && !choices.iter().any(is_outdone) {
                choices.push(choice);
            }
        }
        choices
    }

    /// Those that narrow the search, the likeliest to narrow it most first.
    fn useful(&self, mut candidates: Vec<Candidate<'e>>) -> Vec<Candidate<'e>> {
        candidates.retain(|candidate| !candidate.covers.is_empty());
        candidates.sort_by_key(|Candidate { probe, covers, .. }| {
            let is_unique = probe.is_unique(self.table);
            (
                Reverse(is_unique),
                is_unique && probe.index.is_some(),
                Reverse(covers.len()),
                probe.index.is_some(),
            )
        });
        candidates
    }

    fn union(&self, condition: &'e Expr, number: usize) -> Option<Choice<Expr>> {
        let best = |branch: &'e Expr| {
            let conditions = if branch.node == Node::And {
                &branch.args[..]
            } else {
                std::slice::from_ref(branch)
            };
            self.useful(self.candidates(conditions))
                .into_iter()
                .next()
                .map(|candidate| candidate.probe)
        };
        let is_union =
            condition.node == Node::Or && (1..=MOST_BRANCHES).contains(&condition.args.len());
        Some(Choice {
            probes: is_union.then(|| condition.args.iter().map(best).collect::<Option<_>>())??,
            covers: vec![number],
        })
    }

    /// A candidate for the key and for each index that holds all the rows that pass `conditions`.
    pub fn candidates(&self, conditions: &'e [Expr]) -> Vec<Candidate<'e>> {
        let restrictions = self.finder.all(conditions);
        let key = self
            .table
            .key
            .iter()
            .map(|column| Target::Path(vec![column.name.clone()]))
            .collect();
        let mut candidates = vec![self.candidate(
            None,
            key,
            &restrictions,
            conditions.len(),
            partial::Proof::default(),
        )];
        for (number, index) in self.indexes.iter().enumerate() {
            let parts = index
                .parts
                .iter()
                .map(|part| self.finder.target(part).unwrap_or(Target::Expression(part)))
                .collect();
            let proof = partial::prove(self.finder, &index.predicate, conditions, &restrictions);
            candidates.extend(proof.map(|proof| {
                self.candidate(Some(number), parts, &restrictions, conditions.len(), proof)
            }));
        }
        candidates
    }

    fn candidate(
        &self,
        index: Option<usize>,
        parts: Vec<Target<'e>>,
        all: &[Restriction<'e>],
        conditions: usize,
        proof: partial::Proof,
    ) -> Candidate<'e> {
        let definition = index.map(|index| &self.table.indexes[index]);
        let (equalities, bounds) = usable(
            &parts,
            all,
            definition.is_some_and(|index| index.has_held_array),
        );
        let used = [&equalities[..], &bounds].concat();
        let mut is_used = vec![false; all.len()];
        used.iter().for_each(|at| is_used[*at] = true);
        let is_plain = definition.is_none_or(|index| index.is_plain());
        let mut is_settled = vec![false; conditions];
        used.iter()
            .for_each(|at| is_settled[all[*at].condition] = true);
        all.iter()
            .enumerate()
            .filter(|(at, it)| !it.is_exact || !is_used[*at])
            .for_each(|(_, it)| is_settled[it.condition] = false);
        proof
            .repeated
            .iter()
            .for_each(|number| is_settled[*number] = true);

        let mut covers: Vec<_> = used
            .iter()
            .map(|at| all[*at].condition)
            .chain(proof.repeated)
            .chain(proof.narrower)
            .collect();
        covers.sort_unstable();
        covers.dedup();
        let predicate =
            definition.and_then(|index| Some(index.predicate.as_ref()?.sql().to_owned()));
        let text = used
            .iter()
            .map(|at| self.describe(&all[*at]))
            .chain(predicate)
            .collect::<Vec<_>>()
            .join(" and ");
        let terms = |used: &[usize]| {
            used.iter()
                .map(|at| Term {
                    kind: all[*at].kind,
                    operand: all[*at].operand.clone(),
                })
                .collect()
        };
        let probe = Probe {
            index,
            equalities: terms(&equalities),
            bounds: terms(&bounds),
            guard: proof.guard,
            text,
        };
        Candidate {
            probe,
            parts,
            covers,
            is_plain,
            is_exact: is_plain && is_settled.iter().all(|is_settled| *is_settled),
            is_settled,
        }
    }

    fn describe(
        &self,
        Restriction {
            target,
            kind,
            operand,
            ..
        }: &Restriction,
    ) -> String {
        let text = |expr: &Expr| {
            excerpt(
                self.sql
                    .get(expr.span.range())
                    .filter(|text| !text.is_empty())
                    .unwrap_or("…"),
            )
        };
        let verb = match kind {
            TermKind::Compare(comparison) | TermKind::CompareTime(comparison) => {
                comparison.symbol()
            }
            TermKind::AnyOf | TermKind::AnyTimeOf => "in",
            TermKind::StartsWith => "starting with",
            TermKind::Like => "like",
        };
        let target = match target {
            Target::Path(path) => path.join("."),
            Target::Expression(expr) => text(expr),
        };
        let shown = |expr: &Expr| {
            expr.as_constant()
                .map_or_else(|| text(expr), |value| value.excerpt())
        };
        match operand.node {
            Node::Array => {
                format!(
                    "{target} {verb} [{}]",
                    excerpt(&Vec::from_iter(operand.args.iter().map(shown)).join(", "))
                )
            }
            _ => format!("{target} {verb} {}", shown(operand)),
        }
    }
}

/// The places in `all` of an equality for each leading part, and of the bounds on the part after those.
fn usable(parts: &[Target], all: &[Restriction], has_arrays: bool) -> (Vec<usize>, Vec<usize>) {
    let mut equalities = Vec::new();
    for part in parts {
        let on_part = (0..all.len()).filter(|at| all[*at].target == *part);
        match on_part
            .clone()
            .filter(|at| all[*at].kind.is_equality())
            .min_by_key(|at| all[*at].kind != TermKind::EQUAL)
        {
            Some(equality) => equalities.push(equality),
            None => {
                let mut bounds: Vec<_> = on_part.collect();
                if let Some(first) = bounds.first().copied().filter(|_| has_arrays) {
                    bounds.retain(|at| {
                        *at == first
                            || (all[*at].matched_by == all[first].matched_by
                                && all[first].matched_by != MatchedBy::Any)
                    });
                }
                return (equalities, bounds);
            }
        }
    }
    (equalities, Vec::new())
}

impl From<Candidate<'_>> for Choice<Expr> {
    fn from(candidate: Candidate<'_>) -> Self {
        Self {
            probes: vec![candidate.probe],
            covers: candidate.covers,
        }
    }
}
