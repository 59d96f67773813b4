//! Weighted choice among items whose weights change, in logarithmic time.

use fastrand::Rng;

/// A binary tree in an array. Each node is added up afresh from its children, so rounding errors do not build up.
pub struct SumTree {
    nodes: Vec<f64>,
    leaves: usize,
}

impl SumTree {
    pub fn new(items: usize) -> Self {
        let leaves = items.max(1);
        Self { nodes: vec![0.0; 2 * leaves], leaves }
    }

    pub fn total(&self) -> f64 {
        self.nodes[1]
    }

    pub fn weights(&self) -> &[f64] {
        &self.nodes[self.leaves..]
    }

    pub fn set(&mut self, item: usize, weight: f64) {
        let (mut at, mut sum) = (self.leaves + item, weight);
        if std::mem::replace(&mut self.nodes[at], weight) == weight {
            return;
        }
        while at > 1 {
            sum += self.nodes[at ^ 1];
            at /= 2;
            self.nodes[at] = sum;
        }
    }

    /// The total must be positive. An item of weight zero is never drawn, whatever the rounding.
    pub fn draw(&self, rng: &mut Rng) -> usize {
        if self.leaves == 1 {
            return 0;
        }
        let (mut at, mut point) = (1, rng.f64() * self.total());
        while at < self.leaves {
            let (left, right) = (self.nodes[2 * at], self.nodes[2 * at + 1]);
            let goes_right = (point >= left) & (right > 0.0);
            point -= if goes_right { left } else { 0.0 };
            at = 2 * at + usize::from(goes_right);
        }
        at - self.leaves
    }
}

/// Draws from a list that is not empty, in which each item knows the sum of the weights up to and including its own.
pub fn draw_listed<'a, T>(items: &'a [T], so_far: impl Fn(&T) -> f64, rng: &mut Rng) -> &'a T {
    let last = items.len() - 1;
    let point = if last == 0 { 0.0 } else { rng.f64() * so_far(&items[last]) };
    &items[items[..last].partition_point(|item| so_far(item) <= point)]
}
