//! The apparent rates of a PEPA system, as one binary tree. A change to a leaf updates only the nodes above it.

use fastrand::Rng;

/// The apparent rate of some ways to take an action.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Pace {
    pub active: f64,
    /// The sum of the passive weights.
    pub passive: f64,
    /// Whether some side of a cooperation that can happen is active and passive at once.
    pub is_mixed: bool,
}

impl Pace {
    /// Of a partner that never holds the others back.
    pub const READY: Self = Self { active: 0.0, passive: f64::INFINITY, is_mixed: false };

    pub fn new(rate: f64, is_passive: bool) -> Self {
        if is_passive { Self { passive: rate, ..Self::default() } } else { Self { active: rate, ..Self::default() } }
    }

    pub fn total(self) -> f64 {
        self.active + self.passive
    }

    fn is_both(self) -> bool {
        self.active > 0.0 && self.passive > 0.0
    }

    pub fn either(self, other: Self) -> Self {
        let is_mixed = self.is_mixed || other.is_mixed;
        Self { active: self.active + other.active, passive: self.passive + other.passive, is_mixed }
    }

    /// That of the slower, where a passive side is faster than any that is active.
    pub fn together(self, other: Self) -> Self {
        if self.total() == 0.0 || other.total() == 0.0 {
            return Self::default();
        }
        let order = |own: Self| (own.active == 0.0, own.total());
        let is_mixed = self.is_mixed || other.is_mixed || self.is_both() || other.is_both();
        Self { is_mixed, ..if order(self) < order(other) { self } else { other } }
    }
}

#[derive(Clone, Copy)]
pub enum Operator {
    Either,
    Together,
}

#[derive(Clone, Copy)]
enum Shape {
    /// With its number among the leaves.
    Leaf(u32),
    Fork(Operator, [u32; 2]),
}

struct Node {
    pace: Pace,
    shape: Shape,
    parent: Option<u32>,
}

/// The last node is the root. All paces start at zero.
#[derive(Default)]
pub struct Paces {
    nodes: Vec<Node>,
    /// The node of each leaf.
    leaves: Vec<u32>,
}

impl Paces {
    fn add(&mut self, shape: Shape) -> u32 {
        self.nodes.push(Node { pace: Pace::default(), shape, parent: None });
        self.nodes.len() as u32 - 1
    }

    /// Returns its node. Leaves are numbered as they are added.
    pub fn add_leaf(&mut self) -> u32 {
        let node = self.add(Shape::Leaf(self.leaves.len() as u32));
        self.leaves.push(node);
        node
    }

    /// Returns a node above all the `operands`, of which there must be one at least.
    pub fn join(&mut self, operator: Operator, operands: &[u32]) -> u32 {
        if let [only] = *operands {
            return only;
        }
        let halves = operands.split_at(operands.len() / 2);
        let children = [self.join(operator, halves.0), self.join(operator, halves.1)];
        let node = self.add(Shape::Fork(operator, children));
        children.into_iter().for_each(|child| self.nodes[child as usize].parent = Some(node));
        node
    }

    fn pace(&self, node: u32) -> Pace {
        self.nodes[node as usize].pace
    }

    pub fn whole(&self) -> Pace {
        self.nodes.last().map_or(Pace::default(), |root| root.pace)
    }

    pub fn set(&mut self, leaf: usize, mut pace: Pace) {
        let mut node = &mut self.nodes[self.leaves[leaf] as usize];
        while std::mem::replace(&mut node.pace, pace) != pace {
            let Some(parent) = node.parent else { break };
            if let Shape::Fork(operator, [left, right]) = self.nodes[parent as usize].shape {
                pace = match operator {
                    Operator::Either => self.pace(left).either(self.pace(right)),
                    Operator::Together => self.pace(left).together(self.pace(right)),
                };
            }
            node = &mut self.nodes[parent as usize];
        }
    }

    /// Adds the leaves that take part in one activity. The whole must have a positive rate.
    pub fn draw(&self, rng: &mut Rng, drawn: &mut Vec<usize>) {
        self.draw_below(self.nodes.len() as u32 - 1, rng, drawn);
    }

    fn draw_below(&self, mut node: u32, rng: &mut Rng, drawn: &mut Vec<usize>) {
        loop {
            node = match self.nodes[node as usize].shape {
                Shape::Leaf(leaf) => return drawn.push(leaf as usize),
                Shape::Fork(Operator::Together, [left, right]) => {
                    self.draw_below(left, rng, drawn);
                    right
                }
                Shape::Fork(Operator::Either, [left, right]) => {
                    let (first, second) = (self.pace(left).total(), self.pace(right).total());
                    if second > 0.0 && rng.f64() * (first + second) >= first { right } else { left }
                }
            };
        }
    }

    /// A passive leaf that makes the whole mixed or passive, if it is.
    pub fn culprit(&self) -> Option<usize> {
        (self.whole().is_mixed || self.whole().passive > 0.0).then_some(())?;
        let blame = |&node: &u32| (self.pace(node).is_mixed, self.pace(node).is_both(), self.pace(node).passive > 0.0);
        let mut node = self.nodes.last()?;
        loop {
            match node.shape {
                Shape::Leaf(leaf) => return Some(leaf as usize),
                Shape::Fork(_, children) => node = &self.nodes[children.into_iter().max_by_key(blame)? as usize],
            }
        }
    }
}
