//! What to write in place of other databases' functions that this one lacks.
//!
//! A name that is listed here is never taken for a slip: `sin` is not a misspelt `min`.

struct Replacement {
    names: &'static [&'static str],
    /// `NAME` stands for the name that was written.
    advice: &'static str,
}

const REPLACEMENTS: &[Replacement] = &[
    Replacement {
        names: &["json_extract", "json_value", "jsonb_extract_path"],
        advice: "reach into a value with a path: `doc.name` or `doc.items[0]`",
    },
    Replacement {
        names: &["unnest", "json_each", "jsonb_array_elements"],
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
        names: &["json_agg", "json_group_array", "list"],
        advice: "write array_agg(x)",
    },
    Replacement {
        names: &[
            "year",
            "quarter",
            "month",
            "week",
            "day",
            "hour",
            "minute",
            "second",
            "millisecond",
            "microsecond",
            "epoch",
        ],
        advice: "write date_part('NAME', t)",
    },
    Replacement {
        names: &["dayofweek", "weekday"],
        advice: "write date_part('dow', t), in which Sunday is 0",
    },
    Replacement {
        names: &["dayofmonth"],
        advice: "write date_part('day', t)",
    },
    Replacement {
        names: &["dayofyear"],
        advice: "write date_part('doy', t)",
    },
    Replacement {
        names: &["date_sub", "datesub"],
        advice: "write date_add(t, -1, 'day')",
    },
    Replacement {
        names: &["strptime", "to_date", "str_to_date"],
        advice: "date(text) and timestamp(text) read ISO 8601; rearrange other text with regexp_replace",
    },
    Replacement {
        names: &["to_char", "date_format"],
        advice: "write strftime(format, t)",
    },
    Replacement {
        names: &["generate_series"],
        advice: "write range(from, to), which leaves `to` out",
    },
    Replacement {
        names: &["position", "charindex"],
        advice: "write strpos(text, part)",
    },
    Replacement {
        names: &["log"],
        advice: "write ln(x) or log10(x)",
    },
    Replacement {
        names: &["log2"],
        advice: "write ln(x) / ln(2)",
    },
    Replacement {
        names: &["sin", "cos", "tan", "cot", "asin", "acos", "atan", "atan2"],
        advice: "there are no trigonometric functions",
    },
    Replacement {
        names: &["rank", "dense_rank", "row_number", "lag", "lead", "ntile"],
        advice: "there are no window functions: `from (query) as r at n` numbers rows",
    },
    Replacement {
        names: &["mode"],
        advice: "write `group by x order by count(*) desc limit 1`",
    },
    Replacement {
        names: &["variance", "var_samp"],
        advice: "write pow(stddev(x), 2)",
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
