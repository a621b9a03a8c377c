//! Finding out whether an instruction may run more than once in a statement.
//!
//! A pipe must be spooled if the instruction that opens it may. This is read off the finished
//! program, since the planner and the compiler both move, copy and remember subqueries.

use std::ops::Range;

use crate::machine::vm::{Address, Vop};

/// `once` has the stretches of `ops` that are skipped after their first run.
pub(super) fn may_repeat(ops: &[Vop], once: &[Range<Address>], mut address: Address) -> bool {
    // Each turn goes from a subquery out to the place that starts it.
    loop {
        let around = once.iter().filter(|stretch| stretch.contains(&address));
        if let Some(innermost) = around.max_by_key(|stretch| stretch.start) {
            return is_in_loop(ops, innermost.start, address);
        }
        if is_in_loop(ops, 0, address) {
            return true;
        }

        match starts_of_routine(ops, address)[..] {
            [] => return false,
            [only] => address = only,
            _ => return true,
        }
    }
}

/// Whether a later instruction jumps back to `address` or before it, but not before `earliest`.
fn is_in_loop(ops: &[Vop], earliest: Address, address: Address) -> bool {
    ops[address as usize..].iter().copied().any(|mut op| {
        // A routine comes back to where it was resumed, so starting one is no jump.
        let is_jump = !matches!(op, Vop::Restart { .. });
        let target = op.target_mut();
        is_jump && target.is_some_and(|target| (earliest..=address).contains(target))
    })
}

/// The instructions that start the routine in which `address` lies. There are none for the
/// statement's own query, which comes before all routines.
fn starts_of_routine(ops: &[Vop], address: Address) -> Vec<Address> {
    let entry_of = |op: &Vop| {
        let Vop::Restart { entry, .. } = op else {
            return None;
        };
        Some(*entry)
    };

    let entries = ops.iter().filter_map(entry_of);
    let Some(entry) = entries.filter(|entry| *entry <= address).max() else {
        return Vec::new();
    };
    (0..)
        .zip(ops)
        .filter(|(_, op)| entry_of(op) == Some(entry))
        .map(|(start, _)| start)
        .collect()
}
