//! Small dense square matrices.

use std::ops::{Index, IndexMut};

use multiversion::multiversion;

use crate::krylov::{add_multiple, dot};
use crate::sparse::Sparse;

#[derive(Clone, Debug)]
pub struct Matrix {
    size: usize,
    values: Vec<f64>,
}

impl Matrix {
    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self { size, values: (0..size * size).map(|at| entry(at / size, at % size)).collect() }
    }

    pub fn zero(size: usize) -> Self {
        Self { size, values: vec![0.0; size * size] }
    }

    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, |i, j| f64::from(i == j))
    }

    pub(crate) fn from_sparse(matrix: &Sparse<f64>) -> Self {
        let mut dense = Self::zero(matrix.rows());
        matrix.entries().for_each(|(i, j, value)| dense[(i, j)] += value);
        dense
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.size..][..self.size]
    }

    /// `self + factor * other`.
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        let mut sum = self.clone();
        add_multiple(&mut sum.values, factor, &other.values);
        sum
    }

    /// The row vector times this matrix.
    pub fn after(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.size];
        for (i, &weight) in vector.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            add_multiple(&mut product, weight, self.row(i));
        }
        product
    }

    /// This matrix times the column vector.
    pub(crate) fn before(&self, vector: &[f64]) -> Vec<f64> {
        (0..self.size).map(|i| dot(self.row(i), vector)).collect()
    }

    pub(crate) fn row_sums(&self) -> Vec<f64> {
        (0..self.size).map(|i| self.row(i).iter().sum()).collect()
    }

    /// Whether no entry exceeds that share of the same entry of `other`.
    pub(crate) fn is_within(&self, share: f64, other: &Self) -> bool {
        self.values.iter().zip(&other.values).all(|(own, other)| *own <= share * other)
    }

    /// Skips the zeros of this matrix, and those at the ends of the other's rows.
    pub fn times(&self, other: &Self) -> Self {
        let span = |i| {
            let (row, is_used) = (other.row(i), |value: &f64| *value != 0.0);
            Some((row.iter().position(is_used)?, row.iter().rposition(is_used)? + 1))
        };
        let spans: Vec<_> = (0..self.size).map(span).collect();
        let (mut product, mut terms) = (Self::zero(self.size), Vec::new());
        for (i, sum) in product.values.chunks_mut(self.size.max(1)).enumerate() {
            terms.clear();
            let weights = self.row(i).iter().enumerate().filter(|(_, weight)| **weight != 0.0);
            terms.extend(weights.filter_map(|(k, &weight)| Some((weight, other.row(k), spans[k]?))));
            let (groups, rest) = terms.as_chunks::<4>();
            for group in groups {
                let (from, to) =
                    group.iter().fold((self.size, 0), |all, (.., own)| (all.0.min(own.0), all.1.max(own.1)));
                add_four_multiples(&mut sum[from..to], group.map(|(weight, row, _)| (weight, &row[from..to])));
            }
            rest.iter().for_each(|&(weight, row, (from, to))| add_multiple(&mut sum[from..to], weight, &row[from..to]));
        }
        product
    }

    pub fn largest_magnitude(&self) -> f64 {
        self.values.iter().map(|value| value.abs()).fold(0.0, crate::worst)
    }

    /// By Gauss-Jordan elimination with partial pivoting. `None` if singular.
    pub fn inverse(&self) -> Option<Self> {
        let n = self.size;
        let identity = Self::identity(n);
        let mut rows: Vec<Vec<f64>> = (0..n).map(|i| [self.row(i), identity.row(i)].concat()).collect();
        for k in 0..n {
            let best = (k..n).max_by(|&a, &b| rows[a][k].abs().total_cmp(&rows[b][k].abs()))?;
            rows.swap(k, best);
            let pivot_row: Vec<f64> = rows[k].iter().map(|value| value / rows[k][k]).collect();
            for row in rows.iter_mut().filter(|row| row[k] != 0.0) {
                let factor = -row[k];
                add_multiple(row, factor, &pivot_row);
            }
            rows[k] = pivot_row;
        }
        let inverse = Self::from_fn(n, |i, j| rows[i][n + j]);
        inverse.largest_magnitude().is_finite().then_some(inverse)
    }

    /// The mean time in each state, from each state, of a chain with these rates that is left at the rates `leaving`.
    /// The diagonal is ignored. Pivots are sums, as in GTH elimination, so no digits are lost. `None` if it may stay.
    pub fn occupation(&self, leaving: &[f64]) -> Option<Self> {
        let n = self.size;
        let identity = Self::identity(n);
        let mut rows: Vec<Vec<f64>> = (0..n).map(|i| [self.row(i), &[leaving[i]], identity.row(i)].concat()).collect();
        for k in 0..n {
            let live = k + 1..n + k + 2;
            let pivot: f64 = rows[k][k + 1..=n].iter().sum();
            let pivot_row: Vec<f64> = rows[k][live.clone()].iter().map(|value| value / pivot).collect();
            for row in rows.iter_mut().filter(|row| row[k] != 0.0) {
                let factor = row[k];
                add_multiple(&mut row[live.clone()], factor, &pivot_row);
            }
            rows[k][live].copy_from_slice(&pivot_row);
        }
        let times = Self::from_fn(n, |i, j| rows[i][n + 1 + j]);
        times.largest_magnitude().is_finite().then_some(times)
    }

    /// Solves `self x = right`.
    pub fn solve_vector(&self, right: &[f64]) -> Option<Vec<f64>> {
        Some(self.inverse()?.before(right))
    }
}

/// Adding four rows at once saves most of the loads and stores of the sum.
#[multiversion(targets("x86_64+avx2"))]
fn add_four_multiples(sum: &mut [f64], [(p, a), (q, b), (r, c), (s, d)]: [(f64, &[f64]); 4]) {
    for ((((sum, a), b), c), d) in sum.iter_mut().zip(a).zip(b).zip(c).zip(d) {
        *sum += (p * a + q * b) + (r * c + s * d);
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.values[i * self.size + j]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.values[i * self.size + j]
    }
}

#[cfg(test)]
mod tests {
    use super::Matrix;

    #[test]
    fn a_product_is_the_same_wherever_the_zeros_lie() {
        for size in 0..12 {
            let left = Matrix::from_fn(size, |i, j| ((3 * i + j * j) % 7) as f64);
            let right =
                Matrix::from_fn(
                    size,
                    |i, j| if i % 5 == 4 || j < i / 2 || j > i + 1 { 0.0 } else { (1 + i * j) as f64 },
                );
            let plain = Matrix::from_fn(size, |i, j| (0..size).map(|k| left[(i, k)] * right[(k, j)]).sum());
            assert_eq!(left.times(&right).values, plain.values);
        }
    }
}
