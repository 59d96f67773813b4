//! Networks of stations, by the BCMP theorem.

mod derive;
mod mixed;
mod numbers;
mod order;
mod solve;
mod survey;
mod traffic;

pub use derive::{NetworkFormulas, StationFormulas, derive};
pub use solve::{ChainMeasures, NetworkAnswer, StationMeasures, StopMeasures, solve};
pub use survey::{Outcome, Refusal, Survey, reached_stops, survey, tabulate_signals};
