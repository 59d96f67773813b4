//! A service time as exponential phases.

use prodform_model::network::Service;
use prodform_model::{Comparison, Expr, Instance, Node, evaluate};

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
        use Comparison::{AtLeast, Equal, Greater};
        let last = |rate| Phase { rate, goes_on: 0.0 };
        let chained = |phases| Self { phases, skips_first: 0.0 };
        if time == 0.0 {
            return Some(Self::default());
        }
        if service.exponential {
            return Some(chained(vec![last(time.recip())]));
        }
        let found = match arguments(instance, service.is_valid?)?[..] {
            [(Equal, count), _] if count <= MAX_PHASES as f64 => {
                let phase = |at| Phase { rate: count / time, goes_on: f64::from(at < count as usize) };
                chained((1..=count as usize).map(phase).collect())
            }
            [(AtLeast, share), (Greater, first), (Greater, second)] => {
                Self { phases: vec![last(first), last(second)], skips_first: 1.0 - share }
            }
            ref stages @ [(Greater, _), ..] => {
                let phase =
                    |own: &[(_, f64)]| Phase { rate: own[0].1, goes_on: own.get(1).map_or(0.0, |share| share.1) };
                chained(stages.chunks(2).map(phase).collect())
            }
            _ => return None,
        };
        ((found.mean() - time).abs() <= 1e-9 * time).then_some(found)
    }

    fn mean(&self) -> f64 {
        let from =
            |first: usize| self.phases[first..].iter().rfold(0.0, |rest, own| own.rate.recip() + own.goes_on * rest);
        (1.0 - self.skips_first) * from(0) + self.skips_first * from(1)
    }
}

/// A model keeps the arguments of a distribution in the condition for their being valid, in their order: a number of
/// phases is `Equal` to its floor, a probability is `AtLeast` 0, and a rate is `Greater` than 0.
fn arguments(instance: &Instance, is_valid: Expr) -> Option<Vec<(Comparison, f64)>> {
    let exprs = &instance.model.exprs;
    let tests = if let Node::All(list) = exprs.node(is_valid) { exprs.items(list) } else { &[is_valid] };
    let lower_bounds = tests.iter().filter_map(|&test| match exprs.node(test) {
        Node::Compare(comparison, argument, _) if comparison != Comparison::AtMost => Some((comparison, argument)),
        _ => None,
    });
    lower_bounds.map(|(kind, own)| Some((kind, evaluate(&instance.exact(), own, &[]).ok()?.to_f64()))).collect()
}
