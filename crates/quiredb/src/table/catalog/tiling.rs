//! What `alter table … set columns` has said of a table's tiles.

use serde::{Deserialize, Serialize};

use super::{Table, path_to_sql};
use crate::value::text::quote_name;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Tiling {
    /// A large table has tiles, each of the paths that suit its rows.
    #[default]
    Auto,
    Off,
    /// The table has tiles of just these paths, whatever its size. The list is never empty.
    Paths(Vec<Vec<String>>),
}

impl Tiling {
    pub fn is_auto(&self) -> bool {
        *self == Self::Auto
    }

    /// What follows `set columns`.
    pub fn to_sql(&self, table: &str) -> String {
        match self {
            Self::Auto => "auto".to_owned(),
            Self::Off => "off".to_owned(),
            Self::Paths(paths) => {
                let paths = Vec::from_iter(paths.iter().map(|path| path_to_sql(table, path)));
                format!("({})", paths.join(", "))
            }
        }
    }

    pub fn rename_field(&mut self, old: &str, new: &str) {
        if let Self::Paths(paths) = self {
            for path in paths.iter_mut().filter(|path| path[0] == old) {
                new.clone_into(&mut path[0]);
            }
        }
    }

    pub fn drop_field(&mut self, name: &str) {
        if let Self::Paths(paths) = self {
            paths.retain(|path| path[0] != name);
            if paths.is_empty() {
                *self = Self::Off;
            }
        }
    }
}

impl Table {
    /// The statement that sets its tiling.
    pub fn tiling_to_sql(&self) -> String {
        let name = quote_name(&self.name);
        let tiling = self.tiling.to_sql(&self.name);
        format!("alter table {name} set columns {tiling}")
    }
}
