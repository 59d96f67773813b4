//! Restarted GMRES with a right preconditioner.

use crate::sparse::Sparse;

const RESTART: usize = 30;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Separate accumulators let the compiler use vector instructions.
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (x, y) in a.iter().zip(b) {
        (0..8).for_each(|lane| lanes[lane] += x[lane] * y[lane]);
    }
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(x, y)| x * y).sum::<f64>()
}

pub(crate) fn add_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(t, s)| *t += factor * s);
}

pub(crate) struct Goal {
    /// The wanted norm of the residual, as a fraction of that of the right side.
    pub reduction: f64,
    pub max_steps: usize,
}

/// The best solution found, and the reduction of the residual that it achieves.
pub(crate) fn gmres(
    matrix: &Sparse<f64>,
    precondition: &dyn Fn(&[f64]) -> Vec<f64>,
    right: &[f64],
    goal: &Goal,
) -> (Vec<f64>, f64) {
    let scale = dot(right, right).sqrt().max(f64::MIN_POSITIVE);
    let (mut solution, mut residual) = (vec![0.0; right.len()], right.to_vec());
    let mut norm = dot(right, right).sqrt();
    for _ in 0..goal.max_steps.div_ceil(RESTART) {
        if norm <= goal.reduction * scale {
            break;
        }
        let mut candidate = cycle(matrix, precondition, &residual, goal.reduction * scale);
        add_multiple(&mut candidate, 1.0, &solution);
        residual = right.iter().zip(matrix.times(&candidate)).map(|(b, product)| b - product).collect();
        let next = dot(&residual, &residual).sqrt();
        if next.is_nan() || next > 0.999 * norm {
            break;
        }
        (solution, norm) = (candidate, next);
    }
    (solution, norm / scale)
}

fn cycle(matrix: &Sparse<f64>, precondition: &dyn Fn(&[f64]) -> Vec<f64>, residual: &[f64], target: f64) -> Vec<f64> {
    let norm = dot(residual, residual).sqrt();
    let mut basis = vec![residual.iter().map(|r| r / norm).collect::<Vec<_>>()];
    let (mut triangle, mut rotations, mut projected) = (Vec::<Vec<f64>>::new(), Vec::new(), vec![norm]);
    for k in 0..RESTART {
        let mut next = matrix.times(&precondition(&basis[k]));
        let mut column = Vec::with_capacity(k + 1);
        for vector in &basis {
            let overlap = dot(&next, vector);
            add_multiple(&mut next, -overlap, vector);
            column.push(overlap);
        }
        let length = dot(&next, &next).sqrt();
        for (i, &(cos, sin)) in rotations.iter().enumerate() {
            (column[i], column[i + 1]) = (cos * column[i] + sin * column[i + 1], cos * column[i + 1] - sin * column[i]);
        }
        let radius = column[k].hypot(length);
        let (cos, sin) = (column[k] / radius, length / radius);
        rotations.push((cos, sin));
        column[k] = radius;
        triangle.push(column);
        projected.push(-sin * projected[k]);
        projected[k] *= cos;
        if projected[k + 1].abs() <= target || length <= 1e-15 * radius {
            break;
        }
        next.iter_mut().for_each(|value| *value /= length);
        basis.push(next);
    }
    let mut combination = vec![0.0; residual.len()];
    for (k, column) in triangle.iter().enumerate().rev() {
        let weight = projected[k] / column[k];
        add_multiple(&mut projected[..k], -weight, column);
        add_multiple(&mut combination, weight, &basis[k]);
    }
    precondition(&combination)
}
