//! The files that this process has open. LMDB's locks break if one process opens a file twice.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use super::fork;
use super::os::FileId;
use crate::common::sync::lock;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    file: FileId,
    /// A child must not share what its parent opened.
    fork_generation: u32,
}

impl Key {
    fn of(file: FileId) -> Self {
        Self {
            file,
            fork_generation: fork::generation(),
        }
    }
}

/// An entry that cannot be upgraded belongs to a file that is being opened or closed.
type OpenFiles = BTreeMap<Key, Weak<dyn Any + Send + Sync>>;

fn with_open_files<T>(work: impl FnOnce(&mut OpenFiles) -> T) -> T {
    static OPEN_FILES: Mutex<OpenFiles> = Mutex::new(BTreeMap::new());

    // A child that was forked while another thread held the mutex could never take it.
    let _no_forks = fork::delay();
    work(&mut lock(&OPEN_FILES))
}

/// A file's place in the registry, given up on drop.
pub(super) struct Registration(Key);

impl Drop for Registration {
    fn drop(&mut self) {
        with_open_files(|files| files.remove(&self.0));
    }
}

pub(super) enum Lookup<T> {
    Open(Arc<T>),
    /// The caller is to open the file. Other threads wait until it calls [`publish`] or drops this.
    Registered(Registration),
}

pub(super) fn find_or_register<T: Any + Send + Sync>(file: FileId) -> Lookup<T> {
    let key = Key::of(file);
    loop {
        let known = with_open_files(|files| {
            let known = files.get(&key).cloned();
            if known.is_none() {
                files.insert(key, Weak::<()>::new());
            }
            known
        });
        let Some(known) = known else {
            return Lookup::Registered(Registration(key));
        };

        match known.upgrade().and_then(|open| open.downcast().ok()) {
            Some(open) => return Lookup::Open(open),
            None => std::thread::sleep(Duration::from_micros(100)),
        }
    }
}

pub(super) fn publish<T: Any + Send + Sync>(file: FileId, open: &Arc<T>) {
    with_open_files(|files| files.insert(Key::of(file), Arc::<T>::downgrade(open)));
}
