//! Each centre's means and distribution, from the normalising constants.

use std::array::from_fn;

use super::convolution::Convolution;
use super::lattice::Axis;
use super::{Condense, Number, Speeds};

/// A queue that is idle more rarely than this gets its distribution from the network without it, since differences
/// of its tails would lose digits.
const LEAST_IDLE: f64 = 1e-3;
/// Relative to the last listed probability, the tail that may be dropped.
const NEGLIGIBLE: f64 = 1e-20;
/// How many queues are summed side by side, which fills the processor's vector registers.
const LANES: usize = 6;

pub struct Marginals<'a, S> {
    pub network: Convolution<'a>,
    pub listed: usize,
    pub condense: Condense<'a, S>,
}

impl<S> Marginals<'_, S> {
    pub fn all<T: Number>(&self, constants: &[T]) -> Vec<S> {
        let Convolution { lattice, centres } = self.network;
        let (rates, whole) = (lattice.throughputs(constants), constants[constants.len() - 1]);
        let needs_complement = |at: usize| {
            let load: f64 = centres[at].demands.iter().zip(&rates).map(|(demand, rate)| demand * rate).sum();
            centres[at].speeds.depth() > 1 || (centres[at].speeds.depth() == 1 && load > 1.0 - LEAST_IDLE)
        };
        let (special, ordinary): (Vec<usize>, Vec<_>) = (0..centres.len()).partition(|&at| needs_complement(at));
        let (delays, fixed): (Vec<usize>, Vec<_>) =
            ordinary.iter().partition(|&&at| centres[at].speeds == Speeds::Delay);

        let mut found = Vec::with_capacity(centres.len());
        let without = |at: usize| self.network.without(&|other| other == at);
        found.extend(delays.iter().map(|&at| self.by_complement(at, &without(at), whole)));
        match lattice.axes[..] {
            [only] => found.extend(fixed.iter().map(|&at| self.by_falling_tails(at, only.chain, constants))),
            _ => found.extend(fixed.chunks(LANES).flat_map(|group| self.by_tails(group, constants))),
        }
        if !special.is_empty() {
            self.halve(self.network.without(&needs_complement), &special, whole, &mut found);
        }
        found.sort_by_key(|own| own.0);
        found.into_iter().map(|own| own.1).collect()
    }

    /// Finds the complement of each of `absent` in `log(absent)` passes over them.
    fn halve<T: Number>(&self, table: Vec<T>, absent: &[usize], whole: T, found: &mut Vec<(usize, S)>) {
        if let [only] = absent {
            return found.push(self.by_complement(*only, &table, whole));
        }
        let (left, right) = absent.split_at(absent.len() / 2);
        self.halve(self.network.with(table.clone(), right), left, whole, found);
        self.halve(self.network.with(table, left), right, whole, found);
    }

    fn by_complement<T: Number>(&self, at: usize, complement: &[T], whole: T) -> (usize, S) {
        let [(means, probabilities)] = Sums::over(self.network, [at], complement, whole, |_| 1.0);
        (at, (self.condense)(at, means, &probabilities))
    }

    /// At a fixed speed, the whole network's constants give the probabilities of at least 0, 1, ... jobs.
    fn by_tails<T: Number>(&self, group: &[usize], constants: &[T]) -> Vec<(usize, S)> {
        let (padded, whole) = (from_fn(|lane| group[lane % group.len()]), constants[constants.len() - 1]);
        let sums: [_; LANES] = Sums::over(self.network, padded, constants, whole, |jobs| 1.0 / jobs.max(1.0));
        group.iter().zip(sums).map(|(&at, (means, tails))| self.condense_tails(at, means, tails)).collect()
    }

    /// The same for a single chain, where the tails may be cut short.
    fn by_falling_tails<T: Number>(&self, at: usize, chain: usize, constants: &[T]) -> (usize, S) {
        let demand = T::from(self.network.centres[at].demands[chain]);
        let (mut tails, mut factor) = (Vec::new(), T::one() / constants[constants.len() - 1]);
        for &rest in constants.iter().rev() {
            let tail = (factor * rest).float();
            tails.push(tail);
            if tails.get(self.listed + 1).is_some_and(|first_unlisted| tail <= NEGLIGIBLE * first_unlisted) {
                break;
            }
            factor = factor * demand;
        }
        let mut means = vec![0.0; self.network.lattice.chains];
        means[chain] = tails[1..].iter().sum();
        self.condense_tails(at, means, tails)
    }

    fn condense_tails(&self, at: usize, means: Vec<f64>, mut tails: Vec<f64>) -> (usize, S) {
        (1..tails.len()).for_each(|jobs| tails[jobs - 1] = (tails[jobs - 1] - tails[jobs]).max(0.0));
        (at, (self.condense)(at, means, &tails))
    }
}

/// For `N` centres of the same speeds, the sums of each one's factor times a constant for the remaining jobs.
struct Sums<const N: usize> {
    /// By chain.
    demands: Vec<[f64; N]>,
    /// By the number of jobs at the centre.
    levels: Vec<Level>,
    by_chain: Vec<[f64; N]>,
    by_jobs: Vec<[f64; N]>,
}

struct Level {
    /// What one job adds to its chain's mean, for each unit of a term.
    worth: f64,
    /// The next number of jobs, divided by its speed.
    stretch: f64,
}

impl<const N: usize> Sums<N> {
    /// For each centre, the sums by chain and by the number of jobs, as shares of `whole`.
    fn over<T: Number>(
        Convolution { lattice, centres }: Convolution,
        group: [usize; N],
        rest: &[T],
        whole: T,
        worth: fn(f64) -> f64,
    ) -> [(Vec<f64>, Vec<f64>); N] {
        let speeds = &centres[group[0]].speeds;
        let level = |jobs: usize| Level { worth: worth(jobs as f64), stretch: (jobs + 1) as f64 / speeds.at(jobs + 1) };
        let mut sums = Self {
            demands: (0..lattice.chains).map(|chain| group.map(|at| centres[at].demands[chain])).collect(),
            levels: (0..=lattice.all_jobs()).map(level).collect(),
            by_chain: vec![[0.0; N]; lattice.chains],
            by_jobs: vec![[0.0; N]; lattice.all_jobs() + 1],
        };
        sums.add_block(&lattice.axes, rest, 0, [T::one() / whole; N]);
        let column = |rows: &[[f64; N]], lane: usize| rows.iter().map(|row| row[lane]).collect();
        from_fn(|lane| (column(&sums.by_chain, lane), column(&sums.by_jobs, lane)))
    }

    /// Adds the terms for all populations on `axes`, where the later ones have put `jobs` at the centre with this
    /// `factor`. Returns what one of those jobs adds to its chain's mean.
    fn add_block<T: Number>(&mut self, axes: &[Axis], rest: &[T], jobs: usize, factor: [T; N]) -> [f64; N] {
        let Some((axis, inner)) = axes.split_last() else {
            self.by_jobs[0] = factor.map(|own| (own * rest[0]).float());
            return [0.0; N];
        };
        let mut walk = Walk { demands: self.demands[axis.chain], factor, count: 0.0, total: [0.0; N], mean: [0.0; N] };
        if inner.is_empty() {
            for ((&rest, level), sums) in rest.iter().rev().zip(&self.levels[jobs..]).zip(&mut self.by_jobs[jobs..]) {
                let terms = walk.factor.map(|own| (own * rest).float());
                *sums = added(*sums, terms);
                walk.step(terms.map(|term| term * level.worth), level.stretch);
            }
        } else {
            for (layer, jobs) in rest.rchunks(axis.stride).zip(jobs..) {
                let shares = self.add_block(inner, layer, jobs, walk.factor);
                walk.step(shares, self.levels[jobs].stretch);
            }
        }
        self.by_chain[axis.chain] = added(self.by_chain[axis.chain], walk.mean);
        walk.total
    }
}

/// The way along one axis, with `count` jobs of its chain at the centre.
struct Walk<T, const N: usize> {
    demands: [f64; N],
    factor: [T; N],
    count: f64,
    total: [f64; N],
    mean: [f64; N],
}

impl<T: Number, const N: usize> Walk<T, N> {
    /// Takes in what each job adds to the mean here, and adds a job.
    #[inline]
    fn step(&mut self, shares: [f64; N], stretch: f64) {
        self.total = added(self.total, shares);
        self.mean = added(self.mean, shares.map(|share| share * self.count));
        self.count += 1.0;
        let growth = stretch / self.count;
        self.factor = from_fn(|lane| self.factor[lane] * (self.demands[lane] * growth).into());
    }
}

#[inline]
fn added<const N: usize>(a: [f64; N], b: [f64; N]) -> [f64; N] {
    from_fn(|lane| a[lane] + b[lane])
}
