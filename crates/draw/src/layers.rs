//! Puts nodes in columns, and orders each column so that few edges cross (Sugiyama's method).
//!
//! Nodes stand in the even columns. An edge has a cell in every column that it passes, and one of them holds its label.

use crate::graph::Graph;

const SWEEPS: usize = 12;

#[derive(Default)]
pub struct Cell {
    pub column: usize,
    /// The cells that it is joined to, on the left and on the right.
    pub sides: [Vec<usize>; 2],
}

pub struct Layers {
    /// The first are the graph's nodes.
    pub cells: Vec<Cell>,
    /// Each from top to bottom.
    pub columns: Vec<Vec<usize>>,
    /// For each edge, its cells from left to right, both ends included. A loop has none.
    pub chains: Vec<Vec<usize>>,
}

/// An order of the nodes in which most edges lead forward.
fn sequence(graph: &Graph) -> Vec<usize> {
    let count = graph.nodes.len();
    if graph.is_ordered {
        return (0..count).collect();
    }
    let (mut onward, mut is_entered) = (vec![Vec::new(); count], vec![false; count]);
    for edge in graph.edges.iter().rev().filter(|edge| edge.from != edge.to) {
        onward[edge.from].push(edge.to);
        is_entered[edge.to] = true;
    }
    let (mut is_seen, mut finished) = (vec![false; count], Vec::new());
    for root in (0..count).filter(|&node| !is_entered[node]).chain(0..count) {
        let mut path = Vec::from_iter((!is_seen[root]).then_some(root));
        while let Some(&node) = path.last() {
            is_seen[node] = true;
            match onward[node].pop() {
                Some(next) => path.extend((!is_seen[next]).then_some(next)),
                None => finished.extend(path.pop()),
            }
        }
    }
    finished.reverse();
    finished
}

/// Joined nodes get different ranks.
fn ranks(graph: &Graph) -> Vec<usize> {
    let (sequence, count) = (sequence(graph), graph.nodes.len());
    let (mut position, mut ranks) = (vec![0; count], vec![0; count]);
    sequence.iter().enumerate().for_each(|(at, &node)| position[node] = at);
    let (mut earlier, mut later) = (vec![Vec::new(); count], vec![Vec::new(); count]);
    for edge in graph.edges.iter().filter(|edge| edge.from != edge.to) {
        let (a, b) = if position[edge.from] < position[edge.to] { (edge.from, edge.to) } else { (edge.to, edge.from) };
        later[a].push(b);
        earlier[b].push(a);
    }
    for &node in &sequence {
        ranks[node] = earlier[node].iter().map(|&other| ranks[other] + 1).max().unwrap_or(0);
    }
    // Moving such a node to the right shortens more edges than it lengthens.
    for &node in sequence.iter().rev().filter(|&&node| later[node].len() > earlier[node].len()) {
        ranks[node] = later[node].iter().map(|&other| ranks[other] - 1).min().unwrap_or(0);
    }
    ranks
}

impl Layers {
    pub fn new(graph: &Graph) -> Self {
        let mut cells: Vec<_> = ranks(graph).iter().map(|rank| Cell { column: 2 * rank, ..Cell::default() }).collect();
        let mut chains = vec![Vec::new(); graph.edges.len()];
        let mut edges: Vec<_> = graph.edges.iter().zip(&mut chains).filter(|(edge, _)| edge.from != edge.to).collect();
        // Other things being equal, edges to the right lie above those that come back.
        edges.sort_by_key(|(edge, _)| cells[edge.from].column > cells[edge.to].column);
        for (edge, chain) in edges {
            let mut ends = [edge.from, edge.to];
            ends.sort_by_key(|&end| cells[end].column);
            chain.push(ends[0]);
            for column in cells[ends[0]].column + 1..cells[ends[1]].column {
                chain.push(cells.len());
                cells.push(Cell { column, ..Cell::default() });
            }
            chain.push(ends[1]);
            for pair in chain.windows(2) {
                cells[pair[0]].sides[1].push(pair[1]);
                cells[pair[1]].sides[0].push(pair[0]);
            }
        }
        let mut columns = vec![Vec::new(); cells.iter().map(|cell| cell.column + 1).max().unwrap_or(0)];
        cells.iter().enumerate().for_each(|(at, cell)| columns[cell.column].push(at));
        let mut layers = Self { cells, columns, chains };
        layers.untangle();
        layers
    }

    /// The cell of an edge that holds its label: the middle one of those in columns without nodes.
    pub fn label_cell(&self, edge: usize) -> Option<usize> {
        let chain = &self.chains[edge];
        chain.get((chain.len().saturating_sub(2) / 2) | 1).copied()
    }

    fn untangle(&mut self) {
        let mut rows = vec![0; self.cells.len()];
        self.columns.iter().for_each(|column| number(column, &mut rows));
        let mut best = (self.crossings(&rows), self.columns.clone());
        for sweep in 0..SWEEPS {
            if best.0 == 0 {
                break;
            }
            let (side, count) = (sweep % 2, self.columns.len());
            for at in (1..count).map(|at| if side == 0 { at } else { count - 1 - at }) {
                let centre = |cell: usize| match &self.cells[cell].sides[side][..] {
                    [] => rows[cell] as f64,
                    others => others.iter().map(|&other| rows[other] as f64).sum::<f64>() / others.len() as f64,
                };
                // Ties are broken the other way now and then, to get out of a local optimum.
                if sweep % 4 == 3 {
                    self.columns[at].reverse();
                }
                self.columns[at].sort_by(|&a, &b| centre(a).total_cmp(&centre(b)));
                number(&self.columns[at], &mut rows);
            }
            self.swap_neighbours(&mut rows);
            let crossings = self.crossings(&rows);
            if crossings < best.0 {
                best = (crossings, self.columns.clone());
            }
        }
        self.columns = best.1;
    }

    fn swap_neighbours(&mut self, rows: &mut [usize]) {
        for column in &mut self.columns {
            for at in (1..column.len()).chain((1..column.len()).rev()) {
                let (a, b) = (column[at - 1], column[at]);
                let cost =
                    |a: usize, b: usize| (0..2).map(|side| crossed(&self.cells, rows, a, b, side)).sum::<usize>();
                if cost(b, a) < cost(a, b) {
                    column.swap(at - 1, at);
                    rows.swap(a, b);
                }
            }
        }
    }

    fn crossings(&self, rows: &[usize]) -> usize {
        let mut total = 0;
        for column in &self.columns {
            let mut ends: Vec<usize> = Vec::new();
            for &cell in column {
                let own = || self.cells[cell].sides[1].iter().map(|&other| rows[other]);
                total += own().map(|row| ends.len() - ends.partition_point(|&end| end <= row)).sum::<usize>();
                own().for_each(|row| ends.insert(ends.partition_point(|&end| end <= row), row));
            }
        }
        total
    }
}

fn number(column: &[usize], rows: &mut [usize]) {
    column.iter().enumerate().for_each(|(row, &cell)| rows[cell] = row);
}

/// How often the links on one side of two cells cross, if `upper` is above `lower`.
fn crossed(cells: &[Cell], rows: &[usize], upper: usize, lower: usize, side: usize) -> usize {
    let below = |&a: &usize| cells[lower].sides[side].iter().filter(|&&b| rows[b] < rows[a]).count();
    cells[upper].sides[side].iter().map(below).sum()
}
