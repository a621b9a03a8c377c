//! Each kernel gives what the plain operation gives, or else declines.

use fastrand::Rng;

use crate::machine::functions::{Context, Function};
use crate::machine::vector::{Unit, Values, Vector};
use crate::machine::vm::{Operation, Quantifier};
use crate::storage::datum::{Comparison, Datum, Owned};
use crate::storage::tests::new_database;
use crate::value::Decimal;
use crate::value::number::Arithmetic;
use crate::value::time::{Precision, Time};

const LEN: usize = 3;
const INTS: &[i64] = &[
    0,
    1,
    1,
    2,
    -3,
    10,
    100,
    1 << 53,
    (1 << 53) + 1,
    i64::MAX,
    i64::MIN,
    -1,
];
const FLOATS: &[f64] = &[
    0.0,
    -0.0,
    1.0,
    0.1,
    2.5,
    -3.0,
    9007199254740992.0,
    1e308,
    1e-300,
];
const STRINGS: &[&str] = &[
    "",
    "a",
    "ab",
    "%a%",
    "%%",
    "bab",
    "é",
    "exactly sixteen.",
    "a text that is longer than sixteen",
];
const DAYS: &[&str] = &["2026-04-18", "2026-04-19", "1969-12-31"];
const ODD_DAYS: &[&str] = &[
    "2026-04-18+",
    "2026-04-18T00:00:00Z",
    "2026-04-18 12:00",
    "2026-4-18",
    "2026-02-30",
    "2026-04-18T15:30:12Z",
    "2026-04-18T15:30:12.000123Z",
    "2026-04-18T15:30:12.123456789+02:00",
];

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

fn value(random: &mut Rng, kind: u8) -> Owned {
    match kind {
        0 => Datum::Int(pick(random, INTS)),
        1 => Datum::Float(pick(random, FLOATS)),
        2 => Datum::Decimal(Decimal::new(pick(random, INTS), 2)),
        3 => Datum::Decimal(Decimal::new(pick(random, INTS), 15)),
        4 => pick(random, STRINGS).into(),
        5 => Datum::Bool(random.bool()),
        6 => pick(random, DAYS).into(),
        7 => pick(random, ODD_DAYS).into(),
        8 => Datum::Null,
        _ => {
            let kind = random.u8(..9);
            let elements = (0..random.usize(..4)).map(|_| value(random, kind));
            Datum::array(elements.collect()).unwrap()
        }
    }
}

fn vector(random: &mut Rng) -> Vector<'static> {
    if random.u8(..3) == 0 {
        let kind = random.u8(..11);
        return Vector::of(Values::Constant(value(random, kind)));
    }
    let kind = random.u8(..9);
    if kind == 8 {
        let pack = |_| {
            Time::parse(pick(random, DAYS))
                .ok()
                .unwrap()
                .pack(Precision::Day)
        };
        let days = (0..LEN).map(pack).collect();
        return Vector::of(Values::Integers(days, Unit::Time(Precision::Day)));
    }
    let null_chance = pick(random, &[0, 0, 3]);
    Vector::from_values((0..LEN).map(|_| {
        let is_null = random.u8(..10) < null_chance;
        value(random, if is_null { 8 } else { kind })
    }))
}

/// Each with the number of its operands.
fn operations() -> Vec<(Operation, usize)> {
    use Arithmetic::*;
    use Comparison::*;

    let mut all = vec![(Operation::Is(None), 1), (Operation::Not, 1)];
    all.push((Operation::Between { is_negated: false }, 3));
    for comparison in [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual] {
        all.push((Operation::Compare(comparison), 2));
        all.push((Operation::CompareElements(comparison, Quantifier::Any), 2));
        all.push((Operation::CompareElements(comparison, Quantifier::All), 2));
    }
    for op in [Add, Subtract, Multiply, Divide, Remainder] {
        all.push((Operation::Arithmetic(op), 2));
    }
    for flag in [false, true] {
        all.push((Operation::Connect { decisive: flag }, 2));
        let like = Operation::Like {
            ignores_case: false,
            is_negated: flag,
        };
        all.push((like, 2));
    }
    for (_, function) in Function::all() {
        if function.kernel.is_some() {
            let counts = (1..=3).filter(|count| function.check_arity(*count).is_ok());
            all.extend(counts.map(|count| (Operation::Call(function), count)));
        }
    }
    all
}

/// Constants that functions take, and that would seldom be drawn by chance.
fn argument(random: &mut Rng) -> Vector<'static> {
    let words = [
        "hour",
        "Days",
        "week",
        "microsecond",
        "dow",
        "epoch",
        "i",
        "^.?a",
        "(",
    ];
    Vector::of(Values::Constant(match random.bool() {
        true => pick(random, &words).into(),
        false => Datum::Int(random.i64(-3..5)),
    }))
}

#[test]
fn each_kernel_agrees_with_its_plain_operation() {
    let txn = new_database();
    let context = Context {
        txn: &txn,
        env: None,
        sequences: None,
    };
    let mut random = Rng::with_seed(1);
    for (operation, count) in &operations() {
        let mut served = 0;
        for _ in 0..40_000 {
            let mut vectors = Vec::from_iter((0..*count).map(|_| vector(&mut random)));
            if let Operation::Call(_) = operation {
                for vector in vectors.iter_mut().filter(|it| it.as_constant().is_some()) {
                    *vector = argument(&mut random);
                }
            }
            let mut results = Vector::default();
            if super::apply(
                operation,
                &Vec::from_iter(&vectors),
                LEN,
                context,
                &mut results,
            )
            .is_none()
            {
                continue;
            }
            served += 1;
            for row in 0..LEN {
                let operands = Vec::from_iter(vectors.iter().map(|it| it.get(row).unwrap()));
                let wanted = operation.apply(&operands, context).ok();
                assert_eq!(
                    results.get(row).ok(),
                    wanted,
                    "{operation:?} of {operands:?}"
                );
            }
        }
        assert!(served > 10, "{operation:?} was served {served} times");
    }
}
