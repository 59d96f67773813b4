//! The states and moves of one component, worked out as they are needed. An array's copies are only counted.

use std::collections::BTreeMap;
use std::ops::Range;

use prodform_chain::{Numbering, Obstacle};
use prodform_model::{Model, State};

use crate::system::{Component, Offer, add_copies, counts, state_with};

/// Bounds the work on one move that all the copies of an array take together.
const MAX_WORK: usize = 2_000_000;

#[derive(Clone, Copy)]
pub(crate) struct Move<'a> {
    /// If all the copies move together, an offer of the slowest.
    pub offer: &'a Offer,
    /// Of all the copies together. Zero if it is functional.
    pub rate: f64,
    /// How many copies can make it alone. Zero if they make it together.
    pub copies: u32,
    /// A state of the whole component.
    pub target: u32,
}

/// An offer that the copies take together, with the state that makes it and the copies in that state.
type Joint<'a> = (&'a Offer, usize, u32);

pub(crate) struct Table<'a> {
    component: &'a Component,
    numbering: Numbering,
    /// By state, as far as any has been looked into.
    ranges: Vec<Option<Range<usize>>>,
    moves: Vec<Move<'a>>,
}

impl<'a> Table<'a> {
    pub fn new(component: &'a Component) -> Self {
        let mut numbering = Numbering::default();
        numbering.number(&state_with([(0, component.copies)]));
        Self { component, numbering, ranges: Vec::new(), moves: Vec::new() }
    }

    pub fn states(&self) -> &[State] {
        self.numbering.states()
    }

    #[inline]
    pub fn moves(&mut self, model: &Model, from: u32) -> Result<&[Move<'a>], Obstacle> {
        let range = match self.ranges.get(from as usize) {
            Some(Some(range)) => range.clone(),
            _ => self.add_moves(model, from as usize)?,
        };
        Ok(&self.moves[range])
    }

    fn add_moves(&mut self, model: &Model, from: usize) -> Result<Range<usize>, Obstacle> {
        let (component, state, start) = (self.component, self.states()[from].clone(), self.moves.len());
        let (mut next, mut joint) = (state_with([]), Vec::new());
        for (local, copies) in counts(&state) {
            for offer in &component.states[local].offers {
                if component.shares_within(offer.action) {
                    joint.push((offer, local, copies));
                    continue;
                }
                next.indices.clear();
                next.indices.extend_from_slice(&state.indices);
                add_copies(&mut next, local, -1);
                add_copies(&mut next, offer.target as usize, 1);
                let (rate, target) = (offer.fixed_rate() * f64::from(copies), self.numbering.number(&next));
                self.moves.push(Move { offer, rate, copies, target });
            }
        }
        joint.sort_by_key(|own| own.0.action);
        for same in joint.chunk_by(|a, b| a.0.action == b.0.action) {
            let groups: Vec<_> = same.chunk_by(|a, b| a.1 == b.1).collect();
            if groups.len() == counts(&state).count() {
                self.add_joint_moves(model, &groups)?;
            }
        }
        self.ranges.resize(self.ranges.len().max(from + 1), None);
        Ok(self.ranges[from].insert(start..self.moves.len()).clone())
    }

    /// Every copy picks one of its offers, and the slowest sets the pace. Each group is of one state.
    fn add_joint_moves(&mut self, model: &Model, groups: &[&[Joint<'a>]]) -> Result<(), Obstacle> {
        let (mut outcomes, mut paces, mut work) = (BTreeMap::from([(state_with([]), 1.0)]), Vec::new(), 0);
        for group in groups {
            let ((first, _, copies), offers) = (group[0], || group.iter().map(|own| own.0));
            if let Some(odd) = offers().find(|own| own.passive != first.passive) {
                return Err(odd.mixed(model).into());
            }
            let total: f64 = offers().map(Offer::fixed_rate).sum();
            paces.push((first, total));
            let at_once = if offers().all(|own| own.target == first.target) { copies } else { 1 };
            for _ in 0..copies / at_once {
                work += outcomes.len() * group.len();
                if work > MAX_WORK {
                    let (name, action) = (&self.component.name, model.action_names.text(first.action));
                    return Err(Obstacle::Exceeds(format!(
                        "the copies of {name} can take `{action}` together in too many ways"
                    )));
                }
                for (state, share) in std::mem::take(&mut outcomes) {
                    for offer in offers() {
                        let mut next = state.clone();
                        add_copies(&mut next, offer.target as usize, at_once.into());
                        *outcomes.entry(next).or_insert(0.0) += share * offer.fixed_rate() / total;
                    }
                }
            }
        }
        let slowest = paces.into_iter().min_by(|a, b| a.0.passive.cmp(&b.0.passive).then(a.1.total_cmp(&b.1)));
        let Some((offer, pace)) = slowest else { return Ok(()) };
        for (state, share) in outcomes.into_iter().filter(|own| own.1 * pace > 0.0) {
            self.moves.push(Move { offer, rate: share * pace, copies: 0, target: self.numbering.number(&state) });
        }
        Ok(())
    }
}
