//! The chain of a net's tangible markings: those in which time passes.

use std::collections::{BTreeMap, BTreeSet};

use prodform_model::{ProcessId, State};

use crate::Obstacle;
use crate::dynamics::{Changes, Dynamics, Transition};
use crate::firing::TokenGame;
use crate::numbering::Numbering;

/// Immediate transitions are followed until less than this probability is left, but for at most so many firings.
const NEGLIGIBLE: f64 = 1e-18;
const MAX_FIRINGS: usize = 1_000_000;

/// The numbers of tokens in each place, as the local states of a component.
pub struct TokenCounts {
    first: Vec<u32>,
    places: Vec<Numbering>,
}

impl TokenCounts {
    /// The tokens of the `first` marking get the number 0.
    pub fn new(first: Vec<u32>) -> Self {
        let mut places: Vec<_> = first.iter().map(|_| Numbering::default()).collect();
        places.iter_mut().zip(&first).for_each(|(place, &tokens)| _ = place.number(&as_state(tokens)));
        Self { first, places }
    }

    #[inline]
    pub fn number(&mut self, place: usize, tokens: u32) -> u32 {
        if tokens == self.first[place] { 0 } else { self.places[place].number(&as_state(tokens)) }
    }

    fn tokens(&self, place: usize, number: u32) -> u32 {
        if number == 0 { self.first[place] } else { self.states(place)[number as usize].index(0) as u32 }
    }

    pub fn states(&self, place: usize) -> &[State] {
        self.places[place].states()
    }

    fn changes(&mut self, from: &[u32], to: &[u32]) -> Changes {
        let changed = (0..to.len()).filter(|&place| from[place] != to[place]);
        changed.map(|place| (place as u32, self.number(place, to[place]))).collect()
    }
}

pub fn as_state(tokens: u32) -> State {
    State::at(ProcessId::default(), tokens.into())
}

/// Each place is a component.
pub struct Tangible<'a> {
    game: &'a TokenGame<'a>,
    counts: TokenCounts,
}

impl<'a> Tangible<'a> {
    /// The first marking may lead to several tangible ones. All but the initial state are given as changes to it.
    pub fn new(game: &'a TokenGame<'a>) -> Result<(Self, Vec<Changes>), Obstacle> {
        let mut starts = settle(game, game.initial.clone())?.into_keys();
        let first = starts.next().ok_or_else(timeless)?;
        let mut counts = TokenCounts::new(first.clone());
        let others = starts.map(|start| counts.changes(&first, &start)).collect();
        Ok((Self { game, counts }, others))
    }
}

impl Dynamics for Tangible<'_> {
    fn width(&self) -> usize {
        self.game.initial.len()
    }

    fn transitions(&mut self, locals: &[u32], emit: &mut dyn FnMut(&Transition)) -> Result<(), Obstacle> {
        let (game, mut enabled, mut immediate) = (self.game, Vec::new(), Vec::new());
        let marking = Vec::from_iter(locals.iter().enumerate().map(|(place, &own)| self.counts.tokens(place, own)));
        let mut next = marking.clone();
        game.enabled(&marking, &mut enabled)?;
        for (firing, rate) in enabled.into_iter().map(|(at, rate)| (&game.firings[at], rate)) {
            let mut offer = |changes, rate| emit(&Transition::plain(firing.source.action, rate, changes));
            game.check_room(firing, &marking)?;
            firing.changes(&marking).for_each(|(place, tokens)| next[place as usize] = tokens);
            if game.enabled_from(Some(0), &next, &mut immediate)? {
                for (to, share) in settle(game, next.clone())? {
                    offer(self.counts.changes(&marking, &to), rate * share);
                }
            } else {
                let numbered = |(place, tokens)| (place, self.counts.number(place as usize, tokens));
                offer(firing.changes(&marking).map(numbered).collect(), rate);
            }
            firing.effect.iter().for_each(|&(place, _)| next[place] = marking[place]);
        }
        Ok(())
    }

    fn local_states(&self, position: usize) -> &[State] {
        self.counts.states(position)
    }
}

fn timeless() -> Obstacle {
    Obstacle::Exceeds(format!(
        "immediate transitions fire for ever, or more than {MAX_FIRINGS} times before time passes"
    ))
}

/// Where the immediate transitions lead from a marking, with the probabilities.
fn settle(game: &TokenGame, marking: Vec<u32>) -> Result<BTreeMap<Vec<u32>, f64>, Obstacle> {
    let (mut found, mut round) = (BTreeMap::new(), BTreeMap::from([(marking, 1.0)]));
    let (mut passed, mut enabled, mut firings) = (BTreeSet::new(), Vec::new(), 0);
    while !round.is_empty() {
        for (marking, probability) in std::mem::take(&mut round) {
            if !game.enabled_from(Some(0), &marking, &mut enabled)? {
                *found.entry(marking).or_insert(0.0) += probability;
            } else if probability > NEGLIGIBLE || passed.insert(marking.clone()) {
                let total: f64 = enabled.iter().map(|own| own.1).sum();
                for &(at, weight) in &enabled {
                    let mut next = marking.clone();
                    game.check_room(&game.firings[at], &marking)?;
                    game.firings[at].changes(&marking).for_each(|(place, tokens)| next[place as usize] = tokens);
                    *round.entry(next).or_insert(0.0) += probability * weight / total;
                }
                firings += enabled.len();
                if firings > MAX_FIRINGS {
                    return Err(timeless());
                }
            }
        }
    }
    if found.is_empty() { Err(timeless()) } else { Ok(found) }
}
