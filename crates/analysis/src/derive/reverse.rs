//! The reversed process, written as a model.
//!
//! Each transition is turned round and given its reversed rate. A shared action's sender becomes passive and its
//! receiver active, so a chain `a -> b` becomes `b -> a`. An action that only asks permission keeps its roles.

use std::collections::{BTreeMap, BTreeSet};

use prodform_algebra::{Formula, Printer, Rational, Var, parenthesised};
use prodform_model::{ActionId, Instance, Model, ModelError, SectionMode, State};
use rustc_hash::FxHashMap;

use super::isolated::{Form, rates_of};
use super::part::PartDerivation;
use super::reversed_moves::{Destination, Move, reversed_moves};
use super::workspace::{FULL_BUDGET, Workspace};
use super::{non_positive_parameters, with_parts};
use crate::component::{Diagram, DiagramKind, Driven, Label, Region, Shape, Start, Transition, Window};
use crate::finding::{Finding, Kind, Verdict, name, rounded};
use crate::scalar::Level;
use crate::solution::{Basis, Options, Solution};

/// A closed form is written into the rules only if it is at most this long.
const MAX_INLINE: usize = 12;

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
            if !self.text.rules.contains(&rules) {
                self.text.rules.push(rules);
            }
            self.text
                .members
                .insert(diagram.component.index(), workspace.model().show_term(&diagram.nodes[diagram.initial]));
        }
        self.add_sections(part).map_err(|error| vec![Kind::NotApplicable.because(error.message)])
    }

    /// A catastrophe reverses into a reset, whose `pi` is defined by the reversed model itself. That singles out the
    /// original distribution only in a geometric queue that is emptied, and that also loses jobs one at a time.
    fn check_catastrophes(&self, driven: &Driven<Formula>) -> Result<(), Finding> {
        let (diagram, top) = (driven.diagram(), driven.diagram().nodes.len() - 1);
        let (catastrophes, others): (Vec<_>, Vec<_>) =
            diagram.from(top).iter().partition(|t| diagram.is_catastrophe(top, t));
        let Some(window) = driven.window.as_ref().filter(|_| !catastrophes.is_empty()) else { return Ok(()) };
        let is_geometric = match self.numeric.and_then(|solution| solution.factor(diagram.component)) {
            Some(factor) => diagram.nodes.windows(3).all(|states| {
                let [a, b, c] = [0, 1, 2].map(|at| factor.weights.probability(&states[at]));
                prodform_numeric::relative_gap((b / a).to_f64(), (c / b).to_f64()) < 1e-10
            }),
            None => window.probabilities.windows(3).all(|p| (&p[1] / &p[0]).equals(&(&p[2] / &p[1]))),
        };
        let serves = |node: usize| {
            let is_service = |t: &&Transition<Formula>| {
                !t.resets && !catastrophes.iter().any(|c| std::ptr::eq(c.label.rule, t.label.rule) && c.to == t.to)
            };
            diagram.from(node).iter().filter(is_service).map(|t| diagram.shift(node, t)).min() == Some(-1)
        };
        let why = if others.iter().all(|t| diagram.shift(top, t) >= 0) {
            "nothing else takes jobs away"
        } else if !is_geometric || catastrophes.iter().any(|t| diagram.nodes[t.to as usize].index(0) != 0) {
            "it is not a geometric queue that is emptied"
        } else if !(1..=top).all(serves) {
            "its other departures are not single jobs at every level"
        } else {
            return Ok(());
        };
        let (model, action) = (self.workspace.model(), catastrophes[0].label.rule.action);
        let message = format!(
            "`{}` would reverse into a reset whose `pi` does not determine the distribution of {}, because {why}",
            model.action_names.text(action),
            name(model, diagram.component)
        );
        Err(Kind::NoClosedForm.about(diagram.component, message).on(action))
    }

    /// The component with its equilibrium: in symbols if possible, else with the numbers of this instance.
    fn driven<'p, 'a>(&mut self, part: &'p PartDerivation<'a>, at: usize) -> Result<Driven<'p, 'a, Formula>, Finding> {
        let (workspace, component) = (self.workspace, &part.system.components[at]);
        let (diagram, inputs) = (&component.diagram, rates_of(workspace, component));
        let factor = self.numeric.and_then(|solution| solution.factor(diagram.component)).map(|factor| &factor.weights);
        let numbers: Option<Vec<_>> = factor
            .filter(|_| diagram.kind != DiagramKind::Line)
            .map(|f| diagram.nodes.iter().map(|s| f.probability(s)).collect());
        let ratios = numbers.iter().flat_map(|all| all.windows(2)).map(|pair| (pair[1] / pair[0]).to_f64());
        let last_ratio = ratios.clone().next_back();
        let is_geometric =
            diagram.nodes.windows(2).all(|pair| pair[1] == State::at(pair[0].process, pair[0].index(0) + 1))
                && ratios
                    .clone()
                    .all(|ratio| last_ratio.is_some_and(|last| prodform_numeric::relative_gap(ratio, last) < 1e-10));
        let window = match (&part.components[at].form, numbers, last_ratio) {
            (Form::Geometric(_, Some((var, _))), _, Some(ratio)) => {
                self.text.numbers.insert(*var, ratio);
                part.components[at].window.clone()
            }
            (Form::Line | Form::Finite | Form::Geometric(..), ..) => part.components[at].window.clone(),
            (_, Some(numbers), _) if diagram.kind == DiagramKind::Finite => {
                self.text
                    .notes
                    .push(format!("The rates of {} hold for the values below only.", part.system.setting.name(at)));
                let exact = |p: prodform_numeric::Wide| {
                    Rational::from_f64(p.to_f64()).map_or(Formula::UNDEFINED, Formula::from)
                };
                let probabilities: Vec<Formula> = numbers.into_iter().map(exact).collect();
                let rates = diagram.rates(&inputs, |node| probabilities[node].clone());
                Some(Window { rates, beyond: vec![0.into(); probabilities.len()], probabilities })
            }
            (_, _, Some(ratio))
                if is_geometric && matches!(component.shape, Shape::Repeating { .. } | Shape::Geometric) =>
            {
                let var = workspace.fresh(&format!("rho_{}", part.system.setting.name(at)));
                self.text.numbers.insert(var, ratio);
                Some(diagram.purely_geometric(&inputs, &Formula::var(var)))
            }
            _ => return Err(too_large(workspace.model(), diagram)),
        };
        Ok(Driven { component, inputs, window })
    }

    fn rules(&mut self, driven: &Driven<Formula>, guards: &BTreeSet<ActionId>) -> Option<String> {
        let (workspace, diagram) = (self.workspace, driven.diagram());
        let (moves, branching) = workspace.attempt(|| Some(reversed_moves(workspace, driven)))?;
        let (model, process) = (workspace.model(), workspace.model().process_names.text(diagram.nodes[0].process));
        let mut text = String::new();
        if model.component(diagram.component).processes.iter().any(|&own| model.process(own).signed) {
            let signed: BTreeSet<_> = diagram
                .nodes
                .iter()
                .filter(|s| model.process(s.process).signed)
                .map(|s| model.process_names.text(s.process))
                .collect();
            text += &format!("signed {}\n", Vec::from_iter(signed).join(", "));
        }
        let (level, free) = (workspace.name(workspace.algebra.level), workspace.name(workspace.other_level));
        for Move { label, from, to, rate } in &moves {
            let is_weighted = label.output().is_some_and(|output| branching[output]);
            let activity = self.activity(
                *label,
                rate,
                is_weighted,
                matches!(to, Destination::Equilibrium(..)).then_some(&free),
                guards,
            )?;
            let source = if from.is_single() { model.show_term(&from.first) } else { format!("{process}({level})") };
            let mut guard = (!from.is_single()).then(|| from.guard(&level));
            let target = match *to {
                Destination::State(ref state) => model.show_term(state),
                Destination::Shift(shift) if from.is_single() => format!("{process}({})", from.last + shift),
                Destination::Shift(0) => source.clone(),
                Destination::Shift(shift) => format!("{process}({level}{shift:+})"),
                Destination::Equilibrium(first, last) => {
                    guard = Some(Region { first: State::at(from.first.process, first), last }.guard(&free));
                    format!("{process}({free})")
                }
            };
            let guard =
                guard.filter(|guard| !guard.starts_with("all")).map_or(String::new(), |guard| format!(" for {guard}"));
            text += &format!("{source} = ({activity}).{target}{guard}\n");
        }
        if moves.is_empty() {
            text += &format!("{0} = (tau, 0).{0}\n", model.show_term(&diagram.nodes[0]));
        }
        Some(text)
    }

    fn activity(
        &mut self,
        label: Label,
        rate: &Formula,
        weighted: bool,
        free: Option<&String>,
        guards: &BTreeSet<ActionId>,
    ) -> Option<String> {
        let (rule, names) = (label.rule, &self.workspace.model().action_names);
        let swapped = |action: ActionId| !guards.contains(&action);
        let sent = label.output().map(|_| rule.then.unwrap_or(rule.action)).filter(|&action| swapped(action));
        let (actions, passive) = match sent {
            _ if rule.passive && !swapped(rule.action) => {
                return Some(format!("{}, infinity", names.text(rule.action)));
            }
            Some(sent) if rule.passive => (format!("{} -> {}", names.text(sent), names.text(rule.action)), true),
            _ => (names.text(rule.action).to_owned(), sent.is_some()),
        };
        let mut factors: Vec<String> = Vec::new();
        if !passive || weighted {
            factors.push(self.formula(rate)?);
        }
        factors.extend(free.map(|free| format!("pi({free})")).into_iter().chain(passive.then(|| "infinity".into())));
        if factors.len() > 1 && factors[0].contains([' ', '-']) {
            factors[0] = parenthesised(&factors[0]);
        }
        Some(format!("{actions}, {}", factors.join("*")))
    }

    fn formula(&mut self, formula: &Formula) -> Option<String> {
        let workspace = self.workspace;
        let usable = |var: Var| {
            Some(var).zip(
                self.text
                    .formulas
                    .get(&var)
                    .filter(|value| value.length() <= MAX_INLINE && is_usable(workspace, value))
                    .cloned(),
            )
        };
        let short: FxHashMap<Var, Formula> = workspace.unknowns_in(formula).into_iter().filter_map(usable).collect();
        let formula = workspace.substituted(formula, &short, usize::MAX / 4096)?;
        self.text.used.extend(workspace.algebra.symbols.names_in(&formula));
        let number = formula.coefficient();
        if number.bits() <= 40 {
            return Some(self.printer.print(&formula));
        }
        let rest = self.printer.print(&formula.part(|_| true));
        let flipped = self.printer.print(&(formula.part(|_| true) * (-1).into()));
        let (rest, size) = (if number.is_negative() { flipped } else { rest }, rounded(number.abs().to_f64(), 17));
        Some(if rest == "1" { size } else { format!("{size}*{}", parenthesised(&rest)) })
    }

    /// Declared sections carry over. One that is written as guards on the entries needs declaring, because the
    /// reversed process enters by what were the exits.
    fn add_sections(&mut self, part: &PartDerivation) -> Result<(), ModelError> {
        let (model, setting) = (self.workspace.model(), part.system.setting);
        let Some(exclusion) = crate::rcat::exclusion::Exclusion::find(&part.system)? else { return Ok(()) };
        let diagrams =
            || part.system.components.iter().map(|component| &component.diagram).zip(&exclusion.members).enumerate();
        let exits_guarded = diagrams().all(|(at, (diagram, member))| {
            diagram.all().all(|(from, t)| {
                member.class_of[from] <= member.class_of[t.to as usize] || !exclusion.allows(at, t.label, 0, &[0])
            })
        });
        for (&section, &mode) in exclusion.modes.iter().filter(|_| !(exclusion.inferred && exits_guarded)) {
            let title = if exclusion.inferred {
                format!("{}_section", setting.name(0))
            } else {
                model.names.text(model.sections[section].name).into()
            };
            let heading =
                format!("critical {title}{}", if mode == SectionMode::StopsOthers { " stops others" } else { "" });
            for (at, (diagram, member)) in diagrams().filter(|(_, (_, member))| member.uses.contains(&section)) {
                let inside = diagram.regions().into_iter().filter(|(node, _)| member.held(*node).contains(&section));
                let tests: Vec<String> = inside.map(|(_, region)| membership(model, diagram, &region)).collect();
                let own = setting.name(at);
                self.text.sections.push(format!(
                    "{heading}: {}",
                    if tests.is_empty() { format!("{own} != {own}") } else { tests.join(" or ") }
                ));
            }
        }
        Ok(())
    }

    fn finish(mut self) -> String {
        let (workspace, model) = (self.workspace, self.workspace.model());
        let mut derived = Vec::new();
        for var in
            self.text.used.clone().into_iter().filter(|&var| !workspace.unknowns_in(&Formula::var(var)).is_empty())
        {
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
    workspace.unknowns_in(value).is_empty() && value.length() <= 500
}

fn too_large(model: &Model, diagram: &Diagram<Formula>) -> Finding {
    let message = format!(
        "the reversed rates of {} have no closed form that a model could state",
        name(model, diagram.component)
    );
    Kind::NoClosedForm.about(diagram.component, message)
}

/// The condition that a component is in a region.
fn membership(model: &Model, diagram: &Diagram<Formula>, region: &Region) -> String {
    let (own, state) = (model.component(diagram.component), &region.first);
    if own.processes.len() == 1 && state.indices.len() == 1 {
        return region.guard(&own.name);
    }
    let process = |id| model.process_names.text(id).to_owned();
    let others = own.processes[1..].iter().filter(|&&id| diagram.nodes.iter().any(|node| node.process == id));
    let mut tests: Vec<String> = match state.process == own.initial.process {
        true if state.indices.is_empty() => vec![own.name.clone()],
        true => others.map(|&id| format!("not {}", process(id))).collect(),
        false => vec![process(state.process)],
    };
    tests.extend(
        state.indices.iter().zip(1..).map(|(index, position)| format!("index({}, {position}) = {index}", own.name)),
    );
    tests.join(" and ")
}
