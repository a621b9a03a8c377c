//! Kernels: typed loops for the commonest operations, which the compiler can vectorise.
//!
//! A kernel is only ever a quicker way to what `operation.rs` gives. It returns None for operands
//! that it has no loop for, and if any row would fail, so it never has to word an error. The tests
//! hold each against the plain operation, on random vectors.

mod arithmetic;
mod compare;
#[cfg(test)]
mod tests;

pub(super) use compare::compare;
use memchr::memmem::Finder;

use crate::machine::functions::{Call, Context, Function, Special, Subjects, like};
use crate::machine::vector::{Values, Vector, same_bytes};
use crate::machine::vm::{Operation, Quantifier};
use crate::storage::codec::document;
use crate::storage::datum::{Array, Comparison, Datum};

/// A longer list of values is not compared with a whole vector one by one.
const LONGEST_LIST: usize = 16;

/// Sets `out` to the results for the first `len` rows. After None, it holds nothing of use.
pub(super) fn apply<'a>(
    operation: &Operation,
    operands: &[&Vector<'a>],
    len: usize,
    context: Context<'_>,
    out: &mut Vector<'a>,
) -> Option<()> {
    match (operation, operands) {
        (Operation::Call(function), [a, b])
            if let Some(Special::Computes(op)) = function.special =>
        {
            arithmetic::apply(op, a, b, len, out)
        }
        (Operation::Call(function), _) => call(function, operands, len, context, out),
        (Operation::Compare(comparison), [a, b]) => {
            compare::compare(*comparison, a, b, len, out.start_bools())
        }
        (Operation::Arithmetic(op), [a, b]) => arithmetic::apply(*op, a, b, len, out),
        (Operation::Between { is_negated: false }, [a, low, high]) => {
            let bounds = [
                (Comparison::GreaterOrEqual, *low),
                (Comparison::LessOrEqual, *high),
            ];
            compare_with_each(a, bounds, Quantifier::All, len, out)
        }
        (Operation::CompareElements(Comparison::Equal, Quantifier::Any), [a, arrays])
            if let (Some(Datum::String(text)), Values::Mixed(arrays)) =
                (a.as_constant(), &arrays.values) =>
        {
            let outcomes = out.start_bools();
            for array in &arrays[..len] {
                outcomes.push(has_string(array, text.as_bytes())?);
            }
            Some(())
        }
        (Operation::CompareElements(comparison, quantifier), [a, array]) => {
            let array = array.as_constant()?.as_array()?;
            if array.len() > LONGEST_LIST {
                return None;
            }
            let constant = |element| Vector::of(Values::Constant(element));
            let elements = Vec::from_iter(array.to_vec().ok()?.into_iter().map(constant));
            let tests = elements.iter().map(|element| (*comparison, element));
            compare_with_each(a, tests, *quantifier, len, out)
        }
        (Operation::Is(None), [a]) => is_null(a, len, out),
        (Operation::Not, [a]) => {
            let bools = plain_bools(a, len)?;
            out.start_bools().extend(bools.iter().map(|it| !it));
            Some(())
        }
        (Operation::Connect { decisive }, [a, b]) => connect(*decisive, a, b, len, out),
        (
            Operation::Like {
                ignores_case: false,
                is_negated,
            },
            [text, pattern],
        ) => contains(
            text,
            pattern.as_constant()?.as_str()?,
            *is_negated,
            len,
            out,
        ),
        _ => None,
    }
}

fn call<'a>(
    function: &'static Function,
    operands: &[&Vector<'a>],
    len: usize,
    context: Context<'_>,
    results: &mut Vector<'a>,
) -> Option<()> {
    let kernel = function.kernel?;
    let mut arguments = vec![Datum::Null; operands.len()];
    for (position, operand) in operands.iter().enumerate() {
        if position != kernel.subject {
            arguments[position] = operand.as_constant()?.clone();
        }
    }
    let call = Call {
        function,
        arguments: &arguments,
        context,
    };
    let subjects = Subjects {
        values: operands.get(kernel.subject)?,
        len,
        results,
    };
    (kernel.run)(&call, subjects)
}

/// `text in array`, without making a value of each stored element.
fn has_string(array: &Datum<'_>, text: &[u8]) -> Option<bool> {
    let elements = match array {
        Datum::Array(Array::Stored(elements, _)) => elements,
        Datum::Array(Array::Built(_)) => return None,
        _ => return Some(false),
    };
    for position in 0..elements.len() {
        let element = document::as_text(elements.value(position).ok()?);
        if element.is_some_and(|element| same_bytes(element, text)) {
            return Some(true);
        }
    }
    Some(false)
}

/// The values of a vector that has nothing but true and false.
fn plain_bools<'v>(vector: &'v Vector<'_>, len: usize) -> Option<&'v [bool]> {
    match &vector.values {
        Values::Bools(bools) if vector.nulls.is_empty() => bools.get(..len),
        _ => None,
    }
}

fn compare_with_each<'v, 'a: 'v>(
    values: &Vector<'a>,
    tests: impl IntoIterator<Item = (Comparison, &'v Vector<'a>)>,
    quantifier: Quantifier,
    len: usize,
    out: &mut Vector<'a>,
) -> Option<()> {
    let decisive = quantifier == Quantifier::Any;
    let outcomes = out.start_bools();
    outcomes.resize(len, !decisive);
    let mut holds = Vec::new();
    for (comparison, operand) in tests {
        holds.clear();
        compare::compare(comparison, values, operand, len, &mut holds)?;
        fold_into(outcomes, &holds, decisive);
    }
    Some(())
}

/// `outcomes` or `more` for `decisive` true, and otherwise `outcomes` and `more`.
fn fold_into(outcomes: &mut [bool], more: &[bool], decisive: bool) {
    for (outcome, other) in outcomes.iter_mut().zip(more) {
        *outcome = if decisive {
            *outcome | other
        } else {
            *outcome & other
        };
    }
}

fn connect<'a>(
    decisive: bool,
    a: &Vector<'a>,
    b: &Vector<'a>,
    len: usize,
    out: &mut Vector<'a>,
) -> Option<()> {
    let (varying, other) = if a.as_constant().is_some() {
        (b, a)
    } else {
        (a, b)
    };
    let outcomes = out.start_bools();
    outcomes.extend_from_slice(plain_bools(varying, len)?);
    match other.as_constant() {
        Some(Datum::Bool(constant)) if *constant == decisive => outcomes.fill(decisive),
        Some(Datum::Bool(_)) => {}
        _ => fold_into(outcomes, plain_bools(other, len)?, decisive),
    }
    Some(())
}

fn is_null<'a>(values: &Vector<'a>, len: usize, out: &mut Vector<'a>) -> Option<()> {
    match values.values {
        Values::Bools(_) | Values::Integers(..) | Values::Floats(_) | Values::Strings(_) => {
            match values.nulls.get(..len) {
                Some(nulls) => out.start_bools().extend_from_slice(nulls),
                None => out.set(Values::Constant(Datum::Bool(false))),
            }
        }
        _ => out
            .start_bools()
            .extend((0..len).map(|row| values.is_null(row))),
    }
    Some(())
}

/// `like '%word%'`, with one searcher for all the rows.
fn contains<'a>(
    text: &Vector<'a>,
    pattern: &str,
    is_negated: bool,
    len: usize,
    out: &mut Vector<'a>,
) -> Option<()> {
    let Values::Strings(strings) = &text.values else {
        return None;
    };
    let finder = Finder::new(like::enclosed_word(pattern)?);
    let matches = |(row, string): (usize, &&[u8])| {
        !text.is_marked_null(row) && finder.find(string).is_some() != is_negated
    };
    out.start_bools()
        .extend(strings[..len].iter().enumerate().map(matches));
    Some(())
}
