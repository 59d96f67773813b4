//! Tells a propagating chain that goes round for ever from one that is merely long.

use prodform_model::{ActionId, Model};
use rustc_hash::FxHashSet;

use crate::Obstacle;
use crate::dynamics::{Changes, Transition};

/// The most partial executions of one chain.
pub const MAX_LINKS: usize = 1_000_000;
/// A chain with no more than these is not watched.
pub const USUAL_LINKS: usize = 64;

pub fn too_many_links(model: &Model, action: ActionId) -> Obstacle {
    let name = model.action_names.text(action);
    Obstacle::Exceeds(format!("a chain through `{name}` had not ended after {MAX_LINKS} partial executions"))
}

/// Brent's search for a cycle, over the sets of points that the executions of a chain have reached.
#[derive(Default)]
pub struct Repetition {
    rounds: usize,
    remembered: FxHashSet<(ActionId, Changes)>,
    /// Whether an execution has ended, or been blocked, since those points.
    pub has_leaked: bool,
}

impl Repetition {
    /// Whether all executions from the remembered points are back among them, and so can never end.
    pub fn has_returned(&mut self, round: &[(ActionId, Transition)]) -> bool {
        let points = || round.iter().map(|(action, so_far)| (*action, so_far.changes.clone()));
        if !self.has_leaked && points().all(|point| self.remembered.contains(&point)) {
            return true;
        }
        self.rounds += 1;
        if self.rounds.is_power_of_two() {
            (self.remembered, self.has_leaked) = (points().collect(), false);
        }
        false
    }
}
