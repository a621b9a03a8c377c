//! A format that this build lacks, since its cargo feature is off.

use crate::common::error::{Error, Result, err};
use crate::files::columns::Survey;
use crate::files::format::{Direction, FileFormat, InspectedFile, RowWriter};
use crate::files::input::Input;
use crate::files::options::{FormatOptions, OptionName};

pub(super) struct Absent {
    /// That of the format, and of its feature.
    pub name: &'static str,
    pub extensions: &'static [&'static str],
}

impl Absent {
    fn refusal(&self) -> Error {
        let name = self.name;
        err!(Static, "this program was built without the format {name}")
            .with_help(format!("switch on the cargo feature `{name}` of quiredb"))
    }
}

impl FileFormat for Absent {
    fn name(&self) -> &'static str {
        self.name
    }

    fn extensions(&self) -> &'static [&'static str] {
        self.extensions
    }

    fn options(&self, _: Direction) -> &'static [OptionName] {
        &[]
    }

    fn inspect(&self, _: &mut Input<'_>, _: &mut Survey<'_>) -> Result<Box<dyn InspectedFile>> {
        Err(self.refusal())
    }

    fn writer(&self, _: FormatOptions) -> Result<Box<dyn RowWriter>> {
        Err(self.refusal())
    }
}
