//! Quasi-birth-death processes, by the logarithmic reduction of Latouche and Ramaswami.

use crate::dense::Matrix;

/// The rates between the phases of repeating levels.
pub struct Levels {
    pub up: Matrix,
    /// The diagonal is ignored.
    pub within: Matrix,
    pub down: Matrix,
    /// For each phase, the rate of jumping out of the repeating levels altogether.
    pub escape: Vec<f64>,
}

impl Levels {
    /// For a stable process: `G`, the phase in which the level below is first entered, and `R`, which takes the
    /// probabilities of one level to those of the next. Costs a few dozen matrix products.
    pub fn passage_and_rate_matrices(&self) -> Option<(Matrix, Matrix)> {
        let size = self.up.size();
        let total = |matrix: &Matrix, i: usize| matrix.row(i).iter().sum::<f64>();
        let exits = |i: usize| {
            let sideways: f64 = (0..size).filter(|&j| j != i).map(|j| self.within[(i, j)]).sum();
            total(&self.up, i) + sideways + total(&self.down, i) + self.escape[i]
        };
        let holding = Matrix::from_fn(size, |i, j| if i == j { exits(i) } else { -self.within[(i, j)] });

        // Moving G's eigenvalue 1 to 0 keeps full accuracy near saturation, where R has an eigenvalue near 1 too.
        let stochastic = self.escape.iter().all(|&rate| rate == 0.0);
        let shift = Matrix::from_fn(size, |_, _| f64::from(stochastic) / size as f64);
        let shifted_down = self.down.plus(-1.0, &self.down.times(&shift));
        let shifted_holding = holding.plus(-1.0, &self.up.times(&shift));
        let passage = reduce(&shifted_holding, &self.up, &shifted_down)?.plus(1.0, &shift);

        let sojourn = holding.plus(-1.0, &self.up.times(&passage)).inverse()?;
        let sojourn = Matrix::from_fn(size, |i, j| sojourn[(i, j)].max(0.0));
        Some((sojourn.times(&self.down), self.up.times(&sojourn)))
    }
}

fn reduce(holding: &Matrix, up: &Matrix, down: &Matrix) -> Option<Matrix> {
    let inverse = holding.inverse()?;
    let (mut rise, mut fall) = (inverse.times(up), inverse.times(down));
    let (mut passage, mut climbed) = (fall.clone(), rise.clone());
    for _ in 0..64 {
        let returns = rise.times(&fall).plus(1.0, &fall.times(&rise));
        let inverse = Matrix::identity(up.size()).plus(-1.0, &returns).inverse()?;
        (rise, fall) = (inverse.times(&rise.times(&rise)), inverse.times(&fall.times(&fall)));
        passage = passage.plus(1.0, &climbed.times(&fall));
        if climbed.largest_magnitude() * fall.largest_magnitude() < 1e-18 {
            return Some(passage);
        }
        climbed = climbed.times(&rise);
    }
    None
}
