//! The Markov chain of a net's reachable markings.
//!
//! A marking in which immediate transitions fire is given a stay like any other, with the weights as rates. Leaving
//! those stays out afterwards gives the exact distribution over the rest.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use prodform_model::{ActionId, ModelError, ProcessId, State};
use prodform_numeric::{Sparse, Stationary, Wide, closed_classes, relative_gap, stationary};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::equilibrium::Equilibrium;
use crate::explore::Space;
use crate::firing::{TokenGame, moved};

const MAX_STORED: usize = 100_000_000;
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
    width: usize,
    tokens: Vec<u32>,
    rates: Sparse<f64>,
    is_vanishing: Vec<bool>,
    /// For each marking, the one from which it was first reached, and by which transition.
    parents: Vec<(usize, usize)>,
    /// Why the search stopped short.
    cut: Option<NetFate>,
}

impl Graph {
    fn marking(&self, id: usize) -> &[u32] {
        &self.tokens[id * self.width..][..self.width]
    }

    fn ancestors(&self, id: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(id), |&id| (id > 0).then(|| self.parents[id].0))
    }

    fn trace(&self, game: &TokenGame, id: usize) -> Vec<ActionId> {
        let mut actions: Vec<_> =
            self.ancestors(id).filter(|&id| id > 0).map(|id| game.firings[self.parents[id].1].source.action).collect();
        actions.reverse();
        actions
    }

    /// A place in which a marking exceeds an earlier one on its path, while having at least as many in all.
    fn pumped(&self, id: usize) -> Option<usize> {
        let pairs = |earlier| self.marking(id).iter().zip(self.marking(earlier));
        self.ancestors(id)
            .filter(|&earlier| pairs(earlier).all(|(now, then)| now >= then))
            .find_map(|earlier| pairs(earlier).position(|(now, then)| now > then))
    }

    fn explore(game: &TokenGame, limit: usize, stops_if_unbounded: bool) -> Result<Self, ModelError> {
        let (width, tokens) = (game.initial.len(), game.initial.clone());
        let mut graph = Self {
            width,
            tokens,
            rates: Sparse::default(),
            is_vanishing: Vec::new(),
            parents: vec![(0, 0)],
            cut: None,
        };
        let (limit, mut known) = (limit.min(MAX_STORED / width.max(1)), HashTable::new());
        known.insert_unique(FxBuildHasher.hash_one(graph.marking(0)), 0usize, |_| 0);
        let (mut enabled, mut next) = (Vec::new(), Vec::new());
        while graph.rates.rows() < graph.parents.len() && graph.cut.is_none() {
            let from = graph.rates.rows();
            graph.is_vanishing.push(game.enabled(graph.marking(from), &mut enabled)?);
            for &(at, rate) in &enabled {
                if moved(graph.marking(from), &game.firings[at].inputs, &game.firings[at].outputs, &mut next).is_none()
                    || graph.parents.len() > limit
                {
                    graph.cut = Some(NetFate::TooLarge(limit));
                    break;
                }
                let entry = known.entry(
                    FxBuildHasher.hash_one(&next[..]),
                    |&id| graph.marking(id) == next,
                    |&id| FxBuildHasher.hash_one(graph.marking(id)),
                );
                let id = *entry.or_insert(graph.parents.len()).get();
                if id == graph.parents.len() {
                    graph.tokens.extend(&next);
                    graph.parents.push((from, at));
                }
                graph.rates.push(id, rate);
            }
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
    let mut slots = vec![0; graph.parents.len()];
    members().enumerate().for_each(|(slot, id)| slots[id] = slot);
    let solved = match weight {
        Some(weight) => Some(Stationary {
            probabilities: members().map(|id| Wide::exp(weight(graph.marking(id)))).collect(),
            error: None,
        }),
        None => {
            stationary(&Sparse::from_rows(members().map(|id| graph.rates.row(id).map(|(to, rate)| (slots[to], rate)))))
        }
    };
    let Some(Stationary { probabilities, error }) = solved else { return Ok(NetFate::NotConverged) };
    let tangible = || members().zip(&probabilities).filter(|(id, _)| !graph.is_vanishing[*id]);
    let total: Wide = tangible().map(|(_, p)| *p).sum();
    let (mut throughputs, mut enabled) = (vec![0.0; game.firings.len()], Vec::new());
    for (id, &probability) in members().zip(&probabilities) {
        game.enabled(graph.marking(id), &mut enabled)?;
        enabled.iter().for_each(|&(at, rate)| throughputs[at] += (probability / total * rate.into()).to_f64());
    }
    let (mut numbers, mut local_states) = (vec![FxHashMap::default(); graph.width], vec![Vec::new(); graph.width]);
    let mut local = |(place, &tokens): (usize, &u32)| {
        *numbers[place].entry(tokens).or_insert_with(|| {
            local_states[place].push(State::at(ProcessId::from(0usize), tokens.into()));
            local_states[place].len() as u32 - 1
        })
    };
    let locals = tangible().flat_map(|(id, _)| graph.marking(id).iter().enumerate()).map(&mut local).collect();
    let probabilities: Vec<Wide> = tangible().map(|(_, &p)| p / total).collect();
    let space = Space::listed(graph.width, locals, probabilities.len());
    Ok(NetFate::Equilibrium(
        Box::new(Equilibrium { space, probabilities, local_states, throughputs: FxHashMap::default(), error }),
        throughputs,
    ))
}

/// The largest relative gap between the flows into and out of a marking, the number of markings checked, and whether
/// those are all. The net must have no immediate transitions, and be able to undo every firing.
pub fn check_net_balance(game: &TokenGame, weight: LogWeight) -> Result<(f64, usize, bool), ModelError> {
    let graph = Graph::explore(game, MAX_CHECKED, false)?;
    let (mut largest, mut before) = (0.0, Vec::new());
    for marking in (0..graph.parents.len()).map(|id| graph.marking(id)) {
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
