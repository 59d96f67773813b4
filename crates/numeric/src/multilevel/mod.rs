//! The equilibrium of a large chain by multilevel aggregation, with the same relative accuracy in every state.

mod cycle;
mod grouping;
mod mixing;
mod run;
#[cfg(test)]
pub mod samples;
#[cfg(test)]
mod tests;
mod weight;

use run::{Chain, Failure, Run, centred_change, spread};
use weight::Weight;

use crate::progress::Reporter;
use crate::sparse::{Rows, Sparse};
use crate::wide::Wide;

/// The size of a disturbance, and the change at which a run then stops. The second trial is for slow convergence.
const TRIALS: [(f64, f64); 2] = [(1e-5, 1e-11), (1e-3, 1e-12)];
/// The most that may remain of a disturbance.
const MAX_REMAINDER: f64 = 2e-5;

/// The error is taken to be this many times what the two runs show of it.
const SAFETY: f64 = 10.0;

/// Unnormalised weights, and their estimated relative error. `None` if the iteration does not converge.
pub fn solve(rates: &Sparse<f64>) -> Option<(Vec<Wide>, f64)> {
    let moves = rates.entries().filter(|&(from, to, rate)| from != to && rate > 0.0);
    let incoming = Sparse::from_entries(rates.rows(), moves.map(|(from, to, rate)| (to, from, rate)));
    match solve_in::<f64>(incoming.view()) {
        Err(Failure::Range) => solve_in::<Wide>(incoming.view()).ok(),
        other => other.ok(),
    }
}

/// Where little flows between two sets of states, any split of the probability among them looks balanced. So a
/// solution counts only if a disturbed copy of the run, on a thread of its own, arrives at it too.
fn solve_in<T: Weight>(incoming: Rows<f64>) -> Result<(Vec<Wide>, f64), Failure> {
    let (chain, reporter) = (Chain::<T>::new(incoming), Reporter);
    let mut run = Run::new(&chain)?;
    run.converge(TRIALS[0].0, &reporter)?;
    for (disturbance, tolerance) in TRIALS {
        let (start, mut twin) = (run.weights.clone(), run.clone());
        twin.disturb(disturbance);
        let (own, other) = rayon::join(|| run.converge(tolerance, &reporter), || twin.converge(tolerance, &reporter));
        own.and(other)?;
        let remainder = spread(&centred_change(&run.weights, &twin.weights)) / disturbance;
        if remainder <= MAX_REMAINDER {
            // As much may remain of the error that the run started with as does of the disturbance.
            let travelled = spread(&centred_change(&start, &run.weights));
            let error = SAFETY * (remainder * travelled.max(disturbance)).max(tolerance);
            return Ok((run.weights.into_iter().map(Into::into).collect(), error));
        }
    }
    Err(Failure::Stalled)
}
