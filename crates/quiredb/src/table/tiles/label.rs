//! What a tile calls its columns.
//!
//! A record's columns go by their positions, so that renaming one changes no tile.

use crate::common::error::Result;
use crate::storage::codec::document::{NAME_END, names_of};
use crate::storage::codec::utf8;
use crate::storage::tile::malformed;
use crate::table::catalog::{Column, Table};

/// A path whose names take more than this has no column.
pub(crate) const LONGEST_LABEL_BYTES: usize = 1024;

const ROW_KEYS: u8 = 0;
const PATH: u8 = 1;
const KEY_COLUMN: u8 = 2;
const FIELD: u8 = 3;
const PRESENCE: u8 = 4;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Label {
    /// The keys that the rows are stored under. This is every tile's first column.
    RowKeys,
    /// Members of a document.
    Path(Vec<String>),
    Column(Column),
    /// Whether each row has a value there that is not null. A path that is too large for a tile may
    /// have this instead, so that only those rows are fetched.
    Presence(Box<Label>),
}

impl Label {
    pub fn to_bytes(&self) -> Vec<u8> {
        let numbered = |tag: u8, position: usize| {
            let [low, high] = (position as u16).to_le_bytes();
            vec![tag, low, high]
        };
        match self {
            Self::RowKeys => vec![ROW_KEYS],
            Self::Path(names) => Self::bytes_of_path(names),
            Self::Column(Column::Key(position)) => numbered(KEY_COLUMN, *position),
            Self::Column(Column::Field(position)) => numbered(FIELD, *position),
            Self::Presence(label) => Self::bytes_of_presence(&label.to_bytes()),
        }
    }

    pub fn bytes_of_presence(label: &[u8]) -> Vec<u8> {
        [&[PRESENCE], label].concat()
    }

    pub fn bytes_of_path(names: &[String]) -> Vec<u8> {
        let mut bytes = vec![PATH];
        for name in names {
            push_name(name.as_bytes(), &mut bytes);
        }
        bytes
    }

    pub fn read(bytes: &[u8]) -> Result<Self> {
        let position = |low: u8, high: u8| usize::from(u16::from_le_bytes([low, high]));
        Ok(match *bytes {
            [ROW_KEYS] => Self::RowKeys,
            [PATH, ref names @ ..] => {
                let names = names_of(names).map(|name| Ok(utf8(name)?.to_owned()));
                Self::Path(names.collect::<Result<_>>()?)
            }
            [KEY_COLUMN, low, high] => Self::Column(Column::Key(position(low, high))),
            [FIELD, low, high] => Self::Column(Column::Field(position(low, high))),
            [PRESENCE, PATH | FIELD, ..] => Self::Presence(Box::new(Self::read(&bytes[1..])?)),
            _ => return Err(malformed()),
        })
    }

    /// The path by which a query reads the column. None if none can, as for a dropped field.
    pub fn path_in(&self, table: &Table) -> Option<Vec<String>> {
        match self {
            Self::RowKeys | Self::Presence(_) => None,
            Self::Path(names) => Some(names.clone()),
            Self::Column(wanted) => {
                let (_, name) = table.columns().find(|(column, _)| column == wanted)?;
                Some(vec![name.to_owned()])
            }
        }
    }
}

/// Makes the label of a path that of its member `name`.
pub(super) fn push_name(name: &[u8], label: &mut Vec<u8>) {
    label.extend_from_slice(name);
    label.push(NAME_END);
}
