//! What is kept of the distribution at one centre.

/// The number of jobs at one place.
#[derive(Clone, Debug, Default)]
pub struct Queue {
    pub mean: f64,
    /// Absent from an approximation, as are the lists.
    pub variance: Option<f64>,
    /// From 0 jobs on.
    pub marginal: Vec<f64>,
    /// The probability of more than 0, 1, ... jobs.
    pub tail: Vec<f64>,
}

impl Queue {
    /// Keeps `listed` probabilities, but at least one.
    pub fn new(probabilities: &[f64], listed: usize) -> Self {
        let levels = || probabilities.iter().zip(0u32..).map(|(p, n)| (p, f64::from(n)));
        let mean: f64 = levels().map(|(p, n)| p * n).sum();
        let (kept, rest) = probabilities.split_at(listed.clamp(1, probabilities.len()));
        Self {
            mean,
            variance: Some(levels().map(|(p, n)| p * (n - mean).powi(2)).sum()),
            ..Self::listing(kept.to_vec(), rest.iter().sum())
        }
    }

    /// The lists alone, where `beyond` is the probability of all that the marginal leaves out.
    pub fn listing(marginal: Vec<f64>, beyond: f64) -> Self {
        let mut tail: Vec<f64> = marginal
            .iter()
            .rev()
            .scan(beyond + 0.0, |sum, p| Some(std::mem::replace(sum, *sum + p).min(1.0)))
            .collect();
        tail.reverse();
        Self { mean: 0.0, variance: None, marginal, tail }
    }
}
