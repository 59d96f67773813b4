//! Breadth-first search for the reachable joint states.

use std::ops::Range;

use prodform_model::ActionId;
use prodform_numeric::{Progress, Reporter, Sparse, Wide};
use rustc_hash::FxHashMap;

use crate::Obstacle;
use crate::dynamics::{Changes, Dynamics, Transition};
use crate::packed::StateSet;
use crate::scout;

/// Bounds the memory for the states of a model with very many components, which an answer lists unpacked.
const MAX_STORED_LOCALS: usize = 100_000_000;
/// Progress is reported after every so many states.
const REPORT_INTERVAL: usize = 1024;
const MAX_WAITING: usize = 32;

/// The reachable states, nearest first, with their transitions.
pub struct Space {
    pub states: StateSet,
    /// Self-loops are kept: a state that has one is not deadlocked.
    pub(crate) rates: Sparse<f64>,
    /// For each entry of `rates`, the action that starts it.
    pub(crate) actions: Vec<ActionId>,
    /// For each entry, whether it is just one occurrence of that action.
    is_plain: Vec<bool>,
    /// For each state, how often each action occurs in the transitions that are not plain.
    other_counts: Sparse<f64>,
}

/// Transitions out of one state whose targets are still to be looked up, which is quicker for several together.
#[derive(Default)]
struct Waiting {
    changes: Vec<(u32, u32)>,
    /// Each with its part of the changes, and its rate.
    transitions: Vec<(Range<usize>, f64)>,
}

impl Waiting {
    /// Tells whether it is time to enter them.
    #[inline]
    fn add(&mut self, transition: &Transition) -> bool {
        let start = self.changes.len();
        self.changes.extend(transition.changes.iter().copied());
        self.transitions.push((start..self.changes.len(), transition.rate));
        self.transitions.len() == MAX_WAITING
    }

    /// Passes on the number of each target, with the rate.
    fn enter(&mut self, states: &mut StateSet, from: usize, mut found: impl FnMut(usize, f64)) {
        let changes = |part: &Range<usize>| self.changes[part.clone()].iter().copied();
        states.prefetch(from, self.transitions.iter().map(|(part, _)| changes(part)));
        self.transitions.drain(..).for_each(|(part, rate)| found(states.after(from, changes(&part)), rate));
        self.changes.clear();
    }
}

/// The most states that a search may list.
pub fn state_limit(max_states: usize, width: usize) -> usize {
    max_states.min(MAX_STORED_LOCALS / width.max(1)).min(u32::MAX as usize / 2)
}

/// Reports a search that has got far enough to be worth it.
pub fn report_search(reporter: &mut Option<Reporter>, expanded: usize, states: usize) {
    if (expanded + 1).is_multiple_of(REPORT_INTERVAL) {
        reporter.get_or_insert_with(|| Reporter).report(Progress::Exploring { states });
    }
}

impl Space {
    pub fn explore(dynamics: &mut dyn Dynamics, max_states: usize) -> Result<Self, Obstacle> {
        Self::explore_from(dynamics, &[], max_states)
    }

    /// The `other_starts`, given as changes to the initial state, are numbered next after it.
    pub(crate) fn explore_from(
        dynamics: &mut dyn Dynamics,
        other_starts: &[Changes],
        max_states: usize,
    ) -> Result<Self, Obstacle> {
        let limit = state_limit(max_states, dynamics.width());
        let mut source = vec![0; dynamics.width()];
        let (rates, actions, is_plain, other_counts) = Default::default();
        let mut space = Self { states: StateSet::new(&source), rates, actions, is_plain, other_counts };
        other_starts.iter().for_each(|changes| _ = space.states.after(0, changes.iter().copied()));
        let (mut counts, mut waiting, mut reporter, mut has_scouted) = (Vec::new(), Waiting::default(), None, false);
        while space.rates.rows() < space.len() {
            let from = space.rates.rows();
            space.states.read(from, &mut source);
            dynamics.transitions(&source, &mut |transition| {
                if space.len() > limit {
                    return;
                }
                if waiting.add(transition) {
                    waiting.enter(&mut space.states, from, |to, rate| space.rates.push(to, rate));
                }
                let is_plain = matches!(transition.counts[..], [(_, count)] if count == transition.rate);
                space.actions.push(transition.counts[0].0);
                space.is_plain.push(is_plain);
                if !is_plain {
                    counts.extend_from_slice(&transition.counts);
                }
            })?;
            waiting.enter(&mut space.states, from, |to, rate| space.rates.push(to, rate));
            if space.len() > limit {
                return Err(Obstacle::TooLarge(limit));
            }
            counts.sort_by_key(|count| count.0);
            for same in counts.chunk_by(|a, b| a.0 == b.0) {
                space.other_counts.push(same[0].0.index(), same.iter().map(|count| count.1).sum());
            }
            counts.clear();
            space.other_counts.end_row();
            space.rates.end_row();
            report_search(&mut reporter, from, space.len());
            if !has_scouted && scout::is_due(&space.rates, limit) {
                has_scouted = true;
                if space.scout(dynamics, limit) {
                    return Err(Obstacle::TooLarge(limit));
                }
            }
            // The faults near the initial state come first, and small chains are spared the bound.
            if from == limit / 64 && dynamics.least_states() > limit as f64 {
                return Err(Obstacle::TooLarge(limit));
            }
        }
        Ok(space)
    }

    /// Whether a scout finds more than `limit` states.
    fn scout(&self, dynamics: &mut dyn Dynamics, limit: usize) -> bool {
        let (mut source, mut waiting) = (Vec::new(), Waiting::default());
        scout::finds_too_many(&self.states, self.rates.rows(), limit, |states, from| {
            states.read(from, &mut source);
            let add = &mut |own: &Transition| {
                if states.count() <= limit && waiting.add(own) {
                    waiting.enter(states, from, |_, _| ());
                }
            };
            dynamics.transitions(&source, add).ok().map(|()| waiting.enter(states, from, |_, _| ()))
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.states.count()
    }

    /// A shortest sequence of actions from the initial state.
    pub(crate) fn trace(&self, mut id: usize) -> Vec<ActionId> {
        // The first transition into a state is the one that found it.
        let mut parents = vec![(0, ActionId::default())];
        for ((from, to, _), &action) in self.rates.entries().zip(&self.actions) {
            parents.extend((to == parents.len()).then_some((from, action)));
        }
        let mut actions = Vec::new();
        while id > 0 {
            actions.push(parents[id].1);
            id = parents[id].0;
        }
        actions.reverse();
        actions
    }

    /// How often each action that can happen does so.
    pub(crate) fn throughputs(&self, probabilities: &[Wide]) -> FxHashMap<ActionId, f64> {
        let (mut throughputs, mut labels) = (FxHashMap::default(), self.actions.iter().zip(&self.is_plain));
        for (id, probability) in probabilities.iter().enumerate() {
            let probability = probability.to_f64();
            let mut add = |action, count: f64| *throughputs.entry(action).or_insert(0.0) += probability * count;
            for (&rate, (&action, _)) in self.rates.values(id).iter().zip(&mut labels).filter(|(_, label)| *label.1) {
                add(action, rate);
            }
            self.other_counts.row(id).for_each(|(action, count)| add(action.into(), count));
        }
        throughputs
    }

    /// Keeps only closed classes, given as sorted state numbers.
    pub(crate) fn restrict(mut self, class: &[u32]) -> Self {
        let is_everything = class.len() == self.len();
        self.states.keep(class);
        if is_everything {
            return self;
        }
        let mut is_kept = vec![false; self.rates.rows()];
        class.iter().for_each(|&id| is_kept[id as usize] = true);
        let labels = self.rates.entries().zip(self.actions.into_iter().zip(self.is_plain));
        let (actions, is_plain) = labels.filter(|((from, ..), _)| is_kept[*from]).map(|(_, label)| label).unzip();
        let other_counts = Sparse::from_rows(class.iter().map(|&id| self.other_counts.row(id as usize)));
        Self { states: self.states, rates: within(&self.rates, class), actions, is_plain, other_counts }
    }
}

/// The rates among states that are never left, numbered in the order given.
pub fn within(rates: &Sparse<f64>, class: &[u32]) -> Sparse<f64> {
    let mut numbers = vec![0; rates.rows()];
    class.iter().enumerate().for_each(|(new, &old)| numbers[old as usize] = new);
    Sparse::from_rows(class.iter().map(|&old| rates.row(old as usize).map(|(to, rate)| (numbers[to], rate))))
}
