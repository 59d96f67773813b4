//! The matrix-geometric solution of a component whose levels repeat in blocks.

use prodform_numeric::{Excursions, Levels, Matrix, Plan, Sparse, Wide, closed_classes, stationary};

use super::diagram::Diagram;
use super::driven::Window;
use crate::scalar::Scalar;

/// The component when it is so full that only its phase matters.
pub struct Saturation<S> {
    /// The long-run share of each node of the last block, by node.
    pub shares: Vec<(usize, S)>,
    /// The mean speeds at which the level rises and falls, unless catastrophes bring it down anyway.
    pub drift: Option<(S, S)>,
}

impl<S: Scalar> Diagram<'_, S> {
    /// `None` if the phases fall into several closed classes.
    pub fn saturation(&self, rates: &[S], size: usize) -> Option<Saturation<S>> {
        let base = self.nodes.len() - size;
        let moves = |node: usize| self.from(node).iter().zip(&rates[self.range(node)]);
        let phase_of = |node: u32| (node as usize + size - base % size) % size;
        let stays = |node: usize| moves(node).filter(move |(t, _)| !self.is_catastrophe(node, t));
        let phases =
            Sparse::from_rows((base..base + size).map(|node| stays(node).map(|(t, r)| (phase_of(t.to), r.clone()))));
        let [class] = &closed_classes(&phases)[..] else { return None };
        let position = |phase: usize| class.partition_point(|&member| (member as usize) < phase);
        let within =
            Sparse::from_rows(class.iter().map(|&phase| phases.row(phase as usize).map(|(to, r)| (position(to), r))));
        let weights = Plan::new(&within, f64::INFINITY)?.balance(&within);
        let total: S = weights.iter().cloned().sum();
        let shares: Vec<_> =
            class.iter().zip(weights).map(|(&phase, w)| (base + phase as usize, w / total.clone())).collect();
        let speed = |direction: i64| {
            let flows = shares.iter().flat_map(|(node, share)| {
                let distance = move |t| S::from_integer((direction * self.shift(*node, t)).max(0));
                moves(*node).map(move |(t, rate)| share.clone() * rate.clone() * distance(t))
            });
            flows.sum::<S>()
        };
        let escapes = shares.iter().any(|&(node, _)| moves(node).any(|(t, _)| self.is_catastrophe(node, t)));
        let drift = (!escapes).then(|| (speed(1), speed(-1)));
        Some(Saturation { shares, drift })
    }
}

impl Diagram<'_, f64> {
    /// For a stable component: the equilibrium, and the matrix that takes each block's probabilities to the next's.
    pub fn repeating_window(&self, rates: Vec<f64>, size: usize, blocks: usize) -> Option<(Window<f64>, Matrix)> {
        let first = self.nodes.len() - blocks * size;
        let second = first + size;
        let moves =
            |node: usize| self.from(node).iter().map(|t| t.to as usize).zip(rates[self.range(node)].iter().copied());
        let zero = || Matrix::zero(size);
        let mut levels = Levels { up: zero(), within: zero(), down: zero(), escape: vec![0.0; size] };
        let mut escapes = Vec::new();
        for phase in 0..size {
            for (to, rate) in moves(second + phase) {
                match to.checked_sub(first) {
                    Some(at) => {
                        [&mut levels.down, &mut levels.within, &mut levels.up][(at / size).min(2)]
                            [(phase, at % size)] += rate
                    }
                    None => {
                        levels.escape[phase] += rate;
                        escapes.push((phase, to, rate));
                    }
                }
            }
        }
        let Excursions { returns, ratio, above } = levels.excursions()?;

        // Watched only while it is below the second block, the component is a finite chain.
        let mut censored = Sparse::default();
        for node in 0..second {
            moves(node).filter(|&(to, _)| to < second).for_each(|(to, rate)| censored.push(to, rate));
            if let Some(phase) = node.checked_sub(first) {
                (0..size).for_each(|to| censored.push(first + to, returns[(phase, to)]));
                escapes.iter().for_each(|&(from, to, rate)| censored.push(to, above[(phase, from)] * rate));
            }
            censored.end_row();
        }
        let mut probabilities = stationary(&censored)?.probabilities;
        for _ in 1..blocks {
            probabilities.extend(times(&probabilities[probabilities.len() - size..], &ratio));
        }
        let mut beyond = vec![Wide::ZERO; probabilities.len() - size];
        beyond.extend(times(&probabilities[probabilities.len() - size..], &above));
        let total: Wide = probabilities.iter().chain(&beyond).copied().sum();
        probabilities.iter_mut().chain(&mut beyond).for_each(|p| *p = *p / total);
        total.ln().is_finite().then_some((Window { rates, probabilities, beyond }, ratio))
    }
}

/// A row vector of any magnitude times a non-negative matrix.
pub fn times(vector: &[Wide], matrix: &Matrix) -> Vec<Wide> {
    let scale: Wide = vector.iter().copied().sum();
    if scale.ln() == f64::NEG_INFINITY {
        return vector.to_vec();
    }
    let scaled: Vec<f64> = vector.iter().map(|&p| (p / scale).to_f64()).collect();
    matrix.after(&scaled).into_iter().map(|p| Wide::from(p.max(0.0)) * scale).collect()
}
