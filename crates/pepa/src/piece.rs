//! The solution of one independent part of a model.

use prodform_analysis::{Distribution, Law, PartSolution};
use prodform_chain::{Obstacle, Residual, check_dynamics};
use prodform_model::{ActionId, Instance, State};
use prodform_numeric::Wide;
use rustc_hash::FxHashMap;

use crate::semantics::Semantics;
use crate::system::{System, counts};

pub struct Piece {
    pub system: System,
    /// How many independent copies of `system` the part is.
    pub copies: u32,
    pub is_minimised: bool,
    /// From the theorems, its states and actions are those of the flat text.
    pub solution: PartSolution,
    /// For each component, its states with their probabilities.
    pub marginals: Vec<Vec<(State, f64)>>,
    pub factors: Vec<FxHashMap<State, Wide>>,
    /// Of one copy. An action may be listed several times, which means the sum.
    pub throughputs: Vec<(ActionId, f64)>,
    /// Reversed rates, each with its action and the names of the components that take it together.
    pub rates: Vec<(ActionId, String, f64)>,
    /// For each component, what the local states of a listed law are.
    pub(crate) listed_states: Vec<Vec<State>>,
}

impl Piece {
    /// Without its throughputs and rates. `decode` turns a component's state in the solution into one of the system.
    pub(crate) fn new(system: &System, copies: u32, solution: PartSolution, decode: &dyn Fn(&State) -> State) -> Self {
        let marginal = |at| Some(solution.marginal(at)?.states().map(|(state, p)| (decode(&state), p)).collect());
        let factor = |weights: &Distribution| {
            weights.states().map(|(state, _)| (decode(&state), weights.probability(&state))).collect()
        };
        let listed_states = match solution.answer.as_ref().map(|own| &own.law) {
            Some(Law::Listed(chain, _)) => {
                chain.local_states.iter().map(|own| own.iter().map(decode).collect()).collect()
            }
            _ => Vec::new(),
        };
        Self {
            marginals: (0..system.components.len()).filter_map(marginal).collect(),
            factors: solution.factors.iter().map(|own| factor(&own.weights)).collect(),
            system: system.clone(),
            copies,
            is_minimised: false,
            solution,
            throughputs: Vec::new(),
            rates: Vec::new(),
            listed_states,
        }
    }

    /// The mean number of a component's copies in each state, in one copy of the part.
    pub fn occupancy(&self, at: usize) -> Vec<f64> {
        let mut means = vec![0.0; self.system.components[at].states.len()];
        for (state, probability) in &self.marginals[at] {
            counts(state).for_each(|(local, count)| means[local] += probability * f64::from(count));
        }
        means
    }

    /// How far the product of the factors, or else of the marginals, is from balancing the part's own chain.
    /// `None` if there is neither.
    pub fn residual(&self, instance: &Instance, max_states: usize) -> Option<Result<Residual, Obstacle>> {
        let marginals =
            self.marginals.iter().map(|own| own.iter().map(|(state, p)| (state.clone(), Wide::from(*p))).collect());
        let claimed = if self.factors.is_empty() { marginals.collect() } else { self.factors.clone() };
        let factor = |at: usize, state: &State| claimed[at].get(state).copied().unwrap_or(Wide::ZERO);
        (!claimed.is_empty()).then(|| check_dynamics(&mut Semantics::new(instance, &self.system), &factor, max_states))
    }
}
