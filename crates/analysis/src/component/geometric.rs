//! A queue with batch removals, catastrophes or resets, whose probabilities fall geometrically at high levels.
//!
//! Across the cut above each level, the flow up equals the flow down. At high levels that is one equation for the
//! ratio `rho`. Without resets, the cuts further down then give the remaining probabilities one by one. With resets
//! the whole distribution is assumed geometric, and each cut is a condition to check.

use num_traits::{One, Zero};

use super::diagram::Diagram;
use super::driven::Window;
use crate::scalar::{Level, Scalar};

impl<S: Scalar> Diagram<'_, S> {
    /// The flows up and down across a high cut, relative to the probability of the level below it.
    pub fn high_cut(&self, inputs: &[S], rho: &S) -> (S, S) {
        let top = self.nodes.len() - 1;
        let above = rho.clone() / (S::one() - rho.clone());
        let (mut up, mut down) = (Vec::new(), Vec::new());
        for transition in self.from(top) {
            let rate = transition.rate(inputs, Level::at(0));
            match self.shift(top, transition) {
                1 => up.push(rate),
                _ if self.is_catastrophe(top, transition) => down.push(rate * above.clone()),
                shift => down.push(rate * (shift..0).fold(S::zero(), |sum, _| (sum + S::one()) * rho.clone())),
            }
        }
        if self.has_resets() {
            let window = self.purely_geometric(inputs, rho);
            let resets = self.all().zip(window.rates).filter(|((_, t), _)| t.resets && t.to as usize == top);
            let source = |node: usize| S::from_weight(window.probabilities[node].clone());
            up.extend(resets.map(|((from, _), rate)| rate * source(from) * above.clone()));
        }
        (up.into_iter().sum(), down.into_iter().sum())
    }

    /// The equilibrium, given a `rho` that balances [`Self::high_cut`].
    pub fn geometric_window(&self, inputs: &[S], rho: &S) -> Window<S> {
        if self.has_resets() {
            return self.purely_geometric(inputs, rho);
        }
        let (top, rates) = (self.nodes.len() - 1, self.rates(inputs, |_| S::one()));
        let weight = S::Weight::from;
        let (tail_up, tail_down) = self.high_cut(inputs, rho);
        let mut window =
            Window { rates, probabilities: vec![S::Weight::one(); top + 1], beyond: vec![S::Weight::zero(); top + 1] };
        window.beyond[top] = weight(rho.clone() / (S::one() - rho.clone()));
        let mut crossing: Vec<(usize, S::Weight)> = Vec::new();
        for node in (0..top).rev() {
            let above = node + 1;
            for (transition, rate) in self.from(above).iter().zip(&window.rates[self.range(above)]) {
                let lumped = self.is_catastrophe(above, transition);
                let source = if lumped { window.with_beyond(above) } else { window.probabilities[above].clone() };
                crossing.push((
                    above.saturating_add_signed(self.shift(above, transition) as isize),
                    source * weight(rate.clone()),
                ));
            }
            crossing.retain(|(to, _)| *to <= node);
            merge_equal_targets(&mut crossing);
            window.probabilities[node] = if self.is_inner(above) {
                let climbs =
                    self.from(node).iter().zip(&window.rates[self.range(node)]).filter(|(t, _)| t.to as usize == above);
                // The tail's two flows are equal. Their quotient lets formulas cancel without using that equation.
                let up = climbs.map(|(_, rate)| rate.clone()).sum::<S>() / tail_up.clone() * tail_down.clone();
                crossing.iter().map(|(_, flow)| flow.clone()).sum::<S::Weight>() / weight(up)
            } else {
                window.probabilities[above].clone() / weight(rho.clone())
            };
        }
        let total: S::Weight = (0..=top).map(|node| window.with_beyond(node)).sum();
        window.probabilities.iter_mut().chain(&mut window.beyond).for_each(|p| *p = p.clone() / total.clone());
        window
    }

    pub fn purely_geometric(&self, inputs: &[S], rho: &S) -> Window<S> {
        let count = self.nodes.len();
        let (ratio, first) = (S::Weight::from(rho.clone()), S::Weight::from(S::one() - rho.clone()));
        let probabilities: Vec<_> =
            std::iter::successors(Some(first.clone()), |p| Some(p.clone() * ratio.clone())).take(count).collect();
        let mut beyond = vec![S::Weight::zero(); count];
        beyond[count - 1] = probabilities[count - 1].clone() * ratio / first;
        let mut window = Window { rates: Vec::new(), probabilities, beyond };
        window.rates = self.rates(inputs, |node| S::from_weight(window.with_beyond(node)));
        window
    }
}

/// Keeps the list short when every level has a catastrophe.
fn merge_equal_targets<W: prodform_numeric::Field>(flows: &mut Vec<(usize, W)>) {
    flows.sort_by_key(|(to, _)| *to);
    flows.dedup_by(|next, kept| {
        let same = next.0 == kept.0;
        if same {
            kept.1 = kept.1.clone() + next.1.clone();
        }
        same
    });
}
