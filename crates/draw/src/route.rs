//! The curves of the edges.

use crate::graph::{Graph, Shape, Stroke};
use crate::place::{LOOP_HEIGHT, Placement, spread};
use crate::text;

pub const HEAD_LENGTH: f64 = 8.0;

pub type Point = (f64, f64);

/// Where an edge meets a node, and the unit vector that points away from the node.
#[derive(Clone, Copy)]
pub struct Port {
    pub at: Point,
    pub outward: Point,
}

pub struct Route {
    /// A start, then two control points and an end for each cubic piece. It stops short of a head.
    pub points: Vec<Point>,
    pub head: Port,
    /// The middle of the label's top.
    pub label: Point,
}

impl Port {
    pub fn ahead(self, distance: f64) -> Point {
        (self.at.0 + distance * self.outward.0, self.at.1 + distance * self.outward.1)
    }
}

pub fn head_length(stroke: Stroke) -> f64 {
    if matches!(stroke, Stroke::Undirected | Stroke::Dotted) { 0.0 } else { HEAD_LENGTH }
}

pub fn route(graph: &Graph, placement: &Placement, id: usize) -> Route {
    let (edge, chain) = (&graph.edges[id], &placement.layers.chains[id]);
    let (&[left, ref inner @ .., right], Some(labelled)) = (&chain[..], placement.layers.label_cell(id)) else {
        return self_loop(graph, placement, id);
    };
    let ports = [port(graph, placement, left, 1, chain[1]), port(graph, placement, right, 0, chain[inner.len()])];
    let head = usize::from(edge.to == right);
    let ends = [0, 1].map(|end| ports[end].ahead(if end == head { head_length(edge.stroke) } else { 0.0 }));
    let handle = |end: usize, x: f64| Port { at: ends[end], ..ports[end] }.ahead(0.45 * (x - ends[end].0).abs());
    // A caption or the label of a loop may fill the node's column, so the edge climbs mostly beyond it.
    let border = |node: usize, side: f64| {
        let (x, half) = placement.columns[placement.layers.cells[node].column];
        x + side * half
    };
    let mut points = vec![ends[0]];
    // The edge is level across each column, where it would otherwise run into nodes and labels.
    for &cell in inner {
        let ((x, half), y) = (placement.columns[placement.layers.cells[cell].column], placement.y[cell]);
        let half = if inner.len() == 1 { 0.8 * half } else { half };
        let (last, entry, exit) = (points[points.len() - 1], (x - half, y), (x + half, y));
        let middle = (last.0.max(border(left, 1.0)) + entry.0) / 2.0;
        let first = if points.len() == 1 { handle(0, entry.0) } else { (middle, last.1) };
        points.extend([first, (middle, y), entry, entry, exit, exit]);
    }
    let last = points[points.len() - 1];
    points.extend([((last.0 + ends[1].0.min(border(right, -1.0))) / 2.0, last.1), handle(1, last.0), ends[1]]);
    let (x, y) = placement.centre(labelled);
    let label = (x, if placement.hangs[id] { y + 2.0 } else { y - 2.0 - text::size(&edge.lines).1 });
    Route { points, head: ports[head], label }
}

/// The links on one side of a node are spread along it, in the order of the cells that they lead to.
fn port(graph: &Graph, placement: &Placement, node: usize, side: usize, toward: usize) -> Port {
    let ((x, y), (rx, ry)) = (placement.centre(node), placement.radii[node]);
    let mut others = placement.layers.cells[node].sides[side].clone();
    others.sort_by(|&a, &b| placement.y[a].total_cmp(&placement.y[b]));
    let is_round = matches!(graph.nodes[node].shape, Shape::Round | Shape::Junction);
    let (limit, pull) = if is_round { (0.75 * ry, 0.6) } else { (ry - 6.0, 1.0) };
    let gap = (2.0 * limit / others.len() as f64).min(10.0);
    let offsets =
        spread(others.iter().map(|&other| ((pull * (placement.y[other] - y)).clamp(-limit, limit), 1.0, gap)));
    let row = others.iter().position(|&other| other == toward).unwrap_or(0);
    let offset = offsets[row].min(limit - gap * (others.len() - 1 - row) as f64).max(gap * row as f64 - limit);
    let sign = if side == 0 { -1.0 } else { 1.0 };
    if !is_round {
        return Port { at: (x + sign * rx, y + offset), outward: (sign, 0.0) };
    }
    let corner = rx.min(ry);
    let inset = corner - (corner.powi(2) - (offset.abs() - (ry - corner)).max(0.0).powi(2)).sqrt();
    let at = (x + sign * (rx - inset), y + offset);
    let steepest = if placement.columns[placement.layers.cells[node].column].1 > rx + 20.0 { 0.3 } else { 0.8 };
    let angle = (1.5 * (placement.y[toward] - at.1))
        .atan2((placement.centre(toward).0 - at.0).abs())
        .clamp(-steepest, steepest);
    Port { at, outward: (sign * angle.cos(), angle.sin()) }
}

fn self_loop(graph: &Graph, placement: &Placement, id: usize) -> Route {
    let (edge, reach) = (&graph.edges[id], placement.reach[id]);
    let ((x, y), ry) = (placement.centre(edge.from), placement.radii[edge.from].1);
    let sign = if placement.hangs[id] { 1.0 } else { -1.0 };
    let base = y + sign * (ry - if graph.nodes[edge.from].shape == Shape::Round { 1.2 } else { 0.0 });
    let [tail, head] = [-1.0, 1.0].map(|side| Port { at: (x + 7.0 * side, base), outward: (0.4 * side, 0.92 * sign) });
    let (turn, half) = (base + sign * reach, 12.0 * reach / LOOP_HEIGHT);
    let points = vec![
        tail.at,
        tail.ahead(0.6 * reach),
        (x - half, turn),
        (x, turn),
        (x + half, turn),
        head.ahead(0.6 * reach),
        head.ahead(head_length(edge.stroke)),
    ];
    let label = (x, if placement.hangs[id] { turn + 2.0 } else { turn - 2.0 - text::size(&edge.lines).1 });
    Route { points, head, label }
}
