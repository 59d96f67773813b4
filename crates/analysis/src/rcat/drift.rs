//! Looks at a component far beyond the states that were solved, where a thin tail may thicken again.

use std::collections::BTreeSet;

use prodform_model::{Algebra, Instance, State, Target};
use prodform_numeric::{Sparse, closed_classes, stationary};
use rustc_hash::FxHashMap;

use crate::component::{Driven, Transition};
use crate::scalar::{Coefficient, Level};

/// Ratios that differ by less than this are not told apart.
const NOISE: f64 = 1e-9;
const FARTHEST: i64 = 1 << 48;
/// Up to here, floats can tell a ratio of `1 - 1/n` from 1.
const RESOLVED: i64 = 1 << 28;
/// Rules that use `mod` or `floor` are averaged over this many levels.
const PERIOD: i64 = 12;
const MAX_PHASES: usize = 400;
/// The most moves that are worked out along one ray.
const MAX_MOVES: usize = 500_000;

/// Where a cut-off component stops being drawn back to zero.
#[derive(Clone, Copy, Debug)]
pub enum Outward {
    /// From the first index to below the second.
    Between(i64, i64),
    From(i64),
    /// Not at any index tried, but the trend leads there.
    Eventually,
}

/// Where a sequence is heading, by Aitken's extrapolation from its last three terms.
fn limit(values: &[f64]) -> Option<f64> {
    let &[.., a, b, c] = values else { return values.last().copied() };
    let shrink = (c - b) / (b - a);
    Some(match shrink {
        _ if (c - b).abs() <= NOISE * c || !(shrink > 0.0 && shrink.is_finite()) => c,
        ..0.99 => c + (c - b) * shrink / (1.0 - shrink),
        _ => (c - b) * f64::INFINITY,
    })
}

/// Whether a birth-death component's `load`, which is read near index 2^60, is on the other side of 1 further out.
pub fn load_crosses_one(algebra: &Algebra, driven: &Driven<f64>, load: f64) -> bool {
    let diagram = driven.diagram();
    let tail = |(step, from): (i8, i64)| {
        let node = diagram.node_at(from)?;
        let total = |step: i8, level: f64| {
            let rate = |t: &Transition<f64>| {
                let Coefficient::Varying(curve) = &t.coefficient else {
                    return t.rate(&driven.inputs, Level::at(from));
                };
                let value = algebra.symbols.evaluate(&curve.formula, &|_| level);
                // A rational rate is positive here, so a zero comes from an overflow.
                let value = if curve.rational && !value.is_normal() { f64::NAN } else { value };
                value * t.label.input().map_or(1.0, |input| driven.inputs[input])
            };
            Some(diagram.from(node).iter().filter(|t| t.step == step).map(rate).sum::<f64>()).filter(|r| r.is_normal())
        };
        let levels = [60, 120, 240, 480, 960].map(|power| f64::from(step) * 2f64.powi(power));
        let ratios: Vec<f64> = levels.iter().map_while(|&n| Some(total(step, n)? / total(-step, n)?)).collect();
        let limit = limit(&ratios)?;
        Some(if load < 1.0 { ratios.into_iter().fold(limit, f64::max) } else { limit })
    };
    if !diagram.tails().any(|(_, from)| diagram.node_at(from).is_some_and(|node| diagram.varies_at(node))) {
        return false;
    }
    let mut remote = diagram.tails().map(tail);
    match load < 1.0 {
        true => remote.any(|ratio| ratio.is_some_and(|ratio| ratio > 1.0 + NOISE)),
        false => remote.all(|ratio| ratio.is_some_and(|ratio| ratio < 1.0 - NOISE)),
    }
}

/// Where the component drifts outwards beyond the cut; of several places, the farthest.
pub fn beyond_cut(instance: &Instance, driven: &Driven<f64>, radius: i64, regular: bool) -> Option<Outward> {
    let found = rays(instance, driven, radius, regular).into_iter().filter_map(|ray| ray.follow(radius));
    found.max_by_key(|outward| if let Outward::Between(_, end) = outward { *end } else { i64::MAX })
}

/// Whether the component drifts outwards at the farthest index tried, so that no larger cut can be accepted.
pub fn runs_away(instance: &Instance, driven: &Driven<f64>, radius: i64, regular: bool) -> bool {
    let mut rays = rays(instance, driven, radius, regular).into_iter();
    rays.any(|mut ray| ray.ratio(FARTHEST).is_some_and(|ratio| ratio > 1.0 + NOISE))
}

/// A ray for each index that reaches the cut, alone and together with the others.
fn rays<'r, 'c, 'a>(
    instance: &'r Instance<'r>,
    driven: &'r Driven<'c, 'a, f64>,
    radius: i64,
    regular: bool,
) -> Vec<Ray<'r, 'c, 'a>> {
    let diagram = driven.diagram();
    let edge = diagram.all().filter(|(_, t)| t.outside).map(|(from, _)| &diagram.nodes[from]);
    let far = |state: &State| -> Vec<(usize, i64)> {
        let indices = state.indices.iter().enumerate().filter(|(_, index)| index.abs() > radius / 2);
        indices.map(|(position, index)| (position, index.signum())).collect()
    };
    let mut edge: Vec<&State> = edge.collect();
    edge.sort_by_key(|state| state.distance_from_zero());
    let mut seen = BTreeSet::new();
    let rays = edge.into_iter().map(|state| (far(state), state));
    let distinct = rays.filter(|(axes, _)| !axes.is_empty() && seen.insert(axes.clone()));
    let period = if regular { 1 } else { PERIOD };
    distinct.map(|(axes, seed)| Ray { instance, driven, axes, seed, period, moves: 0 }).collect()
}

/// A direction in which some indices grow while the rest of the state, the phase, goes on changing.
struct Ray<'r, 'c, 'a> {
    instance: &'r Instance<'r>,
    driven: &'r Driven<'c, 'a, f64>,
    /// The position and sign of each growing index.
    axes: Vec<(usize, i64)>,
    seed: &'r State,
    period: i64,
    moves: usize,
}

impl Ray<'_, '_, '_> {
    fn follow(mut self, radius: i64) -> Option<Outward> {
        let next = |&level: &i64| Some(level + if level < 1 << 16 { level / 4 + 1 } else { level });
        let (mut ratios, mut outward) = (Vec::new(), None);
        for level in std::iter::successors(Some(radius), next).take_while(|&level| level <= FARTHEST) {
            let Some(ratio) = self.ratio(level) else { break };
            ratios.push(ratio);
            // A pull that fades like 1/n leaves a power-law tail, which no cut holds.
            let bar = if level <= RESOLVED { 1.0 - 8.0 / level as f64 } else { 1.0 + NOISE };
            outward = match (outward, ratio > bar) {
                (None, true) => Some(Outward::From(level)),
                (Some(Outward::Between(first, _)), true) => Some(Outward::From(first)),
                (Some(Outward::From(first)), false) if level <= RESOLVED || ratio < 1.0 - NOISE => {
                    Some(Outward::Between(first, level))
                }
                _ => outward,
            };
        }
        let rises = limit(&ratios).is_some_and(|limit| limit > 1.0 + NOISE);
        if rises && !matches!(outward, Some(Outward::From(_))) { Some(Outward::Eventually) } else { outward }
    }

    /// The state with its growing indices moved to `level`, keeping their remainders.
    fn folded(&self, state: &State, level: i64) -> State {
        let mut state = state.clone();
        for &(position, sign) in &self.axes {
            if let Some(index) = state.indices.get_mut(position) {
                *index = sign * (level + (sign * *index - level).rem_euclid(self.period));
            }
        }
        state
    }

    /// The moves out of a state at their actual rates. A reset has no target.
    fn moves(&mut self, state: &State) -> Option<Vec<(f64, Option<State>)>> {
        let (diagram, steps) = (self.driven.diagram(), self.instance.moves(state).ok()?);
        self.moves += steps.len();
        let mut weights = vec![0.0; diagram.inputs.len()];
        for step in &steps {
            diagram.label(step.rule).input().into_iter().for_each(|input| weights[input] += step.rate);
        }
        let actual = steps.into_iter().map(|step| {
            let scale = diagram.label(step.rule).input().map_or(1.0, |at| self.driven.inputs[at] / weights[at]);
            (step.rate * scale, if let Target::State(target) = step.target { Some(target) } else { None })
        });
        (self.moves <= MAX_MOVES).then(|| actual.filter(|(rate, _)| *rate > 0.0).collect())
    }

    /// The speed outwards over the speed inwards, averaged over the phases, for the index that gains least. A long
    /// jump counts by its logarithm, so that rare catastrophes outweigh any steady growth. `None` if the rates cannot
    /// be computed this far out.
    fn ratio(&mut self, level: i64) -> Option<f64> {
        let mut phases = vec![self.folded(self.seed, level)];
        let mut ids = FxHashMap::from_iter([(phases[0].clone(), 0)]);
        let (mut chain, mut speeds) = (Sparse::default(), Vec::new());
        while let Some(state) = phases.get(speeds.len()).cloned() {
            let mut own = vec![[0.0; 2]; self.axes.len()];
            for (rate, target) in self.moves(&state)? {
                for (speed, &(position, _)) in own.iter_mut().zip(&self.axes) {
                    let from = state.index(position).abs();
                    let to = target.as_ref().map_or(0, |target| target.index(position).abs());
                    let change = (to - from) as f64 / (from + 1) as f64;
                    let gain = if change.abs() < 0.25 { change } else { change.ln_1p() };
                    speed[usize::from(gain < 0.0)] += rate * gain.abs();
                }
                let Some(phase) = target.map(|target| self.folded(&target, level)) else { continue };
                if phases.len() < MAX_PHASES && !ids.contains_key(&phase) {
                    ids.insert(phase.clone(), phases.len());
                    phases.push(phase.clone());
                }
                // Dropping a move to a phase beyond the limit could trap the chain there, so it starts afresh.
                chain.push(ids.get(&phase).copied().unwrap_or(0), rate);
            }
            chain.end_row();
            speeds.push(own);
        }
        let of_class = |class: Vec<u32>| {
            let position = |phase: usize| class.partition_point(|&member| (member as usize) < phase);
            let rows = class.iter().map(|&phase| chain.row(phase as usize).map(|(to, rate)| (position(to), rate)));
            let shares = stationary(&Sparse::from_rows(rows))?.probabilities;
            let mean = |axis: usize, side: usize| -> f64 {
                class.iter().zip(&shares).map(|(&phase, p)| p.to_f64() * speeds[phase as usize][axis][side]).sum()
            };
            let ratio = |axis| if mean(axis, 0) > 0.0 { mean(axis, 0) / mean(axis, 1) } else { 0.0 };
            (0..self.axes.len()).map(ratio).reduce(f64::min)
        };
        closed_classes(&chain).into_iter().map(of_class).try_fold(0.0, |largest: f64, own| Some(largest.max(own?)))
    }
}
