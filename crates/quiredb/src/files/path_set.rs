//! The members of a file's rows that a query reads.
//!
//! `select commit.topic, count(*) from 'events.jsonl' group by 1` reads one path, `commit.topic`.
//! The rest of each row is checked, but no values are made of it.
//!
//! The paths are also kept as a tree, which a scan of a row can follow. A leaf is a member that is
//! wanted whole. So `a.b`, `a.c` and `a.c.d` make the branch `a` with the leaves `b` and `c`, and
//! `a.c.d` is looked up in the value of `c`.

use std::ops::Range;

use crate::common::error::Result;
use crate::common::limits;
use crate::storage::datum::Owned;

/// The paths of members that a query reads. An empty path is the whole row, and one path may be a
/// prefix of another.
pub(crate) struct PathSet {
    paths: Vec<Vec<String>>,
    tree: Tree,
    root: Step,
}

/// What is wanted of a value.
pub(super) enum Step {
    /// All of it. Leaves are numbered from 0.
    Leaf(usize),
    Branch(Branch),
}

/// Some members of an object.
pub(super) struct Branch {
    members: Vec<(String, Step)>,
    /// All the leaves below it.
    pub leaves: Range<usize>,
}

impl Branch {
    #[inline]
    pub fn step(&self, name: &[u8]) -> Option<&Step> {
        let found = self.members.iter().find(|(it, _)| it.as_bytes() == name);
        found.map(|(_, step)| step)
    }
}

/// Where a path leaves the tree.
#[derive(Clone, Copy, Default)]
struct Exit {
    leaf: usize,
    /// How many of the path's names lead to the leaf.
    depth: usize,
}

struct Tree {
    /// One for each path.
    exits: Vec<Exit>,
    leaf_count: usize,
}

impl Tree {
    /// The step for the paths at the positions `group`, which share their first `depth` names.
    fn grow(&mut self, paths: &[Vec<String>], group: &mut [usize], depth: usize) -> Step {
        let first_leaf = self.leaf_count;
        // No row is deeper than the limit, which so bounds this recursion too.
        if depth == limits::VALUE_NESTING || group.iter().any(|it| paths[*it].len() == depth) {
            for position in group {
                self.exits[*position] = Exit {
                    leaf: first_leaf,
                    depth,
                };
            }
            self.leaf_count += 1;
            return Step::Leaf(first_leaf);
        }

        let name_of = |position: &usize| &paths[*position][depth];
        group.sort_by_key(name_of);
        let mut members = Vec::new();
        for namesakes in group.chunk_by_mut(|a, b| name_of(a) == name_of(b)) {
            let name = name_of(&namesakes[0]).clone();
            members.push((name, self.grow(paths, namesakes, depth + 1)));
        }
        Step::Branch(Branch {
            members,
            leaves: first_leaf..self.leaf_count,
        })
    }
}

impl PathSet {
    pub fn new(paths: Vec<Vec<String>>) -> Self {
        let mut tree = Tree {
            exits: vec![Exit::default(); paths.len()],
            leaf_count: 0,
        };
        let root = tree.grow(&paths, &mut Vec::from_iter(0..paths.len()), 0);
        Self { paths, tree, root }
    }

    pub fn paths(&self) -> &[Vec<String>] {
        &self.paths
    }

    pub(super) fn root(&self) -> &Step {
        &self.root
    }

    pub(super) fn leaf_count(&self) -> usize {
        self.tree.leaf_count
    }

    /// For each path, its leaf and the names that remain below that.
    pub(super) fn leaves(&self) -> impl Iterator<Item = (usize, &[String])> {
        let exits = self.tree.exits.iter().zip(&self.paths);
        exits.map(|(exit, path)| (exit.leaf, &path[exit.depth..]))
    }

    /// Puts the row's value at each path into `values`.
    pub(super) fn pick(&self, row: &Owned, values: &mut [Owned]) -> Result<()> {
        for (path, value) in self.paths.iter().zip(values) {
            *value = follow(row.clone(), path)?;
        }
        Ok(())
    }
}

/// What lies at `path` inside `value`, or null.
pub(super) fn follow(mut value: Owned, path: &[String]) -> Result<Owned> {
    for name in path {
        value = value.member(name)?;
    }
    Ok(value)
}
