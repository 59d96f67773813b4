//! Repeats the cycle until it changes nothing, choosing the groups anew while the weights move.

use std::sync::Arc;

use super::cycle::{Hierarchy, Scratch, find_stays, smooth};
use super::mixing::Mixer;
use super::weight::Weight;
use crate::progress::{Progress, Reporter};
use crate::sparse::Rows;
use crate::worst;

/// The groups are chosen anew once two weights have moved this far apart in their logarithms,
const MAX_MOVEMENT: f64 = 3.0;
/// but not before they have served so many cycles.
const MIN_AGE: usize = 6;
/// A run has stalled if so many cycles do not halve the change. Each stall adds as many again.
const PATIENCE: usize = 20;
/// A run that still moves after so many cycles gets smaller groups.
const QUICK_CYCLES: usize = 15;
/// The shrinkage until then. Large groups make a cycle cheap, and small ones make it effective.
const LARGE_GROUPS: f64 = 6.0;

struct Tactic {
    boost: f64,
    shrinkage: f64,
    sweeps: usize,
}

/// Each stall moves a run on to the next of these, which is slower but surer.
const TACTICS: [Tactic; 6] = [
    Tactic { boost: 1.6, shrinkage: 3.5, sweeps: 2 },
    Tactic { boost: 1.3, shrinkage: 3.5, sweeps: 4 },
    Tactic { boost: 1.0, shrinkage: 3.5, sweeps: 6 },
    Tactic { boost: 1.0, shrinkage: 2.0, sweeps: 6 },
    Tactic { boost: 0.7, shrinkage: 3.5, sweeps: 10 },
    Tactic { boost: 0.7, shrinkage: 2.0, sweeps: 20 },
];

pub enum Failure {
    /// Some number has left the range of its type.
    Range,
    Stalled,
}

/// A chain by the transitions into each state, without self-loops.
pub struct Chain<'a, T> {
    incoming: Rows<'a, f64>,
    stays: Vec<T>,
    /// The least and greatest weight whose flows keep all their digits.
    range: (T, T),
}

impl<'a, T: Weight> Chain<'a, T> {
    pub fn new(incoming: Rows<'a, f64>) -> Self {
        let mut stays = vec![T::zero(); incoming.starts.len() - 1];
        find_stays::<T, f64>(incoming, &mut stays);
        let (slowest, fastest) = incoming.values.iter().fold((1.0, 1.0), |(low, high), r| (r.min(low), r.max(high)));
        Self { incoming, stays, range: ((1e-280 / slowest).into(), (1e280 / fastest).into()) }
    }

    fn hierarchy(&self, weights: &[T], shrinkage: f64, sweeps: usize) -> Result<Arc<Hierarchy>, Failure> {
        self.check(weights)?;
        Hierarchy::new(self.incoming, weights, shrinkage, sweeps).map(Arc::new).ok_or(Failure::Range)
    }

    fn check(&self, weights: &[T]) -> Result<(), Failure> {
        let fits = |&weight: &T| weight.exceeds(self.range.0) && self.range.1.exceeds(weight);
        if !T::IS_BOUNDED || weights.iter().all(fits) { Ok(()) } else { Err(Failure::Range) }
    }
}

#[derive(Clone)]
pub struct Run<'a, T> {
    chain: &'a Chain<'a, T>,
    pub weights: Vec<T>,
    hierarchy: Arc<Hierarchy>,
    scratch: Vec<Scratch<T>>,
    mixer: Mixer,
    /// How far each weight has moved, in its logarithm, since the groups were chosen.
    moved: Vec<f32>,
    /// The cycles since then.
    age: usize,
    stalls: usize,
    cycles: usize,
}

impl<'a, T: Weight> Run<'a, T> {
    pub fn new(chain: &'a Chain<'a, T>) -> Result<Self, Failure> {
        let mut weights = vec![T::one(); chain.stays.len()];
        smooth::<T, f64>(chain.incoming, &chain.stays, &mut weights, 6);
        let hierarchy = chain.hierarchy(&weights, LARGE_GROUPS, TACTICS[0].sweeps)?;
        let (scratch, moved) = (hierarchy.scratch(), vec![0.0; weights.len()]);
        Ok(Self { chain, weights, hierarchy, scratch, mixer: Mixer::default(), moved, age: 0, stalls: 0, cycles: 0 })
    }

    fn regroup(&mut self) -> Result<(), Failure> {
        (self.scratch, self.mixer, self.age) = Default::default();
        self.moved.fill(0.0);
        let tactic = &TACTICS[self.stalls];
        let shrinkage = if self.cycles < QUICK_CYCLES { LARGE_GROUPS } else { tactic.shrinkage };
        smooth::<T, f64>(self.chain.incoming, &self.chain.stays, &mut self.weights, 2);
        self.hierarchy = self.chain.hierarchy(&self.weights, shrinkage, tactic.sweeps)?;
        self.scratch = self.hierarchy.scratch();
        Ok(())
    }

    /// Multiplies the weights by factors about `size` apart, which differ between any two sets of states.
    pub fn disturb(&mut self, size: f64) {
        let mut rng = fastrand::Rng::with_seed(1);
        let (noise, count) = (self.hierarchy.sum_over_groups(|| rng.f64() - 0.5), self.weights.len() as f64);
        for (at, (weight, noise)) in self.weights.iter_mut().zip(noise).enumerate() {
            *weight = *weight * (1.0 + size * (0.5 * noise + at as f64 / count)).into();
        }
        self.mixer.skip();
    }

    /// Goes on until a cycle changes no ratio of two weights by more than `tolerance`, and every state and
    /// group balances about as well.
    pub fn converge(&mut self, tolerance: f64, reporter: &Reporter) -> Result<(), Failure> {
        let (mut best, mut waited, mut image) = (f64::INFINITY, 0, Vec::new());
        loop {
            let Chain { incoming, stays, .. } = self.chain;
            let boost = TACTICS[self.stalls].boost;
            image.clone_from(&self.weights);
            self.hierarchy.cycle::<T, f64>(*incoming, stays, &mut image, &mut self.scratch, boost);
            self.chain.check(&image)?;
            let change = centred_change(&self.weights, &image);
            let size = spread(&change);
            if !size.is_finite() {
                return Err(Failure::Range);
            }
            (self.age, self.cycles) = (self.age + 1, self.cycles + 1);
            reporter.report(Progress::Iterating { states: image.len(), change: size });
            let step = self.mixer.step(change);
            // Groups chosen for other weights may hide a faint link, and with it an error.
            let is_stale = spread(&self.moved) > MAX_MOVEMENT;
            let mut is_spurious = false;
            if size <= tolerance && !is_stale {
                let imbalance = self.hierarchy.imbalance::<T, f64>(*incoming, stays, &image, &mut self.scratch);
                if imbalance <= 2.0 * tolerance {
                    self.weights = image;
                    self.mixer.skip();
                    return Ok(());
                }
                // The steps of a cycle can undo each other, so that it rests where the flows do not balance.
                is_spurious = imbalance > 1e3 * tolerance;
            }
            for ((weight, moved), &step) in self.weights.iter_mut().zip(&mut self.moved).zip(step) {
                *weight = *weight * T::exponential(step.into());
                *moved += step;
            }
            (best, waited) = if size < 0.5 * best { (size, 0) } else { (best, waited + 1) };
            if is_spurious || waited >= PATIENCE * (1 + self.stalls) {
                (best, waited, self.stalls) = (f64::INFINITY, 0, self.stalls + 1);
                if self.stalls == TACTICS.len() {
                    return Err(Failure::Stalled);
                }
                self.regroup()?;
            } else if is_stale && self.age >= MIN_AGE {
                self.regroup()?;
            }
        }
    }
}

/// The logarithms of the ratios, less their mean: a common factor means nothing.
pub fn centred_change<T: Weight>(from: &[T], to: &[T]) -> Vec<f32> {
    let reference = from[0] / to[0];
    let mut change: Vec<f32> = from.iter().zip(to).map(|(&a, &b)| (b / a * reference).logarithm() as f32).collect();
    let mean = change.iter().map(|&own| f64::from(own)).sum::<f64>() / change.len() as f64;
    change.iter_mut().for_each(|own| *own -= mean as f32);
    change
}

/// The largest value less the smallest. It is not finite if any value is not.
pub fn spread(values: &[f32]) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let (mut low, mut high, mut sum) = ([f32::INFINITY; 8], [f32::NEG_INFINITY; 8], [0.0; 8]);
    let mut include = |lane: usize, value: f32| {
        low[lane] = if value < low[lane] { value } else { low[lane] };
        high[lane] = if value > high[lane] { value } else { high[lane] };
        sum[lane] += value;
    };
    chunks.iter().for_each(|chunk| (0..8).for_each(|lane| include(lane, chunk[lane])));
    rest.iter().for_each(|&value| include(0, value));
    let width = high.into_iter().fold(f32::NEG_INFINITY, f32::max) - low.into_iter().fold(f32::INFINITY, f32::min);
    worst(width.into(), 0.0 * f64::from(sum.iter().sum::<f32>()))
}
