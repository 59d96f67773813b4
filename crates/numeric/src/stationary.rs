//! The equilibrium of a finite irreducible chain.

use crate::elimination::Plan;
use crate::multilevel;
use crate::progress::{Progress, Reporter};
use crate::sparse::Sparse;
use crate::wide::Wide;

/// Elimination comes first if it takes at most so many multiplications, and so many more for each transition.
const QUICK_WORK: (f64, f64) = (3e8, 500.0);
/// What it may take once the iteration has failed.
const MAX_WORK: f64 = 1e10;
/// With no more transitions than this, it costs little to find out what elimination would take.
const ALWAYS_PLANNED: usize = 50_000;

pub struct Stationary {
    pub probabilities: Vec<Wide>,
    /// The estimated relative error of the probabilities, if they come from iteration.
    pub error: Option<f64>,
}

/// By GTH elimination if that is quick, else by iteration. `None` if neither is feasible.
pub fn stationary(rates: &Sparse<f64>) -> Option<Stationary> {
    let quick = QUICK_WORK.0 + QUICK_WORK.1 * rates.entry_count() as f64;
    let is_promising = rates.entry_count() <= ALWAYS_PLANNED || 10.0 * (widest_front(rates) as f64).powi(3) <= quick;
    let eliminated = is_promising.then(|| eliminate(rates, quick)).flatten();
    eliminated.or_else(|| iterate(rates)).or_else(|| eliminate(rates, MAX_WORK))
}

fn eliminate(rates: &Sparse<f64>, max_work: f64) -> Option<Stationary> {
    // Small chains are solved by the thousand, on threads that should not contend for the report.
    let reporter = (rates.entry_count() > ALWAYS_PLANNED).then(|| Reporter);
    reporter.iter().for_each(|reporter| reporter.report(Progress::Eliminating { states: rates.rows() }));
    Some(Stationary { probabilities: exact_stationary(&Plan::new(rates, max_work)?, rates), error: None })
}

pub(crate) fn iterate(rates: &Sparse<f64>) -> Option<Stationary> {
    let (weights, error) = multilevel::solve(rates)?;
    Some(Stationary { probabilities: normalised(weights), error: Some(error) })
}

/// The most states after any point of the numbering that have a neighbour before it. In breadth-first order they cut
/// the chain in two, and elimination tends to end with a dense matrix of their size.
fn widest_front(rates: &Sparse<f64>) -> usize {
    let mut earliest: Vec<usize> = (0..rates.rows()).collect();
    rates.entries().for_each(|(a, b, _)| earliest[a.max(b)] = earliest[a.max(b)].min(a.min(b)));
    let mut joining = vec![0; rates.rows()];
    earliest.iter().for_each(|&neighbour| joining[neighbour] += 1);
    let fronts = joining.iter().scan(0, |front, joining| {
        *front = *front + joining - 1;
        Some(*front)
    });
    fronts.max().unwrap_or(0)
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
    fn a_long_narrow_chain_is_eliminated_and_a_wide_one_iterated() {
        assert_eq!(widest_front(&birth_death(10, 1.0, 2.0)), 1);
        assert!(stationary(&birth_death(60_000, 1.0, 1.001)).unwrap().error.is_none());
        assert!(stationary(&multilevel::samples::tandem(8, &[1.0, 1.1, 1.2, 1.3, 1.4, 1.5])).unwrap().error.is_some());
    }
}
