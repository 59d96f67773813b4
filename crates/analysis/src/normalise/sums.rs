//! Sums a centre's factor, times a constant for the remaining jobs, over all combinations of populations.
//!
//! Helpers are always inlined, so that they use the vector instructions of the version that calls them.

use std::array::from_fn;

use multiversion::multiversion;

use super::Number;
use super::convolution::Convolution;
use super::lattice::Axis;

/// For `N` centres of the same speeds, side by side.
pub struct Sums<const N: usize> {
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
    pub fn over<T: Number>(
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
        match lattice.axes.split_last() {
            Some((&last, inner)) => _ = add_block(&mut sums, (inner, last), rest, 0, [T::one() / whole; N]),
            None => sums.by_jobs[0] = [(rest[0] / whole).float(); N],
        }
        let column = |rows: &[[f64; N]], lane: usize| rows.iter().map(|row| row[lane]).collect();
        from_fn(|lane| (column(&sums.by_chain, lane), column(&sums.by_jobs, lane)))
    }

    /// Adds the terms for all populations of one chain, where the others have put `jobs` at the centre with this
    /// `factor`. Returns what one of those jobs adds to its chain's mean.
    #[inline(always)]
    fn add_row<T: Number>(&mut self, chain: usize, rest: &[T], jobs: usize, factor: [T; N]) -> [f64; N] {
        let mut walk = Walk::new(self.demands[chain], factor);
        for ((&rest, level), sums) in rest.iter().rev().zip(&self.levels[jobs..]).zip(&mut self.by_jobs[jobs..]) {
            let terms = walk.factor.map(|own| (own * rest).float());
            *sums = added(*sums, terms);
            walk.step(terms.map(|term| term * level.worth), level.stretch);
        }
        walk.finish(&mut self.by_chain[chain])
    }
}

/// The same as [`Sums::add_row`], for an axis and those before it.
#[multiversion(targets("x86_64+avx2"))]
fn add_block<T: Number, const N: usize>(
    sums: &mut Sums<N>,
    (inner, axis): (&[Axis], Axis),
    rest: &[T],
    jobs: usize,
    factor: [T; N],
) -> [f64; N] {
    let Some((&next, others)) = inner.split_last() else { return sums.add_row(axis.chain, rest, jobs, factor) };
    let mut walk = Walk::new(sums.demands[axis.chain], factor);
    for (layer, jobs) in rest.rchunks(axis.stride).zip(jobs..) {
        // A row may be too short to pay for a call.
        let shares = match others {
            [] => sums.add_row(next.chain, layer, jobs, walk.factor),
            _ => add_block(sums, (others, next), layer, jobs, walk.factor),
        };
        walk.step(shares, sums.levels[jobs].stretch);
    }
    walk.finish(&mut sums.by_chain[axis.chain])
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
    #[inline(always)]
    fn new(demands: [f64; N], factor: [T; N]) -> Self {
        Self { demands, factor, count: 0.0, total: [0.0; N], mean: [0.0; N] }
    }

    /// Takes in what each job adds to the mean here, and adds a job.
    #[inline(always)]
    fn step(&mut self, shares: [f64; N], stretch: f64) {
        self.total = added(self.total, shares);
        self.mean = added(self.mean, shares.map(|share| share * self.count));
        self.count += 1.0;
        let growth = stretch / self.count;
        self.factor = from_fn(|lane| self.factor[lane] * (self.demands[lane] * growth).into());
    }

    /// Adds to the chain's mean, and returns the total of the shares.
    #[inline(always)]
    fn finish(self, mean: &mut [f64; N]) -> [f64; N] {
        *mean = added(*mean, self.mean);
        self.total
    }
}

#[inline(always)]
fn added<const N: usize>(a: [f64; N], b: [f64; N]) -> [f64; N] {
    from_fn(|lane| a[lane] + b[lane])
}
