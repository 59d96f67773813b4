//! The distribution of a birth-death component, as one run for each class of its levels.

use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex};

use prodform_algebra::{FAR, Formula, Rational};
use prodform_model::{ProcessId, State};
use prodform_numeric::{Wide, relative_gap};
use smallvec::SmallVec;

use super::run::{Decay, MAX_TERMS, Margin, Run, Series, Terms};
use super::{ALL_LEVELS, Centre, Moments, Traffic, add_moments};
use crate::component::{Diagram, Region};
use crate::finding::rounded;
use crate::scalar::{Coefficient, Level};

#[derive(Clone)]
pub struct Runs {
    process: ProcessId,
    /// By increasing level.
    runs: Vec<Run>,
}

impl Runs {
    pub fn new(diagram: &Diagram<f64>, inputs: &[f64], margins: &[(i8, Margin)]) -> Option<Self> {
        let mut classes: Vec<_> = diagram.classes().collect();
        classes.sort_unstable_by_key(|&(_, first, _)| first);
        let mut runs: Vec<Run> = Vec::with_capacity(classes.len());
        for (node, first, last) in classes {
            let (anchor, step) = if first == -FAR { (last, -1) } else { (first, 1) };
            let length = if first == -FAR || last == FAR { FAR } else { last - first + 1 };
            let weight = runs.last().map_or(Wide::ONE, |below| {
                let at_top = below.weight_at(if below.step > 0 { below.length - 1 } else { 0 });
                at_top * diagram.ratio(inputs, Level::at(first - 1), 1).into()
            });
            let margin =
                margins.iter().find(|(direction, _)| length == FAR && *direction == step).map(|(_, margin)| *margin);
            let decay = if length == 1 {
                Decay::Geometric { ratio: 1.0, slack: 0.0 }
            } else {
                decay(diagram, inputs, node, anchor, step, margin)
            };
            let mut run = Run { node, anchor, step: step.into(), length, weight, decay };
            // Summing from the heavier end keeps the sums in range and free of cancellation.
            if let Decay::Geometric { ratio, slack } = run.decay
                && slack < 0.0
                && !run.is_endless()
            {
                let decay = Decay::Geometric { ratio: 1.0 / ratio, slack: -slack / ratio };
                run = Run { anchor: last, step: -1, weight: run.weight_at(length - 1), decay, ..run };
            }
            runs.push(run);
        }
        runs.iter().all(|run| !run.weight.ln().is_nan()).then_some(Self { process: diagram.nodes[0].process, runs })
    }

    /// For a queue with these constant rates. Node 0 is the empty queue, and node 1 all others.
    pub fn geometric(process: ProcessId, up: f64, down: f64) -> Self {
        let (ratio, slack) = (up / down, (down - up) / down);
        let decay = Decay::Geometric { ratio: 1.0, slack: 0.0 };
        let empty = Run { node: 0, anchor: 0, step: 1, length: 1, weight: Wide::ONE, decay };
        let decay = Decay::Geometric { ratio, slack };
        let busy = Run { node: 1, anchor: 1, step: 1, length: FAR, weight: ratio.into(), decay };
        Self { process, runs: vec![empty, busy] }
    }

    pub fn normalised(mut self) -> Option<Self> {
        let masses: SmallVec<[Wide; 4]> = self.runs.iter().map(mass).collect();
        let total: Wide = masses.iter().copied().sum();
        // Past a series too long to multiply out, the weights are only bounds, which must not matter.
        let is_bound = |run: &Run| matches!(run.decay, Decay::Series(_)) && run.length > MAX_TERMS && !run.is_endless();
        let bounded: Wide =
            self.runs.iter().zip(&masses).skip_while(|(run, _)| !is_bound(run)).skip(1).map(|(_, m)| *m).sum();
        self.runs.iter_mut().for_each(|run| run.weight = run.weight / total);
        (total.ln().is_finite() && (bounded / total).to_f64() < 1e-60).then_some(self)
    }

    fn run_at(&self, level: i64) -> Option<&Run> {
        let run = self.runs.get(self.runs.partition_point(|run| *run.levels().end() < level))?;
        run.levels().contains(&level).then_some(run)
    }

    fn weight_at(&self, level: i64) -> Wide {
        self.run_at(level).map_or(Wide::ZERO, |run| run.weight_at((level - run.anchor).abs()))
    }

    pub fn weight(&self, state: &State) -> Wide {
        if state.process == self.process { self.weight_at(state.index(0)) } else { Wide::ZERO }
    }

    pub fn node_of(&self, state: &State) -> Option<usize> {
        self.run_at(state.index(0)).filter(|_| state.process == self.process).map(|run| run.node)
    }

    pub fn is_endless(&self) -> bool {
        self.runs.iter().any(Run::is_endless)
    }

    pub(super) fn levels(&self) -> RangeInclusive<i64> {
        *self.runs[0].levels().start()..=*self.runs[self.runs.len() - 1].levels().end()
    }

    pub fn states(&self) -> impl Iterator<Item = (State, f64)> {
        let (lowest, highest) = self.levels().into_inner();
        let distances = 0.clamp(lowest, highest).abs()..=lowest.abs().max(highest.abs());
        let levels = distances.flat_map(|d| [d, -d].into_iter().take(if d == 0 { 1 } else { 2 }));
        let states =
            levels.filter(move |level| (lowest..=highest).contains(level)).map(|level| State::at(self.process, level));
        states.map(|state| (state.clone(), self.weight(&state).to_f64()))
    }

    pub(super) fn moments_about(&self, range: RangeInclusive<i64>, centre: Centre) -> Moments {
        self.runs.iter().map(|run| run.moments_about(&range, centre).map(Wide::to_f64)).fold([0.0; 3], add_moments)
    }

    pub fn mass_within(&self, range: RangeInclusive<i64>) -> f64 {
        self.runs.iter().map(|run| run.mass(&range).to_f64()).sum()
    }

    pub fn node_masses(&self) -> Vec<(usize, f64)> {
        self.runs.iter().map(|run| (run.node, mass(run).to_f64())).collect()
    }

    pub fn reweighted(&self, factor: impl Fn(usize) -> f64) -> Self {
        let runs = self.runs.iter().map(|run| Run { weight: run.weight * factor(run.node).into(), ..run.clone() });
        Self { process: self.process, runs: runs.collect() }
    }

    pub fn series_error(&self) -> f64 {
        self.runs.iter().map(Run::series_error).fold(0.0, f64::max)
    }

    pub fn traffic<'c, 'a>(&self, diagram: &'c Diagram<'a, f64>, inputs: &[f64]) -> Vec<Traffic<'c, 'a>> {
        let mut traffic = Vec::with_capacity(diagram.transitions.len());
        for run in &self.runs {
            let (share, is_end) =
                (mass(run).to_f64(), run.levels() == (diagram.level(run.node)..=diagram.level(run.node)));
            traffic.extend(diagram.from(run.node).iter().map(|transition| {
                let rate = |level| transition.rate(inputs, Level::at(level));
                let flow =
                    if transition.coefficient.varies() { run.sum(&ALL_LEVELS, rate).to_f64() } else { share * rate(0) };
                Traffic { transition, from: run.node, to: if is_end { transition.to as usize } else { run.node }, flow }
            }));
        }
        traffic
    }

    pub fn formula(&self) -> Option<String> {
        let at = |level| self.weight_at(level);
        let mut pieces: Vec<(RangeInclusive<i64>, Piece)> = Vec::new();
        for run in &self.runs {
            let (first, last) = run.levels().into_inner();
            let piece = match &run.decay {
                Decay::Series(series) => Piece::Recurrence(recurrence(series, run.step)?),
                _ if run.length == 1 => Piece::Single,
                Decay::Geometric { ratio, .. } => Piece::Geometric(ratio.powi(run.step as i32)),
            };
            let continues =
                |ratio: f64| first != -FAR && relative_gap((at(first) / at(first - 1)).to_f64(), ratio) < 1e-12;
            match (pieces.last_mut(), &piece) {
                (Some((levels, Piece::Geometric(ratio))), Piece::Single) if continues(*ratio) => {
                    *levels = *levels.start()..=last
                }
                _ => pieces.push((first..=last, piece)),
            }
            // A geometric piece takes in whatever lies before it on the same curve.
            while let [.., (before, earlier), (levels, Piece::Geometric(ratio))] = &pieces[..] {
                let same = |other: f64| relative_gap(other, *ratio) < 1e-12;
                let fits =
                    matches!(earlier, Piece::Single) || matches!(earlier, Piece::Geometric(other) if same(*other));
                if !(fits && same((at(*levels.start()) / at(*before.end())).to_f64())) {
                    break;
                }
                let merged = (*before.start()..=*levels.end(), Piece::Geometric(*ratio));
                pieces.truncate(pieces.len() - 2);
                pieces.push(merged);
            }
        }
        let show = |(levels, piece): &(RangeInclusive<i64>, Piece)| {
            let guard = Region { first: State::at(self.process, *levels.start()), last: *levels.end() }.guard("n");
            let origin = if *levels.start() == -FAR { *levels.end() } else { *levels.start() };
            let term = match piece {
                Piece::Single => rounded(at(origin).to_f64(), 6),
                Piece::Geometric(ratio) => geometric_term(at(origin).to_f64(), *ratio, origin),
                Piece::Recurrence(text) => text.clone(),
            };
            [&term, " for ", &guard].concat()
        };
        (pieces.len() <= 8).then(|| pieces.iter().map(show).collect::<Vec<_>>().join("; "))
    }
}

enum Piece {
    Single,
    Geometric(f64),
    Recurrence(String),
}

pub fn geometric_term(first: f64, ratio: f64, origin: i64) -> String {
    let exponent: String = match origin {
        0 => "n".into(),
        _ => format!("(n{:+})", -origin),
    };
    // A ratio near 1 needs more digits to say anything.
    let digits = 6 + (-(1.0 - ratio).abs().log10()).clamp(0.0, 10.0) as usize;
    [&rounded(first, 6), "*", &rounded(ratio, digits), "^", &exponent].concat()
}

/// `p(n)` in terms of its neighbour nearer the anchor.
fn recurrence(series: &Series, step: i64) -> Option<String> {
    let curve = series.outwards.iter().chain(&series.inwards).find_map(|(rate, _)| match rate {
        Coefficient::Varying(curve) => Some(curve),
        Coefficient::Constant(_) => None,
    })?;
    let number = |value: f64| Rational::simplest_near(value, 1e-6).map_or(Formula::UNDEFINED, Formula::from);
    let total = |terms: &Terms, offset| -> Formula {
        let rate = |rate: &Coefficient<f64>| match rate {
            Coefficient::Constant(value) => number(*value),
            Coefficient::Varying(curve) => curve.at(Level { at: 0, offset: Some(offset) }),
        };
        terms.iter().map(|(coefficient, input)| rate(coefficient) * number(*input)).sum()
    };
    let ratio = total(&series.outwards, -step) / total(&series.inwards, 0);
    let (size, shape) = (ratio.coefficient(), ratio.part(|_| true));
    let shape = match curve.print(&shape) {
        one if one == "1" => String::new(),
        text if text.starts_with("1/") => text[1..].into(),
        text if shape.factors().count() == 1 => format!("*{}", prodform_algebra::parenthesised(&text)),
        text => format!("*{text}"),
    };
    ratio.is_defined().then(|| format!("p(n{:+})*{}{shape}", -step, rounded(size.to_f64(), 6)))
}

fn mass(run: &Run) -> Wide {
    run.mass(&ALL_LEVELS)
}

fn decay(diagram: &Diagram<f64>, inputs: &[f64], node: usize, anchor: i64, step: i8, margin: Option<Margin>) -> Decay {
    if !diagram.varies_at(node) {
        let (outwards, inwards) =
            (diagram.total_rate(inputs, Level::at(anchor), step), diagram.total_rate(inputs, Level::at(anchor), -step));
        let slack = if let Some(Margin::Slack(exact)) = margin { exact } else { (inwards - outwards) / inwards };
        return Decay::Geometric { ratio: outwards / inwards, slack };
    }
    let terms = |step| {
        let moves = diagram.from(node).iter().filter(|transition| transition.step == step);
        moves.map(|t| (t.coefficient.clone(), t.label.input().map_or(1.0, |input| inputs[input]))).collect()
    };
    Decay::Series(Arc::new(Series {
        outwards: terms(step),
        inwards: terms(-step),
        power_law: if let Some(Margin::PowerLaw(exponent)) = margin { Some(exponent) } else { None },
        weights: Mutex::new(vec![Wide::ONE]),
        significant: Default::default(),
    }))
}
