//! Decides which theorem holds for one part of a model, and under which conditions.

use prodform_algebra::{Formula, Printer};
use prodform_model::ModelError;

use super::conditions::{Conditions, Demand};
use super::isolated::{Form, rates_of};
use super::line_factor::always_diverges;
use super::part::PartDerivation;
use super::workspace::Workspace;
use crate::component::Shape;
use crate::finding::{Finding, Kind, Verdict};
use crate::rcat::closed::conserves_population;
use crate::rcat::conditions::{Requirement, rate_not_constant};
use crate::rcat::connectivity::free_components;
use crate::rcat::exclusion::Exclusion;
use crate::rcat::extended::Extended;
use crate::rcat::stability::never_drains;
use crate::solution::Basis;

impl PartDerivation<'_> {
    /// Solves the rate equations and tests the conditions, unless there are `obstacles`.
    pub(super) fn decide(&mut self, workspace: &Workspace, obstacles: Vec<Finding>) -> Result<(), ModelError> {
        let is_open = !free_components(&self.system).contains(&false);
        let blocks =
            self.system.setting.has_sections() || self.system.components.iter().any(|c| !c.refusals.is_empty());
        let drifting =
            (0..self.components.len()).filter(|&at| matches!(self.system.components[at].shape, Shape::Drifting));
        let drifting: Vec<Finding> = drifting.map(|at| never_drains(&self.system, at)).collect();
        if !drifting.is_empty() && is_open && !blocks {
            (self.verdict, self.basis, self.findings) = (Verdict::NoEquilibrium, Basis::Stability, drifting);
            return Ok(());
        }
        if !obstacles.is_empty() || !drifting.is_empty() {
            let doubts = drifting.into_iter().map(|finding| Finding { kind: Kind::NotApplicable, ..finding });
            self.findings = self.rcat_failures.iter().cloned().chain(obstacles).chain(doubts).collect();
            return Ok(());
        }
        self.solved = self.solve_equations(workspace, &self.equations);
        let plain = self.simplifier(workspace).conditions(self.rate_demands(workspace));
        let applies = self.rcat_failures.is_empty() && !plain.impossible && !self.system.setting.has_sections();
        self.rcat_failures.extend(plain.findings.iter().cloned());
        let extension = if applies && plain.formulas.is_empty() { None } else { self.extension(workspace)? };
        let (basis, conditions) = match extension {
            Some((basis, weaker)) if !weaker.impossible && (!applies || weaker.formulas.is_empty()) => (basis, weaker),
            _ if applies => (Basis::Rcat, plain),
            failed => {
                self.findings = self
                    .rcat_failures
                    .iter()
                    .cloned()
                    .chain(failed.into_iter().flat_map(|(_, own)| own.findings))
                    .collect();
                return Ok(());
            }
        };
        if basis != Basis::Rcat {
            let irregular = self.rcat_failures.iter().filter_map(|finding| finding.action);
            self.guards = irregular.filter(|&action| !self.system.moves_receiver(action)).collect();
        }
        self.exclusion.take_if(|_| basis != Basis::CriticalSections);
        self.spans_product = is_open && !self.solved.closed_network && basis != Basis::CriticalSections;
        self.conclude(workspace, basis, conditions);
        Ok(())
    }

    fn conclude(&mut self, workspace: &Workspace, basis: Basis, conditions: Conditions) {
        let setting = self.system.setting;
        let never_stable = |&at: &usize| {
            let component = &self.system.components[at];
            if matches!(self.components[at].form, Form::Line)
                && always_diverges(workspace, &component.diagram, &rates_of(workspace, component))
            {
                return true;
            }
            let loads = self
                .loads(workspace, at)
                .into_iter()
                .flatten()
                .filter_map(|load| workspace.substituted(&load, &self.solved.values, 500));
            loads.into_iter().any(|load| (load - 1.into()).sign_for_positive_vars().is_some_and(|sign| sign.is_ge()))
        };
        // With resets, an overload rules out only the geometric solution.
        let has_resets = self.system.components.iter().any(|component| component.diagram.has_resets());
        let is_certain = self.spans_product && conditions.formulas.is_empty() && !has_resets;
        let unstable = match self.solved.unsolvable {
            true => Some(
                Kind::Unstable
                    .because("the rate equations have no positive solution: jobs come in and cannot all get out"),
            ),
            false => (0..self.components.len()).filter(|_| !self.solved.closed_network).find(never_stable).map(|at| {
                Kind::Unstable.about(
                    setting.part.components[at],
                    format!("{} is overloaded whatever the parameters", setting.name(at)),
                )
            }),
        };
        let unbounded = self.solved.closed_network && (self.solved.unsolvable || !conserves_population(&self.system));
        let doubt = self.system.check_start(basis != Basis::Rcat).err().or_else(|| {
            unbounded.then(|| {
                Kind::NotApplicable.because("nothing enters from outside, yet the population is not evidently fixed")
            })
        });
        (self.verdict, self.basis, self.findings) = match (doubt, unstable) {
            (Some(doubt), _) => (Verdict::Undecided, Basis::Nothing, vec![doubt]),
            (_, Some(why)) if is_certain => (Verdict::NoEquilibrium, Basis::Stability, vec![why]),
            (_, Some(why)) => (Verdict::Undecided, Basis::Nothing, vec![Finding { kind: Kind::NotApplicable, ..why }]),
            _ if conditions.formulas.is_empty() => (Verdict::ProductForm, basis, Vec::new()),
            _ => (Verdict::Conditional, basis, conditions.findings),
        };
        if self.verdict <= Verdict::Conditional {
            self.conditions = conditions.formulas;
            let named = self.solved.definitions.len() + self.solved.implicit.len();
            let why = if self.solved.abbreviated {
                "their closed forms exceed the size budget"
            } else if self.solved.too_many_unknowns {
                "their cycle has too many unknowns"
            } else {
                "their equations do not reduce to a quadratic"
            };
            self.findings.extend(
                (named > 0).then(|| Kind::NoClosedForm.because(format!("{named} rates are kept as names: {why}"))),
            );
        }
    }

    /// The third condition: each reversed rate must equal the one chosen for the equation.
    fn rate_demands(&self, workspace: &Workspace) -> Vec<Demand> {
        let (setting, printer) = (self.system.setting, Printer::new(&workspace.algebra.symbols));
        let mut demands = Vec::new();
        for (action, chosen) in &self.equations {
            let list = self.occurrences[setting.layout.slot(*action)].iter().flatten();
            let entered =
                list.filter_map(|occurrence| Some((occurrence.region.example(), occurrence.reversed.as_ref()?)));
            let Some((usual, _)) = entered.clone().find(|(_, rate)| *rate == chosen) else { continue };
            for (state, rate) in entered.filter(|(_, rate)| *rate != chosen) {
                let show =
                    |rate: &Formula| if rate.length() > 40 { "a long formula".into() } else { printer.print(rate) };
                let failure =
                    rate_not_constant(setting.model(), *action, [(usual.clone(), show(chosen)), (state, show(rate))]);
                demands.push(Demand {
                    difference: workspace.attempt(|| Some(rate - chosen)).unwrap_or(Formula::UNDEFINED),
                    failure,
                });
            }
        }
        demands
    }

    fn extension(&mut self, workspace: &Workspace) -> Result<Option<(Basis, Conditions)>, ModelError> {
        let setting = self.system.setting;
        self.exclusion = Exclusion::find(&self.system)?;
        let solved =
            |at: usize| self.driven(workspace, at).filter(|_| !matches!(self.components[at].form, Form::Unsolved(_)));
        let Some(driven) = (0..self.components.len()).map(solved).collect::<Option<Vec<_>>>() else { return Ok(None) };
        let driven: Vec<_> = driven.iter().collect();
        let conditions = |requirements: Vec<Requirement<Formula>>, complaint: &str| {
            let demand = |own: Requirement<Formula>| Demand {
                difference: &own.sides[0] - &own.sides[1],
                failure: own.failure(&setting, complaint),
            };
            self.simplifier(workspace).conditions(requirements.into_iter().map(demand).collect())
        };
        let sections =
            self.exclusion.as_ref().and_then(|exclusion| workspace.attempt(|| Some(exclusion.requirements(&driven))));
        let sections =
            sections.map(|all| (Basis::CriticalSections, conditions(all, crate::rcat::exclusion::COMPLAINT)));
        if setting.has_sections() || sections.as_ref().is_some_and(|(_, own)| !own.impossible) {
            return Ok(sections);
        }
        let irregular = self
            .rcat_failures
            .iter()
            .filter_map(|finding| finding.action)
            .filter(|&a| self.system.is_lasting(a))
            .collect();
        let rates: Vec<Formula> =
            setting.part.actions.iter().map(|&action| Formula::var(workspace.rate(action))).collect();
        let mut equations = rates.clone();
        self.equations.iter().for_each(|(action, formula)| equations[setting.layout.slot(*action)] = formula.clone());
        let rename = |formula: &Formula| workspace.algebra.at_level(formula, &Formula::var(workspace.other_level));
        let extended = Extended {
            system: &self.system,
            driven: &driven,
            rates: &rates,
            equations: &equations,
            same: &|a, b| a == b,
            rename: &rename,
        };
        let affordable = |own: Requirement<Formula>| own.sides.iter().all(Formula::is_defined).then_some(own);
        Ok(workspace
            .attempt(|| extended.requirements(&irregular)?.map(affordable).collect())
            .map(|all| (Basis::Ercat, conditions(all, crate::rcat::extended::COMPLAINT))))
    }
}
