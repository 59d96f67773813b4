//! Builds the diagram of a component by visiting its states.

use std::collections::BTreeSet;

use prodform_model::{ComponentId, State, Target};
use rustc_hash::FxHashMap;

use super::Trouble;
use super::diagram::{Diagram, Kind, Transition, constant_shares, normalise_weights};
use super::horizon::horizon;
use super::line::Builder;
use crate::finding::{self, name};
use crate::scalar::{Coefficient, Scalar};

/// A component that has to be cut off keeps at most this many states.
const MAX_CUT_STATES: usize = 300_000;

pub struct Exploration<'a, S> {
    pub diagram: Diagram<'a, S>,
    /// The indices that left the bounds, by position, and whether upwards.
    pub escapes: BTreeSet<(usize, bool)>,
    /// The largest finite end of the range of a reset.
    pub reset_extent: i64,
}

/// What to do with a state: keep it, or name the index that is out of bounds and perhaps a state to stand in.
pub type Bounds<'b> = dyn Fn(&State) -> Option<(usize, Option<State>)> + 'b;

pub fn within(radius: i64) -> impl Fn(&State) -> Option<(usize, Option<State>)> {
    move |state| Some((state.indices.iter().position(|index| index.abs() > radius)?, None))
}

impl<'a> Builder<'a> {
    pub(super) fn by_exploration<S: Scalar>(
        &self,
        component: ComponentId,
        initial: &State,
        least_radius: i64,
    ) -> Result<Diagram<'a, S>, Trouble> {
        let model = self.algebra.instance.model;
        if model.rules_of(component).all(|rule| model.step(rule).variables().next().is_none()) {
            return Ok(self.explore(component, initial, &|_| None, self.max_states)?.diagram);
        }
        let reach = horizon(self.algebra.instance, model.rules_of(component));
        let mut radius = (initial.distance_from_zero() as i64).saturating_add(24);
        loop {
            let found = self.explore::<S>(component, initial, &within(radius), self.max_states)?;
            let mut regular_from = None;
            match found.escapes.iter().collect::<Vec<_>>()[..] {
                [] => return Ok(found.diagram),
                [&(position, true)] => match self.ladder(component, initial, position, radius, found.diagram)? {
                    Ok(Diagram { kind: Kind::Ladder { first, block, .. }, .. }) if least_radius > 0 => {
                        regular_from = Some(first + 2 * block);
                    }
                    Ok(diagram) => return Ok(diagram),
                    Err(level) => regular_from = level,
                },
                _ => {}
            }
            let settled = regular_from.or((radius > reach.extent.saturating_mul(2)).then_some(reach.extent));
            if let Some(extent) = settled {
                let radius = radius.max(least_radius).max(extent.saturating_add(4).saturating_mul(4));
                let limit = self.max_states.min(MAX_CUT_STATES);
                let mut diagram = self.explore(component, initial, &within(radius), limit)?.diagram;
                diagram.kind = Kind::Cut { radius, representative: regular_from.is_some() || reach.tame };
                return Ok(diagram);
            }
            radius = radius.saturating_mul(4);
        }
    }

    pub(super) fn explore<S: Scalar>(
        &self,
        component: ComponentId,
        initial: &State,
        bounds: &Bounds,
        limit: usize,
    ) -> Result<Exploration<'a, S>, Trouble> {
        let instance = self.algebra.instance;
        let mut diagram = Diagram::empty(instance.model, component, Kind::Finite);
        let (mut states, mut ids) = (vec![initial.clone()], FxHashMap::from_iter([(initial.clone(), 0u32)]));
        let (mut rows, mut resets, mut escapes) = (Vec::new(), Vec::new(), BTreeSet::new());
        let mut transitions = 0;
        while let Some(state) = states.get(rows.len()) {
            let (from, mut row) = (rows.len() as u32, Vec::new());
            for step in instance.moves_with(state, |rule, scope| S::rate(self.algebra, rule, scope))? {
                let (label, coefficient) = (diagram.label(step.rule), Coefficient::Constant(step.rate));
                let mut transition =
                    Transition { label, to: from, step: 0, outside: false, resets: false, coefficient };
                let target = match step.target {
                    Target::State(target) => target,
                    Target::Equilibrium(process, range) => {
                        resets.push((rows.len(), process, range, Transition { resets: true, ..transition }));
                        continue;
                    }
                };
                let target = bounds(&target).map_or(Some(target.clone()), |(position, stand_in)| {
                    escapes.insert((position, target.index(position) > 0));
                    transition.outside = true;
                    stand_in
                });
                if let Some(target) = target {
                    transition.to = *ids.entry(target).or_insert_with_key(|target| {
                        states.push(target.clone());
                        states.len() as u32 - 1
                    });
                }
                row.push(transition);
            }
            transitions += row.len();
            rows.push(row);
            if states.len() > limit || transitions + resets.len() * states.len() > 20 * limit.max(100_000) {
                let message =
                    format!("{} alone has more than {limit} states to visit", name(instance.model, component));
                return Err(finding::Kind::TooLarge.about(component, message).into());
            }
        }
        let ends = resets.iter().flat_map(|(_, _, range, _)| [*range.start(), *range.end()]);
        let reset_extent = ends.filter(|end| end.abs() < prodform_algebra::FAR).max().unwrap_or(0);
        for (from, process, range, transition) in resets {
            let targets = (0..).zip(&states).filter(|(_, s)| s.process == process && range.contains(&s.index(0)));
            rows[from].extend(targets.map(|(to, _)| Transition { to, ..transition.clone() }));
        }
        diagram.transitions.reserve_exact(rows.iter().map(Vec::len).sum());
        for (state, mut row) in states.into_iter().zip(rows) {
            normalise_weights(&mut row, constant_shares);
            diagram.transitions.append(&mut row);
            diagram.end_node(state);
        }
        Ok(Exploration { diagram, escapes, reset_extent })
    }
}
