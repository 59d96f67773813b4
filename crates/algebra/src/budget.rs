//! A limit on the total work of a computation, so that it ends whatever the formulas grow into.

use std::cell::Cell;

thread_local! {
    static REMAINING: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Runs `work`. Once it has handled about `terms` terms on this thread, every further sum is undefined.
/// An inner budget is separate from an outer one.
pub fn with_budget<T>(terms: usize, work: impl FnOnce() -> T) -> T {
    let outer = REMAINING.replace(Some(terms));
    let result = work();
    REMAINING.set(outer);
    result
}

/// `None` if the budget is used up.
pub(crate) fn spend(terms: usize) -> Option<()> {
    let remaining = REMAINING.get().map(|remaining| remaining.saturating_sub(terms));
    REMAINING.set(remaining);
    (remaining != Some(0)).then_some(())
}

/// What is left of the budget.
pub(crate) fn remaining() -> usize {
    REMAINING.get().unwrap_or(usize::MAX)
}
