//! The derivation step by step, as data that can be set as text or in LaTeX.

use prodform_algebra::{Formula, Printer, parenthesised};
use prodform_model::{Model, Rule};

use super::factor::Factor;
use super::isolated::Form;
use super::part::PartDerivation;
use super::workspace::Workspace;
use crate::finding::{Kind, Verdict};
use crate::solution::Basis;

/// Longer steps are cut short.
const MAX_LINES: usize = 120;

pub struct Step {
    pub title: String,
    pub lines: Vec<Line>,
}

pub enum Line {
    Text(String),
    /// A line of a model.
    Rule(String),
    /// Two formulas, and where they are equal.
    Equation(String, String, String),
}

pub fn steps(workspace: &Workspace, printer: &Printer, part: &PartDerivation, factors: &[Factor]) -> Vec<Step> {
    let teller = Teller { workspace, printer, part, model: workspace.model() };
    let mut steps = vec![("The components in isolation", teller.isolation())];
    if !part.system.setting.part.actions.is_empty() && part.basis != Basis::Stability {
        steps.push((
            "Condition 1: every passive action is enabled in every state",
            teller.failures(Kind::PassiveNotEnabled),
        ));
        steps.push(("Condition 2: every active action enters every state", teller.failures(Kind::ActiveNotIncoming)));
        steps.push(("Condition 3: each active action has one reversed rate", teller.reversed_rates()));
    }
    if matches!(part.basis, Basis::Ercat | Basis::CriticalSections) {
        steps.push(("The extended theorem", teller.extension()));
    }
    if part.verdict <= Verdict::Conditional && part.equations.len() > part.guards.len() {
        steps.push(("The rate equations and their solution", teller.solution()));
    }
    steps.push(("Conclusion", teller.conclusion(factors)));
    let step = |(title, mut lines): (&str, Vec<Line>)| {
        let omitted = lines.len().saturating_sub(MAX_LINES);
        lines.truncate(MAX_LINES);
        lines.extend((omitted > 0).then(|| Line::Text(format!("{omitted} more lines are left out."))));
        Step { title: title.into(), lines }
    };
    steps.into_iter().map(step).collect()
}

struct Teller<'t, 'a, 'p> {
    workspace: &'t Workspace<'a>,
    printer: &'t Printer<'t>,
    part: &'t PartDerivation<'p>,
    model: &'t Model,
}

fn text(words: impl Into<String>) -> Line {
    Line::Text(words.into())
}

impl Teller<'_, '_, '_> {
    fn equation(&self, left: &Formula, right: &Formula, place: impl Into<String>) -> Line {
        Line::Equation(self.printer.print(left), self.printer.print(right), place.into())
    }

    fn isolation(&self) -> Vec<Line> {
        let rules = self.part.system.setting.part.components.iter().flat_map(|&id| self.model.rules_of(id));
        let mut lines = Vec::new();
        if rules.clone().any(|rule| rule.passive) {
            lines.push(text(
                "Each passive action gets an unknown rate, so that every component is a Markov chain of its own.",
            ));
        }
        if rules.clone().any(|rule| rule.then.is_some()) {
            lines.push(text(
                "A propagating move becomes active on its second action, at the unknown rate of its first.",
            ));
        }
        lines.extend(rules.map(|rule| Line::Rule(self.isolated_rule(rule))));
        lines
    }

    fn isolated_rule(&self, rule: &Rule) -> String {
        let (model, step) = (self.model, self.model.step(rule).text);
        let term = |process, indices| {
            let indices: Vec<_> = model.exprs.items(indices).iter().map(|&index| model.show(index)).collect();
            let name = model.process_names.text(process);
            if indices.is_empty() { name.to_owned() } else { format!("{name}({})", indices.join(", ")) }
        };
        let mut factors = vec![model.show(rule.rate)];
        factors.extend(step.resets.then(|| format!("pi({})", model.show(model.exprs.items(step.target)[0]))));
        factors.extend(rule.passive.then(|| self.workspace.name(self.workspace.rate(rule.action))));
        if factors.len() > 1 {
            factors = factors.iter().filter(|factor| *factor != "1").map(|factor| parenthesised(factor)).collect();
        }
        let action = model.action_names.text(rule.then.unwrap_or(rule.action));
        let guard = step.guard.map_or(String::new(), |guard| format!(" for {}", model.show(guard)));
        format!(
            "{} = ({action}, {}).{}{guard}",
            term(rule.process, step.pattern),
            factors.join("*"),
            term(rule.target, step.target)
        )
    }

    fn failures(&self, kind: Kind) -> Vec<Line> {
        let failures = self.part.rcat_failures.iter().filter(|finding| finding.kind == kind);
        let lines: Vec<Line> = failures.map(|finding| text(format!("This fails: {}.", finding.message))).collect();
        let lasting = self
            .part
            .system
            .setting
            .part
            .actions
            .iter()
            .zip(&self.part.occurrences)
            .filter(|(a, _)| self.part.system.is_lasting(**a));
        match lines.is_empty() {
            true if kind != Kind::PassiveNotEnabled && lasting.clone().any(|(_, list)| list.is_none()) => {
                vec![text("This could not be checked for every action.")]
            }
            true => vec![text("This holds.")],
            false => lines,
        }
    }

    fn reversed_rates(&self) -> Vec<Line> {
        let (setting, level) = (self.part.system.setting, self.workspace.name(self.workspace.algebra.level));
        let mut lines = vec![text(
            "The reversed rate into a state is the forward rate times the probability of the source over that of the state, \
             summed over the transitions that enter it.",
        )];
        for (&action, list) in setting.part.actions.iter().zip(&self.part.occurrences) {
            let entered: Vec<_> =
                list.iter().flatten().filter_map(|own| Some((&own.region, own.reversed.as_ref()?))).collect();
            let rate = Formula::var(self.workspace.rate(action));
            match &entered[..] {
                [(_, first), rest @ ..] if rest.iter().all(|(_, other)| other == first) => {
                    lines.push(self.equation(
                        &rate,
                        first,
                        format!("wherever it enters {}", setting.name(setting.sender(action))),
                    ));
                }
                _ => lines.extend(entered.iter().map(|(region, own)| {
                    self.equation(&rate, own, format!("into {}", region.show(self.model, &level)))
                })),
            }
        }
        if self.part.verdict == Verdict::Conditional && self.part.basis == Basis::Rcat {
            lines.push(text("These agree only under the conditions in the conclusion."));
        } else {
            lines.extend(self.failures(Kind::ReversedRateNotConstant));
        }
        lines
    }

    fn extension(&self) -> Vec<Line> {
        let reason = match self.part.basis {
            Basis::CriticalSections => {
                "The components interact only by excluding each other. While a section is taken, the moves left to each of \
                 the others must still carry as much flow into each of its states as out of it."
            }
            _ => {
                "RCAT's conditions are more than is needed. It is enough that, in each class of joint states, the flow lost \
                 to blocked actions equals the flow that the reversed process loses likewise."
            }
        };
        vec![
            text(reason),
            text(if self.part.conditions.is_empty() {
                "This holds."
            } else {
                "This holds under the conditions in the conclusion."
            }),
        ]
    }

    fn solution(&self) -> Vec<Line> {
        let (solved, mut lines) = (&self.part.solved, Vec::new());
        let equations = || self.part.equations.iter().filter(|(action, _)| !self.part.guards.contains(action));
        let rate = |action| Formula::var(self.workspace.rate(action));
        lines.extend(equations().map(|(action, formula)| self.equation(&rate(*action), formula, "")));
        if equations().all(|(action, formula)| solved.reduced(self.workspace.rate(*action)) == *formula) {
            return lines;
        }
        lines.push(text(if solved.closed_network {
            "They are singular, as in any closed network. With the first rate set to 1:"
        } else {
            "They give:"
        }));
        lines.extend(
            equations()
                .map(|(action, _)| self.equation(&rate(*action), &solved.reduced(self.workspace.rate(*action)), "")),
        );
        lines.extend(solved.named_quantities().map(|(var, formula)| self.equation(&Formula::var(*var), formula, "")));
        lines.extend(
            solved.implicit.iter().map(|(var, formula)| {
                self.equation(formula, &0.into(), format!("defines {}", self.workspace.name(*var)))
            }),
        );
        lines
    }

    fn conclusion(&self, factors: &[Factor]) -> Vec<Line> {
        let part = self.part;
        if part.verdict > Verdict::Conditional {
            let outcome = if part.verdict == Verdict::NoEquilibrium {
                "There is no equilibrium"
            } else {
                "The theorems do not apply"
            };
            return part.findings.iter().map(|finding| text(format!("{outcome}: {}.", finding.message))).collect();
        }
        let mut lines = Vec::new();
        if !part.conditions.is_empty() {
            lines.push(text("Provided that"));
            lines.extend(part.conditions.iter().map(|condition| self.equation(condition, &0.into(), "")));
        }
        let is_plain = part.spans_product && factors.iter().all(|factor| factor.normalised);
        let relation = if is_plain { "is" } else { "is proportional, over the reachable states, to" };
        let subject = if part.conditions.is_empty() { "The" } else { "the" };
        lines.push(text(format!("{subject} equilibrium probability {relation} the product of these factors:")));
        for (at, factor) in factors.iter().enumerate() {
            let left = format!("pi_{}", part.system.setting.name(at));
            let left = if matches!(part.components[at].form, Form::Finite) {
                left
            } else {
                format!("{left}({})", self.workspace.name(self.workspace.algebra.level))
            };
            lines.extend(factor.pieces.iter().map(|(states, formula)| {
                Line::Equation(left.clone(), self.printer.print(formula), format!("for {states}"))
            }));
            lines.extend(
                factor.definitions.iter().map(|(var, formula)| self.equation(&Formula::var(*var), formula, "")),
            );
        }
        lines
    }
}
