//! Named measures, in which the name of a state is the number of components that are in it.

use std::collections::BTreeMap;

use prodform_algebra::Rational;
use prodform_analysis::{Law, combine_measures};
use prodform_model::{Expr, Instance, Name, Node, ProcessId, Scope, State, evaluate};

use crate::solve::{Piece, Solved};
use crate::system::{Component, populations_in};

/// The most products in one convolution.
const MAX_WORK: usize = 5_000_000;

type Outcome<T> = Result<T, &'static str>;

/// The joint distribution of some populations.
type Populations = BTreeMap<Vec<i64>, f64>;

/// Every piece must have an answer.
pub fn named_measures(instance: &Instance, solved: &Solved) -> Vec<(Name, Outcome<f64>)> {
    let exactly = |value| Rational::from_f64(value).ok_or("it is not a real number");
    let throughput = |action| {
        let is_shown = solved.pieces.iter().flat_map(|own| own.system.actions()).any(|own| own == action);
        let own = |piece: &Piece| {
            piece
                .throughputs
                .iter()
                .filter(|own| own.0 == action)
                .map(|own| own.1 * f64::from(piece.copies))
                .sum::<f64>()
        };
        is_shown.then(|| solved.pieces.iter().map(own).sum()).ok_or("the model does not show that action")
    };
    combine_measures(instance, &|expr| mean(instance, solved, expr).and_then(exactly), &throughput)
}

impl Piece {
    /// The mean number of components in a state.
    pub fn population(&self, process: ProcessId) -> f64 {
        let own = self.system.components.iter().zip(&self.marginals);
        let mean: f64 =
            own.flat_map(|(own, marginal)| marginal.iter().map(|(state, p)| p * own.population(state, process))).sum();
        mean * f64::from(self.copies)
    }

    fn law(&self, processes: &[ProcessId]) -> Outcome<Populations> {
        let held = |own: &Component, state: &State| {
            Vec::from_iter(processes.iter().map(|&process| own.population(state, process) as i64))
        };
        let holds_any =
            |own: &Component| own.states.iter().flat_map(|local| &local.census).any(|own| processes.contains(&own.0));
        let components = &self.system.components;
        let concerned: Vec<usize> = (0..components.len()).filter(|&at| holds_any(&components[at])).collect();
        let mut law = Populations::new();
        match self.solution.answer.as_ref().map(|own| &own.law) {
            Some(Law::Listed(chain, _)) if concerned.len() > 1 => {
                for (locals, probability) in chain.states() {
                    let own =
                        concerned.iter().map(|&at| held(&components[at], &self.listed_states[at][locals[at] as usize]));
                    *law.entry(own.fold(vec![0; processes.len()], |a, b| added(&a, &b))).or_insert(0.0) +=
                        probability.to_f64();
                }
            }
            Some(Law::Exclusive(..)) if concerned.len() > 1 => {
                return Err("it spans components that share a critical section");
            }
            _ => {
                law = nobody(processes);
                for at in concerned {
                    let mut own = Populations::new();
                    self.marginals[at]
                        .iter()
                        .for_each(|(state, p)| *own.entry(held(&components[at], state)).or_insert(0.0) += p);
                    law = convolved(&law, &own)?;
                }
            }
        }
        let doubled = |all: Populations, bit: u32| {
            let all = convolved(&all, &all)?;
            if self.copies >> bit & 1 == 1 { convolved(&all, &law) } else { Ok(all) }
        };
        (0..self.copies.ilog2()).rev().try_fold(law.clone(), doubled)
    }
}

fn nobody(processes: &[ProcessId]) -> Populations {
    Populations::from([(vec![0; processes.len()], 1.0)])
}

fn added(a: &[i64], b: &[i64]) -> Vec<i64> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

fn convolved(a: &Populations, b: &Populations) -> Outcome<Populations> {
    if a.len() * b.len() > MAX_WORK {
        return Err("its populations have too many combinations");
    }
    let mut sum = Populations::new();
    for ((a, p), (b, q)) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))).filter(|(a, b)| a.1 * b.1 > 0.0) {
        *sum.entry(added(a, b)).or_insert(0.0) += p * q;
    }
    Ok(sum)
}

fn mean(instance: &Instance, solved: &Solved, expr: Expr) -> Outcome<f64> {
    let (model, names) = (instance.model, populations_in(instance.model, expr));
    match (model.exprs.node(expr), &names[..]) {
        (Node::Sum(terms), _) => {
            return model.exprs.items(terms).iter().map(|&term| mean(instance, solved, term)).sum();
        }
        (Node::Negative(inner), _) => return Ok(-mean(instance, solved, inner)?),
        (Node::Name(_), &[(_, process)]) => return Ok(solved.pieces.iter().map(|own| own.population(process)).sum()),
        _ => {}
    }
    let processes: Vec<_> = names.iter().map(|own| own.1).collect();
    let law =
        solved.pieces.iter().try_fold(nobody(&processes), |law, piece| convolved(&law, &piece.law(&processes)?))?;
    let term = |(counts, probability): (Vec<i64>, f64)| {
        let scope: Scope<Rational> = names.iter().zip(counts).map(|(own, count)| (own.0, count.into())).collect();
        Ok(probability
            * evaluate(&instance.exact(), expr, &scope).map_err(|_| "it has no value in some state")?.to_f64())
    };
    law.into_iter().map(term).sum()
}
