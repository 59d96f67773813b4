//! Open networks of plain queues, as Jackson's and Gelenbe's are, solved without a diagram for each queue.
//!
//! A queue is *plain* if its rates are constant, its inputs add or remove a job whatever its length, and its outputs
//! are departures. The steps of its rules then show that RCAT's first two conditions hold, and that a reversed rate
//! is the forward rate times the load in every state. If jobs reach every queue and can leave it, all combinations of
//! lengths are reachable. Whatever is less clear-cut, such as a load near 1, is left to the general method.

use prodform_model::{ActionId, ComponentId, ProcessId, Rule};
use prodform_numeric::{Sparse, reachable, relative_gap, worst};
use smallvec::SmallVec;

use super::answer::answer;
use super::equations::{Equation, Equations, FIRST_RATIO, Multiple, ONE};
use super::factors::LEAST_ERROR;
use super::rates::{Rates, solve_equations};
use super::stability::{ROUNDING, TOLERABLE_ERROR, load_error};
use super::system::Setting;
use crate::distribution::{Distribution, Runs};
use crate::finding::Verdict;
use crate::part::map_all;
use crate::solution::{Answer, Basis, Factor, Law, PartSolution};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Effect {
    /// Adds a job, in every state.
    Add,
    /// Removes a job, and is impossible without one.
    Remove,
    /// Does nothing, and is possible only without a job.
    Miss,
    RemoveOrMiss,
}

struct Move {
    action: ActionId,
    effect: Effect,
    passive: bool,
    rate: f64,
}

impl Move {
    fn new(setting: Setting, rule: &Rule) -> Option<Self> {
        let (rate, steps) = setting.builder.uniform_move(rule).filter(|_| rule.then.is_none())?;
        let effect = match (steps, rule.passive) {
            ([Some(1), Some(1)], true) => Effect::Add,
            ([Some(1), Some(1)], false) if setting.layout.slot_if_shared(rule.action).is_none() => Effect::Add,
            ([None, Some(-1)], _) => Effect::Remove,
            ([Some(0), None], true) => Effect::Miss,
            ([Some(0), Some(-1)], true) => Effect::RemoveOrMiss,
            _ => return None,
        };
        Some(Self { action: rule.action, effect, passive: rule.passive, rate })
    }
}

struct Queue {
    process: ProcessId,
    /// The passive ones first, by action.
    moves: Box<[Move]>,
    passive_count: u32,
}

impl Queue {
    fn new(setting: Setting, id: ComponentId) -> Option<Self> {
        let (model, component) = (setting.model(), setting.model().component(id));
        let [process] = component.processes[..] else { return None };
        let has_length = model.process(process).arity == 1 && !model.process(process).signed;
        (has_length && component.sections.is_empty()).then_some(())?;
        setting.builder.algebra.instance.initial_state(id).ok()?;

        let rules = model.rules_of_process(process);
        let mut moves = Vec::with_capacity(rules.len());
        for rule in rules {
            moves.push(Move::new(setting, rule)?);
        }
        moves.sort_by_key(|own| if own.passive { own.action.index() } else { usize::MAX });
        let passive_count = moves.partition_point(|own| own.passive) as u32;
        let queue = Self { process, moves: moves.into(), passive_count };
        let accepts_all = queue.passive().chunk_by(|a, b| a.action == b.action).all(|choice| match choice {
            [only] => matches!(only.effect, Effect::Add | Effect::RemoveOrMiss),
            [a, b] => matches!([a.effect, b.effect], [Effect::Remove, Effect::Miss] | [Effect::Miss, Effect::Remove]),
            _ => false,
        });
        (accepts_all && queue.does(Effect::Remove)).then_some(queue)
    }

    fn passive(&self) -> &[Move] {
        &self.moves[..self.passive_count as usize]
    }

    fn active(&self) -> &[Move] {
        &self.moves[self.passive_count as usize..]
    }

    /// Whether it has this effect on itself without any input.
    fn does(&self, effect: Effect) -> bool {
        self.active().iter().any(|own| own.effect == effect)
    }

    /// The moves that lengthen a busy queue, and those that shorten it.
    fn up_and_down(&self) -> [impl Iterator<Item = &Move>; 2] {
        [true, false]
            .map(|up| self.moves.iter().filter(move |m| m.effect != Effect::Miss && (m.effect == Effect::Add) == up))
    }

    /// The slot and the rate of each shared departure.
    fn outputs(&self, setting: Setting) -> impl Iterator<Item = (usize, f64)> {
        self.active().iter().filter_map(move |own| Some((setting.layout.slot_if_shared(own.action)?, own.rate)))
    }

    /// The total rates up and down, with the relative error of the measures. `None` unless the queue is clearly
    /// stable, and the reversed rates of its outputs are what its partners were given.
    fn drive(&self, setting: Setting, rates: &Rates, forward: &[Multiple]) -> Option<([f64; 2], f64)> {
        let slot = |own: &Move| setting.layout.slot(own.action);
        let rate = |own: &Move| if own.passive { rates.values[slot(own)] } else { own.rate };
        let [up, down] = self.up_and_down().map(|moves| moves.map(rate).sum::<f64>());
        let load = up / down;
        let error = load_error(self.passive().iter().map(|own| rates.errors[slot(own)])) / (1.0 - load);
        let gap = |(slot, _): (usize, f64)| relative_gap(forward[slot].factor * load, rates.values[slot]);
        let gap = self.outputs(setting).map(gap).fold(0.0, worst);
        let is_clear = load.is_normal() && load < 1.0 && error <= TOLERABLE_ERROR && gap <= ROUNDING;
        is_clear.then_some(([up, down], error.max(gap)))
    }

    fn factor(&self, [up, down]: [f64; 2]) -> Option<Factor> {
        let weights = Distribution::Runs(Runs::geometric(self.process, up, down)).normalised()?;
        Some(Factor { shape: "birth-death", load: Some(up / down), weights, trusted_radius: None, resets: false })
    }

    fn throughputs(&self, load: f64) -> impl Iterator<Item = (ActionId, f64)> {
        self.active()
            .iter()
            .map(move |own| (own.action, if own.effect == Effect::Add { own.rate } else { own.rate * load }))
    }
}

/// `None` unless the part is such a network, and clearly stable.
pub fn solve(setting: Setting) -> Option<PartSolution> {
    let (part, model) = (setting.part, setting.model());
    let is_pairwise = |&id: &ActionId| model.action(id).senders.len() == 1 && model.action(id).receivers.len() == 1;
    part.actions.iter().all(is_pairwise).then_some(())?;
    let queues = try_map_all(part.components.len(), part.is_large, |at| Queue::new(setting, part.components[at]))?;
    all_are_fed(setting, &queues).then_some(())?;

    let equations = equations(setting, &queues);
    let rates = solve_equations(&equations, part.is_large, false).ok().filter(|rates| !rates.closed)?;
    let driven = try_map_all(queues.len(), part.is_large, |at| queues[at].drive(setting, &rates, &equations.rates))?;
    drop(equations);
    let factors = try_map_all(queues.len(), part.is_large, |at| queues[at].factor(driven[at].0))?;

    let rate_error = rates.errors.into_iter().fold(0.0, f64::max);
    let error = driven.iter().map(|&(_, error)| error).fold(rate_error.max(LEAST_ERROR), f64::max);
    let mut throughputs = Vec::with_capacity(queues.iter().map(|queue| queue.active().len()).sum());
    queues.iter().zip(&driven).for_each(|(queue, ([up, down], _))| throughputs.extend(queue.throughputs(up / down)));
    Some(PartSolution {
        rates: part.actions.iter().copied().zip(rates.values).collect(),
        rate_error,
        iterations: rates.iterations,
        factors,
        answer: Some(Answer { error, ..answer(Law::Independent, throughputs, 0.0) }),
        ..PartSolution::without_answer(Verdict::ProductForm, Basis::Rcat, Vec::new())
    })
}

fn try_map_all<T: Send>(
    count: usize,
    parallel: bool,
    work: impl Fn(usize) -> Option<T> + Sync + Send,
) -> Option<Vec<T>> {
    // Most parts that are not plain show it at once.
    work(0)?;
    map_all(0..count, parallel, work).into_iter().collect()
}

/// Whether jobs from outside reach every queue.
fn all_are_fed(setting: Setting, queues: &[Queue]) -> bool {
    let entrances: Vec<usize> = (0..queues.len()).filter(|&at| queues[at].does(Effect::Add)).collect();
    let upstream = || {
        Sparse::from_rows(queues.iter().map(|queue| {
            queue.passive().iter().filter(|own| own.effect == Effect::Add).map(|own| (setting.sender(own.action), ()))
        }))
    };
    entrances.len() == queues.len() || !reachable(&upstream().transposed(), entrances).contains(&false)
}

/// One for the load of each queue that has outputs.
fn equations<'s, 'a>(setting: Setting, queues: &[Queue]) -> Equations<'s, 'a> {
    let mut all = Equations::empty(setting.part.actions.len());
    let senders: Vec<&Queue> = queues.iter().filter(|queue| queue.outputs(setting).next().is_some()).collect();
    for queue in &senders {
        let unknown = all.new_unknown(FIRST_RATIO);
        for (slot, rate) in queue.outputs(setting) {
            all.rates[slot] = Multiple { factor: all.rates[slot].factor + rate, unknown };
        }
    }
    for (queue, unknown) in senders.into_iter().zip(ONE + 1..) {
        let [above, below] = queue.up_and_down().map(|moves| {
            let rate = |own: &Move| match own.passive {
                true => all.rates[setting.layout.slot(own.action)],
                false => Multiple::constant(own.rate),
            };
            let rates: SmallVec<[Multiple; 16]> = moves.map(rate).collect();
            all.add_sum(rates.iter().copied(), ONE)
        });
        all.equations.push(Equation::Quotient { unknown, above, below });
    }
    all
}
