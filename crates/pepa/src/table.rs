//! The states and moves of one component, worked out as they are needed. An array's copies are only counted.

use std::collections::BTreeMap;
use std::ops::Range;

use prodform_chain::Obstacle;
use prodform_model::{ErrorKind, Model, ModelError, Span, State};
use rustc_hash::FxHashMap;

use crate::system::{Component, Offer, Rate, counts, no_copies, with_copies};

/// Bounds the work on one move that all the copies of an array take together.
const MAX_OUTCOMES: usize = 2_000_000;

#[derive(Clone, Copy)]
pub(crate) struct Move {
    /// Its target is a state of the whole component.
    pub offer: Offer,
    /// How many copies can make it.
    pub copies: u32,
}

pub(crate) struct Table<'a> {
    component: &'a Component,
    pub states: Vec<State>,
    numbers: FxHashMap<State, u32>,
    ranges: Vec<Option<Range<usize>>>,
    moves: Vec<Move>,
}

impl<'a> Table<'a> {
    pub fn new(component: &'a Component) -> Self {
        let (states, numbers, ranges, moves) = Default::default();
        let mut table = Self { component, states, numbers, ranges, moves };
        table.number(with_copies(&no_copies(), 0, component.copies.into()));
        table
    }

    fn number(&mut self, state: State) -> u32 {
        *self.numbers.entry(state).or_insert_with_key(|state| {
            self.states.push(state.clone());
            self.ranges.push(None);
            self.states.len() as u32 - 1
        })
    }

    pub fn moves(&mut self, model: &Model, from: u32) -> Result<&[Move], Obstacle> {
        if let Some(range) = self.ranges[from as usize].clone() {
            return Ok(&self.moves[range]);
        }
        let (component, state, start) = (self.component, self.states[from as usize].clone(), self.moves.len());
        for (local, copies) in counts(&state) {
            for offer in component.states[local].offers.iter().filter(|own| !component.shared.contains(&own.action)) {
                let target = self.number(with_copies(&with_copies(&state, local, -1), offer.target as usize, 1));
                self.moves.push(Move { offer: Offer { target, ..*offer }, copies });
            }
        }
        for &action in &component.shared {
            let offers =
                |local: usize| Vec::from_iter(component.states[local].offers.iter().filter(|own| own.action == action));
            let groups: Vec<_> = counts(&state).map(|(local, copies)| (offers(local), copies)).collect();
            if groups.iter().all(|(offers, _)| !offers.is_empty()) {
                self.add_joint_moves(model, &groups)?;
            }
        }
        self.ranges[from as usize] = Some(start..self.moves.len());
        Ok(&self.moves[start..])
    }

    /// Every copy picks one of its offers, and the slowest sets the pace.
    fn add_joint_moves(&mut self, model: &Model, groups: &[(Vec<&Offer>, u32)]) -> Result<(), Obstacle> {
        let value = |offer: &Offer| if let Rate::Fixed(value, _) = offer.rate { value } else { 0.0 };
        let (mut outcomes, mut paces, mut work) = (BTreeMap::from([(no_copies(), 1.0)]), Vec::new(), 0);
        for (offers, copies) in groups {
            if let Some(odd) = offers.iter().find(|own| own.passive != offers[0].passive) {
                return Err(mixed(model, odd.action, odd.span).into());
            }
            let total: f64 = offers.iter().map(|own| value(own)).sum();
            paces.push((offers[0].passive, total, offers[0]));
            let at_once = if offers.iter().all(|own| own.target == offers[0].target) { *copies } else { 1 };
            for _ in 0..copies / at_once {
                work += outcomes.len() * offers.len();
                if work > MAX_OUTCOMES {
                    return Err(Obstacle::TooLarge(MAX_OUTCOMES));
                }
                for (state, share) in std::mem::take(&mut outcomes) {
                    for offer in offers {
                        *outcomes.entry(with_copies(&state, offer.target as usize, at_once.into())).or_insert(0.0) +=
                            share * value(offer) / total;
                    }
                }
            }
        }
        let Some((_, pace, slowest)) = paces.into_iter().min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))) else {
            return Ok(());
        };
        for (state, share) in outcomes.into_iter().filter(|own| own.1 * pace > 0.0) {
            let offer = Offer { rate: Rate::Fixed(share * pace, None), target: self.number(state), ..*slowest };
            self.moves.push(Move { offer, copies: 1 });
        }
        Ok(())
    }
}

pub(crate) fn mixed(model: &Model, action: prodform_model::ActionId, span: Span) -> ModelError {
    let message = format!(
        "`{}` is offered both actively and passively at once, so it has no apparent rate",
        model.action_names.text(action)
    );
    ErrorKind::Definition
        .at(span, message)
        .help("let the passive side cooperate with the active one, or give them different actions")
}
