//! Sparse linear systems: iteration where it is quick, elimination where it is not.

use crate::dense::Matrix;
use crate::elimination::{Factors, Plan};
use crate::krylov::{Goal, gmres};
use crate::sparse::Sparse;

pub(crate) const MAX_DENSE: usize = 60;
pub(crate) const MAX_ELIMINATION_WORK: f64 = 3e9;

/// Solves `matrix x = right`, aiming at the given reduction of the residual. `None` if the matrix seems singular.
pub(crate) fn solve(matrix: &Sparse<f64>, right: &[f64], reduction: f64) -> Option<Vec<f64>> {
    if matrix.rows() <= MAX_DENSE {
        return Matrix::from_sparse(matrix).solve_vector(right);
    }
    let incomplete = Factors::incomplete(matrix);
    let iterate = |max_steps| gmres(matrix, &|v| incomplete.solve(v.to_vec()), right, &Goal { reduction, max_steps });
    let (solution, achieved) = iterate(60);
    if achieved <= reduction {
        return Some(solution);
    }
    let (solution, achieved) = match Plan::new(matrix, MAX_ELIMINATION_WORK) {
        Some(plan) => {
            // Elimination does not pivot, so iteration checks and refines its result.
            let factors = plan.lu(matrix);
            gmres(matrix, &|v| plan.solve(&factors, v), right, &Goal { reduction, max_steps: 30 })
        }
        None => iterate(3000),
    };
    (achieved <= reduction.max(1e-3)).then_some(solution)
}
