//! JSON to an update. Whatever is malformed is a `static` error.

use super::{Edit, Form, Given, Modifier, Push, Step, Update};
use crate::common::error::{Error, Result, err};
use crate::common::limits;
use crate::machine::filter::Filter;
use crate::machine::functions::mongo::order::ElementKey;
use crate::storage::datum::{Datum, Member, Owned};
use crate::value::time::{Precision, Time};

const OPERATORS: &[&str] = &[
    "$set",
    "$unset",
    "$inc",
    "$mul",
    "$min",
    "$max",
    "$rename",
    "$setOnInsert",
    "$currentDate",
    "$push",
    "$addToSet",
    "$pop",
    "$pull",
    "$pullAll",
];

impl Update {
    /// Also returns the values that it is to be given.
    pub fn parse(
        filter: &Owned,
        update: &Owned,
        array_filters: &[Owned],
    ) -> Result<(Self, Vec<Owned>)> {
        let mut parser = Parser::default();
        let mut filter = Filter::parse(filter)?;
        filter.give_operands(&mut parser.given)?;
        for array_filter in array_filters {
            parser.add_array_filter(array_filter)?;
        }

        let form = parser.form(update)?;
        if let Some(unused) = parser.array_filters.iter().find(|it| !it.is_used) {
            let name = &unused.name;
            return Err(err!(Static, "the array filter for `{name}` is not used")
                .with_help(format!("write $[{name}] in a path")));
        }

        let update = Self {
            filter,
            form,
            array_filters: parser
                .array_filters
                .into_iter()
                .map(|it| it.filter)
                .collect(),
            given_count: parser.given.len(),
        };
        Ok((update, parser.given))
    }
}

struct ArrayFilter {
    name: String,
    filter: Filter,
    is_used: bool,
}

#[derive(Default)]
struct Parser {
    given: Vec<Owned>,
    array_filters: Vec<ArrayFilter>,
}

impl Parser {
    fn give(&mut self, value: Owned) -> Given {
        self.given.push(value);
        self.given.len() - 1
    }

    fn add_array_filter(&mut self, written: &Owned) -> Result<()> {
        let mut filter = Filter::parse_plain(written)?;
        let mut names = Vec::new();
        first_steps(&filter, &mut names);
        names.dedup();

        let [name] = &names[..] else {
            return Err(needs(
                "an array filter",
                "paths that all start with one name",
                written,
            ));
        };
        let starts_well = name.starts_with(|first: char| first.is_ascii_lowercase());
        if !starts_well || !name.chars().all(|it| it.is_ascii_alphanumeric()) {
            return Err(err!(Static, "`{name}` cannot name an array filter")
                .with_help("use a small letter, and then letters and digits"));
        }
        if self.array_filters.iter().any(|other| other.name == *name) {
            return Err(err!(Static, "there are two array filters for `{name}`"));
        }

        let name = name.clone();
        filter.give_operands(&mut self.given)?;
        self.array_filters.push(ArrayFilter {
            name,
            filter,
            is_used: false,
        });
        Ok(())
    }

    fn form(&mut self, update: &Owned) -> Result<Form> {
        let members = match update {
            Datum::Array(_) => return Ok(Form::Pipeline(update.clone())),
            Datum::Object(object) => object.to_vec()?,
            _ => {
                return Err(needs(
                    "an update",
                    "an object or an array of stages",
                    update,
                ));
            }
        };
        if !members
            .iter()
            .any(|(name, _)| name.as_str().starts_with('$'))
        {
            return Ok(Form::Replacement(self.give(update.clone())));
        }

        let mut edits = Vec::new();
        for (operator, operands) in &members {
            let operator = operator.as_str();
            if !OPERATORS.contains(&operator) {
                return Err(unknown_operator(operator));
            }
            let Some(operands) = operands.as_object() else {
                return Err(needs(
                    &format!("`{operator}`"),
                    "an object of paths and values",
                    operands,
                ));
            };
            for member in operands.iter() {
                let (path, operand) = member?;
                edits.push(self.edit(operator, path.as_str(), operand)?);
            }
        }
        refuse_overlaps(&edits)?;
        Ok(Form::Operators(edits))
    }

    fn edit(&mut self, operator: &str, path: &str, operand: Owned) -> Result<Edit> {
        let refuse = |wanted: &str| {
            Err(needs(
                &format!("`{operator}` of `{path}`"),
                wanted,
                &operand,
            ))
        };
        let modifier = match operator {
            "$set" => Modifier::Set(self.give(operand)),
            "$setOnInsert" => Modifier::SetOnInsert(self.give(operand)),
            "$unset" => Modifier::Unset,
            "$inc" | "$mul" if operand.as_number().is_none() => return refuse("a number"),
            "$inc" => Modifier::Increment(self.give(operand)),
            "$mul" => Modifier::Multiply(self.give(operand)),
            "$min" => Modifier::Min(self.give(operand)),
            "$max" => Modifier::Max(self.give(operand)),
            "$rename" => match operand.as_str() {
                Some(new_path) => return rename(path, new_path),
                None => return refuse("the new path"),
            },
            "$currentDate" if !asks_for_time(&operand)? => {
                return refuse(r#"true or {"$type": "date"}"#);
            }
            "$currentDate" => {
                let now = Time::now().show(Precision::Microsecond).to_string();
                Modifier::Set(self.give(Datum::string(&now)))
            }
            "$push" => Modifier::Push(self.push(operand)?),
            "$addToSet" => self.add_to_set(operand)?,
            "$pop" => match operand.as_exact_int() {
                Some(-1) => Modifier::PopFirst,
                Some(1) => Modifier::PopLast,
                _ => return refuse("1 or -1"),
            },
            "$pull" if operand.as_object().is_some() => {
                let (mut filter, is_of_objects) = Filter::parse_for_elements(&operand)?;
                filter.give_operands(&mut self.given)?;
                Modifier::Pull {
                    filter,
                    is_of_objects,
                }
            }
            "$pull" => Modifier::PullAll(self.give(Datum::array(vec![operand])?)),
            "$pullAll" if operand.as_array().is_none() => return refuse("an array"),
            "$pullAll" => Modifier::PullAll(self.give(operand)),
            _ => return Err(unknown_operator(operator)),
        };
        Ok(Edit {
            path: self.path(path)?,
            modifier,
        })
    }

    fn push(&mut self, operand: Owned) -> Result<Push> {
        let (each, options) = each_of("$push", operand)?;
        let mut push = Push {
            each: self.give(each),
            position: None,
            sort: Vec::new(),
            slice: None,
        };
        for (name, value) in options {
            match name.as_str() {
                name @ ("$position" | "$slice") if value.as_exact_int().is_none() => {
                    return Err(needs(&format!("`{name}`"), "a whole number", &value));
                }
                "$position" => push.position = Some(self.give(value)),
                "$slice" => push.slice = Some(self.give(value)),
                "$sort" => {
                    let keys = ElementKey::all_in(&value);
                    push.sort = keys
                        .ok_or_else(|| needs("`$sort`", "1, -1 or an object of those", &value))?;
                }
                other => {
                    return Err(err!(Static, "`$push` has no option `{other}`")
                        .suggest(other, ["$position", "$slice", "$sort"]));
                }
            }
        }
        Ok(push)
    }

    fn add_to_set(&mut self, operand: Owned) -> Result<Modifier> {
        let (each, options) = each_of("$addToSet", operand)?;
        if let Some((name, _)) = options.first() {
            return Err(err!(
                Static,
                "`$addToSet` has no option `{}`",
                name.as_str()
            ));
        }
        Ok(Modifier::AddToSet(self.give(each)))
    }

    fn path(&mut self, written: &str) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        for name in names_in(written)? {
            let filter_name = name
                .strip_prefix("$[")
                .and_then(|rest| rest.strip_suffix(']'));
            steps.push(match filter_name {
                Some("") => Step::Every,
                Some(name) => Step::Filtered(self.use_array_filter(name)?),
                None if name == "$" => Step::Matched,
                None => Step::Name(name),
            });
        }

        if !matches!(&steps[0], Step::Name(name) if !name.starts_with('$')) {
            return Err(err!(
                Static,
                "the path `{written}` must start with a member's name"
            ));
        }
        if steps.iter().filter(|step| **step == Step::Matched).count() > 1 {
            return Err(err!(Static, "the path `{written}` has `$` more than once")
                .with_help("use `$[name]` with array filters"));
        }
        Ok(steps)
    }

    fn use_array_filter(&mut self, name: &str) -> Result<usize> {
        let place = self.array_filters.iter().position(|it| it.name == name);
        let place =
            place.ok_or_else(|| err!(Static, "there is no array filter for `$[{name}]`"))?;
        self.array_filters[place].is_used = true;
        Ok(place)
    }
}

fn first_steps(filter: &Filter, names: &mut Vec<String>) {
    match filter {
        Filter::All(filters) | Filter::Any(filters) => {
            filters.iter().for_each(|it| first_steps(it, names))
        }
        Filter::Not(filter) => first_steps(filter, names),
        Filter::Condition(condition) => names.extend(condition.path.first().cloned()),
        Filter::Expression(_) => {}
    }
}

fn names_in(path: &str) -> Result<Vec<String>> {
    let names = Vec::from_iter(path.split('.').map(str::to_owned));
    if names.iter().any(String::is_empty) {
        return Err(err!(Static, "the path `{path}` has an empty name in it"));
    }
    if names.len() > limits::VALUE_NESTING {
        return Err(limits::value_too_deep());
    }
    Ok(names)
}

fn rename(old: &str, new: &str) -> Result<Edit> {
    let old_names = names_in(old)?;
    let new_names = names_in(new)?;
    if old_names
        .iter()
        .chain(&new_names)
        .any(|name| name.starts_with('$'))
    {
        return Err(err!(
            Static,
            "`$rename` takes plain paths, and not `{old}` and `{new}`"
        ));
    }
    Ok(Edit {
        path: new_names.into_iter().map(Step::Name).collect(),
        modifier: Modifier::RenameFrom(old_names),
    })
}

fn asks_for_time(operand: &Owned) -> Result<bool> {
    Ok(match operand {
        Datum::Bool(_) => true,
        Datum::Object(object) => {
            object.len() == 1
                && matches!(
                    operand.member("$type")?.as_str(),
                    Some("date" | "timestamp")
                )
        }
        _ => false,
    })
}

/// An array of the values that an operator adds, and the options beside its `$each`.
fn each_of(operator: &str, operand: Owned) -> Result<(Owned, Vec<Member<'static>>)> {
    let (Some(object), Some(each)) = (operand.as_object(), operand.get("$each")?) else {
        return Ok((Datum::array(vec![operand])?, Vec::new()));
    };
    if each.as_array().is_none() {
        return Err(needs(
            &format!("the `$each` of `{operator}`"),
            "an array",
            &each,
        ));
    }
    let mut options = object.to_vec()?;
    options.retain(|(name, _)| name.as_str() != "$each");
    Ok((each, options))
}

/// What is known to overlap only in some rows, such as `a.$[i]` and `a.$[j]`, is found in those.
fn refuse_overlaps(edits: &[Edit]) -> Result<()> {
    let sources = Vec::from_iter(edits.iter().filter_map(|edit| match &edit.modifier {
        Modifier::RenameFrom(old) => Some(Vec::from_iter(old.iter().cloned().map(Step::Name))),
        _ => None,
    }));
    let mut paths = Vec::from_iter(edits.iter().map(|edit| &edit.path).chain(&sources));
    paths.sort();

    let is_for_many = |step: &Step| matches!(step, Step::Every | Step::Filtered(_));
    for pair in paths.windows(2) {
        let shared = pair[0]
            .iter()
            .zip(pair[1])
            .take_while(|(a, b)| a == b)
            .count();
        let overlaps = match (pair[0].get(shared), pair[1].get(shared)) {
            (Some(a), Some(b)) => is_for_many(a) != is_for_many(b),
            _ => true,
        };
        if overlaps {
            let names = Vec::from_iter(pair[0][..shared].iter().map(|step| match step {
                Step::Name(name) => name.as_str(),
                Step::Matched => "$",
                Step::Every | Step::Filtered(_) => "$[…]",
            }));
            return Err(err!(
                Static,
                "two parts of the update overlap at `{}`",
                names.join(".")
            ));
        }
    }
    Ok(())
}

fn needs(what: &str, wanted: &str, operand: &Owned) -> Error {
    err!(
        Static,
        "{what} needs {wanted}, but got {}",
        operand.describe()
    )
}

fn unknown_operator(name: &str) -> Error {
    if !name.starts_with('$') {
        return err!(
            Static,
            "the member `{name}` stands among an update's operators"
        )
        .with_help("put it in `$set`");
    }
    err!(Static, "there is no update operator `{name}`")
        .with_help(format!("the operators are {}", OPERATORS.join(" ")))
        .suggest(name, OPERATORS.iter().copied())
}
