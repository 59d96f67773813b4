//! Checks a claimed product form against the global balance equations.

use std::ops::RangeInclusive;

use prodform_model::{ComponentId, Instance, ModelError, ProcessId, State};
use prodform_numeric::{Wide, closed_classes, relative_gap};

use crate::Obstacle;
use crate::dynamics::{Dynamics, joint_state};
use crate::equilibrium::{Factors, normalised_product};
use crate::explore::Space;
use crate::firing::TokenGame;
use crate::inflow::Inflow;
use crate::joint::Joint;
use crate::marking_graph::{Goal, Graph};
use crate::markings::LogWeight;
use crate::tangible::as_state;

const MAX_SAMPLES: usize = 2_000;
/// Roughly how many local moves the sampled check may follow.
const SAMPLING_WORK: usize = 5_000_000;
/// How far from the first marking the balance of a larger net is checked.
const MAX_MARKINGS: usize = 50_000;

/// A product form to be judged.
pub trait Claim {
    /// The factor of a local state, up to a constant for each component.
    fn weight(&self, component: ComponentId, state: &State) -> Wide;
    /// The states of a process in a range, with their probabilities, as far as these are not negligible.
    fn probabilities(
        &self,
        component: ComponentId,
        process: ProcessId,
        range: RangeInclusive<i64>,
    ) -> Vec<(State, f64)>;
    /// Whether a sample may include this state: a claim that rests on a truncation says nothing near its edge.
    fn covers(&self, component: ComponentId, state: &State) -> bool;
    /// Whether the claim leaves out the joint states in which this component and another are both exclusive.
    fn is_exclusive(&self, component: ComponentId, state: &State) -> bool;
}

#[derive(Clone, Debug, Default)]
pub struct Residual {
    /// The largest gap between the flows into and out of a state, as a fraction of the larger.
    pub largest: f64,
    pub worst_state: Vec<State>,
    pub states_checked: usize,
    /// Whether all the recurrent states were checked, rather than a sample.
    pub exhaustive: bool,
}

impl Residual {
    fn record(&mut self, gap: f64, state: impl FnOnce() -> Vec<State>) {
        let gap = if gap.is_nan() { 1.0 } else { gap };
        if gap > self.largest || self.states_checked == 0 {
            (self.largest, self.worst_state) = (gap, state());
        }
        self.states_checked += 1;
    }
}

/// Checks every state if there are at most `max_states`, and otherwise a seeded sample.
pub fn check_balance(
    instance: &Instance,
    components: &[ComponentId],
    claim: &dyn Claim,
    max_states: usize,
) -> Result<Residual, Obstacle> {
    let pi = |component, process, range| claim.probabilities(component, process, range);
    let mut joint = Joint::new(instance, components, &pi)?;
    match Space::explore(&mut joint, max_states) {
        Ok(space) => Ok(check_all(&joint, space, &|position, state| claim.weight(components[position], state))),
        Err(Obstacle::TooLarge(_) | Obstacle::Exceeds(_)) => check_sample(joint, claim),
        Err(other) => Err(other),
    }
}

/// Checks every state, of which there may be `max_states`.
pub fn check_dynamics(dynamics: &mut dyn Dynamics, factors: &Factors, max_states: usize) -> Result<Residual, Obstacle> {
    let space = Space::explore(dynamics, max_states)?;
    Ok(check_all(dynamics, space, factors))
}

fn check_all(dynamics: &dyn Dynamics, space: Space, factors: &Factors) -> Residual {
    let mut recurrent = closed_classes(&space.rates).concat();
    recurrent.sort_unstable();
    let space = space.restrict(&recurrent);
    let probabilities = normalised_product(dynamics, &space, factors);
    let (mut inflow, mut outflow) = (vec![0.0; space.len()], vec![0.0; space.len()]);
    for (from, to, rate) in space.rates.entries().filter(|(from, to, _)| from != to) {
        inflow[to] += rate * (probabilities[from] / probabilities[to]).to_f64();
        outflow[from] += rate;
    }
    let mut residual = Residual { exhaustive: true, ..Residual::default() };
    for id in 0..space.len() {
        residual.record(relative_gap(inflow[id], outflow[id]), || joint_state(dynamics, space.states.get(id)));
    }
    residual
}

fn check_sample(mut joint: Joint, claim: &dyn Claim) -> Result<Residual, Obstacle> {
    // What is cut off still counts as flowing out, so this bounds only the search for blocked chains.
    joint.negligible = 1e-5;
    let mut inflow = Inflow::new(joint, claim)?;
    let (mut rng, mut residual) = (fastrand::Rng::with_seed(1), Residual::default());
    while residual.states_checked < 2 || (residual.states_checked < MAX_SAMPLES && inflow.work < SAMPLING_WORK) {
        let locals = inflow.sample(&mut rng);
        let (mut outflow, mut transitions) = (0.0, 0);
        inflow.joint.transitions(&locals, &mut |transition| {
            outflow += transition.rate;
            transitions += 1;
        })?;
        inflow.work += transitions;
        let gap = relative_gap(inflow.total(&locals)?, outflow);
        residual.record(gap, || joint_state(&inflow.joint, locals.into_iter()));
    }
    Ok(residual)
}

/// Checks the markings nearest the first. The net must have no immediate transitions, and be able to undo every firing.
pub fn check_net_balance(game: &TokenGame, weight: LogWeight) -> Result<Residual, ModelError> {
    let (graph, cut) = Graph::explore(game, MAX_MARKINGS, Goal::NearestMarkings)?;
    let mut residual = Residual { exhaustive: cut.is_none(), ..Residual::default() };
    let (mut marking, mut before) = (Vec::new(), Vec::new());
    for id in 0..graph.markings.count() {
        graph.markings.read(id, &mut marking);
        before.clone_from(&marking);
        let (mut inflow, mut outflow) = (0.0, 0.0);
        for firing in &game.firings {
            outflow += game.rate(firing, &marking)?;
            let earlier = |&(place, gain): &(usize, i64)| u32::try_from(i64::from(marking[place]) - gain).ok();
            if firing.effect.iter().any(|own| earlier(own).is_none()) {
                continue;
            }
            firing.effect.iter().for_each(|own| before[own.0] = earlier(own).unwrap_or(0));
            let rate = game.rate(firing, &before)?;
            if rate > 0.0 {
                let ratio = |&(place, _): &(usize, i64)| weight(place, before[place]) - weight(place, marking[place]);
                inflow += rate * firing.effect.iter().map(ratio).sum::<f64>().exp();
            }
            firing.effect.iter().for_each(|&(place, _)| before[place] = marking[place]);
        }
        residual.record(relative_gap(inflow, outflow), || marking.iter().copied().map(as_state).collect());
    }
    Ok(residual)
}
