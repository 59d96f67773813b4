//! Buzen's convolution: the normalising constant at every combination of populations. Nothing is subtracted.

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use super::lattice::{Axis, Lattice};
use super::{Centre, Number, Speeds};

/// How many queues of a single chain are added in one pass. Alone, each would wait for its own last product.
const SIDE_BY_SIDE: usize = 6;

/// Every centre has speed 1 for one job.
#[derive(Clone, Copy)]
pub struct Convolution<'a> {
    pub lattice: &'a Lattice,
    pub centres: &'a [Centre],
}

impl Convolution<'_> {
    pub fn constants<T: Number>(&self) -> Vec<T> {
        self.without(&|_| false)
    }

    /// The constants of the network without some centres.
    pub fn without<T: Number>(&self, omitted: &dyn Fn(usize) -> bool) -> Vec<T> {
        let kept = (0..self.centres.len()).filter(|&at| !omitted(at));
        let (delays, queues): (Vec<usize>, Vec<_>) = kept.partition(|&at| self.centres[at].speeds == Speeds::Delay);
        let mut table = Vec::with_capacity(self.lattice.size());
        table.push(T::one());
        for axis in &self.lattice.axes {
            let thinking: f64 = delays.iter().map(|&at| self.centres[at].demands[axis.chain]).sum();
            for jobs in (1..=axis.jobs).take_while(|_| thinking > 0.0) {
                let (factor, start) = (T::from(thinking / jobs as f64), table.len());
                table.extend_from_within(start - axis.stride..);
                table[start..].iter_mut().for_each(|own| *own = *own * factor);
            }
            table.resize(axis.stride * (axis.jobs + 1), T::zero());
        }
        self.with(table, &queues)
    }

    /// The constants with more queues.
    pub fn with<T: Number>(&self, mut table: Vec<T>, queues: &[usize]) -> Vec<T> {
        let mut fixed = Vec::new();
        for centre in queues.iter().map(|&at| &self.centres[at]) {
            match self.lattice.axes[..] {
                _ if centre.demands.iter().all(|&demand| demand == 0.0) => {}
                [only] if centre.speeds.depth() == 1 => fixed.push(centre.demands[only.chain]),
                _ => self.add_queue(&mut table, centre),
            }
        }
        let (groups, rest) = fixed.as_chunks::<SIDE_BY_SIDE>();
        groups.iter().for_each(|&demands| add_to_row::<T, SIDE_BY_SIDE, false>(&mut table, demands));
        rest.iter().for_each(|&demand| add_to_row::<T, 1, false>(&mut table, [demand]));
        table
    }

    /// By Horner's rule, from the speed that holds for ever down to that of one job.
    fn add_queue<T: Number>(&self, table: &mut [T], Centre { demands, speeds }: &Centre) {
        let (axes, depth) = (&self.lattice.axes, speeds.depth().min(self.lattice.all_jobs()));
        let times = |jobs: usize| demands.iter().map(|demand| demand / speeds.at(jobs)).collect::<Vec<_>>();
        let before = if depth > 1 { table.to_vec() } else { Vec::new() };
        add_fixed(table, axes, &times(depth));
        (1..depth).rev().for_each(|jobs| add_one_job(table, &before, axes, &times(jobs)));
    }
}

/// Solves `table[n] += sum(times[r] * table[n - 1 job of r])`, a whole layer of the last axis at a time.
///
/// Its helpers are always inlined, so that they use the instructions of the version that calls them.
#[multiversion(targets("x86_64+avx2+fma"))]
fn add_fixed<T: Number>(table: &mut [T], axes: &[Axis], times: &[f64]) {
    const FUSED: bool = target_cfg_f!(target_feature = "fma");
    match axes {
        [] => {}
        [only] => add_to_row::<T, 1, FUSED>(table, [times[only.chain]]),
        [along, across] => add_to_plane::<T, FUSED>(table, across.stride, times[along.chain], times[across.chain]),
        [inner @ .., axis] => {
            let mut below: &[T] = &[];
            for layer in table.chunks_mut(axis.stride) {
                add_multiple::<T, FUSED>(layer, times[axis.chain], below);
                add_fixed(layer, inner, times);
                below = layer;
            }
        }
    }
}

/// Both axes and two rows in one loop, since rows may be too short to pay for more.
#[inline(always)]
fn add_to_plane<T: Number, const FUSED: bool>(plane: &mut [T], width: usize, along: f64, across: f64) {
    let (mut below, mut rest) = plane.split_at_mut(width);
    add_to_row::<T, 1, FUSED>(below, [along]);
    let times = [T::from(across), T::from(along)];
    let next = |own: T, below: T, before: T| {
        own.plus_product::<FUSED>(below, times[0]).plus_product::<FUSED>(before, times[1])
    };
    while rest.len() >= 2 * width {
        let (first, later) = rest.split_at_mut(width);
        let (second, later) = later.split_at_mut(width);
        let mut previous = [T::zero(); 2];
        for ((first, second), &other) in first.iter_mut().zip(&mut *second).zip(&*below) {
            *first = next(*first, other, previous[0]);
            *second = next(*second, *first, previous[1]);
            previous = [*first, *second];
        }
        (below, rest) = (second, later);
    }
    add_multiple::<T, FUSED>(rest, across, below);
    add_to_row::<T, 1, FUSED>(rest, [along]);
}

#[inline(always)]
fn add_to_row<T: Number, const N: usize, const FUSED: bool>(row: &mut [T], demands: [f64; N]) {
    let (demands, mut previous) = (demands.map(T::from), [T::zero(); N]);
    for own in row {
        for (previous, demand) in previous.iter_mut().zip(demands) {
            *own = own.plus_product::<FUSED>(*previous, demand);
            *previous = *own;
        }
    }
}

/// Sets `table[n]` to `before[n] + sum(times[r] * table[n - 1 job of r])`, all from the old values.
fn add_one_job<T: Number>(table: &mut [T], before: &[T], axes: &[Axis], times: &[f64]) {
    let Some((axis, inner)) = axes.split_last() else { return };
    if inner.is_empty() {
        let time = T::from(times[axis.chain]);
        (1..table.len()).rev().for_each(|jobs| table[jobs] = before[jobs] + table[jobs - 1] * time);
        table[0] = before[0];
        return;
    }
    for start in (0..=axis.jobs).rev().map(|jobs| jobs * axis.stride) {
        let (below, layer) = table[..start + axis.stride].split_at_mut(start);
        add_one_job(layer, &before[start..], inner, times);
        add_multiple::<T, false>(layer, times[axis.chain], &below[start.saturating_sub(axis.stride)..]);
    }
}

#[inline(always)]
fn add_multiple<T: Number, const FUSED: bool>(target: &mut [T], factor: f64, source: &[T]) {
    let factor = T::from(factor);
    for (own, &other) in target.iter_mut().zip(source) {
        *own = own.plus_product::<FUSED>(other, factor);
    }
}
