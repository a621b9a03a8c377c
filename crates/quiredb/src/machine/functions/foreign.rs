//! What to write in place of other databases' functions that this one lacks.
//!
//! A name that is listed here is never taken for a slip: `isnull` is not a misspelt `ifnull`.

struct Replacement {
    names: &'static [&'static str],
    /// `NAME` stands for the name that was written.
    advice: &'static str,
}

const REPLACEMENTS: &[Replacement] = &[
    Replacement {
        names: &["json_value", "jsonb_extract_path"],
        advice: "reach into a value with a path: `doc.name` or `doc.items[0]`",
    },
    Replacement {
        names: &["json_each", "jsonb_array_elements"],
        advice: "an array is a source: `from t, t.items as item`",
    },
    Replacement {
        names: &["json_object", "json_build_object"],
        advice: "write the object itself: `{name: x}`",
    },
    Replacement {
        names: &["json_array", "json_build_array"],
        advice: "write the array itself: `[x, y]`",
    },
    Replacement {
        names: &["json_agg", "json_group_array"],
        advice: "write array_agg(x)",
    },
    Replacement {
        names: &["millisecond", "microsecond", "epoch"],
        advice: "write date_part('NAME', t)",
    },
    Replacement {
        names: &["weekday"],
        advice: "write date_part('dow', t), in which Sunday is 0",
    },
    Replacement {
        names: &["datediff"],
        advice: "write b - a for days, or date_diff('month', a, b) for whole units",
    },
    Replacement {
        names: &["today", "curdate"],
        advice: "write current_date",
    },
    Replacement {
        names: &["first", "last"],
        advice: "write arg_min(x, key) or arg_max(x, key), with the key that orders the rows",
    },
    Replacement {
        names: &["date_sub", "datesub"],
        advice: "write t - interval 1 day",
    },
    Replacement {
        names: &["to_date", "to_timestamp", "str_to_date"],
        advice: "write strptime(text, format)",
    },
    Replacement {
        names: &["to_char", "date_format"],
        advice: "write strftime(format, t)",
    },
    Replacement {
        names: &["charindex"],
        advice: "write strpos(text, part)",
    },
    Replacement {
        names: &["isnull"],
        advice: "write `x is null`, or ifnull(x, other)",
    },
    Replacement {
        names: &["regexp_match", "regexp_substr"],
        advice: "write regexp_extract(text, pattern)",
    },
    Replacement {
        names: &["convert"],
        advice: "write cast(x as int), with the type that you need",
    },
    Replacement {
        names: &["array_min", "array_max"],
        advice: "write (select min(x) from items as x), or the same with max",
    },
];

pub(super) fn advice(name: &str) -> Option<String> {
    let is_wanted = |known: &&str| known.eq_ignore_ascii_case(name);
    REPLACEMENTS
        .iter()
        .find(|replacement| replacement.names.iter().any(is_wanted))
        .map(|replacement| replacement.advice.replace("NAME", &name.to_lowercase()))
}
