//! The equilibrium of a finite irreducible chain.

use crate::aggregation::Blocks;
use crate::elimination::{Factors, Plan};
use crate::krylov::{Goal, gmres};
use crate::linear::MAX_ELIMINATION_WORK;
use crate::sparse::Sparse;
use crate::wide::Wide;
use crate::worst;

/// How far a solution is disturbed to see whether the iteration comes back to it, and how near it must come.
const DISTURBANCE: f64 = 1e-3;
const AGREEMENT: f64 = 2e-8;

pub struct Stationary {
    pub probabilities: Vec<Wide>,
    /// The estimated relative error of the probabilities, if they come from iteration.
    pub error: Option<f64>,
}

/// By GTH elimination if that is affordable, else by iteration. `None` if the iteration does not converge.
pub fn stationary(rates: &Sparse<f64>) -> Option<Stationary> {
    match Plan::new(rates, MAX_ELIMINATION_WORK) {
        Some(plan) => Some(Stationary { probabilities: exact_stationary(&plan, rates), error: None }),
        None => iterate(rates),
    }
}

/// GTH elimination, repeated in extended range if floats would overflow or vanish.
pub fn exact_stationary(plan: &Plan, rates: &Sparse<f64>) -> Vec<Wide> {
    let quick = plan.balance(rates);
    let weights = match quick.iter().all(|weight| (1e-120..1e120).contains(weight)) {
        true => quick.into_iter().map(Wide::from).collect(),
        false => plan.balance(&rates.map(|_, _, rate| Wide::from(rate))),
    };
    normalised(weights)
}

fn normalised(weights: Vec<Wide>) -> Vec<Wide> {
    let total: Wide = weights.iter().copied().sum();
    weights.into_iter().map(|weight| weight / total).collect()
}

/// Where little flows between two sets of states, any split of the probability among them looks balanced. So the
/// solution counts only if the iteration finds it again after a disturbance.
fn iterate(rates: &Sparse<f64>) -> Option<Stationary> {
    let (n, iteration) = (rates.rows(), Iteration::new(rates));
    let (first, first_error) = iteration.converge(vec![Wide::ONE; n])?;
    let uneven = |i: usize| (i as f64 * 0.618_033_988_749_895).fract() + i as f64 / n as f64;
    let disturbed = first.iter().enumerate().map(|(i, &p)| p * (1.0 + DISTURBANCE * uneven(i)).into());
    let (second, second_error) = iteration.converge(disturbed.collect())?;
    let gap = first.iter().zip(&second).map(|(&a, &b)| ((a / b).to_f64() - 1.0).abs()).fold(0.0, worst);
    let error = first_error.max(second_error).max(gap).max(1e-12);
    (gap < AGREEMENT).then_some(Stationary { probabilities: second, error: Some(error) })
}

struct Iteration {
    incoming: Sparse<f64>,
    exits: Vec<f64>,
    blocks: Option<Blocks>,
}

impl Iteration {
    fn new(rates: &Sparse<f64>) -> Self {
        let moves = rates.entries().filter(|(from, to, _)| from != to);
        let incoming = Sparse::from_entries(rates.rows(), moves.clone().map(|(from, to, rate)| (to, from, rate)));
        let mut exits = vec![0.0; rates.rows()];
        moves.for_each(|(from, _, rate)| exits[from] += rate);
        Self { blocks: Blocks::find(rates, &exits), incoming, exits }
    }

    /// Each round solves for the relative correction to every probability, so small ones come out as well as large
    /// ones, and the last correction estimates the error.
    fn converge(&self, mut weights: Vec<Wide>) -> Option<(Vec<Wide>, f64)> {
        let (Self { incoming, exits, blocks }, n) = (self, weights.len());
        let rebalance = |weights: &mut [Wide]| blocks.as_ref().map_or(0.0, |blocks| blocks.rebalance(weights));
        for round in 0..60 {
            for i in (0..n).chain((0..n).rev()).cycle().take(4 * n) {
                weights[i] = incoming.row(i).map(|(j, rate)| weights[j] * (rate / exits[i]).into()).sum();
            }
            rebalance(&mut weights);
            let system = incoming.map(|i, j, rate| (weights[j] / weights[i]).to_f64() * rate / exits[i]).complement();
            let imbalance = system.times(&vec![-1.0; n]);
            let largest = imbalance.iter().map(|value| value.abs()).fold(0.0, worst);
            let factors = Factors::incomplete(&system);
            // GMRES stalls on the balance between blocks, which aggregation settles at once, so rounds start short.
            let max_steps = if largest > 1e-3 || (blocks.is_some() && round < 30) { 60 } else { 600 };
            let goal = Goal { reduction: (1e-15 / largest).max(1e-4), max_steps };
            let (correction, achieved) = gmres(&system, &|v| factors.solve(v.to_vec()), &imbalance, &goal);
            let (low, high) = correction.iter().fold((0.0f64, 0.0f64), |(low, high), &c| (low.min(c), high.max(c)));
            // A weight may shrink only as far as the correction is accurate.
            let floor = achieved.clamp(1e-4, 1e-2);
            weights.iter_mut().zip(correction).for_each(|(weight, c)| *weight = *weight * (1.0 + c).max(floor).into());
            let change = worst(high - low, rebalance(&mut weights));
            if change < 1e-9 && (achieved <= 1e-2 || largest < 1e-13) {
                return Some((normalised(weights), change));
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn birth_death(states: usize, up: f64, down: f64) -> Sparse<f64> {
        Sparse::from_entries(states, (1..states).flat_map(|n| [(n - 1, n, up), (n, n - 1, down)]))
    }

    #[test]
    fn probabilities_far_below_the_smallest_float_keep_their_digits() {
        let solution = stationary(&birth_death(5000, 1.0, 2.0)).unwrap();
        assert!((solution.probabilities[4999].ln() - 5000.0 * 0.5f64.ln()).abs() < 1e-9);
    }

    /// A grid of 30 by 30 states, with the rates of a step up and down at each place along the first side.
    fn grid(along: impl Fn(usize) -> (f64, f64)) -> Sparse<f64> {
        let mut edges = Vec::new();
        for (a, b) in (0..29).flat_map(|a| (0..30).map(move |b| (a, b))) {
            let (up, down) = along(a);
            edges.extend([(30 * a + b, 30 * a + b + 30, up * (1 + b % 2) as f64), (30 * a + b + 30, 30 * a + b, down)]);
            edges.extend([(30 * b + a, 30 * b + a + 1, 1.0), (30 * b + a + 1, 30 * b + a, 1.5)]);
        }
        Sparse::from_entries(900, edges.into_iter())
    }

    fn assert_within_estimate(rates: &Sparse<f64>, iterated: &Stationary) {
        for (a, b) in stationary(rates).unwrap().probabilities.iter().zip(&iterated.probabilities) {
            assert!(((*a / *b).to_f64() - 1.0).abs() <= iterated.error.unwrap());
        }
    }

    #[test]
    fn iteration_balances_blocks_that_slow_rates_join() {
        for slow in [1e-4, 1e-8, 1e-14, 1e-30] {
            let rates = grid(|a| if a % 10 == 9 { (slow, 3.0 * slow) } else { (1.0, 2.0) });
            assert_within_estimate(&rates, &iterate(&rates).unwrap());
        }
    }

    #[test]
    fn iteration_does_not_guess_the_split_between_two_wells() {
        let rates = grid(|a| if a < 14 { (0.05, 2.0) } else { (2.0, 0.1) });
        iterate(&rates).inspect(|iterated| assert_within_estimate(&rates, iterated));
    }

    #[test]
    fn iteration_agrees_with_elimination() {
        let mut rng = fastrand::Rng::with_seed(3);
        let ring = (0..400).map(|i| (i, (i + 1) % 400, 1.0));
        let edges: Vec<_> = ring.chain((0..800).map(|_| (rng.usize(..400), rng.usize(..400), rng.f64()))).collect();
        let rates = Sparse::from_entries(400, edges.into_iter());
        let (exact, iterated) = (stationary(&rates).unwrap(), iterate(&rates).unwrap());
        assert!(exact.error.is_none());
        for (a, b) in exact.probabilities.iter().zip(&iterated.probabilities) {
            assert!(((*a / *b).to_f64() - 1.0).abs() <= iterated.error.unwrap());
        }
    }
}
