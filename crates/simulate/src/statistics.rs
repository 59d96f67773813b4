//! Confidence intervals from batch means.
//!
//! Every measure is a function of time averages. It is worked out from the whole run, and again with each batch left
//! out; the spread of those values (the jackknife) gives its standard error, for ratios as for plain means.

use std::array::from_fn;
use std::cell::RefCell;
use std::f64::consts::FRAC_PI_2;
use std::fmt::Arguments;
use std::iter::Sum;
use std::ops::{Add, Mul};

use crate::diagnosis::Listing;
use crate::outcome::Estimate;
use crate::tally::{Cell, Tally};

pub const BATCHES: usize = 32;
/// A quantity with the same average in more batches than this, mostly 0, is too far from normal for an interval.
const MAX_IDLE_BATCHES: usize = BATCHES / 4;
/// Sums over a batch that are relatively this close differ only by rounding.
pub const ROUNDING: f64 = 1e-10;

/// An integral or a count, in each batch.
#[derive(Clone, Copy, Default)]
pub struct Totals(pub [f64; BATCHES]);

impl Add for Totals {
    type Output = Self;

    /// What cancels is exactly zero.
    fn add(self, other: Self) -> Self {
        let sum = |a: f64, b: f64| if (a + b).abs() <= ROUNDING * a.abs() { 0.0 } else { a + b };
        Self(from_fn(|at| sum(self.0[at], other.0[at])))
    }
}

impl Mul<f64> for Totals {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|total| total * factor))
    }
}

impl Sum for Totals {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}

/// A measure with each batch left out, and last from the whole run. If it is rarely seen, all but the last are NaN.
#[derive(Clone, Copy)]
pub struct Jackknife(pub [f64; BATCHES + 1]);

impl Jackknife {
    pub fn constant(value: f64) -> Self {
        Self([value; BATCHES + 1])
    }

    pub fn value(&self) -> f64 {
        self.0[BATCHES]
    }

    pub fn with(&self, other: &Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self(from_fn(|at| combine(self.0[at], other.0[at])))
    }

    pub fn per(&self, rate: &Self) -> Option<Self> {
        (rate.value() > 0.0).then(|| self.with(rate, |amount, rate| amount / rate))
    }

    fn standard_error(&self) -> f64 {
        let (partial, count) = (&self.0[..BATCHES], BATCHES as f64);
        let centre = partial.iter().sum::<f64>() / count;
        // Rates may be so large or small that their squares are not floats.
        let scale = partial.iter().fold(f64::MIN_POSITIVE, |most, own| most.max(own.abs()));
        let squares: f64 = partial.iter().map(|own| ((own - centre) / scale).powi(2)).sum();
        scale * (squares * (count - 1.0) / count).sqrt()
    }
}

/// A finished run, from which estimates are read.
pub struct Record<'a> {
    tally: &'a Tally,
    quantile: f64,
    /// The estimates that got no interval.
    pub rare: RefCell<Listing>,
}

impl<'a> Record<'a> {
    pub fn new(tally: &'a Tally, confidence: f64) -> Self {
        Self { tally, quantile: student(confidence, BATCHES - 1), rare: RefCell::default() }
    }

    pub fn totals(&self, cell: Cell) -> Totals {
        self.tally.totals(cell)
    }

    /// Per unit time.
    pub fn average(&self, Totals(totals): Totals) -> Jackknife {
        let durations = &self.tally.durations;
        let (total, time) = (totals.iter().sum::<f64>(), durations.iter().sum::<f64>());
        let mut sorted: [f64; BATCHES] = from_fn(|at| totals[at] / durations[at]);
        sorted.sort_unstable_by(f64::total_cmp);
        let is_rare = sorted.iter().zip(&sorted[MAX_IDLE_BATCHES..]).any(|(a, b)| b - a <= ROUNDING * a.abs());
        Jackknife(from_fn(|at| match at {
            BATCHES => total / time,
            _ if is_rare => f64::NAN,
            _ => (total - totals[at]) / (time - durations[at]),
        }))
    }

    pub fn estimate(&self, measure: &Jackknife, name: Arguments) -> Estimate {
        let half_width = self.quantile * measure.standard_error();
        if half_width.is_nan() {
            self.rare.borrow_mut().add(name);
        }
        Estimate { value: measure.value(), half_width }
    }

    pub fn mean(&self, totals: Totals, name: Arguments) -> Estimate {
        self.estimate(&self.average(totals), name)
    }
}

/// The `t` for which Student's distribution with an odd number of degrees has this much between `-t` and `t`.
fn student(confidence: f64, degrees: usize) -> f64 {
    // With t = sqrt(degrees) tan(angle), that probability is a finite series.
    let within = |angle: f64| {
        let (sine, cosine) = angle.sin_cos();
        let (mut term, mut sum) = (cosine, 0.0);
        for power in (1..degrees - 1).step_by(2) {
            sum += term;
            term *= cosine * cosine * (power + 1) as f64 / (power + 2) as f64;
        }
        (angle + sine * sum) / FRAC_PI_2
    };
    let (mut low, mut high) = (0.0, FRAC_PI_2);
    for _ in 0..60 {
        let middle = (low + high) / 2.0;
        if within(middle) < confidence { low = middle } else { high = middle }
    }
    (degrees as f64).sqrt() * high.tan()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_those_of_the_tables() {
        for (confidence, degrees, want) in
            [(0.95, 1, 12.706), (0.9, 5, 2.015), (0.95, BATCHES - 1, 2.040), (0.99, BATCHES - 1, 2.744)]
        {
            assert!((student(confidence, degrees) - want).abs() < 5e-4, "{confidence}, {degrees}");
        }
    }
}
