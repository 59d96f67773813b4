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

/// Makes each long edge level between its ends, where its neighbours leave room for that.
fn straighten(layers: &Layers, rooms: &[Room], y: &mut [f64]) {
    let mut neighbours = vec![[None; 2]; rooms.len()];
    for pair in layers.columns.iter().flat_map(|column| column.windows(2)) {
        (neighbours[pair[0]][1], neighbours[pair[1]][0]) = (Some(pair[1]), Some(pair[0]));
    }
    let mut runs: Vec<_> = layers.chains.iter().filter(|own| own.len() > 3).map(|own| &own[1..own.len() - 1]).collect();
    // The longest lie outermost, and make room for the others.
    runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
    for &run in runs.iter().cycle().take(3 * runs.len()) {
        let top = |&cell: &usize| neighbours[cell][0].map(|own| y[own] + rooms[own].below + rooms[cell].above);
        let bottom = |&cell: &usize| neighbours[cell][1].map(|own| y[own] - rooms[own].above - rooms[cell].below);
        let top = run.iter().filter_map(top).fold(f64::NEG_INFINITY, f64::max);
        let bottom = run.iter().filter_map(bottom).fold(f64::INFINITY, f64::min);
        if top <= bottom + 0.5 {
            let level = y[run[run.len() / 2]].max(top).min(bottom);
            run.iter().for_each(|&cell| y[cell] = level);
        }
    }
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
            // A label must be nearer to its own edge than to the next.
            let padded = if height > 0.0 { height + EDGE_MARGIN } else { 0.0 };
            let (above, below) = if hangs[id] { (0.0, padded) } else { (padded, 0.0) };
            rooms[cell] = Room { width, above: EDGE_MARGIN + above, below: EDGE_MARGIN + below };
        }
        y = heights(&layers, &rooms, nodes);
        straighten(&layers, &rooms, &mut y);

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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Stroke;
    use crate::route::route;

    #[test]
    fn nodes_and_labels_of_random_graphs_are_apart_and_inside_the_picture() {
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut graph, count) = (Graph { is_ordered: random.bool(), ..Graph::default() }, random.usize(1..12));
            for _ in 0..count {
                let shape = [Shape::Box, Shape::Round, Shape::Bare, Shape::Junction][random.usize(..4)];
                graph.add(Node::new(shape, vec!["x".repeat(random.usize(..12)).into(); random.usize(..3)]));
            }
            for _ in 0..random.usize(..30) {
                let stroke = [Stroke::Arrow, Stroke::Dashed, Stroke::Dotted][random.usize(..3)];
                let line = random.bool().then(|| "x".repeat(random.usize(1..20)).into());
                graph.join(random.usize(..count), random.usize(..count), stroke, line);
            }
            let placement = Placement::new(&graph);
            let mut boxes: Vec<_> = (0..count).map(|at| (placement.centre(at), placement.radii[at])).collect();
            for (id, edge) in graph.edges.iter().enumerate() {
                let (route, (width, height)) = (route(&graph, &placement, id), text::size(&edge.lines));
                assert!(route.points.iter().all(|own| own.0.is_finite() && own.1.is_finite()), "seed {seed}");
                let label = ((route.label.0, route.label.1 + height / 2.0), (width / 2.0, height / 2.0));
                boxes.extend((height > 0.0).then_some(label));
            }
            for (at, &((x, y), (rx, ry))) in boxes.iter().enumerate() {
                let slack = [x - rx, y - ry, placement.width - x - rx, placement.height - y - ry];
                assert!(slack.iter().all(|&own| own > -1e-6), "seed {seed}");
                let is_apart = |&((u, v), (ru, rv)): &((f64, f64), (f64, f64))| {
                    f64::abs(x - u) >= rx + ru || f64::abs(y - v) >= ry + rv
                };
                assert!(boxes[..at].iter().all(is_apart), "seed {seed}");
            }
        }
    }
}
