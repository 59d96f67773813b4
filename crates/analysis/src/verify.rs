//! Hands a solution to the joint chain for checking.

use std::ops::RangeInclusive;

use prodform_chain::{Claim, Obstacle, Residual, check_balance};
use prodform_model::{ComponentId, Instance, ProcessId, State};
use prodform_numeric::Wide;

use crate::distribution::Distribution;
use crate::solution::{Law, Solution};

/// Chains up to this size are checked in every state.
const MAX_EXHAUSTIVE_STATES: usize = 200_000;
/// The targets of a reset are listed only so far, so samples keep to states at least this probable.
const LEAST_RESET_TARGET: f64 = 1e-12;
const MAX_RESET_TARGETS: usize = 2_000_000;

impl Solution {
    /// The component's factor; where there is no product form, its marginal, whose product is the natural guess.
    fn claimed(&self, component: ComponentId) -> Option<&Distribution> {
        self.factor(component).map(|factor| &factor.weights).or(self.marginal(component))
    }
}

impl Claim for Solution {
    fn weight(&self, component: ComponentId, state: &State) -> Wide {
        self.claimed(component).map_or(Wide::ZERO, |weights| weights.probability(state))
    }

    fn probabilities(
        &self,
        component: ComponentId,
        process: ProcessId,
        range: RangeInclusive<i64>,
    ) -> Vec<(State, f64)> {
        let marginal = self.marginal(component).or(self.claimed(component));
        let mut states = marginal.and_then(|own| own.bulk(1e-30, MAX_RESET_TARGETS)).unwrap_or_default();
        states.retain(|(state, p)| state.process == process && range.contains(&state.index(0)) && *p > 0.0);
        states
    }

    fn covers(&self, component: ComponentId, state: &State) -> bool {
        let radius = self.factor(component).and_then(|factor| factor.trusted_radius);
        state.indices.iter().all(|index| radius.is_none_or(|radius| index.abs() <= radius))
            && (!self.factor(component).is_some_and(|factor| factor.resets)
                || self.weight(component, state).to_f64() > LEAST_RESET_TARGET)
    }

    fn is_exclusive(&self, component: ComponentId, state: &State) -> bool {
        let (part, slot) = self.layout.place(component);
        let Some(Law::Exclusive(occupancy, marginals)) = self.parts[part].answer.as_ref().map(|answer| &answer.law)
        else {
            return false;
        };
        let exclusion = &occupancy.exclusion;
        exclusion.inferred
            && marginals[slot].node_of(state).is_some_and(|node| exclusion.members[slot].class_of[node] > 0)
    }
}

/// The residual of each part that has something to check. `claim` is the solution itself, unless a test disturbs it.
pub fn verify(
    instance: &Instance,
    solution: &Solution,
    claim: &dyn Claim,
    max_states: usize,
) -> Result<Vec<Residual>, Obstacle> {
    let checkable = solution
        .layout
        .parts
        .iter()
        .zip(&solution.parts)
        .filter(|(part, _)| solution.claimed(part.components[0]).is_some());
    let check = |(part, own): (&crate::part::Part, &crate::solution::PartSolution)| {
        let limit = match own.answer.as_ref().map(|answer| &answer.law) {
            Some(Law::Listed(..)) => max_states,
            Some(Law::Closed(..)) => max_states.min(MAX_EXHAUSTIVE_STATES / part.components.len()),
            _ if own.factors.iter().any(|factor| factor.weights.is_endless()) => 0,
            _ => max_states.min(MAX_EXHAUSTIVE_STATES / part.components.len()),
        };
        check_balance(instance, &part.components, claim, limit)
    };
    checkable.map(check).collect()
}
