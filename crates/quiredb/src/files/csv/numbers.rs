//! Numbers as people write them: with a decimal point or a decimal comma, and perhaps in groups of three.

use std::borrow::Cow;

use crate::value::decimal;

/// Whole numbers up to this are the same as floats.
const LARGEST_EXACT_FLOAT: u64 = 1 << 53;

/// A cell, read as a number with a given decimal mark.
pub(super) struct Spelling<'c> {
    /// As JSON would write it, but for leading zeros and a leading `+`.
    pub plain: Cow<'c, str>,
    pub is_grouped: bool,
    pub has_mark: bool,
}

impl<'c> Spelling<'c> {
    pub fn read(cell: &'c str, mark: u8) -> Option<Self> {
        let unsigned = cell.strip_prefix(['-', '+', '−']).unwrap_or(cell);
        if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == char::from(mark))
        {
            return None;
        }
        let (mantissa, exponent) =
            unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
        let (whole, fraction) = mantissa
            .split_once(char::from(mark))
            .map_or((mantissa, None), |(whole, fraction)| {
                (whole, Some(fraction))
            });
        let power = exponent
            .get(1..)
            .map(|power| power.strip_prefix(['-', '+']).unwrap_or(power));
        let is_grouped = !whole.is_empty() && !is_digits(whole);
        if !fraction.into_iter().chain(power).all(is_digits) || (is_grouped && !is_in_groups(whole))
        {
            return None;
        }
        let has_mark = fraction.is_some();
        let plain = if is_grouped
            || cell.starts_with('−')
            || (has_mark && (mark != b'.' || whole.is_empty()))
        {
            let sign = cell[..cell.len() - unsigned.len()].replace('−', "-");
            let digits: String = if whole.is_empty() {
                "0".into()
            } else {
                whole.chars().filter(char::is_ascii_digit).collect()
            };
            Cow::Owned(format!(
                "{sign}{digits}{}{}{exponent}",
                if has_mark { "." } else { "" },
                fraction.unwrap_or_default()
            ))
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
            return self
                .plain
                .parse::<i64>()
                .is_ok_and(|int| int.unsigned_abs() <= LARGEST_EXACT_FLOAT);
        }
        let is_short = self.plain.len() <= 15 && !self.plain.contains(['e', 'E']);
        is_short
            || self
                .plain
                .parse::<f64>()
                .is_ok_and(|float| float.is_finite() && prints_as(float, &self.plain))
    }
}

/// Programs print floats either as briefly as they can, or to a fixed 17 or so digits. Neither loses anything.
fn prints_as(float: f64, written: &str) -> bool {
    let significant = |text: &str| {
        let (mut digits, mut power) = decimal::parse_parts(text)?;
        while digits != 0 && digits % 10 == 0 {
            (digits, power) = (digits / 10, power.saturating_add(1));
        }
        Some((digits, if digits == 0 { 0 } else { power }))
    };
    let Some(wanted) = significant(written) else {
        return false;
    };
    let digits = wanted.0.unsigned_abs().checked_ilog10().unwrap_or(0) as usize;
    let is_same = |text: &str| significant(text) == Some(wanted);
    is_same(zmij::Buffer::new().format(float))
        || (digits == 16 && is_same(&format!("{float:.digits$e}")))
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_in_groups(whole: &str) -> bool {
    let separator = whole
        .chars()
        .find(|character| !character.is_ascii_digit())
        .filter(|it| ".,' \u{A0}\u{202F}’".contains(*it));
    let mut groups = whole.split(separator.unwrap_or('0'));
    let first = groups
        .next()
        .filter(|first| is_digits(first) && first.len() <= 3 && !first.starts_with('0'));
    separator.is_some()
        && first.is_some()
        && groups.all(|group| group.len() == 3 && is_digits(group))
}
