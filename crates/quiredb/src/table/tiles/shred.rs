//! Taking a tile's rows apart into the columns that it could have.
//!
//! A record's columns are declared. Those of documents are found on the way: each row is walked
//! once, and each value goes to the node of its path, in a tree of all paths met so far.

use foldhash::HashMap;

use super::label::{self, LONGEST_LABEL_BYTES, Label};
use crate::common::error::Result;
use crate::common::prefetch::prefetch_bytes;
use crate::storage::codec::checksum;
use crate::storage::codec::document::{self, Node, ShapeId};
use crate::storage::codec::record::{self, Cell, FieldType};
use crate::storage::datum::{Datum, Text, Unit};
use crate::storage::store::Entry;
use crate::storage::tile::{ColumnDraft, DocumentValues, DraftValues, EntryKind, NumberKind};
use crate::storage::txn::Txn;
use crate::table::catalog::{Column, Constant, Fill, KeyType, Table, Tiling};

// Where names are data, there is no end of paths. Those that come late get no column.
const MOST_PATHS: usize = 2048;
const MOST_MEMBERS: usize = 512;

/// How many rows ahead of the one at hand the next is asked for.
const ROWS_AHEAD: usize = 4;

pub(super) struct Candidate<'r> {
    pub label: Vec<u8>,
    pub is_below_array: bool,
    pub draft: ColumnDraft<'r>,
}

/// The columns that the table's tiling lists, or else all that the rows have.
pub(super) fn shred<'r>(
    table: &'r Table,
    rows: &[Entry<'r>],
    txn: &'r Txn,
) -> Result<Vec<Candidate<'r>>> {
    if table.is_record() {
        return shred_records(table, rows);
    }

    let mut tree = PathTree::new(&table.tiling, txn);
    for (row, entry) in (0..).zip(rows) {
        if let Some(coming) = rows.get(row as usize + ROWS_AHEAD) {
            prefetch_bytes(coming.value);
        }
        tree.add(ROOT, row, checksum::strip(entry.value))?;
    }
    Ok(tree.into_candidates())
}

type PathId = usize;
const ROOT: PathId = 0;

struct PathTree<'r> {
    txn: &'r Txn,
    /// A path comes after its parent.
    paths: Vec<Path<'r>>,
    /// Whether all paths are wanted, and not only those that it began with.
    is_open: bool,
    /// The path of each slot of each shape that a path has met, one list after another.
    slots: Vec<Option<PathId>>,
}

#[derive(Default)]
struct Path<'r> {
    parent: Option<PathId>,
    label: Vec<u8>,
    members: HashMap<&'r [u8], PathId>,
    /// For each shape, where its slots start among the tree's, and how many it has.
    shapes: HashMap<ShapeId, (usize, usize)>,
    is_wanted: bool,
    has_array: bool,
    rows: Vec<u32>,
    null_rows: Vec<u32>,
    values: DocumentValues<'r>,
}

impl<'r> PathTree<'r> {
    fn new(tiling: &'r Tiling, txn: &'r Txn) -> Self {
        let root = Path {
            label: Label::bytes_of_path(&[]),
            ..Path::default()
        };
        let mut tree = Self {
            txn,
            paths: vec![root],
            is_open: true,
            slots: Vec::new(),
        };
        if let Tiling::Paths(listed) = tiling {
            tree.is_open = false;
            for names in listed {
                let mut path = ROOT;
                for name in names.iter().map(String::as_bytes) {
                    path = tree
                        .member(path, name)
                        .unwrap_or_else(|| tree.add_path(path, name));
                }
                tree.paths[path].is_wanted = true;
            }
        }
        tree
    }

    fn add_path(&mut self, parent: PathId, name: &'r [u8]) -> PathId {
        let mut label = self.paths[parent].label.clone();
        label::push_name(name, &mut label);
        let id = self.paths.len();
        self.paths[parent].members.insert(name, id);
        self.paths.push(Path {
            parent: Some(parent),
            label,
            is_wanted: self.is_open,
            ..Path::default()
        });
        id
    }

    /// The path of a member. One that is refused once is always refused, so no column has only some
    /// of its values.
    fn member(&mut self, parent: PathId, name: &'r [u8]) -> Option<PathId> {
        let path = &self.paths[parent];
        if let Some(known) = path.members.get(name) {
            return Some(*known);
        }
        let has_room = self.paths.len() < MOST_PATHS
            && path.members.len() < MOST_MEMBERS
            && path.label.len() + name.len() < LONGEST_LABEL_BYTES;
        (self.is_open && has_room).then(|| self.add_path(parent, name))
    }

    /// Takes the value that a row has at a path.
    #[inline(always)]
    fn add(&mut self, id: PathId, row: u32, value: &'r [u8]) -> Result<()> {
        if document::height(value) > 0 {
            self.add_container(id, row, value)?;
        }
        let path = &mut self.paths[id];
        if !path.is_wanted {
            return Ok(());
        }
        if document::is_null(value) {
            path.null_rows.push(row);
        } else {
            path.rows.push(row);
            path.values.push(value);
        }
        Ok(())
    }

    #[inline(never)]
    fn add_container(&mut self, id: PathId, row: u32, value: &'r [u8]) -> Result<()> {
        let Some(shape) = document::shape_of(value) else {
            return self.add_unshaped(id, row, value);
        };
        self.note_object(id);
        let (start, count) = match self.paths[id].shapes.get(&shape) {
            Some(known) => *known,
            None => self.learn_shape(id, shape)?,
        };
        let height = document::height(value);
        for slot in 0..count {
            if let Some(member) = self.slots[start + slot] {
                let value = document::shaped_member(value, slot)?;
                // A garbled document could otherwise nest without end.
                if document::height(value) >= height {
                    return Err(document::malformed());
                }
                self.add(member, row, value)?;
            }
        }
        Ok(())
    }

    /// A column of objects would repeat those of their members, so it must be asked for.
    fn note_object(&mut self, id: PathId) {
        if self.is_open {
            self.paths[id].is_wanted = false;
        }
    }

    /// Takes an array, or an object that carries its own names.
    fn add_unshaped(&mut self, id: PathId, row: u32, value: &'r [u8]) -> Result<()> {
        let Node::Object(object) = Node::read(value)? else {
            self.paths[id].has_array = true;
            return Ok(());
        };
        self.note_object(id);
        for position in 0..object.len() {
            if let Some(member) = self.member(id, object.inline_name(position)?) {
                self.add(member, row, object.value(position)?)?;
            }
        }
        Ok(())
    }

    #[cold]
    fn learn_shape(&mut self, id: PathId, shape: ShapeId) -> Result<(usize, usize)> {
        let names = self.txn.shape(shape)?.names();
        let slots = (self.slots.len(), names.len());
        for name in names {
            let member = self.member(id, name.as_bytes());
            self.slots.push(member);
        }
        self.paths[id].shapes.insert(shape, slots);
        Ok(slots)
    }

    fn into_candidates(self) -> Vec<Candidate<'r>> {
        let mut reaches_array: Vec<bool> = Vec::new();
        let mut candidates = Vec::new();
        for path in self.paths {
            let is_below_array = path.parent.is_some_and(|parent| reaches_array[parent]);
            reaches_array.push(is_below_array || path.has_array);
            if !path.is_wanted {
                continue;
            }
            candidates.push(Candidate {
                label: path.label,
                is_below_array,
                draft: ColumnDraft {
                    rows: path.rows,
                    null_rows: path.null_rows,
                    values: path.values.finish(),
                },
            });
        }
        candidates
    }
}

fn shred_records<'r>(table: &'r Table, rows: &[Entry<'r>]) -> Result<Vec<Candidate<'r>>> {
    let mut candidates = Vec::new();
    for (column, name) in table.columns() {
        if let Tiling::Paths(listed) = &table.tiling
            && !listed.iter().any(|path| path[0] == name)
        {
            continue;
        }
        let draft = match column {
            Column::Key(position) => draft_of_key_column(table, position, rows)?,
            Column::Field(position) if table.fields()[position].field_type == FieldType::Json => {
                None
            }
            Column::Field(position) => Some(draft_of_field(table, position, rows)?),
        };
        candidates.extend(draft.map(|draft| Candidate {
            label: Label::Column(column).to_bytes(),
            is_below_array: false,
            draft,
        }));
    }
    Ok(candidates)
}

/// None if the column has two types, or some string is not in its key as it is, since it has an
/// escape there.
fn draft_of_key_column<'r>(
    table: &'r Table,
    position: usize,
    rows: &[Entry<'r>],
) -> Result<Option<ColumnDraft<'r>>> {
    let mut values = match table.key[position].key_type {
        KeyType::Int => DraftValues::Integers(NumberKind::Exact(Unit::Int), Vec::new()),
        KeyType::String => DraftValues::Entries(EntryKind::String, Vec::new()),
        KeyType::IntOrString => return Ok(None),
    };
    for row in rows {
        match (&mut values, table.read_column(*row, Column::Key(position))?) {
            (DraftValues::Integers(_, ints), Datum::Int(int)) => ints.push(int),
            (DraftValues::Entries(_, strings), Datum::String(Text::Borrowed(text))) => {
                strings.push(text.as_bytes());
            }
            _ => return Ok(None),
        }
    }
    Ok(Some(ColumnDraft::without_gaps(values, rows.len() as u32)))
}

fn draft_of_field<'r>(
    table: &'r Table,
    position: usize,
    rows: &[Entry<'r>],
) -> Result<ColumnDraft<'r>> {
    let field = &table.fields()[position];
    let cell_of_older_rows = match &field.fill {
        Some(Fill::Constant(Constant(value))) => field.field_type.pack(&field.name, value)?,
        _ => Cell::Null,
    };
    let values = match (field.field_type, Unit::of_field(field.field_type)) {
        (_, Some(unit)) => DraftValues::Integers(NumberKind::Exact(unit), Vec::new()),
        (FieldType::Bool, None) => DraftValues::Integers(NumberKind::Bool, Vec::new()),
        (FieldType::Double, None) => DraftValues::Floats(Vec::new()),
        (_, None) => DraftValues::Entries(EntryKind::String, Vec::new()),
    };
    let mut draft = ColumnDraft {
        rows: Vec::with_capacity(rows.len()),
        null_rows: Vec::new(),
        values,
    };

    let place = table.place(position);
    for (row, entry) in (0..).zip(rows) {
        let cell = match place.read(checksum::strip(entry.value))? {
            Cell::Absent => cell_of_older_rows,
            cell => cell,
        };
        match (&mut draft.values, cell) {
            (_, Cell::Null) => {
                draft.null_rows.push(row);
                continue;
            }
            (DraftValues::Integers(_, integers), Cell::Integer(integer)) => integers.push(integer),
            (DraftValues::Floats(floats), Cell::Float(float)) => floats.push(float),
            (DraftValues::Entries(_, strings), Cell::Text(text)) => strings.push(text),
            _ => return Err(record::malformed()),
        }
        draft.rows.push(row);
    }
    Ok(draft)
}
