//! The stages that bring in other rows: `$unwind`, `$lookup`, `$unionWith` and `$facet`.

use super::code::{
    all, any, apply, array, choice, constant, is_null, members, names, not, null, object, subquery,
};
use super::document::Field;
use super::operands::{Named, check_name, elements_of, members_of, needs, path_of, text_of};
use super::stages::{HEAVIEST_DOCUMENT, read_stage};
use super::{Document, Lowerer, Rows, Term};
use crate::common::error::{Result, Span, err};
use crate::machine::filter::{Condition, Test};
use crate::machine::functions::mongo::parts;
use crate::query::ir::{
    Expr, JoinType, Name, NamedQuery, OrderKey, Quantifier, Query, Set, SetOperator, Source,
    SubqueryUse, Unwritten, build,
};
use crate::storage::datum::{Comparison, Datum, Owned};
use crate::value::text::position_in;

/// `$unwind`, as it was written.
struct Unwinding {
    path: Vec<String>,
    /// Where each element's position goes.
    index: Option<Vec<String>>,
    keeps_empty: bool,
}

impl Unwinding {
    fn parse(operand: &Owned) -> Result<Self> {
        let named = match operand {
            Datum::String(_) => Datum::object(vec![("path".into(), operand.clone())])?,
            _ => operand.clone(),
        };
        let named = Named::read(
            "$unwind",
            &named,
            &["path", "includeArrayIndex", "preserveNullAndEmptyArrays"],
        )?;
        let Some(path) = named.required_text("path")?.strip_prefix('$') else {
            return Err(needs(
                "$unwind",
                "a path that starts with `$`",
                named.required("path")?,
            ));
        };
        let keeps_empty = match named.get("preserveNullAndEmptyArrays") {
            None => false,
            Some(Datum::Bool(flag)) => *flag,
            Some(other) => return Err(needs("preserveNullAndEmptyArrays", "true or false", other)),
        };
        Ok(Self {
            path: path_of(path)?,
            index: named.text("includeArrayIndex")?.map(path_of).transpose()?,
            keeps_empty,
        })
    }
}

/// The document with `term` at `path`, which goes through no array.
fn with_field(mut document: Document, path: &[String], term: Term) -> Result<Document> {
    document.whole = apply(
        &parts::SET_PATH,
        [document.whole, names(path)?, term.value.clone()],
    )?;
    document.weight += term.weight + 1;
    let field = if path.len() == 1 {
        Field::known(term)
    } else {
        Field::InWhole
    };
    document.fields.push((path[0].clone(), field));
    Ok(document)
}

impl Lowerer<'_> {
    pub(super) fn unwind(&mut self, operand: &Owned, rows: Rows) -> Result<Rows> {
        let Unwinding {
            path,
            index,
            keeps_empty,
        } = Unwinding::parse(operand)?;
        // A source is evaluated before `where`, and this one might fail in a row that is not wanted.
        let is_computed = self.field(&rows.document, &path[0])?.weight > 0;
        let mut rows = self.closed_if(rows.is_ordered_or_ranged() || is_computed, rows)?;
        let field = self.field(&rows.document, &path[0])?;
        let value = members(field.value, &path[1..])?;

        let (element, position) = (self.new_name("element"), self.new_name("position"));
        rows.sources.push(Source {
            at: Some(Name::given(&position)),
            join: if keeps_empty {
                JoinType::Left
            } else {
                JoinType::Inner
            },
            on: keeps_empty.then(|| constant(true)),
            ..Source::new(
                apply(&parts::AS_ARRAY, [value.clone()])?,
                Some(Name::given(&element)),
            )
        });
        let (element, position) = (build::name(&element), build::name(&position));

        // A row that is kept without an element loses an empty array, but not a null.
        let was_empty = all([is_null(position.clone())?, not(is_null(value.clone())?)?])?;
        let absence = any([was_empty, field.absence.unwrap_or(constant(false))])?;
        let term = Term {
            value: element.clone(),
            absence: keeps_empty.then_some(absence),
            weight: 0,
        };

        let document = &mut rows.document;
        let arguments = [
            document.whole.clone(),
            names(&path)?,
            value.clone(),
            element,
            position.clone(),
        ];
        document.whole = apply(&parts::UNWOUND, arguments)?;
        document.weight += 1;
        document.fields.push((
            path[0].clone(),
            if path.len() == 1 {
                Field::known(term)
            } else {
                Field::InWhole
            },
        ));

        if let Some(index) = index {
            let kind = build::call("typeof", vec![value])?;
            let was_array = Expr::compare(kind, Comparison::Equal, constant("array"))?;
            rows.document = with_field(
                rows.document,
                &index,
                Term::present(choice(was_array, position, null())?, 1),
            )?;
        }
        Ok(rows)
    }

    pub(super) fn lookup(&mut self, operand: &Owned, document: Document) -> Result<Document> {
        let named = Named::read(
            "$lookup",
            operand,
            &[
                "from",
                "localField",
                "foreignField",
                "let",
                "pipeline",
                "as",
            ],
        )?;
        let table = named.required_text("from")?;
        let target = path_of(named.required_text("as")?)?;
        let stages = named
            .get("pipeline")
            .map(|stages| elements_of("pipeline", stages))
            .transpose()?;
        let count_before = self.node_count;
        let first_named_query = self.named_queries.len();

        let mut rows = self.rows_of_collection(table)?;
        match (named.text("localField")?, named.text("foreignField")?) {
            (Some(local), Some(foreign)) => {
                let sought = self.sought_values(&path_of(local)?, &document)?;
                self.keep_matches(&mut rows, table, sought, path_of(foreign)?)?;
            }
            (None, None) if stages.is_some() => {}
            _ => {
                return Err(err!(
                    Static,
                    "`$lookup` needs `localField` and `foreignField`, or a `pipeline`"
                ));
            }
        }

        let mut variables = Vec::new();
        if let Some(written) = named.get("let") {
            for (name, value) in members_of("let", written)? {
                variables.push((name, self.term(&value, &document)?));
            }
        }
        let rows = self.with_variables(variables, |lowerer| {
            lowerer.stages(rows, &stages.unwrap_or_default())
        })?;
        let query = self.with_named_queries(rows.into_query()?, first_named_query);

        // It weighs so much that the next stage reads it from a closed select, and runs it just once.
        let weight = self.node_count - count_before + HEAVIEST_DOCUMENT;
        with_field(
            document,
            &target,
            Term::present(subquery(SubqueryUse::Array, query)?, weight),
        )
    }

    /// As in MongoDB, a collection that does not exist is empty.
    fn rows_of_collection(&mut self, name: &str) -> Result<Rows> {
        let exists = self.catalog.find(name).is_some() || self.catalog.find_view(name).is_some();
        let source = if exists {
            build::name(name)
        } else {
            array([])?
        };
        Ok(self.rows_of(source))
    }

    fn sought_values(&mut self, path: &[String], document: &Document) -> Result<Expr> {
        let field = self.field(document, &path[0])?;
        if path.iter().any(|step| position_in(step).is_some()) {
            return apply(
                &parts::SOUGHT_VALUES,
                [field.follow_flat(&path[1..], false)?, constant(1)],
            );
        }
        apply(
            &parts::SOUGHT_VALUES,
            [field.follow(&path[1..])?.value, constant(path.len())],
        )
    }

    /// Keeps the rows of `table` that have one of the `sought` values at `path`, each once.
    fn keep_matches(
        &mut self,
        rows: &mut Rows,
        table: &str,
        sought: Expr,
        path: Vec<String>,
    ) -> Result<()> {
        let (value, position) = (self.new_name("sought"), self.new_name("position"));
        let source = Source {
            at: Some(Name::given(&position)),
            ..Source::new(sought.clone(), Some(Name::given(&value)))
        };
        rows.sources.insert(0, source);
        let (value, position) = (build::name(&value), build::name(&position));

        // The first condition says it all, and an index can serve it. The second is for a hash join.
        let row = rows.document.whole.clone();
        let foreign = self
            .field(&rows.document, &path[0])?
            .follow_flat(&path[1..], true)?;
        let offered = Set::ArrayOrValue(apply(&parts::OFFERED_VALUES, [foreign.clone()])?.into());
        let condition = Condition {
            path,
            test: Test::CompareGiven(Comparison::Equal, 0),
        };
        rows.conditions.extend([
            build::unwritten(Unwritten::Condition {
                subject: row.clone(),
                condition,
                given: vec![value.clone()],
            })?,
            Expr::quantified(
                value,
                Comparison::Equal,
                Quantifier::Any,
                offered,
                Span::default(),
            )?,
            apply(&parts::IS_FIRST_MATCH, [sought, position, foreign])?,
        ]);

        for column in self.catalog.find(table).iter().flat_map(|table| &table.key) {
            let expr = build::member(row.clone(), &column.name)?;
            rows.order.push(OrderKey {
                expr,
                is_descending: false,
                nulls_first: None,
            });
        }
        Ok(())
    }

    pub(super) fn union_with(&mut self, operand: &Owned, rows: Rows) -> Result<Rows> {
        let others = if operand.as_object().is_some() {
            let named = Named::read("$unionWith", operand, &["coll", "pipeline"])?;
            let stages = named
                .get("pipeline")
                .map(|stages| elements_of("pipeline", stages))
                .transpose()?;
            let others = self.rows_of_collection(named.required_text("coll")?)?;
            self.stages(others, &stages.unwrap_or_default())?
        } else {
            self.rows_of_collection(text_of("$unionWith", operand)?)?
        };

        let [rows, others] = [rows, others].map(|mut arm| {
            // SQL would line up the columns of two objects by their positions.
            arm.document.whole = apply(&parts::ROOT, [arm.document.whole])?;
            arm.into_query()
        });
        self.rows_of_query(Query::compound(rows?, SetOperator::UnionAll, others?)?)
    }

    pub(super) fn facet(&mut self, operand: &Owned, rows: Rows) -> Result<Rows> {
        let input = self.new_name("input");
        self.named_queries.push(NamedQuery {
            name: Name::given(&input),
            columns: None,
            query: rows.into_query()?,
            may_recur: false,
        });

        let mut facets = Vec::new();
        for (name, stages) in members_of("$facet", operand)? {
            check_name(&name)?;
            let stages = elements_of(&name, &stages)?;
            for stage in &stages {
                if read_stage(stage)?.0 == "$facet" {
                    return Err(err!(Static, "a `$facet` cannot stand inside another"));
                }
            }
            let rows = self.rows_of(build::name(&input));
            facets.push((
                name,
                subquery(
                    SubqueryUse::Array,
                    self.stages(rows, &stages)?.into_query()?,
                )?,
            ));
        }
        if facets.is_empty() {
            return Err(needs("$facet", "at least one pipeline", operand));
        }
        Ok(self.rows_of(array([object(facets)?])?))
    }
}
