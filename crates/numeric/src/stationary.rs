//! The equilibrium of a finite irreducible chain.

use crate::elimination::{Factors, Plan};
use crate::krylov::{Goal, gmres};
use crate::linear::MAX_ELIMINATION_WORK;
use crate::sparse::Sparse;
use crate::wide::Wide;
use crate::worst;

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

/// Each round solves for the relative correction to every probability, so small ones come out as well as large
/// ones, and the last correction estimates the error.
fn iterate(rates: &Sparse<f64>) -> Option<Stationary> {
    let n = rates.rows();
    let moves = rates.entries().filter(|(from, to, _)| from != to);
    let incoming = Sparse::from_entries(n, moves.clone().map(|(from, to, rate)| (to, from, rate)));
    let mut exits = vec![0.0; n];
    moves.for_each(|(from, _, rate)| exits[from] += rate);
    let mut weights = vec![Wide::ONE; n];
    for _ in 0..60 {
        for i in (0..n).chain((0..n).rev()).cycle().take(4 * n) {
            weights[i] = incoming.row(i).map(|(j, rate)| weights[j] * (rate / exits[i]).into()).sum();
        }
        let system = incoming.map(|i, j, rate| (weights[j] / weights[i]).to_f64() * rate / exits[i]).complement();
        let imbalance = system.times(&vec![-1.0; n]);
        let largest = imbalance.iter().map(|value| value.abs()).fold(0.0, worst);
        let factors = Factors::incomplete(&system);
        let goal = Goal { reduction: (1e-15 / largest).max(1e-4), max_steps: if largest > 1e-3 { 60 } else { 600 } };
        let (correction, achieved) = gmres(&system, &|v| factors.solve(v.to_vec()), &imbalance, &goal);
        let (low, high) = correction.iter().fold((0.0f64, 0.0f64), |(low, high), &c| (low.min(c), high.max(c)));
        weights.iter_mut().zip(correction).for_each(|(weight, c)| *weight = *weight * (1.0 + c).max(0.01).into());
        if high - low < 1e-9 && (achieved <= 1e-2 || largest < 1e-13) {
            return Some(Stationary { probabilities: normalised(weights), error: Some((high - low).max(1e-12)) });
        }
    }
    None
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
