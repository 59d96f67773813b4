//! Breadth-first search for the reachable joint states.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use prodform_model::ActionId;
use prodform_numeric::Sparse;
use rustc_hash::FxBuildHasher;

use crate::Obstacle;
use crate::dynamics::Dynamics;

/// Bounds the memory for the states of a model with very many components.
const MAX_STORED_LOCALS: usize = 100_000_000;

pub struct Space {
    width: usize,
    locals: Vec<u32>,
    /// Self-loops are kept: a state that has one is not deadlocked.
    pub rates: Sparse<f64>,
    /// For each state but the first, the state and action from which it was first reached.
    parents: Vec<(u32, ActionId)>,
}

impl Space {
    pub fn explore(dynamics: &mut dyn Dynamics, max_states: usize) -> Result<Self, Obstacle> {
        let width = dynamics.width();
        let limit = max_states.min(MAX_STORED_LOCALS / width.max(1)).min(u32::MAX as usize / 2);
        let mut space = Self { width, locals: vec![0; width], rates: Sparse::default(), parents: Vec::new() };
        let mut known = HashTable::new();
        known.insert_unique(FxBuildHasher.hash_one(space.state(0)), 0u32, |_| 0);
        let (mut source, mut target) = (Vec::new(), Vec::new());
        while space.rates.rows() < space.len() {
            let from = space.rates.rows();
            source.clear();
            source.extend_from_slice(space.state(from));
            dynamics.transitions(&source, &mut |transition| {
                if space.len() > limit {
                    return;
                }
                target.clone_from(&source);
                transition.changes.iter().for_each(|&(position, local)| target[position as usize] = local);
                let rehash = |&id: &u32| FxBuildHasher.hash_one(space.state(id as usize));
                let entry =
                    known.entry(FxBuildHasher.hash_one(&target[..]), |&id| space.state(id as usize) == target, rehash);
                let id = *entry.or_insert(space.len() as u32).get() as usize;
                if id == space.len() {
                    space.locals.extend_from_slice(&target);
                    space.parents.push((from as u32, transition.counts[0].0));
                }
                space.rates.push(id, transition.rate);
            })?;
            if space.len() > limit {
                return Err(Obstacle::TooLarge(limit));
            }
            space.rates.end_row();
        }
        Ok(space)
    }

    pub fn len(&self) -> usize {
        self.parents.len() + 1
    }

    pub fn state(&self, id: usize) -> &[u32] {
        &self.locals[id * self.width..][..self.width]
    }

    /// A shortest sequence of actions from the initial state.
    pub fn trace(&self, mut id: usize) -> Vec<ActionId> {
        let mut actions = Vec::new();
        while let Some(&(parent, action)) = id.checked_sub(1).map(|previous| &self.parents[previous]) {
            actions.push(action);
            id = parent as usize;
        }
        actions.reverse();
        actions
    }

    /// States that were found elsewhere, without their transitions.
    pub fn listed(width: usize, locals: Vec<u32>, count: usize) -> Self {
        Self { width, locals, rates: Sparse::default(), parents: vec![Default::default(); count - 1] }
    }

    /// Keeps only a closed class, given as sorted state numbers.
    pub fn restrict(self, class: &[u32]) -> Self {
        if class.len() == self.len() {
            return self;
        }
        let mut renumbered = vec![0; self.len()];
        class.iter().enumerate().for_each(|(new, &old)| renumbered[old as usize] = new);
        let rows = class.iter().map(|&old| self.rates.row(old as usize).map(|(to, rate)| (renumbered[to], rate)));
        let locals = class.iter().flat_map(|&old| self.state(old as usize)).copied().collect();
        Self {
            width: self.width,
            locals,
            rates: Sparse::from_rows(rows),
            parents: vec![Default::default(); class.len() - 1],
        }
    }
}

/// Shows `visit` every state that can be reached, nearest first, with the dynamics that knows its local states.
pub fn visit_reachable(
    dynamics: &mut dyn Dynamics,
    max_states: usize,
    visit: &mut dyn FnMut(&dyn Dynamics, &[u32]),
) -> Result<(), Obstacle> {
    let space = Space::explore(dynamics, max_states)?;
    (0..space.len()).for_each(|id| visit(dynamics, space.state(id)));
    Ok(())
}
