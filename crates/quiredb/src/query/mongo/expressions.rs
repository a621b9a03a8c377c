//! Lowering expressions, such as `{"$add": ["$qty", 1]}`.
//!
//! Quire's values have no "missing", so an expression is lowered twice where that matters: to its
//! `value`, which is null if it is missing, and to its `absence`, which says whether it is. Most
//! operators never give a missing value, and are a call of the function of their name.

use super::code::{
    all, any, apply, array, case, choice, coalesce, constant, each, element, is_null, member, not,
    null, object, with,
};
use super::operands::{
    Named, as_operator, check_name, elements_of, exactly, listed, members_of, needs, path_of,
};
use super::{Document, Lowerer, Term};
use crate::common::error::{Error, Result, err};
use crate::common::limits::with_stack;
use crate::machine::functions::mongo::{Arguments, OPERATORS, Parameter, order, parts};
use crate::machine::functions::{Body, Returns};
use crate::query::ir::{Branch, Expr, ExprKind, Name, Unwritten, build};
use crate::storage::datum::{Comparison, Datum, Owned, Text};

/// The operators that are more than a call.
const FORMS: &[&str] = &[
    "$eq",
    "$ne",
    "$gt",
    "$gte",
    "$lt",
    "$lte",
    "$cmp",
    "$and",
    "$or",
    "$not",
    "$cond",
    "$switch",
    "$ifNull",
    "$let",
    "$literal",
    "$map",
    "$filter",
    "$reduce",
    "$arrayElemAt",
    "$first",
    "$last",
    "$in",
    "$indexOfArray",
    "$getField",
    "$type",
    "$convert",
];

/// A variable whose expression weighs more is computed once, and not where it is used.
const HEAVIEST_COPIED: usize = 2;

/// Which of the two lowerings of an expression is wanted.
#[derive(Clone, Copy)]
enum Aspect {
    Value,
    Absence,
}

/// `$cond` or `$switch`, as it was written.
struct Choices {
    /// Each is a condition and its result.
    branches: Vec<(Owned, Owned)>,
    otherwise: Option<Owned>,
}

impl Lowerer<'_> {
    pub(super) fn term(&mut self, written: &Owned, document: &Document) -> Result<Term> {
        if let Some(path) = written.as_str().and_then(|text| text.strip_prefix('$')) {
            return self.path(path, document);
        }
        let count_before = self.node_count;
        let value = self.value(written, document)?;
        let absence = self.absence(written, document)?;
        Ok(Term {
            value,
            absence,
            weight: self.node_count - count_before,
        })
    }

    pub(super) fn value(&mut self, written: &Owned, document: &Document) -> Result<Expr> {
        self.count_nodes(1)?;
        with_stack(|| match written {
            Datum::String(text) if let Some(path) = text.as_str().strip_prefix('$') => {
                Ok(self.path(path, document)?.value)
            }
            Datum::Array(elements) => array(self.values(&elements.to_vec()?, document)?),
            Datum::Object(_) => match as_operator(written)? {
                Some((name, operand)) => self.operator(&name, &operand, document),
                None => self.object(written, document),
            },
            _ => Ok(constant(written.clone())),
        })
    }

    /// True or false, and never null.
    pub(super) fn condition(&mut self, written: &Owned, document: &Document) -> Result<Expr> {
        let value = self.value(written, document)?;
        let is_bool = match &value.kind {
            ExprKind::Compare(..) | ExprKind::Chain(..) | ExprKind::Not(_) => true,
            ExprKind::InternalCall(function, _) => {
                function.returns == Returns::Bool && matches!(function.body, Body::Lenient(_))
            }
            _ => false,
        };
        if is_bool {
            Ok(value)
        } else {
            apply(&parts::TRUTH, [value])
        }
    }

    /// None if the expression is never missing.
    fn absence(&mut self, written: &Owned, document: &Document) -> Result<Option<Expr>> {
        if let Some(path) = written.as_str().and_then(|text| text.strip_prefix('$')) {
            return Ok(self.path(path, document)?.absence);
        }
        let Some((name, operand)) = as_operator(written)? else {
            return Ok(None);
        };

        self.count_nodes(1)?;
        with_stack(|| match name.as_str() {
            "$cond" | "$switch" => self.choices(&name, &operand, Aspect::Absence, document),
            "$let" => self.let_in(&operand, Aspect::Absence, document),
            "$convert" => self.convert(&operand, Aspect::Absence, document),
            "$reduce"
                if let Some(absence) =
                    self.absence(&operand.member("initialValue")?, document)? =>
            {
                let input = self.value(&operand.member("input")?, document)?;
                all([
                    absence,
                    Expr::compare(input, Comparison::Equal, array([])?)?,
                ])
                .map(Some)
            }
            "$ifNull" => match listed(&operand)?.last() {
                Some(last) if let Some(absence) = self.absence(last, document)? => {
                    all([is_null(self.value(written, document)?)?, absence]).map(Some)
                }
                _ => Ok(None),
            },
            "$arrayElemAt" | "$first" | "$last" => {
                let lacks = apply(
                    &parts::LACKS_ELEMENT,
                    self.array_and_position(&name, &operand, document)?,
                )?;
                apply(&parts::TRUTH, [lacks]).map(Some)
            }
            "$getField" => {
                let (input, name) = self.input_and_field(&operand, document)?;
                let [input, absence] = self.value_and_absence(&input, document)?;
                let lacks = apply(
                    &parts::LACKS_MEMBER,
                    [input, constant(Datum::string(&name))],
                )?;
                any([absence, apply(&parts::TRUTH, [lacks])?]).map(Some)
            }
            _ => Ok(None),
        })
    }

    fn aspect(
        &mut self,
        written: &Owned,
        aspect: Aspect,
        document: &Document,
    ) -> Result<Option<Expr>> {
        match aspect {
            Aspect::Value => self.value(written, document).map(Some),
            Aspect::Absence => self.absence(written, document),
        }
    }

    fn values(&mut self, written: &[Owned], document: &Document) -> Result<Vec<Expr>> {
        written.iter().map(|it| self.value(it, document)).collect()
    }

    fn conditions(&mut self, operand: &Owned, document: &Document) -> Result<Vec<Expr>> {
        listed(operand)?
            .iter()
            .map(|it| self.condition(it, document))
            .collect()
    }

    /// The two arguments by which a function tells a missing value from null.
    fn value_and_absence(&mut self, written: &Owned, document: &Document) -> Result<[Expr; 2]> {
        let term = self.term(written, document)?;
        Ok([term.value, term.absence.unwrap_or(constant(false))])
    }

    /// `written` is what follows the first `$`.
    fn path(&mut self, written: &str, document: &Document) -> Result<Term> {
        let (variable, path) = match written.strip_prefix('$') {
            Some(written) => match written.split_once('.') {
                Some((variable, path)) => (variable, path_of(path)?),
                None => (written, Vec::new()),
            },
            None => ("CURRENT", path_of(written)?),
        };

        let term = match (variable, path.split_first()) {
            ("ROOT" | "CURRENT", Some((name, rest))) => {
                return self.field(document, name)?.follow(rest);
            }
            ("ROOT" | "CURRENT", None) => self.whole(document)?,
            ("REMOVE", _) => Term::missing(),
            ("NOW", _) => Term::present(build::call("now", Vec::new())?, 1),
            _ => self.variable(variable)?,
        };
        term.follow(&path)
    }

    fn variable(&mut self, name: &str) -> Result<Term> {
        let Some((_, term)) = self.variables.iter().rfind(|(own, _)| own == name) else {
            let known = self.variables.iter().map(|(name, _)| name.as_str());
            return Err(err!(Static, "there is no variable `$${name}`")
                .suggest(name, known.chain(["ROOT", "REMOVE", "NOW"])));
        };
        let term = term.clone();
        self.count_nodes(term.weight)?;
        Ok(term)
    }

    /// Runs `lower` with more variables in reach.
    pub(super) fn with_variables<T>(
        &mut self,
        variables: Vec<(String, Term)>,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let starts_well = |name: &str| {
            name.starts_with(|first: char| first.is_ascii_lowercase() || !first.is_ascii())
        };
        let is_allowed = |it: char| it.is_ascii_alphanumeric() || it == '_' || !it.is_ascii();
        if let Some((name, _)) = variables
            .iter()
            .find(|(name, _)| !starts_well(name) || !name.chars().all(is_allowed))
        {
            return Err(err!(Static, "`{name}` cannot name a variable")
                .with_help("use a small letter, and then letters, digits and `_`"));
        }

        let outer_count = self.variables.len();
        self.variables.extend(variables);
        let lowered = lower(self);
        self.variables.truncate(outer_count);
        lowered
    }

    fn object(&mut self, written: &Owned, document: &Document) -> Result<Expr> {
        let mut members = Vec::new();
        for (name, value) in members_of("an object", written)? {
            check_name(&name)?;
            members.push((name, self.term(&value, document)?));
        }
        object_of(members)
    }

    fn operator(&mut self, name: &str, operand: &Owned, document: &Document) -> Result<Expr> {
        match name {
            "$literal" => Ok(constant(operand.clone())),
            "$eq" => self.equality(&exactly(name, operand)?, document),
            "$ne" => not(self.equality(&exactly(name, operand)?, document)?),
            "$gt" => self.inequality(Comparison::Greater, &exactly(name, operand)?, document),
            "$gte" => self.inequality(
                Comparison::GreaterOrEqual,
                &exactly(name, operand)?,
                document,
            ),
            "$lt" => self.inequality(Comparison::Less, &exactly(name, operand)?, document),
            "$lte" => self.inequality(Comparison::LessOrEqual, &exactly(name, operand)?, document),
            "$cmp" => self.three_way(&exactly(name, operand)?, document),

            "$and" => all(self.conditions(operand, document)?),
            "$or" => any(self.conditions(operand, document)?),
            "$not" => not(self.condition(&exactly::<1>(name, operand)?[0], document)?),
            "$cond" | "$switch" => Ok(self
                .choices(name, operand, Aspect::Value, document)?
                .unwrap_or(null())),
            "$ifNull" => match &listed(operand)?[..] {
                [] | [_] => Err(needs(name, "a value and its replacement", operand)),
                values => coalesce(self.values(values, document)?),
            },
            "$let" => Ok(self
                .let_in(operand, Aspect::Value, document)?
                .unwrap_or(null())),

            "$map" => self.map(operand, document),
            "$filter" => self.filter_elements(operand, document),
            "$reduce" => self.reduce(operand, document),
            "$arrayElemAt" | "$first" | "$last" => apply(
                &parts::ELEMENT,
                self.array_and_position(name, operand, document)?,
            ),
            "$in" => {
                let [sought, array] = exactly(name, operand)?;
                let [value, absence] = self.value_and_absence(&sought, document)?;
                apply(
                    &parts::IS_IN,
                    [value, absence, self.value(&array, document)?],
                )
            }
            "$indexOfArray" => self.index_of(operand, document),

            "$getField" => {
                let (input, name) = self.input_and_field(operand, document)?;
                member(self.value(&input, document)?, &name)
            }
            "$type" => apply(
                &parts::TYPE,
                self.value_and_absence(&exactly::<1>(name, operand)?[0], document)?,
            ),
            "$convert" => Ok(self
                .convert(operand, Aspect::Value, document)?
                .unwrap_or(null())),
            _ => self.call(name, operand, document),
        }
    }

    fn call(&mut self, name: &str, operand: &Owned, document: &Document) -> Result<Expr> {
        let operator = OPERATORS.iter().find(|it| it.function.name() == name);
        let operator = operator.ok_or_else(|| unknown_operator(name))?;
        let is_named = operand.as_object().is_some() && as_operator(operand)?.is_none();

        let arguments = match operator.arguments {
            Arguments::Listed => {
                let written = listed(operand)?;
                operator.function.check_arity(written.len())?;
                self.values(&written, document)?
            }
            Arguments::NamedOrFirst(parameters) if !is_named => {
                let [first] = exactly(name, operand)?;
                let named = Datum::object(vec![(parameters[0].name.into(), first)])?;
                self.named_arguments(name, &named, parameters, document)?
            }
            Arguments::Named(parameters) | Arguments::NamedOrFirst(parameters) => {
                self.named_arguments(name, operand, parameters, document)?
            }
        };
        apply(&operator.function, arguments)
    }

    fn named_arguments(
        &mut self,
        name: &str,
        operand: &Owned,
        parameters: &[Parameter],
        document: &Document,
    ) -> Result<Vec<Expr>> {
        let named = Named::read(
            name,
            operand,
            &Vec::from_iter(parameters.iter().map(|it| it.name)),
        )?;
        let mut arguments = Vec::new();
        for parameter in parameters {
            arguments.push(match (named.get(parameter.name), parameter.default) {
                (None, Some(default)) => constant(Owned::parse_json(default.as_bytes())?),
                _ if parameter.is_literal => constant(named.required(parameter.name)?.clone()),
                _ => self.value(named.required(parameter.name)?, document)?,
            });
        }
        Ok(arguments)
    }

    fn three_way(&mut self, [a, b]: &[Owned; 2], document: &Document) -> Result<Expr> {
        let arguments = [
            self.value_and_absence(a, document)?,
            self.value_and_absence(b, document)?,
        ];
        apply(&parts::THREE_WAY, arguments.concat())
    }

    /// It has SQL's `=` in it, by which the planner finds indexes and joins.
    fn equality(&mut self, operands: &[Owned; 2], document: &Document) -> Result<Expr> {
        let [a, b] = operands;
        let is_equal = Expr::compare(
            self.value(a, document)?,
            Comparison::Equal,
            self.value(b, document)?,
        )?;
        if is_plain_constant(a) || is_plain_constant(b) {
            return Ok(is_equal);
        }
        let order = self.three_way(operands, document)?;
        all([
            is_equal,
            Expr::compare(order, Comparison::Equal, constant(0))?,
        ])
    }

    fn inequality(
        &mut self,
        comparison: Comparison,
        operands: &[Owned; 2],
        document: &Document,
    ) -> Result<Expr> {
        let [a, b] = operands;
        let is_path = a.as_str().is_some() && !is_plain_constant(a);
        if !is_path || !is_plain_constant(b) {
            return Expr::compare(self.three_way(operands, document)?, comparison, constant(0));
        }

        // SQL's comparisons are quicker, but are false between types.
        let across_types = if matches!(comparison, Comparison::Less | Comparison::LessOrEqual) {
            Comparison::Less
        } else {
            Comparison::Greater
        };
        let rank = apply(&parts::TYPE_RANK, [self.value(a, document)?])?;
        any([
            Expr::compare(self.value(a, document)?, comparison, constant(b.clone()))?,
            Expr::compare(rank, across_types, constant(Datum::Int(order::rank(b))))?,
        ])
    }

    fn choices(
        &mut self,
        name: &str,
        operand: &Owned,
        aspect: Aspect,
        document: &Document,
    ) -> Result<Option<Expr>> {
        let written = if name == "$cond" {
            Choices::of_cond(operand)?
        } else {
            Choices::of_switch(operand)?
        };
        let mut results = Vec::new();
        for (_, result) in &written.branches {
            results.push(self.aspect(result, aspect, document)?);
        }
        let otherwise = match (&written.otherwise, aspect) {
            (Some(result), _) => self.aspect(result, aspect, document)?,
            (None, Aspect::Value) => Some(apply(&parts::NO_BRANCH, [])?),
            (None, Aspect::Absence) => None,
        };
        if otherwise.is_none() && results.iter().all(Option::is_none) {
            return Ok(None);
        }

        let mut branches = Vec::new();
        for ((condition, _), result) in written.branches.iter().zip(results) {
            branches.push(Branch {
                when: self.condition(condition, document)?,
                then: result.unwrap_or(constant(false)),
            });
        }
        case(branches, otherwise.unwrap_or(constant(false))).map(Some)
    }

    fn let_in(
        &mut self,
        operand: &Owned,
        aspect: Aspect,
        document: &Document,
    ) -> Result<Option<Expr>> {
        let named = Named::read("$let", operand, &["vars", "in"])?;
        let list = self.new_name("let");
        let mut computed = Vec::new();
        let mut compute_once = |value: Expr| {
            computed.push(value);
            element(build::name(&list), computed.len() - 1)
        };

        let mut variables = Vec::new();
        for (name, value) in members_of("vars", named.required("vars")?)? {
            let mut term = self.term(&value, document)?;
            if term.weight > HEAVIEST_COPIED {
                term = Term {
                    value: compute_once(term.value)?,
                    absence: term.absence.map(&mut compute_once).transpose()?,
                    weight: 0,
                };
            }
            variables.push((name, term));
        }

        let result = self.with_variables(variables, |lowerer| {
            lowerer.aspect(named.required("in")?, aspect, document)
        })?;
        match result {
            Some(result) if !computed.is_empty() => with(&list, array(computed)?, result).map(Some),
            other => Ok(other),
        }
    }

    /// Lowers what `$map` or `$filter` does with each element, which is called `alias`.
    fn for_element(
        &mut self,
        named: &Named<'_>,
        alias: &str,
        lower: impl FnOnce(&mut Self) -> Result<Expr>,
    ) -> Result<Expr> {
        let variable = named.text("as")?.unwrap_or("this").to_owned();
        self.with_variables(
            vec![(variable, Term::present(build::name(alias), 0))],
            lower,
        )
    }

    fn map(&mut self, operand: &Owned, document: &Document) -> Result<Expr> {
        let named = Named::read("$map", operand, &["input", "as", "in"])?;
        let input = apply(
            &parts::MAPPED,
            [self.value(named.required("input")?, document)?],
        )?;
        let alias = self.new_name("element");
        let value = self.for_element(&named, &alias, |lowerer| {
            lowerer.value(named.required("in")?, document)
        })?;
        each(input, &alias, value)
    }

    fn filter_elements(&mut self, operand: &Owned, document: &Document) -> Result<Expr> {
        let named = Named::read("$filter", operand, &["input", "as", "cond", "limit"])?;
        let input = apply(
            &parts::FILTERED,
            [self.value(named.required("input")?, document)?],
        )?;
        let limit = self.value(named.get("limit").unwrap_or(&Datum::Null), document)?;
        let alias = self.new_name("element");
        let passes = self.for_element(&named, &alias, |lowerer| {
            lowerer.condition(named.required("cond")?, document)
        })?;

        let wrapped = choice(passes, array([build::name(&alias)])?, null())?;
        apply(&parts::UNWRAP_ALL, [each(input, &alias, wrapped)?, limit])
    }

    fn reduce(&mut self, operand: &Owned, document: &Document) -> Result<Expr> {
        let named = Named::read("$reduce", operand, &["input", "initialValue", "in"])?;
        let array = apply(
            &parts::REDUCED,
            [self.value(named.required("input")?, document)?],
        )?;
        let first = self.value(named.required("initialValue")?, document)?;

        let pair = self.new_name("pair");
        let part =
            |position| Ok::<_, Error>(Term::present(element(build::name(&pair), position)?, 0));
        let variables = vec![
            ("value".to_owned(), part(0)?),
            ("this".to_owned(), part(1)?),
        ];
        let next = self.with_variables(variables, |lowerer| {
            lowerer.value(named.required("in")?, document)
        })?;
        build::unwritten(Unwritten::Fold {
            array,
            first,
            name: Name::given(&pair),
            next,
        })
    }

    fn array_and_position(
        &mut self,
        name: &str,
        operand: &Owned,
        document: &Document,
    ) -> Result<Vec<Expr>> {
        let written = match name {
            "$first" => [exactly::<1>(name, operand)?[0].clone(), Datum::Int(0)],
            "$last" => [exactly::<1>(name, operand)?[0].clone(), Datum::Int(-1)],
            _ => exactly(name, operand)?,
        };
        self.values(&written, document)
    }

    fn index_of(&mut self, operand: &Owned, document: &Document) -> Result<Expr> {
        let written = listed(operand)?;
        let ([array, sought, bounds @ ..], 2..=4) = (&written[..], written.len()) else {
            return Err(err!(
                Static,
                "`$indexOfArray` takes 2 to 4 arguments, not {}",
                written.len()
            ));
        };
        let mut arguments = vec![self.value(array, document)?];
        arguments.extend(self.value_and_absence(sought, document)?);
        arguments.extend(self.values(bounds, document)?);
        apply(&parts::INDEX_OF, arguments)
    }

    fn input_and_field(&mut self, operand: &Owned, document: &Document) -> Result<(Owned, String)> {
        let (input, field) = if operand.as_object().is_some() && as_operator(operand)?.is_none() {
            let named = Named::read("$getField", operand, &["field", "input"])?;
            (
                named.required("input")?.clone(),
                named.required("field")?.clone(),
            )
        } else {
            (Datum::from("$$CURRENT"), operand.clone())
        };

        match self.value(&field, document)?.as_string() {
            Some(name) => Ok((input, name.to_owned())),
            None => Err(needs("$getField", "a name that is written out", &field)),
        }
    }

    fn convert(
        &mut self,
        operand: &Owned,
        aspect: Aspect,
        document: &Document,
    ) -> Result<Option<Expr>> {
        let named = Named::read("$convert", operand, &["input", "to", "onError", "onNull"])?;
        let mut fallback = |name| {
            named
                .get(name)
                .map_or(Ok(None), |written| self.aspect(written, aspect, document))
        };
        let (on_error, on_null) = (fallback("onError")?, fallback("onNull")?);

        let alias = self.new_name("input");
        let target = self.value(named.required("to")?, document)?;
        let converted = apply(
            &parts::CONVERT,
            [build::name(&alias), target, constant(on_error.is_some())],
        )?;
        let (on_null, otherwise) = match (aspect, on_error) {
            (Aspect::Value, None) => (on_null.unwrap_or(null()), converted),
            (Aspect::Value, Some(on_error)) => {
                (on_null.unwrap_or(null()), coalesce([converted, on_error])?)
            }
            (Aspect::Absence, None) if on_null.is_none() => return Ok(None),
            (Aspect::Absence, None) => (on_null.unwrap_or(constant(false)), constant(false)),
            (Aspect::Absence, Some(on_error)) => (
                on_null.unwrap_or(constant(false)),
                all([is_null(converted)?, on_error])?,
            ),
        };
        let result = choice(is_null(build::name(&alias))?, on_null, otherwise)?;
        with(
            &alias,
            self.value(named.required("input")?, document)?,
            result,
        )
        .map(Some)
    }
}

impl Choices {
    fn of_cond(operand: &Owned) -> Result<Self> {
        let [condition, then, otherwise] = if operand.as_object().is_some() {
            let named = Named::read("$cond", operand, &["if", "then", "else"])?;
            [
                named.required("if")?,
                named.required("then")?,
                named.required("else")?,
            ]
            .map(Owned::clone)
        } else {
            exactly("$cond", operand)?
        };
        Ok(Self {
            branches: vec![(condition, then)],
            otherwise: Some(otherwise),
        })
    }

    fn of_switch(operand: &Owned) -> Result<Self> {
        let named = Named::read("$switch", operand, &["branches", "default"])?;
        let mut branches = Vec::new();
        for branch in elements_of("branches", named.required("branches")?)? {
            let branch = Named::read("branches", &branch, &["case", "then"])?;
            branches.push((
                branch.required("case")?.clone(),
                branch.required("then")?.clone(),
            ));
        }
        if branches.is_empty() {
            return Err(err!(Static, "`$switch` needs at least one branch"));
        }
        Ok(Self {
            branches,
            otherwise: named.get("default").cloned(),
        })
    }
}

/// An object that leaves out the members which are missing.
pub(super) fn object_of(members: Vec<(String, Term)>) -> Result<Expr> {
    if members.iter().all(|(_, term)| term.absence.is_none()) {
        return object(members.into_iter().map(|(name, term)| (name, term.value)));
    }

    let numbered = members.iter().enumerate();
    let template = numbered.map(|(number, (name, _))| (Text::copy_of(name), number.into()));
    let template = Datum::object(template.collect())?;
    reshaped(
        null(),
        false,
        template,
        members.into_iter().map(|(_, term)| term),
    )
}

/// `row` in the form of `template`, whose ints stand for the `computed` values.
pub(super) fn reshaped(
    row: Expr,
    keeps_others: bool,
    template: Owned,
    computed: impl IntoIterator<Item = Term>,
) -> Result<Expr> {
    let mut arguments = vec![row, constant(keeps_others), constant(template)];
    for term in computed {
        arguments.extend([term.value, term.absence.unwrap_or(constant(false))]);
    }
    apply(&parts::RESHAPE, arguments)
}

/// A number, a bool, or a string that is no path.
fn is_plain_constant(written: &Owned) -> bool {
    !written.is_null()
        && !written.is_container()
        && !written.as_str().is_some_and(|text| text.starts_with('$'))
}

fn unknown_operator(name: &str) -> Error {
    let known = OPERATORS.iter().map(|it| it.function.name());
    err!(Static, "there is no expression operator `{name}`")
        .suggest(name, known.chain(FORMS.iter().copied()))
}
