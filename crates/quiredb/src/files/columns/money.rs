//! Amounts of money as spreadsheets and banks write them: `$400.00`, `-1.000,00 €`, `CHF 12.50`,
//! and with a bookkeeper's minus, `($30.00)` or `30.00-`.

use super::numbers::{MINUS_SIGN, is_number};

/// The currencies that are written in letters. Not any three capitals will do, since `100 KWH` and
/// `INV 100` are no money.
const CURRENCY_NAMES: &[&str] = &[
    "USD", "EUR", "GBP", "JPY", "CNY", "CHF", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK", "PLN",
    "CZK", "HUF", "INR", "BRL", "MXN", "ZAR", "KRW", "SGD", "HKD", "US$", "CA$", "AU$", "NZ$",
    "HK$", "MX$", "A$", "C$", "R$", "S$", "kr.", "kr", "zł", "Kč", "Ft",
];

#[derive(Debug, PartialEq)]
pub(super) struct Amount<'c> {
    /// A number without a sign.
    pub digits: &'c str,
    pub is_negative: bool,
    pub currency: Option<&'c str>,
}

impl<'c> Amount<'c> {
    /// None unless `cell` is a number with a currency or with a bookkeeper's minus.
    pub fn read(cell: &'c str) -> Option<Self> {
        // The sign may stand outside the currency or inside it: `-$5`, `$-5`, `($5)`, `$(5)`.
        let (has_outer_minus, rest) = split_minus(cell);
        let (currency, rest) = split_currency(rest.strip_prefix('+').unwrap_or(rest));
        let (has_inner_minus, digits) = split_minus(rest);

        let is_plain = currency.is_none() && !cell.ends_with([')', '-']);
        let is_unsigned = digits.starts_with(|first: char| first.is_ascii_digit() || first == '.');
        let has_two_signs = has_outer_minus && has_inner_minus;
        if is_plain || has_two_signs || !is_unsigned || !is_number(digits) {
            return None;
        }
        Some(Self {
            digits,
            is_negative: has_outer_minus || has_inner_minus,
            currency,
        })
    }

    /// Whether it shows itself to be money, which the footnote `(1)` does not.
    pub fn is_evident(&self) -> bool {
        self.currency.is_some() || self.digits.contains(['.', ','])
    }

    /// Whether a comma before its last three digits can only separate thousands, as in `$1,200`.
    pub fn groups_by_comma(&self) -> bool {
        matches!(self.currency, Some("$" | "£" | "¥" | "₹")) && self.digits.contains(',')
    }

    pub fn to_signed(&self) -> String {
        let sign = if self.is_negative { "-" } else { "" };
        format!("{sign}{}", self.digits)
    }
}

/// Whether `text` is marked as negative, and what it is without that mark.
fn split_minus(text: &str) -> (bool, &str) {
    let in_brackets = text.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
    let unsigned = in_brackets
        .or_else(|| text.strip_prefix(['-', MINUS_SIGN]))
        .or_else(|| text.strip_suffix('-'));
    (unsigned.is_some(), unsigned.unwrap_or(text).trim())
}

/// The currency at either end of `text`, and the rest.
fn split_currency(text: &str) -> (Option<&str>, &str) {
    let names = || CURRENCY_NAMES.iter();
    let after = text
        .strip_prefix(is_currency_sign)
        .or_else(|| names().find_map(|name| text.strip_prefix(name)));
    if let Some(rest) = after {
        return (Some(&text[..text.len() - rest.len()]), rest.trim());
    }

    // Names come first here, since `US$` ends in a sign.
    let before = names()
        .find_map(|name| text.strip_suffix(name))
        .or_else(|| text.strip_suffix(is_currency_sign));
    match before {
        Some(rest) => (Some(&text[rest.len()..]), rest.trim()),
        None => (None, text),
    }
}

fn is_currency_sign(character: char) -> bool {
    // The range is Unicode's block of currency symbols, which has `€` and `₹`.
    matches!(
        character,
        '$' | '£' | '¥' | '฿' | '￥' | '\u{20A0}'..='\u{20CF}'
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sign_and_the_currency_may_stand_on_either_side() {
        for (cell, signed) in [
            ("£7.25", "7.25"),
            ("-$7", "-7"),
            ("$-7", "-7"),
            ("$ (1,007.25)", "-1,007.25"),
            ("(7,25 €)", "-7,25"),
            ("7.25-", "-7.25"),
            ("−7,25\u{A0}kr", "-7,25"),
            ("R$ 7,25", "7,25"),
        ] {
            assert_eq!(Amount::read(cell).unwrap().to_signed(), signed);
        }
    }

    #[test]
    fn near_misses_are_no_money() {
        for cell in ["7", "-7", "$", "-$-7", "(-7)", "$7 €", "$7k", "7 KWH", "(7"] {
            assert_eq!(Amount::read(cell), None, "{cell}");
        }
    }
}
