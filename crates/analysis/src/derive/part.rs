//! One part of a model in symbols: its components in isolation, their reversed rates and their loads.

use std::collections::BTreeSet;

use prodform_algebra::Formula;
use prodform_model::{ActionId, ModelError};
use rustc_hash::{FxHashMap, FxHashSet};

use super::closed_form::{Equation, Solved};
use super::conditions::Simplifier;
use super::isolated::{self, Form, Symbolic, rates_of};
use super::line_factor::limiting_ratio;
use super::roots::Admissible;
use super::workspace::Workspace;
use crate::component::{Driven, Shape, Trouble};
use crate::finding::{Finding, Kind, Verdict};
use crate::rcat::conditions::{Occurrence, active_not_incoming, occurrences, passive_not_enabled};
use crate::rcat::endless::endless_chain;
use crate::rcat::exclusion::Exclusion;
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
            Err(Trouble::Unsuitable(finding) | Trouble::Overwhelming(finding)) => return Ok(Err(finding)),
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
        let loads = (0..self.components.len()).flat_map(|at| self.loads(workspace, at)).flatten();
        Admissible::new(doubtful.collect(), loads.collect())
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

    /// The equation of a component's geometric ratio, if that is not known outright.
    fn ratio_equation(&self, at: usize) -> Option<Equation> {
        let Form::Geometric(_, Some((var, formula))) = &self.components[at].form else { return None };
        Some(Equation { var: *var, formula: formula.clone(), explicit: false })
    }

    fn ratio_equations(&self) -> Vec<Equation> {
        (0..self.components.len()).filter_map(|at| self.ratio_equation(at)).collect()
    }

    pub fn solve_equations(&self, workspace: &Workspace, equations: &[(ActionId, Formula)]) -> Solved {
        let setting = self.system.setting;
        let named: Vec<_> = equations
            .iter()
            .map(|(a, formula)| (workspace.rate(*a), formula, setting.name(setting.sender(*a))))
            .collect();
        Solved::new(workspace, &named, self.ratio_equations(), &self.admissible)
    }

    /// An action's equation with its sender's geometric ratio replaced, if that is the root of a quadratic.
    pub fn without_ratio(&self, workspace: &Workspace, action: ActionId, formula: &Formula) -> Formula {
        let replaced = |equation: Equation| {
            let var = formula.contains(equation.var).then_some(equation.var)?;
            let mut roots =
                workspace.attempt(|| self.admissible.solve(workspace, &[equation], &FxHashMap::default(), &[]))?;
            workspace.substituted(formula, &FxHashMap::from_iter([(var, roots.pop()?)]), 500)
        };
        self.ratio_equation(self.system.setting.sender(action)).and_then(replaced).unwrap_or_else(|| formula.clone())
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
}

/// The reversed rate with the fewest unknowns, and of those the one nearest zero.
fn simplest(workspace: &Workspace, list: &[Occurrence<Formula>]) -> Option<Formula> {
    let rates = list.iter().filter_map(|occurrence| occurrence.reversed.as_ref());
    rates
        .filter(|rate| !workspace.algebra.depends_on_level(rate))
        .min_by_key(|rate| workspace.unknowns_in(rate).len())
        .cloned()
}
