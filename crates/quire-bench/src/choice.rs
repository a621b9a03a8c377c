//! Which work the words of `--only` choose.
//!
//! A word names a workload, or one row of the wide workload. Any other word is looked for within
//! the names of the orders' rows. So it is known before anything is loaded whether a workload is
//! needed at all.

use crate::wide;

#[derive(Debug, PartialEq)]
pub struct Choice {
    /// Parts of the names of the orders' rows. The empty string is part of every name.
    pub orders: Vec<String>,
    /// Whole names of the wide workload's rows.
    pub wide: Vec<&'static str>,
    pub tpch: bool,
    pub server: bool,
}

impl Choice {
    /// No words choose everything that needs no server.
    pub fn of(words: &[String]) -> Self {
        if words.is_empty() {
            return Self::of(&["orders".into(), "wide".into(), "tpch".into()]);
        }

        let mut orders = Vec::new();
        let mut wide = Vec::new();
        let mut tpch = false;
        let mut server = false;
        for word in words {
            let wide_rows = wide::rows_named(word);
            if word == "orders" {
                orders.push(String::new());
            } else if word == "tpch" {
                tpch = true;
            } else if word == "server" {
                server = true;
            } else if wide_rows.is_empty() {
                orders.push(word.clone());
            } else {
                wide.extend(wide_rows);
            }
        }
        Self {
            orders,
            wide,
            tpch,
            server,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choose(words: &str) -> Choice {
        Choice::of(&Vec::from_iter(words.split_whitespace().map(Into::into)))
    }

    #[test]
    fn a_workload_can_be_chosen_alone() {
        assert_eq!(choose(""), choose("orders wide tpch"));
        assert!(choose("orders").wide.is_empty());
        assert!(choose("wide").orders.is_empty());
        assert_eq!(choose("questions").wide.len(), 29);
    }

    #[test]
    fn a_question_is_chosen_by_its_whole_name() {
        let choice = choose("by_hour count");
        assert_eq!(choice.wide, ["by_hour"]);
        assert_eq!(choice.orders, ["count"]);
    }
}
