//! Sizes as people write them, such as `256MB`.

use crate::common::error::{Result, err};
use crate::value::decimal;

/// Each unit, with its bytes.
const UNITS: [(&str, i128); 7] = [
    ("B", 1),
    ("KB", 1_000),
    ("MB", 1_000_000),
    ("GB", 1_000_000_000),
    ("KiB", 1 << 10),
    ("MiB", 1 << 20),
    ("GiB", 1 << 30),
];

/// The bytes of a size such as `256MB`, for [`Options::memory_limit`](crate::Options::memory_limit).
///
/// The units are B, the decimal KB, MB and GB, and the binary KiB, MiB and GiB, in any letter case.
/// One is required, since a bare `256` is seldom meant as bytes.
///
/// ```
/// assert_eq!(quiredb::parse_size("256MB")?, 256_000_000);
/// assert_eq!(quiredb::parse_size("1.5 kib")?, 1536);
/// # Ok::<(), quiredb::Error>(())
/// ```
pub fn parse_size(text: &str) -> Result<usize> {
    let no_size = || {
        err!(
            Static,
            "a size is a number and one of the units B, KB, MB, GB, KiB, MiB and GiB, such as 256MB"
        )
    };

    let text = text.trim();
    let unit = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let number = decimal::parse(&text[..text.len() - unit.len()]).ok_or_else(no_size)?;
    let (_, unit_bytes) = UNITS
        .into_iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(unit.trim_start()))
        .ok_or_else(no_size)?;

    // 28 digits times a unit's 10 fit in an i128.
    let size_bytes = number.mantissa() * unit_bytes / 10i128.pow(number.scale());
    usize::try_from(size_bytes).map_err(|_| err!(Static, "the size {text} is too large"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_decimal_or_binary_in_any_case() {
        for (text, size_bytes) in [
            ("0B", 0),
            ("5000b", 5000),
            ("2KB", 2000),
            ("256mb", 256_000_000),
            ("1.5GB", 1_500_000_000),
            ("0.1KiB", 102),
            (" 3 MIB ", 3 << 20),
            ("2GiB", 2 << 30),
        ] {
            assert_eq!(parse_size(text).unwrap(), size_bytes, "{text}");
        }
    }

    #[test]
    fn anything_else_is_refused() {
        for text in [
            "", "256", "MB", ".MB", "-1MB", "1,5GB", "1.2.3GB", "1e3MB", "4G", "1MB2", "½GB",
        ] {
            let error = parse_size(text).unwrap_err();
            assert!(error.message().contains("such as 256MB"), "{text}");
        }
        let error = parse_size(&format!("{}GiB", "9".repeat(28))).unwrap_err();
        assert!(error.message().ends_with("is too large"));
    }
}
