//! The token game of a Petri net. A firing recomputes only the transitions that look at the places it changes.

use std::collections::BTreeMap;

use fastrand::Rng;
use prodform_analysis::Kind;
use prodform_chain::{Firing, TokenGame};
use prodform_model::net::Net;
use prodform_model::{ErrorKind, Instance, ModelError};

use crate::levels::Level;
use crate::outcome::{Estimates, Outcome};
use crate::run::{Halt, Plan, Simulator, default_events, run};
use crate::statistics::Record;
use crate::tally::{Cell, Tally};
use crate::tree::SumTree;

const MAX_IMMEDIATE_FIRINGS: usize = 5_000_000;

pub fn simulate(instance: &Instance, net: &Net, plan: &Plan, listed: usize) -> Result<Outcome, ModelError> {
    if let Some(unsaid) = net.unsaid.first() {
        return Err(ErrorKind::Unsupported.error(format!("the net cannot be simulated: {unsaid}")));
    }
    let game = TokenGame::new(instance, net)?;
    run(plan, default_events(net.places.len()), &|rng, tally| Tokens::new(&game, listed, rng, tally))
}

/// The transitions of one priority, or the timed ones.
struct Rank {
    members: Vec<usize>,
    rates: SumTree,
    /// Their rates are worked out only when no higher rank can fire, since only then need they have a value.
    stale: Vec<usize>,
    is_stale: Vec<bool>,
}

struct Place {
    level: Level,
    /// The transitions whose rates depend on it, by rank and position there.
    readers: Vec<(usize, usize)>,
    is_changed: bool,
}

struct Tokens<'a> {
    game: &'a TokenGame<'a>,
    marking: Vec<u32>,
    places: Vec<Place>,
    changed: Vec<usize>,
    /// The timed transitions first, then by rising priority.
    ranks: Vec<Rank>,
    actions: Vec<Cell>,
}

fn places_read(game: &TokenGame, firing: &Firing) -> Vec<usize> {
    let bounded = firing.outputs.iter().filter(|arc| game.capacities[arc.0].is_some());
    let arcs = firing.inputs.iter().chain(&firing.inhibitors).chain(bounded).map(|arc| arc.0);
    arcs.chain(firing.source.variables.iter().map(|own| own.1)).collect()
}

impl<'a> Tokens<'a> {
    fn new(game: &'a TokenGame<'a>, listed: usize, rng: &mut Rng, tally: &mut Tally) -> Result<Self, Halt> {
        let place = |name| Place { level: Level::new(name, listed, tally), readers: Vec::new(), is_changed: true };
        let mut places: Vec<Place> = game.net.place_names.texts().map(place).collect();
        let mut by_priority = BTreeMap::from([(None, Vec::new())]);
        game.firings.iter().enumerate().for_each(|(at, own)| by_priority.entry(own.priority).or_default().push(at));
        let mut ranks = Vec::new();
        for members in by_priority.into_values() {
            for (slot, &at) in members.iter().enumerate() {
                let read = places_read(game, &game.firings[at]);
                read.into_iter().for_each(|place| places[place].readers.push((ranks.len(), slot)));
            }
            let count = members.len();
            let (stale, is_stale) = ((0..count).collect(), vec![true; count]);
            ranks.push(Rank { members, rates: SumTree::new(count), stale, is_stale });
        }
        let actions = game.instance.model.action_names.texts().map(|_| tally.cell()).collect();
        let changed = (0..places.len()).collect();
        let mut tokens = Self { game, marking: game.initial.clone(), places, changed, ranks, actions };
        tokens.settle(rng, tally)?;
        Ok(tokens)
    }

    fn fire(&mut self, rank: usize, rng: &mut Rng, tally: &mut Tally) -> Result<&'a Firing<'a>, Halt> {
        let (game, rank) = (self.game, &self.ranks[rank]);
        let firing = &game.firings[rank.members[rank.rates.draw(rng)]];
        firing.inputs.iter().for_each(|&(place, weight)| self.marking[place] -= weight);
        for &(place, weight) in &firing.outputs {
            let full =
                || Halt::Full(format!("{} holds more than {} tokens", game.net.place_names.text(place), u32::MAX));
            self.marking[place] = self.marking[place].checked_add(weight).ok_or_else(full)?;
        }
        for &(at, _) in firing.inputs.iter().chain(&firing.outputs) {
            let place = &mut self.places[at];
            self.changed.extend((!std::mem::replace(&mut place.is_changed, true)).then_some(at));
            for &(rank, slot) in &place.readers {
                let rank = &mut self.ranks[rank];
                rank.stale.extend((!std::mem::replace(&mut rank.is_stale[slot], true)).then_some(slot));
            }
        }
        let (action, fed) = (firing.source.action, firing.source.feeds);
        std::iter::once(action)
            .chain(fed.filter(|&fed| fed != action))
            .for_each(|own| tally.count(self.actions[own.index()]));
        Ok(firing)
    }

    /// The highest rank that can fire, or else 0.
    fn foremost(&mut self) -> Result<usize, ModelError> {
        for (at, rank) in self.ranks.iter_mut().enumerate().rev() {
            for slot in rank.stale.drain(..) {
                rank.rates.set(slot, self.game.rate(&self.game.firings[rank.members[slot]], &self.marking)?);
                rank.is_stale[slot] = false;
            }
            if rank.rates.total() > 0.0 {
                return Ok(at);
            }
        }
        Ok(0)
    }

    /// Fires immediate transitions until time can pass.
    fn settle(&mut self, rng: &mut Rng, tally: &mut Tally) -> Result<(), Halt> {
        let mut fired = 0;
        while let rank @ 1.. = self.foremost()? {
            let action = self.fire(rank, rng, tally)?.source.action;
            fired += 1;
            if fired == MAX_IMMEDIATE_FIRINGS {
                let name = self.game.instance.model.action_names.text(action);
                let message = format!(
                    "immediate transitions such as `{name}` fired {fired} times in a row, so time seems to have stopped"
                );
                return Err(Halt::Because(Kind::TimelessTrap.because(message).into()));
            }
        }
        for at in self.changed.drain(..) {
            self.places[at].level.set(self.marking[at].into(), tally);
            self.places[at].is_changed = false;
        }
        Ok(())
    }
}

impl Simulator for Tokens<'_> {
    fn rate(&self) -> f64 {
        self.ranks[0].rates.total()
    }

    fn step(&mut self, rng: &mut Rng, tally: &mut Tally) -> Result<(), Halt> {
        self.fire(0, rng, tally)?;
        self.settle(rng, tally)
    }

    fn state(&self) -> String {
        self.game.net.show_marking(self.marking.iter().copied())
    }

    fn estimates(&self, record: &Record) -> Estimates {
        let place =
            |(name, own): (&str, &Place)| (name.into(), own.level.component(name, own.level.busy(record), record));
        let action = |(name, &cell): (&str, &Cell)| {
            (name.into(), record.mean(record.totals(cell), format_args!("throughput({name})")))
        };
        Estimates {
            components: self.game.net.place_names.texts().zip(&self.places).map(place).collect(),
            throughputs: self.game.instance.model.action_names.texts().zip(&self.actions).map(action).collect(),
            ..Estimates::default()
        }
    }
}
