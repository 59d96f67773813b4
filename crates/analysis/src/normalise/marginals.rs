//! Each centre's means and distribution, from the normalising constants.

use std::array::from_fn;

use super::convolution::Convolution;
use super::sums::Sums;
use super::{Condense, Number, Speeds};

/// A queue that is idle more rarely than this gets its distribution from the network without it, since differences
/// of its tails would lose digits.
const LEAST_IDLE: f64 = 1e-3;
/// Relative to the last listed probability, the tail that may be dropped.
const NEGLIGIBLE: f64 = 1e-20;
/// How many queues are summed side by side: enough to fill the processor's vector registers, or just one of them.
const MANY_LANES: usize = 12;
const FEW_LANES: usize = 4;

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
            _ => {
                for group in fixed.chunks(MANY_LANES) {
                    if group.len() > MANY_LANES - FEW_LANES {
                        found.extend(self.by_tails::<T, MANY_LANES>(group, constants));
                    } else {
                        found.extend(
                            group.chunks(FEW_LANES).flat_map(|few| self.by_tails::<T, FEW_LANES>(few, constants)),
                        );
                    }
                }
            }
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
    fn by_tails<T: Number, const LANES: usize>(&self, group: &[usize], constants: &[T]) -> Vec<(usize, S)> {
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
