//! A JSON value to a filter. Whatever is malformed is a `static` error.

use super::evaluate::truncated;
use super::{Condition, Filter, Pattern, Test, TypeTest};
use crate::common::error::{Error, ErrorKind, Result, err};
use crate::machine::functions::pattern;
use crate::storage::datum::{Comparison, Datum, Member, Owned};

const LOGICAL_OPERATORS: &[&str] = &["$and", "$or", "$nor", "$comment"];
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

/// Each type's name and its number in MongoDB.
const TYPES: &[(&str, i64, TypeTest)] = &[
    ("double", 1, TypeTest::Named("float")),
    ("float", 1, TypeTest::Named("float")),
    ("string", 2, TypeTest::Named("string")),
    ("object", 3, TypeTest::Named("object")),
    ("array", 4, TypeTest::Named("array")),
    ("binData", 5, TypeTest::Never),
    ("objectId", 7, TypeTest::Never),
    ("bool", 8, TypeTest::Named("bool")),
    ("date", 9, TypeTest::Never),
    ("null", 10, TypeTest::Named("null")),
    ("regex", 11, TypeTest::Never),
    ("int", 16, TypeTest::Int32),
    ("timestamp", 17, TypeTest::Never),
    ("long", 18, TypeTest::Int64),
    ("decimal", 19, TypeTest::Named("decimal")),
    ("number", i64::MIN, TypeTest::Number),
];

fn needs(operator: &str, wanted: &str, operand: &Datum<'_>) -> Error {
    err!(
        Static,
        "`{operator}` needs {wanted}, but got {}",
        operand.describe()
    )
}

fn elements<'a>(operator: &str, operand: &Datum<'a>) -> Result<Vec<Datum<'a>>> {
    operand
        .as_array()
        .ok_or_else(|| needs(operator, "an array", operand))?
        .to_vec()
}

/// The members of an object, if any of them is an operator.
fn operators<'a>(operand: &Datum<'a>) -> Result<Option<Vec<Member<'a>>>> {
    let members = operand
        .as_object()
        .map(|object| object.to_vec())
        .transpose()?;
    Ok(members.filter(|members| {
        members
            .iter()
            .any(|(name, _)| name.as_str().starts_with('$'))
    }))
}

impl Filter {
    pub fn parse(filter: &Datum<'_>) -> Result<Self> {
        let object = filter
            .as_object()
            .ok_or_else(|| err!(Static, "a filter is an object, not {}", filter.describe()))?;
        let clauses = object
            .iter()
            .map(|member| member.and_then(|(name, operand)| Self::clause(name.as_str(), &operand)));
        clauses.collect::<Result<_>>().map(Self::All)
    }

    fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    fn clause(name: &str, operand: &Datum<'_>) -> Result<Self> {
        let branches = || match elements(name, operand)? {
            none if none.is_empty() => Err(needs(name, "at least one filter", operand)),
            filters => filters.iter().map(Self::parse).collect(),
        };
        match name {
            "$and" => branches().map(Self::All),
            "$or" => branches().map(Self::Any),
            "$nor" => Ok(Self::Any(branches()?).negated()),
            "$comment" => Ok(Self::All(Vec::new())),
            _ if FIELD_OPERATORS.contains(&name) => Err(err!(
                Static,
                "`{name}` applies to a field, not to the whole row"
            )
            .with_help(if name == "$not" {
                "`$nor` negates whole filters".into()
            } else {
                format!("write {{\"field\": {{\"{name}\": …}}}}")
            })),
            _ if name.starts_with('$') => Err(unknown_operator(name, LOGICAL_OPERATORS)),
            _ => {
                let path: Vec<String> = name.split('.').map(str::to_owned).collect();
                match operators(operand)? {
                    Some(operators) => Field(&path).all_of(&operators),
                    None => {
                        Ok(Field(&path)
                            .passes(Test::Compare(Comparison::Equal, operand.to_owned()?)))
                    }
                }
            }
        }
    }
}

fn unknown_operator(name: &str, known: &[&str]) -> Error {
    err!(Static, "there is no filter operator `{name}` here")
        .with_help(format!("the operators are {}", known.join(" ")))
        .suggest(name, known.iter().copied())
}

/// Parses the operators of one path.
#[derive(Clone, Copy)]
struct Field<'p>(&'p [String]);

impl Field<'_> {
    fn passes(self, test: Test) -> Filter {
        Filter::Condition(Condition {
            path: self.0.to_vec(),
            test,
        })
    }

    fn all_of(self, operators: &[Member<'_>]) -> Result<Filter> {
        let operand_of = |wanted: &str| {
            operators
                .iter()
                .find(|(name, _)| name.as_str() == wanted)
                .map(|(_, operand)| operand)
        };
        let mut filters = Vec::new();
        for (name, operand) in operators {
            match name.as_str() {
                "$regex" => filters.push(self.passes(regex(operand, operand_of("$options"))?)),
                "$options" if operand_of("$regex").is_some() => {}
                "$options" => return Err(err!(Static, "`$options` needs a `$regex` beside it")),
                name => filters.push(self.operator(name, operand)?),
            }
        }
        Ok(Filter::All(filters))
    }

    fn operator(self, name: &str, operand: &Datum<'_>) -> Result<Filter> {
        let compare = |comparison| {
            Ok::<_, Error>(self.passes(Test::Compare(comparison, operand.to_owned()?)))
        };
        let one_of = || {
            let operands = elements(name, operand)?
                .iter()
                .map(|value| plain_value(name, value))
                .collect::<Result<_>>();
            Ok::<_, Error>(self.passes(Test::one_of(operands?)))
        };
        match name {
            "$gte" | "$lte" if operand.is_null() => compare(Comparison::Equal),
            "$eq" => compare(Comparison::Equal),
            "$ne" => compare(Comparison::Equal).map(Filter::negated),
            "$gt" => compare(Comparison::Greater),
            "$gte" => compare(Comparison::GreaterOrEqual),
            "$lt" => compare(Comparison::Less),
            "$lte" => compare(Comparison::LessOrEqual),
            "$in" => one_of(),
            "$nin" => one_of().map(Filter::negated),
            "$not" => Ok(self
                .all_of(
                    &operators(operand)?
                        .ok_or_else(|| needs(name, "an object of operators", operand))?,
                )?
                .negated()),
            "$exists" if operand.is_true() => Ok(self.passes(Test::Exists)),
            "$exists" => Ok(self.passes(Test::Exists).negated()),
            "$type" => {
                let types = operand
                    .as_array()
                    .map_or(Ok(vec![operand.clone()]), |types| types.to_vec())?;
                Ok(self.passes(Test::Type(
                    types.iter().map(type_test).collect::<Result<_>>()?,
                )))
            }
            "$mod" => modulo(operand).map(|test| self.passes(test)),
            "$size" => {
                let size = operand.as_exact_int().and_then(|size| size.try_into().ok());
                Ok(self.passes(Test::Size(size.ok_or_else(|| {
                    needs(name, "a whole number that is not negative", operand)
                })?)))
            }
            "$all" => self.contains_all(operand),
            "$elemMatch" => element(operand).map(|test| self.passes(test)),
            _ if name.starts_with('$') => Err(unknown_operator(name, FIELD_OPERATORS)),
            _ => Err(err!(Static, "the member `{name}` stands among operators")
                .with_help("use `$eq` to compare with such an object")),
        }
    }

    fn contains_all(self, operand: &Datum<'_>) -> Result<Filter> {
        let contains = |wanted: &Datum| match wanted.get("$elemMatch")? {
            Some(filter) => element(&filter),
            None => Ok(Test::Compare(
                Comparison::Equal,
                plain_value("$all", wanted)?,
            )),
        };
        let filters = elements("$all", operand)?
            .iter()
            .map(|wanted| Ok(self.passes(contains(wanted)?)))
            .collect::<Result<Vec<_>>>()?;
        Ok(if filters.is_empty() {
            Filter::Any(filters)
        } else {
            Filter::All(filters)
        })
    }
}

fn plain_value(operator: &str, value: &Datum<'_>) -> Result<Owned> {
    if operators(value)?.is_some() {
        Err(needs(operator, "values, not operators", value))
    } else {
        value.to_owned()
    }
}

fn regex(source: &Datum<'_>, flags: Option<&Datum<'_>>) -> Result<Test> {
    let source = source
        .as_str()
        .ok_or_else(|| needs("$regex", "a string", source))?;
    let flags = flags.map_or(Ok(""), |flags| {
        flags
            .as_str()
            .ok_or_else(|| needs("$options", "a string", flags))
    })?;
    let regex = pattern::compile(source, flags).map_err(|error| {
        if error.kind() == ErrorKind::Runtime {
            error.with_kind(ErrorKind::Static)
        } else {
            error
        }
    })?;
    Ok(Test::Regex(Pattern {
        regex,
        flags: flags.to_owned(),
    }))
}

fn type_test(wanted: &Datum<'_>) -> Result<TypeTest> {
    let found = TYPES.iter().find(|(name, number, _)| {
        wanted.as_str() == Some(name) || wanted.as_exact_int() == Some(*number)
    });
    found.map(|(.., test)| *test).ok_or_else(|| {
        needs("$type", "the name of a type", wanted)
            .with_help("the types are null, bool, number, int, long, double, decimal, string, array and object")
            .suggest(wanted.as_str().unwrap_or_default(), TYPES.iter().map(|(name, ..)| *name))
    })
}

fn modulo(operand: &Datum<'_>) -> Result<Test> {
    match elements("$mod", operand)?
        .iter()
        .map(truncated)
        .collect::<Vec<_>>()[..]
    {
        [Some(divisor), Some(remainder)] if divisor != 0 => Ok(Test::Mod { divisor, remainder }),
        _ => Err(needs(
            "$mod",
            "[divisor, remainder], with a divisor that is not 0",
            operand,
        )),
    }
}

fn element(operand: &Datum<'_>) -> Result<Test> {
    let members = operand
        .as_object()
        .ok_or_else(|| needs("$elemMatch", "an object", operand))?
        .to_vec()?;
    let first = members.first().map_or("", |(name, _)| name.as_str());
    let is_of_objects = !first.starts_with('$') || LOGICAL_OPERATORS.contains(&first);
    let filter = if is_of_objects {
        Filter::parse(operand)?
    } else {
        Field(&[]).all_of(&members)?
    };
    Ok(Test::Element {
        filter: Box::new(filter),
        is_of_objects,
    })
}
