//! Decides which components are overloaded, and whether that proves the model unstable.

use prodform_model::ActionId;
use prodform_numeric::{reachable, strong_components};

use super::connectivity::free_components;
use super::drift::load_crosses_one;
use super::exact::{ExactSystem, Exactly};
use super::rates::Rates;
use super::system::System;
use crate::component::{DiagramKind, Driven, Loaded, Shape};
use crate::distribution::Margin;
use crate::finding::{Finding, Kind, rounded};
use crate::scalar::Level;

/// Exact arithmetic is used once rounding could put this relative error into one minus the load.
pub const TOLERABLE_ERROR: f64 = 1e-8;
/// Reversed rates that differ by less than this may differ by rounding alone.
pub const ROUNDING: f64 = 1e-13;
/// Feedback is taken to magnify a tolerated gap up to this at most.
const MAX_MAGNIFIED_GAP: f64 = 1e-4;

#[derive(Clone, Debug)]
pub enum Stability {
    /// With exact margins where they were needed, and the relative error that the nearness to saturation causes.
    Stable(Vec<(i8, Margin)>, f64),
    Unstable,
    TooClose,
    /// The load does not decide it, for this reason.
    Open(&'static str),
}

/// `accepted_gap` is how far the reversed rates are from constant, which makes the loads as uncertain.
pub fn assess(system: &System<f64>, rates: &Rates, loaded: &[Loaded], accepted_gap: f64) -> Vec<Stability> {
    let rate_error = rates.errors.iter().copied().fold(0.0, f64::max);
    let gap = if accepted_gap > ROUNDING + 8.0 * rate_error { accepted_gap } else { 0.0 };
    let mut all = by_load(system, rates, loaded, gap);
    for (own, loaded) in all.iter_mut().zip(loaded) {
        let (driven, algebra) = (&loaded.driven, system.setting.builder.algebra);
        match (&driven.component.shape, &*own, loaded.load) {
            (Shape::BirthDeath, Stability::Stable(..) | Stability::Unstable, Some(load))
                if (load - 1.0).abs() > 1e-9 && load_crosses_one(algebra, driven, load) =>
            {
                *own = Stability::Open("that is near index 2^60, and further out it crosses 1");
            }
            (Shape::Geometric, Stability::Unstable | Stability::TooClose, _) if owes_load_to_resets(driven) => {
                *own = Stability::Open(
                    "that only rules out a geometric solution: its resets may have other equilibria, even many",
                );
            }
            _ => {}
        }
    }
    all
}

/// Whether a geometric component has resets, and is not overloaded by its other rules alone.
fn owes_load_to_resets(driven: &Driven<f64>) -> bool {
    let (diagram, top) = (driven.diagram(), driven.diagram().nodes.len() - 1);
    let speed = |direction: i64| -> f64 {
        let distance = |t| (direction * diagram.shift(top, t)).max(0) as f64;
        diagram.from(top).iter().map(|t| t.rate(&driven.inputs, Level::at(0)) * distance(t)).sum()
    };
    diagram.has_resets()
        && (diagram.from(top).iter().any(|t| t.resets || diagram.is_catastrophe(top, t))
            || speed(1) <= speed(-1) * (1.0 + 1e-9))
}

/// The relative error of a load, given those of the rates of the inputs.
pub fn load_error(inputs: impl Iterator<Item = f64>) -> f64 {
    2.0 * inputs.fold(0.0, f64::max) + 4.0 * f64::EPSILON
}

fn by_load(system: &System<f64>, rates: &Rates, loaded: &[Loaded], gap: f64) -> Vec<Stability> {
    let error = |at: usize| {
        let inputs =
            system.components[at].diagram.inputs.iter().map(|&action| rates.errors[system.setting.layout.slot(action)]);
        load_error(inputs)
    };
    let slack = |at: usize| 1.0 - loaded[at].load.unwrap_or(0.0);
    let gap_at = |at: usize| if system.components[at].diagram.inputs.is_empty() { 0.0 } else { gap };
    // The rate equations magnify a gap as they do rounding.
    let band = |at: usize| (gap_at(at) * error(at) / f64::EPSILON).min(MAX_MAGNIFIED_GAP).max(4.0 * gap_at(at));
    let mut all: Vec<Stability> = (0..loaded.len())
        .map(|at| match slack(at) {
            slack if slack.abs() < band(at) && loaded[at].load.is_some() => {
                Stability::Open("the conditions hold only within the tolerance, which could put it on either side of 1")
            }
            slack if slack > 2.0 * error(at) && !loaded[at].is_overloaded() => {
                Stability::Stable(Vec::new(), (error(at) + gap_at(at)) / slack)
            }
            slack if slack < -2.0 * error(at) - 1e-12 => Stability::Unstable,
            _ => Stability::TooClose,
        })
        .collect();
    let near: Vec<usize> = (0..all.len())
        .filter(|&at| gap_at(at) == 0.0 && slack(at).abs() < (error(at) / TOLERABLE_ERROR).min(0.01))
        .collect();
    if let Some(exact) = (!near.is_empty()).then(|| ExactSystem::new(system, rates, &near)).flatten() {
        for at in near {
            match exact.stability(at) {
                Some(Exactly::Unstable) => all[at] = Stability::Unstable,
                Some(Exactly::Stable(margins)) if !margins.is_empty() => {
                    all[at] = Stability::Stable(margins, error(at))
                }
                _ => {}
            }
        }
    }
    all
}

/// Findings for the overloaded components whose inputs are what the rate equations say: no action on the way to
/// them may have `failed` the conditions, and a cycle must not merely be passing a fixed population round.
pub fn proven_unstable(
    system: &System<f64>,
    loaded: &[Loaded],
    all: &[Stability],
    failed: &[ActionId],
) -> Vec<Finding> {
    let (setting, upstream) = (&system.setting, system.upstream());
    if setting.has_sections() || system.components.iter().any(|component| !component.refusals.is_empty()) {
        return Vec::new();
    }
    let undecided = (0..all.len()).filter(|&at| matches!(all[at], Stability::Open(_)));
    let misfed = failed.iter().flat_map(|&action| setting.receivers(action));
    let doubtful = reachable(&upstream.transposed(), misfed.chain(undecided));
    let (cycles, mut open) = (strong_components(&upstream), free_components(system));
    (0..cycles.rows())
        .filter(|&row| cycles.columns(row).len() == 1)
        .for_each(|row| open[cycles.columns(row)[0] as usize] = true);
    let unstable = (0..all.len()).filter(|&at| matches!(all[at], Stability::Unstable) && open[at]);
    let unstable = unstable.filter(|&at| !doubtful[at] || matches!(system.components[at].shape, Shape::Drifting));
    unstable.map(|at| overloaded(system, at, loaded[at].load.unwrap_or(f64::INFINITY))).collect()
}

fn overloaded(system: &System<f64>, at: usize, load: f64) -> Finding {
    let name = system.setting.name(at);
    let message = match system.components[at].shape {
        Shape::Drifting => return never_drains(system, at),
        _ if load > 1e9 => {
            format!("{name} is overloaded: far out, it moves away from zero ever faster than it returns")
        }
        _ => format!("{name} is overloaded: its load is {}, and must be below 1", rounded(load.max(1.0), 7)),
    };
    Kind::Unstable.about(system.setting.part.components[at], message)
}

pub fn never_drains<S>(system: &System<S>, at: usize) -> Finding {
    let message = format!("{} never drains: far from zero, no rule leads back towards it", system.setting.name(at));
    Kind::Unstable.about(system.setting.part.components[at], message)
}

/// Queues that are unstable whatever their partners do: arrivals that nothing can block outrun all their service.
pub fn unstable_regardless(system: &System<f64>) -> Vec<Finding> {
    let model = system.setting.model();
    let load = |at: usize| {
        let diagram = &system.components[at].diagram;
        let unblockable =
            |node| diagram.from(node).iter().filter(|t| t.step == 1 && !model.action(t.label.rule.action).shared);
        let (_, from) = (diagram.kind == DiagramKind::Line).then(|| diagram.tails().find(|tail| tail.0 == 1))??;
        let (top, rate) =
            (diagram.nodes.len() - 1, |t: &crate::component::Transition<f64>| t.coefficient.at(Level::at(from)));
        let falls = diagram.from(top).iter().filter(|t| t.step == -1);
        let applies = model.component(diagram.component).sections.is_empty()
            && system.components[at].start == crate::component::Start::Recurrent
            && (0..=top).all(|node| unblockable(node).next().is_some())
            && !diagram.varies_at(top)
            && falls.clone().all(|t| t.label.input().is_none());
        applies.then(|| unblockable(top).map(rate).sum::<f64>() / falls.map(rate).sum::<f64>())
    };
    (0..system.components.len())
        .filter_map(|at| Some(overloaded(system, at, load(at).filter(|&load| load > 1.0 + 1e-12)?)))
        .collect()
}
