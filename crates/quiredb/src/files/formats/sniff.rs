//! Telling the text formats apart by their first lines, for a file whose name does not say.

use super::csv::CSV;
use super::json::{Json, JsonLines};
use crate::files::format::FileFormat;
use crate::files::json_repair::parse_leniently;

/// Whatever is not JSON is taken for CSV, whose reader finds the delimiter.
pub(super) fn format_of(sample: &[u8]) -> &'static dyn FileFormat {
    let mut lines = sample
        .split(|byte| matches!(byte, b'\n' | b'\r'))
        .filter(|line| !line.trim_ascii().is_empty());
    let Some(first) = lines.next().map(<[u8]>::trim_ascii) else {
        return &Json;
    };

    if !opens_json(first) {
        return &CSV;
    }
    match lines.next() {
        Some(second) if are_json_lines(first, second) => &JsonLines,
        _ => &Json,
    }
}

/// Whether `sample` starts as JSON does that is laid out over several lines.
pub(super) fn is_indented_json(sample: &[u8]) -> bool {
    let mut lines = sample.trim_ascii_start().split(|byte| *byte == b'\n');
    let opens_array = lines.next().is_some_and(|line| line.trim_ascii() == b"[");
    let opens_object = matches!(
        sample,
        [b'{', b'\n', b' ' | b'\t', ..] | [b'{', b'\r', b'\n', b' ' | b'\t', ..]
    );
    opens_array || opens_object
}

fn opens_json(line: &[u8]) -> bool {
    let Some(elements) = line.strip_prefix(b"[") else {
        return line.starts_with(b"{");
    };

    // A header such as `[id],[name]` starts as an array does.
    let starts_with_word = elements.first().is_some_and(u8::is_ascii_alphabetic);
    let starts_with_literal = ["true", "false", "null"]
        .iter()
        .any(|word| elements.starts_with(word.as_bytes()));
    // `[NaN, 1` and `[NaN]` are JSON as Python writes it, but `[NaN count]` is a header.
    let starts_with_float = ["NaN,", "Infinity,"]
        .iter()
        .any(|word| elements.starts_with(word.as_bytes()));
    !starts_with_word || starts_with_literal || starts_with_float || parse_leniently(line).is_ok()
}

/// One of the two lines may be broken, as any row may.
fn are_json_lines(first: &[u8], second: &[u8]) -> bool {
    let is_value = |line: &[u8]| parse_leniently(line).is_ok();
    if is_value(first) {
        // A lone bracket would open a value that spans lines.
        return is_value(second) || second.len() > 1;
    }
    first.starts_with(b"{\"") && second.starts_with(b"{") && is_value(second)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_two_lines_tell_the_format() {
        for (sample, name) in [
            ("", "json"),
            ("id,name\n1,Ada\n", "csv"),
            ("[id],[name]\n1,Ada\n", "csv"),
            ("[NaN, 1]\n[2, 3]\n", "jsonl"),
            ("[NaN count],[id]\n1,2\n", "csv"),
            ("[true]\n[false]\n", "jsonl"),
            ("{\"a\": 1}\n\n{\"a\": 2}\n", "jsonl"),
            ("{\"a\": \n{\"a\": 2}\n", "jsonl"),
            ("{\n  \"a\": 1\n}\n", "json"),
            ("[{\"a\": 1},\n{\"a\": 2}]\n", "json"),
        ] {
            assert_eq!(format_of(sample.as_bytes()).name(), name, "{sample}");
        }
    }
}
