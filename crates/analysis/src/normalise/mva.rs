//! Exact mean value analysis, for centres of fixed speed 1 and delays. Its numbers stay near 1 at any size.

use prodform_numeric::Wide;

use super::lattice::Lattice;
use super::{Centre, Speeds};

/// The most queue lengths to remember.
const MAX_MEMORY: usize = 10_000_000;

/// The normalising constant at every point, from the throughputs. `None` if that needs too much memory.
pub fn constants(lattice: &Lattice, centres: &[Centre]) -> Option<Vec<Wide>> {
    let (delays, queues): (Vec<&Centre>, Vec<_>) = centres.iter().partition(|centre| centre.speeds == Speeds::Delay);
    let (width, kept) = (queues.len(), lattice.reach());
    let column =
        |centres: &[&Centre], chain: usize| centres.iter().map(|centre| centre.demands[chain]).collect::<Vec<f64>>();
    let chains = 0..lattice.chains;
    let demands: Vec<Vec<f64>> = chains.clone().map(|chain| column(&queues, chain)).collect();
    let thinking: Vec<f64> = chains.map(|chain| column(&delays, chain).iter().sum()).collect();
    // Each entry is 1 more than a queue length: what an arriving job finds, and itself.
    let mut seen = (width * kept <= MAX_MEMORY).then(|| vec![1.0; width * kept])?;
    let (mut constants, mut next) = (vec![Wide::ONE; lattice.size()], vec![1.0; width]);
    let mut counts = vec![0; lattice.axes.len()];
    for point in 1..lattice.size() {
        lattice.advance(&mut counts);
        next.fill(1.0);
        let mut last = (0, 1.0);
        for (axis, &jobs) in lattice.axes.iter().zip(&counts).filter(|(_, jobs)| **jobs > 0) {
            let (chain, lower) = (axis.chain, point - axis.stride);
            let (before, demands) = (&seen[(lower & (kept - 1)) * width..][..width], &demands[chain]);
            let throughput = jobs as f64 / (thinking[chain] + dot(before, demands));
            next.iter_mut()
                .zip(before)
                .zip(demands)
                .for_each(|((length, before), demand)| *length += throughput * demand * before);
            last = (lower, throughput);
        }
        constants[point] = constants[last.0] / last.1.into();
        seen[(point & (kept - 1)) * width..][..width].copy_from_slice(&next);
    }
    Some(constants)
}

/// In four independent sums, which the processor can work on at once.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a, b, mut sums) = (a.chunks_exact(4), b.chunks_exact(4), [0.0; 4]);
    let rest: f64 = a.remainder().iter().zip(b.remainder()).map(|(a, b)| a * b).sum();
    a.zip(b).for_each(|(a, b)| (0..4).for_each(|lane| sums[lane] += a[lane] * b[lane]));
    rest + sums.iter().sum::<f64>()
}
