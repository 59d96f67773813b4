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

#[cfg(test)]
mod tests {
    use super::with_budget;
    use crate::{Formula, Symbols};

    #[test]
    fn a_sum_that_outgrows_its_budget_is_undefined_and_later_ones_are_not() {
        let symbols = Symbols::default();
        let sum = || (0..100).fold(Formula::from(0), |sum, at| sum + symbols.named(&format!("x{at}")));
        assert!(with_budget(100_000, sum).is_defined());
        assert!(!with_budget(50, sum).is_defined());
        assert!(with_budget(50, || with_budget(100_000, sum)).is_defined() && sum().is_defined());
    }
}
