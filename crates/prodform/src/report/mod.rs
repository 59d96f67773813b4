//! The one result type. Its fields are the keys of the JSON report.

mod formulas;
mod json;
mod map;
mod nets;
mod numeric;
mod pepa;
mod simulation;
mod stations;
mod verification;

use std::fmt;

pub use formulas::{ComponentFormulas, Formulas, Piece, Step, StepLine};
pub(crate) use formulas::{bcmp_steps, from_derivation, net_steps, steps};
pub use map::Map;
pub use nets::Block;
pub(crate) use nets::{from_net, from_net_formulas};
pub(crate) use numeric::from_solution;
pub use pepa::LumpingReport;
pub(crate) use pepa::{from_pepa, pepa_verification};
use prodform_analysis as analysis;
use serde::Serialize;
pub(crate) use simulation::from_simulation;
pub use simulation::{HalfWidths, SimulationReport};
pub use stations::{ChainReport, ClassReport, StationReport, StudyStep, SystemReport};
pub(crate) use stations::{from_network, from_network_formulas, system};
pub(crate) use verification::{from_residuals, verification};

/// More findings of one kind than this are counted, not listed.
const MAX_FINDINGS_OF_A_KIND: usize = 50;

/// Whether the model has a product form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// It is shown to hold.
    ProductForm,
    /// It holds if the report's conditions do.
    Conditional,
    /// It is shown not to hold.
    NoProductForm,
    /// The theorems do not apply, and the joint chain is too large to tell.
    #[default]
    Undecided,
    /// The model is unstable, deadlocks, or has more than one closed class.
    NoEquilibrium,
}

impl Verdict {
    /// As in JSON, such as `product-form`.
    pub fn name(self) -> &'static str {
        match self {
            Self::ProductForm => "product-form",
            Self::Conditional => "conditional",
            Self::NoProductForm => "no-product-form",
            Self::Undecided => "undecided",
            Self::NoEquilibrium => "no-equilibrium",
        }
    }
}

/// A reason for the verdict, or a caveat on the numbers.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// A fixed word such as `passive-not-enabled`; later releases may add more.
    pub kind: String,
    /// The component concerned.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub component: Option<String>,
    /// The action concerned.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action: Option<String>,
    /// The state of the component, written as in its marginal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<String>,
    /// The finding in words.
    pub message: String,
}

/// The factor and the measures of one component. Measures are of its first index.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ComponentReport {
    /// Absent if the component has no index; infinite (in JSON, `null`) if the sum diverges.
    pub mean: Option<f64>,
    /// Absent or infinite like the mean.
    pub variance: Option<f64>,
    /// The probability that the index is positive. For a station with several servers, the share of them that is
    /// busy; for a delay, the mean.
    pub utilisation: Option<f64>,
    /// The mean of each index, if there are several.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub means: Vec<f64>,
    /// The probabilities of the states nearest zero.
    pub marginal: Map<f64>,
    /// For each value of the index in the marginal, the probability of a greater one.
    pub tail: Map<f64>,
    /// How the factor was found: `birth-death`, `geometric`, `matrix-geometric`, `finite` or `truncated`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shape: Option<String>,
    /// For an unbounded component, the ratio that must be below 1 for it to be stable.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub load: Option<f64>,
    /// The factor as a formula in `n`, piece by piece, where it has a short one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub factor: Option<String>,
    /// The factor in the states nearest zero, where it differs from the marginal.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub weights: Map<f64>,
    /// For a PEPA array, its size. The marginal is then that of any one copy.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub copies: Option<u64>,
    /// If the component is a station.
    #[serde(flatten)]
    pub station: Option<Box<StationReport>>,
}

/// How far the numbers can be trusted.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Accuracy {
    /// Whether the numbers rest on a truncation, or on conditions that hold only nearly.
    pub approximate: bool,
    /// An estimate of the relative error of the measures.
    pub measures: f64,
    /// A bound on the relative error of the reversed rates.
    pub rates: f64,
    /// The most iterations that any set of rate equations took.
    pub iterations: usize,
    /// For a product-form approximation, the largest relative gap between the flows into and out of a state.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub residual: Option<f64>,
}

/// The check of a product form against the global balance equations.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// Whether there is a product form and its residual is within the threshold.
    pub passed: bool,
    /// The largest relative gap between the flows into and out of a state. Absent if there was nothing to check.
    pub residual: Option<f64>,
    /// The largest residual that passes.
    pub threshold: f64,
    /// The number of joint states checked.
    pub states_checked: usize,
    /// Whether those were all the recurrent states, rather than a sample.
    pub exhaustive: bool,
    /// The state with the largest gap.
    pub worst_state: Option<String>,
}

/// A change that has been checked to give the model a product form.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Repair {
    /// Lines to add to the model.
    pub lines: Vec<String>,
    /// The parameters whose present definitions must go.
    pub replaces: Vec<String>,
    /// How the behaviour changes.
    pub effect: String,
}

/// The result of [`crate::Model::reverse`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reversal {
    /// The version of the JSON layout: 1.
    pub format: u32,
    /// The text of the reversed model, if there is one.
    pub model: Option<String>,
    /// Why there is none.
    pub findings: Vec<Finding>,
}

impl Reversal {
    pub(crate) fn new(model: &prodform_model::Model, outcome: Result<String, Vec<analysis::Finding>>) -> Self {
        let findings =
            Report::new(model, analysis::Verdict::Undecided, outcome.as_ref().err().into_iter().flatten()).findings;
        Self { format: 1, model: outcome.ok(), findings }
    }
}

/// An answer, with what established it. `Display` gives the report for a terminal.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of the JSON layout: 1.
    pub format: u32,
    /// Whether there is a product form.
    pub verdict: Verdict,
    /// What established the verdict, and what produced the numbers.
    pub method: String,
    /// Whether the question got its answer: numbers for every component, or formulas for them.
    pub answered: bool,
    /// Reasons and caveats.
    pub findings: Vec<Finding>,
    /// Changes that would give a product form.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub repairs: Vec<Repair>,
    /// The parameters and functions that have no value.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<String>,
    /// The values chosen for the free parameters.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub free: Map<f64>,
    /// The answer in symbols. In JSON its keys stand beside the others.
    #[serde(flatten)]
    pub formulas: Option<Formulas>,
    /// The derivation, if [`crate::Settings::explain`] asks for it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub explanation: Vec<Step>,
    /// The reversed rate of each shared action, where RCAT applies.
    pub rates: Map<f64>,
    /// How often each action happens per unit time.
    pub throughputs: Map<f64>,
    /// The factor and measures of each component.
    pub components: Map<ComponentReport>,
    /// For a PEPA model, the mean number of components in each state.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub populations: Map<f64>,
    /// For a PEPA model with arrays or equivalent states, what lumping saves.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lumping: Option<LumpingReport>,
    /// For a net that is made of them, its building blocks.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub blocks: Vec<Block>,
    /// For a network of stations, the measures of the whole.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub system: Option<SystemReport>,
    /// The answer for each value in the model's `vary` statement.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub study: Vec<StudyStep>,
    /// The named measures. One that could not be computed has no value, and a finding.
    pub measures: Map<Option<f64>>,
    /// The natural logarithm of the sum, over the reachable states, of the product of the factors.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_normalising_constant: Option<f64>,
    /// The number of recurrent joint states, if they were listed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub joint_states: Option<usize>,
    /// Error estimates, if there are numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accuracy: Option<Accuracy>,
    /// From [`crate::Model::verify`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verification: Option<Verification>,
    /// From [`crate::Model::simulate`], if the run gave numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub simulation: Option<SimulationReport>,
}

impl Report {
    /// Writes the JSON report.
    ///
    /// # Errors
    /// Those of the writer.
    pub fn write_json(&self, writer: impl std::io::Write) -> std::io::Result<()> {
        json::write(self, writer)
    }

    /// The verdict and the explanation as a LaTeX document that needs only the `amsmath` package.
    pub fn to_latex(&self) -> String {
        crate::render::latex(self)
    }

    /// The formulas as a Python module for SymPy. `None` if the report has none.
    pub fn to_sympy(&self) -> Option<String> {
        self.formulas.as_ref().map(crate::render::sympy)
    }

    /// The formulas as a script for MATLAB's symbolic toolbox. `None` if the report has none.
    pub fn to_matlab(&self) -> Option<String> {
        self.formulas.as_ref().map(crate::render::matlab)
    }

    pub(crate) fn note_search(
        &mut self,
        model: &prodform_model::Model,
        names: &[String],
        found: Option<Vec<prodform_model::Assignment>>,
    ) {
        match found {
            Some(values) => self.free = Map::new(values.into_iter().map(|own| (own.name, own.value.to_f64()))),
            None => {
                let message =
                    format!("no positive values of {} were found that give a stable product form", names.join(", "));
                self.findings.push(Finding::new(model, &analysis::Kind::NoValuesFound.because(message)));
                self.answered = false;
            }
        }
    }

    pub(crate) fn new<'a>(
        model: &prodform_model::Model,
        verdict: analysis::Verdict,
        findings: impl IntoIterator<Item = &'a analysis::Finding>,
    ) -> Self {
        let verdict = match verdict {
            analysis::Verdict::ProductForm => Verdict::ProductForm,
            analysis::Verdict::Conditional => Verdict::Conditional,
            analysis::Verdict::NoProductForm => Verdict::NoProductForm,
            analysis::Verdict::Undecided => Verdict::Undecided,
            analysis::Verdict::NoEquilibrium => Verdict::NoEquilibrium,
        };
        let mut report = Self { format: 1, verdict, ..Self::default() };
        report.add_findings(findings, |finding| Finding::new(model, finding));
        report
    }

    fn add_findings<'a>(
        &mut self,
        findings: impl IntoIterator<Item = &'a analysis::Finding>,
        describe: impl Fn(&analysis::Finding) -> Finding,
    ) {
        let mut counts = std::collections::BTreeMap::new();
        for finding in findings {
            let count = counts.entry(finding.kind.name()).or_insert(0);
            *count += 1;
            self.findings.extend((*count <= MAX_FINDINGS_OF_A_KIND).then(|| describe(finding)));
        }
        for (kind, count) in counts.into_iter().filter(|&(_, count)| count > MAX_FINDINGS_OF_A_KIND) {
            let message = format!("{} more findings of this kind are not listed", count - MAX_FINDINGS_OF_A_KIND);
            self.findings.push(Finding { kind: kind.into(), component: None, action: None, state: None, message });
        }
    }
}

impl Finding {
    fn new(model: &prodform_model::Model, finding: &analysis::Finding) -> Self {
        Self {
            kind: finding.kind.name().into(),
            component: finding.component.map(|id| match (&model.network, &model.net) {
                (Some(network), _) => network.station_names.text(id.index()).into(),
                (_, Some(net)) => net.place_names.text(id.index()).into(),
                _ => model.component(id).name.clone(),
            }),
            action: finding.action.map(|id| model.action_names.text(id).into()),
            state: finding.component.zip(finding.state.as_ref()).map(|(id, state)| model.show_state(id, state)),
            message: finding.message.clone(),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        crate::render::text(self, out)
    }
}
