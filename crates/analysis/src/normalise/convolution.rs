//! Buzen's convolution, arranged so that nothing is subtracted where digits could be lost.

use std::array::from_fn;

use prodform_numeric::{Field, Wide};

use super::lattice::Lattice;
use super::{Centre, Condense, Speeds};

/// A queue that is idle more rarely than this gets its distribution from the network without it.
const LEAST_IDLE: f64 = 1e-3;
/// Relative to the last listed probability, the tail that may be dropped.
const NEGLIGIBLE: f64 = 1e-20;
/// How many queues are summed side by side, which fills the processor's vector registers.
const LANES: usize = 4;

pub trait Number: Field + Copy + From<f64> {
    fn float(self) -> f64;
}

impl Number for f64 {
    fn float(self) -> f64 {
        self
    }
}

impl Number for Wide {
    fn float(self) -> f64 {
        self.to_f64()
    }
}

/// Every centre has speed 1 for one job.
pub struct Convolution<'a, S> {
    pub lattice: &'a Lattice,
    pub centres: &'a [Centre],
    pub listed: usize,
    pub condense: Condense<'a, S>,
}

impl<S> Convolution<'_, S> {
    pub fn constants<T: Number>(&self) -> Vec<T> {
        self.without(&|_| false)
    }

    /// The constants of the network without some centres.
    fn without<T: Number>(&self, omitted: &dyn Fn(usize) -> bool) -> Vec<T> {
        let kept = (0..self.centres.len()).filter(|&at| !omitted(at));
        let (delays, queues): (Vec<usize>, Vec<_>) = kept.partition(|&at| self.centres[at].speeds == Speeds::Delay);
        let total = |chain: usize| delays.iter().map(|&at| self.centres[at].demands[chain]).sum();
        let thinking: Vec<f64> = (0..self.lattice.populations.len()).map(total).collect();
        let mut table = vec![T::zero(); self.lattice.size()];
        table[0] = T::one();
        for point in (1..table.len()).take_while(|_| !delays.is_empty()) {
            table[point] = self.inflow(&table, point, &thinking) / (self.lattice.jobs(point) as f64).into();
        }
        self.with(table, &queues)
    }

    #[inline]
    fn inflow<T: Number>(&self, table: &[T], point: usize, demands: &[f64]) -> T {
        self.lattice.below(point).fold(T::zero(), |sum, (chain, lower)| sum + table[lower] * demands[chain].into())
    }

    /// Adds queues by Horner's rule, from the speed that holds for ever down to that of one job.
    fn with<T: Number>(&self, mut table: Vec<T>, queues: &[usize]) -> Vec<T> {
        for centre in
            queues.iter().map(|&at| &self.centres[at]).filter(|centre| centre.demands.iter().any(|&d| d > 0.0))
        {
            let depth = centre.speeds.depth().min(self.lattice.all_jobs());
            let times =
                |jobs: usize| centre.demands.iter().map(|demand| demand / centre.speeds.at(jobs)).collect::<Vec<_>>();
            let (before, last) = (if depth > 1 { table.clone() } else { Vec::new() }, times(depth));
            for point in 1..table.len() {
                table[point] = table[point] + self.inflow(&table, point, &last);
            }
            for times in (1..depth).rev().map(times) {
                for point in (1..table.len()).rev() {
                    table[point] = before[point] + self.inflow(&table, point, &times);
                }
            }
        }
        table
    }

    pub fn queues<T: Number>(&self, constants: &[T]) -> Vec<S> {
        let (rates, whole) = (self.lattice.throughputs(constants), constants[constants.len() - 1]);
        let needs_complement = |at: usize| {
            let Centre { demands, speeds } = &self.centres[at];
            let load: f64 = demands.iter().zip(&rates).map(|(demand, rate)| demand * rate).sum();
            speeds.depth() > 1 || (speeds.depth() == 1 && load > 1.0 - LEAST_IDLE)
        };
        let special: Vec<usize> = (0..self.centres.len()).filter(|&at| needs_complement(at)).collect();
        let mut found = Vec::with_capacity(self.centres.len());
        let ordinary = (0..self.centres.len()).filter(|&at| !needs_complement(at));
        let (delays, fixed): (Vec<usize>, Vec<_>) = ordinary.partition(|&at| self.centres[at].speeds == Speeds::Delay);
        found.extend(delays.iter().map(|&at| self.by_complement(at, &self.without(&|other| other == at), whole)));
        // With one chain each sum stops early, at a point of its own.
        if self.lattice.strides.len() == 1 {
            found.extend(fixed.iter().flat_map(|&at| self.by_tails::<T, 1>(&[at], constants)));
        } else {
            found.extend(fixed.chunks(LANES).flat_map(|group| self.by_tails::<T, LANES>(group, constants)));
        }
        if !special.is_empty() {
            self.halve(self.without(&needs_complement), &special, whole, &mut found);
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
        self.halve(self.with(table.clone(), right), left, whole, found);
        self.halve(self.with(table, left), right, whole, found);
    }

    fn by_complement<T: Number>(&self, at: usize, complement: &[T], whole: T) -> (usize, S) {
        let [(means, probabilities)] = self.sweep([at], complement, whole, true);
        (at, (self.condense)(at, means, &probabilities))
    }

    /// At a fixed speed, the whole network's constants give the probabilities of at least 0, 1, ... jobs.
    fn by_tails<T: Number, const N: usize>(&self, group: &[usize], constants: &[T]) -> Vec<(usize, S)> {
        let padded: [usize; N] = from_fn(|lane| group[lane % group.len()]);
        let swept = self.sweep(padded, constants, constants[constants.len() - 1], false);
        let condense = |(&at, (means, mut tails)): (&usize, (Vec<f64>, Vec<f64>))| {
            (1..tails.len()).for_each(|jobs| tails[jobs - 1] = (tails[jobs - 1] - tails[jobs]).max(0.0));
            (at, (self.condense)(at, means, &tails))
        };
        group.iter().zip(swept).map(condense).collect()
    }

    /// Sums each centre's factor times `rest` for the remaining jobs: by chain, and by the number of jobs.
    fn sweep<T: Number, const N: usize>(
        &self,
        group: [usize; N],
        rest: &[T],
        whole: T,
        is_complement: bool,
    ) -> [(Vec<f64>, Vec<f64>); N] {
        let (centres, last, ring) = (group.map(|at| &self.centres[at]), rest.len() - 1, self.lattice.reach() - 1);
        let demands: Vec<[f64; N]> =
            (0..self.lattice.populations.len()).map(|chain| centres.map(|centre| centre.demands[chain])).collect();
        let (mut means, mut sums) = (vec![[0.0; N]; demands.len()], vec![[(rest[last] / whole).float(); N]]);
        let (mut factor, mut times) = (vec![[T::one() / whole; N]; ring + 1], vec![[1.0; N]]);
        let is_falling = !is_complement && self.lattice.strides.len() == 1;
        for point in 1..=last {
            let (jobs, others, mut own) = (self.lattice.jobs(point), rest[last - point], [T::zero(); N]);
            if jobs == sums.len() {
                sums.push([0.0; N]);
                times.push(centres.map(|centre| 1.0 / centre.speeds.at(jobs)));
            }
            let (time, weight) = (times[jobs], if is_complement { jobs as f64 } else { 1.0 });
            for (chain, lower) in self.lattice.below(point) {
                let (below, demand, mean) = (factor[lower & ring], demands[chain], &mut means[chain]);
                for lane in 0..N {
                    let term = below[lane] * (demand[lane] * time[lane]).into();
                    mean[lane] += (term * others).float() * weight;
                    own[lane] = own[lane] + term;
                }
            }
            sums[jobs].iter_mut().zip(own).for_each(|(sum, own)| *sum += (own * others).float());
            factor[point & ring] = own;
            let is_negligible = |lane: usize| sums[jobs][lane] <= NEGLIGIBLE * sums[self.listed + 1][lane];
            if is_falling && jobs > self.listed + 1 && (0..N).all(is_negligible) {
                break;
            }
        }
        let column = |rows: &[[f64; N]], lane: usize| rows.iter().map(|row| row[lane]).collect();
        from_fn(|lane| (column(&means, lane), column(&sums, lane)))
    }
}
