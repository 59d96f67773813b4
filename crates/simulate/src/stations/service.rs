//! A service time as exponential phases.

use prodform_model::network::{PhaseType, Service};
use prodform_model::{Instance, evaluate};

pub const MAX_PHASES: usize = 10_000;

#[derive(Clone, Copy)]
pub struct Phase {
    pub rate: f64,
    /// The probability that the next phase follows.
    pub goes_on: f64,
}

/// Without phases, it takes no time.
#[derive(Default)]
pub struct Phases {
    pub phases: Vec<Phase>,
    /// The probability of starting in the second phase.
    pub skips_first: f64,
}

impl Phases {
    /// `None` unless the model fixes the distribution, in at most [`MAX_PHASES`]. `time` is its mean.
    pub fn new(instance: &Instance, service: &Service, time: f64) -> Option<Self> {
        let last = |rate| Phase { rate, goes_on: 0.0 };
        let chained = |phases| Self { phases, skips_first: 0.0 };
        if time == 0.0 {
            return Some(Self::default());
        }
        if service.exponential {
            return Some(chained(vec![last(time.recip())]));
        }
        let (kind, arguments) = service.phases?;
        let value = |&own| evaluate(&instance.exact(), own, &[]).ok().map(|value| value.to_f64());
        match (kind, &instance.model.exprs.items(arguments).iter().map(value).collect::<Option<Vec<_>>>()?[..]) {
            (PhaseType::Erlang, &[count, _]) if count <= MAX_PHASES as f64 => {
                let phase = |at| Phase { rate: count / time, goes_on: f64::from(at < count as usize) };
                Some(chained((1..=count as usize).map(phase).collect()))
            }
            (PhaseType::Hyperexponential, &[share, first, second]) => {
                Some(Self { phases: vec![last(first), last(second)], skips_first: 1.0 - share })
            }
            (PhaseType::Coxian, stages) => Some(chained(
                stages
                    .chunks(2)
                    .map(|own| Phase { rate: own[0], goes_on: own.get(1).copied().unwrap_or(0.0) })
                    .collect(),
            )),
            _ => None,
        }
    }
}
