//! Finds out early that a chain has too many states.
//!
//! A breadth-first search of many components meets each state again and again. One that goes on from states picked at
//! random spreads out and meets mostly new ones, so it passes the limit after a fraction of the transitions.

use crate::packed::StateSet;

/// After so many states, the scout decides whether to go on.
const ROUND: usize = 512;

/// Whether a search that has stored this many transitions has become long enough to send a scout ahead.
pub fn is_due(transitions: usize, limit: usize) -> bool {
    transitions > limit / 8
}

/// True only if more than `limit` states can be reached. The first `expanded` of the `known` ones are done.
/// `expand` adds the successors of a state, or gives `None` on a fault, which is left for the search to report.
pub fn finds_too_many(
    known: &StateSet,
    expanded: usize,
    limit: usize,
    mut expand: impl FnMut(&mut StateSet, usize) -> Option<()>,
) -> bool {
    let (mut states, mut rng) = (known.clone(), fastrand::Rng::with_seed(1));
    let (mut pending, mut visited) = (Vec::from_iter(expanded..known.count()), 0);
    loop {
        let before = states.count();
        for _ in 0..ROUND {
            let first_new = states.count();
            if pending.is_empty() || expand(&mut states, pending.swap_remove(rng.usize(..pending.len()))).is_none() {
                return false;
            }
            if states.count() > limit {
                return true;
            }
            pending.extend(first_new..states.count());
        }
        visited += ROUND;
        let (is_running_dry, gained) = (states.count() - before < ROUND / 2, states.count() - known.count());
        // The search itself gains one state for each that it visits.
        if is_running_dry || gained < 2 * visited {
            return false;
        }
    }
}
