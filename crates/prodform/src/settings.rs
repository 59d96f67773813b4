//! How strict, how large and how detailed.

use crate::error::{Error, ErrorKind};

/// Settings for the questions that a [`crate::Model`] answers. Start from `Settings::default()`.
#[derive(Clone, Debug)]
pub struct Settings {
    pub(crate) tolerance: f64,
    pub(crate) states: usize,
    pub(crate) max_states: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { tolerance: 1e-9, states: 20, max_states: 2_000_000 }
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

    pub(crate) fn options(&self) -> prodform_analysis::Options {
        prodform_analysis::Options { tolerance: self.tolerance, max_states: self.max_states }
    }
}
