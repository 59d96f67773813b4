//! How strict, how large and how detailed.

use crate::error::{Error, ErrorKind};

/// Settings for the questions that a [`crate::Model`] answers. Start from `Settings::default()`.
#[derive(Clone, Debug)]
pub struct Settings {
    pub(crate) tolerance: f64,
    pub(crate) states: usize,
    pub(crate) max_states: usize,
    pub(crate) explain: bool,
    pub(crate) repairs: bool,
    pub(crate) writes_factors: bool,
    pub(crate) approximate: bool,
    pub(crate) free: Vec<String>,
    pub(crate) lumping: Lumping,
}

/// When equivalent states of a PEPA component are merged. The copies in an array are always only counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lumping {
    /// If no theorem applies and the chain would have more than 100,000 states.
    Auto,
    /// Wherever there are any.
    Always,
    /// Every state keeps its own probability.
    Never,
}

impl From<Lumping> for prodform_pepa::Lumping {
    fn from(lumping: Lumping) -> Self {
        match lumping {
            Lumping::Auto => Self::Auto,
            Lumping::Always => Self::Always,
            Lumping::Never => Self::Never,
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: 1e-9,
            states: 20,
            max_states: 2_000_000,
            explain: false,
            repairs: true,
            writes_factors: true,
            approximate: false,
            free: Vec::new(),
            lumping: Lumping::Auto,
        }
    }
}

fn require(holds: bool, message: &str) -> Result<(), Error> {
    holds.then_some(()).ok_or_else(|| Error::new(ErrorKind::Value, message))
}

impl Settings {
    /// How far, relatively, two rates may differ and still meet a condition. The default is 1e-9.
    ///
    /// # Errors
    /// Unless it is at least 0 and below 1.
    pub fn tolerance(self, tolerance: f64) -> Result<Self, Error> {
        require((0.0..1.0).contains(&tolerance), "the tolerance must be at least 0 and below 1")
            .map(|()| Self { tolerance, ..self })
    }

    /// How many states of each marginal distribution a report lists. The default is 20.
    ///
    /// # Errors
    /// If it is more than a million.
    pub fn states(self, states: usize) -> Result<Self, Error> {
        require(states <= 1_000_000, "at most 1000000 states can be listed").map(|()| Self { states, ..self })
    }

    /// The most states that the joint chain, or one component, may have. The default is two million.
    ///
    /// # Errors
    /// If it is zero.
    pub fn max_states(self, max_states: usize) -> Result<Self, Error> {
        require(max_states > 0, "the limit on states must be at least 1").map(|()| Self { max_states, ..self })
    }

    /// Whether reports include the derivation step by step. By default they do not.
    #[must_use]
    pub fn explain(self, explain: bool) -> Self {
        Self { explain, ..self }
    }

    /// Whether to look for repairs when a condition fails in a small model. By default they are sought.
    #[must_use]
    pub fn repairs(self, repairs: bool) -> Self {
        Self { repairs, ..self }
    }

    /// Whether a model that nearly meets RCAT's conditions, or a network of stations that is too large for the exact
    /// methods, gets a labelled approximation. By default it gets exact numbers or none.
    #[must_use]
    pub fn approximate(self, approximate: bool) -> Self {
        Self { approximate, ..self }
    }

    /// When equivalent states are merged. The default is [`Lumping::Auto`].
    #[must_use]
    pub fn lumping(self, lumping: Lumping) -> Self {
        Self { lumping, ..self }
    }

    /// Parameters whose values [`crate::Model::solve`] is to choose so that there is a product form.
    /// Each may be a list, with ranges: `"p, gamma[1..3]"`.
    #[must_use]
    pub fn free<N: Into<String>>(self, names: impl IntoIterator<Item = N>) -> Self {
        Self { free: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// A state's imbalance can add up the gaps that the tolerance allows in several conditions.
    pub(crate) fn balance_threshold(&self) -> f64 {
        10.0 * self.tolerance.max(1e-11)
    }

    /// For `solve` alone: nothing else may take an approximation for a result.
    pub(crate) fn options_to_solve(&self) -> prodform_analysis::Options {
        prodform_analysis::Options { approximate: self.approximate, ..self.options() }
    }

    pub(crate) fn options(&self) -> prodform_analysis::Options {
        prodform_analysis::Options {
            tolerance: self.tolerance,
            max_states: self.max_states,
            use_chain: true,
            approximate: false,
            listed: self.states,
        }
    }
}
