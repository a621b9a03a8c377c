//! The entries for functions of strings.

use super::MANY;
use crate::machine::functions::Body::{Lenient, Strict};
use crate::machine::functions::{Function, IndexSearch, Returns, Special, binary, printf, strings};

pub(super) const STRINGS: &[Function] = &[
    Function::new("length", "x", 1..=1, Strict(strings::length))
        .with_kernel(0, strings::length_of_all)
        .with_aliases(&["len", "char_length", "character_length"])
        .returning(Returns::Number)
        .with_help("The characters of a string, elements of an array or members of an object."),
    Function::new("upper", "s", 1..=1, Strict(strings::upper))
        .returning(Returns::String)
        .with_help("In upper case."),
    Function::new("lower", "s", 1..=1, Strict(strings::lower))
        .returning(Returns::String)
        .with_help("In lower case."),
    Function::new("initcap", "s", 1..=1, Strict(strings::initcap))
        .returning(Returns::String)
        .with_help("With each word in lower case, but for its first letter."),
    Function::new("trim", "s[, characters]", 1..=2, Strict(strings::trim))
        .returning(Returns::String)
        .with_help("Without white space, or the given characters, at either end."),
    Function::new("ltrim", "s[, characters]", 1..=2, Strict(strings::ltrim))
        .returning(Returns::String)
        .with_help("`trim` at the start only."),
    Function::new("rtrim", "s[, characters]", 1..=2, Strict(strings::rtrim))
        .returning(Returns::String)
        .with_help("`trim` at the end only."),
    Function::new("substr", "s, from[, n]", 2..=3, Strict(strings::substr))
        .with_kernel(0, strings::substr_of_all)
        .with_aliases(&["substring"])
        .returning(Returns::String)
        .with_help(
            "`n` characters, or the rest, from position `from`. A negative one counts from the \
             end.",
        ),
    Function::new("left", "s, n", 2..=2, Strict(strings::left))
        .with_kernel(0, strings::left_of_all)
        .returning(Returns::String)
        .with_help("The first `n` characters; for a negative `n`, all but that many last ones."),
    Function::new("right", "s, n", 2..=2, Strict(strings::right))
        .returning(Returns::String)
        .with_help("The last `n` characters; for a negative `n`, all but that many first ones."),
    Function::new("replace", "s, old, new", 3..=3, Strict(strings::replace))
        .returning(Returns::String)
        .with_help("With every `old` replaced."),
    Function::new(
        "translate",
        "s, old, new",
        3..=3,
        Strict(strings::translate),
    )
    .returning(Returns::String)
    .with_help(
        "With each character of `old` replaced by that at its place in `new`, or dropped if \
             there is none.",
    ),
    Function::new("printf", "format, x, …", 1..=MANY, Strict(printf::printf))
        .returning(Returns::String)
        .with_help(
            "The values written into a format such as `'%-12s %5d %,.2f'`. It knows `%s`, `%d`, \
             `%f`, `%e`, `%x` and `%o`.",
        ),
    Function::new("concat", "x, …", 1..=MANY, Lenient(strings::concat))
        .returning(Returns::String)
        .with_help("Scalars joined as text. Nulls are skipped."),
    Function::new(
        "concat_ws",
        "separator, x, …",
        1..=MANY,
        Lenient(strings::concat_ws),
    )
    .returning(Returns::String)
    .with_help("`concat` with a separator."),
    Function::new("repeat", "s, n", 2..=2, Strict(strings::repeat))
        .returning(Returns::String)
        .with_help("`s`, `n` times over."),
    Function::new("reverse", "x", 1..=1, Strict(strings::reverse))
        .with_help("A string or an array, backward."),
    Function::new("lpad", "s, n[, fill]", 2..=3, Strict(strings::lpad))
        .returning(Returns::String)
        .with_help("Filled on the left, or cut, to `n` characters."),
    Function::new("rpad", "s, n[, fill]", 2..=3, Strict(strings::rpad))
        .returning(Returns::String)
        .with_help("Filled on the right, or cut, to `n` characters."),
    Function::new("strpos", "s, part", 2..=2, Strict(strings::strpos))
        .with_aliases(&["instr"])
        .returning(Returns::Number)
        .with_help("The position of `part`, or 0."),
    Function::new("position", "part in s", 2..=2, Strict(strings::position))
        .returning(Returns::Number)
        .with_special(Special::TakesIn)
        .with_help("`strpos`, in the standard's order."),
    Function::new(
        "starts_with",
        "s, prefix",
        2..=2,
        Strict(strings::starts_with),
    )
    .with_kernel(0, strings::starts_with_of_all)
    .served_by_index(IndexSearch::Prefix)
    .returning(Returns::Bool)
    .with_help("Whether `s` starts so. An index can serve it."),
    Function::new("ends_with", "s, suffix", 2..=2, Strict(strings::ends_with))
        .with_kernel(0, strings::ends_with_of_all)
        .returning(Returns::Bool)
        .with_help("Whether `s` ends so."),
    Function::new("contains", "x, part", 2..=2, Lenient(strings::contains))
        .returning(Returns::Bool)
        .with_help("Whether a string has `part` in it, or an array has it as an element."),
    Function::new("split", "s, separator", 2..=2, Strict(strings::split))
        .with_aliases(&["string_split", "string_to_array"])
        .with_help(
            "The array of the pieces between separators; of the characters, for an empty one.",
        ),
    Function::new(
        "split_part",
        "s, separator, n",
        3..=3,
        Strict(strings::split_part),
    )
    .returning(Returns::String)
    .with_help("The `n`th of those pieces, or `''`. A negative `n` counts from the end."),
    Function::new("unicode", "s", 1..=1, Strict(strings::unicode))
        .with_aliases(&["ascii"])
        .returning(Returns::Number)
        .with_help("The code point of the first character, or 0."),
    Function::new("chr", "n", 1..=1, Strict(strings::chr))
        .returning(Returns::String)
        .with_help("The character with that code point."),
    Function::new("to_hex", "bytes", 1..=1, Strict(binary::to_hex))
        .returning(Returns::String)
        .with_help("Two hex digits for each byte. A string stands for its UTF-8."),
    Function::new("from_hex", "s", 1..=1, Strict(binary::from_hex))
        .with_help("The bytes that hex digits spell."),
    Function::new("to_base64", "bytes", 1..=1, Strict(binary::to_base64))
        .returning(Returns::String)
        .with_help("The bytes in base64. A string stands for its UTF-8."),
    Function::new("from_base64", "s", 1..=1, Strict(binary::from_base64))
        .with_help("The bytes that base64 spells."),
    Function::new("md5", "s", 1..=1, Strict(strings::md5))
        .returning(Returns::String)
        .with_help("The MD5 hash, as 32 hex digits."),
    Function::new(
        "regexp_like",
        "s, pattern[, flags]",
        2..=3,
        Strict(strings::regexp_like),
    )
    .with_kernel(0, strings::regexp_like_of_all)
    .with_aliases(&["regexp_matches"])
    .returning(Returns::Bool)
    .with_help("Whether the pattern matches somewhere. The flags are `i`, `m`, `s` and `x`."),
    Function::new(
        "regexp_extract",
        "s, pattern[, group]",
        2..=3,
        Strict(strings::regexp_extract),
    )
    .returning(Returns::String)
    .with_help("The first match, or that group of it; null for none."),
    Function::new(
        "regexp_replace",
        "s, pattern, new[, flags]",
        3..=4,
        Strict(strings::regexp_replace),
    )
    .returning(Returns::String)
    .with_help("With every match replaced. `$1` or `\\1` in `new` stands for a group."),
];
