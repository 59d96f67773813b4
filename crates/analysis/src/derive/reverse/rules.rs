//! The reversed moves of one component, as rules.

use std::collections::BTreeSet;

use prodform_algebra::{Formula, Var, parenthesised};
use prodform_model::{ActionId, State};
use rustc_hash::FxHashMap;

use super::moves::{Destination, Move, reversed_moves};
use super::{Writer, is_usable};
use crate::component::{Driven, Label, Region};
use crate::finding::rounded;

/// A closed form is written into the rules only if it is at most this long.
const MAX_INLINE: usize = 12;

impl Writer<'_, '_> {
    /// `guards` are the actions that keep their roles. `None` if a rate is too long to write.
    pub(super) fn rules(&mut self, driven: &Driven<Formula>, guards: &BTreeSet<ActionId>) -> Option<String> {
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
            let mut guard = if from.is_single() { String::new() } else { from.for_clause(&level) };
            let target = match *to {
                Destination::State(ref state) => model.show_term(state),
                Destination::Shift(shift) if from.is_single() => format!("{process}({})", from.last + shift),
                Destination::Shift(0) => source.clone(),
                Destination::Shift(shift) => format!("{process}({level}{shift:+})"),
                Destination::Equilibrium(first, last) => {
                    guard = Region { first: State::at(from.first.process, first), last }.for_clause(&free);
                    format!("{process}({free})")
                }
            };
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
}
