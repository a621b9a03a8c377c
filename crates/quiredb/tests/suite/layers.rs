//! The library's imports all point downward.

use std::fs;
use std::path::{Path, PathBuf};

/// From the top down. A module may import only from its own layer and from those after it.
const LAYERS: &[&str] = &[
    "api",
    "run::maintain",
    "run::exec",
    "query::compile",
    "query::plan",
    "query::mongo",
    "query::syntax",
    "query::ir",
    "machine::vm",
    "machine::operators",
    "machine::doubts",
    "machine::update",
    "machine::filter",
    "machine::functions",
    "machine::vector",
    "files",
    "table",
    "table::catalog",
    "storage::tile",
    "storage::datum",
    "storage::postgres",
    "storage::txn",
    "storage::sort",
    "storage::codec",
    "storage::lmdb",
    "storage::store",
    "common",
    "value",
];

/// Names that may be reached through the crate's root, each with the layer that defines it. An
/// exported macro such as `object!` has no other path.
const ROOT_NAMES: &[(&str, &str)] = &[
    ("object", "value"),
    ("Error", "common"),
    ("ErrorKind", "common"),
];

/// Whether `path` is `module` itself, or something inside it.
fn is_within(path: &str, module: &str) -> bool {
    path.strip_prefix(module)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
}

/// The position of the layer that holds the module at `path`.
fn layer_of(path: &str) -> Option<usize> {
    if let Some((_, layer)) = ROOT_NAMES.iter().find(|(name, _)| is_within(path, name)) {
        return layer_of(layer);
    }

    let holders = LAYERS
        .iter()
        .enumerate()
        .filter(|(_, layer)| is_within(path, layer));
    // `table::catalog` lies inside `table`.
    holders
        .max_by_key(|(_, layer)| layer.len())
        .map(|(position, _)| position)
}

/// The absolute paths that `code`, the text of `module`, names through `crate` or `super`.
fn named_paths(module: &str, code: &str) -> Vec<String> {
    let is_in_path = |character: char| character.is_alphanumeric() || "_:$".contains(character);
    let lines = code
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"));

    let mut paths = Vec::new();
    for word in lines.flat_map(|line| line.split(|character| !is_in_path(character))) {
        if let Some(path) = word.strip_prefix("crate::") {
            paths.push(path.to_owned());
        } else if word.starts_with("super::") {
            let mut base: Vec<&str> = module.split("::").collect();
            let mut rest = word;
            while let Some(after) = rest.strip_prefix("super::") {
                base.pop();
                rest = after;
            }
            base.push(rest);
            paths.push(base.join("::"));
        }
    }
    paths
}

/// The paths in `code` that lead upward, or into no layer at all.
fn upward_paths(module: &str, code: &str) -> Vec<String> {
    let own = layer_of(module).unwrap_or_else(|| panic!("{module} is in no layer"));
    // Unit tests may set the scene with anything.
    let product = code.split("#[cfg(test)]\nmod tests").next().unwrap();

    let mut paths = named_paths(module, product);
    paths.retain(|path| layer_of(path).is_none_or(|layer| layer < own));
    paths
}

fn source_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(source_files(&path));
        } else {
            files.push(path);
        }
    }
    files
}

#[test]
fn no_import_goes_upward() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut faults = Vec::new();
    for file in source_files(&root) {
        let name = file
            .strip_prefix(&root)
            .unwrap()
            .with_extension("")
            .display()
            .to_string();
        let module = name.trim_end_matches("/mod").replace('/', "::");
        let only_lists_modules =
            ["lib", "run", "query", "machine", "storage"].contains(&module.as_str());
        if only_lists_modules || module.split("::").any(|part| part == "tests") {
            continue;
        }

        for path in upward_paths(&module, &fs::read_to_string(&file).unwrap()) {
            faults.push(format!("{module} uses {path}"));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn an_upward_import_is_found_however_it_is_written() {
    for code in [
        "use crate::api::Rows;",
        "use super::super::index;",
        "let db: crate::Connection;",
    ] {
        assert_eq!(upward_paths("table::catalog::sql", code).len(), 1, "{code}");
    }
    assert!(
        upward_paths(
            "table::catalog::sql",
            "use crate::value::Value; use super::Table;"
        )
        .is_empty()
    );
}

#[test]
fn a_name_at_the_root_counts_as_the_layer_that_defines_it() {
    assert!(upward_paths("common::limits", "use crate::object;").is_empty());
    assert_eq!(
        upward_paths("value::number", "crate::Error::new"),
        ["Error::new"]
    );
}
