//! Gives every cell its coordinates, so that nothing overlaps and edges are nearly straight.

use crate::graph::{Edge, Graph, Node, Shape};
use crate::layers::Layers;
use crate::text;

const ROUNDS: usize = 80;
const NODE_MARGIN: f64 = 11.0;
const EDGE_MARGIN: f64 = 6.0;
/// How far a loop stands out from its node.
pub const LOOP_HEIGHT: f64 = 26.0;

/// The room that a cell takes, around its centre.
#[derive(Clone, Copy)]
struct Room {
    width: f64,
    above: f64,
    below: f64,
}

pub struct Placement {
    pub layers: Layers,
    /// Of each node's shape: half the width and half the height.
    pub radii: Vec<(f64, f64)>,
    /// Of each cell.
    pub y: Vec<f64>,
    /// Of each column: its centre and half its width.
    pub columns: Vec<(f64, f64)>,
    /// For each edge, whether its label hangs below it.
    pub hangs: Vec<bool>,
    /// For each loop, how far from its node's shape it turns.
    pub reach: Vec<f64>,
    pub width: f64,
    pub height: f64,
}

fn radii(node: &Node, links: usize) -> (f64, f64) {
    let (width, height) = text::size(&node.lines);
    let bold = node.lines.first().filter(|_| node.has_bold_name());
    let width = bold.map_or(width, |name| width.max(1.12 * text::size(std::slice::from_ref(name)).0));
    let for_links = (5.0 * links as f64 + 4.0).min(60.0);
    match node.shape {
        Shape::Box => ((width / 2.0 + 12.0).max(32.0), (height / 2.0 + 9.0).max(for_links)),
        Shape::Bar | Shape::DarkBar => (width / 2.0 + 8.0, (height / 2.0 + 5.0).max(for_links)),
        Shape::Round => ((width / 2.0 + 8.0).max(20.0), (height / 2.0 + 6.0).max(20.0)),
        Shape::Junction => (width / 2.0 + 14.0, height / 2.0 + 7.0),
        Shape::Bare => (width / 2.0 + 6.0, (height / 2.0 + 4.0).max(for_links)),
    }
}

/// The positions nearest to those wanted, by weighted least squares, that keep their order and the gap before each.
/// The items are `(wanted, weight, gap)`; the method is to pool adjacent violators.
pub fn spread(items: impl Iterator<Item = (f64, f64, f64)>) -> Vec<f64> {
    let (mut offsets, mut pools, mut offset) = (Vec::new(), Vec::<(f64, f64, usize)>::new(), 0.0);
    for (wanted, weight, gap) in items {
        offset += gap;
        offsets.push(offset);
        let mut pool = (wanted - offset, weight, 1);
        while let Some((mean, weight, count)) = pools.pop_if(|last| last.0 > pool.0) {
            pool = ((mean * weight + pool.0 * pool.1) / (weight + pool.1), weight + pool.1, count + pool.2);
        }
        pools.push(pool);
    }
    let means = pools.into_iter().flat_map(|(mean, _, count)| std::iter::repeat_n(mean, count));
    means.zip(offsets).map(|(mean, offset)| mean + offset).collect()
}

fn heights(layers: &Layers, rooms: &[Room], nodes: usize) -> Vec<f64> {
    // A row of single nodes, such as the states of a queue, is kept in line.
    let is_row = layers.columns.iter().all(|column| column.iter().filter(|&&cell| cell < nodes).count() <= 1);
    let (mut y, count) = (vec![0.0_f64; rooms.len()], layers.columns.len());
    for round in 0..ROUNDS {
        for column in (0..count).map(|at| &layers.columns[if round % 2 == 0 { at } else { count - 1 - at }]) {
            let item = |(row, &cell): (usize, &usize)| {
                let gap = row.checked_sub(1).map_or(0.0, |above| rooms[column[above]].below + rooms[cell].above);
                if is_row && cell < nodes {
                    return (0.0, 1e9, gap);
                }
                let (mut sum, mut total) = (1e-6 * y[cell], 1e-6);
                for &other in layers.cells[cell].sides.iter().flatten() {
                    let stiffness = if cell >= nodes && other >= nodes { 8.0 } else { 1.0 };
                    // Later rounds favour links that are nearly level, which then become quite level.
                    let weight = stiffness / if round < ROUNDS / 2 { 1.0 } else { (y[other] - y[cell]).abs() + 1.0 };
                    (sum, total) = (sum + weight * y[other], total + weight);
                }
                (sum / total, total, gap)
            };
            let placed = spread(column.iter().enumerate().map(item));
            column.iter().zip(placed).for_each(|(&cell, own)| y[cell] = own);
        }
    }
    y
}

impl Placement {
    pub fn new(graph: &Graph) -> Self {
        let (layers, nodes, edges) = (Layers::new(graph), graph.nodes.len(), graph.edges.len());
        let links = |at: usize| layers.cells[at].sides.iter().map(Vec::len).max().unwrap_or(0);
        let radii: Vec<_> = graph.nodes.iter().enumerate().map(|(at, node)| radii(node, links(at))).collect();
        let mut rooms = vec![Room { width: 0.0, above: EDGE_MARGIN, below: EDGE_MARGIN }; layers.cells.len()];
        let (mut hangs, mut reach) = (vec![false; edges], vec![0.0; edges]);
        for (at, (node, &(rx, ry))) in graph.nodes.iter().zip(&radii).enumerate() {
            let (caption, depth) = text::size(&node.caption);
            let (mut width, mut taken) = (caption.max(2.0 * rx), [0.0, depth]);
            let is_loop = |(_, edge): &(usize, &Edge)| edge.from == at && edge.to == at;
            for (number, (id, edge)) in graph.edges.iter().enumerate().filter(is_loop).enumerate() {
                let (side, label) = (number % 2, text::size(&edge.lines));
                (hangs[id], reach[id]) = (side == 1, taken[side] + LOOP_HEIGHT);
                (width, taken[side]) = (width.max(label.0), reach[id] + label.1);
            }
            rooms[at] = Room { width, above: ry + taken[0] + NODE_MARGIN, below: ry + taken[1] + NODE_MARGIN };
        }
        // A first placement, with each label astride its edge, shows on which side of the edge it belongs.
        let labels: Vec<_> = (0..edges)
            .filter_map(|id| Some((id, layers.label_cell(id)?, text::size(&graph.edges[id].lines))))
            .collect();
        for &(_, cell, (width, height)) in &labels {
            rooms[cell] = Room { width, above: EDGE_MARGIN + height / 2.0, below: EDGE_MARGIN + height / 2.0 };
        }
        let mut y = heights(&layers, &rooms, nodes);
        for &(id, cell, (width, height)) in &labels {
            hangs[id] = y[cell] > (y[graph.edges[id].from] + y[graph.edges[id].to]) / 2.0 + 2.0;
            let (above, below) = if hangs[id] { (0.0, height) } else { (height, 0.0) };
            rooms[cell] = Room { width, above: EDGE_MARGIN + above, below: EDGE_MARGIN + below };
        }
        y = heights(&layers, &rooms, nodes);

        let top = y.iter().zip(&rooms).map(|(y, room)| y - room.above).fold(f64::INFINITY, f64::min);
        y.iter_mut().for_each(|y| *y -= top);
        let height = y.iter().zip(&rooms).map(|(y, room)| y + room.below).fold(0.0, f64::max);
        let (mut columns, mut width) = (Vec::new(), 0.0);
        for column in &layers.columns {
            let y = &y;
            let climbs =
                column.iter().flat_map(|&a| layers.cells[a].sides[0].iter().map(move |&b| (y[a] - y[b]).abs()));
            let gap = climbs.reduce(f64::max).map_or(0.0, |climb| (20.0 + 0.3 * climb).min(120.0));
            let half = column.iter().map(|&cell| rooms[cell].width / 2.0).fold(0.0, f64::max);
            columns.push((width + gap + half, half));
            width += gap + 2.0 * half;
        }
        Self { layers, radii, y, columns, hangs, reach, width, height }
    }

    pub fn centre(&self, cell: usize) -> (f64, f64) {
        (self.columns[self.layers.cells[cell].column].0, self.y[cell])
    }
}
