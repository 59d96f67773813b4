//! Solves a component in floating point, by the method for its shape.

use prodform_algebra::FAR;
use prodform_numeric::{Matrix, Plan, Wide, exact_stationary, relative_gap, stationary, worst};

use super::diagram::Kind;
use super::driven::{Driven, Flow, Window};
use super::settle::{Isolated, Shape};
use crate::scalar::Level;

/// A geometric ratio is not sought closer to 1 than this.
const CLOSEST_TO_SATURATION: f64 = 1e-13;
const MAX_RESET_ROUNDS: usize = 5_000;

pub struct Loaded<'c, 'a> {
    pub driven: Driven<'c, 'a, f64>,
    /// For an unbounded component, the ratio of its speeds outwards and inwards when far out. Stable below 1.
    pub load: Option<f64>,
    /// What takes the probabilities of one block of a ladder to those of the next.
    pub block_ratio: Option<Matrix>,
    /// The relative error of an iterative solution.
    pub error: f64,
    /// For an overloaded component that has no equilibrium to inspect: the long-run share of each node.
    pub saturated: Option<Vec<(usize, f64)>>,
}

impl<'a> Isolated<'a, f64> {
    /// `None` if the numerical method fails.
    pub fn drive(&self, inputs: Vec<f64>) -> Option<Loaded<'_, 'a>> {
        let diagram = &self.diagram;
        let driven = Driven { component: self, inputs, window: None };
        let mut loaded = Loaded { driven, load: None, block_ratio: None, error: 0.0, saturated: None };
        let inputs = &loaded.driven.inputs;
        match &self.shape {
            Shape::BirthDeath => {
                loaded.load = diagram.tails().map(|(step, from)| self.limiting_ratio(inputs, step, from)).reduce(worst);
            }
            Shape::Drifting => {
                let share = 1.0 / diagram.nodes.len() as f64;
                loaded.load = Some(f64::INFINITY);
                loaded.saturated = Some((0..diagram.nodes.len()).map(|node| (node, share)).collect());
            }
            Shape::Listed(plan) => {
                let (window, error) = self.listed_window(plan.as_deref(), inputs)?;
                (loaded.driven.window, loaded.error) = (Some(window), error);
            }
            Shape::Geometric => {
                let (rho, load) = self.geometric_ratio(inputs);
                loaded.driven.window = Some(diagram.geometric_window(inputs, &rho));
                (loaded.load, loaded.block_ratio) = (Some(load), Some(Matrix::from_fn(1, |_, _| rho)));
            }
            &Shape::Repeating { size, blocks } => {
                let rates = diagram.rates(inputs, |_| 1.0);
                let saturation = diagram.saturation(&rates, size)?;
                loaded.load = saturation.drift.map(|(up, down)| up / down);
                if loaded.load.is_some_and(|load| load >= 1.0 - CLOSEST_TO_SATURATION) {
                    loaded.saturated = Some(saturation.shares);
                } else {
                    let (window, ratio) = diagram.repeating_window(rates, size, blocks)?;
                    (loaded.driven.window, loaded.block_ratio) = (Some(window), Some(ratio));
                }
            }
        }
        Some(loaded)
    }

    pub fn is_iterative(&self) -> bool {
        matches!(&self.shape, Shape::Listed(plan) if plan.is_none() || self.diagram.has_resets())
    }

    pub fn limiting_ratio(&self, inputs: &[f64], step: i8, from: i64) -> f64 {
        let ratio = |level: i64| self.diagram.ratio(inputs, Level::at(level), step);
        if !self.diagram.node_at(from).is_some_and(|node| self.diagram.varies_at(node)) {
            return ratio(from);
        }
        let remote_first = (0..60).rev().map(|power| ratio(from + i64::from(step) * (1 << power)));
        remote_first.into_iter().find(|ratio| !ratio.is_nan()).unwrap_or(f64::NAN)
    }

    /// The root of the cut equation by bisection, and the load: that root, or at least 1 if there is none.
    fn geometric_ratio(&self, inputs: &[f64]) -> (f64, f64) {
        let pressure = |rho: f64| {
            let (up, down) = self.diagram.high_cut(inputs, &rho);
            up / down
        };
        let (mut low, mut high) = (f64::MIN_POSITIVE.sqrt(), 1.0 - CLOSEST_TO_SATURATION);
        if pressure(high) >= 1.0 {
            return (high, pressure(high));
        }
        while high.to_bits() - low.to_bits() > 1 {
            let middle = f64::from_bits(low.to_bits().midpoint(high.to_bits()));
            *(if pressure(middle) >= 1.0 { &mut low } else { &mut high }) = middle;
        }
        (low, low)
    }

    /// With resets the generator depends on the answer, which is then approached from a start without them.
    fn listed_window(&self, plan: Option<&Plan>, inputs: &[f64]) -> Option<(Window<f64>, f64)> {
        let diagram = &self.diagram;
        let solve = |generator| match plan {
            Some(plan) => Some((exact_stationary(plan, &generator), 0.0)),
            None => stationary(&generator).map(|found| (found.probabilities, found.error.unwrap_or(0.0))),
        };
        let mut rates = diagram.rates(inputs, |_| 1.0);
        let (mut probabilities, mut error) = solve(diagram.generator(&rates, |_| 0.0))?;
        let mut last_change = f64::INFINITY;
        for round in (0..=MAX_RESET_ROUNDS).take_while(|_| diagram.has_resets()) {
            let pi = |node: usize| probabilities[node].to_f64();
            rates = diagram.rates(inputs, pi);
            let (next, _) = solve(diagram.generator(&rates, pi))?;
            let moved = |(node, p): (usize, &Wide)| relative_gap(p.to_f64(), pi(node)) * (1e6 * pi(node)).min(1.0);
            let change = next.iter().enumerate().map(moved).fold(0.0, worst);
            error = change / (1.0 - change / last_change).max(1e-3);
            (probabilities, last_change) = (next, change);
            if error < 1e-14 || change < 2e-15 {
                rates = diagram.rates(inputs, |node| probabilities[node].to_f64());
                break;
            }
            (round < MAX_RESET_ROUNDS && !change.is_nan()).then_some(())?;
        }
        Some((Window { rates, beyond: vec![Wide::ZERO; probabilities.len()], probabilities }, error))
    }

    /// Whether the geometric form assumed for resets balances every state, at rates with no special relation.
    pub fn resets_keep_geometric_form(&self) -> bool {
        let unrelated = |input: usize| 0.3 + (0.618_033_988_749_895 * (input + 1) as f64).fract();
        let own = self.diagram.transitions.iter().filter(|t| t.label.input().is_none() && !t.resets);
        let scale = own.map(|t| t.coefficient.at(Level::at(0))).reduce(f64::min).unwrap_or(1.0) / 100.0;
        let Some(loaded) = self.drive((0..self.diagram.inputs.len()).map(|i| scale * unrelated(i)).collect()) else {
            return false;
        };
        let mut balanced = true;
        loaded.driven.visit(&mut |around| {
            let total = |flows: &[Flow<f64>]| flows.iter().map(|flow| flow.rate).sum();
            balanced &= relative_gap(total(&around.incoming), total(&around.outgoing)) < 1e-11;
        });
        balanced || loaded.is_overloaded()
    }
}

impl Loaded<'_, '_> {
    pub fn is_overloaded(&self) -> bool {
        self.load.is_some_and(|load| load >= 1.0 - CLOSEST_TO_SATURATION)
    }

    /// For each output, its mean reversed rate over the states that it enters. An overloaded component gives what
    /// it can actually deliver, so that an iteration may pass through unstable rates.
    pub fn outputs(&self) -> Vec<f64> {
        let (diagram, inputs) = (self.driven.diagram(), &self.driven.inputs);
        let mut flows = vec![0.0; diagram.outputs.len()];
        if let Some(shares) = &self.saturated {
            for &(node, share) in shares {
                let level = Level::at(diagram.nodes[node].index(0).clamp(-FAR >> 40, FAR >> 40));
                let sent = diagram.from(node).iter().filter_map(|t| Some((t.label.output()?, t.rate(inputs, level))));
                sent.for_each(|(output, rate)| flows[output] += share * rate);
            }
            return flows;
        }
        let Some(window) = &self.driven.window else { return self.line_outputs() };
        let mut entered = Vec::new();
        for node in 0..diagram.nodes.len() {
            for at in diagram.range(node) {
                let Some(output) = diagram.transitions[at].label.output() else { continue };
                let flow = self.driven.forward(window, at);
                flows[output] += window.with_beyond(node).to_f64() * flow.rate;
                entered.push((output, flow.other));
            }
        }
        if diagram.kind == Kind::Finite {
            entered.sort_unstable();
            entered.dedup();
            for targets in entered.chunk_by(|a, b| a.0 == b.0).filter(|targets| targets.len() < diagram.nodes.len()) {
                flows[targets[0].0] /=
                    targets.iter().map(|&(_, node)| window.probabilities[node].to_f64()).sum::<f64>();
            }
        }
        flows
    }

    fn line_outputs(&self) -> Vec<f64> {
        let mut first_seen = vec![(usize::MAX, 0.0); self.driven.diagram().outputs.len()];
        let mut visits = 0;
        self.driven.visit(&mut |around| {
            visits += 1;
            for (output, rate) in around.incoming.iter().filter_map(|f| Some((f.transition.label.output()?, f.rate))) {
                if first_seen[output].0 >= visits {
                    first_seen[output] = (visits, first_seen[output].1 + rate);
                }
            }
        });
        let delivered = self.load.filter(|load| *load > 1.0 && load.is_finite()).map_or(1.0, f64::recip);
        first_seen.into_iter().map(|(_, rate)| rate * delivered).collect()
    }
}
