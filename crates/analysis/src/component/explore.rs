//! Builds the diagram of a component by visiting its states.

use std::collections::BTreeSet;

use prodform_model::{ComponentId, Rule, State, Target};
use rustc_hash::FxHashMap;

use super::Trouble;
use super::diagram::{Diagram, Kind, Transition, constant_shares, normalise_weights};
use super::horizon::horizon;
use super::line::Builder;
use crate::finding::{self, Finding, name};
use crate::scalar::{Coefficient, Scalar};

/// A component that has to be cut off keeps at most this many states.
const MAX_CUT_STATES: usize = 300_000;
/// A limit on states allows this many moves for each.
const MOVES_PER_STATE: usize = 20;
pub const MAX_CUT_MOVES: usize = MOVES_PER_STATE * MAX_CUT_STATES;

pub struct Exploration<'a, S> {
    pub diagram: Diagram<'a, S>,
    /// The indices that left the bounds, by position, and whether upwards.
    pub escapes: BTreeSet<(usize, bool)>,
    /// The largest finite end of the range of a reset.
    pub reset_extent: i64,
}

/// What to do with a state: keep it, or name the index that is out of bounds and perhaps a state to stand in.
pub type Bounds<'b> = dyn Fn(&State) -> Option<(usize, Option<State>)> + 'b;

/// Bounds each index by the radius for its position.
fn within(radius: impl Fn(usize) -> i64) -> impl Fn(&State) -> Option<(usize, Option<State>)> {
    move |state| Some((state.indices.iter().enumerate().position(|(at, index)| index.abs() > radius(at))?, None))
}

impl<S> Exploration<'_, S> {
    /// The one index that left the bounds, if it did so upwards.
    pub fn level(&self) -> Option<usize> {
        self.escapes.first().filter(|&&(_, upwards)| upwards && self.escapes.len() == 1).map(|&(position, _)| position)
    }
}

impl<'a> Builder<'a> {
    /// Looks ever further out, until the component is seen to be finite or a ladder, or has to be cut off.
    pub(super) fn by_exploration<S: Scalar>(
        &self,
        component: ComponentId,
        initial: &State,
        least_radius: i64,
    ) -> Result<Diagram<'a, S>, Trouble> {
        let model = self.algebra.instance.model;
        let visit = |bounds: &Bounds| self.explore::<S>(component, initial, bounds, self.max_states);
        if model.rules_of(component).all(|rule| model.step(rule).variables().next().is_none()) {
            return Ok(visit(&|_| None)?.diagram);
        }
        let reach = horizon(self.algebra.instance, model.rules_of(component));
        let near = (initial.distance_from_zero() as i64).saturating_add(24);
        let (mut radius, mut candidates) = (near, Vec::new());
        let (found, regular_from) = 'search: loop {
            // Several indices escaped. If all but one are phases, few levels are enough to see that.
            for level in candidates.iter().copied().map(Some).chain([None]) {
                let found = visit(&within(|at| if Some(at) == level { near } else { radius }))?;
                if found.escapes.is_empty() {
                    return Ok(found.diagram);
                }
                if let Some(position) = found.level().filter(|&own| level.is_none_or(|level| level == own)) {
                    match self.ladder(initial, position, radius, &found.diagram)? {
                        Ok(Diagram { kind: Kind::Ladder { first, block, .. }, .. }) if least_radius > 0 => {
                            break 'search (found, Some(first + 2 * block));
                        }
                        Ok(diagram) => return Ok(diagram),
                        Err(None) if !(found.diagram.is_crowded() && self.rises_far_out(&found)) => {}
                        Err(regular_from) => break 'search (found, regular_from),
                    }
                }
                if level.is_none() {
                    if radius > reach.extent.saturating_mul(2) {
                        break 'search (found, None);
                    }
                    let rising = found.escapes.iter().filter(|&&(_, upwards)| upwards && found.escapes.len() > 1);
                    candidates = rising.map(|&(position, _)| position).collect();
                    break;
                }
            }
            radius = radius.saturating_mul(4);
        };
        let extent = regular_from.unwrap_or(reach.extent);
        let radius = radius.max(least_radius).max(extent.saturating_add(4).saturating_mul(4));
        let representative = regular_from.is_some() || reach.tame;
        let is_endless = (representative && found.diagram.is_alone(model) && self.rises_far_out(&found))
            || regular_from.zip(found.level()).is_some_and(|(from, at)| found.diagram.climbs_unaided(model, at, from));
        drop(found);
        let limit = self.max_states.min(MAX_CUT_STATES);
        match self.explore(component, initial, &within(|_| radius), limit) {
            Ok(Exploration { mut diagram, .. }) => {
                diagram.kind = Kind::Cut { radius, representative };
                Ok(diagram)
            }
            Err(Trouble::Unsuitable(why)) if is_endless => {
                let message = format!("{} before it can be cut off, and no exact method fits it", why.message);
                Err(Trouble::Overwhelming(Finding { message, ..why }))
            }
            Err(trouble) => Err(trouble),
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
        // A batch of any size often has one rate.
        let batches = instance.model.rules_of(component).filter(|rule| instance.model.step(rule).free.is_some());
        let constant = |rule| Some((std::ptr::from_ref(rule), S::rate(self.algebra, rule, &[]).ok()?));
        let known: FxHashMap<_, _> = batches.filter(|rule| !self.rate_varies(rule)).filter_map(constant).collect();
        let rate = |rule: &Rule, scope: &[_]| match known.get(&std::ptr::from_ref(rule)) {
            Some(rate) => Ok(rate.clone()),
            None => S::rate(self.algebra, rule, scope),
        };
        while let Some(state) = states.get(rows.len()) {
            let (from, mut row) = (rows.len() as u32, Vec::new());
            for step in instance.moves_with(state, rate)? {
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
            let max_moves = MOVES_PER_STATE * limit.max(100_000);
            if states.len() > limit || transitions + resets.len() * states.len() > max_moves {
                let excess =
                    if states.len() > limit { format!("{limit} states") } else { format!("{max_moves} moves") };
                let message = format!("{} alone has more than {excess} to visit", name(instance.model, component));
                let why = |message| finding::Kind::TooLarge.about(component, message);
                return Err(match states.len() > self.max_states && diagram.is_alone(instance.model) {
                    true => Trouble::Overwhelming(why(message + "; `--max-states` raises the limit of `solve`")),
                    false => why(message).into(),
                });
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
