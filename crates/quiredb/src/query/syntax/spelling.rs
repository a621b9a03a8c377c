//! Finding the misspelt keyword behind a syntax error.
//!
//! Many good words are nearly keywords: `bigint` is two slips from `begin`. So a guess is put to
//! the test. The keyword takes the word's place, and is suggested only if the text then parses
//! well past the fault.

use super::lexer::{Lexeme, lexemes_within};
use super::{Goal, keywords};
use crate::common::error::{Span, nearest};

/// A shorter word is near too many keywords to be taken for a slip.
const SHORTEST_MISSPELT_BYTES: usize = 3;
/// A fault that lies at least this many tokens after the first is taken for another mistake.
const TOKENS_TO_NEXT_FAULT: usize = 4;

/// Advice on a word at or just beside `fault`, where the parser wanted one of the words `wanted`.
pub(super) fn advice<'w>(
    sql: &str,
    statement: Span,
    goal: Goal,
    fault: Span,
    wanted: impl Iterator<Item = &'w str>,
) -> Option<String> {
    let mut lexemes = lexemes_within(sql, statement);
    lexemes.retain(|(lexeme, _)| *lexeme != Some(Lexeme::Comment));
    let here = lexemes.partition_point(|(_, span)| span.start < fault.start);
    let suspect_at = |position: usize| {
        let (lexeme, span) = lexemes.get(position)?;
        let text = &sql[span.range()];
        let is_suspect = *lexeme == Some(Lexeme::Word)
            && text.len() >= SHORTEST_MISSPELT_BYTES
            && !keywords::all().any(|keyword| keyword.eq_ignore_ascii_case(text));
        is_suspect.then_some((text, *span))
    };
    let advice = |keyword: &str, word: &str| format!("did you mean `{keyword}` for `{word}`?");

    // Only a keyword can start a statement, so that guess needs no test.
    if here == 0
        && goal == Goal::Statement
        && let Some((word, _)) = suspect_at(here)
        && let Some(keyword) = nearest(word, wanted)
    {
        return Some(advice(keyword, word));
    }

    let must_reach = lexemes.get(here + TOKENS_TO_NEXT_FAULT);
    let end = must_reach.map_or(statement.end, |(_, span)| span.start);
    let mends = |word: Span, keyword: &str| {
        let before = &sql[statement.start..word.start];
        let mended = format!("{before}{keyword}{}", &sql[word.end..statement.end]);
        // Counted from the end, which the keyword has not moved.
        let unread_bytes = goal.first_fault(&mended).map(|fault| mended.len() - fault);
        unread_bytes.is_none_or(|bytes| must_reach.is_some() && bytes <= statement.end - end)
    };

    // The word before may have passed for an alias, and the word after may have spoilt a phrase.
    for position in [here, here.saturating_sub(1), here + 1] {
        let Some((word, span)) = suspect_at(position) else {
            continue;
        };
        let mut near: Vec<_> = keywords::all()
            .filter(|keyword| nearest(word, [*keyword]).is_some())
            .collect();
        near.sort_unstable();
        near.dedup();
        near.retain(|keyword| mends(span, keyword));
        if let Some(keyword) = nearest(word, near) {
            return Some(advice(keyword, word));
        }
    }
    None
}
