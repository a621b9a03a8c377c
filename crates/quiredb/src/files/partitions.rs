//! The members that folders give the rows of their files, as `sales/year=2025/a.parquet` does.

use std::path::Path;

use crate::storage::datum::{Datum, Member, Text};
use crate::value::text::from_hex;

/// What Hive and DuckDB call the folder for null.
const NULL_WORDS: [&str; 2] = ["__HIVE_DEFAULT_PARTITION__", "NULL"];

/// The members for each of the files that one pattern has matched. A member is an int if it is one
/// for all of them.
pub(super) fn of_files<'p>(paths: impl Iterator<Item = &'p Path>) -> Vec<Vec<Member<'static>>> {
    let written = Vec::from_iter(paths.map(written_in));
    let as_int = |text: &str| {
        text.parse::<i64>()
            .ok()
            .filter(|int| int.to_string() == text)
    };
    let is_null = |text: &str| NULL_WORDS.contains(&text);

    let not_ints = written
        .iter()
        .flatten()
        .filter(|(_, text)| !is_null(text) && as_int(text).is_none());
    let text_names = foldhash::HashSet::from_iter(not_ints.map(|(name, _)| name));
    let member = |(name, text): &(String, String)| {
        let value = match as_int(text) {
            _ if is_null(text) => Datum::Null,
            Some(int) if !text_names.contains(name) => Datum::Int(int),
            _ => Datum::string(text),
        };
        (Text::copy_of(name), value)
    };
    written
        .iter()
        .map(|members| members.iter().map(member).collect())
        .collect()
}

fn written_in(path: &Path) -> Vec<(String, String)> {
    let folders = path.parent().into_iter().flatten();
    let pairs = folders.filter_map(|folder| folder.to_str()?.split_once('='));
    pairs
        .filter(|(name, _)| !name.is_empty())
        .map(|(name, text)| (unescaped(name), unescaped(text)))
        .collect()
}

/// `a%2Fb` is `a/b`.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.get(..2).and_then(from_hex) {
            Some(byte) => bytes.extend([&byte, &piece.as_bytes()[2..]].concat()),
            None => bytes.extend([b"%", piece.as_bytes()].concat()),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_member_has_one_type_in_all_the_files() {
        let paths = [
            "d/year=2025/zip=0150/a.x",
            "year=NULL/zip=7/city=S%C3%A3o%2F100%/a=b.x",
        ]
        .map(Path::new);
        let as_json = |members| Datum::object(members).unwrap().to_json().unwrap();
        let found = Vec::from_iter(of_files(paths.into_iter()).into_iter().map(as_json));
        assert_eq!(
            found,
            [
                r#"{"year":2025,"zip":"0150"}"#,
                r#"{"year":null,"zip":"7","city":"São/100%"}"#
            ]
        );
    }
}
