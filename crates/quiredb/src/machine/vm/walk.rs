//! Sources other than tables: arrays, objects, ranges, files and the rows held for a join.

use std::ops::Range;

use super::hash::Held;
use super::{Id, Operand, Vm};
use crate::common::error::{Result, err};
use crate::files::{FileOptions, FileRows, OtherReads};
use crate::storage::datum::{Array, Datum, Object};

#[derive(Default)]
pub(super) enum Walk<'a> {
    #[default]
    Empty,
    Elements(Array<'a>, Range<usize>),
    Members(Object<'a>, Range<usize>),
    Range(Range<i64>),
    File {
        rows: Box<FileRows>,
        source: Id,
    },
    Held {
        hash: Id,
        next: Option<usize>,
    },
}

impl<'a> Walk<'a> {
    pub fn elements(value: Datum<'a>) -> Self {
        let Datum::Array(array) = value else {
            return Self::Empty;
        };
        let positions = 0..array.len();
        Self::Elements(array, positions)
    }

    pub fn members(value: Datum<'a>) -> Self {
        let Datum::Object(object) = value else {
            return Self::Empty;
        };
        let positions = 0..object.len();
        Self::Members(object, positions)
    }

    pub fn range([from, to]: [Datum<'a>; 2]) -> Result<Self> {
        if from.is_null() || to.is_null() {
            return Ok(Self::Empty);
        }
        let int = |bound: Datum| {
            bound
                .as_exact_int()
                .ok_or_else(|| err!(Runtime, "`range` needs ints, but got {}", bound.describe()))
        };
        Ok(Self::Range(int(from)?..int(to)?))
    }
}

impl<'a> Vm<'a> {
    pub(super) fn walk_file(&mut self, walk: Id, source: Id) -> Result<Walk<'a>> {
        let [path, format, options] = self.pop_array();
        let env = self
            .context
            .env
            .ok_or_else(|| err!(Static, "files cannot be read here"))?;
        if path.is_null() {
            return Ok(Walk::Empty);
        }
        let options = FileOptions::parse(&options)?.or_format(format.as_str())?;
        let rows = Box::new(FileRows::open(
            &path,
            options,
            &self.other_reads(walk),
            env,
        )?);
        Ok(Walk::File { rows, source })
    }

    /// What the statement may open, besides the files that `walk` is opening now.
    fn other_reads(&self, walk: Id) -> OtherReads<'_> {
        let mut paths = Vec::new();
        for read in &self.program.file_reads {
            if read.walk == Some(walk) {
                if read.may_repeat {
                    return OtherReads::Any;
                }
                continue;
            }
            paths.push(match read.path {
                Some(Operand::Constant(id)) => self.program.constants[id as usize].borrowed(),
                Some(Operand::Slot(slot)) => self.slots[slot as usize].clone(),
                None => return OtherReads::Any,
            });
        }
        OtherReads::Paths(paths)
    }

    /// Pushes a walk's next value, and returns whether it had one.
    #[inline]
    pub(super) fn step(&mut self, walk: Id) -> Result<bool> {
        self.tick()?;
        let value = match &mut self.walks[walk as usize] {
            Walk::Empty => None,
            Walk::Elements(array, positions) => positions
                .next()
                .map(|position| array.at(position))
                .transpose()?,
            Walk::Range(ints) => ints.next().map(Datum::Int),
            Walk::File { .. } => self.next_file_row(walk)?,
            Walk::Members(object, positions) => {
                let Some(position) = positions.next() else {
                    return Ok(false);
                };
                let (name, value) = object.at(position)?;
                self.stack.push(Datum::String(name));
                Some(value)
            }
            Walk::Held { hash, next } => {
                let Some((row, after)) =
                    next.and_then(|position| self.hashes[*hash as usize].row(position))
                else {
                    return Ok(false);
                };
                *next = *after;
                match row {
                    Held::Value(value) => Some(value.clone()),
                    Held::Row(row, scan) => {
                        self.cursors[*scan as usize].current = *row;
                        return Ok(true);
                    }
                }
            }
        };
        Ok(value.map(|value| self.stack.push(value)).is_some())
    }
}
