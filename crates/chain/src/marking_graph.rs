//! Breadth-first search for the reachable markings of a net, those in which no time passes included.

use prodform_model::{ActionId, ModelError};
use prodform_numeric::Sparse;

use crate::explore::{report_search, state_limit};
use crate::firing::TokenGame;
use crate::markings::NetFate;
use crate::packed::StateSet;
use crate::{Obstacle, scout};

/// What a search is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// It stops as soon as it knows that they are too many.
    AllMarkings,
    NearestMarkings,
}

pub struct Graph {
    pub markings: StateSet,
    pub rates: Sparse<f64>,
    /// For each entry of `rates`, the transition that fires.
    pub fired: Vec<u32>,
    pub is_vanishing: Vec<bool>,
    /// For each marking, the one from which it was first reached, and by which transition.
    parents: Vec<(u32, u32)>,
}

impl Graph {
    /// Also says why the search stopped short, if it did.
    pub fn explore(game: &TokenGame, max_states: usize, goal: Goal) -> Result<(Self, Option<NetFate>), ModelError> {
        let (rates, fired, is_vanishing) = Default::default();
        let markings = StateSet::new(&game.initial);
        let mut graph = Self { markings, rates, fired, is_vanishing, parents: vec![(0, 0)] };
        let cut = match graph.search(game, state_limit(max_states, game.initial.len()), goal) {
            Ok(unbounded) => unbounded.map(NetFate::Unbounded),
            Err(Obstacle::Model(error)) => return Err(error),
            Err(obstacle) => Some(NetFate::OutOfReach(obstacle)),
        };
        Ok((graph, cut))
    }

    /// Gives a place if it stops because that is unbounded.
    fn search(&mut self, game: &TokenGame, limit: usize, goal: Goal) -> Result<Option<usize>, Obstacle> {
        let mut may_scout = goal == Goal::AllMarkings;
        let may_pump = may_scout && game.is_monotone();
        let (mut enabled, mut marking, mut reporter) = (Vec::new(), Vec::new(), None);
        while self.rates.rows() < self.markings.count() {
            let from = self.rates.rows();
            if let Some(place) = (may_pump && from.is_power_of_two()).then(|| self.pumped(from)).flatten() {
                return Ok(Some(place));
            }
            self.markings.read(from, &mut marking);
            self.is_vanishing.push(game.enabled(&marking, &mut enabled)?);
            self.markings.prefetch(from, enabled.iter().map(|own| game.firings[own.0].changes(&marking)));
            for &(at, rate) in &enabled {
                game.check_room(&game.firings[at], &marking)?;
                let id = self.markings.after(from, game.firings[at].changes(&marking));
                if id == limit {
                    return Err(Obstacle::TooLarge(limit));
                }
                self.parents.extend((id == self.parents.len()).then_some((from as u32, at as u32)));
                self.rates.push(id, rate);
                self.fired.push(at as u32);
            }
            self.rates.end_row();
            report_search(&mut reporter, from, self.markings.count());
            if may_scout && scout::is_due(&self.rates, limit) {
                may_scout = false;
                if self.scout(game, limit) {
                    let unbounded = may_pump.then(|| self.pumped(self.markings.count() - 1)).flatten();
                    return unbounded.map(Some).ok_or(Obstacle::TooLarge(limit));
                }
            }
        }
        Ok(None)
    }

    /// Whether a scout finds more than `limit` markings.
    fn scout(&self, game: &TokenGame, limit: usize) -> bool {
        let (mut enabled, mut marking) = (Vec::new(), Vec::new());
        scout::finds_too_many(&self.markings, self.rates.rows(), limit, |markings, from| {
            markings.read(from, &mut marking);
            game.enabled(&marking, &mut enabled).ok()?;
            markings.prefetch(from, enabled.iter().map(|own| game.firings[own.0].changes(&marking)));
            for firing in enabled.iter().map(|own| &game.firings[own.0]) {
                game.check_room(firing, &marking).ok()?;
                if markings.after(from, firing.changes(&marking)) == limit {
                    break;
                }
            }
            Some(())
        })
    }

    fn ancestors(&self, id: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(id), |&id| (id > 0).then(|| self.parents[id].0 as usize))
    }

    /// A shortest sequence of transitions from the first marking.
    pub fn trace(&self, game: &TokenGame, id: usize) -> Vec<ActionId> {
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
}
