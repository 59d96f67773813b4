//! The Markov chain of a net's reachable markings.
//!
//! A marking in which immediate transitions fire is given a stay like any other, with the weights as rates. Leaving
//! those stays out afterwards gives the exact distribution over the rest.

use prodform_model::{ActionId, ModelError, ProcessId, State};
use prodform_numeric::{Sparse, Stationary, Wide, closed_classes, relative_gap, stationary};
use rustc_hash::FxHashMap;

use crate::equilibrium::Equilibrium;
use crate::explore::{report_search, state_limit, within};
use crate::firing::{Firing, TokenGame, moved};
use crate::packed::StateSet;

/// How far from the first marking the balance of a larger net is checked.
const MAX_CHECKED: usize = 50_000;

pub enum NetFate {
    /// A component for each place, whose local states count its tokens; and the throughput of each transition.
    Equilibrium(Box<Equilibrium>, Vec<f64>),
    /// A shortest way there.
    Deadlock(Vec<ActionId>),
    SeveralClasses(usize),
    /// A shortest way into markings in which immediate transitions fire for ever.
    TimelessTrap(Vec<ActionId>),
    /// A place that can be filled without limit.
    Unbounded(usize),
    TooLarge(usize),
    NotConverged,
}

/// The logarithm of a marking's unnormalised probability.
pub type LogWeight<'a> = &'a dyn Fn(&[u32]) -> f64;

struct Graph {
    markings: StateSet,
    rates: Sparse<f64>,
    /// For each entry of `rates`, the transition that fires.
    fired: Vec<u32>,
    is_vanishing: Vec<bool>,
    /// For each marking, the one from which it was first reached, and by which transition.
    parents: Vec<(u32, u32)>,
    /// Why the search stopped short.
    cut: Option<NetFate>,
}

impl Graph {
    fn ancestors(&self, id: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(id), |&id| (id > 0).then(|| self.parents[id].0 as usize))
    }

    fn trace(&self, game: &TokenGame, id: usize) -> Vec<ActionId> {
        let mut actions: Vec<_> = self
            .ancestors(id)
            .filter(|&id| id > 0)
            .map(|id| game.firings[self.parents[id].1 as usize].source.action)
            .collect();
        actions.reverse();
        actions
    }

    /// A place in which a marking exceeds an earlier one on its path, while having at least as many in all.
    fn pumped(&self, id: usize) -> Option<usize> {
        let pairs = |earlier| self.markings.get(id).zip(self.markings.get(earlier));
        self.ancestors(id)
            .filter(|&earlier| pairs(earlier).all(|(now, then)| now >= then))
            .find_map(|earlier| pairs(earlier).position(|(now, then)| now > then))
    }

    fn explore(game: &TokenGame, limit: usize, stops_if_unbounded: bool) -> Result<Self, ModelError> {
        let (rates, fired, is_vanishing) = Default::default();
        let markings = StateSet::new(&game.initial);
        let mut graph = Self { markings, rates, fired, is_vanishing, parents: vec![(0, 0)], cut: None };
        let limit = state_limit(limit, game.initial.len());
        let (mut enabled, mut marking, mut next, mut reporter) = (Vec::new(), Vec::new(), Vec::new(), None);
        while graph.rates.rows() < graph.parents.len() && graph.cut.is_none() {
            let from = graph.rates.rows();
            graph.markings.read(from, &mut marking);
            graph.is_vanishing.push(game.enabled(&marking, &mut enabled)?);
            for &(at, rate) in &enabled {
                let Firing { inputs, outputs, .. } = &game.firings[at];
                if moved(&marking, inputs, outputs, &mut next).is_none() || graph.parents.len() > limit {
                    graph.cut = Some(NetFate::TooLarge(limit));
                    break;
                }
                let changes = inputs.iter().chain(outputs).map(|&(place, _)| (place as u32, next[place]));
                let id = graph.markings.after(from, changes);
                if id == graph.parents.len() {
                    graph.parents.push((from as u32, at as u32));
                }
                graph.rates.push(id, rate);
                graph.fired.push(at as u32);
            }
            report_search(&mut reporter, from, graph.parents.len());
            graph.rates.end_row();
            if stops_if_unbounded && from.is_power_of_two() {
                graph.cut = graph.pumped(from).map(NetFate::Unbounded).or(graph.cut.take());
            }
        }
        Ok(graph)
    }
}

/// Known weights spare the chain its linear system.
pub fn solve_net(game: &TokenGame, max_states: usize, weight: Option<LogWeight>) -> Result<NetFate, ModelError> {
    let mut graph = Graph::explore(game, max_states, game.is_monotone())?;
    if let Some(fate) = graph.cut.take() {
        return Ok(fate);
    }
    let classes = closed_classes(&graph.rates);
    if let Some(trap) = classes.iter().find(|class| class.iter().all(|&id| graph.is_vanishing[id as usize])) {
        return Ok(NetFate::TimelessTrap(graph.trace(game, trap[0] as usize)));
    }
    if let Some(dead) =
        classes.iter().map(|class| class[0] as usize).filter(|&id| graph.rates.columns(id).is_empty()).min()
    {
        return Ok(NetFate::Deadlock(graph.trace(game, dead)));
    }
    let [class] = &classes[..] else { return Ok(NetFate::SeveralClasses(classes.len())) };
    let members = || class.iter().map(|&id| id as usize);
    graph.markings.keep(class);
    let mut marking = Vec::new();
    let solved = match weight {
        Some(weight) => {
            let weigh = |slot| {
                graph.markings.read(slot, &mut marking);
                Wide::exp(weight(&marking))
            };
            Some(Stationary { probabilities: (0..class.len()).map(weigh).collect(), error: None })
        }
        None if class.len() == graph.rates.rows() => stationary(&graph.rates),
        None => stationary(&within(&graph.rates, class)),
    };
    let Some(Stationary { probabilities, error }) = solved else { return Ok(NetFate::NotConverged) };
    let tangible = || probabilities.iter().enumerate().filter(|&(slot, _)| !graph.is_vanishing[class[slot] as usize]);
    let total: Wide = tangible().map(|(_, p)| *p).sum();
    let mut throughputs = vec![0.0; game.firings.len()];
    for (id, &probability) in members().zip(&probabilities) {
        let share = probability / total;
        for (&at, &rate) in graph.fired[graph.rates.span(id)].iter().zip(graph.rates.values(id)) {
            throughputs[at as usize] += (share * rate.into()).to_f64();
        }
    }
    drop((graph.rates, graph.fired));
    let width = game.initial.len();
    let (mut numbers, mut local_states) = (vec![FxHashMap::default(); width], vec![Vec::new(); width]);
    let mut local = |(place, tokens): (usize, u32)| {
        *numbers[place].entry(tokens).or_insert_with(|| {
            local_states[place].push(State::at(ProcessId::from(0usize), tokens.into()));
            local_states[place].len() as u32 - 1
        })
    };
    let locals = tangible().flat_map(|(slot, _)| graph.markings.get(slot).enumerate()).map(&mut local).collect();
    let probabilities: Vec<Wide> = tangible().map(|(_, &p)| p / total).collect();
    Ok(NetFate::Equilibrium(
        Box::new(Equilibrium { locals, probabilities, local_states, throughputs: FxHashMap::default(), error }),
        throughputs,
    ))
}

/// The largest relative gap between the flows into and out of a marking, the number of markings checked, and whether
/// those are all. The net must have no immediate transitions, and be able to undo every firing.
pub fn check_net_balance(game: &TokenGame, weight: LogWeight) -> Result<(f64, usize, bool), ModelError> {
    let graph = Graph::explore(game, MAX_CHECKED, false)?;
    let (mut largest, mut before) = (0.0, Vec::new());
    for id in 0..graph.markings.len() {
        let marking = &graph.markings.get(id).collect::<Vec<_>>();
        let (own, mut inflow, mut outflow) = (weight(marking), 0.0, 0.0);
        for firing in &game.firings {
            outflow += game.rate(firing, marking)?;
            if moved(marking, &firing.outputs, &firing.inputs, &mut before).is_some() {
                inflow += Some(game.rate(firing, &before)?)
                    .filter(|&rate| rate > 0.0)
                    .map_or(0.0, |rate| rate * (weight(&before) - own).exp());
            }
        }
        largest = prodform_numeric::worst(largest, relative_gap(inflow, outflow));
    }
    Ok((largest, graph.parents.len(), graph.cut.is_none()))
}
