//! Positive solutions of `x = F(x)`, with a bound on their error.
//!
//! Two close iterates prove nothing when the feedback is heavy. With `J` the Jacobian and `r` the residual, both
//! relative, the error is `(I - J)^-1 r` to first order. Any positive `v` with `(I - |J|) v >= 1` proves that it is
//! at most `v max|r|`, and checking such a `v` takes one product.

use crate::anderson::Anderson;
use crate::dense::Matrix;
use crate::linear::{self, MAX_DENSE};
use crate::sparse::Sparse;
use crate::{relative_gap, worst};

const MAX_SWEEPS: usize = 100;
const MAX_NEWTON_STEPS: usize = 60;
/// A residual this small is all rounding.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Iteration goes on until the error bound is this small, if rounding allows.
const WANTED_ERROR: f64 = 1e-12;
const ACCEPTABLE_ERROR: f64 = 1e-6;

pub trait System {
    /// Applies `F` in place, each equation seeing the results of those before it.
    fn sweep(&self, x: &mut [f64]);
    fn apply(&self, x: &[f64]) -> Vec<f64>;
    fn jacobian(&self, x: &[f64]) -> Sparse<f64>;
    /// A bound on the relative error of evaluating `F`, including what it inherits from its constants.
    fn noise(&self, x: &[f64]) -> f64;
}

#[derive(Debug)]
pub struct FixedPoint {
    pub values: Vec<f64>,
    /// For each value, a bound on its relative error.
    pub errors: Vec<f64>,
    pub iterations: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    NoConvergence,
    /// The equations hold, but pin the solution down only to this relative error.
    IllConditioned(f64),
}

pub fn solve_fixed_point(system: &impl System, mut x: Vec<f64>) -> Result<FixedPoint, Stop> {
    let sweeps = accelerate(system, &mut x);
    let mut image = system.apply(&x);
    for steps in 0..=MAX_NEWTON_STEPS {
        let residual = distance(&x, &image);
        let jacobian = system.jacobian(&x).map(|i, j, slope| slope * x[j] / x[i]);
        let noise = system.noise(&x);
        let errors = (residual <= ACCEPTABLE_ERROR).then(|| amplification(&jacobian)).flatten();
        let errors: Option<Vec<f64>> = errors.map(|v| v.into_iter().map(|v| v * (residual + noise)).collect());
        let bound = errors.as_ref().map_or(f64::INFINITY, |errors| errors.iter().copied().fold(0.0, worst));
        let finished = bound <= WANTED_ERROR || residual <= noise || steps == MAX_NEWTON_STEPS;
        if finished || !newton_step(system, &jacobian, &mut x, &mut image) {
            return match errors {
                Some(errors) if bound <= ACCEPTABLE_ERROR => {
                    Ok(FixedPoint { values: x, errors, iterations: sweeps + steps })
                }
                _ if residual <= 100.0 * noise => Err(Stop::IllConditioned(bound)),
                _ => Err(Stop::NoConvergence),
            };
        }
    }
    Err(Stop::NoConvergence)
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| relative_gap(a, b)).fold(0.0, worst)
}

/// Sweeps until rounding takes over or progress stalls, and returns the number of sweeps.
fn accelerate(system: &impl System, x: &mut [f64]) -> usize {
    system.sweep(x);
    let mut anderson = Anderson::new(x);
    let (mut best, mut best_change, mut best_sweep) = (x.to_vec(), f64::INFINITY, 0);
    for sweep in 2..=MAX_SWEEPS {
        let mut image = x.to_vec();
        system.sweep(&mut image);
        let change = distance(x, &image);
        if change < best_change {
            best.copy_from_slice(&image);
            (best_change, best_sweep) = (change, sweep);
        }
        let patience = if best_change < 1e-13 { 1 } else { 15 };
        if change <= ROUNDING || change.is_nan() || sweep == MAX_SWEEPS || sweep >= best_sweep + patience {
            x.copy_from_slice(&best);
            return sweep;
        }
        anderson.advance(x, image);
    }
    MAX_SWEEPS
}

/// A damped step that keeps `x` positive and lowers the residual, if there is one.
fn newton_step(system: &impl System, jacobian: &Sparse<f64>, x: &mut Vec<f64>, image: &mut Vec<f64>) -> bool {
    let residual: Vec<f64> = x.iter().zip(&*image).map(|(x, g)| (g - x) / x).collect();
    let Some(step) = linear::solve(&jacobian.complement(), &residual, 1e-6) else { return false };
    let size = |point: &[f64], image: &[f64]| -> f64 {
        point.iter().zip(image).zip(&*x).map(|((p, g), scale)| ((g - p) / scale).powi(2)).sum()
    };
    let before = size(x, image);
    let mut length = 0.9 / step.iter().fold(0.9f64, |most, s| most.max(-s));
    for _ in 0..12 {
        let trial: Vec<f64> = x.iter().zip(&step).map(|(x, s)| x + x * length * s).collect();
        let trial_image = system.apply(&trial);
        if size(&trial, &trial_image) < before * (1.0 - 0.1 * length) {
            (*x, *image) = (trial, trial_image);
            return true;
        }
        length /= 2.0;
    }
    false
}

/// For each unknown, by how much a relative residual may be amplified in it.
fn amplification(jacobian: &Sparse<f64>) -> Option<Vec<f64>> {
    let n = jacobian.rows();
    if n > MAX_DENSE {
        if let Some(v) = relaxed_certificate(jacobian) {
            return Some(v);
        }
        let comparison = jacobian.map(|_, _, slope| slope.abs()).complement();
        if let Some(v) = linear::solve(&comparison, &vec![1.0; n], 0.3 / (n as f64).sqrt()) {
            let least = comparison.times(&v).into_iter().fold(f64::INFINITY, f64::min);
            if least > 0.0 && v.iter().all(|&v| v > 0.0) {
                return Some(v.into_iter().map(|v| v / least).collect());
            }
        }
    }
    if n <= 500 {
        let inverse = Matrix::from_sparse(&jacobian.complement()).inverse()?;
        return Some((0..n).map(|i| inverse.row(i).iter().map(|entry| entry.abs()).sum()).collect());
    }
    Some(vec![inverse_norm(&jacobian.complement())?; n])
}

/// Where the feedback is light, a few sweeps of `v = 1 + |J| v` come near enough to its solution.
fn relaxed_certificate(jacobian: &Sparse<f64>) -> Option<Vec<f64>> {
    let feedback =
        |row: usize, v: &[f64]| jacobian.row(row).map(|(column, slope)| slope.abs() * v[column]).sum::<f64>();
    let mut v = vec![1.0; jacobian.rows()];
    for _ in 0..4 {
        (0..v.len()).chain(0..v.len()).for_each(|row| v[row] = 1.0 + feedback(row, &v));
        let shortfall = (0..v.len()).map(|row| 1.0 + feedback(row, &v) - v[row]).fold(0.0, worst);
        if shortfall <= 0.3 {
            return Some(v.into_iter().map(|v| v / (1.0 - shortfall)).collect());
        }
    }
    None
}

/// Hager's estimate of the maximum norm of the inverse, for feedback too strong for the certificate.
fn inverse_norm(matrix: &Sparse<f64>) -> Option<f64> {
    let (n, transposed) = (matrix.rows(), matrix.transposed());
    let (mut signs, mut estimate) = (vec![1.0; n], 0.0f64);
    for _ in 0..3 {
        let response = linear::solve(matrix, &signs, 1e-6)?;
        let loudest = (0..n).max_by(|&a, &b| response[a].abs().total_cmp(&response[b].abs()))?;
        let row = linear::solve(&transposed, &(0..n).map(|i| f64::from(i == loudest)).collect::<Vec<_>>(), 1e-6)?;
        estimate = estimate.max(row.iter().map(|entry| entry.abs()).sum());
        signs = row.into_iter().map(f64::signum).collect();
    }
    Some(3.0 * estimate)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `x = constants + matrix x`.
    struct Linear(Vec<f64>, Sparse<f64>);

    impl System for Linear {
        fn sweep(&self, x: &mut [f64]) {
            (0..x.len()).for_each(|i| x[i] = self.0[i] + self.1.row_dot(i, x));
        }
        fn apply(&self, x: &[f64]) -> Vec<f64> {
            (0..x.len()).map(|i| self.0[i] + self.1.row_dot(i, x)).collect()
        }
        fn jacobian(&self, _: &[f64]) -> Sparse<f64> {
            self.1.clone()
        }
        fn noise(&self, _: &[f64]) -> f64 {
            ROUNDING
        }
    }

    /// A random walk on a ring that leaks; every unknown is 1 at the solution.
    fn ring(n: usize, leak: f64) -> Linear {
        let step = (1.0 - leak) / 2.0;
        Linear(vec![leak; n], Sparse::from_rows((0..n).map(|i| [((i + 1) % n, step), ((i + n - 1) % n, step)])))
    }

    #[test]
    fn the_bound_covers_the_error_under_heavy_feedback() {
        for n in [3, 50, 5000] {
            let solution = solve_fixed_point(&ring(n, 1e-7), vec![0.01; n]).unwrap();
            for (value, error) in solution.values.iter().zip(&solution.errors) {
                assert!((value - 1.0).abs() <= *error && *error < 1e-7, "{n}: {value} within {error}");
            }
        }
    }

    /// Each unknown of such a ring amplifies a uniform residual by `1 / leak`.
    #[test]
    fn the_certificate_is_sound_and_close_at_any_feedback() {
        for leak in [0.9, 0.5, 0.2, 0.01] {
            let jacobian = ring(200, leak).1;
            assert_eq!(relaxed_certificate(&jacobian).is_some(), leak > 0.1);
            let v = amplification(&jacobian).unwrap();
            assert!(v.iter().all(|v| (1.0 - 1e-12..1.5).contains(&(v * leak))), "{leak}");
        }
    }

    #[test]
    fn a_system_without_a_positive_solution_is_not_answered() {
        for gain in [1.0, 1.5] {
            let system = Linear(vec![1.0], Sparse::from_rows([[(0, gain)]]));
            assert!(solve_fixed_point(&system, vec![1.0]).is_err());
        }
    }
}
