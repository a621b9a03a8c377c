//! Numbers as people write them: with a decimal point or a decimal comma, and perhaps in groups of
//! three digits. `1,234.5`, `1.234,5` and `1 234,5` are all the same number.

use std::borrow::Cow;

use crate::files::column_type::DecimalMark;
use crate::value::decimal;

/// Whole numbers up to this are the same as floats.
const LARGEST_EXACT_FLOAT: u64 = 1 << 53;
/// A float keeps any number of this many significant digits.
const SAFE_FLOAT_DIGITS: usize = f64::DIGITS as usize;
/// An int holds any number of this many digits.
const SAFE_INT_DIGITS: usize = 18;
/// The minus sign of typesetters, which is not the hyphen of ASCII.
pub(super) const MINUS_SIGN: char = '−';
const GROUP_SEPARATORS: [char; 7] = ['.', ',', '\'', ' ', '\u{A0}', '\u{202F}', '’'];

/// A cell, read as a number with a given decimal mark.
pub(super) struct WrittenNumber<'c> {
    /// As JSON would write it, except that leading zeros and a leading `+` are kept.
    pub plain: Cow<'c, str>,
    pub is_grouped: bool,
    pub has_mark: bool,
}

impl<'c> WrittenNumber<'c> {
    pub fn read(cell: &'c str, mark: DecimalMark) -> Option<Self> {
        let unsigned = cell.strip_prefix(['-', '+', MINUS_SIGN]).unwrap_or(cell);
        if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == mark.as_char()) {
            return None;
        }

        let exponent_start = unsigned.find(['e', 'E']).unwrap_or(unsigned.len());
        let (mantissa, exponent) = unsigned.split_at(exponent_start);
        let (whole, fraction) = match mantissa.split_once(mark.as_char()) {
            Some((whole, fraction)) => (whole, Some(fraction)),
            None => (mantissa, None),
        };

        let is_grouped = !whole.is_empty() && !is_digits(whole);
        let is_valid = fraction.is_none_or(is_digits)
            && (exponent.is_empty() || is_exponent(exponent))
            && (!is_grouped || is_in_groups(whole));
        if !is_valid {
            return None;
        }

        // Most numbers are plain already, and are not copied.
        let has_mark = fraction.is_some();
        let has_odd_mark = has_mark && (mark == DecimalMark::Comma || whole.is_empty());
        let plain = if is_grouped || has_odd_mark || cell.starts_with(MINUS_SIGN) {
            let sign = &cell[..cell.len() - unsigned.len()];
            Cow::Owned(spell_plainly(sign, whole, fraction, exponent))
        } else {
            Cow::Borrowed(cell)
        };
        Some(Self {
            plain,
            is_grouped,
            has_mark,
        })
    }

    /// Whether it is a code or a phone number, whose leading `0` or `+` a number would lose.
    fn is_code(&self) -> bool {
        matches!(
            self.plain.trim_start_matches('-').as_bytes(),
            [b'+', ..] | [b'0', b'0'..=b'9', ..]
        )
    }

    pub fn fits_int(&self) -> bool {
        !self.is_code() && self.plain.parse::<i64>().is_ok()
    }

    /// Whether the nearest float prints as the same number.
    pub fn fits_float(&self) -> bool {
        if self.is_code() {
            return false;
        }
        if !self.plain.contains(['.', 'e', 'E']) {
            let int = self.plain.parse::<i64>();
            return int.is_ok_and(|int| int.unsigned_abs() <= LARGEST_EXACT_FLOAT);
        }
        if self.plain.len() <= SAFE_FLOAT_DIGITS && !self.plain.contains(['e', 'E']) {
            return true;
        }

        let float = self.plain.parse::<f64>();
        float.is_ok_and(|float| float.is_finite() && prints_as(float, &self.plain))
    }
}

/// A short number as a program writes it, such as `-12` or `0.25`. Most are, and one look at their
/// digits says all that reading them as a [`WrittenNumber`] with each mark would.
#[derive(Clone, Copy)]
pub(super) enum PlainNumber {
    /// It fits an int.
    Whole { fits_float: bool },
    /// It has a point, and fits a float.
    Fraction {
        /// Whether it is also a whole number in groups, as `1.250` is.
        may_be_grouped: bool,
        /// Whether more than zeros follow the point.
        has_fraction: bool,
    },
}

impl PlainNumber {
    #[inline(always)]
    pub fn read(cell: &str) -> Option<Self> {
        let unsigned = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
        let whole_digits = unsigned.iter().take_while(|it| it.is_ascii_digit()).count();
        let (whole, rest) = unsigned.split_at(whole_digits);
        if let [] | [b'0', _, ..] = whole {
            return None;
        }

        match rest {
            [] if whole_digits <= SAFE_FLOAT_DIGITS => Some(Self::Whole { fits_float: true }),
            [] if whole_digits <= SAFE_INT_DIGITS => {
                // The limit has 16 digits and starts with 9, so times in microseconds are below it.
                let is_small = whole_digits == 16 && whole[0] < b'9';
                let fits_float =
                    is_small || cell.parse::<i64>().ok()?.unsigned_abs() <= LARGEST_EXACT_FLOAT;
                Some(Self::Whole { fits_float })
            }
            [b'.', fraction @ ..] if cell.len() <= SAFE_FLOAT_DIGITS => {
                if fraction.is_empty() || !fraction.iter().all(u8::is_ascii_digit) {
                    return None;
                }
                Some(Self::Fraction {
                    may_be_grouped: fraction.len() == 3 && whole_digits <= 3 && whole != b"0",
                    has_fraction: fraction.iter().any(|digit| *digit != b'0'),
                })
            }
            _ => None,
        }
    }
}

/// Whether `cell` is a number with either decimal mark.
pub(in crate::files) fn is_number(cell: &str) -> bool {
    WrittenNumber::read(cell, DecimalMark::Point).is_some()
        || WrittenNumber::read(cell, DecimalMark::Comma).is_some()
}

/// How much a cell with an `E` between digits looks like a part number or a hash.
#[derive(Debug, PartialEq)]
pub(super) enum Likeness {
    Number,
    /// Such as `41E7`. Programs write one digit before the exponent, but people may write more.
    MaybeCode,
    /// Such as `41E007`. A program that pads an exponent also gives it a sign.
    Code,
}

pub(super) fn likeness(cell: &str) -> Likeness {
    let Some((mantissa, power)) = cell.split_once(['e', 'E']) else {
        return Likeness::Number;
    };
    if !is_digits(mantissa) || !is_digits(power) {
        return Likeness::Number;
    }

    let is_shorthand = mantissa.len() == 1 || (cell.len() <= 4 && cell.contains('e'));
    if power.len() > 1 && power.starts_with('0') {
        Likeness::Code
    } else if is_shorthand {
        Likeness::Number
    } else {
        Likeness::MaybeCode
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// `text` starts with an `e` or an `E`.
fn is_exponent(text: &str) -> bool {
    let power = &text[1..];
    is_digits(power.strip_prefix(['-', '+']).unwrap_or(power))
}

/// Whether `whole` is in groups of three digits, with the same separator between all.
fn is_in_groups(whole: &str) -> bool {
    let Some(separator) = whole.chars().find(|it| !it.is_ascii_digit()) else {
        return false;
    };
    if !GROUP_SEPARATORS.contains(&separator) {
        return false;
    }

    let is_first_group = |it: &str| is_digits(it) && it.len() <= 3 && !it.starts_with('0');
    let is_later_group = |it: &str| is_digits(it) && it.len() == 3;
    let mut groups = whole.split(separator);
    groups.next().is_some_and(is_first_group) && groups.all(is_later_group)
}

fn spell_plainly(sign: &str, whole: &str, fraction: Option<&str>, exponent: &str) -> String {
    let mut plain = sign.replace(MINUS_SIGN, "-");
    if whole.is_empty() {
        plain.push('0');
    }
    plain.extend(whole.chars().filter(char::is_ascii_digit));
    if let Some(fraction) = fraction {
        plain.push('.');
        plain.push_str(fraction);
    }
    plain.push_str(exponent);
    plain
}

/// The number `digits × 10^power`, with no zeros at the end of `digits`, so that equal numbers have
/// equal parts.
#[derive(Clone, Copy, PartialEq)]
struct Normalized {
    digits: i128,
    power: i32,
}

impl Normalized {
    fn parse(text: &str) -> Option<Self> {
        let (mut digits, mut power) = decimal::parse_parts(text)?;
        if digits == 0 {
            return Some(Self { digits, power: 0 });
        }
        while digits % 10 == 0 {
            digits /= 10;
            power = power.saturating_add(1);
        }
        Some(Self { digits, power })
    }
}

/// Programs print floats either as briefly as they can, or to 17 digits. Neither loses anything.
fn prints_as(float: f64, written: &str) -> bool {
    let Some(wanted) = Normalized::parse(written) else {
        return false;
    };
    let is_same = |text: &str| Normalized::parse(text) == Some(wanted);
    if is_same(zmij::Buffer::new().format(float)) {
        return true;
    }

    let has_17_digits = wanted.digits.unsigned_abs().checked_ilog10() == Some(16);
    has_17_digits && is_same(&format!("{float:.16e}"))
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    #[test]
    fn local_spellings_become_plain() {
        for (cell, mark, plain) in [
            ("1,234.5", Point, "1234.5"),
            ("1.234,5", Comma, "1234.5"),
            ("1\u{A0}234\u{A0}567", Comma, "1234567"),
            ("1'234", Point, "1234"),
            ("−,5", Comma, "-0.5"),
            ("2,5E-3", Comma, "2.5E-3"),
            ("+007", Point, "+007"),
        ] {
            assert_eq!(WrittenNumber::read(cell, mark).unwrap().plain, plain);
        }
    }

    #[test]
    fn near_misses_are_no_numbers() {
        let cells = [
            "",
            "-",
            ".",
            "1.",
            "1e",
            "e5",
            "1,23",
            "0,123",
            "1234,567",
            "1,234 567",
            "1.2.3",
            "1_000",
        ];
        for cell in cells {
            assert!(WrittenNumber::read(cell, Point).is_none(), "{cell}");
        }
    }

    #[test]
    fn a_type_fits_only_if_it_loses_nothing() {
        for (cell, fits_int, fits_float) in [
            ("-12", true, true),
            ("007", false, false),
            ("+47", false, false),
            ("0.5", false, true),
            ("9007199254740993", true, false),
            ("9223372036854775808", false, false),
            ("0.10000000000000001", false, true),
            ("0.12345678901234567891", false, false),
            ("1e999", false, false),
        ] {
            let number = WrittenNumber::read(cell, Point).unwrap();
            assert_eq!(number.fits_int(), fits_int, "{cell}");
            assert_eq!(number.fits_float(), fits_float, "{cell}");
        }
    }
}
