//! Estimates the equilibrium measures of a model from one long seeded run.
//!
//! Each kind of model is a `Simulator`, which makes one event at a time and keeps a `Tally` of what it sees. `run`
//! cuts the run into batches, and `statistics` turns their spread into confidence intervals.

mod diagnosis;
mod levels;
mod measures;
mod nets;
mod outcome;
mod pepa;
mod processes;
mod run;
mod stations;
mod statistics;
mod tally;
mod tree;

pub use outcome::{Chain, Class, Component, Estimate, Estimates, Note, Outcome, Station, System};
use prodform_analysis::Options;
use prodform_model::{Instance, ModelError};
pub use run::{Length, Plan};
pub use statistics::BATCHES;

/// Every parameter must have a value. `options` say how many states to list, and how to solve for `pi`.
pub fn simulate(instance: &Instance, plan: &Plan, options: Options) -> Result<Outcome, ModelError> {
    let model = instance.model;
    match (&model.pepa, &model.net, &model.network) {
        (Some(terms), ..) => pepa::simulate(instance, terms, plan, options.listed),
        (_, Some(net), _) => nets::simulate(instance, net, plan, options.listed),
        (.., Some(network)) => stations::simulate(instance, network, plan, options.listed),
        _ => processes::simulate(instance, plan, options),
    }
}
