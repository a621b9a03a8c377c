//! An engine's rows, in a form that can be held against another's.

use serde::Deserialize;

use crate::Result;
use crate::measure::TOLERANCE;

pub type Row = Vec<Cell>;

#[derive(Debug, Deserialize)]
#[serde(untagged)]
pub enum Cell {
    Null,
    Int(i64),
    Float(f64),
    Text(String),
    Decimal { decimal: String },
}

impl Cell {
    /// Ints must be equal: a microsecond in a timestamp is well within the tolerance of floats.
    fn agrees_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Null, Self::Null) => true,
            (Self::Int(left), Self::Int(right)) => left == right,
            (Self::Text(left), Self::Text(right)) => left == right,
            (Self::Float(left), Self::Float(right)) => is_near(*left, *right),
            (Self::Decimal { decimal: left }, Self::Decimal { decimal: right }) => {
                without_trailing_zeros(left) == without_trailing_zeros(right)
            }
            // DuckDB divides decimals as floats.
            (Self::Decimal { decimal }, Self::Float(right)) => {
                decimal.parse().is_ok_and(|left| is_near(left, *right))
            }
            _ => false,
        }
    }

    pub fn text(&self) -> Result<&str> {
        match self {
            Self::Text(text) => Ok(text),
            other => Err(format!("expected text, and found {other:?}").into()),
        }
    }
}

fn is_near(left: f64, right: f64) -> bool {
    (left - right).abs() <= TOLERANCE * left.abs()
}

fn without_trailing_zeros(decimal: &str) -> &str {
    if decimal.contains('.') {
        decimal.trim_end_matches('0').trim_end_matches('.')
    } else {
        decimal
    }
}

/// Fails unless a peer has given the rows that Quire has, in the same order.
pub fn compare(quire: &[Row], peer: &[Row]) -> Result {
    if quire.len() != peer.len() {
        return Err(format!("it gave {} rows, and Quire {}", peer.len(), quire.len()).into());
    }
    for (number, (ours, theirs)) in (1..).zip(quire.iter().zip(peer)) {
        let cells_agree = ours.iter().zip(theirs).all(|(a, b)| a.agrees_with(b));
        if ours.len() != theirs.len() || !cells_agree {
            return Err(format!("its row {number} is {theirs:?}, and Quire's is {ours:?}").into());
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agree(quire: &str, peer: &str) -> bool {
        let rows = |json| serde_json::from_str::<Vec<Row>>(json).unwrap();
        compare(&rows(quire), &rows(peer)).is_ok()
    }

    #[test]
    fn only_floats_may_differ_and_only_slightly() {
        assert!(agree(r#"[["a", 1, null]]"#, r#"[["a", 1, null]]"#));
        assert!(agree("[[0.3, 0.0]]", "[[0.30000000000000004, 0.0]]"));
        assert!(!agree("[[0.3]]", "[[0.3000001]]"));
        assert!(!agree("[[1772323200000000]]", "[[1772323200000001]]"));
        assert!(!agree(r#"[["a"]]"#, r#"[["b"]]"#));
        assert!(!agree("[[0]]", "[[null]]"));
    }

    #[test]
    fn decimals_must_be_equal_in_value() {
        let decimal = |text| format!(r#"[[{{"decimal": "{text}"}}]]"#);
        assert!(agree(&decimal("10.50"), &decimal("10.5")));
        assert!(agree(&decimal("10.00"), &decimal("10")));
        assert!(agree(&decimal("0.25"), "[[0.25]]"));
        assert!(!agree(&decimal("10"), &decimal("1")));
        assert!(!agree(
            &decimal("1000000000000.01"),
            &decimal("1000000000000.02")
        ));
    }

    #[test]
    fn rows_must_match_in_number_width_and_order() {
        assert!(!agree("[[1], [2]]", "[[1]]"));
        assert!(!agree("[[1, 2]]", "[[1]]"));
        assert!(!agree("[[1], [2]]", "[[2], [1]]"));
    }
}
