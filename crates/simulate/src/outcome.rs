//! What a simulation finds.

use prodform_analysis::Finding;

#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    pub value: f64,
    /// NaN if the quantity varied too rarely to tell.
    pub half_width: f64,
}

impl Estimate {
    /// A number that the model itself fixes.
    pub fn exact(value: f64) -> Self {
        Self { value, half_width: 0.0 }
    }
}

pub type Named<T> = Vec<(String, T)>;

#[derive(Default)]
pub struct Outcome {
    pub notes: Vec<Note>,
    /// Absent if the run came to a halt.
    pub estimates: Option<Estimates>,
    /// Whether the run went to its end, and nothing in it drifted.
    pub is_settled: bool,
    pub warm_up_events: u64,
    /// The events and the time after the warm-up.
    pub events: u64,
    pub time: f64,
}

/// A finding, with its component by name.
#[derive(Clone)]
pub struct Note {
    pub kind: &'static str,
    pub component: Option<String>,
    pub message: String,
}

impl Note {
    pub fn new(kind: &'static str, message: String) -> Self {
        Self { kind, component: None, message }
    }
}

impl From<Finding> for Note {
    fn from(finding: Finding) -> Self {
        Self::new(finding.kind.name(), finding.message)
    }
}

#[derive(Default)]
pub struct Estimates {
    pub components: Named<Component>,
    pub throughputs: Named<Estimate>,
    pub populations: Named<Estimate>,
    /// An error says why there is no value.
    pub measures: Named<Result<Estimate, &'static str>>,
    pub system: Option<System>,
}

#[derive(Default)]
pub struct Component {
    pub mean: Option<Estimate>,
    pub variance: Option<Estimate>,
    pub utilisation: Option<Estimate>,
    pub means: Vec<Estimate>,
    pub marginal: Named<Estimate>,
    pub tail: Named<Estimate>,
    pub copies: Option<u64>,
    pub station: Option<Box<Station>>,
}

pub struct Station {
    pub throughput: Estimate,
    pub response_time: Option<Estimate>,
    pub residence_time: Option<Estimate>,
    pub classes: Named<Class>,
}

#[derive(Clone, Default)]
pub struct Class {
    pub mean: Estimate,
    pub utilisation: Estimate,
    pub throughput: Estimate,
    pub visits: Option<Estimate>,
    pub response_time: Option<Estimate>,
    pub residence_time: Option<Estimate>,
}

pub struct System {
    pub mean: Estimate,
    pub chains: Named<Chain>,
}

pub struct Chain {
    pub is_closed: bool,
    pub mean: Estimate,
    pub throughput: Estimate,
    pub response_time: Option<Estimate>,
}
