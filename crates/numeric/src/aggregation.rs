//! The balance between the blocks of a nearly decomposable chain, which is too faint for an iteration to see.

use crate::elimination::Plan;
use crate::graph::closed_classes;
use crate::sparse::Sparse;
use crate::wide::Wide;
use crate::worst;

/// A move is slow if it has less than such a share of the rate out of its state. Later ones give fewer blocks.
const SLOW_SHARES: [f64; 4] = [1e-2, 1e-4, 1e-7, 1e-10];
/// The chain of the blocks is solved twice in every round.
const MAX_WORK: f64 = 3e7;

/// Sets of states that only slow moves, or rare ones, lead out of.
pub(crate) struct Blocks {
    block_of: Vec<usize>,
    /// From block to block, each move with its source state and its rate.
    crossings: Sparse<(usize, f64)>,
    plan: Plan,
}

impl Blocks {
    /// `None` if the fast moves hold the chain together, or leave too many blocks.
    pub fn find(rates: &Sparse<f64>, exits: &[f64]) -> Option<Self> {
        for share in SLOW_SHARES {
            let fast = |from: usize| rates.row(from).filter(move |&(_, rate)| rate >= share * exits[from]);
            let (count, block_of) = basins(&Sparse::from_rows((0..rates.rows()).map(fast)))?;
            let moves = rates.entries().map(|(from, to, rate)| (block_of[from], block_of[to], (from, rate)));
            let crossings = Sparse::from_entries(count, moves.filter(|(from, to, _)| from != to));
            if let Some(plan) = Plan::new(&crossings, MAX_WORK) {
                return Some(Self { block_of, crossings, plan });
            }
        }
        None
    }

    /// Scales each block so that the flows between blocks balance. Returns the largest relative change.
    pub fn rebalance(&self, weights: &mut [Wide]) -> f64 {
        let factors = self.plan.balance(&self.crossings.map(|_, _, (from, rate)| weights[from] * rate.into()));
        weights.iter_mut().zip(&self.block_of).for_each(|(weight, &block)| *weight = *weight * factors[block]);
        factors.iter().map(|factor| (factor.to_f64() - 1.0).abs()).fold(0.0, worst)
    }
}

/// The number of closed classes, and the one nearest to each node. `None` unless there are several.
fn basins(graph: &Sparse<f64>) -> Option<(usize, Vec<usize>)> {
    let classes = Some(closed_classes(graph)).filter(|classes| classes.len() > 1)?;
    let (backwards, mut basin) = (graph.transposed(), vec![usize::MAX; graph.rows()]);
    let mut pending = std::collections::VecDeque::new();
    for (number, class) in classes.iter().enumerate() {
        class.iter().for_each(|&node| basin[node as usize] = number);
        pending.extend(class.iter().map(|&node| node as usize));
    }
    while let Some(node) = pending.pop_front() {
        for (source, _) in backwards.row(node) {
            if basin[source] == usize::MAX {
                basin[source] = basin[node];
                pending.push_back(source);
            }
        }
    }
    Some((classes.len(), basin))
}
