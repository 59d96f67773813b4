//! The distribution of one component, possibly over infinitely many states.

mod run;
mod runs;
mod table;

pub use run::Margin;
pub use runs::Runs;
pub use table::Table;

use std::ops::RangeInclusive;

use prodform_algebra::FAR;
use prodform_model::State;
use prodform_numeric::Wide;

use crate::component::{Loaded, Transition};

/// The sums of `p`, `p (n - centre)` and `p (n - centre)^2`.
pub type Moments = [f64; 3];

pub const ALL_LEVELS: RangeInclusive<i64> = -FAR..=FAR;

fn add_moments(a: Moments, b: Moments) -> Moments {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

fn point_moments(probability: f64, offset: f64) -> Moments {
    [probability, probability * offset, probability * offset * offset]
}

#[derive(Clone)]
pub enum Distribution {
    Runs(Runs),
    Table(Table),
}

/// A transition with the nodes that it joins, and how often it happens per unit time.
pub struct Traffic<'c, 'a> {
    pub transition: &'c Transition<'a, f64>,
    pub from: usize,
    pub to: usize,
    pub flow: f64,
}

impl Distribution {
    /// The factor of a component. That of a birth-death component is not yet normalised.
    pub fn factor(loaded: &Loaded, margins: &[(i8, Margin)]) -> Option<Self> {
        match &loaded.driven.window {
            Some(window) => {
                Some(Self::Table(Table::from_window(loaded.driven.diagram(), window, loaded.block_ratio.as_ref())?))
            }
            None if loaded.saturated.is_some() => None,
            None => Runs::new(loaded.driven.diagram(), &loaded.driven.inputs, margins).map(Self::Runs),
        }
    }

    /// `None` if a series does not converge within the limit on its terms.
    pub fn normalised(self) -> Option<Self> {
        match self {
            Self::Runs(runs) => runs.normalised().map(Self::Runs),
            table => Some(table),
        }
    }

    pub fn probability(&self, state: &State) -> Wide {
        match self {
            Self::Runs(runs) => runs.weight(state),
            Self::Table(table) => table.probability(state),
        }
    }

    /// The node of the component's diagram that stands for a state of this distribution.
    pub fn node_of(&self, state: &State) -> Option<usize> {
        match self {
            Self::Runs(runs) => runs.node_of(state),
            Self::Table(table) => table.node_of(state),
        }
    }

    /// All the states with their probabilities, roughly from zero outwards. There may be no end to them.
    pub fn states(&self) -> Box<dyn Iterator<Item = (State, f64)> + '_> {
        match self {
            Self::Runs(runs) => Box::new(runs.states()),
            Self::Table(table) => Box::new(table.states()),
        }
    }

    pub fn is_endless(&self) -> bool {
        match self {
            Self::Runs(runs) => runs.is_endless(),
            Self::Table(table) => table.unbounded_index().is_some(),
        }
    }

    /// The `count` states nearest zero.
    pub fn nearest(&self, count: usize) -> Vec<(State, f64)> {
        let slack = match self {
            Self::Table(table) if count > 0 => table.disorder(),
            _ => 0,
        };
        let mut states: Vec<_> = self.states().take(count.saturating_add(slack)).collect();
        states.sort_by(|(a, _), (b, _)| (a.distance_from_zero(), a).cmp(&(b.distance_from_zero(), b)));
        states.truncate(count);
        states
    }

    /// The states that hold all but `neglected` of the probability, unless there are more than `limit`.
    pub fn bulk(&self, neglected: f64, limit: usize) -> Option<Vec<(State, f64)>> {
        let mut states = Vec::new();
        for (state, probability) in self.states() {
            let is_checkpoint = states.len() >= 16 && states.len().is_power_of_two();
            if is_checkpoint && self.beyond(&state).is_some_and(|rest| rest < neglected) {
                break;
            }
            (states.len() < limit).then(|| states.push((state, probability)))?;
        }
        Some(states)
    }

    /// A bound on the probability of the states that [`Self::states`] lists from this one on, if they are endless.
    fn beyond(&self, state: &State) -> Option<f64> {
        let position = match self {
            Self::Runs(_) => 0,
            Self::Table(table) => table.unbounded_index()?,
        };
        let level = state.index(position).abs();
        Some(self.probability_within(position, level..=FAR) + self.probability_within(position, -FAR..=-level.max(1)))
    }

    /// The moments of an index about `centre`, over the states where it lies in `range`.
    pub fn moments(&self, position: usize, range: RangeInclusive<i64>, centre: f64) -> Moments {
        match self {
            Self::Runs(runs) => runs.moments(range, centre),
            Self::Table(table) => table.moments(position, range, centre),
        }
    }

    /// The probability that an index lies in `range`.
    pub fn probability_within(&self, position: usize, range: RangeInclusive<i64>) -> f64 {
        match self {
            Self::Runs(runs) => runs.mass_within(range),
            Self::Table(table) => table.moments(position, range, 0.0)[0],
        }
    }

    pub fn mean_and_variance(&self, position: usize) -> (f64, f64) {
        let mean = self.moments(position, ALL_LEVELS, 0.0)[1];
        (mean, if mean.is_finite() { self.moments(position, ALL_LEVELS, mean)[2] } else { f64::INFINITY })
    }

    /// The traffic along each transition of the component that this is the normalised factor of.
    pub fn traffic<'c, 'a>(&self, loaded: &Loaded<'c, 'a>) -> Vec<Traffic<'c, 'a>> {
        let (driven, diagram) = (&loaded.driven, loaded.driven.diagram());
        match (self, &driven.window) {
            (Self::Runs(runs), _) => runs.traffic(diagram, &driven.inputs),
            (_, None) => Vec::new(),
            (_, Some(window)) => {
                let along = |(at, (from, transition))| {
                    let step = driven.forward(window, at);
                    Traffic { transition, from, to: step.other, flow: window.with_beyond(from).to_f64() * step.rate }
                };
                diagram.all().enumerate().map(along).collect()
            }
        }
    }

    /// Each node with the probability of the states that it stands for; a node may be listed twice.
    pub fn node_masses(&self) -> Vec<(usize, f64)> {
        match self {
            Self::Runs(runs) => runs.node_masses(),
            Self::Table(table) => table.node_masses(),
        }
    }

    /// With the probabilities of each node's states multiplied. The distribution must not have a repeating tail.
    pub fn reweighted(&self, factor: impl Fn(usize) -> f64) -> Self {
        match self {
            Self::Runs(runs) => Self::Runs(runs.reweighted(factor)),
            Self::Table(table) => Self::Table(table.reweighted(factor)),
        }
    }

    /// The distribution as a formula in `n`, piece by piece, where it has a short one.
    pub fn formula(&self) -> Option<String> {
        match self {
            Self::Runs(runs) => runs.formula(),
            Self::Table(table) => table.formula(),
        }
    }

    /// The relative error from summing a slowly converging series.
    pub fn series_error(&self) -> f64 {
        match self {
            Self::Runs(runs) => runs.series_error(),
            Self::Table(_) => 0.0,
        }
    }
}
