//! The measures of one place.

use prodform_chain::Equilibrium;
use prodform_model::State;
use prodform_numeric::Wide;

#[derive(Clone, Debug, Default)]
pub struct PlaceMeasures {
    pub mean: f64,
    pub variance: f64,
    pub utilisation: f64,
    /// The smallest numbers of tokens that occur, each with its probability and that of more.
    pub levels: Vec<(u64, f64, f64)>,
}

impl PlaceMeasures {
    /// From numbers of tokens in rising order, with weights in any scale.
    pub(super) fn new(weights: impl Iterator<Item = (u64, Wide)> + Clone, listed: usize) -> Self {
        let total: Wide = weights.clone().map(|own| own.1).sum();
        let occurring = weights.filter(|own| !num_traits::Zero::is_zero(&own.1));
        let all: Vec<(u64, f64)> = occurring.map(|(tokens, weight)| (tokens, (weight / total).to_f64())).collect();
        let moment = |of: &dyn Fn(f64) -> f64| all.iter().map(|&(tokens, p)| p * of(tokens as f64)).sum::<f64>();
        let (mean, (kept, rest)) = (moment(&|tokens| tokens), all.split_at(listed.min(all.len())));
        let beyond = rest.iter().fold(0.0, |sum, own| sum + own.1);
        let with_tail =
            |tail: &mut f64, &(tokens, p): &(u64, f64)| Some((tokens, p, std::mem::replace(tail, *tail + p).min(1.0)));
        let mut levels: Vec<_> = kept.iter().rev().scan(beyond, with_tail).collect();
        levels.reverse();
        Self {
            mean,
            variance: moment(&|tokens| (tokens - mean).powi(2)),
            utilisation: moment(&|tokens| tokens.min(1.0)).min(1.0),
            levels,
        }
    }

    pub(super) fn of_chain(chain: &Equilibrium, listed: usize) -> Vec<Self> {
        let place = |(states, weights): (&Vec<State>, Vec<_>)| {
            let mut levels: Vec<_> = states.iter().map(|state| state.index(0) as u64).zip(weights).collect();
            levels.sort_unstable_by_key(|own| own.0);
            Self::new(levels.iter().copied(), listed)
        };
        chain.local_states.iter().zip(chain.marginals()).map(place).collect()
    }

    /// Probabilities that fall for ever by a ratio, which is given by its logarithm.
    pub(super) fn geometric(log_ratio: f64, listed: usize) -> Self {
        let (ratio, idle, power) = (log_ratio.exp(), -log_ratio.exp_m1(), |k: u64| (log_ratio * k as f64).exp());
        let levels = (0..listed as u64).map(|k| (k, idle * power(k), power(k + 1))).collect();
        Self { mean: ratio / idle, variance: ratio / idle / idle, utilisation: ratio, levels }
    }

    /// The measures of `offset + step * tokens`.
    pub(super) fn stretched(&self, step: u32, offset: u32) -> Self {
        Self {
            mean: f64::from(offset) + f64::from(step) * self.mean,
            variance: f64::from(step).powi(2) * self.variance,
            utilisation: if offset > 0 { 1.0 } else { self.utilisation },
            levels: self
                .levels
                .iter()
                .map(|&(k, p, tail)| (u64::from(offset) + k * u64::from(step), p, tail))
                .collect(),
        }
    }
}
