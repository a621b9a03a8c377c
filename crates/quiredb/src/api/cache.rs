//! The statements that a connection has run before, kept so that they are not compiled again.

use std::borrow::Borrow;
use std::hash::Hash;
use std::sync::Arc;

use foldhash::HashMap;

use crate::run::exec::Prepared;

const MOST_STATEMENTS: usize = 256;

/// Statements by their text or by their shape. An entry never goes stale, because a [`Prepared`]
/// compiles itself again when the tables change.
pub(super) struct StatementCache<K>(HashMap<K, Arc<Prepared>>);

impl<K: Hash + Eq> StatementCache<K> {
    pub fn new() -> Self {
        Self(HashMap::default())
    }

    #[inline]
    pub fn get<Q>(&self, key: &Q) -> Option<Arc<Prepared>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.0.get(key).cloned()
    }

    pub fn insert(&mut self, key: K, prepared: Arc<Prepared>) {
        // Starting afresh spares each hit the cost of tracking use, and the statements that
        // matter soon come back.
        if self.0.len() == MOST_STATEMENTS {
            self.0.clear();
        }
        self.0.insert(key, prepared);
    }
}
