//! What the solver, the simulator and the exporter need to know of a model.

use prodform_model::{ActionId, State};
use smallvec::SmallVec;

use crate::Obstacle;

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
}
