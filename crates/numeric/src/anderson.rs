//! Anderson acceleration: the next iterate mixes the last few so as to cancel their residuals.

use std::collections::VecDeque;

use crate::dense::Matrix;
use crate::krylov::{add_multiple, dot};

const DEPTH: usize = 4;

pub(crate) struct Anderson {
    /// Residuals are measured relative to the first iterate.
    weights: Vec<f64>,
    last: Option<Sample>,
    differences: VecDeque<Sample>,
    /// The inner products of the residual differences.
    gram: VecDeque<VecDeque<f64>>,
}

struct Sample {
    residual: Vec<f64>,
    image: Vec<f64>,
}

impl Anderson {
    pub fn new(scale: &[f64]) -> Self {
        let weights = scale.iter().map(|&size| if size > 0.0 { 1.0 / size } else { 1.0 }).collect();
        Self { weights, last: None, differences: VecDeque::new(), gram: VecDeque::new() }
    }

    /// Replaces `point`, whose image under the map is `image`, with the next iterate. It stays positive.
    pub fn advance(&mut self, point: &mut [f64], image: Vec<f64>) {
        let residual: Vec<f64> = image.iter().zip(&*point).zip(&self.weights).map(|((g, x), w)| (g - x) * w).collect();
        if let Some(mut last) = self.last.take() {
            add_multiple(&mut last.residual, -1.0, &residual);
            add_multiple(&mut last.image, -1.0, &image);
            self.remember(last);
        }
        point.copy_from_slice(&image);
        let overlaps: Vec<f64> = self.differences.iter().map(|d| dot(&d.residual, &residual)).collect();
        let gram = Matrix::from_fn(overlaps.len(), |i, j| self.gram[i][j] * if i == j { 1.0 + 1e-10 } else { 1.0 });
        for (weight, difference) in gram.solve_vector(&overlaps).into_iter().flatten().zip(&self.differences) {
            add_multiple(point, -weight, &difference.image);
        }
        if !point.iter().all(|&value| value > 0.0) {
            point.copy_from_slice(&image);
            self.differences.clear();
            self.gram.clear();
        }
        self.last = Some(Sample { residual, image });
    }

    fn remember(&mut self, difference: Sample) {
        if self.differences.len() == DEPTH.min(self.weights.len()) {
            self.differences.pop_front();
            self.gram.pop_front();
            self.gram.iter_mut().for_each(|row| _ = row.pop_front());
        }
        let mut row: VecDeque<f64> = self.differences.iter().map(|d| dot(&d.residual, &difference.residual)).collect();
        self.gram.iter_mut().zip(&row).for_each(|(earlier, &product)| earlier.push_back(product));
        row.push_back(dot(&difference.residual, &difference.residual));
        self.gram.push_back(row);
        self.differences.push_back(difference);
    }
}
