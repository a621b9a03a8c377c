//! `generate_series`: the values from a start to a stop, both included.
//!
//! Each is `start + position × step`, and not the one before plus the step. So floats gather no
//! error, and months that start from a 31st return to it.

use std::cmp::Ordering;

use super::intervals::{Interval, Moment};
use super::operators::arithmetic;
use super::{Call, arrays};
use crate::common::error::Result;
use crate::storage::datum::Datum;
use crate::value::number::{Arithmetic, Number};
use crate::value::time::Precision;

/// The arguments of every function here start with the start, the stop and perhaps the step.
fn step_of<'a>(call: &Call<'_, 'a>) -> Datum<'a> {
    call.arguments.get(2).cloned().unwrap_or(Datum::Int(1))
}

fn value_at<'a>(call: &Call<'_, 'a>, position: i64) -> Result<Datum<'a>> {
    let start = call.value(0);
    let step = step_of(call);
    if let (Some(mut start), Some(step)) = (Moment::of_value(start), Interval::of_value(&step)) {
        // All the values get one form, although some are at midnight.
        if !step.is_whole_days() {
            start.precision = start.precision.max(Precision::Second);
        }
        return start.plus(step.times(Number::Int(position))?);
    }
    let distance = arithmetic(Arithmetic::Multiply, &step, &Datum::Int(position))?;
    arithmetic(Arithmetic::Add, start, &distance)
}

fn compare(call: &Call<'_, '_>, a: &Datum<'_>, b: &Datum<'_>) -> Result<Ordering> {
    if let (Some(a), Some(b)) = (a.as_number(), b.as_number()) {
        return Ok(a.compare(b));
    }
    match (Moment::of_value(a), Moment::of_value(b)) {
        (Some(a), Some(b)) => Ok(a.time.cmp(&b.time)),
        _ => Err(call.failure(format_args!(
            "goes between two numbers or two times, but got {} and {}",
            a.describe(),
            b.describe()
        ))),
    }
}

fn count_values(call: &Call<'_, '_>) -> Result<i64> {
    let first = value_at(call, 0)?;
    let stop = call.value(1);
    let step = step_of(call);
    let direction = match (step.as_number(), Interval::of_value(&step)) {
        (Some(step), _) => step.compare(Number::Int(0)),
        (None, Some(step)) if step.is_negative() => Ordering::Less,
        // The largest times have no next one, and are then no sign of a step of zero.
        (None, _) => {
            value_at(call, 1).map_or(Ok(Ordering::Greater), |next| compare(call, &next, &first))?
        }
    };
    if direction.is_eq() {
        return Err(call.failure("needs a step that is not zero"));
    }
    if compare(call, &first, stop)? == direction {
        return Ok(0);
    }

    // A value that overflows is past any stop.
    let is_within = |position: i64| {
        let order = value_at(call, position).and_then(|value| compare(call, &value, stop));
        order.is_ok_and(|order| order != direction)
    };
    let mut last = 0_i64;
    let mut stride = 1_i64;
    let mut is_growing = true;
    while stride > 0 {
        match last.checked_add(stride) {
            Some(further) if is_within(further) => last = further,
            _ => is_growing = false,
        }
        stride = if is_growing {
            stride.saturating_mul(2)
        } else {
            stride / 2
        };
    }
    Ok(last.saturating_add(1))
}

pub(super) fn generate<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let count = count_values(call)?;
    arrays::check_length(count as usize)?;
    let values = (0..count).map(|position| value_at(call, position));
    Datum::array(values.collect::<Result<_>>()?)
}

pub(super) fn length<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    count_values(call).map(Datum::Int)
}

/// The fourth argument is the position.
pub(super) fn element<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    value_at(call, call.int(3)?)
}
