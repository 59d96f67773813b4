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

const ALL_LEVELS: RangeInclusive<i64> = -FAR..=FAR;

/// A level that moments are taken about.
#[derive(Clone, Copy)]
struct Centre(i64);

impl Centre {
    /// Exact even where floats cannot tell neighbouring levels apart.
    fn offset(self, level: i64) -> f64 {
        level.checked_sub(self.0).map_or(level as f64 - self.0 as f64, |offset| offset as f64)
    }
}

/// Picks states by anything but the index whose moments are taken.
pub type Selection<'a> = dyn Fn(&State) -> bool + 'a;

/// Some of the states of a distribution.
pub struct Listing {
    pub states: Vec<(State, f64)>,
    /// Whether states were left out for being unlikely.
    pub is_cut: bool,
}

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
            _ if count == 0 => return Vec::new(),
            Self::Table(table) => table.disorder(),
            Self::Runs(_) => 0,
        };
        let mut states: Vec<_> = self.states().take(count.saturating_add(slack)).collect();
        states.sort_by(|(a, _), (b, _)| (a.distance_from_zero(), a).cmp(&(b.distance_from_zero(), b)));
        states.truncate(count);
        states
    }

    /// The states that hold all but `neglected` of the probability, unless there are more than `limit`.
    pub fn bulk(&self, neglected: f64, limit: usize) -> Option<Vec<(State, f64)>> {
        self.listing(neglected, FAR, limit).map(|listing| listing.states)
    }

    /// Like [`Self::bulk`], but only as far from zero as `radius` along [`Self::long_index`].
    pub(crate) fn listing(&self, neglected: f64, radius: i64, limit: usize) -> Option<Listing> {
        let (mut states, mut checkpoint, position) = (Vec::new(), 16, self.long_index());
        for (state, probability) in self.states() {
            if let Some(position) = position {
                let level = state.index(position);
                // A table may start below zero, and lists its levels upwards.
                if level > radius || (level < -radius && matches!(self, Self::Runs(_))) {
                    break;
                }
                if states.len() == checkpoint {
                    checkpoint += checkpoint / 4;
                    if self.beyond(position, level) < neglected {
                        return Some(Listing { states, is_cut: true });
                    }
                }
            }
            (states.len() < limit).then(|| states.push((state, probability)))?;
        }
        Some(Listing { states, is_cut: false })
    }

    /// The index that may take too many values to list.
    pub(crate) fn long_index(&self) -> Option<usize> {
        match self {
            Self::Runs(_) => Some(0),
            Self::Table(table) => table.unbounded_index(),
        }
    }

    /// A bound on the probability of the states that [`Self::states`] lists from this level on.
    fn beyond(&self, position: usize, level: i64) -> f64 {
        match self {
            Self::Runs(runs) => runs.mass_within(level.abs()..=FAR) + runs.mass_within(-FAR..=-level.abs().max(1)),
            Self::Table(_) => self.probability_within(position, level..=FAR),
        }
    }

    /// The least and the greatest value of an index, with `FAR` for no end.
    pub(crate) fn extent(&self, position: usize) -> RangeInclusive<i64> {
        match self {
            Self::Runs(runs) => runs.levels(),
            Self::Table(table) => table.extent(position),
        }
    }

    /// Finitely many states that stand for all, if [`Self::long_index`] is of no interest.
    pub(crate) fn phases(&self) -> Vec<(State, f64)> {
        match self {
            Self::Runs(runs) => runs.states().take(1).map(|(state, _)| (state, 1.0)).collect(),
            Self::Table(table) => table.phases(),
        }
    }

    /// The relative error that rounding may cause in probabilities as far out as `level`.
    pub(crate) fn error_at(&self, position: usize, level: i64) -> f64 {
        match self {
            Self::Runs(_) => 0.0,
            Self::Table(table) => table.error_at(position, level),
        }
    }

    /// A level near the mean of an index over the selected states where it lies in `range`, and the moments about it.
    pub(crate) fn centred(&self, position: usize, range: RangeInclusive<i64>, keep: &Selection) -> (i64, Moments) {
        let about = |level| match self {
            Self::Runs(runs) if runs.states().take(1).any(|(state, _)| !keep(&state)) => [0.0; 3],
            Self::Runs(runs) => runs.moments_about(range.clone(), Centre(level)),
            Self::Table(table) => table.moments_about(position, range.clone(), Centre(level), keep),
        };
        let mut centre = 0.clamp(*range.start(), *range.end());
        let mut moments = about(centre);
        // One step may miss by the rounding of a huge mean.
        for _ in 0..3 {
            let shift = (moments[1] / moments[0]).round();
            if !(1.0..FAR as f64).contains(&shift.abs()) {
                break;
            }
            centre = (centre + shift as i64).clamp(*range.start(), *range.end());
            moments = about(centre);
        }
        (centre, moments)
    }

    pub fn mean(&self, position: usize) -> f64 {
        match self {
            Self::Runs(runs) => runs.moments_about(ALL_LEVELS, Centre(0))[1],
            Self::Table(table) => table.moments_about(position, ALL_LEVELS, Centre(0), &|_| true)[1],
        }
    }

    /// The probability that an index lies in `range`.
    pub fn probability_within(&self, position: usize, range: RangeInclusive<i64>) -> f64 {
        match self {
            Self::Runs(runs) => runs.mass_within(range),
            Self::Table(table) => table.moments_about(position, range, Centre(0), &|_| true)[0],
        }
    }

    pub fn mean_and_variance(&self, position: usize) -> (f64, f64) {
        let (centre, [_, shift, square]) = self.centred(position, ALL_LEVELS, &|_| true);
        (centre as f64 + shift, if shift.is_finite() { square - shift * shift } else { f64::INFINITY })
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
