//! Anderson acceleration on the logarithms of the weights, which keeps them positive and treats small ones like
//! large ones. The history holds only differences, for which single precision is enough.

use std::collections::VecDeque;

use crate::dense::Matrix;

const DEPTH: usize = 6;

#[derive(Clone, Default)]
pub struct Mixer {
    /// The change that the last cycle proposed, and the step that was taken instead.
    last: Option<(Vec<f32>, Vec<f32>)>,
    history: VecDeque<Secant>,
}

/// By how much one step altered the proposed change, and the point that the cycle leads to.
#[derive(Clone)]
struct Secant {
    change: Vec<f32>,
    image: Vec<f32>,
    /// The inner products of `change` with itself and with that of each earlier secant, latest first.
    products: Vec<f64>,
}

impl Mixer {
    /// The step to take, given the change that a cycle proposes.
    pub fn step(&mut self, change: Vec<f32>) -> &[f32] {
        let mut step = Vec::new();
        if let Some((mut difference, mut image)) = self.last.take() {
            for ((difference, image), new) in difference.iter_mut().zip(&mut image).zip(&change) {
                *difference = new - *difference;
                *image += *difference;
            }
            if self.history.len() >= DEPTH {
                step = self.history.pop_back().map_or(step, |oldest| oldest.image);
            }
            let others = self.history.iter().map(|secant| &secant.change);
            let products = [&difference].into_iter().chain(others).map(|other| dot(&difference, other)).collect();
            self.history.push_front(Secant { change: difference, image, products });
        }
        step.clone_from(&change);
        for (share, secant) in self.shares(&change).into_iter().zip(&self.history) {
            step.iter_mut().zip(&secant.image).for_each(|(step, image)| *step -= share as f32 * image);
        }
        &self.last.insert((change, step)).1
    }

    /// To be called when the weights were moved by something other than a step.
    pub fn skip(&mut self) {
        self.last = None;
    }

    /// The combination of the secants that comes nearest to `change`.
    fn shares(&self, change: &[f32]) -> Vec<f64> {
        let lengths: Vec<f64> = self.history.iter().map(|secant| secant.products[0].sqrt()).collect();
        let cosine = |i: usize, j: usize| self.history[i.min(j)].products[i.abs_diff(j)] / (lengths[i] * lengths[j]);
        let gram = Matrix::from_fn(lengths.len(), |i, j| if i == j { 1.0 + 1e-8 } else { cosine(i, j) });
        let overlaps = self.history.iter().zip(&lengths).map(|(secant, length)| dot(&secant.change, change) / length);
        let shares = gram.solve_vector(&overlaps.collect::<Vec<_>>()).unwrap_or_default();
        shares
            .iter()
            .zip(&lengths)
            .map(|(share, length)| share / length)
            .take_while(|share| share.is_finite())
            .collect()
    }
}

fn dot(a: &[f32], b: &[f32]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let product = |x: f32, y: f32| f64::from(x) * f64::from(y);
    let mut lanes = [0.0; 8];
    for (x, y) in a.iter().zip(b) {
        (0..8).for_each(|lane| lanes[lane] += product(x[lane], y[lane]));
    }
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(&x, &y)| product(x, y)).sum::<f64>()
}
