//! Turns equalities between flows into simple, independent conditions on the parameters.

use num_traits::Zero;
use prodform_algebra::{Formula, Symbol, Var};
use rustc_hash::FxHashSet;

use super::closed_form::Solved;
use super::roots::solve_for;
use super::workspace::Workspace;
use crate::finding::Finding;

/// A condition is written in parameters alone only if that is no longer than this.
const MAX_LENGTH: usize = 5_000;

/// A difference that must vanish, and what to report if it does not.
pub struct Demand {
    pub difference: Formula,
    pub failure: Finding,
}

#[derive(Default)]
pub struct Conditions {
    /// Each must be zero. None follows from those before it by solving them for one symbol each.
    pub formulas: Vec<Formula>,
    /// The failures of the demands that do not hold identically, at most one for each action.
    pub findings: Vec<Finding>,
    /// Whether no positive values can meet them all.
    pub impossible: bool,
}

pub struct Simplifier<'w, 'a> {
    pub workspace: &'w Workspace<'a>,
    pub solved: &'w Solved,
    /// Factors of rates and probabilities, which cannot be zero.
    pub nonzero: FxHashSet<Formula>,
}

impl Simplifier<'_, '_> {
    pub fn conditions(&self, demands: Vec<Demand>) -> Conditions {
        let mut all = Conditions::default();
        let mut seen = FxHashSet::default();
        let mut pending: Vec<Formula> = Vec::new();
        for Demand { difference, failure } in demands.into_iter().filter(|demand| !demand.difference.is_zero()) {
            let cores = self.workspace.attempt(|| {
                self.for_all_levels(&difference).iter().map(|own| self.simplified(own)).collect::<Option<Vec<_>>>()
            });
            let cores: Vec<Formula> =
                cores.unwrap_or(vec![Formula::UNDEFINED]).into_iter().filter(|core| !core.is_zero()).collect();
            let hopeless = cores.iter().any(|core| !core.is_defined() || core.as_constant().is_some());
            let known =
                all.findings.iter().position(|known| (known.action, known.kind) == (failure.action, failure.kind));
            match known {
                None if !cores.is_empty() => all.findings.push(failure),
                Some(at) if hopeless && !all.impossible => all.findings[at] = failure,
                _ => {}
            }
            all.impossible |= hopeless;
            pending.extend(cores.into_iter().filter(|core| seen.insert(core.clone())));
        }
        if !all.impossible {
            pending.sort_by_key(|core| (self.workspace.unknowns_in(core).len(), core.length()));
            match self.independent(pending) {
                Some(formulas) => all.formulas = formulas,
                None => all.impossible = true,
            }
        }
        all
    }

    /// An identity in the level holds if all its coefficients vanish. One with an undefined function stays whole.
    fn for_all_levels(&self, difference: &Formula) -> Vec<Formula> {
        let (algebra, core) = (self.workspace.algebra, self.core(difference));
        let levels = [algebra.level, self.workspace.other_level];
        let varies = |&var: &Var| algebra.symbols.names_in(&Formula::var(var)).iter().any(|name| levels.contains(name));
        let varying: Vec<Var> = core.vars().into_iter().filter(varies).collect();
        if varying.iter().any(|&var| self.is_undefined_function(var)) {
            return vec![core];
        }
        let split = |parts: Vec<Formula>, &var: &Var| {
            parts.into_iter().flat_map(|part| part.coefficients(var).unwrap_or(vec![Formula::UNDEFINED])).collect()
        };
        varying.iter().fold(vec![core], split)
    }

    fn is_undefined_function(&self, var: Var) -> bool {
        let model = self.workspace.model();
        matches!(&*self.workspace.algebra.symbols.symbol(var),
            Symbol::Apply(function, _) if model.open_functions.iter().any(|&(name, _)| model.names.text(name) == function))
    }

    /// The factors of the numerator that can vanish, each once: 1 if there are none, 0 for zero itself.
    pub fn core(&self, formula: &Formula) -> Formula {
        if formula.is_zero() || !formula.is_defined() {
            return formula.clone();
        }
        let can_vanish = |factor: &Formula| factor.sign_for_positive_vars().is_none() && !self.nonzero.contains(factor);
        formula.numerator().factors().map(|(factor, _)| factor).filter(can_vanish).product()
    }

    /// In parameters alone where the closed forms allow.
    fn simplified(&self, formula: &Formula) -> Option<Formula> {
        let core = Some(self.core(formula)).filter(Formula::is_defined)?;
        let Some(solved) = self.workspace.substituted(&core, &self.solved.values, MAX_LENGTH) else {
            return Some(core);
        };
        let solved = self.core(&self.workspace.algebra.symbols.reduce_roots(&solved));
        Some(if solved.is_defined() && self.workspace.is_closed(&solved) { solved } else { core })
    }

    /// Drops the conditions that earlier ones imply. `None` if they contradict each other.
    fn independent(&self, conditions: Vec<Formula>) -> Option<Vec<Formula>> {
        let (mut kept, mut pivots) = (Vec::new(), Vec::<(Var, Formula)>::new());
        for condition in conditions {
            let reduced =
                self.workspace.attempt(|| Some(self.reduced(&condition, &pivots)).filter(Formula::is_defined));
            match reduced {
                Some(reduced) if reduced.is_zero() => continue,
                Some(reduced) if reduced.as_constant().is_some() => return None,
                Some(reduced) => {
                    pivots.extend(self.pivots(&reduced).into_iter().min_by_key(|(_, value)| value.length()));
                    kept.push(if reduced.length() < condition.length() { reduced } else { condition });
                }
                None => kept.push(condition),
            }
        }
        Some(kept)
    }

    /// The condition with each pivot's value put in, one after another.
    pub fn reduced(&self, condition: &Formula, pivots: &[(Var, Formula)]) -> Formula {
        let symbols = &self.workspace.algebra.symbols;
        let put = |formula: Formula, (pivot, value): &(Var, Formula)| {
            symbols.substitute(&formula, &|var| (var == *pivot).then(|| value.clone()))
        };
        self.core(&symbols.reduce_roots(&pivots.iter().fold(condition.clone(), put)))
    }

    /// The ways to solve a condition for one symbol. A product of alternatives has none.
    pub fn pivots(&self, condition: &Formula) -> Vec<(Var, Formula)> {
        let vars = condition.vars().into_iter().filter(|_| condition.factors().count() == 1);
        let symbols = &self.workspace.algebra.symbols;
        let is_plain = |&var: &Var| matches!(*symbols.symbol(var), Symbol::Name(_)) || self.is_undefined_function(var);
        let solved = vars.filter(is_plain).filter_map(|var| Some((var, solve_for(condition, var)?)));
        solved.filter(|(var, value)| !symbols.names_in(value).contains(var)).collect()
    }
}
