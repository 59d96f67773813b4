//! Sparse Gaussian elimination on the diagonal, in an order that keeps the fill small.
//!
//! One kernel serves linear systems and the algorithm of Grassmann, Taksar and Heyman (GTH), which takes each pivot
//! as a sum instead of a difference and so never loses digits, however stiff the chain.

use crate::Field;
use crate::sparse::Sparse;

/// The elimination order and the pattern of the factors, reusable for all matrices of one pattern.
#[derive(Clone, Debug)]
pub struct Plan {
    order: Vec<usize>,
    position: Vec<usize>,
    /// The earlier positions that each position depends on, increasing.
    lower: Sparse<()>,
    upper: Sparse<()>,
}

pub(crate) struct Factors<T> {
    lower: Sparse<T>,
    pivots: Vec<T>,
    upper: Sparse<T>,
}

impl Plan {
    /// `None` if elimination would take more than `max_work` multiplications.
    pub fn new<T: Clone>(matrix: &Sparse<T>, max_work: f64) -> Option<Self> {
        let n = matrix.rows();
        let both_ways = matrix.entries().flat_map(|(i, j, _)| [(i, j, ()), (j, i, ())]);
        let neighbours = Sparse::from_entries(n, both_ways.chain((0..n).map(|i| (i, i, ()))));
        let order = minimum_degree_order(&neighbours)?;
        let mut position = vec![0; n];
        order.iter().enumerate().for_each(|(at, &node)| position[node] = at);

        // Row i of the factor consists of the paths up the elimination tree from its earlier neighbours.
        let (mut parent, mut visited, mut counts) = (vec![usize::MAX; n], vec![usize::MAX; n], vec![0u32; n]);
        let (mut lower, mut row, mut work) = (Sparse::default(), Vec::new(), 0.0);
        for (i, &node) in order.iter().enumerate() {
            for &neighbour in neighbours.columns(node) {
                let mut k = position[neighbour as usize];
                while k < i && visited[k] != i {
                    (visited[k], parent[k]) = (i, parent[k].min(i));
                    work += f64::from(2 * counts[k] + 1);
                    counts[k] += 1;
                    row.push(k);
                    k = parent[k];
                }
            }
            if work > max_work {
                return None;
            }
            row.sort_unstable();
            row.drain(..).for_each(|k| lower.push(k, ()));
            lower.end_row();
        }
        Some(Self { order, position, upper: lower.transposed(), lower })
    }

    /// `pivot` gets the diagonal entry and the rest of the row, after all earlier rows are eliminated.
    fn factor<T: Field>(&self, matrix: &Sparse<T>, sign: T, pivot: impl Fn(T, &[T]) -> T) -> Factors<T> {
        let mut factors: Factors<T> =
            Factors { lower: Sparse::default(), pivots: Vec::new(), upper: Sparse::default() };
        let mut work = vec![T::zero(); self.order.len()];
        let take = |work: &mut [T], at: usize| std::mem::replace(&mut work[at], T::zero());
        for (i, &node) in self.order.iter().enumerate() {
            for (column, value) in matrix.row(node) {
                work[self.position[column]] = take(&mut work, self.position[column]) + value;
            }
            for (k, ()) in self.lower.row(i) {
                let entry = take(&mut work, k);
                if entry.is_zero() {
                    continue;
                }
                let multiplier = sign.clone() * entry / factors.pivots[k].clone();
                for (j, value) in factors.upper.row(k) {
                    work[j] = take(&mut work, j) + multiplier.clone() * value;
                }
                factors.lower.push(k, multiplier);
            }
            for (j, ()) in self.upper.row(i) {
                let entry = take(&mut work, j);
                if !entry.is_zero() {
                    factors.upper.push(j, entry);
                }
            }
            factors.lower.end_row();
            factors.upper.end_row();
            factors.pivots.push(pivot(take(&mut work, i), factors.upper.values(i)));
        }
        factors
    }

    /// The unnormalised equilibrium of an irreducible chain with these transition rates. Self-loops are ignored.
    pub fn balance<T: Field>(&self, rates: &Sparse<T>) -> Vec<T> {
        let factors = self.factor(rates, T::one(), |_, rest| rest.iter().cloned().fold(T::zero(), T::add));
        let mut weights = vec![T::zero(); self.order.len()];
        if let Some(last) = weights.last_mut() {
            *last = T::one();
        }
        for i in (0..weights.len()).rev() {
            for (k, multiplier) in factors.lower.row(i) {
                weights[k] = weights[k].clone() + weights[i].clone() * multiplier;
            }
        }
        self.position.iter().map(|&at| weights[at].clone()).collect()
    }

    pub(crate) fn lu(&self, matrix: &Sparse<f64>) -> Factors<f64> {
        self.factor(matrix, -1.0, |diagonal, _| diagonal)
    }

    pub(crate) fn solve(&self, factors: &Factors<f64>, right: &[f64]) -> Vec<f64> {
        let solution = factors.solve(self.order.iter().map(|&node| right[node]).collect());
        self.position.iter().map(|&at| solution[at]).collect()
    }
}

impl Factors<f64> {
    /// Elimination in the given order that drops all fill: a preconditioner.
    pub fn incomplete(matrix: &Sparse<f64>) -> Self {
        let mut factors = Self { lower: Sparse::default(), pivots: Vec::new(), upper: Sparse::default() };
        let (mut work, mut pattern) = (vec![0.0; matrix.rows()], Vec::new());
        for i in 0..matrix.rows() {
            pattern.clear();
            pattern.extend(matrix.row(i).map(|(j, _)| j).chain([i]));
            pattern.sort_unstable();
            pattern.dedup();
            pattern.iter().for_each(|&j| work[j] = 0.0);
            matrix.row(i).for_each(|(j, value)| work[j] += value);
            let diagonal = work[i];
            for &j in &pattern {
                if j < i {
                    let multiplier = -work[j] / factors.pivots[j];
                    factors.upper.row(j).for_each(|(k, value)| work[k] += multiplier * value);
                    factors.lower.push(j, multiplier);
                } else if j > i {
                    factors.upper.push(j, work[j]);
                }
            }
            factors.lower.end_row();
            factors.upper.end_row();
            // A generator is singular, so its last pivot may vanish.
            factors.pivots.push(if work[i].abs() > 1e-10 * diagonal.abs() { work[i] } else { diagonal });
        }
        factors
    }

    pub fn solve(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for i in 0..vector.len() {
            vector[i] += self.lower.row_dot(i, &vector);
        }
        for i in (0..vector.len()).rev() {
            vector[i] = (vector[i] - self.upper.row_dot(i, &vector)) / self.pivots[i];
        }
        vector
    }
}

fn minimum_degree_order(neighbours: &Sparse<()>) -> Option<Vec<usize>> {
    let n = neighbours.rows();
    if n <= 8 {
        return Some((0..n).rev().collect());
    }
    let (mut starts, mut columns) = (vec![0], Vec::new());
    for node in 0..n {
        let mut row: Vec<usize> = neighbours.row(node).map(|(j, ())| j).collect();
        row.sort_unstable();
        row.dedup();
        columns.extend(row);
        starts.push(columns.len());
    }
    amd::order(n, &starts, &columns, &amd::Control::default()).ok().map(|(order, ..)| order)
}
