//! Passing a join's keys down to the scan of its probe side.
//!
//! In `sales join stores … join products … where products.brand = 'x'`, few sales will find a
//! product. Asking that join's table right at the scan spares the others the join with the stores.

use crate::machine::operators::SearchKind;
use crate::query::plan::{Expr, JoinKind, Method, Node, Operator, Query, Search, Tree};

pub(super) fn screen_probe_sides(query: &mut Query) {
    query.tree.rewrite(&mut |tree| {
        if let Operator::Join(join) = &tree.operator
            && let Method::Table(table) = &join.method
            && let [
                search @ Search {
                    kind: SearchKind::Equal(_),
                    ..
                },
            ] = &table.searches[..]
            && join.kind == JoinKind::Inner
            && tree.is_batched
            && !search.build.iter().chain(&search.probe).any(Expr::can_fail)
        {
            let screen = Expr::of(Node::MayMatch(table.id), search.probe.clone());
            add_to_scan(&mut tree.inputs[0], screen);
        }
    });
}

fn add_to_scan(mut tree: &mut Tree, screen: Expr) {
    let mut passes_join = false;
    loop {
        // A screen drops rows only once the table is built. So if a row that it drops could have
        // failed on its way, whether it does would depend on the threads.
        let can_fail = tree.operator.exprs().into_iter().any(Expr::can_fail);
        match &tree.operator {
            Operator::Scan(_) => break,
            Operator::Join(_) if !can_fail && !tree.inputs[1].can_fail() => passes_join = true,
            Operator::Filter(_) | Operator::Project(_) if !can_fail => {}
            _ => return,
        }
        tree = &mut tree.inputs[0];
    }

    // With no join between, the table is asked at once anyway.
    if let Operator::Scan(scan) = &mut tree.operator
        && passes_join
        && screen.vars().iter().eq([&scan.var])
    {
        scan.conditions.push(screen);
    }
}
