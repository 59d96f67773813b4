//! How many states a system has, with its arrays counted and written out.

use prodform_chain::{Dynamics, Space};
use prodform_model::State;

use crate::system::{Component, System, counts};

/// The numbers of reachable states, as far as they are known.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sizes {
    /// With every copy in an array told apart.
    pub expanded: Option<f64>,
    pub counted: Option<f64>,
    pub minimised: Option<f64>,
}

impl Sizes {
    /// From the sizes before and after minimising.
    pub(crate) fn new(before: Option<Size>, after: Option<Size>) -> Self {
        let counted = |size: Option<Size>| size.map(|own| own.counted);
        Self { expanded: before.map(|own| own.expanded), counted: counted(before), minimised: counted(after) }
    }

    /// Of two independent parts together.
    pub(crate) fn times(self, other: Self) -> Self {
        let both = |size: fn(Self) -> Option<f64>| Some(size(self)? * size(other)?);
        Self {
            expanded: both(|own| own.expanded),
            counted: both(|own| own.counted),
            minimised: both(|own| own.minimised),
        }
    }
}

/// In how many ways `chosen` things can be taken from `all`.
pub(crate) fn binomial(all: f64, chosen: f64) -> f64 {
    let steps = (1..=chosen.min(all - chosen).min(1100.0) as u32).map(f64::from);
    steps.fold(1.0, |ways, step| ways * (all - step + 1.0) / step).round()
}

/// How many states a counted one stands for.
pub(crate) fn multiplicity(component: &Component, state: &State) -> f64 {
    let (mut placed, mut ways) = (0.0, 1.0);
    for (local, count) in counts(state) {
        placed += f64::from(count);
        ways *= binomial(placed, count.into()) * component.states[local].multiplicity.powf(count.into());
    }
    ways
}

/// The reachable states of one system.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    pub counted: f64,
    pub expanded: f64,
}

impl Size {
    /// Of `copies` independent systems, one of which has been explored.
    pub fn of(system: &System, dynamics: &dyn Dynamics, space: &Space, copies: u32) -> Self {
        let mut known: Vec<_> = (0..dynamics.width()).map(|at| vec![None; dynamics.local_states(at).len()]).collect();
        let mut factor = |(at, local): (usize, u32)| {
            let state = &dynamics.local_states(at)[local as usize];
            *known[at][local as usize].get_or_insert_with(|| multiplicity(&system.components[at], state))
        };
        let (count, mut expanded) = (space.states.count(), 0.0f64);
        for id in 0..count {
            expanded += space.states.get(id).enumerate().map(&mut factor).product::<f64>();
            if expanded.is_infinite() {
                break;
            }
        }
        let copies = f64::from(copies);
        Self { counted: binomial(count as f64 - 1.0 + copies, copies), expanded: expanded.powf(copies) }
    }
}
