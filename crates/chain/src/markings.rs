//! The Markov chain of a net's reachable markings.
//!
//! A marking in which immediate transitions fire is given a stay like any other, with the weights as rates. Leaving
//! those stays out afterwards gives the exact distribution over the rest.

use prodform_model::{ActionId, ModelError};
use prodform_numeric::{Stationary, Wide, closed_classes, stationary};
use rustc_hash::FxHashMap;

use crate::Obstacle;
use crate::equilibrium::Equilibrium;
use crate::explore::within;
use crate::firing::TokenGame;
use crate::marking_graph::{Goal, Graph};
use crate::tangible::TokenCounts;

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
    /// Never for a fault in the model.
    OutOfReach(Obstacle),
}

/// The logarithm of a place's factor, for a number of tokens.
pub type LogWeight<'a> = &'a dyn Fn(usize, u32) -> f64;

/// Known weights spare the chain its linear system.
pub fn solve_net(game: &TokenGame, max_states: usize, weight: Option<LogWeight>) -> Result<NetFate, ModelError> {
    let (mut graph, cut) = Graph::explore(game, max_states, Goal::AllMarkings)?;
    if let Some(fate) = cut {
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
    let solved = match weight {
        Some(weight) => {
            let weigh = |slot| Wide::exp(graph.markings.get(slot).enumerate().map(|own| weight(own.0, own.1)).sum());
            Some(Stationary { probabilities: (0..class.len()).map(weigh).collect(), error: None })
        }
        None if class.len() == graph.rates.rows() => stationary(&graph.rates),
        None => stationary(&within(&graph.rates, class)),
    };
    let Some(Stationary { probabilities, error }) = solved else {
        return Ok(NetFate::OutOfReach(Obstacle::NotConverged));
    };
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
    let markings = || tangible().map(|(slot, _)| graph.markings.get(slot));
    let mut counts = TokenCounts::new(markings().take(1).flatten().collect());
    let mut locals = Vec::with_capacity(tangible().count() * game.initial.len());
    for marking in markings() {
        locals.extend(marking.enumerate().map(|(place, tokens)| counts.number(place, tokens)));
    }
    let local_states = (0..game.initial.len()).map(|place| counts.states(place).to_vec()).collect();
    let probabilities = tangible().map(|(_, &p)| p / total).collect();
    let chain = Equilibrium { locals, probabilities, local_states, throughputs: FxHashMap::default(), error };
    Ok(NetFate::Equilibrium(Box::new(chain), throughputs))
}
