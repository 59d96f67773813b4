//! A lower bound on the counted states of a system with arrays, found without listing them.
//!
//! Leave out the functional rates, and the actions that the copies of an array take together. Then more copies never
//! disable a move, so whatever one copy can do, each can. If it can get to some state while all else ends up as it
//! began, then all the copies but one can be spread over such states in every way. The last copies and the other
//! components can still do all that they could at the start. Copies of several arrays that move in step, and leave the
//! other components as they began, can do so until one array runs out.

use prodform_chain::StateSet;
use prodform_model::Instance;
use rustc_hash::FxHashSet;

use crate::semantics::Semantics;
use crate::sizes::binomial;
use crate::system::{Component, Offer, Rate, System};

/// The search with one copy of each array stops after so many transitions, times the number of components.
const MAX_WORK: usize = 1_000_000;

impl System {
    pub(crate) fn least_states(&self, instance: &Instance) -> f64 {
        let is_array = |at: &usize| self.components[*at].copies > 1;
        let (arrays, others): (Vec<_>, Vec<_>) = (0..self.components.len()).partition(is_array);
        if arrays.is_empty() {
            return 1.0;
        }
        let single =
            Self { components: self.components.iter().map(single_copy).collect(), channels: self.channels.clone() };
        let states = single.nearest_states(instance);
        let (mut homes, mut rests, mut locals) = (vec![1.0; self.components.len()], FxHashSet::default(), Vec::new());
        let mut repeats = 0;
        for id in 0..states.count() {
            states.read(id, &mut locals);
            let mut moved = (0..locals.len()).filter(|&at| locals[at] != 0);
            if let (Some(only), None) = (moved.next(), moved.next()) {
                homes[only] += 1.0;
            }
            if others.iter().all(|&at| locals[at] == 0) {
                let sizes = arrays.iter().filter(|&&at| locals[at] != 0).map(|&at| self.components[at].copies);
                repeats = repeats.max(sizes.min().unwrap_or(0));
            }
            rests.insert(Vec::from_iter(others.iter().map(|&at| locals[at])));
        }
        let spreads =
            |&at: &usize| binomial(f64::from(self.components[at].copies - 1) + homes[at] - 1.0, homes[at] - 1.0);
        (rests.len() as f64 * arrays.iter().map(spreads).product::<f64>()).max(f64::from(repeats) + 1.0)
    }

    /// Some of the reachable states.
    fn nearest_states(&self, instance: &Instance) -> StateSet {
        let (mut semantics, mut locals) = (Semantics::new(instance, self), vec![0; self.components.len()]);
        let (mut states, mut from, mut room) = (StateSet::new(&locals), 0, MAX_WORK / locals.len());
        while from < states.count() && room > 0 {
            states.read(from, &mut locals);
            let outcome = semantics.activities(&locals, |_, step| {
                if !step.passive && room > 0 {
                    states.after(from, step.changes.iter().copied());
                    room -= 1;
                }
                Ok(())
            });
            if outcome.is_err() {
                break;
            }
            from += 1;
        }
        states
    }
}

fn single_copy(component: &Component) -> Component {
    let mut single = Component { copies: component.copies.min(1), ..component.clone() };
    let is_monotone = |own: &Offer| matches!(own.rate, Rate::Fixed(..)) && !component.shares_within(own.action);
    single.states.iter_mut().for_each(|local| local.offers.retain(is_monotone));
    single
}
