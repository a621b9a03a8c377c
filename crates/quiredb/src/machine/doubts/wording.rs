//! What a user is told of each doubt: what was found, and the fix.

use super::evidence::{Evidence, Intent};
use super::suspicion::{Claim, MissingMember, Operand, Place, Rows, Step, Types};
use crate::common::error::{Error, err};
use crate::value::number::Number;
use crate::value::text::quote_name;

const QUOTES: [char; 2] = ['\'', '"'];

pub(super) fn doubt(claim: &Claim, evidence: &Evidence) -> Error {
    match claim {
        Claim::MissingMember(member) => missing_member(member, evidence.intent.as_ref()),
        Claim::QuotedName { name, .. } => err!(
            Doubt,
            "\"{name}\" is a string, and not the member of that name"
        )
        .with_help(format!(
            "write `{name}` with backticks for the member, or '{name}' for the string"
        )),
        Claim::TypeMismatch { left, right } => type_mismatch(left, right, evidence),
        Claim::StringCondition(Operand { text, .. }) => err!(
            Doubt,
            "`{text}` is a string, and as a condition every string is true"
        )
        .with_help(format!(
            "compare it with the text that you mean, as in {text} = '…'"
        )),
    }
}

fn missing_member(member: &MissingMember, intent: Option<&Intent>) -> Error {
    let name = &member.name;
    let doubt = err!(
        Doubt,
        "no {} has a member `{name}`",
        holder(&member.parents)
    );
    let quoted = quote_name(name);

    doubt.with_help(match intent {
        None => "`describe` lists the members that a table's rows have".to_owned(),
        Some(Intent::Member { name, .. }) => format!("did you mean `{name}`?"),
        Some(Intent::OuterMember { alias }) => {
            format!(
                "for the outer query's, write {}.{quoted}",
                quote_name(alias)
            )
        }
        Some(Intent::Output) => format!(
            "the output `{name}` is known only in `group by`, `having` and `order by`; \
             to use it here, write `with … as {quoted}` after the sources"
        ),
        Some(Intent::InElements) => {
            format!("it is in an array's elements: write [*].{quoted}, or make the array a source")
        }
    })
}

/// What should have had a member: "row of `people`", or "`address` in `people`".
fn holder(parents: &[Place]) -> String {
    let [Place { rows, path }] = parents else {
        return "row".to_owned();
    };

    let last_name = path.iter().rev().find_map(|step| match step {
        Step::Member(name) => Some(name),
        Step::Element | Step::ElementOrSelf => None,
    });
    let thing = match (last_name, path.last()) {
        (Some(name), Some(Step::Element)) => format!("element of `{name}`"),
        (Some(name), _) => format!("`{name}`"),
        (None, _) => "row".to_owned(),
    };
    match rows {
        Rows::Table(table) => format!("{thing} in `{}`", table.name),
        Rows::File(_) => format!("{thing} in the file"),
        Rows::Parameter(_) | Rows::Constant(_) => thing,
    }
}

fn type_mismatch(left: &Operand, right: &Operand, evidence: &Evidence) -> Error {
    let doubt = err!(
        Doubt,
        "`{}` is {} and {}`{}` is {}, so they never match",
        left.text,
        describe(evidence.left),
        if right.is_elements { "each of " } else { "" },
        right.text,
        describe(evidence.right),
    );

    for (side, types) in [(left, evidence.left), (right, evidence.right)] {
        if side.is_beside_time && types == Types::NUMBER {
            let number = &side.text;
            let help = format!("if it counts seconds since 1970, write from_unixepoch({number})");
            return doubt.with_help(help);
        }
    }

    // The fix goes to the side that is a string or an array.
    let is_odd = |types: Types| types == Types::STRING || types == Types::ARRAY;
    let is_left = evidence.left == Types::ARRAY || !is_odd(evidence.right);
    let (odd, types, other) = if is_left {
        (left, evidence.left, evidence.right)
    } else {
        (right, evidence.right, evidence.left)
    };

    doubt.with_help(match (types, other) {
        (Types::ARRAY, _) => format!("to look among its elements, write … in {}", odd.text),
        (Types::STRING, Types::NUMBER) if is_quoted_number(&odd.text) => {
            "write the number without quotes".to_owned()
        }
        (Types::STRING, Types::NUMBER) if !odd.is_elements && !odd.text.starts_with(QUOTES) => {
            format!(
                "to compare numbers, write number({}); to compare text, quote the other side",
                odd.text
            )
        }
        _ => "give both the same type, with number(…), string(…) or bool(…)".to_owned(),
    })
}

fn is_quoted_number(text: &str) -> bool {
    text.starts_with(QUOTES) && Number::is_well_formed(text.trim_matches(QUOTES))
}

fn describe(types: Types) -> String {
    let all = [
        (Types::BOOL, "a bool"),
        (Types::NUMBER, "a number"),
        (Types::STRING, "a string"),
        (Types::ARRAY, "an array"),
        (Types::OBJECT, "an object"),
        (Types::BYTES, "bytes"),
    ];
    let held = all.iter().filter(|(one, _)| types.overlaps(*one));
    held.map(|(_, name)| *name).collect::<Vec<_>>().join(" or ")
}

/// `side` is the text of one side of the join's equality.
pub(crate) fn paired_nulls(side: &str) -> Error {
    err!(
        Doubt,
        "this join paired rows where both sides are null or missing, since null = null"
    )
    .with_help(format!("to leave them out, add: and {side} is not null"))
}

pub(crate) fn hidden_member(name: &str) -> Error {
    err!(
        Doubt,
        "several sources have a member `{name}`, with different values, and `*` keeps the last"
    )
    .with_help("list the outputs, or write `select .` to keep each source's row apart")
}
