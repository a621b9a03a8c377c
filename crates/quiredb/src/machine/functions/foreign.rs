//! What to write in place of other databases' functions that this one lacks.

struct Replacement {
    names: &'static [&'static str],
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
        names: &["json_object", "json_build_object", "json_array"],
        advice: "write the value itself: `{name: x}` or `[x, y]`",
    },
    Replacement {
        names: &["json_agg", "json_group_array", "list"],
        advice: "write array_agg(x)",
    },
    Replacement {
        names: &["year", "month", "day", "hour"],
        advice: "write date_part('year', t)",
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
];

pub(super) fn advice(name: &str) -> Option<&'static str> {
    let is_wanted = |known: &&str| known.eq_ignore_ascii_case(name);
    REPLACEMENTS
        .iter()
        .find(|replacement| replacement.names.iter().any(is_wanted))
        .map(|replacement| replacement.advice)
}
