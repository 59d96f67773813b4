//! Nonlinear equations that reduce to a quadratic, and the choice of the root that means something.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use num_traits::Zero;
use prodform_algebra::{Formula, Var};
use rustc_hash::FxHashMap;

use super::closed_form::Equation;
use super::workspace::Workspace;

const SAMPLES: u64 = 400;

/// What makes values meaningful.
#[derive(Default)]
pub struct Admissible {
    /// The rates, in parameters alone, which must be positive.
    rates: Vec<Formula>,
    /// The loads, in parameters and reversed rates, which must be below 1.
    loads: Vec<Formula>,
    /// The samples at which the rates are positive.
    samples: OnceCell<Vec<u64>>,
}

/// How a candidate fared at the sample points.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    NeverPositive,
    Positive,
    Stable,
}

impl Admissible {
    pub fn new(rates: Vec<Formula>, loads: Vec<Formula>) -> Self {
        Self { rates, loads, samples: OnceCell::new() }
    }

    fn samples(&self, workspace: &Workspace) -> &[u64] {
        let is_positive =
            |rate, sample| workspace.algebra.symbols.evaluate(rate, &|var| sample_value(workspace, sample, var)) > 0.0;
        self.samples.get_or_init(|| {
            (0..SAMPLES).filter(|&sample| self.rates.iter().all(|rate| is_positive(rate, sample))).collect()
        })
    }

    /// The value of each unknown of the set. The two roots of a quadratic can change places only where they meet, so
    /// the one that is meaningful at the sample points is taken, provided that the other never is.
    pub fn solve(
        &self,
        workspace: &Workspace,
        set: &[Equation],
        known: &FxHashMap<Var, Formula>,
        multiples: &[(Var, Formula)],
    ) -> Option<Vec<Formula>> {
        let (last, remaining, eliminated) = eliminate(set)?;
        let factors = remaining.numerator().factors().filter(|(factor, _)| factor.contains(last)).collect::<Vec<_>>();
        let possible = factors.iter().filter(|(factor, _)| factor.sign_for_positive_vars().is_none());
        let roots = possible.map(|(factor, _)| roots(workspace, factor, last)).collect::<Option<Vec<_>>>()?.concat();
        let complete = |root: Formula| {
            let mut values = FxHashMap::from_iter([(last, root)]);
            for (var, formula) in eliminated.iter().rev() {
                values.insert(*var, formula.substitute(&|other| values.get(&other).cloned()));
            }
            set.iter()
                .map(|equation| {
                    values
                        .get(&equation.var)
                        .filter(|value| value.is_defined())
                        .map(|value| workspace.algebra.symbols.tidy_roots(value))
                })
                .collect::<Option<Vec<_>>>()
        };
        let mut candidates: Vec<Vec<Formula>> = roots.into_iter().map(complete).collect::<Option<_>>()?;
        let standings: Vec<Standing> =
            candidates.iter().map(|values| self.standing(workspace, set, values, known, multiples)).collect();
        let best = *standings.iter().max().filter(|&&best| best > Standing::NeverPositive)?;
        let winner = standings.iter().position(|&standing| standing == best)?;
        (standings.iter().filter(|&&standing| standing == best).count() == 1).then(|| candidates.swap_remove(winner))
    }

    fn standing(
        &self,
        workspace: &Workspace,
        set: &[Equation],
        values: &[Formula],
        known: &FxHashMap<Var, Formula>,
        multiples: &[(Var, Formula)],
    ) -> Standing {
        let symbols = &workspace.algebra.symbols;
        let in_set = |formula: &Formula| set.iter().any(|equation| formula.contains(equation.var));
        let rates: Vec<Var> =
            multiples.iter().filter(|(_, multiple)| in_set(multiple)).map(|&(rate, _)| rate).collect();
        let is_affected = |load: &&Formula| in_set(load) || rates.iter().any(|&rate| load.contains(rate));
        let loads: Vec<&Formula> = self.loads.iter().filter(is_affected).collect();
        let names: BTreeSet<Var> = loads.iter().flat_map(|load| symbols.names_in(load)).chain(rates.clone()).collect();
        let fed: FxHashMap<Var, Formula> = multiples.iter().filter(|(rate, _)| names.contains(rate)).cloned().collect();
        let at_sample = |&sample: &u64| {
            let free = |var: Var| sample_value(workspace, sample, var);
            let own: Vec<f64> = values.iter().map(|value| symbols.evaluate(value, &free)).collect();
            let quantity = |var: Var| match set.iter().position(|equation| equation.var == var) {
                Some(at) => own[at],
                None => known.get(&var).map_or_else(|| free(var), |value| symbols.evaluate(value, &free)),
            };
            let any = |var: Var| {
                fed.get(&var).map_or_else(|| quantity(var), |multiple| symbols.evaluate(multiple, &quantity))
            };
            // A shared quantity may be negative if its multiplier is, so it is the rates that are tested.
            let rates = rates.iter().copied().map(&any);
            let ratios = set.iter().zip(&own).filter(|(equation, _)| !equation.explicit).map(|(_, &ratio)| ratio);
            match rates.chain(ratios).all(|value| value > 0.0) {
                false => Standing::NeverPositive,
                true if loads.iter().all(|load| (0.0..1.0 - 1e-9).contains(&symbols.evaluate(load, &any))) => {
                    Standing::Stable
                }
                true => Standing::Positive,
            }
        };
        let mut best = Standing::NeverPositive;
        for standing in self.samples(workspace).iter().map(at_sample) {
            best = best.max(standing);
            if best == Standing::Stable {
                break;
            }
        }
        best
    }
}

/// Half of the samples lie near the model's own values, where it has them; the rest are spread over 0.01 to 3.
fn sample_value(workspace: &Workspace, sample: u64, var: Var) -> f64 {
    use std::hash::BuildHasher;
    let uniform = fastrand::Rng::with_seed(rustc_hash::FxBuildHasher.hash_one((sample, var))).f64();
    match workspace.value(var).filter(|&value| sample.is_multiple_of(2) && value > 0.0) {
        Some(value) => value * (1.0 - 0.3 * uniform),
        None => 0.01 * if sample % 4 == 1 { 300f64 } else { 50f64 }.powf(uniform),
    }
}

/// Each value is in terms of the unknowns after it.
type Substitutions = Vec<(Var, Formula)>;

/// Removes unknowns through equations that are linear in them, down to one equation in one unknown.
fn eliminate(set: &[Equation]) -> Option<(Var, Formula, Substitutions)> {
    let residual = |e: &Equation| if e.explicit { &e.formula - &Formula::var(e.var) } else { e.formula.clone() };
    let mut equations: Vec<Formula> = set.iter().map(residual).collect();
    let mut unknowns: Vec<Var> = set.iter().map(|equation| equation.var).collect();
    let mut eliminated = Vec::new();
    while unknowns.len() > 1 {
        let options = equations.iter().enumerate().flat_map(|(at, equation)| {
            let numerator = equation.numerator().part(|factor| factor.sign_for_positive_vars().is_none());
            unknowns.iter().filter_map(move |&var| Some((at, var, solve_for(&numerator, var)?)))
        });
        let others = |value: &Formula| unknowns.iter().filter(|&&other| value.contains(other)).count();
        let (at, var, value) = options.min_by_key(|(_, _, value)| (others(value), value.length()))?;
        equations.remove(at);
        unknowns.retain(|&other| other != var);
        equations
            .iter_mut()
            .for_each(|equation| *equation = equation.substitute(&|other| (other == var).then(|| value.clone())));
        eliminated.push((var, value));
    }
    Some((unknowns.pop()?, equations.pop().filter(Formula::is_defined)?, eliminated))
}

/// The value of `var` that makes a polynomial zero, if it is linear in it.
pub fn solve_for(polynomial: &Formula, var: Var) -> Option<Formula> {
    let [constant, slope] =
        <[Formula; 2]>::try_from((polynomial.degree(var) == 1).then(|| polynomial.coefficients(var))??).ok()?;
    Some(&-&constant / &slope).filter(|value| value.is_defined() && !value.is_zero())
}

fn roots(workspace: &Workspace, polynomial: &Formula, var: Var) -> Option<Vec<Formula>> {
    if polynomial.degree(var) == 1 {
        return Some(solve_for(polynomial, var).into_iter().collect());
    }
    let [c, b, a] =
        <[Formula; 3]>::try_from((polynomial.degree(var) == 2).then(|| polynomial.coefficients(var))??).ok()?;
    let discriminant = b.pow(2) - &a * &c * 4.into();
    let halves = discriminant
        .factors()
        .map(|(factor, exponent)| (exponent % 2 == 0).then(|| factor.pow(i64::from(exponent / 2))));
    let exact = discriminant
        .coefficient()
        .exact_sqrt()
        .zip(halves.product::<Option<Formula>>())
        .map(|(number, rest)| rest * number.into());
    let root = exact.unwrap_or_else(|| workspace.algebra.symbols.apply("sqrt", vec![discriminant]));
    Some([&root - &b, &-&root - &b].map(|top| top / (&a * &2.into())).into())
}
