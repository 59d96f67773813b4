//! What-if studies: one model, read once and solved for many values of its parameters.

mod grid;
mod plot;
mod scalars;
mod search;
mod sensitivity;
mod sweep;
mod table;

pub use grid::Grid;
use prodform_algebra::Rational;
use prodform_analysis::rounded;
use prodform_model::{Assignment, Instance, did_you_mean};
pub use search::{Goal, Threshold};
pub use sensitivity::{Sensitivities, Sensitivity};
pub use sweep::{Sweep, SweepRow};

use crate::error::{Error, ErrorKind};
use crate::report::{Map, Report};
use crate::{Model, Settings};

impl Model {
    /// Every parameter, with its value if it has one.
    pub fn parameters(&self) -> Map<Option<f64>> {
        let instance = Instance::new(&self.inner, &self.source.assignments).ok();
        let mut names: Vec<_> = self.inner.parameter_names().chain(self.inner.family_sizes.iter().copied()).collect();
        names.sort_unstable();
        names.dedup();
        Map::new(names.into_iter().map(|name| {
            (self.inner.names.text(name), instance.as_ref().and_then(|own| own.value(name)).map(Rational::to_f64))
        }))
    }

    /// Whether a parameter shapes the state space, as a capacity or a population does, and is a whole number.
    pub fn is_discrete(&self, parameter: &str) -> bool {
        self.inner.parameter(parameter).is_ok()
            && self.inner.require_continuous(parameter).is_err()
            && self.parameters().get(parameter).copied().flatten().is_none_or(|value| value.fract() == 0.0)
    }

    /// The numerical answer with some more parameters set.
    fn solve_at(&self, values: impl IntoIterator<Item = Assignment>, settings: &Settings) -> Result<Report, Error> {
        let mut assignments = self.source.assignments.clone();
        let mut resizes = false;
        for value in values {
            resizes |= self.inner.family_sizes.iter().any(|&name| self.inner.names.text(name) == value.name);
            assignments.retain(|own| own.name != value.name);
            assignments.push(value);
        }
        if resizes {
            let mut source = self.source.clone();
            source.assignments = assignments;
            return Self::read(source)?.solve_at([], settings);
        }
        self.with_instance(&assignments, |instance| {
            instance.require_values().and_then(|()| self.solved(instance, &assignments, settings))
        })
    }

    /// The parameter's name as the model spells it.
    fn known_parameter(&self, name: &str) -> Result<String, Error> {
        let name = self.source.assignment(name, 1)?.name;
        self.inner.parameter(&name).map_err(|error| self.source.locate(error)).map(|_| name)
    }
}

impl Settings {
    /// Without the work that only a reader of one report wants.
    fn for_study(&self) -> Self {
        Self { repairs: false, explain: false, writes_factors: false, ..self.clone() }
    }
}

/// The fewest significant digits, from six on, with which different values look different.
fn digits_to_tell_apart(mut values: Vec<f64>) -> usize {
    values.sort_by(f64::total_cmp);
    values.dedup();
    let differ = |pair: &[f64], digits| rounded(pair[0], digits) != rounded(pair[1], digits);
    (6..17).find(|&digits| values.windows(2).all(|pair| differ(pair, digits))).unwrap_or(17)
}

fn unknown_measure<'a>(name: &str, known: impl Iterator<Item = &'a str> + Clone) -> Error {
    let listed = format!("there are {}", known.clone().take(12).collect::<Vec<_>>().join(", "));
    Error::new(ErrorKind::Definition, format!("there is no measure `{name}`; {}", did_you_mean(name, known, &listed)))
}
