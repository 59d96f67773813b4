//! One pass through ever smaller chains, each of which corrects the weights of the groups of the one before.
//!
//! The rates of a smaller chain are the present flows between groups, so its solution is the factor by which each
//! group is off. Nothing is subtracted, so faint flows count as exactly as strong ones.

use super::grouping::{Grouping, SPARE_SLOTS, group};
use super::weight::Weight;
use crate::sparse::Rows;
use crate::worst;

/// A chain of at most this many states is solved by elimination.
const MAX_DIRECT: usize = 24;
/// The work on each level, all visits together, may be this share of what the level before was allowed.
const WORK_RATIO: f64 = 0.9;

pub struct Hierarchy {
    levels: Vec<Level>,
    /// How many follow a correction. One fewer come before it.
    sweeps: usize,
}

struct Level {
    grouping: Grouping,
    /// How often the chain of the groups is cycled for one correction.
    visits: usize,
}

/// The numbers of one smaller chain.
#[derive(Clone)]
pub struct Scratch<T> {
    flows: Vec<T>,
    stays: Vec<T>,
    factors: Vec<T>,
}

impl<T: Weight> Scratch<T> {
    /// Sets up the chain of the groups for these weights.
    fn gather<R: Copy + Into<T>>(&mut self, grouping: &Grouping, incoming: Rows<R>, weights: &[T]) {
        self.flows.fill(T::zero());
        for ((&source, &rate), &slot) in incoming.columns.iter().zip(incoming.values).zip(&grouping.slots) {
            let flow = &mut self.flows[slot as usize];
            *flow = *flow + weights[source as usize] * rate.into();
        }
        find_stays::<T, T>(grouping.pattern.with(&self.flows), &mut self.stays);
        self.factors.fill(T::one());
    }
}

impl Hierarchy {
    /// `None` if flows that are zero or not finite leave nothing to group by.
    pub fn new<T: Weight>(incoming: Rows<f64>, weights: &[T], shrinkage: f64, sweeps: usize) -> Option<Self> {
        let (mut grouping, mut flows) = group::<T, f64>(incoming, weights, shrinkage);
        let (mut levels, mut allowance) = (Vec::new(), incoming.columns.len() as f64);
        loop {
            let (count, pattern) = (grouping.pattern.rows(), &grouping.pattern);
            if count == grouping.group_of.len() {
                return None;
            }
            allowance *= WORK_RATIO;
            if count <= MAX_DIRECT {
                levels.push(Level { grouping, visits: 1 });
                return Some(Self { levels, sweeps });
            }
            let visits = if 2.0 * flows.len() as f64 <= allowance { 2 } else { 1 };
            allowance /= visits as f64;
            let (rows, mut stays, mut factors) = (pattern.with(&flows), vec![T::zero(); count], vec![T::one(); count]);
            find_stays::<T, T>(rows, &mut stays);
            smooth::<T, T>(rows, &stays, &mut factors, 2);
            let next = group::<T, T>(rows, &factors, shrinkage);
            levels.push(Level { grouping, visits });
            (grouping, flows) = next;
        }
    }

    pub fn scratch<T: Weight>(&self) -> Vec<Scratch<T>> {
        let zeros = |count| vec![T::zero(); count];
        let patterns = self.levels.iter().map(|level| &level.grouping.pattern);
        let sized = |(entries, rows)| Scratch { flows: zeros(entries), stays: zeros(rows), factors: zeros(rows) };
        patterns.map(|pattern| (pattern.entry_count() + SPARE_SLOTS, pattern.rows())).map(sized).collect()
    }

    /// A number for each state, to which the state and every group that it is in add one of `draw`.
    pub fn sum_over_groups(&self, mut draw: impl FnMut() -> f64) -> Vec<f64> {
        let top = self.levels.last().map_or(0, |level| level.grouping.pattern.rows());
        let sums: Vec<f64> = (0..top).map(|_| draw()).collect();
        self.levels.iter().rev().fold(sums, |sums, level| {
            level.grouping.group_of.iter().map(|&group| sums[group as usize] + draw()).collect()
        })
    }

    /// The largest relative gap between the flows into and out of a state or a group.
    pub fn imbalance<T: Weight + From<R>, R: Copy>(
        &self,
        incoming: Rows<R>,
        stays: &[T],
        weights: &[T],
        scratch: &mut [Scratch<T>],
    ) -> f64 {
        let gap = |state| (inflow(incoming, weights, state) * stays[state] / weights[state]).logarithm().abs();
        let largest = if weights.len() > 1 { (0..weights.len()).map(gap).fold(0.0, worst) } else { 0.0 };
        let level = self.levels.get(self.levels.len() - scratch.len());
        let (Some(Level { grouping, .. }), [own, deeper @ ..]) = (level, scratch) else { return largest };
        own.gather(grouping, incoming, weights);
        worst(largest, self.imbalance::<T, T>(grouping.pattern.with(&own.flows), &own.stays, &own.factors, deeper))
    }

    /// Constant factors on groups fall short of a smooth error, so they are raised to the power `boost`.
    pub fn cycle<T: Weight + From<R>, R: Copy>(
        &self,
        incoming: Rows<R>,
        stays: &[T],
        weights: &mut [T],
        scratch: &mut [Scratch<T>],
        boost: f64,
    ) {
        let level = self.levels.get(self.levels.len() - scratch.len());
        let (Some(Level { grouping, visits }), [own, deeper @ ..]) = (level, scratch) else {
            return eliminate(incoming, weights);
        };
        smooth(incoming, stays, weights, self.sweeps - 1);
        own.gather(grouping, incoming, weights);
        let between = grouping.pattern.with(&own.flows);
        (0..*visits).for_each(|_| self.cycle::<T, T>(between, &own.stays, &mut own.factors, deeper, boost));
        // A second visit undoes what the first overshoots. Without one, boosts would pile up from level to level.
        let power = if *visits > 1 || deeper.is_empty() { boost } else { 1.0 };
        let mean = own.factors.iter().map(|factor| factor.logarithm()).sum::<f64>() / own.factors.len() as f64;
        own.factors.iter_mut().for_each(|factor| *factor = T::exponential(power * (factor.logarithm() - mean)));
        for (weight, &group) in weights.iter_mut().zip(&grouping.group_of) {
            *weight = *weight * own.factors[group as usize];
        }
        smooth(incoming, stays, weights, self.sweeps);
    }
}

/// The mean time that each state lasts.
pub fn find_stays<T: Weight + From<R>, R: Copy>(incoming: Rows<R>, stays: &mut [T]) {
    stays.fill(T::zero());
    for (&source, &rate) in incoming.columns.iter().zip(incoming.values) {
        stays[source as usize] = stays[source as usize] + rate.into();
    }
    stays.iter_mut().for_each(|stay| *stay = T::one() / *stay);
}

#[inline]
fn inflow<T: Weight + From<R>, R: Copy>(incoming: Rows<R>, weights: &[T], state: usize) -> T {
    incoming.row(state).fold(T::zero(), |sum, (source, rate)| sum + weights[source] * rate.into())
}

/// Gauss-Seidel sweeps, forwards and backwards in turn.
pub fn smooth<T: Weight + From<R>, R: Copy>(incoming: Rows<R>, stays: &[T], weights: &mut [T], sweeps: usize) {
    let mut balance = |state: usize| weights[state] = inflow(incoming, weights, state) * stays[state];
    for sweep in 0..sweeps {
        match sweep % 2 {
            0 => (0..stays.len()).for_each(&mut balance),
            _ => (0..stays.len()).rev().for_each(&mut balance),
        }
    }
}

/// Dense GTH elimination.
fn eliminate<T: Weight + From<R>, R: Copy>(incoming: Rows<R>, weights: &mut [T]) {
    let n = weights.len();
    let mut rates = vec![T::zero(); n * n];
    for to in 0..n {
        incoming.row(to).for_each(|(from, rate)| rates[from * n + to] = rate.into());
    }
    for last in (1..n).rev() {
        let (earlier, leaving) = rates.split_at_mut(last * n);
        let exit = leaving[..last].iter().fold(T::zero(), |sum, &rate| sum + rate);
        for row in earlier.chunks_exact_mut(n).filter(|row| !row[last].is_zero()) {
            let share = row[last] / exit;
            row[last] = share;
            row.iter_mut().zip(&leaving[..last]).for_each(|(rate, &onward)| *rate = *rate + share * onward);
        }
    }
    weights[0] = T::one();
    for to in 1..n {
        weights[to] = (0..to).fold(T::zero(), |sum, from| sum + weights[from] * rates[from * n + to]);
    }
}
