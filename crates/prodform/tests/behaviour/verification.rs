//! The balance check must reject a wrong solution, not only accept a right one.

use std::ops::RangeInclusive;

use prodform_analysis::{Options, Solution, solve, verify};
use prodform_chain::Claim;
use prodform_model::{ComponentId, Instance, ProcessId, State};
use prodform_numeric::Wide;

use crate::support::example;

/// A solution with the weight of state 2 of the first component multiplied.
struct Perturbed<'a>(&'a Solution, f64);

impl Claim for Perturbed<'_> {
    fn weight(&self, component: ComponentId, state: &State) -> Wide {
        self.0.weight(component, state)
            * if component.index() == 0 && state.index(0) == 2 { self.1 } else { 1.0 }.into()
    }
    fn probabilities(
        &self,
        component: ComponentId,
        process: ProcessId,
        range: RangeInclusive<i64>,
    ) -> Vec<(State, f64)> {
        self.0.probabilities(component, process, range)
    }
    fn covers(&self, component: ComponentId, state: &State) -> bool {
        self.0.covers(component, state)
    }
    fn is_exclusive(&self, component: ComponentId, state: &State) -> bool {
        self.0.is_exclusive(component, state)
    }
}

#[test]
fn a_perturbed_solution_is_rejected() {
    for name in
        ["tandem", "g-network", "closed-cycle", "cyclic-flush", "mixed-chain", "critical-sections", "guarded", "ring"]
    {
        let model = prodform_formats::read(&example(name), &[]).unwrap();
        let instance = Instance::new(&model, &[]).unwrap();
        let solution = solve(
            &instance,
            Options { tolerance: 1e-9, max_states: 10_000, use_chain: true, approximate: false, listed: 0 },
        )
        .unwrap();
        let residual = |factor| verify(&instance, &solution, &Perturbed(&solution, factor), 10_000).unwrap()[0].largest;
        assert!(residual(1.0) < 1e-11, "{name}");
        assert!(residual(1.000_001) > 1e-7, "{name}");
    }
}
