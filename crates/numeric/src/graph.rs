//! Connectivity of graphs with millions of nodes: no recursion, and no copy of the graph.

use crate::sparse::Sparse;

/// The strongly connected components, one per row, each after all those that it leads to.
/// Within a row, a node mostly comes after its successors.
pub fn strong_components<T: Clone>(graph: &Sparse<T>) -> Sparse<()> {
    const UNSEEN: u32 = u32::MAX;
    const DONE: u32 = u32::MAX - 1;
    let mut low = vec![UNSEEN; graph.rows()];
    let mut components = Sparse::default();
    let (mut path, mut finished) = (Vec::<(usize, u32, usize)>::new(), Vec::<(usize, u32)>::new());
    let mut clock = 0;
    for root in 0..graph.rows() {
        if low[root] == UNSEEN {
            path.push((root, clock, 0));
            (low[root], clock) = (clock, clock + 1);
        }
        while let Some((node, entered, edge)) = path.last_mut() {
            let (node, entered) = (*node, *entered);
            match graph.columns(node).get(*edge).map(|&next| next as usize) {
                Some(next) if low[next] == UNSEEN => {
                    path.push((next, clock, 0));
                    (low[next], clock) = (clock, clock + 1);
                }
                Some(next) => {
                    low[node] = low[node].min(low[next]);
                    *edge += 1;
                }
                None => {
                    path.pop();
                    finished.push((node, entered));
                    if low[node] == entered {
                        let first = finished.iter().rposition(|&(_, time)| time < entered).map_or(0, |at| at + 1);
                        for (member, _) in finished.drain(first..) {
                            low[member] = DONE;
                            components.push(member, ());
                        }
                        components.end_row();
                    }
                }
            }
        }
    }
    components
}

/// The strongly connected components that no edge leaves, each sorted.
pub fn closed_classes<T: Clone>(graph: &Sparse<T>) -> Vec<Vec<u32>> {
    let components = strong_components(graph);
    let mut component_of = vec![0; graph.rows()];
    components.entries().for_each(|(component, node, ())| component_of[node] = component);
    let stays = |component, node: &u32| {
        graph.columns(*node as usize).iter().all(|&next| component_of[next as usize] == component)
    };
    let closed = (0..components.rows()).filter(|&c| components.columns(c).iter().all(|node| stays(c, node)));
    let mut classes: Vec<_> = closed.map(|component| components.columns(component).to_vec()).collect();
    classes.iter_mut().for_each(|class| class.sort_unstable());
    classes.sort_unstable();
    classes
}

/// Which nodes can be reached from `starts`.
pub fn reachable<T: Clone>(graph: &Sparse<T>, starts: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let mut seen = vec![false; graph.rows()];
    let mut pending: Vec<usize> = starts.into_iter().collect();
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut seen[node], true) {
            pending.extend(graph.columns(node).iter().map(|&next| next as usize));
        }
    }
    seen
}

/// Disjoint sets that can be joined.
pub struct Partition {
    parent: Vec<u32>,
    count: usize,
}

impl Partition {
    pub fn new(size: usize) -> Self {
        Self { parent: (0..size as u32).collect(), count: size }
    }

    /// The least member of the set.
    pub fn find(&mut self, mut member: usize) -> usize {
        while self.parent[member] as usize != member {
            self.parent[member] = self.parent[self.parent[member] as usize];
            member = self.parent[member] as usize;
        }
        member
    }

    pub fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.find(a), self.find(b));
        self.parent[a.max(b)] = a.min(b) as u32;
        self.count -= usize::from(a != b);
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The sets, in the order of their least members.
    pub fn into_sets(mut self) -> Vec<Vec<usize>> {
        let mut sets: Vec<Vec<usize>> = vec![Vec::new(); self.parent.len()];
        for member in 0..self.parent.len() {
            sets[self.find(member)].push(member);
        }
        sets.retain(|set| !set.is_empty());
        sets
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_are_the_sets_of_mutually_reachable_nodes() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let edges: Vec<_> = (0..rng.usize(5..25)).map(|_| (rng.usize(..12), rng.usize(..12), ())).collect();
            let graph = Sparse::from_entries(12, edges.into_iter());
            let components = strong_components(&graph);
            assert_eq!(components.entry_count(), 12);
            for (first, a, ()) in components.entries() {
                for (second, b, ()) in components.entries() {
                    let (forward, back) = (reachable(&graph, [a])[b], reachable(&graph, [b])[a]);
                    assert_eq!(first == second, forward && back);
                    assert!(!forward || second <= first);
                }
            }
        }
    }
}
