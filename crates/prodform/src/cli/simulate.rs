//! The options of `simulate`.

use clap::Args;
use prodform::{Error, Model, Report, Simulation};

use crate::arguments::{Common, split};

#[derive(Args)]
pub struct Simulate {
    #[command(flatten)]
    pub common: Common,
    /// The same seed gives the same output [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How many events to measure, such as 1e7 [default: by the size of the model]
    #[arg(long, value_name = "N", value_parser = whole)]
    events: Option<u64>,
    /// How much of the model's time to measure, instead
    #[arg(long, value_name = "T", conflicts_with = "events", allow_negative_numbers = true)]
    time: Option<f64>,
    /// How long to run before measuring, as a multiple of the measured length [default: 0.1]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    warm_up: Option<f64>,
    /// The probability that an interval covers its true value [default: 0.95]
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    confidence: Option<f64>,
    /// Add a measure, such as 'busy=prob(P > 0 and Q > 0)' (repeatable)
    #[arg(long, value_name = "NAME=EXPRESSION", value_parser = split)]
    measure: Vec<(String, String)>,
    /// Give the probability of a joint state or any other condition, such as 'P = 1 and Q = 2'
    #[arg(long, value_name = "CONDITION")]
    probability: Option<String>,
}

fn whole(text: &str) -> Result<u64, &'static str> {
    let number = text.parse::<f64>().ok().filter(|own| *own >= 0.0 && own.fract() == 0.0);
    number.map(|own| own as u64).ok_or("it is not a whole number")
}

impl Simulate {
    pub fn report(&self) -> Result<Report, Error> {
        let run = self.seed.into_iter().fold(Simulation::default(), Simulation::seed);
        let run = self.events.into_iter().try_fold(run, Simulation::events)?;
        let run = self.time.into_iter().try_fold(run, Simulation::time)?;
        let run = self.warm_up.into_iter().try_fold(run, Simulation::warm_up)?;
        let run = self.confidence.into_iter().try_fold(run, Simulation::confidence)?;
        let settings = self.common.settings()?;
        let source = self.common.source_with(&self.measure, self.probability.as_deref())?;
        Model::read(source)?.simulate(&settings, &run)
    }
}
