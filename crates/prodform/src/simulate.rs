//! How to run a simulation.

use prodform_simulate::{Length, Plan};

use crate::error::{Error, ErrorKind};

/// The seed, the length and the confidence level of [`crate::Model::simulate`]. Start from `Simulation::default()`.
#[derive(Clone, Debug)]
pub struct Simulation(pub(crate) Plan);

impl Default for Simulation {
    fn default() -> Self {
        Self(Plan { seed: 1, length: None, warm_up: 0.1, confidence: 0.95 })
    }
}

fn checked(plan: Plan, holds: bool, message: &str) -> Result<Simulation, Error> {
    holds.then_some(Simulation(plan)).ok_or_else(|| Error::new(ErrorKind::Value, message))
}

impl Simulation {
    /// The same seed gives the same report. The default is 1.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self(Plan { seed, ..self.0 })
    }

    /// Measures for this many events, in place of any [`Self::time`]. The default goes by the size of the model.
    ///
    /// # Errors
    /// Unless it is from 1000 to 10^15.
    pub fn events(self, events: u64) -> Result<Self, Error> {
        let plan = Plan { length: Some(Length::Events(events)), ..self.0 };
        checked(plan, (1_000..=10u64.pow(15)).contains(&events), "the number of events must be from 1000 to 1e15")
    }

    /// Measures for this much of the model's time, in place of any [`Self::events`].
    ///
    /// # Errors
    /// Unless it is from 1e-100 to 1e100.
    pub fn time(self, time: f64) -> Result<Self, Error> {
        let plan = Plan { length: Some(Length::Time(time)), ..self.0 };
        checked(plan, (1e-100..=1e100).contains(&time), "the time must be from 1e-100 to 1e100")
    }

    /// How long to run before measuring, as a multiple of the measured length. The default is 0.1.
    ///
    /// # Errors
    /// Unless it is from 0 to 100.
    pub fn warm_up(self, warm_up: f64) -> Result<Self, Error> {
        let message = "the warm-up is a multiple of the measured length, and must be from 0 to 100";
        checked(Plan { warm_up, ..self.0 }, (0.0..=100.0).contains(&warm_up), message)
    }

    /// The probability that an interval covers its true value. The default is 0.95.
    ///
    /// # Errors
    /// Unless it is from 0.5 to 0.9999.
    pub fn confidence(self, confidence: f64) -> Result<Self, Error> {
        let message = "the confidence level must be from 0.5 to 0.9999";
        checked(Plan { confidence, ..self.0 }, (0.5..=0.9999).contains(&confidence), message)
    }
}
