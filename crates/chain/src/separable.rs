//! Whether a solved chain is a product of one factor per component.
//!
//! That is so exactly when the logarithm of the probability is a sum of one term per component, which is a linear
//! least-squares problem over the reachable states.

use prodform_numeric::{Wide, worst};

use crate::equilibrium::Equilibrium;

/// The most visits to a local state that the fit may make.
const MAX_WORK: usize = 2_000_000_000;

pub enum Separability {
    /// For each component, the factor of each of its local states.
    Product(Vec<Vec<Wide>>),
    /// The best product is wrong by this fraction in some state.
    NotProduct(f64),
    /// The fit did not converge.
    Unknown,
}

impl Equilibrium {
    /// `tolerance` is relative, and applies to every state however improbable.
    pub fn separability(&self, tolerance: f64) -> Separability {
        let marginals = self.marginals();
        let offsets: Vec<usize> =
            marginals.iter().scan(0, |next, marginal| Some(std::mem::replace(next, *next + marginal.len()))).collect();
        let design = Design { equilibrium: self, offsets, unknowns: marginals.iter().map(Vec::len).sum() };
        let mut terms: Vec<f64> = marginals.iter().flatten().map(|p| p.ln().max(f64::MIN)).collect();
        let logarithms: Vec<f64> = self.probabilities.iter().map(|p| p.ln()).collect();
        let rounding = 1e-14 * (marginals.len() as f64) * largest(&logarithms).max(10.0);
        let tolerance = tolerance.max(rounding).max(10.0 * self.error.unwrap_or(0.0));

        let mut residual: Vec<f64> = logarithms.iter().zip(design.times(&terms)).map(|(l, fit)| l - fit).collect();
        let visited = |marginal: &Vec<Wide>| marginal.iter().filter(|p| p.ln().is_finite()).count() as f64;
        // Where every combination occurs, the factors can only be the marginals.
        let complete = marginals.iter().map(visited).product::<f64>() == self.state_count() as f64;
        let settled = complete || design.fit(&mut terms, &mut residual, tolerance);
        match largest(&residual) {
            gap if gap <= tolerance => {
                let factor = |(marginal, &offset): (&Vec<Wide>, &usize)| {
                    let own = marginal.iter().zip(&terms[offset..]);
                    own.map(|(p, &term)| if p.ln().is_finite() { Wide::exp(term) } else { Wide::ZERO }).collect()
                };
                Separability::Product(marginals.iter().zip(&design.offsets).map(factor).collect())
            }
            gap if settled => Separability::NotProduct(-(-gap).exp_m1()),
            _ => Separability::Unknown,
        }
    }
}

fn largest(values: &[f64]) -> f64 {
    values.iter().map(|value| value.abs()).fold(0.0, worst)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| x * y).sum()
}

/// The matrix with a row for each joint state, and in it a one for each of its local states.
struct Design<'a> {
    equilibrium: &'a Equilibrium,
    offsets: Vec<usize>,
    unknowns: usize,
}

impl Design<'_> {
    fn columns(&self, locals: &[u32]) -> impl Iterator<Item = usize> {
        locals.iter().zip(&self.offsets).map(|(&local, offset)| offset + local as usize)
    }

    fn times(&self, terms: &[f64]) -> Vec<f64> {
        self.equilibrium.states().map(|(locals, _)| self.columns(locals).map(|j| terms[j]).sum()).collect()
    }

    fn transposed_times(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.unknowns];
        for ((locals, _), value) in self.equilibrium.states().zip(values) {
            self.columns(locals).for_each(|j| sums[j] += value);
        }
        sums
    }

    /// Conjugate gradients on the normal equations. Returns whether the fit is as good as it can be.
    fn fit(&self, terms: &mut [f64], residual: &mut [f64], tolerance: f64) -> bool {
        let counts = self.transposed_times(&vec![1.0; residual.len()]);
        let (mut direction, mut last_descent) = (vec![0.0; self.unknowns], f64::INFINITY);
        for _ in 0..(MAX_WORK / (residual.len() * self.offsets.len())).min(20 * self.unknowns + 100) {
            let gradient = self.transposed_times(residual);
            let scaled: Vec<f64> = gradient.iter().zip(&counts).map(|(g, count)| g / count.max(1.0)).collect();
            let descent = dot(&gradient, &scaled);
            if largest(residual) <= 1e-3 * tolerance || descent <= 1e-16 * dot(residual, residual) {
                return true;
            }
            direction.iter_mut().zip(scaled).for_each(|(d, s)| *d = s + *d * descent / last_descent);
            let image = self.times(&direction);
            let length = descent / dot(&image, &image);
            terms.iter_mut().zip(&direction).for_each(|(term, d)| *term += length * d);
            residual.iter_mut().zip(image).for_each(|(r, change)| *r -= length * change);
            last_descent = descent;
        }
        false
    }
}
