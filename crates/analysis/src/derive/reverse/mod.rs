//! The reversed process, written as a model.
//!
//! Each transition is turned round and given its reversed rate. A shared action's sender becomes passive and its
//! receiver active, so a chain `a -> b` becomes `b -> a`. An action that only asks permission keeps its roles.

mod equilibrium;
mod moves;
mod rules;
mod sections;

use std::collections::{BTreeMap, BTreeSet};

use prodform_algebra::{Formula, Printer, Var};
use prodform_model::{ActionId, Instance, Model, ModelError, State};
use rustc_hash::FxHashMap;

use super::part::PartDerivation;
use super::workspace::{FULL_BUDGET, Workspace};
use super::{non_positive_parameters, with_parts};
use crate::component::{Diagram, Start};
use crate::finding::{Finding, Kind, Verdict, name};
use crate::scalar::Level;
use crate::solution::{Basis, Options, Solution};

/// The text of the reversed model, or why there is none.
pub fn reverse(instance: &Instance, options: Options) -> Result<Result<String, Vec<Finding>>, ModelError> {
    let numeric = instance
        .missing()
        .is_empty()
        .then(|| crate::solve(instance, Options { use_chain: false, ..options }))
        .transpose()?;
    if let Some(solution) = numeric.as_ref().filter(|solution| solution.verdict != Verdict::ProductForm) {
        return Ok(Err(solution.parts.iter().flat_map(|part| part.findings.clone()).collect()));
    }
    with_parts(instance, options, FULL_BUDGET, |workspace, parts| {
        if let Some(finding) = non_positive_parameters(workspace).filter(|_| has_vanishing_rate(workspace, &parts)) {
            return Ok(Err(vec![finding]));
        }
        let printer = workspace.printer();
        let mut writer = Writer { workspace, printer, numeric: numeric.as_ref(), text: Text::default() };
        for part in &parts {
            if let Err(findings) =
                part.as_ref().map_err(|finding| vec![finding.clone()]).and_then(|part| writer.add_part(part))
            {
                return Ok(Err(findings));
            }
        }
        Ok(Ok(writer.finish()))
    })
}

/// Whether a move of the derivation is missing at the model's own values, which changes the reversed process.
fn has_vanishing_rate(workspace: &Workspace, parts: &[Result<PartDerivation, Finding>]) -> bool {
    let value = |var| if var == workspace.algebra.level { 0.5 } else { workspace.value(var).unwrap_or(f64::NAN) };
    let components = parts.iter().flatten().flat_map(|part| &part.system.components);
    let leaves_transients = components.clone().any(|component| component.start != Start::Recurrent);
    leaves_transients
        || components.flat_map(|component| &component.diagram.transitions).any(|transition| {
            workspace.algebra.symbols.evaluate(&transition.coefficient.at(Level::variable(0)), &value) == 0.0
        })
}

#[derive(Default)]
struct Text {
    notes: Vec<String>,
    /// The symbols that the rules use.
    used: BTreeSet<Var>,
    /// The values of symbols that the derivation introduced: formulas, or numbers for this instance only.
    formulas: FxHashMap<Var, Formula>,
    numbers: FxHashMap<Var, f64>,
    rules: Vec<String>,
    /// The least state of each closed class that has its rules.
    written: BTreeSet<State>,
    sections: Vec<String>,
    members: BTreeMap<usize, String>,
    shared: Vec<ActionId>,
}

struct Writer<'w, 'a> {
    workspace: &'w Workspace<'a>,
    printer: Printer<'w>,
    numeric: Option<&'w Solution>,
    text: Text,
}

impl Writer<'_, '_> {
    fn add_part(&mut self, part: &PartDerivation) -> Result<(), Vec<Finding>> {
        let (workspace, setting) = (self.workspace, part.system.setting);
        let numeric = self.numeric.map(|solution| &solution.parts[setting.layout.place(setting.part.components[0]).0]);
        let basis = numeric.map_or(part.basis, |own| own.basis);
        if numeric.is_none() && part.verdict > Verdict::Conditional {
            return Err(part.findings.clone());
        }
        let uneven = part.rcat_failures.iter().find(|f| {
            f.kind == Kind::ReversedRateNotConstant && f.action.is_some_and(|a| part.system.moves_receiver(a))
        });
        if let Some(finding) = uneven.filter(|_| basis != Basis::Rcat) {
            return Err(vec![finding.clone()]);
        }
        self.text.notes.extend(
            part.conditions
                .iter()
                .map(|condition| format!("It holds only while {} = 0.", self.printer.print(condition))),
        );
        if part.verdict <= Verdict::Conditional {
            self.text.formulas.extend(part.solved.values.iter().map(|(var, value)| (*var, value.clone())));
            let named = part
                .solved
                .definitions
                .iter()
                .map(|(var, value)| format!("{} = {}", workspace.name(*var), self.printer.print(value)));
            let implicit = part.solved.implicit.iter().map(|(_, zero)| format!("{} = 0", self.printer.print(zero)));
            self.text.notes.extend(
                named
                    .chain(implicit)
                    .filter(|_| numeric.is_none())
                    .map(|equation| format!("Values must satisfy {equation}.")),
            );
        }
        self.text
            .numbers
            .extend(numeric.iter().flat_map(|own| &own.rates).map(|&(action, rate)| (workspace.rate(action), rate)));

        let keeps_roles = |&action: &ActionId| {
            !part.system.moves_receiver(action) && (basis != Basis::Rcat || setting.receivers(action).count() > 1)
        };
        let guards: BTreeSet<ActionId> = setting.part.actions.iter().copied().filter(keeps_roles).collect();
        self.text.shared.extend(setting.part.actions.iter().filter(|&&action| part.system.is_lasting(action)));
        for (at, component) in part.system.components.iter().enumerate() {
            let (diagram, driven) = (&component.diagram, self.driven(part, at).map_err(|finding| vec![finding])?);
            self.check_catastrophes(&driven).map_err(|finding| vec![finding])?;
            let mut rules = self.rules(&driven, &guards).ok_or_else(|| vec![too_large(workspace.model(), diagram)])?;
            // A partner that never accepts an action must still have it, to go on blocking it.
            for (input, &action) in diagram.inputs.iter().enumerate().filter(|(_, a)| part.system.is_lasting(**a)) {
                if diagram.transitions.iter().all(|t| t.label.input() != Some(input)) {
                    let model = workspace.model();
                    let (state, action) =
                        (model.show_term(&diagram.nodes[diagram.initial]), model.action_names.text(action));
                    rules += &format!("{state} = ({action}, 0*infinity).{state}\n");
                }
            }
            // Copies of a process that settle into the same states share their rules.
            if diagram.nodes.iter().min().is_some_and(|least| self.text.written.insert(least.clone())) {
                self.text.rules.push(rules);
            }
            self.text
                .members
                .insert(diagram.component.index(), workspace.model().show_term(&diagram.nodes[diagram.initial]));
        }
        self.add_sections(part).map_err(|error| vec![Kind::NotApplicable.because(error.message)])
    }

    fn finish(mut self) -> String {
        let (workspace, model) = (self.workspace, self.workspace.model());
        let mut derived = Vec::new();
        for var in self.text.used.clone().into_iter().filter(|&var| !workspace.is_closed(&Formula::var(var))) {
            let closed = self
                .text
                .formulas
                .get(&var)
                .filter(|value| is_usable(workspace, value) || !self.text.numbers.contains_key(&var));
            if let Some(value) = closed {
                self.text.used.extend(workspace.algebra.symbols.names_in(value));
                derived.push(format!("{} = {}", workspace.name(var), self.printer.print(value)));
            } else if let Some(number) = self.text.numbers.get(&var) {
                derived.push(format!("{} = {number:?}  # for the values above only", workspace.name(var)));
            }
        }
        let parameters =
            workspace.algebra.symbolic_parameters().into_iter().filter(|(_, var)| self.text.used.contains(var));
        let values = parameters.filter_map(|(name, _)| {
            let value = workspace.algebra.instance.value(name)?;
            Some(format!("{} = {}", model.names.text(name), value.to_decimal().unwrap_or_else(|| value.to_string())))
        });
        let notes =
            std::iter::once("The reversed process.".to_owned()).chain(self.text.notes).map(|note| format!("# {note}"));
        let head: Vec<String> = notes.chain(values).chain(derived).collect();
        self.text.shared.sort_unstable();
        let shared: Vec<_> = self.text.shared.iter().map(|&action| model.action_names.text(action)).collect();
        let over = if shared.is_empty() { String::new() } else { format!(" over {{{}}}", shared.join(", ")) };
        let sections: String = self.text.sections.iter().map(|line| format!("{line}\n")).collect();
        let system = Vec::from_iter(self.text.members.into_values()).join(" with ");
        format!("{}\n\n{}\n{sections}{system}{over}\n", head.join("\n"), self.text.rules.join("\n"))
    }
}

fn is_usable(workspace: &Workspace, value: &Formula) -> bool {
    workspace.is_closed(value) && value.length() <= 500
}

fn too_large(model: &Model, diagram: &Diagram<Formula>) -> Finding {
    let message = format!(
        "the reversed rates of {} have no closed form that a model could state",
        name(model, diagram.component)
    );
    Kind::NoClosedForm.about(diagram.component, message)
}
