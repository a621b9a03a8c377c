//! `like` patterns, in which `%` stands for any run of characters and `_` for any one.
//!
//! Matching needs no recursion. A `%` first takes nothing. When what follows it fails to match, it
//! takes one more character, and what follows is tried again. Only the latest `%` is ever retried,
//! since it can take whatever an earlier one could. So no pattern takes exponential time.

use std::str::Chars;

use crate::common::error::{Result, err};
use crate::storage::datum::Datum;

const WILDCARDS: [char; 2] = ['%', '_'];

#[derive(Clone, Copy)]
enum Piece {
    /// `%`
    AnyRun,
    /// `_`
    AnyCharacter,
    Literal(char),
}

/// What is left of the text and of the pattern.
#[derive(Clone)]
struct Cursor<'a> {
    text: Chars<'a>,
    pattern: Chars<'a>,
}

impl Cursor<'_> {
    /// Takes the pattern's next piece. An escape at the very end stands for itself.
    #[inline]
    fn next_piece(&mut self, escape: Option<char>) -> Option<Piece> {
        let character = self.pattern.next()?;
        if Some(character) == escape {
            return Some(Piece::Literal(self.pattern.next().unwrap_or(character)));
        }

        Some(match character {
            '%' => Piece::AnyRun,
            '_' => Piece::AnyCharacter,
            _ => Piece::Literal(character),
        })
    }
}

/// The character that an `escape` clause gives. An empty string gives none.
pub(crate) fn escape_character(escape: &Datum<'_>) -> Result<Option<char>> {
    if let Some(text) = escape.as_str()
        && text.chars().nth(1).is_none()
    {
        return Ok(text.chars().next());
    }

    let given = escape.describe();
    Err(err!(
        Runtime,
        "`escape` needs one character, but got {given}"
    ))
}

/// What every string that matches `pattern` starts with, given that there is no escape.
pub(crate) fn literal_prefix(pattern: &str) -> &str {
    match pattern.split_once(WILDCARDS) {
        Some((prefix, _)) => prefix,
        None => pattern,
    }
}

pub(crate) fn matches(text: &str, pattern: &str, escape: Option<char>, ignores_case: bool) -> bool {
    if !ignores_case && escape.is_none() && !pattern.contains('_') {
        return matches_words(text, pattern);
    }

    let mut cursor = Cursor {
        text: text.chars(),
        pattern: pattern.chars(),
    };
    // Where the latest `%` is taken to end. A mismatch makes it take more of the text.
    let mut retry = None;
    loop {
        // If the text runs out, a retry is no use: it would leave even less text.
        let is_matching = match cursor.next_piece(escape) {
            Some(Piece::AnyRun) if cursor.pattern.as_str().is_empty() => return true,
            Some(Piece::AnyRun) => {
                retry = Some(cursor.clone());
                true
            }
            Some(Piece::AnyCharacter) => match cursor.text.next() {
                Some(_) => true,
                None => return false,
            },
            Some(Piece::Literal(wanted)) => match cursor.text.next() {
                Some(found) => {
                    found == wanted || (ignores_case && same_but_for_case(found, wanted))
                }
                None => return false,
            },
            None if cursor.text.as_str().is_empty() => return true,
            None => false,
        };

        if !is_matching {
            let Some(retry) = &mut retry else {
                return false;
            };
            retry.text.next();
            cursor = retry.clone();
        }
    }
}

/// For a pattern whose only wildcard is `%`. Each word between two of them is taken where it is
/// first found, which leaves the most text for the rest.
fn matches_words(text: &str, pattern: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('%') else {
        return text == pattern;
    };
    let (middle, last) = rest.rsplit_once('%').unwrap_or(("", rest));
    let Some(mut text) = text
        .strip_prefix(first)
        .and_then(|it| it.strip_suffix(last))
    else {
        return false;
    };

    for word in middle.split('%') {
        // Asking whether is several times quicker than asking where, and the answer is mostly no.
        if !text.contains(word) {
            return false;
        }
        text = text.split_once(word).map_or("", |(_, after)| after);
    }
    true
}

/// The `word` of a pattern `%word%`, if it has no wildcards of its own.
pub(crate) fn enclosed_word(pattern: &str) -> Option<&str> {
    let word = pattern.strip_prefix('%')?.strip_suffix('%')?;
    (!word.contains(WILDCARDS)).then_some(word)
}

fn same_but_for_case(a: char, b: char) -> bool {
    // Going through upper case joins the letters that have two lower forms, such as σ and ς.
    let fold = |character: char| character.to_uppercase().flat_map(char::to_lowercase);
    fold(a).eq(fold(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn like(text: &str, pattern: &str) -> bool {
        matches(text, pattern, None, false)
    }

    #[test]
    fn words_match_as_single_characters_do() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut some_of = |letters: &[char]| {
            let len = random.usize(..7);
            String::from_iter((0..len).map(|_| letters[random.usize(..letters.len())]))
        };
        for _ in 0..20_000 {
            let text = some_of(&['a', 'é']);
            let pattern = some_of(&['a', 'é', '%']);
            let by_characters = matches(&text, &pattern, Some('!'), false);
            assert_eq!(like(&text, &pattern), by_characters, "{text} {pattern}");
        }
    }

    #[test]
    fn a_pattern_must_match_the_whole_text() {
        assert!(like("", ""));
        assert!(like("", "%%"));
        assert!(like("né", "n_"));
        assert!(like("haystack", "%yst%"));
        assert!(!like("", "_"));
        assert!(!like("abc", "ab"));
        assert!(!like("abc", "%b"));
    }

    #[test]
    fn a_run_takes_more_when_what_follows_fails() {
        assert!(like("aaab", "%aab"));
        assert!(like("abcabd", "a%b_"));
        assert!(like("mississippi", "m%iss%p_"));
        assert!(!like("mississippi", "%iss%iss%iss%"));
    }

    #[test]
    fn many_runs_do_not_take_exponential_time() {
        assert!(!like(&"a".repeat(1000), &("%a".repeat(50) + "b")));
    }

    #[test]
    fn an_escape_makes_the_next_character_literal() {
        let escaped = |text, pattern| matches(text, pattern, Some('!'), false);
        assert!(escaped("50%", "%!%"));
        assert!(!escaped("50", "%!%"));
        assert!(escaped("a!", "a!!"));
        assert!(escaped("a!", "a!"));

        assert_eq!(escape_character(&"é".into()).unwrap(), Some('é'));
        assert_eq!(escape_character(&"".into()).unwrap(), None);
        assert!(escape_character(&"ab".into()).is_err());
        assert!(escape_character(&Datum::Int(1)).is_err());
    }

    #[test]
    fn case_is_ignored_only_on_request() {
        assert!(!like("Éa", "%éA%"));
        assert!(matches("Éa", "%éA%", None, true));
        assert!(matches("ς", "σ", None, true));
    }

    #[test]
    fn the_prefix_ends_at_the_first_wildcard() {
        assert_eq!(literal_prefix("ab_c%"), "ab");
        assert_eq!(literal_prefix("%a"), "");
        assert_eq!(literal_prefix("abc"), "abc");
    }
}
