//! The stages that give each document another form: `$project`, `$set`, `$unset` and `$replaceRoot`.

use super::code::{apply, constant, null};
use super::document::{Field, Rest};
use super::expressions::reshaped;
use super::operands::{Named, as_operator, listed, members_of, needs, path_of, text_of};
use super::{Document, Lowerer, Term};
use crate::common::error::{Result, err};
use crate::common::limits;
use crate::machine::functions::mongo::parts::ROOT;
use crate::query::ir::build;
use crate::storage::datum::{Datum, Owned, Text};

pub(super) const RESHAPING_STAGES: &[&str] = &[
    "$project",
    "$addFields",
    "$set",
    "$unset",
    "$replaceRoot",
    "$replaceWith",
];

/// What a stage does with one field.
enum Rule {
    Keep,
    Drop,
    Compute(Owned),
    Within(Rules),
}

#[derive(Default)]
struct Rules(Vec<(String, Rule)>);

impl Rules {
    /// In `$project`, numbers and bools are flags, and not values.
    fn parse(stage: &str, operand: &Owned) -> Result<Self> {
        let mut rules = Self::default();
        rules.add_members(stage, &[], operand)?;
        Ok(rules)
    }

    fn add_members(&mut self, stage: &str, start: &[String], object: &Owned) -> Result<()> {
        for (written, value) in members_of(stage, object)? {
            let path = [start, &path_of(&written)?].concat();
            let is_flag = stage == "$project"
                && (value.as_number().is_some() || matches!(value, Datum::Bool(_)));
            match value.as_object() {
                _ if is_flag && value.is_true() => self.add(&path, Rule::Keep)?,
                _ if is_flag => self.add(&path, Rule::Drop)?,
                Some(inner) if inner.len() == 0 => {
                    let error = err!(
                        Static,
                        "`{stage}` cannot take an empty object for `{written}`"
                    );
                    return Err(error.with_help(r#"write {"$literal": {}}"#));
                }
                Some(_) if as_operator(&value)?.is_none() => {
                    self.add_members(stage, &path, &value)?
                }
                _ => self.add(&path, Rule::Compute(value))?,
            }
        }
        Ok(())
    }

    fn add(&mut self, path: &[String], rule: Rule) -> Result<()> {
        if path.len() > limits::VALUE_NESTING {
            return Err(limits::value_too_deep());
        }
        let overlap = || {
            err!(
                Static,
                "the path `{}` overlaps another of its stage",
                path.join(".")
            )
        };

        let mut rules = self;
        for name in &path[..path.len() - 1] {
            let place = rules.position(name).unwrap_or(rules.0.len());
            if place == rules.0.len() {
                rules.0.push((name.clone(), Rule::Within(Self::default())));
            }
            let (_, Rule::Within(inner)) = &mut rules.0[place] else {
                return Err(overlap());
            };
            rules = inner;
        }

        let name = &path[path.len() - 1];
        if rules.position(name).is_some() {
            return Err(overlap());
        }
        rules.0.push((name.clone(), rule));
        Ok(())
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.0.iter().position(|(own, _)| own == name)
    }

    /// Each rule that has none within it, with its dotted path.
    fn leaves(&self) -> Vec<(String, &Rule)> {
        let mut leaves = Vec::new();
        for (name, rule) in &self.0 {
            match rule {
                Rule::Within(inner) => leaves.extend(
                    inner
                        .leaves()
                        .into_iter()
                        .map(|(path, rule)| (format!("{name}.{path}"), rule)),
                ),
                _ => leaves.push((name.clone(), rule)),
            }
        }
        leaves
    }
}

impl Lowerer<'_> {
    /// `stage` is one of [`RESHAPING_STAGES`].
    pub(super) fn reshape(
        &mut self,
        stage: &str,
        operand: &Owned,
        document: Document,
    ) -> Result<Document> {
        match stage {
            "$project" => self.project(Rules::parse(stage, operand)?, document),
            "$addFields" | "$set" => {
                self.apply_rules(&Rules::parse(stage, operand)?, true, document)
            }
            "$unset" => {
                let mut rules = Rules::default();
                for path in listed(operand)? {
                    rules.add(&path_of(text_of(stage, &path)?)?, Rule::Drop)?;
                }
                if rules.0.is_empty() {
                    return Err(needs(stage, "at least one path", operand));
                }
                without(&rules, document)
            }
            "$replaceRoot" => self.replace(
                Named::read(stage, operand, &["newRoot"])?.required("newRoot")?,
                &document,
            ),
            _ => self.replace(operand, &document),
        }
    }

    /// It either keeps or drops, but `_id` may go against the others, and is kept unless it is named.
    fn project(&mut self, mut rules: Rules, document: Document) -> Result<Document> {
        let leaves = rules.leaves();
        let is_flag_of_id = |(path, rule): &&(String, &Rule)| {
            path == "_id" && matches!(rule, Rule::Keep | Rule::Drop)
        };
        let mut deciding = leaves.iter().filter(|leaf| !is_flag_of_id(leaf));
        let Some((first_path, first)) = deciding.next().or(leaves.first()) else {
            return Err(err!(Static, "`$project` needs at least one field"));
        };
        let drops = matches!(first, Rule::Drop);
        if let Some((path, _)) = deciding.find(|(_, rule)| matches!(rule, Rule::Drop) != drops) {
            let error = err!(
                Static,
                "`$project` cannot drop one of `{first_path}` and `{path}`, and keep or set the other"
            );
            return Err(error.with_help("use two stages"));
        }

        if rules.position("_id").is_none() {
            rules.0.insert(0, ("_id".to_owned(), Rule::Keep));
        }
        if drops {
            rules.0.retain(|(_, rule)| !matches!(rule, Rule::Keep));
            return without(&rules, document);
        }
        rules.0.retain(|(_, rule)| !matches!(rule, Rule::Drop));
        self.apply_rules(&rules, false, document)
    }

    fn apply_rules(
        &mut self,
        rules: &Rules,
        keeps_others: bool,
        mut document: Document,
    ) -> Result<Document> {
        let mut computed = Vec::new();
        let mut template = Vec::new();
        let mut fields = Vec::new();
        for (name, rule) in &rules.0 {
            template.push((
                Text::copy_of(name),
                self.template(rule, &document, &mut computed)?,
            ));
            let field = match (rule, computed.last()) {
                (Rule::Keep, _) => Field::known(self.field(&document, name)?),
                (Rule::Compute(_), Some(term)) => Field::known(term.clone()),
                _ => Field::InWhole,
            };
            fields.push((name.clone(), field));
        }

        if !keeps_others {
            document.fields.clear();
            document.rest = Rest::Nothing;
            if rules
                .0
                .iter()
                .all(|(_, rule)| matches!(rule, Rule::Compute(_)))
            {
                document.whole = null();
                document.weight = 0;
            }
        }
        document.fields.append(&mut fields);
        document.weight += 1 + computed.iter().map(|term| term.weight).sum::<usize>();
        document.whole = reshaped(
            document.whole,
            keeps_others,
            Datum::object(template)?,
            computed,
        )?;
        Ok(document)
    }

    /// What stands for `rule` in the template of [`reshaped`].
    fn template(
        &mut self,
        rule: &Rule,
        document: &Document,
        computed: &mut Vec<Term>,
    ) -> Result<Owned> {
        match rule {
            Rule::Keep | Rule::Drop => Ok(Datum::Bool(true)),
            Rule::Compute(written) => {
                computed.push(self.term(written, document)?);
                Ok(Datum::from(computed.len() - 1))
            }
            Rule::Within(rules) => {
                let mut members = Vec::new();
                for (name, rule) in &rules.0 {
                    members.push((
                        Text::copy_of(name),
                        self.template(rule, document, computed)?,
                    ));
                }
                Datum::object(members)
            }
        }
    }

    fn replace(&mut self, written: &Owned, document: &Document) -> Result<Document> {
        let term = self.term(written, document)?;
        let whole = apply(&ROOT, [term.value])?;
        Ok(Document::of_value(whole, term.weight + 1))
    }
}

fn without(rules: &Rules, mut document: Document) -> Result<Document> {
    for (name, rule) in &rules.0 {
        let field = if matches!(rule, Rule::Drop) {
            Field::known(Term::missing())
        } else {
            Field::InWhole
        };
        document.fields.push((name.clone(), field));
    }

    let paths = rules
        .leaves()
        .into_iter()
        .map(|(path, _)| (Text::copy_of(&path), Datum::Int(0)));
    let projection = constant(Datum::object(paths.collect())?);
    document.whole = build::call("project", vec![document.whole, projection])?;
    document.weight += 1;
    Ok(document)
}
