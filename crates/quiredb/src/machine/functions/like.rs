//! `like` patterns, matched without recursion: only the latest `%` is ever tried again.

use crate::common::error::{Result, err};
use crate::storage::datum::Datum;

#[derive(Clone, Copy, PartialEq)]
enum Piece {
    Any,
    One,
    Literal(char),
}

/// Takes the next piece from the front of `pattern`. An escape at the very end stands for itself.
#[inline]
fn next_piece(pattern: &mut std::str::Chars, escape: Option<char>) -> Option<Piece> {
    Some(match pattern.next()? {
        character if Some(character) == escape => {
            Piece::Literal(pattern.next().unwrap_or(character))
        }
        '%' => Piece::Any,
        '_' => Piece::One,
        character => Piece::Literal(character),
    })
}

pub(crate) fn escape_character(escape: &Datum<'_>) -> Result<Option<char>> {
    let mut characters = escape.as_str().unwrap_or("??").chars();
    match (characters.next(), characters.next()) {
        (character, None) => Ok(character),
        _ => Err(err!(
            Runtime,
            "`escape` needs one character, but got {}",
            escape.describe()
        )),
    }
}

/// What every string that matches `pattern` starts with.
pub(crate) fn literal_prefix(pattern: &str) -> &str {
    pattern.split(['%', '_']).next().unwrap_or_default()
}

pub(crate) fn matches(text: &str, pattern: &str, escape: Option<char>, ignores_case: bool) -> bool {
    // `%word%` is common enough to deserve a real substring search.
    let word = pattern
        .strip_prefix('%')
        .and_then(|rest| rest.strip_suffix('%'));
    if let Some(word) =
        word.filter(|word| !ignores_case && escape.is_none() && literal_prefix(word) == *word)
    {
        return text.contains(word);
    }
    let same = |a: char, b: char| {
        a == b
            || (ignores_case
                && a.to_uppercase()
                    .flat_map(char::to_lowercase)
                    .eq(b.to_uppercase().flat_map(char::to_lowercase)))
    };
    let (mut text, mut pattern) = (text.chars(), pattern.chars());
    let mut after_any = None;
    loop {
        let is_matching = match next_piece(&mut pattern, escape) {
            Some(Piece::Any) if pattern.as_str().is_empty() => return true,
            Some(Piece::Any) => {
                after_any = Some((text.clone(), pattern.clone()));
                true
            }
            Some(piece) => match text.next() {
                Some(found) => {
                    piece == Piece::One
                        || matches!(piece, Piece::Literal(wanted) if same(found, wanted))
                }
                // Letting the `%` take more would leave even less text.
                None => return false,
            },
            None if text.as_str().is_empty() => return true,
            None => false,
        };
        if !is_matching {
            let Some((from, rest)) = &mut after_any else {
                return false;
            };
            from.next();
            (text, pattern) = (from.clone(), rest.clone());
        }
    }
}
