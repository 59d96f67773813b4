//! Where a finite joint chain ends up.

use std::ops::RangeInclusive;

use prodform_model::{ActionId, ComponentId, Instance, ProcessId, State};
use prodform_numeric::{Stationary, Wide, closed_classes, relative_gap, stationary, worst};
use rustc_hash::FxHashMap;

use crate::Obstacle;
use crate::dynamics::{Dynamics, joint_state};
use crate::explore::Space;
use crate::joint::Joint;
use crate::local::Table;

const MAX_RESET_ROUNDS: usize = 500;
/// Of a component that uses `pi`, whose transitions can grow with the square of this.
const MAX_RESET_STATES: usize = 20_000;

/// The factors of a product form that is already known, which spare the chain its linear system.
pub type Weights<'a> = dyn Fn(ComponentId, &State) -> Wide + 'a;

/// The same, by the position of the component.
pub type Factors<'a> = dyn Fn(usize, &State) -> Wide + 'a;

pub enum Fate {
    Equilibrium(Equilibrium),
    /// The only closed class is a state in which nothing can happen, reached by this shortest trace.
    Deadlock(Equilibrium, Vec<ActionId>),
    /// Their number, a state from each of the first two, and the nearest deadlock among them.
    SeveralClasses(usize, [Vec<State>; 2], Option<Deadlock>),
}

pub struct Deadlock {
    pub state: Vec<State>,
    /// A shortest way there.
    pub trace: Vec<ActionId>,
}

pub struct Equilibrium {
    /// The states, one after another.
    pub(crate) locals: Vec<u32>,
    pub(crate) probabilities: Vec<Wide>,
    /// For each component, by its position in the list that was solved, the local states met.
    pub local_states: Vec<Vec<State>>,
    pub throughputs: FxHashMap<ActionId, f64>,
    /// The estimated relative error, if the solution comes from iteration.
    pub error: Option<f64>,
}

impl Equilibrium {
    pub fn state_count(&self) -> usize {
        self.probabilities.len()
    }

    /// Each recurrent state, as positions in [`Self::local_states`], with its probability.
    pub fn states(&self) -> impl Iterator<Item = (&[u32], Wide)> {
        let width = self.local_states.len();
        self.probabilities.iter().enumerate().map(move |(id, &p)| (&self.locals[id * width..][..width], p))
    }

    /// The probability of each of [`Self::local_states`].
    pub fn marginals(&self) -> Vec<Vec<Wide>> {
        let mut marginals: Vec<_> = self.local_states.iter().map(|states| vec![Wide::ZERO; states.len()]).collect();
        for (locals, probability) in self.states() {
            for (marginal, &local) in marginals.iter_mut().zip(locals) {
                marginal[local as usize] = marginal[local as usize] + probability;
            }
        }
        marginals
    }
}

type Distributions = FxHashMap<ComponentId, Vec<(State, f64)>>;

/// Solves the chain of `components`, which must include all their partners.
///
/// Where rules refer to `pi`, the chain is solved repeatedly until `pi` equals the component's marginal.
pub fn solve(
    instance: &Instance,
    components: &[ComponentId],
    max_states: usize,
    weights: Option<&Weights>,
) -> Result<Fate, Obstacle> {
    let mut pis = first_guesses(instance, components, max_states)?;
    let mut last_change = f64::INFINITY;
    for _ in 0..MAX_RESET_ROUNDS {
        let pi = |component, process: ProcessId, range: RangeInclusive<i64>| {
            let within = |(state, _): &&(State, f64)| state.process == process && range.contains(&state.index(0));
            pis[&component].iter().filter(within).cloned().collect()
        };
        let by_position =
            |position: usize, state: &State| weights.map_or(Wide::ONE, |own| own(components[position], state));
        let known = weights.map(|_| &by_position as &Factors);
        let mut joint = Joint::new(instance, components, &pi)?;
        let mut fate = Space::explore(&mut joint, max_states)?.solve(&joint, known)?;
        let Fate::Equilibrium(equilibrium) = &mut fate else { return Ok(fate) };
        if pis.is_empty() {
            return Ok(fate);
        }
        let mut change = 0.0;
        for ((id, states), marginal) in components.iter().zip(&equilibrium.local_states).zip(equilibrium.marginals()) {
            let Some(old) = pis.get_mut(id) else { continue };
            let before: FxHashMap<State, f64> = old.drain(..).collect();
            old.extend(states.iter().cloned().zip(marginal.iter().map(|p| p.to_f64())).filter(|&(_, p)| p > 0.0));
            let gaps = old.iter().map(|(state, p)| relative_gap(*p, before.get(state).copied().unwrap_or(0.0)));
            change = gaps.fold(change, worst);
        }
        let remaining = change / (1.0 - change / last_change).max(1e-3);
        if remaining < 1e-11 {
            equilibrium.error = Some(equilibrium.error.unwrap_or(0.0) + remaining.max(1e-13));
            return Ok(fate);
        }
        last_change = change;
    }
    Err(Obstacle::NotConverged)
}

/// For each component that uses `pi`, equal weights on the states that its other rules can reach.
fn first_guesses(
    instance: &Instance,
    components: &[ComponentId],
    max_states: usize,
) -> Result<Distributions, Obstacle> {
    let (model, limit) = (instance.model, max_states.min(MAX_RESET_STATES));
    let mut guesses = Distributions::default();
    for &id in components.iter().filter(|&&id| model.rules_of(id).any(|rule| model.step(rule).text.resets)) {
        let (mut table, mut next) = (Table::new(instance, id)?, 0);
        while next < table.states().len() {
            table.moves(instance, &|_, _, _| Vec::new(), next as u32)?;
            next += 1;
            if next > limit {
                let name = &model.component(id).name;
                return Err(Obstacle::Exceeds(format!(
                    "{name} uses `pi`, and has more than {limit} states of its own"
                )));
            }
        }
        guesses.insert(id, table.states().iter().map(|state| (state.clone(), 1.0 / next as f64)).collect());
    }
    Ok(guesses)
}

impl Space {
    /// Solves for the probabilities, unless `weights` gives them. `dynamics` is the one that was explored.
    pub fn solve(self, dynamics: &dyn Dynamics, weights: Option<&Factors>) -> Result<Fate, Obstacle> {
        let classes = closed_classes(&self.rates);
        if let [first, second, ..] = &classes[..] {
            let state = |id: u32| joint_state(dynamics, self.states.get(id as usize));
            let dead = classes.iter().map(|class| class[0]).find(|&id| self.rates.columns(id as usize).is_empty());
            let deadlock = dead.map(|id| Deadlock { state: state(id), trace: self.trace(id as usize) });
            return Ok(Fate::SeveralClasses(classes.len(), [state(first[0]), state(second[0])], deadlock));
        }
        let first = classes[0][0] as usize;
        let trace = self.rates.columns(first).is_empty().then(|| self.trace(first));
        let space = self.restrict(&classes[0]);
        let Stationary { probabilities, error } = match weights {
            Some(weights) => Stationary { probabilities: normalised_product(dynamics, &space, weights), error: None },
            None => stationary(&space.rates).ok_or(Obstacle::NotConverged)?,
        };
        let throughputs = space.throughputs(&probabilities);
        // The transitions are freed before the states are unpacked.
        let states = { space }.states;
        let mut locals = Vec::with_capacity(states.count() * dynamics.width());
        (0..states.count()).for_each(|id| locals.extend(states.get(id)));
        let local_states = (0..dynamics.width()).map(|position| dynamics.local_states(position).to_vec()).collect();
        let equilibrium = Equilibrium { locals, probabilities, local_states, throughputs, error };
        Ok(match trace {
            Some(trace) => Fate::Deadlock(equilibrium, trace),
            None => Fate::Equilibrium(equilibrium),
        })
    }
}

pub(crate) fn normalised_product(dynamics: &dyn Dynamics, space: &Space, weights: &Factors) -> Vec<Wide> {
    let factor = |position| dynamics.local_states(position).iter().map(|state| weights(position, state)).collect();
    let factors: Vec<Vec<Wide>> = (0..dynamics.width()).map(factor).collect();
    let product = |id| factors.iter().zip(space.states.get(id)).fold(Wide::ONE, |p, (f, local)| p * f[local as usize]);
    let total: Wide = (0..space.len()).map(product).sum();
    (0..space.len()).map(|id| product(id) / total).collect()
}
