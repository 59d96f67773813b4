//! Finds out early that a chain has too many states.
//!
//! A breadth-first search of many components meets each state again and again. One that makes short random walks
//! spreads out and meets mostly new ones, so it passes the limit after a fraction of the transitions.

use prodform_numeric::Sparse;

use crate::packed::StateSet;

/// After so many states, the scout decides whether to go on.
const ROUND: usize = 512;
/// A walk is kept short, because a state far from the initial one may be costly or have rates out of range.
const WALK: usize = 32;
/// With fewer transitions out of a state, the search itself repeats little.
const MIN_BRANCHING: usize = 5;

/// Whether a search that has found these transitions has become long enough to send a scout ahead.
pub fn is_due(rates: &Sparse<f64>, limit: usize) -> bool {
    rates.entry_count() > (limit / 8).max(MIN_BRANCHING * rates.rows())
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
        let (before, mut newest) = (states.count(), 0);
        for step in 0..ROUND {
            if pending.is_empty() {
                return false;
            }
            let choices = if step % WALK == 0 || newest == 0 { pending.len() } else { newest };
            let (from, first_new) = (pending.swap_remove(pending.len() - 1 - rng.usize(..choices)), states.count());
            if expand(&mut states, from).is_none() {
                return false;
            }
            if states.count() > limit {
                return true;
            }
            pending.extend(first_new..states.count());
            newest = states.count() - first_new;
        }
        visited += ROUND;
        // Both are new states for each one visited, of which the search itself gains one.
        let lately = (states.count() - before) as f64 / ROUND as f64;
        let overall = (states.count() - known.count()) as f64 / visited as f64;
        let is_nearly_there = ((limit - states.count()) as f64) < lately * states.count() as f64 / 4.0;
        if overall < 2.0 || (lately < 0.5 && !is_nearly_there) {
            return false;
        }
    }
}
