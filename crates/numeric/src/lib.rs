//! Solvers for Markov chains, linear systems and fixed points. This crate knows no models.

mod anderson;
mod dense;
mod elimination;
mod fixed_point;
mod graph;
mod krylov;
mod linear;
mod multilevel;
mod progress;
mod qbd;
mod sparse;
mod stationary;
mod wide;

pub use dense::Matrix;
pub use elimination::Plan;
pub use fixed_point::{FixedPoint, Stop, System, solve_fixed_point};
pub use graph::{Partition, closed_classes, reachable, strong_components};
pub use progress::{Progress, Reporter, progress};
pub use qbd::{Excursions, Levels};
pub use sparse::Sparse;
pub use stationary::{Stationary, exact_stationary, stationary};
pub use wide::Wide;

use std::ops::{Div, Sub};

use num_traits::{One, Zero};

/// What an algorithm may assume of its numbers, be they floats or formulas.
pub trait Field: Clone + Zero + One + Sub<Output = Self> + Div<Output = Self> + Send + Sync {}

impl<T: Clone + Zero + One + Sub<Output = T> + Div<Output = T> + Send + Sync> Field for T {}

/// Solves `matrix x = right` to about twelve digits. `None` if that fails.
pub fn solve_linear(matrix: &Sparse<f64>, right: &[f64]) -> Option<Vec<f64>> {
    let solution = linear::solve(matrix, right, 1e-13)?;
    let scale = solution.iter().fold(0.0, |most, value| worst(most, value.abs()));
    matrix
        .times(&solution)
        .iter()
        .zip(right)
        .all(|(got, wanted)| (got - wanted).abs() <= 1e-11 * scale)
        .then_some(solution)
}

/// The larger of two numbers, where a NaN wins so that a failure cannot hide in a maximum.
pub fn worst(a: f64, b: f64) -> f64 {
    if a.is_nan() || a > b { a } else { b }
}

/// `|a - b|` as a fraction of the larger magnitude.
pub fn relative_gap(a: f64, b: f64) -> f64 {
    if a == b { 0.0 } else { (a - b).abs() / a.abs().max(b.abs()) }
}
