//! The list of faults that verifying returns.

use std::fmt::Display;

use crate::common::error::Result;

/// Past this many faults, the rest are only counted.
const MOST_NAMED: usize = 1000;

#[derive(Default)]
pub(super) struct Faults {
    named: Vec<String>,
    unnamed: u64,
}

impl Faults {
    pub fn add(&mut self, fault: String) {
        if self.named.len() < MOST_NAMED {
            self.named.push(fault);
        } else {
            self.unnamed += 1;
        }
    }

    /// Takes the failure of a check as a fault of `place`. Only an interrupt stops verifying.
    pub fn note(&mut self, place: impl Display, outcome: Result<()>) -> Result<()> {
        let Err(error) = outcome else {
            return Ok(());
        };
        if error.is_interrupted() {
            return Err(error);
        }

        let what = error
            .message()
            .trim_start_matches("the database file is damaged: ");
        self.add(format!("{place}: {what}"));
        Ok(())
    }

    pub fn named_count(&self) -> usize {
        self.named.len()
    }

    pub fn has_overflowed(&self) -> bool {
        self.unnamed > 0
    }

    pub fn into_sentences(mut self) -> Vec<String> {
        if self.has_overflowed() {
            self.named.push(format!("and {} more", self.unnamed));
        }
        self.named
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::common::error::Error;

    #[test]
    fn a_failed_check_is_named_by_its_place() {
        let mut faults = Faults::default();
        faults.note("tree 8", Ok(())).unwrap();
        faults
            .note("tree 9", Err(Error::damaged("it is torn")))
            .unwrap();
        assert_eq!(faults.into_sentences(), ["tree 9: it is torn"]);
    }

    #[test]
    fn faults_past_the_limit_are_counted() {
        let mut faults = Faults::default();
        for number in 0..MOST_NAMED + 2 {
            faults.add(number.to_string());
        }
        assert_eq!(
            faults.into_sentences()[MOST_NAMED - 1..],
            ["999", "and 2 more"]
        );
    }
}
