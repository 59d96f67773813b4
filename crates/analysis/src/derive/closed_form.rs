//! Solves the rate equations in symbols, as far as a readable answer allows.
//!
//! The outputs of a queue are all multiples of one quantity, so the equations are first reduced to such
//! quantities. Those are then solved in strongly connected sets: by substitution, as a linear system, or by
//! elimination down to a quadratic. What is left stays named.

use std::collections::BTreeSet;

use num_traits::Zero;
use prodform_algebra::{Formula, LinearFailure, Var, solve_linear};
use prodform_numeric::{Sparse, strong_components};
use rustc_hash::{FxHashMap, FxHashSet};

use super::roots::Admissible;
use super::workspace::Workspace;

/// The longest closed form, and the length of all of them together after which only short ones are kept.
const MAX_LENGTH: usize = 30_000;
const MAX_TOTAL_LENGTH: usize = 300_000;
const SHORT: usize = 60;
const MAX_LINEAR_UNKNOWNS: usize = 126;
const MAX_NONLINEAR_UNKNOWNS: usize = 8;

/// `var = formula`, or if not `explicit`, `formula = 0`.
#[derive(Clone)]
pub struct Equation {
    pub var: Var,
    pub formula: Formula,
    pub explicit: bool,
}

#[derive(Default)]
pub struct Solved {
    /// In parameters and the names that are defined below.
    pub values: FxHashMap<Var, Formula>,
    pub definitions: Vec<(Var, Formula)>,
    pub implicit: Vec<(Var, Formula)>,
    /// Whether some equations were singular, and their first rate set to 1.
    pub closed_network: bool,
    /// Whether some linear equations have no positive solution.
    pub unsolvable: bool,
    /// Whether a closed form exists, but was too large.
    pub abbreviated: bool,
    /// Whether some cycle has more unknowns than are tried.
    pub too_many_unknowns: bool,
    /// The solved quantities that have a definition as well.
    restated: FxHashSet<Var>,
    named_rates: FxHashMap<Var, Formula>,
    total_length: usize,
}

/// Each action's rate with the right side of its equation, and the name of its sender.
pub type RateEquation<'a> = (Var, &'a Formula, &'a str);

impl Solved {
    pub fn new(workspace: &Workspace, rates: &[RateEquation], ratios: Vec<Equation>, admissible: &Admissible) -> Self {
        let (multiples, mut equations) = reduce(workspace, rates);
        let by_rate: FxHashMap<Var, Formula> = multiples.iter().cloned().collect();
        equations.extend(ratios);
        for equation in &mut equations {
            equation.formula =
                workspace.algebra.symbols.substitute(&equation.formula, &|var| by_rate.get(&var).cloned());
        }
        let position: FxHashMap<Var, usize> =
            equations.iter().enumerate().map(|(at, equation)| (equation.var, at)).collect();
        let uses = |equation: &Equation| {
            let unknowns = workspace.unknowns_in(&equation.formula).into_iter();
            unknowns.filter_map(|var| Some((*position.get(&var)?, ()))).collect::<Vec<_>>()
        };
        let sets = strong_components(&Sparse::from_rows(equations.iter().map(uses)));
        let mut solved = Self::default();
        for row in 0..sets.rows() {
            let mut members = sets.columns(row).to_vec();
            members.sort_unstable();
            let set: Vec<Equation> = members.iter().map(|&at| equations[at as usize].clone()).collect();
            solved.solve_set(workspace, set, &multiples, admissible);
        }
        solved.named_rates = solved
            .definitions
            .iter()
            .filter(|(var, _)| by_rate.contains_key(var) && !solved.values.contains_key(var))
            .cloned()
            .collect();
        for (rate, multiple) in multiples {
            let value = multiple.substitute(&|var| solved.values.get(&var).cloned());
            solved.values.insert(rate, value);
        }
        solved
    }

    /// The solution for a rate, or its reduced equation if it stays named.
    pub fn reduced(&self, rate: Var) -> Formula {
        self.named_rates.get(&rate).or(self.values.get(&rate)).cloned().unwrap_or_else(|| Formula::var(rate))
    }

    /// Whether a quantity is solved and has no definition here, so that whoever shows its name must give one.
    pub fn is_unlisted(&self, quantity: Var) -> bool {
        self.values.contains_key(&quantity) && !self.restated.contains(&quantity)
    }

    /// The definitions of the names other than rates.
    pub fn named_quantities(&self) -> impl Iterator<Item = &(Var, Formula)> {
        self.definitions.iter().filter(|(var, _)| !self.named_rates.contains_key(var))
    }

    fn limit(&self) -> usize {
        if self.total_length > MAX_TOTAL_LENGTH { SHORT } else { MAX_LENGTH }
    }

    fn solve_set(
        &mut self,
        workspace: &Workspace,
        set: Vec<Equation>,
        multiples: &[(Var, Formula)],
        admissible: &Admissible,
    ) {
        let own: BTreeSet<Var> = set.iter().map(|equation| equation.var).collect();
        let with_known = |equation: &Equation| {
            Some(Equation {
                formula: workspace.substituted(&equation.formula, &self.values, self.limit())?,
                ..equation.clone()
            })
        };
        let Some(set) = set.iter().map(with_known).collect::<Option<Vec<_>>>() else {
            self.abbreviated = true;
            return self.keep_named_with_upstream(workspace, set);
        };
        let solution = match &set[..] {
            [only] if only.explicit && !workspace.unknowns_in(&only.formula).contains(&only.var) => {
                Some(vec![only.formula.clone()])
            }
            _ if set.iter().any(|equation| hides(workspace, &equation.formula, &own)) => None,
            _ => match workspace.attempt(|| linear_rows(&set)) {
                Some(rows) => self.solve_linear(workspace, &set, rows, multiples),
                None if set.len() <= MAX_NONLINEAR_UNKNOWNS => {
                    workspace.attempt(|| admissible.solve(workspace, &set, &self.values, multiples))
                }
                None => {
                    self.too_many_unknowns = true;
                    None
                }
            },
        };
        let length = |value: &Formula| workspace.algebra.symbols.written_length(value);
        match solution {
            Some(values) if values.iter().all(|value| length(value) <= self.limit()) => {
                self.total_length += values.iter().map(length).sum::<usize>();
                self.values.extend(set.iter().map(|equation| equation.var).zip(values));
            }
            too_long => {
                self.abbreviated |= too_long.is_some();
                self.keep_named(set);
            }
        }
    }

    fn keep_named(&mut self, set: Vec<Equation>) {
        for Equation { var, formula, explicit } in set {
            if explicit { &mut self.definitions } else { &mut self.implicit }.push((var, formula));
        }
    }

    /// The equations still refer to solved quantities, which therefore need definitions too.
    fn keep_named_with_upstream(&mut self, workspace: &Workspace, set: Vec<Equation>) {
        for var in set.iter().flat_map(|equation| workspace.unknowns_in(&equation.formula)) {
            if let Some(value) = self.values.get(&var).filter(|_| self.restated.insert(var)) {
                self.definitions.push((var, value.clone()));
            }
        }
        self.keep_named(set);
    }

    fn solve_linear(
        &mut self,
        workspace: &Workspace,
        set: &[Equation],
        mut rows: Vec<Vec<Formula>>,
        multiples: &[(Var, Formula)],
    ) -> Option<Vec<Formula>> {
        let count = set.len();
        let homogeneous = rows.iter().all(|row| row[count].is_zero());
        let dropped = rows[0].clone();
        if homogeneous {
            let first = multiples
                .iter()
                .find_map(|(_, multiple)| Some((multiple, set.iter().position(|e| multiple.contains(e.var))?)));
            let (multiple, column) = first?;
            rows[0] = (0..count)
                .map(|at| if at == column { multiple / &Formula::var(set[at].var) } else { Formula::zero() })
                .collect();
            rows[0].push(1.into());
        }
        let outcome = workspace.attempt(|| Some(solve_linear(&rows))).unwrap_or(Err(LinearFailure::TooLarge));
        self.abbreviated |= outcome == Err(LinearFailure::TooLarge);
        self.unsolvable |= outcome == Err(LinearFailure::Singular);
        self.closed_network |= homogeneous;
        let solution = outcome.ok()?;
        let negative = solution.iter().any(|value| value.sign_for_positive_vars().is_some_and(|sign| sign.is_le()));
        let leaks = homogeneous && !dropped.iter().zip(&solution).map(|(a, x)| a * x).sum::<Formula>().is_zero();
        self.unsolvable |= negative || leaks;
        Some(solution)
    }
}

/// Writes each rate as a multiple of a quantity that its sender's rates share, and gives those their equations.
/// A rate that shares with no other is its own quantity.
fn reduce(workspace: &Workspace, rates: &[RateEquation]) -> (Vec<(Var, Formula)>, Vec<Equation>) {
    let shared: Vec<Formula> = rates.iter().map(|rate| rate.1.part(|factor| !workspace.is_closed(factor))).collect();
    let mut groups: FxHashMap<(&str, &Formula), (usize, Option<Var>)> = FxHashMap::default();
    rates.iter().zip(&shared).for_each(|(rate, shared)| groups.entry((rate.2, shared)).or_default().0 += 1);
    let (mut multiples, mut equations) = (Vec::new(), Vec::new());
    for (&(rate, formula, sender), shared) in rates.iter().zip(&shared) {
        let multiple = match groups.entry((sender, shared)).or_default() {
            _ if shared.as_constant().is_some() => formula.clone(),
            (1, _) => {
                equations.push(Equation { var: rate, formula: formula.clone(), explicit: true });
                Formula::var(rate)
            }
            (_, quantity) => {
                let var = *quantity.get_or_insert_with(|| {
                    let var = workspace.fresh(&format!("y_{sender}"));
                    equations.push(Equation { var, formula: shared.clone(), explicit: true });
                    var
                });
                formula / shared * Formula::var(var)
            }
        };
        multiples.push((rate, multiple));
    }
    (multiples, equations)
}

/// Whether one of the unknowns occurs inside a function, where polynomial methods cannot see it.
fn hides(workspace: &Workspace, formula: &Formula, unknowns: &BTreeSet<Var>) -> bool {
    let inside = |var: Var| workspace.unknowns_in(&Formula::var(var)).iter().any(|inner| unknowns.contains(inner));
    formula.vars().into_iter().any(|var| !unknowns.contains(&var) && inside(var))
}

/// The rows `[A | b]`, if the equations are linear in their unknowns.
fn linear_rows(set: &[Equation]) -> Option<Vec<Vec<Formula>>> {
    let row = |equation: &Equation| {
        let mut rest =
            if equation.explicit { &equation.formula - &Formula::var(equation.var) } else { equation.formula.clone() };
        let present = rest.vars();
        let mut row = vec![Formula::zero(); set.len()];
        for (at, unknown) in set.iter().enumerate().filter(|(_, unknown)| present.contains(&unknown.var)) {
            let [constant, slope] = <[Formula; 2]>::try_from(rest.coefficients(unknown.var)?).ok()?;
            let others = slope.vars();
            set.iter().all(|other| !others.contains(&other.var)).then_some(())?;
            (row[at], rest) = (-&slope, constant);
        }
        row.push(rest);
        Some(row)
    };
    (set.len() <= MAX_LINEAR_UNKNOWNS).then(|| set.iter().map(row).collect())?
}
