//! A stretch of levels over which a birth-death distribution follows one rule.

use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, PoisonError};

use prodform_algebra::FAR;
use prodform_numeric::Wide;

use super::Centre;
use crate::scalar::{Coefficient, Level};

/// The most terms of a series that are summed.
pub const MAX_TERMS: i64 = 8_000_000;
/// A power-law series is summed this far, and integrated from there on.
const POWER_LAW_TERMS: i64 = 1 << 18;

/// What exact arithmetic found about a tail whose load floats cannot tell from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Margin {
    /// One minus the load.
    Slack(f64),
    /// The load is 1, and the probabilities fall like `n` to minus this power.
    PowerLaw(f64),
}

#[derive(Clone)]
pub struct Run {
    pub node: usize,
    /// The run covers `anchor + step * k` for `k < length`. An endless one has length `FAR`.
    pub anchor: i64,
    pub step: i64,
    pub length: i64,
    pub weight: Wide,
    pub decay: Decay,
}

#[derive(Clone)]
pub enum Decay {
    /// The ratio is at most 1 unless the run is endless; `slack` is one minus the ratio, to full precision.
    Geometric {
        ratio: f64,
        slack: f64,
    },
    Series(Arc<Series>),
}

/// Rates, each with the value of the input that multiplies it.
pub type Terms = Vec<(Coefficient<f64>, f64)>;

pub struct Series {
    pub outwards: Terms,
    pub inwards: Terms,
    pub power_law: Option<f64>,
    /// The weights so far, relative to the anchor's.
    pub weights: Mutex<Vec<Wide>>,
    pub significant: std::sync::OnceLock<Option<i64>>,
}

impl Series {
    fn ratio(&self, level: i64, step: i64) -> f64 {
        let total =
            |terms: &Terms, level| terms.iter().map(|(rate, input)| rate.at(Level::at(level)) * input).sum::<f64>();
        total(&self.outwards, level) / total(&self.inwards, level + step)
    }
}

impl Run {
    pub fn is_endless(&self) -> bool {
        self.length == FAR
    }

    pub fn level(&self, k: i64) -> i64 {
        self.anchor + self.step * k
    }

    pub fn levels(&self) -> RangeInclusive<i64> {
        let end = if self.is_endless() { self.step * FAR } else { self.level(self.length - 1) };
        self.anchor.min(end)..=self.anchor.max(end)
    }

    /// The weight `k` steps from the anchor. Beyond [`MAX_TERMS`] of a series, an upper bound.
    pub fn weight_at(&self, k: i64) -> Wide {
        self.weight
            * match &self.decay {
                _ if k == 0 => Wide::ONE,
                &Decay::Geometric { ratio, slack } => power(ratio, slack, k),
                Decay::Series(series) if k <= MAX_TERMS => self.series_weight(series, k),
                Decay::Series(series) => {
                    let known = self.significant(series).unwrap_or(MAX_TERMS);
                    let fall = match series.power_law {
                        Some(exponent) => -exponent * (k as f64 / known as f64).ln(),
                        None => (k - known) as f64 * self.steepest_ratio(series, known).ln(),
                    };
                    self.series_weight(series, known) * Wide::exp(fall)
                }
            }
    }

    fn series_weight(&self, series: &Series, k: i64) -> Wide {
        let mut weights = series.weights.lock().unwrap_or_else(PoisonError::into_inner);
        while weights.len() <= k as usize {
            let ratio = series.ratio(self.level(weights.len() as i64 - 1), self.step);
            let last = weights[weights.len() - 1];
            // Rates like 2^n overflow only where the weight is long past mattering.
            weights.push(if ratio.is_nan() && last.ln() < -700.0 { Wide::ZERO } else { last * ratio.into() });
        }
        weights[k as usize]
    }

    /// The largest ratio from step `k` on, judged at doubling distances.
    fn steepest_ratio(&self, series: &Series, k: i64) -> f64 {
        let ahead = (0..60).map(|power| k + (1 << power) - 1).filter(|&k| k < self.length - 1);
        let last = (!self.is_endless()).then_some(self.length - 2);
        ahead.chain(last).map(|k| series.ratio(self.level(k), self.step)).fold(0.0, f64::max)
    }

    /// After how many terms the rest of the series adds nothing to its first two moments.
    fn significant(&self, series: &Series) -> Option<i64> {
        *series.significant.get_or_init(|| {
            if series.power_law.is_some() {
                return Some(POWER_LAW_TERMS);
            }
            if self.length > 2 * MAX_TERMS && series.ratio(self.level(MAX_TERMS), self.step) > 1.0 + 1e-9 {
                return None;
            }
            let (mut total, mut checkpoint) = (Wide::ZERO, 16);
            for k in 0..self.length.min(MAX_TERMS) {
                let weight = self.series_weight(series, k);
                total = total + weight;
                if k == checkpoint {
                    checkpoint += checkpoint / 4;
                    let share = (weight / total).to_f64() * (k * k) as f64;
                    let slack = if share < 1e-19 { 1.0 - self.steepest_ratio(series, k) } else { 0.0 };
                    if slack > 0.0 && share < 1e-19 * slack.powi(3) {
                        return Some(k);
                    }
                }
            }
            (self.length <= MAX_TERMS).then_some(self.length)
        })
    }

    /// The steps at which the level lies in `range`.
    fn steps_within(&self, range: &RangeInclusive<i64>) -> RangeInclusive<i64> {
        let step_to =
            |level: i64| if level.abs() == FAR { level * self.step } else { (level - self.anchor) * self.step };
        let (a, b) = (step_to(*range.start()), step_to(*range.end()));
        if range.is_empty() { RangeInclusive::new(1, 0) } else { a.min(b).max(0)..=a.max(b).min(self.length - 1) }
    }

    /// The sum of weight times `value` over the levels in `range`. NaN if a series does not converge in time.
    pub fn sum(&self, range: &RangeInclusive<i64>, value: impl Fn(i64) -> f64) -> Wide {
        let steps = self.steps_within(range);
        let Decay::Series(series) = &self.decay else {
            return steps.map(|k| self.weight_at(k) * value(self.level(k)).into()).sum();
        };
        let Some(significant) = self.significant(series) else { return f64::NAN.into() };
        let (mut total, mut size) = (Wide::ZERO, Wide::ZERO);
        for k in steps.clone() {
            if let Some(exponent) = series.power_law.filter(|_| k >= significant) {
                return total + self.power_law_rest(k, *steps.end(), exponent, &value);
            }
            if k > significant && self.weight_at(k.min(2 * significant + 2000)).ln() - self.weight.ln() < -2000.0 {
                break;
            }
            if k > MAX_TERMS {
                return f64::NAN.into();
            }
            let (weight, value) = (self.weight_at(k), value(self.level(k)));
            let magnitude = weight * value.abs().into();
            (total, size) = (total + weight * value.into(), size + magnitude);
            let share = (magnitude / size).to_f64();
            // A moment about the first level starts with a zero, which says nothing about the rest.
            if k >= significant && k > *steps.start() && (share.is_nan() || (value != 0.0 && share < 1e-19)) {
                break;
            }
        }
        total
    }

    /// The Euler-Maclaurin estimate, with `value` taken to be a power of the level too.
    fn power_law_rest(&self, from: i64, to: i64, exponent: f64, value: &impl Fn(i64) -> f64) -> Wide {
        let Decay::Series(series) = &self.decay else { return Wide::ZERO };
        let first = value(self.level(from));
        let growth = (value(self.level(1 << 51)) / value(self.level(1 << 50))).log2();
        let fall = exponent - (growth * 1e6).round() / 1e6 - 1.0;
        let local_slack = 1.0 - series.ratio(self.level(from), self.step) * value(self.level(from + 1)) / first;
        let distance = if from <= MAX_TERMS { (fall + 1.0) / -(-local_slack).ln_1p() - 0.5 } else { from as f64 };
        let share = match to == FAR - 1 {
            true if fall <= 0.0 => return (first * f64::INFINITY).into(),
            true => 1.0 / fall,
            false if fall == 0.0 => ((to - from + 1) as f64 / distance).ln_1p(),
            false => -(-fall * ((to - from + 1) as f64 / distance).ln_1p()).exp_m1() / fall,
        };
        if first == 0.0 { Wide::ZERO } else { self.weight_at(from) * (first * (distance * share + 0.5)).into() }
    }

    pub fn mass(&self, range: &RangeInclusive<i64>) -> Wide {
        match self.decay {
            Decay::Geometric { .. } if self.length == 1 && range.contains(&self.anchor) => self.weight,
            Decay::Geometric { .. } => self.moments_about(range, Centre(0))[0],
            Decay::Series(_) => self.sum(range, |_| 1.0),
        }
    }

    /// The sums of the weights times the powers 0, 1 and 2 of `level - centre`, over the levels in `range`.
    pub(super) fn moments_about(&self, range: &RangeInclusive<i64>, centre: Centre) -> [Wide; 3] {
        let steps = self.steps_within(range);
        let (ratio, slack) = match self.decay {
            _ if steps.is_empty() => return [Wide::ZERO; 3],
            Decay::Geometric { ratio, slack } => (ratio, slack),
            // The rest of a power law is integrated as if the value were a power of the distance from the anchor.
            Decay::Series(ref series) if series.power_law.is_some() => {
                let [s0, s1, s2] = [0, 1, 2].map(|n| self.sum(range, |level| ((level - self.anchor) as f64).powi(n)));
                let offset = Wide::from(centre.offset(self.anchor));
                let square = if s2.ln() == f64::INFINITY { s2 } else { s2 + offset * (s1 + s1 + offset * s0) };
                return [s0, s1 + offset * s0, square];
            }
            Decay::Series(_) => {
                return [0, 1, 2].map(|power| self.sum(range, |level| centre.offset(level).powi(power)));
            }
        };
        let [s0, s1, s2] = match *steps.end() == FAR - 1 {
            true => [1.0 / slack, ratio / (slack * slack), ratio * (1.0 + ratio) / slack.powi(3)],
            false => finite_sums(ratio, slack, steps.end() - steps.start() + 1),
        };
        let (offset, step) = (centre.offset(self.level(*steps.start())), self.step as f64);
        let first = self.weight_at(*steps.start());
        [s0, offset * s0 + step * s1, offset * offset * s0 + 2.0 * offset * step * s1 + s2]
            .map(|sum| first * sum.into())
    }

    pub fn series_error(&self) -> f64 {
        match &self.decay {
            Decay::Series(series) => series.power_law.map_or(0.0, |exponent| {
                let slowest = if exponent > 2.0 { exponent - 1.0 } else { exponent };
                (10.0 * (POWER_LAW_TERMS as f64).powf(-slowest)).max(1e-10)
            }),
            Decay::Geometric { .. } => 0.0,
        }
    }
}

fn power(ratio: f64, slack: f64, exponent: i64) -> Wide {
    match exponent {
        ..=16 if ratio > 1e-15 && ratio < 1e15 => ratio.powi(exponent as i32).into(),
        _ => Wide::exp(exponent as f64 * if slack.abs() < 0.5 { (-slack).ln_1p() } else { ratio.ln() }),
    }
}

/// The sums of `ratio^k`, `k ratio^k` and `k^2 ratio^k` for `k < count`, by doubling. The closed forms would
/// cancel for a ratio near 1.
fn finite_sums(ratio: f64, slack: f64, count: i64) -> [f64; 3] {
    if count == 1 {
        return [1.0, 0.0, 0.0];
    }
    let (half, [s0, s1, s2]) = ((count / 2) as f64, finite_sums(ratio, slack, count / 2));
    let shift = power(ratio, slack, count / 2).to_f64();
    let (last, odd) = (2.0 * half, if count % 2 == 1 { shift * shift } else { 0.0 });
    [
        s0 + shift * s0 + odd,
        s1 + shift * (s1 + half * s0) + odd * last,
        s2 + shift * (s2 + 2.0 * half * s1 + half * half * s0) + odd * last * last,
    ]
}
