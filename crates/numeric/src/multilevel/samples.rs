//! Seeded families of chains that are hard for an iteration.

use fastrand::Rng;

use crate::Sparse;

type Edges = Vec<(usize, usize, f64)>;

/// Numbers the states as a search from state 0 meets them, as the models' chains are.
fn explored(count: usize, edges: Edges) -> Sparse<f64> {
    let graph = Sparse::from_entries(count, edges.into_iter());
    let (mut order, mut numbers) = (vec![0], vec![usize::MAX; count]);
    numbers[0] = 0;
    let mut rates = Sparse::default();
    while let Some(&from) = order.get(rates.rows()) {
        for (to, rate) in graph.row(from) {
            if numbers[to] == usize::MAX {
                numbers[to] = order.len();
                order.push(to);
            }
            rates.push(numbers[to], rate);
        }
        rates.end_row();
    }
    rates
}

/// Evenly spread over `decades` on either side of 1.
pub fn rate(rng: &mut Rng, decades: f64) -> f64 {
    10f64.powf(decades * (2.0 * rng.f64() - 1.0))
}

/// A ring with random shortcuts.
pub fn random(rng: &mut Rng, count: usize, decades: f64) -> Sparse<f64> {
    let mut edges: Edges = (0..count).map(|i| (i, (i + 1) % count, rate(rng, decades))).collect();
    edges.extend((0..2 * count).map(|_| (rng.usize(..count), rng.usize(..count), rate(rng, decades))));
    explored(count, edges)
}

/// Every way back to a state has a length that is a multiple of `period`.
pub fn periodic(rng: &mut Rng, count: usize, period: usize) -> Sparse<f64> {
    let (layer, mut edges) = (count / period, Edges::new());
    for from in 0..layer * period {
        edges.push((from, (from + 1) % (layer * period), rate(rng, 0.5)));
        edges.push((from, rng.usize(..layer) * period + (from + 1) % period, rate(rng, 0.5)));
    }
    explored(layer * period, edges)
}

/// Queues of `size` states in a row, which block when full. `rates` are those of the arrivals and of each server.
pub fn tandem(size: usize, rates: &[f64]) -> Sparse<f64> {
    let (queues, mut edges) = (rates.len() - 1, Edges::new());
    let stride = |queue: usize| size.pow(queue as u32);
    for from in 0..stride(queues) {
        let length = |queue| from / stride(queue) % size;
        for (at, &rate) in rates.iter().enumerate() {
            if (at == 0 || length(at - 1) > 0) && (at == queues || length(at) + 1 < size) {
                let to = from + if at < queues { stride(at) } else { 0 } - if at > 0 { stride(at - 1) } else { 0 };
                edges.push((from, to, rate));
            }
        }
    }
    explored(stride(queues), edges)
}

/// Cyclic components of three states, each with its own time scale, whose rates depend on a neighbour.
pub fn components(rng: &mut Rng, count: u32, decades: f64) -> Sparse<f64> {
    let mut edges = Edges::new();
    for own in 0..count {
        let (scale, stride, other) = (rate(rng, decades), 3usize.pow(own), 3usize.pow((own + 1) % count));
        let rates: Vec<f64> = (0..9).map(|_| scale * rate(rng, 0.5 + decades / 4.0)).collect();
        for from in 0..3usize.pow(count) {
            let local = from / stride % 3;
            edges.push((from, from - local * stride + (local + 1) % 3 * stride, rates[3 * local + from / other % 3]));
        }
    }
    explored(3usize.pow(count), edges)
}

/// A square grid, with the rates of a step up and down at each place along the first side.
pub fn grid(side: usize, along: impl Fn(usize) -> (f64, f64)) -> Sparse<f64> {
    let mut edges = Edges::new();
    for (a, b) in (0..side - 1).flat_map(|a| (0..side).map(move |b| (a, b))) {
        let ((up, down), here, there) = (along(a), side * a + b, side * b + a);
        edges.extend([(here, here + side, up * (1 + b % 2) as f64), (here + side, here, down)]);
        edges.extend([(there, there + 1, 1.0), (there + 1, there, 1.5)]);
    }
    explored(side * side, edges)
}

/// A square grid in which every step has a rate of its own, which makes wells of all sizes.
pub fn rugged(rng: &mut Rng, side: usize, decades: f64) -> Sparse<f64> {
    let mut edges = Edges::new();
    for (a, b) in (0..side - 1).flat_map(|a| (0..side).map(move |b| (a, b))) {
        for (from, to) in [(side * a + b, side * a + b + side), (side * b + a, side * b + a + 1)] {
            edges.extend([(from, to, rate(rng, decades)), (to, from, rate(rng, decades))]);
        }
    }
    explored(side * side, edges)
}
