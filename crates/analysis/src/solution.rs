//! What `solve` finds.

use prodform_chain::Equilibrium;
use prodform_model::{ActionId, ComponentId};

use crate::distribution::Distribution;
use crate::finding::{Finding, Verdict};
use crate::normalise::{Method, Queue};
use crate::part::Layout;
use crate::rcat::occupancy::Occupancy;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// How far, relatively, reversed rates may differ and still count as equal.
    pub tolerance: f64,
    /// The most states that the joint chain, or one component, may have.
    pub max_states: usize,
    /// Whether to fall back on the joint chain where the theorems do not apply.
    pub use_chain: bool,
    /// Whether a part that nearly meets the conditions gets the product-form approximation.
    pub approximate: bool,
    /// How many probabilities of each queue of a closed network to keep.
    pub listed: usize,
}

pub struct Solution {
    pub verdict: Verdict,
    pub layout: Layout,
    /// One for each part of the layout.
    pub parts: Vec<PartSolution>,
}

/// What established a verdict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Basis {
    Rcat,
    Ercat,
    CriticalSections,
    Approximation,
    JointChain,
    Stability,
    #[default]
    Nothing,
}

pub struct PartSolution {
    pub verdict: Verdict,
    pub basis: Basis,
    pub findings: Vec<Finding>,
    pub rates: Vec<(ActionId, f64)>,
    /// A bound on the relative error of the rates.
    pub rate_error: f64,
    pub iterations: usize,
    /// One for each component if there is a product form, else none.
    pub factors: Vec<Factor>,
    pub answer: Option<Answer>,
    /// Of an approximation, the largest relative gap between the flows into and out of a state.
    pub residual: Option<f64>,
}

pub struct Factor {
    pub shape: &'static str,
    pub load: Option<f64>,
    pub weights: Distribution,
    /// For a component that is cut off, the largest index that the cut does not distort.
    pub trusted_radius: Option<i64>,
    pub resets: bool,
}

pub struct Answer {
    pub law: Law,
    /// An action may be listed several times, which means the sum.
    pub throughputs: Vec<(ActionId, f64)>,
    /// An estimate of the relative error of the measures.
    pub error: f64,
    /// The logarithm of the sum, over the reachable states, of the product of the factors.
    pub log_constant: Option<f64>,
    /// Whether nothing ever happens again.
    pub at_rest: bool,
}

/// How the components of a part are distributed jointly. Where they are not independent, with their marginals.
pub enum Law {
    Independent,
    Exclusive(Box<Occupancy>, Vec<Distribution>),
    Listed(Box<Equilibrium>, Vec<Distribution>),
    /// Queues that share a fixed number of jobs. The marginals are kept only for named measures.
    Closed(Method, Vec<Queue>, Vec<Distribution>),
}

impl PartSolution {
    pub fn without_answer(verdict: Verdict, basis: Basis, findings: Vec<Finding>) -> Self {
        Self {
            verdict,
            basis,
            findings,
            rates: Vec::new(),
            rate_error: 0.0,
            iterations: 0,
            factors: Vec::new(),
            answer: None,
            residual: None,
        }
    }

    pub fn marginal(&self, slot: usize) -> Option<&Distribution> {
        match &self.answer.as_ref()?.law {
            Law::Independent => self.factors.get(slot).map(|factor| &factor.weights),
            Law::Exclusive(_, marginals) | Law::Listed(_, marginals) | Law::Closed(_, _, marginals) => {
                marginals.get(slot)
            }
        }
    }
}

impl Solution {
    pub fn marginal(&self, component: ComponentId) -> Option<&Distribution> {
        let (part, slot) = self.layout.place(component);
        self.parts[part].marginal(slot)
    }

    pub fn queue(&self, component: ComponentId) -> Option<&Queue> {
        let (part, slot) = self.layout.place(component);
        if let Law::Closed(_, queues, _) = &self.parts[part].answer.as_ref()?.law { queues.get(slot) } else { None }
    }

    pub fn factor(&self, component: ComponentId) -> Option<&Factor> {
        let (part, slot) = self.layout.place(component);
        self.parts[part].factors.get(slot)
    }

    pub fn is_answered(&self) -> bool {
        self.parts.iter().all(|part| part.answer.is_some())
    }

    /// By action. `None` unless every part has an answer.
    pub fn throughputs(&self, action_count: usize) -> Option<Vec<f64>> {
        let mut totals = vec![0.0; action_count];
        for part in &self.parts {
            part.answer.as_ref()?.throughputs.iter().for_each(|&(action, flow)| totals[action.index()] += flow);
        }
        Some(totals)
    }
}
