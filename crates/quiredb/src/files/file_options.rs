//! The options of `copy` and of the `read_` functions: a format, and how to read or write it.

use super::column_type::ColumnType;
use super::format::{Direction, FileFormat};
use super::formats;
use super::options::{Extended, FormatOptions, OPTIONS, OptionName, OptionValue};
use crate::common::error::{Result, err};
use crate::storage::datum::Datum;

#[derive(Clone, Default)]
pub(crate) struct FileOptions {
    /// None if a file's name or contents are to say.
    pub(super) format: Option<&'static dyn FileFormat>,
    pub(super) for_format: FormatOptions,
    given: Vec<OptionName>,
}

impl FileOptions {
    /// `options` is an object, or null for none. A member that is null counts as not given.
    pub fn parse(options: &Datum<'_>) -> Result<Self> {
        let mut parsed = Self::default();
        if options.is_null() {
            return Ok(parsed);
        }
        let Datum::Object(object) = options else {
            return Err(err!(
                Static,
                "options are an object, such as {{header: false}}, not {}",
                options.describe()
            ));
        };

        for (name, value) in object.to_vec()? {
            if !value.is_null() {
                parsed.set(name.as_str(), &value)?;
            }
        }

        let delimiter = parsed.for_format.delimiter;
        if delimiter.is_some() && delimiter == parsed.for_format.quote {
            return Err(err!(Static, "the delimiter and the quote must differ"));
        }
        if let Some(comment) = parsed.for_format.comment.given()
            && [delimiter, parsed.for_format.quote].contains(&Some(comment))
        {
            return Err(err!(
                Static,
                "the option `comment` must differ from the delimiter and the quote"
            ));
        }
        Ok(parsed)
    }

    fn set(&mut self, name: &str, value: &Datum<'_>) -> Result<()> {
        let found = OPTIONS
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name));
        let Some(&(name, option)) = found else {
            let names = OPTIONS.iter().map(|(known, _)| *known);
            return Err(err!(Static, "there is no option `{name}`").suggest(name, names));
        };

        let given = OptionValue { name, value };
        let options = &mut self.for_format;
        match option {
            OptionName::Format => self.format = Some(formats::named(given.text()?)?),
            OptionName::Header => options.has_header = given.flag()?,
            OptionName::Delimiter => options.delimiter = Some(given.character()?),
            OptionName::Quote => {
                options.quote = given.optional_character()?;
                options.is_quote_given = true;
            }
            OptionName::Escape => options.escape = given.marker()?,
            OptionName::Comment => options.comment = given.marker()?,
            OptionName::Null => options.null_words = Some(given.words()?),
            OptionName::Skip => options.skip = Some(given.line_count()?),
            OptionName::Columns => options.columns = Some(given.names()?),
            OptionName::Encoding => options.encoding = Some(given.encoding()?),
            OptionName::Types => match value.as_str() {
                Some(type_name) => options.default_type = Some(ColumnType::named(type_name)?),
                None => options.types.append(&mut given.column_types()?),
            },
            OptionName::DateFormat => options.date_format = Some(given.text()?.to_owned()),
            OptionName::Decimal => options.decimal = Some(given.decimal_mark()?),
            OptionName::Path => options.path = Some(given.text()?.to_owned()),
            OptionName::Sheet => options.sheet = Some(given.sheet()?),
            OptionName::OnError => options.on_error = given.on_error()?,
            OptionName::EscapeFormulas => options.escapes_formulas = given.flag()?,
            OptionName::Extended => {
                options.extended = if given.flag()? {
                    Extended::Yes
                } else {
                    Extended::No
                }
            }
        }
        self.given.push(option);
        Ok(())
    }

    /// Takes the format that a function's name gives, unless an option has said otherwise.
    pub fn or_format(mut self, name: Option<&str>) -> Result<Self> {
        if let Some(name) = name {
            let named = formats::named(name)?;
            self.format.get_or_insert(named);
        }
        Ok(self)
    }

    /// Refuses an option that `format` would ignore, since giving it is a mistake.
    pub(super) fn check_use(&self, format: &dyn FileFormat, direction: Direction) -> Result<()> {
        let applicable = format.options(direction);
        for (name, option) in OPTIONS {
            let applies = *option == OptionName::Format || applicable.contains(option);
            if self.given.contains(option) && !applies {
                return Err(err!(
                    Static,
                    "the option `{name}` does not apply to {direction} {}",
                    format.name()
                ));
            }
        }
        Ok(())
    }
}
