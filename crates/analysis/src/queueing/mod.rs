//! Networks of stations, by the BCMP theorem.

mod derive;
mod mixed;
mod numbers;
mod order;
mod routing;
mod solve;
mod survey;
mod tabulate;
mod traffic;

pub use derive::{NetworkFormulas, StationFormulas, derive};
pub use solve::{ChainMeasures, NetworkAnswer, StationMeasures, StopMeasures, solve};
pub use survey::{Outcome, Refusal, Survey, survey};
pub use tabulate::{reached_stops, tabulate_signals};
