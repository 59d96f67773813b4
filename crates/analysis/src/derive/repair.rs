//! Small changes that might give a model a product form. They are proposals: the caller checks each one.

use num_traits::Zero;
use prodform_algebra::{Formula, Var};
use prodform_model::{ActionId, Instance, ModelError};
use rustc_hash::FxHashMap;

use super::part::PartDerivation;
use super::with_parts;
use super::workspace::Workspace;
use crate::component::{Diagram, DiagramKind, Region};
use crate::finding::{Verdict, rounded};
use crate::rcat::conditions::Occurrence;
use crate::solution::Options;

/// A repair is a side remark, so it gets little time.
const BUDGET: usize = 60_000;
const MAX_LINES: usize = 12;
const MAX_LENGTH: usize = 40;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Proposal {
    pub lines: Vec<String>,
    /// How the behaviour changes.
    pub effects: Vec<String>,
    /// The parameters whose definitions the lines replace.
    pub replaces: Vec<String>,
}

/// Passive self-loops where an action is refused or, if none is, active ones where a reversed rate falls short.
pub fn propose_loops(instance: &Instance, options: Options) -> Result<Option<Proposal>, ModelError> {
    with_parts(instance, options, BUDGET, |workspace, parts| {
        let failing: Vec<_> = parts.iter().flatten().filter(|part| part.verdict != Verdict::ProductForm).collect();
        let mut proposal = Proposal::default();
        failing.iter().for_each(|part| passive_loops(workspace, part, &mut proposal));
        let complete = !proposal.lines.is_empty()
            || failing.iter().all(|part| active_loops(workspace, part, &mut proposal).is_some());
        Ok(Some(proposal).filter(|proposal| complete && (1..=MAX_LINES).contains(&proposal.lines.len())))
    })
}

/// The self-loop `activity` on some states, as a rule.
fn self_loop(workspace: &Workspace, region: &Region, activity: &str) -> String {
    let (model, level) = (workspace.model(), workspace.name(workspace.algebra.level));
    if region.is_single() {
        return format!("{0} = ({activity}).{0}", model.show_term(&region.first));
    }
    let guard = region.for_clause(&level);
    format!("{0}({level}) = ({activity}).{0}({level}){guard}", model.process_names.text(region.first.process))
}

/// Joins neighbouring levels that have the same value. In a ladder, the last level seen stands for all above it.
fn joined(diagram: &Diagram<Formula>, mut entries: Vec<(Region, Formula)>) -> Vec<(Region, Formula)> {
    entries.sort_by(|a, b| a.0.first.cmp(&b.0.first));
    let top = (0..diagram.nodes.len())
        .rfind(|&node| diagram.is_inner(node))
        .filter(|_| matches!(diagram.kind, DiagramKind::Ladder { .. }));
    let mut all: Vec<(Region, Formula)> = Vec::new();
    for (mut region, value) in entries {
        let is_level = region.first.indices.len() == 1;
        if is_level && top.is_some_and(|top| diagram.nodes[top] == region.first) {
            region.last = prodform_algebra::FAR;
        }
        match all.last_mut() {
            Some((before, same))
                if is_level
                    && before.first.process == region.first.process
                    && before.last + 1 == region.first.index(0)
                    && *same == value =>
            {
                before.last = region.last;
            }
            _ => all.push((region, value)),
        }
    }
    all
}

fn passive_loops(workspace: &Workspace, part: &PartDerivation, proposal: &mut Proposal) {
    let setting = part.system.setting;
    for (at, component) in part.system.components.iter().enumerate() {
        let diagram = &component.diagram;
        let regions = diagram.regions();
        for &(input, _) in &component.refusals {
            let refuses =
                regions.iter().filter(|(node, _)| diagram.from(*node).iter().all(|t| t.label.input() != Some(input)));
            let action = workspace.model().action_names.text(diagram.inputs[input]);
            let places = joined(diagram, refuses.map(|(_, region)| (region.clone(), Formula::zero())).collect());
            proposal
                .lines
                .extend(places.iter().map(|(region, _)| self_loop(workspace, region, &format!("{action}, infinity"))));
            let (own, sender) = (setting.name(at), setting.name(setting.sender(diagram.inputs[input])));
            proposal
                .effects
                .push(format!("where {own} refused `{action}`, {sender} now goes ahead, and {own} ignores it"));
        }
    }
}

/// A self-loop is its own reverse and leaves the sender's equilibrium alone, so loops can top every reversed rate up
/// to the largest.
fn active_loops(workspace: &Workspace, part: &PartDerivation, proposal: &mut Proposal) -> Option<()> {
    let (setting, symbols) = (part.system.setting, &workspace.algebra.symbols);
    let numbers = settle_at_largest(workspace, part);
    let value = |formula: &Formula| symbols.evaluate(formula, &|var| value_of(workspace, numbers.as_ref(), var));
    let largest = |list: &[Occurrence<Formula>]| {
        let fixed = || {
            list.iter().filter_map(|own| own.reversed.as_ref()).filter(|rate| !workspace.algebra.depends_on_level(rate))
        };
        let dominates = |rate: &&Formula| {
            fixed().all(|other| (*rate - other).sign_for_positive_vars().is_some_and(|sign| sign.is_ge()))
        };
        fixed().take(8).find(dominates).or_else(|| fixed().max_by(|a, b| value(a).total_cmp(&value(b)))).cloned()
    };
    let equations = workspace.attempt(|| Some(part.choose_equations(largest)))?;
    let (solved, printer) = (part.solve_equations(workspace, &equations), workspace.printer());
    for (action, target) in &equations {
        let shortfall = |own: &Occurrence<Formula>| {
            (own.region.clone(), target - own.reversed.as_ref().unwrap_or(&Formula::zero()))
        };
        let list = part.occurrences[setting.layout.slot(*action)].iter().flatten();
        let shortfalls = workspace.attempt(|| Some(list.map(shortfall).collect()))?;
        let before = proposal.lines.len();
        for (region, rate) in joined(&part.system.components[setting.sender(*action)].diagram, shortfalls) {
            let closed =
                workspace.substituted(&rate, &solved.values, MAX_LENGTH).filter(|rate| workspace.is_closed(rate));
            let text = match closed {
                Some(rate) if rate.is_zero() => continue,
                Some(rate) if value(&rate) <= 1e-13 * value(target) => return None,
                Some(rate) if rate.as_constant().is_none_or(|number| number.bits() < 30) => printer.print(&rate),
                _ if value(&rate).abs() <= 1e-13 * value(target) => continue,
                _ => Some(value(&rate)).filter(|rate| *rate > 0.0).map(|rate| rounded(rate, 13))?,
            };
            proposal.lines.push(self_loop(
                workspace,
                &region,
                &format!("{}, {text}", workspace.model().action_names.text(*action)),
            ));
        }
        proposal.effects.extend((proposal.lines.len() > before).then(|| extra_sending(part, *action)));
    }
    Some(())
}

fn extra_sending(part: &PartDerivation, action: ActionId) -> String {
    let setting = part.system.setting;
    let receivers: Vec<_> = setting.receivers(action).map(|at| setting.name(at)).collect();
    let (sender, name) = (setting.name(setting.sender(action)), setting.model().action_names.text(action));
    format!("{sender} also sends `{name}` without changing state, so {} gets more of it", receivers.join(" and "))
}

fn value_of(workspace: &Workspace, rates: Option<&FxHashMap<Var, f64>>, var: Var) -> f64 {
    workspace.value(var).or_else(|| rates?.get(&var).copied()).unwrap_or(f64::NAN)
}

/// The rates at the model's own values, if each action is given the largest of its reversed rates.
fn settle_at_largest(workspace: &Workspace, part: &PartDerivation) -> Option<FxHashMap<Var, f64>> {
    let actions = &part.system.setting.part.actions;
    let mut rates: FxHashMap<Var, f64> = actions.iter().map(|&action| (workspace.rate(action), 1e-3)).collect();
    for _ in 0..500 {
        let mut change = 0.0f64;
        for (&action, list) in actions.iter().zip(&part.occurrences) {
            let evaluate =
                |rate| workspace.algebra.symbols.evaluate(rate, &|var| value_of(workspace, Some(&rates), var));
            let largest =
                list.iter().flatten().filter_map(|own| own.reversed.as_ref()).map(evaluate).fold(0.0, f64::max);
            change =
                change.max(prodform_numeric::relative_gap(rates.insert(workspace.rate(action), largest)?, largest));
        }
        if change < 1e-15 {
            break;
        }
    }
    workspace.algebra.instance.missing().is_empty().then_some(rates)
}

/// Ways to meet the conditions by redefining one parameter for each, the smallest changes first.
pub fn propose_constraints(instance: &Instance, options: Options) -> Result<Vec<Proposal>, ModelError> {
    with_parts(instance, options, BUDGET, |workspace, parts| {
        let conditional: Vec<_> = parts.iter().flatten().filter(|part| part.verdict == Verdict::Conditional).collect();
        let proposal = |rank: usize| {
            let mut pivots = Vec::new();
            conditional.iter().try_for_each(|part| constrain(workspace, part, rank, &mut pivots))?;
            (1..=MAX_LINES).contains(&pivots.len()).then(|| describe(workspace, &pivots))
        };
        let mut proposals: Vec<Proposal> = (0..4).filter_map(proposal).collect();
        proposals.dedup();
        Ok(proposals)
    })
}

/// Solves each condition for the parameter that is `rank`th in order of the change needed, or the last there is.
fn constrain(
    workspace: &Workspace,
    part: &PartDerivation,
    rank: usize,
    pivots: &mut Vec<(Var, Formula)>,
) -> Option<()> {
    let (simplifier, symbols) = (part.simplifier(workspace), &workspace.algebra.symbols);
    let own_value = |formula: &Formula| symbols.evaluate(formula, &|var| value_of(workspace, None, var));
    for condition in &part.conditions {
        let reduced = workspace.attempt(|| Some(simplifier.reduced(condition, pivots)))?;
        let mut options = simplifier.pivots(&reduced);
        options.retain(|(var, value)| {
            workspace.is_parameter(*var) && workspace.is_closed(value) && value.length() <= MAX_LENGTH
        });
        let change = |(var, value): &(Var, Formula)| (own_value(value) / value_of(workspace, None, *var)).ln().abs();
        options.retain(|option| {
            workspace.value(option.0).is_none() || own_value(&option.1) >= 0.0 || own_value(&option.1).is_nan()
        });
        options.sort_by(|a, b| change(a).total_cmp(&change(b)).then(a.1.length().cmp(&b.1.length())));
        options.truncate(rank + 1);
        pivots.push(options.pop()?);
    }
    Some(())
}

fn describe(workspace: &Workspace, pivots: &[(Var, Formula)]) -> Proposal {
    let (symbols, mut proposal) = (&workspace.algebra.symbols, Proposal::default());
    let (printer, mut changed) = (workspace.printer(), FxHashMap::default());
    // Each value is in terms of the pivots after it.
    for (var, formula) in pivots.iter().rev() {
        let (name, value) = (
            workspace.name(*var),
            symbols.evaluate(formula, &|var| changed.get(&var).copied().unwrap_or(value_of(workspace, None, var))),
        );
        changed.insert(*var, value);
        proposal.lines.insert(0, format!("{name} = {}", printer.print(formula)));
        let effect = match workspace.value(*var).filter(|_| value.is_finite()) {
            Some(old) if prodform_numeric::relative_gap(old, value) > 1e-12 => {
                format!("{name} goes from {} to {}", rounded(old, 6), rounded(value, 6))
            }
            _ => format!("{name} is tied to the other parameters"),
        };
        proposal.effects.insert(0, effect);
        proposal.replaces.push(name);
    }
    proposal
}
