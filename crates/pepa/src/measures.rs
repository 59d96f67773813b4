//! Throughputs, populations and named measures, in which the name of a state is the number of components in it.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use prodform_algebra::Rational;
use prodform_analysis::{Kind, Law, combine_measures};
use prodform_model::{ActionId, Expr, Instance, Name, Node, ProcessId, Scope, State, evaluate};
use rustc_hash::FxHashMap;

use crate::piece::Piece;
use crate::solve::Solved;
use crate::system::{Component, populations_in};

/// The most products in one convolution.
const MAX_WORK: usize = 5_000_000;
/// The joint distributions are forgotten when they become this many.
const MAX_REMEMBERED: usize = 16;

type Outcome<T> = Result<T, &'static str>;

/// The joint distribution of some populations.
type Populations = BTreeMap<Vec<i64>, f64>;

impl Solved {
    /// Of every action that is seen from outside, or blocked. Here and below, every piece must have an answer.
    pub fn throughputs(&self) -> BTreeMap<ActionId, f64> {
        let blocked = self.findings.iter().filter(|own| own.kind == Kind::ActionBlocked).filter_map(|own| own.action);
        let shown = self.pieces.iter().flat_map(|own| own.system.actions());
        let mut totals: BTreeMap<_, _> = shown.chain(blocked).map(|own| (own, 0.0)).collect();
        for piece in &self.pieces {
            for &(action, flow) in &piece.throughputs {
                *totals.entry(action).or_insert(0.0) += flow * f64::from(piece.copies);
            }
        }
        totals
    }

    /// The mean number of components in each state. Those of merged states are not known.
    pub fn populations(&self) -> BTreeMap<ProcessId, f64> {
        let (mut totals, mut unknown) = (BTreeMap::new(), BTreeSet::<ProcessId>::new());
        for piece in &self.pieces {
            for (at, own) in piece.system.components.iter().enumerate() {
                for (local, mean) in own.states.iter().zip(piece.occupancy(at)) {
                    for &(process, held) in &local.census {
                        *totals.entry(process).or_insert(0.0) += held * mean * f64::from(piece.copies);
                    }
                    unknown.extend(&local.merged);
                }
            }
        }
        totals.retain(|process, _| !unknown.contains(process));
        totals
    }
}

pub fn named_measures(instance: &Instance, solved: &Solved) -> Vec<(Name, Outcome<f64>)> {
    if instance.model.measures.is_empty() {
        return Vec::new();
    }
    let (means, throughputs) = (Means::new(instance, solved), solved.throughputs());
    let exactly = |value| Rational::from_f64(value).ok_or("it is not a real number");
    let throughput = |action| throughputs.get(&action).copied().ok_or("the model does not show that action");
    combine_measures(instance, &|expr| means.mean(expr).and_then(exactly), &throughput)
}

impl Piece {
    /// The `concerned` components are those that can hold any of the `processes`.
    fn law(&self, processes: &[ProcessId], concerned: &[usize]) -> Outcome<Populations> {
        let held = |own: &Component, state: &State| {
            Vec::from_iter(processes.iter().map(|&process| own.population(state, process) as i64))
        };
        let components = &self.system.components;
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
                for &at in concerned {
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

struct Means<'a> {
    instance: &'a Instance<'a>,
    pieces: &'a [Piece],
    populations: BTreeMap<ProcessId, f64>,
    /// For each process, the pieces and the components in them that can hold it.
    holders: FxHashMap<ProcessId, BTreeSet<(usize, usize)>>,
    laws: RefCell<FxHashMap<Vec<ProcessId>, Outcome<Populations>>>,
}

impl<'a> Means<'a> {
    fn new(instance: &'a Instance<'a>, solved: &'a Solved) -> Self {
        let mut holders = FxHashMap::<_, BTreeSet<_>>::default();
        for (number, piece) in solved.pieces.iter().enumerate() {
            for (at, component) in piece.system.components.iter().enumerate() {
                let held = component.states.iter().flat_map(|local| &local.census);
                held.for_each(|own| _ = holders.entry(own.0).or_default().insert((number, at)));
            }
        }
        Self { instance, pieces: &solved.pieces, populations: solved.populations(), holders, laws: RefCell::default() }
    }

    fn mean(&self, expr: Expr) -> Outcome<f64> {
        let (model, names) = (self.instance.model, populations_in(self.instance.model, expr));
        match (model.exprs.node(expr), &names[..]) {
            (Node::Sum(terms), _) => return model.exprs.items(terms).iter().map(|&term| self.mean(term)).sum(),
            (Node::Negative(inner), _) => return Ok(-self.mean(inner)?),
            (Node::Name(_), [(_, process)]) => return Ok(self.populations.get(process).copied().unwrap_or(0.0)),
            _ => {}
        }
        let mut laws = self.laws.borrow_mut();
        if laws.len() == MAX_REMEMBERED {
            laws.clear();
        }
        let law = laws.entry(names.iter().map(|own| own.1).collect()).or_insert_with_key(|own| self.law(own));
        let term = |(counts, probability): (&Vec<i64>, &f64)| {
            let scope: Scope<Rational> = names.iter().zip(counts).map(|(own, &count)| (own.0, count.into())).collect();
            let value = evaluate(&self.instance.exact(), expr, &scope).map_err(|_| "it has no value in some state")?;
            Ok(probability * value.to_f64())
        };
        law.as_ref().map_err(|why| *why)?.iter().map(term).sum()
    }

    fn law(&self, processes: &[ProcessId]) -> Outcome<Populations> {
        let holders = BTreeSet::from_iter(processes.iter().filter_map(|own| self.holders.get(own)).flatten());
        Vec::from_iter(holders).chunk_by(|a, b| a.0 == b.0).try_fold(nobody(processes), |law, own| {
            let concerned: Vec<_> = own.iter().map(|holder| holder.1).collect();
            convolved(&law, &self.pieces[own[0].0].law(processes, &concerned)?)
        })
    }
}
