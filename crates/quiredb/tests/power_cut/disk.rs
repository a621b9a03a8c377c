//! A disk that keeps only what it was made to promise.
//!
//! What was synced survives a cut. Of the rest, each sector of each write may survive or not, and so may each change of a
//! file's length and each change of a name. Syncing a file does not save its name: only syncing the folder does.

use std::collections::BTreeMap;

use fastrand::Rng;

/// The most that a disk writes atomically.
const SECTOR_BYTES: usize = 512;

pub type Inode = u64;

/// The contents of a folder's files, by name.
pub type Image = BTreeMap<String, Vec<u8>>;

pub enum Event {
    Write {
        inode: Inode,
        offset: usize,
        bytes: Vec<u8>,
    },
    Resize {
        inode: Inode,
        length: usize,
    },
    /// Follows a write through an `O_DSYNC` descriptor, as of LMDB's meta page. Earlier writes stay unsynced.
    SyncLastWrite {
        inode: Inode,
    },
    SyncFile {
        inode: Inode,
    },
    /// The name is new, or now stands for another file.
    Link {
        name: String,
        inode: Inode,
    },
    Unlink {
        name: String,
    },
    SyncFolder,
}

/// Which of the unsynced changes survive a cut.
#[derive(Clone, Copy, Debug)]
pub enum Survival {
    Nothing,
    Everything,
    /// Each write survives whole or not at all.
    SomeWrites,
    /// Writes are torn at sector edges.
    SomeSectors,
}

/// Decides the fate of each unsynced change in one cut.
struct Cut {
    survival: Survival,
    /// It differs between cuts, since losing just one change and keeping just one are both telling.
    chance: f64,
    random: Rng,
}

impl Cut {
    fn new(survival: Survival, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let chance = match survival {
            Survival::Nothing => 0.0,
            Survival::Everything => 1.0,
            Survival::SomeWrites | Survival::SomeSectors => {
                random.choice([0.15, 0.5, 0.85]).unwrap()
            }
        };
        Self {
            survival,
            chance,
            random,
        }
    }

    fn spares(&mut self) -> bool {
        self.random.f64() < self.chance
    }

    fn write(&mut self, content: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
        // The new length may reach the disk without the data, which then reads as zeros.
        if self.spares() {
            grow(content, offset + bytes.len());
        }

        let piece_bytes = match self.survival {
            Survival::SomeSectors => SECTOR_BYTES,
            Survival::Nothing | Survival::Everything | Survival::SomeWrites => usize::MAX,
        };
        let mut done = 0;
        while done < bytes.len() {
            let to_edge = piece_bytes - (offset + done) % piece_bytes;
            let length = to_edge.min(bytes.len() - done);
            if self.spares() {
                overwrite(content, offset + done, &bytes[done..done + length]);
            }
            done += length;
        }
    }
}

fn grow(content: &mut Vec<u8>, least_length: usize) {
    if content.len() < least_length {
        content.extend_from_slice(&vec![0; least_length - content.len()]);
    }
}

fn overwrite(content: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
    grow(content, offset + bytes.len());
    content[offset..offset + bytes.len()].copy_from_slice(bytes);
}

enum Change {
    Write {
        offset: usize,
        bytes: Vec<u8>,
        is_synced: bool,
    },
    Resize {
        length: usize,
    },
}

#[derive(Default)]
struct File {
    /// The content when the whole file was last synced.
    synced: Vec<u8>,
    later_changes: Vec<Change>,
}

impl File {
    fn after(&self, cut: &mut Cut) -> Vec<u8> {
        let mut content = self.synced.clone();
        let mut least_length = content.len();
        for change in &self.later_changes {
            match change {
                Change::Write {
                    offset,
                    bytes,
                    is_synced: true,
                } => {
                    overwrite(&mut content, *offset, bytes);
                    least_length = least_length.max(offset + bytes.len());
                }
                Change::Write {
                    offset,
                    bytes,
                    is_synced: false,
                } => cut.write(&mut content, *offset, bytes),
                Change::Resize { length } => {
                    if cut.spares() {
                        content.resize(*length, 0);
                    }
                }
            }
        }

        // The data may also reach the disk without the length that would make it part of the file.
        if content.len() > least_length && !cut.spares() {
            let length = cut.random.usize(least_length..content.len());
            content.truncate(least_length.max(length - length % SECTOR_BYTES));
        }
        content
    }
}

struct NameChange {
    name: String,
    /// None if the name was removed.
    inode: Option<Inode>,
}

#[derive(Default)]
pub struct Disk {
    files: BTreeMap<Inode, File>,
    synced_names: BTreeMap<String, Inode>,
    later_names: Vec<NameChange>,
}

impl Disk {
    pub fn apply(&mut self, event: &Event) {
        match event {
            Event::Write {
                inode,
                offset,
                bytes,
            } => {
                let change = Change::Write {
                    offset: *offset,
                    bytes: bytes.clone(),
                    is_synced: false,
                };
                self.file(*inode).later_changes.push(change);
            }
            Event::Resize { inode, length } => self
                .file(*inode)
                .later_changes
                .push(Change::Resize { length: *length }),
            Event::SyncLastWrite { inode } => match self.file(*inode).later_changes.last_mut() {
                Some(Change::Write { is_synced, .. }) => *is_synced = true,
                Some(Change::Resize { .. }) | None => unreachable!("this event follows its write"),
            },
            Event::SyncFile { inode } => {
                let file = self.file(*inode);
                file.synced = file.after(&mut Cut::new(Survival::Everything, 0));
                file.later_changes.clear();
            }
            Event::Link { name, inode } => {
                self.files.entry(*inode).or_default();
                self.later_names.push(NameChange {
                    name: name.clone(),
                    inode: Some(*inode),
                });
            }
            Event::Unlink { name } => self.later_names.push(NameChange {
                name: name.clone(),
                inode: None,
            }),
            Event::SyncFolder => {
                self.synced_names = self.names_after(&mut Cut::new(Survival::Everything, 0));
                self.later_names.clear();
            }
        }
    }

    fn file(&mut self, inode: Inode) -> &mut File {
        self.files.entry(inode).or_default()
    }

    fn names_after(&self, cut: &mut Cut) -> BTreeMap<String, Inode> {
        let mut names = self.synced_names.clone();
        for change in &self.later_names {
            if !cut.spares() {
                continue;
            }
            match change.inode {
                Some(inode) => names.insert(change.name.clone(), inode),
                None => names.remove(&change.name),
            };
        }
        names
    }

    /// The files that a cut could leave now. The seed chooses among the possibilities.
    pub fn after_cut(&self, survival: Survival, seed: u64) -> Image {
        let mut cut = Cut::new(survival, seed);
        let mut image = Image::new();
        for (name, inode) in self.names_after(&mut cut) {
            image.insert(name, self.files[&inode].after(&mut cut));
        }
        image
    }

    /// The files as a running program sees them.
    pub fn without_cut(&self) -> Image {
        self.after_cut(Survival::Everything, 0)
    }
}
