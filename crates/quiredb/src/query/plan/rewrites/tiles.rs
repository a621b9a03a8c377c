//! Letting scans read a table's tiles.
//!
//! Only batches can come from tiles, and only in the order of the keys. Which columns a tile has is
//! found out when the scan reaches it, so the plan does not depend on that.

use crate::query::plan::{Operator, Plan, Query};
use crate::storage::store::Direction;

pub(super) fn use_tiles(plan: &Plan, query: &mut Query) {
    query.tree.rewrite(&mut |tree| {
        let Operator::Scan(scan) = &mut tree.operator else {
            return;
        };
        let is_tiled = plan.vars.table(scan.var).is_some_and(|it| it.is_tiled);
        if let Some(source) = scan.table_source_mut() {
            source.reads_tiles = is_tiled
                && (tree.is_batched || source.filters_in_batches)
                && source.access.direction == Direction::Forward;
        }
    });
}
