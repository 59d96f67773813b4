//! The theorems of [`crate::rcat`] over formulas: rate equations, closed forms, conditions and factors.

mod closed_form;
mod conditions;
mod explain;
mod factor;
mod isolated;
mod line_factor;
mod part;
mod repair;
mod reverse;
mod roots;
mod verdict;
mod workspace;

pub use explain::{Line, Step};
pub use repair::{Proposal, propose_constraints, propose_loops};
pub use reverse::reverse;

use prodform_algebra::{Formula, Printer};
use prodform_model::{ActionId, Algebra, ComponentId, Instance, ModelError};

use crate::component::Builder;
use crate::finding::{Finding, Kind, Verdict};
use crate::part::Layout;
use crate::rcat::system::Setting;
use crate::solution::{Basis, Options};
use part::PartDerivation;
use workspace::Workspace;

/// The most states of one component that are visited with formulas for rates.
const MAX_STATES: usize = 20_000;
/// The most states of a chain that is solved only to settle a verdict.
const MAX_JOINT_STATES: usize = 50_000;

/// What `derive` finds, as formulas in plain text.
#[derive(Default)]
pub struct Derivation {
    pub verdict: Verdict,
    pub bases: Vec<Basis>,
    pub findings: Vec<Finding>,
    pub rate_equations: Vec<(ActionId, String)>,
    /// In parameters alone.
    pub closed_forms: Vec<(ActionId, String)>,
    /// For the other actions: in parameters and named rates.
    pub reduced_forms: Vec<(ActionId, String)>,
    /// Each name with the formula that it equals. In a cycle, the formulas refer to each other.
    pub definitions: Vec<(String, String)>,
    /// Each name with a formula in it that is zero.
    pub implicit_definitions: Vec<(String, String)>,
    pub conditions: Vec<String>,
    pub stability: Vec<String>,
    pub components: Vec<DerivedComponent>,
    pub throughputs: Vec<(ActionId, String)>,
    /// Whether the product of the factors is the joint probability as it stands.
    pub normalised: bool,
    pub steps: Vec<Step>,
}

pub struct DerivedComponent {
    pub id: ComponentId,
    pub shape: &'static str,
    /// The states, and the factor in them.
    pub factor: Vec<(String, String)>,
    pub mean: Option<String>,
    pub utilisation: Option<String>,
}

/// Runs `work` on the derivation of every part of a model, within a budget for each step.
fn with_parts<T>(
    instance: &Instance,
    options: Options,
    budget: usize,
    work: impl for<'a> FnOnce(&Workspace<'a>, Vec<Result<PartDerivation<'a>, Finding>>) -> Result<T, ModelError>,
) -> Result<T, ModelError> {
    instance.require_shape()?;
    let algebra = Algebra::symbolic(instance)?;
    let (builder, layout) = (Builder::new(&algebra, options.max_states.min(MAX_STATES)), Layout::new(instance.model));
    let workspace = Workspace::new(&algebra, budget);
    let derive = |part| PartDerivation::new(&workspace, Setting { builder: &builder, layout: &layout, part }, options);
    let parts = layout.parts.iter().map(derive).collect::<Result<_, _>>()?;
    work(&workspace, parts)
}

pub fn derive(instance: &Instance, options: Options, explain: bool) -> Result<Derivation, ModelError> {
    let (mut derivation, has_no_symbols) =
        with_parts(instance, options, workspace::FULL_BUDGET, |workspace, parts| {
            let printer = workspace.printer();
            let mut all = Derivation { normalised: true, ..Derivation::default() };
            for part in &parts {
                match part {
                    Ok(part) => all.add(workspace, &printer, part, explain),
                    Err(finding) => {
                        let settled = matches!(finding.kind, Kind::SeveralClosedClasses | Kind::Unstable);
                        all.verdict =
                            all.verdict.max(if settled { Verdict::NoEquilibrium } else { Verdict::Undecided });
                        all.bases.push(if settled { Basis::Stability } else { Basis::Nothing });
                        all.findings.push(finding.clone());
                    }
                }
            }
            if parts.iter().all(|part| part.as_ref().is_ok_and(PartDerivation::is_at_rest)) {
                all.verdict = Verdict::NoEquilibrium;
                all.findings
                    .push(Kind::Deadlock.because("the model comes to rest in a state where no action is possible"));
            }
            all.findings.extend(non_positive_parameters(workspace));
            all.components.sort_by_key(|component| component.id);
            // A part that was not derived may have the same unshared actions as one that was.
            let terms = std::mem::take(&mut all.throughputs);
            all.throughputs = if all.verdict <= Verdict::Conditional { sum_by_action(terms) } else { Vec::new() };
            Ok((all, workspace.algebra.symbolic_parameters().is_empty()))
        })?;
    if has_no_symbols
        && instance.missing().is_empty()
        && derivation.verdict == Verdict::ProductForm
        && !derivation.stability.is_empty()
    {
        // Without symbols, a condition for stability is simply true or false.
        let solution = crate::solve(instance, Options { use_chain: false, ..options })?;
        if solution.parts.iter().any(|part| part.factors.is_empty()) {
            let bases = solution.parts.iter().filter(|part| part.verdict == solution.verdict).map(|part| part.basis);
            let (verdict, bases) = (solution.verdict, bases.collect());
            let findings = solution.parts.into_iter().flat_map(|part| part.findings).collect();
            return Ok(Derivation { verdict, bases, findings, steps: derivation.steps, ..Derivation::default() });
        }
    }
    let is_open =
        derivation.verdict == Verdict::Undecided || (has_no_symbols && derivation.verdict == Verdict::Conditional);
    if is_open && instance.missing().is_empty() {
        derivation.settle_in_numbers(instance, options, has_no_symbols)?;
    }
    Ok(derivation)
}

/// Formulas take every symbol to be positive, so they need not hold at values of the model's own that are not.
fn non_positive_parameters(workspace: &Workspace) -> Option<Finding> {
    let setting = |(_, var)| {
        let value = workspace.value(var).filter(|value| *value <= 0.0)?;
        Some(format!("{} = {value}", workspace.name(var)))
    };
    let settings: Vec<String> =
        workspace.algebra.symbolic_parameters().into_iter().filter_map(setting).take(8).collect();
    (!settings.is_empty()).then(|| {
        Kind::NotApplicable.because(format!(
            "the derivation takes every parameter to be positive, so it may not hold at the model's own {}; \
             `solve` uses those values",
            settings.join(", ")
        ))
    })
}

/// An unshared action may occur in several components. If one of them has no formula, marked by an empty text,
/// the action has none.
fn sum_by_action(mut terms: Vec<(ActionId, String)>) -> Vec<(ActionId, String)> {
    terms.sort_by_key(|&(action, _)| action);
    let known = terms.chunk_by(|a, b| a.0 == b.0).filter(|same| same.iter().all(|(_, term)| !term.is_empty()));
    known.map(|same| (same[0].0, same.iter().map(|(_, term)| term.as_str()).collect::<Vec<_>>().join(" + "))).collect()
}

impl Derivation {
    fn add(&mut self, workspace: &Workspace, printer: &Printer, part: &PartDerivation, explain: bool) {
        let print = |formula: &Formula| printer.print(formula);
        let name = |var| print(&Formula::var(var));
        self.verdict = self.verdict.max(part.verdict);
        self.bases.push(part.basis);
        self.findings.extend(part.findings.iter().cloned());
        for (action, equation) in part.equations.iter().filter(|(action, _)| !part.guards.contains(action)) {
            self.rate_equations.push((*action, print(&part.without_ratio(workspace, *action, equation))));
            if part.verdict <= Verdict::Conditional {
                let value = part.solved.reduced(workspace.rate(*action));
                let list = if workspace.is_closed(&value) { &mut self.closed_forms } else { &mut self.reduced_forms };
                list.push((*action, print(&value)));
            }
        }
        let factors = if part.verdict <= Verdict::Conditional { factor::factors(workspace, part) } else { Vec::new() };
        if explain {
            self.steps.extend(explain::steps(workspace, printer, part, &factors));
        }
        if part.verdict > Verdict::Conditional {
            return;
        }
        let definitions = part.solved.named_quantities().chain(factors.iter().flat_map(|factor| &factor.definitions));
        self.definitions.extend(definitions.map(|(var, formula)| (name(*var), print(formula))));
        self.implicit_definitions
            .extend(part.solved.implicit.iter().map(|(var, formula)| (name(*var), print(formula))));
        self.conditions.extend(part.conditions.iter().map(print));
        self.normalised &= part.spans_product && factors.iter().all(|factor| factor.normalised);
        for (factor, component) in factors.iter().zip(&part.system.components) {
            self.stability.extend(factor.stability(workspace, printer, component.diagram.component));
            let throughput =
                |(action, flow): &(ActionId, Option<Formula>)| (*action, flow.as_ref().map(print).unwrap_or_default());
            self.throughputs.extend(factor.throughputs.iter().map(throughput));
            self.components.push(DerivedComponent {
                id: component.diagram.component,
                shape: crate::rcat::factors::shape_name(component),
                factor: factor.pieces.iter().map(|(states, formula)| (states.clone(), print(formula))).collect(),
                mean: factor.mean.as_ref().map(print),
                utilisation: factor.utilisation.as_ref().map(print),
            });
        }
    }

    /// One set of values without a product form shows that none holds in general; without symbols, numbers are all.
    fn settle_in_numbers(
        &mut self,
        instance: &Instance,
        options: Options,
        has_no_symbols: bool,
    ) -> Result<(), ModelError> {
        let solution =
            crate::solve(instance, Options { max_states: options.max_states.min(MAX_JOINT_STATES), ..options })?;
        if solution.verdict == Verdict::NoProductForm || (has_no_symbols && solution.verdict != Verdict::Undecided) {
            (self.verdict, self.conditions) = (solution.verdict, Vec::new());
            self.bases =
                solution.parts.iter().filter(|part| part.verdict == solution.verdict).map(|part| part.basis).collect();
            if has_no_symbols {
                self.findings = solution.parts.into_iter().flat_map(|part| part.findings).collect();
            } else {
                self.findings
                    .push(Kind::NotSeparable.because("the joint chain has no product form at the model's own values"));
            }
        } else if solution.verdict == Verdict::ProductForm {
            self.findings
                .push(Kind::NoClosedForm.because("`solve` does find a product form at the model's own values"));
        }
        Ok(())
    }
}
