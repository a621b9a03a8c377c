//! Shapes: the lists of member names that objects share.
//!
//! The rows `{"id": 1, "name": "Ada"}` and `{"id": 2, "name": "Bo"}` each hold only their values
//! and the id of the shape `id, name`, which is stored once.
//!
//! A committed shape never changes, so it is read once, when first needed, and kept for as long as
//! the database is open. One that a write transaction has added is cached with that transaction
//! only. Partial rollbacks leave shapes alone: an unused one is harmless.

use std::mem;
use std::sync::{Arc, Mutex, OnceLock};

use super::meta::SHAPES;
use super::shape::{Shape, ShapeCache};
use super::shape_registry::ShapeRegistry;
use super::{Access, Txn};
use crate::common::error::{Error, Result};
use crate::common::sync::lock;
use crate::storage::codec::document::ShapeId;
use crate::storage::codec::{ShapeIds, checksum};
use crate::storage::store::{KeyRange, Snapshot};

/// What an open database knows of its shapes.
#[derive(Default)]
pub(crate) struct Shapes {
    committed: ShapeCache,
    /// A write transaction has a registry to itself. On a server, several of those may be open.
    spare_registries: Mutex<Vec<ShapeRegistry>>,
}

/// A registry, for as long as one write transaction uses it, perhaps from several threads.
pub(crate) struct LentRegistry {
    registry: Mutex<ShapeRegistry>,
    owner: Arc<Shapes>,
}

impl ShapeIds for LentRegistry {
    fn id_of(&self, names: &[u8]) -> Option<ShapeId> {
        lock(&self.registry).id_of(names)
    }
}

impl Drop for LentRegistry {
    fn drop(&mut self) {
        let registry = mem::take(&mut *lock(&self.registry));
        lock(&self.owner.spare_registries).push(registry);
    }
}

/// A write transaction's view of the shapes that it has added.
pub(super) struct Uncommitted {
    /// How many shapes there were when it began. Its own have the ids from this one on.
    committed_count: usize,
    /// How many are in the file now.
    stored_count: usize,
    cache: ShapeCache,
    /// None until it needs ids.
    registry: Option<Arc<LentRegistry>>,
}

impl Uncommitted {
    pub fn new(snapshot: &dyn Snapshot) -> Result<Self> {
        // A store that is only now becoming a database has no trees yet.
        let committed_count = if snapshot.tree_count()? > SHAPES {
            snapshot.count(SHAPES)? as usize
        } else {
            0
        };
        Ok(Self {
            committed_count,
            stored_count: committed_count,
            cache: ShapeCache::default(),
            registry: None,
        })
    }

    pub fn has_any(&self) -> bool {
        self.stored_count > self.committed_count
    }
}

impl Txn {
    #[inline]
    pub fn shape(&self, id: ShapeId) -> Result<&Shape> {
        let cell = match &self.access {
            Access::Write(writing) if usize::from(id) >= writing.shapes.committed_count => {
                writing.shapes.cache.cell(id)
            }
            Access::Read(_) | Access::Write(_) => self.shapes.committed.cell(id),
        };
        match cell.get() {
            Some(shape) => Ok(shape),
            None => self.load_shape(id, cell),
        }
    }

    /// Whether any shape has a member whose name passes `test`.
    pub fn any_shape_has(&self, test: impl Fn(&str) -> bool) -> Result<bool> {
        for id in 0..self.count(SHAPES)? {
            let names = self.shape(id as ShapeId)?.names();
            if names.iter().any(|name| test(name)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[cold]
    fn load_shape<'a>(&self, id: ShapeId, cell: &'a OnceLock<Shape>) -> Result<&'a Shape> {
        let Some(payload) = self.payload(SHAPES, &id.to_be_bytes())? else {
            return Err(Error::damaged(format_args!("shape {id} is missing")));
        };
        let shape = Shape::decode(payload)?;
        Ok(cell.get_or_init(|| shape))
    }

    /// The source of shape ids for rows of this transaction. Call [`Self::store_shapes`] before
    /// using those rows.
    pub fn shape_ids(&mut self) -> Result<Arc<LentRegistry>> {
        let uncommitted = &self.writing()?.shapes;
        if let Some(registry) = &uncommitted.registry {
            return Ok(registry.clone());
        }

        let committed_count = uncommitted.committed_count;
        let lent = Arc::new(LentRegistry {
            registry: Mutex::new(self.take_registry(committed_count)?),
            owner: self.shapes.clone(),
        });
        self.writing()?.shapes.registry = Some(lent.clone());
        Ok(lent)
    }

    /// A registry that agrees with the store. Since it was last used, a transaction may have been
    /// rolled back, and another writer may have added shapes.
    fn take_registry(&self, committed_count: usize) -> Result<ShapeRegistry> {
        let spare = lock(&self.shapes.spare_registries).pop();
        let mut registry = spare.unwrap_or_default();
        registry.forget_unconfirmed();
        // Its last user may have had a later snapshot.
        if registry.shapes().len() > committed_count {
            registry = ShapeRegistry::default();
        }

        let known_count = registry.shapes().len();
        if known_count < committed_count {
            let first_unknown = (known_count as ShapeId).to_be_bytes();
            for entry in self.scan(SHAPES, KeyRange::starting_at(first_unknown.into()))? {
                registry.add(checksum::verified(entry?)?);
            }
        }
        registry.confirm_all();
        Ok(registry)
    }

    /// Writes the shapes that have been given ids since the last call.
    pub fn store_shapes(&mut self) -> Result<()> {
        let writing = self.writing()?;
        let Some(lent) = &writing.shapes.registry else {
            return Ok(());
        };

        let registry = lock(&lent.registry);
        for names in registry.shapes().iter().skip(writing.shapes.stored_count) {
            let key = (writing.shapes.stored_count as ShapeId).to_be_bytes();
            let mut value = names.to_vec();
            checksum::seal(&key, &mut value);
            // This goes past the undo log, since encoders keep their ids after a partial rollback.
            writing.store.put(SHAPES, &key, &value)?;
            writing.shapes.stored_count += 1;
        }
        Ok(())
    }
}
