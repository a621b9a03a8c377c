//! The files that this process has open. LMDB's locks break if one process opens a file twice.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Weak};

use super::os;
use crate::error::Result;
use crate::sync::lock;

/// Device, inode and fork generation: a child must not share what its parent opened.
type Identity = (u64, u64, u32);

/// An entry that cannot be upgraded belongs to a file that is being opened or closed.
static OPEN_FILES: Mutex<BTreeMap<Identity, Weak<dyn Any + Send + Sync>>> = Mutex::new(BTreeMap::new());

/// A file's place in the registry, given up on drop.
pub(super) struct Registration(Identity);

impl Drop for Registration {
    fn drop(&mut self) {
        if self.0.2 == os::fork_generation() {
            lock(&OPEN_FILES).remove(&self.0);
        }
    }
}

/// What is already open for the file with this device and inode, or else what `open` makes.
pub(super) fn share<T: Any + Send + Sync>(
    (device, inode): (u64, u64),
    open: impl FnOnce(Registration) -> Result<T>,
) -> Result<Arc<T>> {
    let identity = (device, inode, os::fork_generation());
    loop {
        let mut files = lock(&OPEN_FILES);
        let Some(known) = files.get(&identity).map(Weak::upgrade) else {
            files.insert(identity, Weak::<()>::new());
            break;
        };
        drop(files);
        match known.and_then(|known| known.downcast().ok()) {
            Some(shared) => return Ok(shared),
            None => std::thread::sleep(std::time::Duration::from_micros(100)),
        }
    }
    let opened = Arc::new(open(Registration(identity))?);
    lock(&OPEN_FILES).insert(identity, Arc::<T>::downgrade(&opened));
    Ok(opened)
}
