//! Whether one name is likely a slip for another.
//!
//! This is stricter than the hints of error messages. There the statement has failed already, and a
//! poor guess costs little. Here a poor guess would accuse a statement that is right.

/// The letters and digits of a name, in lower case.
fn folded(name: &str) -> String {
    let letters = name.chars().filter(|character| character.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}

/// How close a written name comes to one that exists. The closer is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Likeness {
    /// A letter or two is wrong.
    Misspelt,
    /// Only letter case, spaces, underscores and the like differ.
    SameWords,
}

pub(super) fn likeness(written: &str, existing: &str) -> Option<Likeness> {
    // Longer names are data, and would be slow to compare.
    if written == existing || written.len().max(existing.len()) > 128 {
        return None;
    }

    let written = folded(written);
    let existing = folded(existing);
    if written == existing {
        return (!written.is_empty()).then_some(Likeness::SameWords);
    }

    // `line1` and `line2` are two members, and so are `age` and `age2`.
    let digits = |name: &str| name.replace(|character: char| !character.is_numeric(), "");
    if digits(&written) != digits(&existing) {
        return None;
    }

    // Among short names, most are a slip away from some other.
    let longest = written.chars().count().max(existing.chars().count());
    let allowed_slips = match longest {
        0..=2 => 0,
        3 => usize::from(has_same_letters(&written, &existing)),
        4..=8 => 1,
        _ => 2,
    };
    let is_near = strsim::osa_distance(&written, &existing) <= allowed_slips;
    is_near.then_some(Likeness::Misspelt)
}

/// Whether two names are the same, or one might be taken for the other.
pub(crate) fn are_alike(a: &str, b: &str) -> bool {
    a == b || likeness(a, b).is_some()
}

fn has_same_letters(a: &str, b: &str) -> bool {
    a.len() == b.len() && a.chars().all(|letter| b.contains(letter))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slips_are_told_from_other_names() {
        for (written, existing) in [("Country", "country"), ("firstName", "first name")] {
            assert_eq!(likeness(written, existing), Some(Likeness::SameWords));
        }
        for (written, existing) in [
            ("agee", "age"),
            ("aeg", "age"),
            ("nmae", "Name"),
            ("tag", "tags"),
            ("descripshon", "description"),
        ] {
            assert_eq!(likeness(written, existing), Some(Likeness::Misspelt));
        }
        for (written, existing) in [
            ("x", "y"),
            ("id", "ip"),
            ("max", "tax"),
            ("line2", "line1"),
            ("min_price", "max_price"),
            ("deleted_at", "created_at"),
            ("_", "-"),
        ] {
            assert_eq!(likeness(written, existing), None, "{written}");
        }
    }
}
