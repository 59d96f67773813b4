//! Builds the diagram of a component by visiting its states.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use prodform_chain::Numbering;
use prodform_model::{ComponentId, Model, Move, ProcessId, Rule, State, Target};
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
        let (mut numbering, mut resets, mut escapes) = (Numbering::default(), Vec::new(), BTreeSet::new());
        let mut from = numbering.number(initial);
        // A batch of any size often has one rate.
        let batches = instance.model.rules_of(component).filter(|rule| instance.model.step(rule).free.is_some());
        let constant = |rule| Some((std::ptr::from_ref(rule), S::rate(self.algebra, rule, &[]).ok()?));
        let known: FxHashMap<_, _> = batches.filter(|rule| !self.rate_varies(rule)).filter_map(constant).collect();
        let rate = |rule: &Rule, scope: &[_]| match known.get(&std::ptr::from_ref(rule)) {
            Some(rate) => Ok(rate.clone()),
            None => S::rate(self.algebra, rule, scope),
        };
        while let Some(state) = numbering.states().get(from as usize).cloned() {
            instance.for_each_move(&state, rate, |Move { rule, rate, target }| {
                let (label, coefficient) = (diagram.label(rule), Coefficient::Constant(rate));
                let mut transition =
                    Transition { label, to: from, step: 0, outside: false, resets: false, coefficient };
                let target = match target {
                    Target::State(target) => target,
                    Target::Equilibrium(process, range) => {
                        return resets.push(Reset {
                            process,
                            range,
                            transition: Transition { resets: true, ..transition },
                        });
                    }
                };
                match bounds(&target) {
                    None => transition.to = numbering.number(&target),
                    Some((position, stand_in)) => {
                        escapes.insert((position, target.index(position) > 0));
                        (transition.outside, transition.to) =
                            (true, stand_in.map_or(from, |own| numbering.number(&own)));
                    }
                }
                diagram.transitions.push(transition);
            })?;
            diagram.end_row();
            from += 1;
            let states = numbering.states().len();
            self.check_size(&diagram, states, diagram.transitions.len() + resets.len() * states, limit)?;
        }
        diagram.nodes = numbering.into_states();
        let ends = resets.iter().flat_map(|reset| [*reset.range.start(), *reset.range.end()]);
        let reset_extent = ends.filter(|end| end.abs() < prodform_algebra::FAR).max().unwrap_or(0);
        if !resets.is_empty() {
            diagram = with_resets(instance.model, &diagram, &resets);
        }
        for node in 0..diagram.nodes.len() {
            let own = diagram.range(node);
            normalise_weights(&mut diagram.transitions[own], constant_shares);
        }
        diagram.transitions.shrink_to_fit();
        Ok(Exploration { diagram, escapes, reset_extent })
    }

    fn check_size<S: Scalar>(
        &self,
        diagram: &Diagram<S>,
        states: usize,
        moves: usize,
        limit: usize,
    ) -> Result<(), Trouble> {
        let (model, max_moves) = (self.algebra.instance.model, MOVES_PER_STATE * limit.max(100_000));
        if states <= limit && moves <= max_moves {
            return Ok(());
        }
        let excess = if states > limit { format!("{limit} states") } else { format!("{max_moves} moves") };
        let message = format!("{} alone has more than {excess} to visit", name(model, diagram.component));
        let why = |message| finding::Kind::TooLarge.about(diagram.component, message);
        Err(match states > self.max_states && diagram.is_alone(model) {
            true => Trouble::Overwhelming(why(message + "; `--max-states` raises the limit of `solve`")),
            false => why(message).into(),
        })
    }
}

/// A move to all states of a process with an index in a range. Until they are known, it leads to its own source.
struct Reset<'a, S> {
    process: ProcessId,
    range: RangeInclusive<i64>,
    transition: Transition<'a, S>,
}

/// The resets must be in the order of their sources.
fn with_resets<'a, S: Scalar>(model: &Model, plain: &Diagram<'a, S>, resets: &[Reset<'a, S>]) -> Diagram<'a, S> {
    let (mut diagram, mut resets) = (Diagram::empty(model, plain.component, plain.kind), resets.iter().peekable());
    for (node, state) in plain.nodes.iter().enumerate() {
        diagram.transitions.extend_from_slice(plain.from(node));
        while let Some(Reset { process, range, transition }) = resets.next_if(|own| own.transition.to as usize == node)
        {
            let targets =
                (0..).zip(&plain.nodes).filter(|(_, to)| to.process == *process && range.contains(&to.index(0)));
            diagram.transitions.extend(targets.map(|(to, _)| Transition { to, ..transition.clone() }));
        }
        diagram.end_node(state.clone());
    }
    diagram
}
