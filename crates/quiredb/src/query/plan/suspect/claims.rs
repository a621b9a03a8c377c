//! Turning origins into claims. A claim that the plan alone refutes is not recorded.

use super::origin::Origin;
use super::{QuotedString, Tracer};
use crate::common::doubt::Fingerprint;
use crate::common::error::{Span, excerpt};
use crate::machine::doubts::{
    Claim, MemberUse, MissingMember, Operand, OuterSource, Suspicion, Types,
};
use crate::machine::filter::{Condition, Filter, Test};
use crate::machine::vm::{Coercion, LayoutEntry};
use crate::query::plan::{Expr, Node};
use crate::storage::datum::{Comparison, Owned};
use crate::value::text::position_in;

/// A generated statement may have thousands of conditions. Its author is not in need of advice.
const MOST_SUSPICIONS: usize = 512;

impl Tracer<'_> {
    fn record(&mut self, claim: Claim, mut span: Span) {
        if span == Span::default() {
            span = self.span;
        }
        if self.suspicions.len() < MOST_SUSPICIONS {
            let fingerprint = Fingerprint::of((self.catalog_version, &claim));
            self.suspicions.push(Suspicion {
                claim,
                span,
                fingerprint,
            });
        }
    }

    /// An expression as it was written, or as it could have been if it has no text.
    fn text_of(&self, expr: &Expr) -> String {
        match (self.sql.get(expr.span.range()), &expr.node) {
            (Some(text), _) if !text.is_empty() => excerpt(text),
            (_, Node::Constant(value)) => value.excerpt(),
            (_, Node::Column(var, column)) if let Some(table) = self.bound.vars.table(*var) => {
                table.column_name(*column).to_owned()
            }
            _ if let Some((_, path)) = expr.as_path().filter(|(_, path)| !path.is_empty()) => {
                path.join(".")
            }
            _ => "the value".to_owned(),
        }
    }

    /// `written` is the expression that names the member.
    pub(super) fn suspect_member(
        &mut self,
        parent: &Origin,
        name: &str,
        written: &Expr,
        usage: MemberUse,
    ) {
        let has_no_objects = parent.places.is_empty() && parent.members.is_empty();
        if parent.is_unknown || has_no_objects || parent.builds(name) {
            return;
        }

        let built_members = parent.members.iter().map(|member| member.name.clone());
        let mut member = MissingMember {
            name: name.to_owned(),
            usage,
            parents: parent.places.clone(),
            built_members: built_members.collect(),
            is_output: false,
            outer_sources: Vec::new(),
        };
        if is_bare_name(written) {
            member.is_output = self.is_output(name);
            member.outer_sources = self.outer_sources(name);
        }
        self.record(Claim::MissingMember(member), written.span);
    }

    /// Whether the select at hand gives an output this name, for a value that is not made of it.
    fn is_output(&self, name: &str) -> bool {
        let Some(output) = self.selects.last().map(|select| &select.output) else {
            return false;
        };
        let Node::Object(layout) = &output.node else {
            return false;
        };

        layout.iter().zip(&output.args).any(|(entry, value)| {
            matches!(entry, LayoutEntry::Member(given) if given == name)
                && !mentions(&self.sql[value.span.range()], name)
        })
    }

    fn outer_sources(&self, name: &str) -> Vec<OuterSource> {
        let outer_selects = self.selects.iter().rev().skip(1);
        let mut sources = Vec::new();
        for looped in outer_selects.flat_map(|select| &select.loops) {
            let aliases = &self.bound.spellings.aliases;
            if let Some(alias) = aliases.iter().find(|alias| alias.var == looped.var) {
                let origin = &self.vars[looped.var];
                sources.push(OuterSource {
                    alias: alias.name.clone(),
                    rows: origin.places.clone(),
                    has_it: origin.builds(name),
                });
            }
        }
        sources
    }

    /// `steps` lead from the row to what an update sets.
    pub(super) fn suspect_set_path(&mut self, row: &Origin, steps: &[Expr]) {
        let mut parent = row.clone();
        for step in steps {
            let Some(name) = step.as_constant().and_then(Owned::as_str) else {
                return;
            };
            self.suspect_member(&parent, name, step, MemberUse::Set);
            parent = parent.member(name);
        }
    }

    /// `path` is an array of the steps that lead from the row to what an update removes.
    pub(super) fn suspect_unset_path(&mut self, row: &Origin, path: &Expr) {
        let Some(steps) = path.as_constant().and_then(Owned::as_array) else {
            self.trace(path);
            return;
        };

        let mut parent = row.clone();
        for step in steps.iter().flatten() {
            let Some(name) = step.as_str() else {
                return;
            };
            self.suspect_member(&parent, name, path, MemberUse::Read);
            parent = parent.member(name);
        }
    }

    pub(super) fn suspect_quoted_name(&mut self, quoted: &QuotedString) {
        let mut rows = Vec::new();
        let mut is_known = false;
        for source in &quoted.sources {
            rows.extend(self.vars[*source].places.iter().cloned());
            is_known |= self.vars[*source].builds(&quoted.text);
        }

        let claim = Claim::QuotedName {
            name: quoted.text.clone(),
            rows,
            is_known,
        };
        self.record(claim, quoted.span);
    }

    pub(super) fn suspect_string_condition(&mut self, condition: &Expr, origin: Origin) {
        if origin.is_unknown || !origin.types.without(Types::STRING).is_empty() {
            return;
        }
        let operand = operand(self.text_of(condition), origin);
        self.record(Claim::StringCondition(operand), condition.span);
    }

    pub(super) fn suspect_mismatch(
        &mut self,
        left: &Expr,
        left_origin: &Origin,
        right: &Expr,
        right_origin: Origin,
    ) {
        // Whoever compares two literals is trying the language out.
        let is_trial = is_given(left) && is_given(right);
        if !is_trial && may_mismatch(left_origin, &right_origin) {
            let claim = Claim::TypeMismatch {
                left: self.side(left, left_origin.clone()),
                right: self.side(right, right_origin),
            };
            self.record(claim, covering(left.span, right.span));
        }
    }

    fn side(&self, expr: &Expr, origin: Origin) -> Operand {
        Operand {
            is_beside_time: matches!(expr.node, Node::Comparable(Coercion::Time(_))),
            ..operand(self.text_of(expr), origin)
        }
    }

    /// As [`Self::suspect_mismatch`], for `left in array`.
    pub(super) fn suspect_element_mismatch(
        &mut self,
        left: &Expr,
        left_origin: Origin,
        array: &Expr,
        elements: Origin,
    ) {
        let is_trial = is_given(left) && is_given(array);
        if !is_trial && may_mismatch(&left_origin, &elements) {
            let mut right = operand(self.text_of(array), elements);
            right.is_elements = true;
            let claim = Claim::TypeMismatch {
                left: operand(self.text_of(left), left_origin),
                right,
            };
            self.record(claim, covering(left.span, array.span));
        }
    }

    /// Follows a path through arrays. None if there is no telling where it leads.
    pub(super) fn suspect_mongo_path(
        &mut self,
        start: Origin,
        path: &[String],
        written: &Expr,
    ) -> Option<Origin> {
        let mut value = start.elements_or_self();
        for name in path {
            // This step may be a member or a position.
            if position_in(name).is_some() {
                return None;
            }
            self.suspect_member(&value, name, written, MemberUse::Read);
            value = value.member(name).elements_or_self();
        }
        Some(value)
    }

    /// `path` is the part of the condition's path that is left to take from `subject`.
    pub(super) fn suspect_filter_condition(
        &mut self,
        subject: Origin,
        path: &[String],
        condition: &Condition,
        written: &Expr,
    ) {
        let Some(value) = self.suspect_mongo_path(subject, path, written) else {
            return;
        };

        let (text, given) = match &condition.test {
            Test::Compare(_, given) => (
                given.excerpt(),
                Origin::of_types(types_of(std::slice::from_ref(given))),
            ),
            Test::In(given) => ("$in".to_owned(), Origin::of_types(types_of(given))),
            Test::CompareGiven(comparison, position) => (
                operator_for(*comparison).to_owned(),
                self.trace_given(written, *position),
            ),
            Test::InGiven(position) => (
                "$in".to_owned(),
                self.trace_given(written, *position).elements(),
            ),
            Test::Regex(_) => ("$regex".to_owned(), Origin::of_types(Types::STRING)),
            Test::Mod { .. } => ("$mod".to_owned(), Origin::of_types(Types::NUMBER)),
            Test::Element { filter, .. } => return self.suspect_filter(&value, filter, written),
            Test::Exists | Test::Type(_) | Test::Size(_) => return,
        };
        if may_mismatch(&value, &given) {
            let name = match &condition.path[..] {
                [] => "$elemMatch".to_owned(),
                path => path.join("."),
            };
            let claim = Claim::TypeMismatch {
                left: operand(name, value),
                right: operand(text, given),
            };
            self.record(claim, written.span);
        }
    }

    /// Only a parameter is sure to be no array, which would match in other ways.
    fn trace_given(&mut self, condition: &Expr, position: usize) -> Origin {
        match &condition.args[position + 1] {
            given if is_given(given) => self.trace(given),
            _ => Origin::unknown(),
        }
    }

    fn suspect_filter(&mut self, subject: &Origin, filter: &Filter, written: &Expr) {
        match filter {
            Filter::All(parts) | Filter::Any(parts) => {
                for part in parts {
                    self.suspect_filter(subject, part, written);
                }
            }
            Filter::Expression(_) => {}
            Filter::Not(part) => self.suspect_filter(subject, part, written),
            Filter::Condition(condition) => {
                self.suspect_filter_condition(subject.clone(), &condition.path, condition, written);
            }
        }
    }
}

fn operator_for(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Equal => "$eq",
        Comparison::NotEqual => "$ne",
        Comparison::Less => "$lt",
        Comparison::LessOrEqual => "$lte",
        Comparison::Greater => "$gt",
        Comparison::GreaterOrEqual => "$gte",
    }
}

/// The types of a filter's operands. None if one is null or an array, which match in other ways.
fn types_of(operands: &[Owned]) -> Types {
    let mut types = Types::NONE;
    for operand in operands {
        if operand.is_null() || operand.as_array().is_some() {
            return Types::NONE;
        }
        types |= Types::of(operand);
    }
    types
}

fn operand(text: String, origin: Origin) -> Operand {
    Operand {
        text,
        is_elements: false,
        is_beside_time: false,
        types: origin.types,
        places: origin.places,
    }
}

fn may_mismatch(left: &Origin, right: &Origin) -> bool {
    let can_be_told = |side: &Origin| {
        let has_values = !side.types.is_empty() || !side.places.is_empty();
        has_values && !side.is_unknown
    };
    can_be_told(left) && can_be_told(right) && !left.types.overlaps(right.types)
}

fn is_given(expr: &Expr) -> bool {
    matches!(expr.node, Node::Constant(_) | Node::Parameter(_))
}

/// Whether a member was written without its source, whose variable then has no text.
fn is_bare_name(written: &Expr) -> bool {
    let is_unwritten_source =
        |base: &Expr| matches!(base.node, Node::Var(_)) && base.span == Span::default();
    matches!(written.node, Node::Member(_))
        && written.span != Span::default()
        && is_unwritten_source(&written.args[0])
}

/// Whether `name` stands in `text` as a whole word.
fn mentions(text: &str, name: &str) -> bool {
    let is_in_word = |character: char| character.is_alphanumeric() || character == '_';
    text.match_indices(name).any(|(start, _)| {
        !text[..start].ends_with(is_in_word) && !text[start + name.len()..].starts_with(is_in_word)
    })
}

/// From the start of one span to the end of the next. A name that `with` gave may lie elsewhere.
fn covering(first: Span, last: Span) -> Span {
    if first != Span::default() && first.end <= last.start {
        first.to(last)
    } else {
        first
    }
}
