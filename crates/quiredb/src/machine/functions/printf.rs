//! `printf`: values written into a format, as in C.
//!
//! ```text
//! % [flags: - 0 + , space] [width] [.precision] conversion: s d i f e x X o
//! ```

use super::Call;
use super::call::built;
use crate::common::error::Result;
use crate::common::limits;
use crate::storage::datum::Datum;
use crate::value::decimal;
use crate::value::number::Number;

const DEFAULT_PLACES: usize = 6;
/// No float has a digit further from the point.
const MOST_PLACES: usize = 1100;

/// What follows one `%`.
struct Directive<'f> {
    flags: &'f str,
    width: usize,
    precision: Option<usize>,
    conversion: char,
}

/// The number that `text` starts with, or 0, and the rest.
fn split_number(text: &str) -> Option<(usize, &str)> {
    let rest = text.trim_start_matches(|character: char| character.is_ascii_digit());
    match &text[..text.len() - rest.len()] {
        "" => Some((0, rest)),
        digits => Some((digits.parse().ok()?, rest)),
    }
}

impl<'f> Directive<'f> {
    /// Also returns the rest of the format.
    fn read(format: &'f str) -> Option<(Self, &'f str)> {
        let rest = format.trim_start_matches(['-', '0', '+', ',', ' ']);
        let flags = &format[..format.len() - rest.len()];
        let (width, mut rest) = split_number(rest)?;
        let mut precision = None;
        if let Some(after_point) = rest.strip_prefix('.') {
            let digits;
            (digits, rest) = split_number(after_point)?;
            precision = Some(digits);
        }

        // Here every int has one size, so `%ld` is `%d`.
        let mut characters = rest.trim_start_matches('l').chars();
        let conversion = characters.next().filter(|it| "%sdifexXo".contains(*it))?;
        let directive = Self {
            flags,
            width,
            precision,
            conversion,
        };
        Some((directive, characters.as_str()))
    }

    fn write(&self, call: &Call<'_, '_>, position: usize, out: &mut String) -> Result<()> {
        limits::check_value_size(out.len().saturating_add(self.width))?;
        let (sign, body) = if self.conversion == 's' {
            ("", self.text(call.value(position))?)
        } else {
            self.signed(&self.digits(call, position)?)
        };

        let missing = self.width.saturating_sub(sign.len() + body.chars().count());
        let parts = if self.flags.contains('-') {
            [sign, &body, &" ".repeat(missing)]
        } else if self.flags.contains('0') && self.conversion != 's' {
            [sign, &"0".repeat(missing), &body]
        } else {
            [&" ".repeat(missing), sign, &body]
        };
        out.extend(parts);
        Ok(())
    }

    fn text(&self, value: &Datum<'_>) -> Result<String> {
        let text = if value.is_container() {
            value.to_json()?
        } else {
            value.to_plain()?
        };
        Ok(text
            .chars()
            .take(self.precision.unwrap_or(usize::MAX))
            .collect())
    }

    /// A number as it is written, with a minus if it has one.
    fn digits(&self, call: &Call<'_, '_>, position: usize) -> Result<String> {
        let places = self.precision.unwrap_or(DEFAULT_PLACES);
        if places > MOST_PLACES {
            return Err(call.failure(format_args!("writes at most {MOST_PLACES} places")));
        }
        match self.conversion {
            'f' => return Ok(fixed(call.number(position)?, places)),
            'e' => return Ok(scientific(call.number(position)?.to_float(), places)),
            _ => {}
        }

        let int = call.int(position)?;
        let minus = if int < 0 { "-" } else { "" };
        let size = int.unsigned_abs();
        let least = self.precision.unwrap_or(0);
        Ok(match self.conversion {
            'x' => format!("{minus}{size:0least$x}"),
            'X' => format!("{minus}{size:0least$X}"),
            'o' => format!("{minus}{size:0least$o}"),
            _ => format!("{minus}{size:0least$}"),
        })
    }

    /// The sign that is to be shown, and the rest of the number.
    fn signed(&self, number: &str) -> (&'static str, String) {
        let (sign, size) = match number.strip_prefix('-') {
            Some(size) => ("-", size),
            None if self.flags.contains('+') => ("+", number),
            None if self.flags.contains(' ') => (" ", number),
            None => ("", number),
        };

        let mut size = size.to_owned();
        if self.flags.contains(',') {
            let whole_digits = size.find(['.', 'e']).unwrap_or(size.len());
            for place in (1..whole_digits).rev().skip(2).step_by(3) {
                size.insert(place, ',');
            }
        }
        (sign, size)
    }
}

/// Ints and decimals keep all their digits, which a float would not.
fn fixed(number: Number, places: usize) -> String {
    let exact = match number {
        Number::Float(_) => None,
        Number::Int(_) | Number::Decimal(_) => number.to_decimal(),
    };
    let Some(rounded) = exact.and_then(|exact| decimal::round(exact, places as i64)) else {
        return format!("{:.places$}", number.to_float());
    };
    let scale = rounded.scale() as usize;
    let point = if scale == 0 && places > 0 { "." } else { "" };
    format!(
        "{rounded}{point}{}",
        "0".repeat(places.saturating_sub(scale))
    )
}

/// C gives the exponent a sign and at least two digits.
fn scientific(value: f64, places: usize) -> String {
    let text = format!("{value:.places$e}");
    let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    match exponent.strip_prefix('-') {
        Some(size) => format!("{digits}e-{size:0>2}"),
        None => format!("{digits}e+{exponent:0>2}"),
    }
}

pub(super) fn printf<'a>(call: &Call<'_, 'a>) -> Result<Datum<'a>> {
    let mut out = String::new();
    let mut format = call.str(0)?;
    let mut position = 1;
    while let Some((plain, rest)) = format.split_once('%') {
        out.push_str(plain);
        let Some((directive, rest)) = Directive::read(rest) else {
            return Err(call
                .failure(format_args!(
                    "cannot use the format {}",
                    call.value(0).excerpt()
                ))
                .with_help("it knows %s, %d, %f, %e, %x, %o and %%"));
        };
        format = rest;

        if directive.conversion == '%' {
            out.push('%');
        } else if position < call.arguments.len() {
            directive.write(call, position, &mut out)?;
            position += 1;
        } else {
            return Err(call.failure("has fewer values than its format has places"));
        }
    }
    if position < call.arguments.len() {
        return Err(call.failure("has more values than its format has places"));
    }
    built(&(out + format))
}
