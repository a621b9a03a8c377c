//! A JSON value to a filter. Whatever is malformed is a `static` error.
//!
//! There are two levels. The members of a filter are *clauses*: a logical operator such as `$or`,
//! or a path. After a path comes the value that it must equal, or an object of *field operators*
//! such as `{"$gt": 1, "$lt": 9}`.
//!
//! Negative operators have no tests of their own. `{"tags": {"$ne": "a"}}` says that no tag is
//! `a`, not that some tag is another, so it becomes `Not` around the condition for `$eq`.

use super::{Condition, Filter, Pattern, Test, TypeTest, truncated};
use crate::common::error::{Error, ErrorKind, Result, err};
use crate::machine::functions::pattern;
use crate::storage::datum::{Comparison, Datum, Member, Object, Owned};

const LOGICAL_OPERATORS: &[&str] = &["$and", "$or", "$nor", "$expr", "$comment"];
const FIELD_OPERATORS: &[&str] = &[
    "$eq",
    "$ne",
    "$gt",
    "$gte",
    "$lt",
    "$lte",
    "$in",
    "$nin",
    "$not",
    "$exists",
    "$type",
    "$regex",
    "$options",
    "$mod",
    "$size",
    "$all",
    "$elemMatch",
];

/// A type that `$type` knows, by its name or by its number in MongoDB.
struct KnownType {
    name: &'static str,
    number: i64,
    test: TypeTest,
}

const fn known(name: &'static str, number: i64, test: TypeTest) -> KnownType {
    KnownType { name, number, test }
}

const TYPES: &[KnownType] = &[
    known("double", 1, TypeTest::Named("float")),
    known("float", 1, TypeTest::Named("float")),
    known("string", 2, TypeTest::Named("string")),
    known("object", 3, TypeTest::Named("object")),
    known("array", 4, TypeTest::Named("array")),
    known("binData", 5, TypeTest::Named("bytes")),
    known("objectId", 7, TypeTest::Never),
    known("bool", 8, TypeTest::Named("bool")),
    known("date", 9, TypeTest::Never),
    known("null", 10, TypeTest::Named("null")),
    known("regex", 11, TypeTest::Never),
    known("int", 16, TypeTest::Int32),
    known("timestamp", 17, TypeTest::Never),
    known("long", 18, TypeTest::Int64),
    known("decimal", 19, TypeTest::Named("decimal")),
    // MongoDB gives this one no number.
    known("number", i64::MIN, TypeTest::Number),
];

impl Filter {
    pub fn parse(filter: &Datum<'_>) -> Result<Self> {
        let Some(object) = filter.as_object() else {
            return Err(err!(
                Static,
                "a filter is an object, not {}",
                filter.describe()
            ));
        };

        let mut clauses = Vec::new();
        for member in object.iter() {
            let (name, operand) = member?;
            clauses.push(clause(name.as_str(), &operand)?);
        }
        Ok(Self::All(clauses))
    }

    /// The filter that `$pull` has for an array's elements, and whether it takes only objects.
    /// Otherwise it tests each as a member with the empty name.
    pub fn parse_for_elements(operand: &Datum<'_>) -> Result<(Self, bool)> {
        let members = operand.as_object().map(Object::to_vec).transpose()?;
        let members = members.unwrap_or_default();
        if names_members(&members) {
            return Ok((Self::parse_plain(operand)?, true));
        }
        let path = [String::new()];
        Ok((Field { path: &path }.all_of(&members)?, false))
    }

    /// Parses a filter in a place where `$expr` cannot stand.
    pub fn parse_plain(filter: &Datum<'_>) -> Result<Self> {
        let filter = Self::parse(filter)?;
        if filter.has_expression() {
            return Err(err!(
                Static,
                "`$expr` applies to a whole row, and not to an element"
            ));
        }
        Ok(filter)
    }

    fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }
}

/// Parses one member of a filter.
fn clause(name: &str, operand: &Datum<'_>) -> Result<Filter> {
    match name {
        "$and" => Ok(Filter::All(branches(name, operand)?)),
        "$or" => Ok(Filter::Any(branches(name, operand)?)),
        "$nor" => Ok(Filter::Any(branches(name, operand)?).negated()),
        "$expr" => Ok(Filter::Expression(operand.to_owned()?)),
        // With no clauses to fail, this always holds.
        "$comment" => Ok(Filter::All(Vec::new())),
        _ if FIELD_OPERATORS.contains(&name) => Err(misplaced_operator(name)),
        _ if name.starts_with('$') => Err(unknown_operator(name, LOGICAL_OPERATORS)),
        _ => {
            let path: Vec<String> = name.split('.').map(str::to_owned).collect();
            let field = Field { path: &path };
            match operators(operand)? {
                Some(operators) => field.all_of(&operators),
                None => field.compare(Comparison::Equal, operand),
            }
        }
    }
}

/// The filters that a logical operator combines.
fn branches(operator: &str, operand: &Datum<'_>) -> Result<Vec<Filter>> {
    let filters = elements(operator, operand)?;
    if filters.is_empty() {
        return Err(needs(operator, "at least one filter", operand));
    }
    filters.iter().map(Filter::parse).collect()
}

/// Parses the operators of one path.
#[derive(Clone, Copy)]
struct Field<'p> {
    path: &'p [String],
}

impl Field<'_> {
    fn condition(self, test: Test) -> Filter {
        Filter::Condition(Condition {
            path: self.path.to_vec(),
            test,
        })
    }

    fn all_of(self, operators: &[Member<'_>]) -> Result<Filter> {
        let operand_of = |wanted: &str| {
            let (_, operand) = operators.iter().find(|(name, _)| name.as_str() == wanted)?;
            Some(operand)
        };

        let mut filters = Vec::new();
        for (name, operand) in operators {
            match name.as_str() {
                // These two make one test together.
                "$regex" => {
                    let test = regex_test(operand, operand_of("$options"))?;
                    filters.push(self.condition(test));
                }
                "$options" if operand_of("$regex").is_some() => {}
                "$options" => return Err(err!(Static, "`$options` needs a `$regex` beside it")),
                name => filters.push(self.operator(name, operand)?),
            }
        }
        Ok(Filter::All(filters))
    }

    fn operator(self, name: &str, operand: &Datum<'_>) -> Result<Filter> {
        match name {
            // Nothing is above or below null, so only the "or equal" is left.
            "$gte" | "$lte" if operand.is_null() => self.compare(Comparison::Equal, operand),
            "$eq" => self.compare(Comparison::Equal, operand),
            "$ne" => Ok(self.compare(Comparison::Equal, operand)?.negated()),
            "$gt" => self.compare(Comparison::Greater, operand),
            "$gte" => self.compare(Comparison::GreaterOrEqual, operand),
            "$lt" => self.compare(Comparison::Less, operand),
            "$lte" => self.compare(Comparison::LessOrEqual, operand),
            "$in" => Ok(self.condition(in_test(name, operand)?)),
            "$nin" => Ok(self.condition(in_test(name, operand)?).negated()),
            "$not" => match operators(operand)? {
                Some(operators) => Ok(self.all_of(&operators)?.negated()),
                None => Err(needs(name, "an object of operators", operand)),
            },
            "$exists" if operand.is_true() => Ok(self.condition(Test::Exists)),
            "$exists" => Ok(self.condition(Test::Exists).negated()),
            "$type" => Ok(self.condition(type_test(operand)?)),
            "$mod" => Ok(self.condition(mod_test(operand)?)),
            "$size" => Ok(self.condition(size_test(operand)?)),
            "$all" => self.contains_all(operand),
            "$elemMatch" => Ok(self.condition(element_test(operand)?)),
            _ if name.starts_with('$') => Err(unknown_operator(name, FIELD_OPERATORS)),
            _ => Err(err!(Static, "the member `{name}` stands among operators")
                .with_help("use `$eq` to compare with such an object")),
        }
    }

    fn compare(self, comparison: Comparison, operand: &Datum<'_>) -> Result<Filter> {
        Ok(self.condition(Test::Compare(comparison, operand.to_owned()?)))
    }

    fn contains_all(self, operand: &Datum<'_>) -> Result<Filter> {
        let mut filters = Vec::new();
        for wanted in elements("$all", operand)? {
            let test = match wanted.get("$elemMatch")? {
                Some(filter) => element_test(&filter)?,
                None => Test::Compare(Comparison::Equal, plain_value("$all", &wanted)?),
            };
            filters.push(self.condition(test));
        }

        // As in MongoDB, an empty `$all` matches nothing.
        if filters.is_empty() {
            return Ok(Filter::Any(Vec::new()));
        }
        Ok(Filter::All(filters))
    }
}

fn in_test(operator: &str, operand: &Datum<'_>) -> Result<Test> {
    let mut values = Vec::new();
    for element in elements(operator, operand)? {
        values.push(plain_value(operator, &element)?);
    }
    Ok(Test::one_of(values))
}

fn regex_test(source: &Datum<'_>, options: Option<&Datum<'_>>) -> Result<Test> {
    let source = string("$regex", source)?;
    let flags = match options {
        Some(options) => string("$options", options)?,
        None => "",
    };

    // A function finds a bad pattern while it runs, but in a filter it is found beforehand.
    let compiled = pattern::compile(source, flags).map_err(|error| {
        if error.kind() == ErrorKind::Runtime {
            error.with_kind(ErrorKind::Static)
        } else {
            error
        }
    })?;
    Ok(Test::Regex(Pattern {
        regex: compiled.regex,
        flags: flags.to_owned(),
    }))
}

/// `$type` takes one type, or an array of them.
fn type_test(operand: &Datum<'_>) -> Result<Test> {
    let wanted = match operand.as_array() {
        Some(array) => array.to_vec()?,
        None => vec![operand.clone()],
    };
    let types = wanted.iter().map(known_type).collect::<Result<_>>()?;
    Ok(Test::Type(types))
}

fn known_type(wanted: &Datum<'_>) -> Result<TypeTest> {
    for known in TYPES {
        if wanted.as_str() == Some(known.name) || wanted.as_exact_int() == Some(known.number) {
            return Ok(known.test);
        }
    }

    let error = needs("$type", "the name of a type", wanted).with_help(
        "the types are null, bool, number, int, long, double, decimal, string, array and object",
    );
    match wanted.as_str() {
        Some(name) => Err(error.suggest(name, TYPES.iter().map(|known| known.name))),
        None => Err(error),
    }
}

fn mod_test(operand: &Datum<'_>) -> Result<Test> {
    if let [divisor, remainder] = elements("$mod", operand)?.as_slice()
        && let Some(divisor) = truncated(divisor)
        && let Some(remainder) = truncated(remainder)
        && divisor != 0
    {
        return Ok(Test::Mod { divisor, remainder });
    }

    let wanted = "[divisor, remainder], with a divisor that is not 0";
    Err(needs("$mod", wanted, operand))
}

fn size_test(operand: &Datum<'_>) -> Result<Test> {
    if let Some(int) = operand.as_exact_int()
        && let Ok(size) = usize::try_from(int)
    {
        return Ok(Test::Size(size));
    }

    let wanted = "a whole number that is not negative";
    Err(needs("$size", wanted, operand))
}

fn element_test(operand: &Datum<'_>) -> Result<Test> {
    let Some(object) = operand.as_object() else {
        return Err(needs("$elemMatch", "an object", operand));
    };
    let members = object.to_vec()?;

    let is_of_objects = names_members(&members);
    let filter = if is_of_objects {
        Filter::parse_plain(operand)?
    } else {
        Field { path: &[] }.all_of(&members)?
    };
    Ok(Test::Element {
        filter: Box::new(filter),
        is_of_objects,
    })
}

/// The first member decides whether these are clauses, or operators for an element itself.
fn names_members(members: &[Member<'_>]) -> bool {
    let is_clause = |name: &str| !name.starts_with('$') || LOGICAL_OPERATORS.contains(&name);
    members
        .first()
        .is_none_or(|(name, _)| is_clause(name.as_str()))
}

/// The members of `operand`, if it is an object and any of them is an operator.
fn operators<'a>(operand: &Datum<'a>) -> Result<Option<Vec<Member<'a>>>> {
    let Some(object) = operand.as_object() else {
        return Ok(None);
    };
    let members = object.to_vec()?;
    let has_operator = members
        .iter()
        .any(|(name, _)| name.as_str().starts_with('$'));
    Ok(has_operator.then_some(members))
}

fn elements<'a>(operator: &str, operand: &Datum<'a>) -> Result<Vec<Datum<'a>>> {
    match operand.as_array() {
        Some(array) => array.to_vec(),
        None => Err(needs(operator, "an array", operand)),
    }
}

fn string<'d>(operator: &str, operand: &'d Datum<'_>) -> Result<&'d str> {
    operand
        .as_str()
        .ok_or_else(|| needs(operator, "a string", operand))
}

/// A value to compare with, in a place where operators would be a mistake.
fn plain_value(operator: &str, value: &Datum<'_>) -> Result<Owned> {
    if operators(value)?.is_some() {
        return Err(needs(operator, "values, not operators", value));
    }
    value.to_owned()
}

fn needs(operator: &str, wanted: &str, operand: &Datum<'_>) -> Error {
    let given = operand.describe();
    err!(Static, "`{operator}` needs {wanted}, but got {given}")
}

fn misplaced_operator(name: &str) -> Error {
    let error = err!(Static, "`{name}` applies to a field, not to the whole row");
    if name == "$not" {
        return error.with_help("`$nor` negates whole filters");
    }
    error.with_help(format!(r#"write {{"field": {{"{name}": …}}}}"#))
}

fn unknown_operator(name: &str, known: &[&str]) -> Error {
    err!(Static, "there is no filter operator `{name}` here")
        .with_help(format!("the operators are {}", known.join(" ")))
        .suggest(name, known.iter().copied())
}
