//! What becomes of a bad row: an error that says where it is, or a note that it was skipped.

use std::sync::Arc;

use super::options::OnError;
use super::raw_row::Place;
use crate::common::error::{Error, Result};
use crate::common::monitor::Monitor;

/// How messages speak of a file and of the places in it.
pub(super) struct FileLabel {
    pub name: String,
    pub position_unit: &'static str,
}

#[derive(Clone)]
pub(super) struct RowErrorHandler {
    pub files: Arc<[FileLabel]>,
    pub on_error: OnError,
    pub monitor: Monitor,
}

impl RowErrorHandler {
    /// Such as `people.csv, line 7`.
    pub fn describe(&self, place: Place) -> String {
        let file = &self.files[place.file as usize];
        format!("{}, {} {}", file.name, file.position_unit, place.position)
    }

    /// Puts the place before the error's message.
    pub fn locate(&self, place: Place, error: Error) -> Error {
        error.within(self.describe(place))
    }

    /// Returns Ok if the work is to go on without the row.
    pub fn handle(&self, place: Place, error: Error) -> Result<()> {
        self.monitor.note(self.skip(place, error)?);
        Ok(())
    }

    /// Like [`Self::handle`], but returns the note for the caller to tell.
    pub fn skip(&self, place: Place, error: Error) -> Result<String> {
        // A full disk or an interrupt is not the row's fault.
        if !error.is_about_data() {
            return Err(error);
        }

        let error = self.locate(place, error);
        match self.on_error {
            OnError::Fail => Err(error),
            OnError::Skip => Ok(format!("skipped {}", error.message())),
        }
    }
}
