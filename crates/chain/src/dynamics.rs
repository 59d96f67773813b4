//! What the solver, the balance check and the exporter need to know of a model.

use prodform_model::{ActionId, State};
use smallvec::SmallVec;

use crate::Obstacle;

/// The most ways in which one action can happen in one state, and the most changes in all of them together.
const MAX_WAYS: usize = 1_000_000;
const MAX_CHANGES: usize = 100_000_000;

/// The components that take part, by position and sorted, each with its new local state.
pub type Changes = SmallVec<[(u32, u32); 4]>;

/// Each action with its expected number of occurrences per unit time. The first is the one that starts the move.
pub type Counts = SmallVec<[(ActionId, f64); 2]>;

#[derive(Clone, Debug)]
pub struct Transition {
    pub changes: Changes,
    pub rate: f64,
    pub counts: Counts,
}

impl Transition {
    /// One occurrence of one action.
    #[inline]
    pub fn plain(action: ActionId, rate: f64, changes: Changes) -> Self {
        Self { changes, rate, counts: Counts::from_buf_and_len([(action, rate); 2], 1) }
    }
}

/// A Markov chain whose state is one local state for each of some components.
///
/// Local states are numbered as they are met, so the initial state is all zeros.
pub trait Dynamics {
    /// The number of components.
    fn width(&self) -> usize;

    /// Lists every transition out of a state, self-loops included.
    fn transitions(&mut self, locals: &[u32], emit: &mut dyn FnMut(&Transition)) -> Result<(), Obstacle>;

    /// The local states of a component that have been met so far, by number.
    fn local_states(&self, position: usize) -> &[State];

    /// A number of states that can surely be reached, if one is known without listing them.
    fn least_states(&self) -> f64 {
        1.0
    }
}

/// The local states that have these numbers.
pub fn joint_state(dynamics: &dyn Dynamics, locals: impl Iterator<Item = u32>) -> Vec<State> {
    locals.enumerate().map(|(position, local)| dynamics.local_states(position)[local as usize].clone()).collect()
}

/// Refuses an action whose `ways` of happening, with so many `partners` in each, would not fit in memory.
pub fn check_branching(ways: usize, partners: usize) -> Result<(), Obstacle> {
    match MAX_WAYS.min(MAX_CHANGES / partners.max(1)) {
        most if ways > most => Err(Obstacle::Exceeds(format!("in one state, an action has more than {most} outcomes"))),
        _ => Ok(()),
    }
}
