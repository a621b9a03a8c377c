//! Counting the cells of some kind, for a message that names the first of them.

/// A cell that a message may name.
#[derive(Clone)]
pub(super) struct PlacedCell {
    pub text: String,
    /// Its file and line.
    pub place: String,
}

#[derive(Clone, Default)]
pub(super) struct Tally {
    pub count: u64,
    pub first: Option<PlacedCell>,
}

impl Tally {
    #[inline]
    pub fn add(&mut self, cell: &str, place: impl Fn() -> String) {
        self.count += 1;
        if self.first.is_none() {
            self.first = Some(PlacedCell {
                text: cell.to_owned(),
                place: place(),
            });
        }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }
}
