//! Applies the theorems to one part of a model, in symbols.

use std::collections::BTreeSet;

use prodform_algebra::{Formula, Printer, Var};
use prodform_model::{ActionId, ModelError};
use rustc_hash::{FxHashMap, FxHashSet};

use super::closed_form::{Equation, Solved};
use super::conditions::{Conditions, Demand, Simplifier};
use super::isolated::{self, Form, Symbolic, rates_of};
use super::line_factor::{always_diverges, limiting_ratio};
use super::roots::Admissible;
use super::workspace::Workspace;
use crate::component::{Driven, Shape, Trouble};
use crate::finding::{Finding, Kind, Verdict};
use crate::rcat::conditions::{
    Occurrence, Requirement, active_not_incoming, occurrences, passive_not_enabled, rate_not_constant,
};
use crate::rcat::connectivity::free_components;
use crate::rcat::endless::endless_chain;
use crate::rcat::exclusion::Exclusion;
use crate::rcat::extended::Extended;
use crate::rcat::solve::conserves_population;
use crate::rcat::stability::never_drains;
use crate::rcat::system::{Setting, System};
use crate::scalar::{Coefficient, Level};
use crate::solution::{Basis, Options};

pub struct PartDerivation<'a> {
    pub system: System<'a, Formula>,
    pub components: Vec<Symbolic>,
    /// By action; `None` where the sender could not be solved.
    pub occurrences: Vec<Option<Vec<Occurrence<Formula>>>>,
    pub equations: Vec<(ActionId, Formula)>,
    pub admissible: Admissible,
    pub solved: Solved,
    pub verdict: Verdict,
    pub basis: Basis,
    pub findings: Vec<Finding>,
    /// What RCAT itself lacks, even where an extension makes up for it.
    pub rcat_failures: Vec<Finding>,
    pub conditions: Vec<Formula>,
    /// The actions that only ask permission and have no constant reversed rate.
    pub guards: BTreeSet<ActionId>,
    pub exclusion: Option<Exclusion>,
    pub spans_product: bool,
}

impl<'a> PartDerivation<'a> {
    /// The inner error says why the components could not even be isolated.
    pub fn new(
        workspace: &Workspace,
        setting: Setting<'a>,
        options: Options,
    ) -> Result<Result<Self, Finding>, ModelError> {
        let system = match System::<Formula>::new(setting, &|_| 0) {
            Ok(system) => system,
            Err(Trouble::Unsuitable(finding)) => return Ok(Err(finding)),
            Err(Trouble::Invalid(error)) => {
                // The fault may lie in a state that the component's partners never let it reach.
                let instance = workspace.algebra.instance;
                if !instance.missing().is_empty() || !crate::solve(instance, options)?.is_answered() {
                    return Err(error);
                }
                return Ok(Err(Kind::NotApplicable.because(format!("in isolation, {}", error.message))));
            }
        };
        let components = system.components.iter().map(|component| isolated::solve(workspace, component)).collect();
        let (occurrences, equations, admissible, solved, findings, rcat_failures, conditions, guards) =
            Default::default();
        let mut part = Self {
            system,
            components,
            occurrences,
            equations,
            admissible,
            solved,
            verdict: Verdict::Undecided,
            basis: Basis::Nothing,
            findings,
            rcat_failures,
            conditions,
            guards,
            exclusion: None,
            spans_product: false,
        };
        let obstacles = part.find_reversed_rates(workspace);
        part.admissible = part.admissible(workspace);
        part.equations = part.choose_equations(|list| simplest(workspace, list));
        part.decide(workspace, obstacles)?;
        Ok(Ok(part))
    }

    pub fn driven(&self, workspace: &Workspace, at: usize) -> Option<Driven<'_, 'a, Formula>> {
        let (component, own) = (&self.system.components[at], &self.components[at]);
        let is_solved = own.window.is_some() || matches!(own.form, Form::Line);
        is_solved.then(|| Driven { component, inputs: rates_of(workspace, component), window: own.window.clone() })
    }

    pub fn is_at_rest(&self) -> bool {
        self.system.components.iter().all(|component| component.diagram.transitions.is_empty())
    }

    /// Fills in the occurrences and RCAT's structural failures, and returns what prevents a derivation.
    fn find_reversed_rates(&mut self, workspace: &Workspace) -> Vec<Finding> {
        let setting = self.system.setting;
        let mut obstacles: Vec<Finding> = endless_chain(&self.system).into_iter().collect();
        let (mut failures, mut all) = (passive_not_enabled(&self.system), vec![None; setting.part.actions.len()]);
        for (at, component) in self.system.components.iter().enumerate() {
            let diagram = &component.diagram;
            let sends = || diagram.transitions.iter().filter(|transition| transition.label.output().is_some());
            let is_known =
                !matches!(self.components[at].form, Form::Unsolved(_)) || sends().all(|transition| transition.resets);
            let is_defined = |lists: &Vec<Vec<Occurrence<Formula>>>| {
                lists.iter().flatten().flat_map(|o| &o.reversed).all(Formula::is_defined)
            };
            let driven = self.driven(workspace, at).filter(|_| is_known);
            let Some((driven, lists)) =
                driven.and_then(|d| workspace.attempt(|| Some(occurrences(&d)).filter(is_defined)).map(|l| (d, l)))
            else {
                let is_conclusive =
                    !matches!(diagram.kind, crate::component::DiagramKind::Cut { representative: false, .. })
                        || diagram.inputs.is_empty();
                if sends().next().is_some() || !is_conclusive {
                    let message = format!(
                        "{} has no solution in symbols here, so its conditions cannot be derived",
                        setting.name(at)
                    );
                    obstacles.push(Kind::NoClosedForm.about(diagram.component, message));
                }
                continue;
            };
            for (output, list) in
                lists.into_iter().enumerate().filter(|&(output, _)| self.system.is_lasting(diagram.outputs[output]))
            {
                failures.extend(active_not_incoming(setting.model(), &driven, output, &list));
                all[setting.layout.slot(diagram.outputs[output])] = Some(list);
            }
        }
        (self.occurrences, self.rcat_failures) = (all, failures);
        obstacles
    }

    /// An equation for each action whose reversed rates are known, with the right side that `choose` picks.
    pub fn choose_equations(
        &self,
        choose: impl Fn(&[Occurrence<Formula>]) -> Option<Formula>,
    ) -> Vec<(ActionId, Formula)> {
        let by_action = self.system.setting.part.actions.iter().zip(&self.occurrences);
        let equation = |(&action, list): (&ActionId, &Option<Vec<_>>)| match self.system.is_lasting(action) {
            true => Some((action, choose(list.as_ref()?)?)),
            false => Some((action, 0.into())),
        };
        by_action.filter_map(equation).collect()
    }

    fn admissible(&self, workspace: &Workspace) -> Admissible {
        let transitions = self.system.components.iter().flat_map(|component| &component.diagram.transitions);
        let rates: FxHashSet<Formula> =
            transitions.filter(|t| !t.coefficient.varies()).map(|t| t.coefficient.at(Level::at(0))).collect();
        let doubtful = rates.into_iter().filter(|rate| rate.sign_for_positive_vars().is_none());
        Admissible {
            rates: doubtful.collect(),
            loads: (0..self.components.len()).flat_map(|at| self.loads(workspace, at)).flatten().collect(),
        }
    }

    /// For each unbounded end of a component, what must be below 1; `None` where that has no formula.
    pub fn loads(&self, workspace: &Workspace, at: usize) -> Vec<Option<Formula>> {
        let component = &self.system.components[at];
        let (diagram, inputs) = (&component.diagram, rates_of(workspace, component));
        match (&self.components[at].form, &component.shape) {
            (Form::Line, _) => {
                diagram.tails().map(|(step, from)| limiting_ratio(workspace, diagram, &inputs, step, from)).collect()
            }
            (Form::Geometric(ratio, _), _) => vec![Some(ratio.clone())],
            (_, &Shape::Repeating { size, .. }) => {
                let drift = workspace
                    .attempt(|| diagram.saturation(&diagram.rates(&inputs, |_| 1.into()), size))
                    .map(|own| own.drift);
                drift.map_or(vec![None], |drift| {
                    drift.map(|(up, down)| Some(up / down).filter(Formula::is_defined)).into_iter().collect()
                })
            }
            _ => diagram.is_unbounded().then_some(None).into_iter().collect(),
        }
    }

    fn ratio_equations(&self) -> Vec<Equation> {
        let implicit = self
            .components
            .iter()
            .filter_map(|own| if let Form::Geometric(_, implicit) = &own.form { implicit.clone() } else { None });
        implicit.map(|(var, formula)| Equation { var, formula, explicit: false }).collect()
    }

    pub fn solve_equations(&self, workspace: &Workspace, equations: &[(ActionId, Formula)]) -> Solved {
        let setting = self.system.setting;
        let named: Vec<_> = equations
            .iter()
            .map(|(a, formula)| (workspace.rate(*a), formula, setting.name(setting.sender(*a))))
            .collect();
        Solved::new(workspace, &named, self.ratio_equations(), &self.admissible)
    }

    /// With each geometric ratio that solves a quadratic replaced by that root.
    pub fn without_ratios(&self, workspace: &Workspace, formula: &Formula) -> Formula {
        let used = self.ratio_equations().into_iter().filter(|equation| formula.contains(equation.var));
        let root = |equation: Equation| {
            let roots = workspace.attempt(|| {
                self.admissible.solve(workspace, std::slice::from_ref(&equation), &FxHashMap::default(), &[])
            })?;
            Some((equation.var, roots.into_iter().next()?))
        };
        let roots: FxHashMap<Var, Formula> = used.filter_map(root).collect();
        if roots.is_empty() {
            formula.clone()
        } else {
            workspace.substituted(formula, &roots, 500).unwrap_or_else(|| formula.clone())
        }
    }

    pub fn simplifier<'w, 'x>(&'w self, workspace: &'w Workspace<'x>) -> Simplifier<'w, 'x> {
        let coefficients =
            self.system.components.iter().flat_map(|component| &component.diagram.transitions).map(|t| {
                match &t.coefficient {
                    Coefficient::Constant(rate) => rate.clone(),
                    Coefficient::Varying(curve) => curve.formula.clone(),
                }
            });
        let slacks = self.ratio_equations().into_iter().map(|equation| Formula::from(1) - Formula::var(equation.var));
        let nonzero =
            coefficients.chain(slacks).flat_map(|rate| rate.factors().map(|(factor, _)| factor).collect::<Vec<_>>());
        Simplifier { workspace, solved: &self.solved, nonzero: nonzero.collect() }
    }

    fn decide(&mut self, workspace: &Workspace, obstacles: Vec<Finding>) -> Result<(), ModelError> {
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
        Ok(workspace
            .attempt(|| extended.requirements(&irregular))
            .map(|all| (Basis::Ercat, conditions(all, crate::rcat::extended::COMPLAINT))))
    }
}

/// The reversed rate with the fewest unknowns, and of those the one nearest zero.
fn simplest(workspace: &Workspace, list: &[Occurrence<Formula>]) -> Option<Formula> {
    let rates = list.iter().filter_map(|occurrence| occurrence.reversed.as_ref());
    rates
        .filter(|rate| !workspace.algebra.depends_on_level(rate))
        .min_by_key(|rate| workspace.unknowns_in(rate).len())
        .cloned()
}
