//! Components that have to be cut off: how much that costs, and what can still be called proven.

use prodform_model::Instance;
use prodform_numeric::relative_gap;
use rustc_hash::FxHashMap;

use super::drift::{Outward, beyond_cut, runs_away};
use crate::component::{DiagramKind, Loaded, MAX_CUT_MOVES, horizon};
use crate::finding::{Finding, Kind, name, rounded};

const WANTED_ERROR: f64 = 1e-11;
const ACCEPTABLE_ERROR: f64 = 1e-5;
/// A cut-off component with more states than this is not enlarged again.
const MAX_GROWING_STATES: usize = 70_000;
/// With more moves than this, it pays to ask first whether a larger cut could help.
const COSTLY_MOVES: usize = 20_000;

pub struct Cut {
    radius: i64,
    states: usize,
    moves: usize,
    representative: bool,
    /// The probability of the states at the edge, times the radius squared to allow for the variance.
    pub error: f64,
    /// A drift beyond the cut, which a thin edge says nothing about.
    outward: Option<Outward>,
}

impl Cut {
    pub fn of(instance: &Instance, loaded: &Loaded) -> Option<Self> {
        let (diagram, window) = (loaded.driven.diagram(), loaded.driven.window.as_ref()?);
        let DiagramKind::Cut { radius, representative } = diagram.kind else { return None };
        let edge =
            (0..diagram.nodes.len()).filter(|&node| diagram.from(node).iter().any(|transition| transition.outside));
        let mass: f64 = edge.map(|node| window.probabilities[node].to_f64()).sum();
        let error = mass * (radius as f64).powi(2);
        let (states, moves) = (diagram.nodes.len(), diagram.transitions.len());
        let mut cut = Self { radius, states, moves, representative, error, outward: None };
        let is_doubtful = !cut.is_acceptable() && moves > COSTLY_MOVES;
        if cut.larger_radius().is_none() || (is_doubtful && runs_away(instance, &loaded.driven, radius, representative))
        {
            cut.outward = beyond_cut(instance, &loaded.driven, radius, representative);
        }
        Some(cut)
    }

    pub fn larger_radius(&self) -> Option<i64> {
        let affordable = |radius: i64| (radius / self.radius) as usize <= 2 * MAX_GROWING_STATES / self.states;
        match self.outward {
            Some(Outward::Between(_, end)) => Some(end.max(2 * self.radius)).filter(|&radius| affordable(radius)),
            Some(_) => None,
            None => {
                let has_room = self.states <= MAX_GROWING_STATES && self.moves <= MAX_CUT_MOVES / 2;
                (self.error > WANTED_ERROR && has_room).then_some(2 * self.radius)
            }
        }
    }

    /// Whether the states kept can stand for the component.
    pub fn is_acceptable(&self) -> bool {
        self.error <= ACCEPTABLE_ERROR && self.outward.is_none()
    }

    /// Whether conditions that hold on the inner states must hold on all. A reversible component's reversed rates
    /// are its forward rates, and those of a reset are constant by construction.
    pub fn is_conclusive(&self, instance: &Instance, loaded: &Loaded, needs_all_flows: bool) -> bool {
        let diagram = loaded.driven.diagram();
        let passive_rules = instance.model.rules_of(diagram.component).filter(|rule| rule.passive);
        let sends = || diagram.transitions.iter().filter(|transition| transition.label.output().is_some());
        let accepts = self.representative || horizon(instance, passive_rules).tame;
        let only_resets = !needs_all_flows && sends().all(|transition| transition.resets);
        (accepts && only_resets) || (self.representative && is_reversible(loaded))
    }

    pub fn finding(&self, instance: &Instance, loaded: &Loaded, conclusive: bool) -> Finding {
        let component = loaded.driven.diagram().component;
        let (name, Self { radius, states, .. }) = (name(instance.model, component), self);
        let outcome = match self.outward {
            Some(Outward::From(first)) => {
                format!("from about index {first} on it drifts away from zero, so it may be unstable")
            }
            Some(Outward::Between(first, end)) => format!(
                "between about index {first} and {end} it drifts away from zero, so its probability may lie out there"
            ),
            Some(Outward::Eventually) => "far out its pull towards zero keeps weakening, so it may be unstable".into(),
            None if !self.is_acceptable() => "too much probability lies at the edge, so it may be unstable".into(),
            None => format!(
                "the estimated error is {}; its stability is seen at sampled indices, not proven",
                rounded(self.error.max(1e-15), 1)
            ),
        };
        let caveat =
            if conclusive { "" } else { "; the conditions hold on the states tried, which does not prove them" };
        let message =
            format!("{name} has no exact method and is cut off at index {radius} ({states} states): {outcome}{caveat}");
        Kind::Truncated.about(component, message)
    }
}

fn is_reversible(loaded: &Loaded) -> bool {
    let mut reversible = true;
    loaded.driven.visit(&mut |around| {
        let mut exchanges: FxHashMap<usize, [f64; 2]> = FxHashMap::default();
        around.incoming.iter().for_each(|flow| exchanges.entry(flow.other).or_default()[0] += flow.rate);
        around.outgoing.iter().for_each(|flow| exchanges.entry(flow.other).or_default()[1] += flow.rate);
        reversible &= exchanges.values().all(|&[into, out]| relative_gap(into, out) < 1e-11);
    });
    reversible
}
