//! Joins each state to those that feed it most, whose relative error it shares after a few sweeps.

use super::weight::Weight;
use crate::sparse::{Rows, Sparse};

const NONE: u32 = u32::MAX;
/// A partner must bring this share of the largest flow into a node,
const STRONG: f64 = 0.5;
/// and this share of the largest flow into any of its states.
const VISIBLE: f64 = 0.2;
/// The first partner is kept unless another is better by this factor, which makes the groups regular.
const BIAS: f64 = 1.2;
/// Flows within a group are added up in spare slots. There are several, so that one sum need not wait for another.
pub const SPARE_SLOTS: usize = 8;

/// How the states and transitions of a chain make up those of a smaller one.
pub struct Grouping {
    pub group_of: Vec<u32>,
    /// For each transition, the one between groups that it is part of, or else a spare slot after those.
    pub slots: Vec<u32>,
    /// For each group, the groups that feed it.
    pub pattern: Sparse<()>,
}

/// Pairs states, then pairs, and so on, until at most one in `shrinkage` is left. Also gives the flows between groups.
pub fn group<T: Weight + From<R>, R: Copy>(incoming: Rows<R>, weights: &[T], shrinkage: f64) -> (Grouping, Vec<T>) {
    let largest_inflow = |state| {
        let flows = incoming.row(state).map(|(source, rate)| weights[source] * rate.into());
        flows.fold(T::zero(), larger)
    };
    let mut peaks: Vec<T> = (0..weights.len()).map(largest_inflow).collect();
    let flow = |source: usize, rate: R| weights[source] * rate.into();
    let mut group_of = pair(incoming, flow, &mut peaks);
    let (mut flows, mut slots) = contract(incoming, flow, &group_of, peaks.len());
    while peaks.len() > 2 && peaks.len() as f64 * shrinkage > weights.len() as f64 {
        let pairs = pair(flows.view(), |_, flow| flow, &mut peaks);
        if peaks.len() < 2 || 10 * peaks.len() > 9 * pairs.len() {
            break;
        }
        let (fewer, merged) = contract(flows.view(), |_, flow| flow, &pairs, peaks.len());
        group_of.iter_mut().for_each(|group| *group = pairs[*group as usize]);
        slots.iter_mut().for_each(|slot| *slot = merged.get(*slot as usize).copied().unwrap_or(NONE));
        flows = fewer;
    }
    for (at, slot) in slots.iter_mut().enumerate() {
        *slot = (*slot).min((flows.entry_count() + at % SPARE_SLOTS) as u32);
    }
    let (pattern, flows) = flows.into_parts();
    (Grouping { group_of, slots, pattern }, flows)
}

fn larger<T: Weight>(a: T, b: T) -> T {
    if b.exceeds(a) { b } else { a }
}

/// The group of each node, numbered in order. `peaks` holds the largest flow into any one state of each node, and is
/// replaced by that of each group: sweeps cannot settle the balance across a link that is faint beside it.
fn pair<T: Weight, R: Copy>(incoming: Rows<R>, flow: impl Fn(usize, R) -> T, peaks: &mut Vec<T>) -> Vec<u32> {
    let (strong, visible, bias) = (T::from(STRONG), T::from(VISIBLE), T::from(BIAS));
    let (mut leader, mut feeder) = (vec![NONE; peaks.len()], vec![NONE; peaks.len()]);
    for node in 0..peaks.len() {
        if leader[node] != NONE {
            continue;
        }
        let (mut best, mut best_free) = ((NONE, T::zero()), (NONE, T::zero()));
        for (source, rate) in incoming.row(node) {
            let flow = flow(source, rate);
            if flow.exceeds(best.1) {
                best = (source as u32, flow);
            }
            if leader[source] == NONE && flow.exceeds(best_free.1 * bias) {
                best_free = (source as u32, flow);
            }
        }
        if best_free.1.exceeds(larger(best.1 * strong, peaks[node] * visible)) {
            (leader[node], leader[best_free.0 as usize]) = (node as u32, node as u32);
        } else if best.1.exceeds(peaks[node] * visible) {
            feeder[node] = best.0;
        }
    }
    let (mut numbers, mut group_peaks) = (vec![NONE; peaks.len()], Vec::new());
    let number = |node: usize| {
        // A node that is left over joins the pair that feeds it.
        let fed_by = leader.get(feeder[node] as usize).copied().filter(|&pair| pair != NONE);
        let own = if leader[node] == NONE { fed_by.unwrap_or(node as u32) } else { leader[node] } as usize;
        if numbers[own] == NONE {
            numbers[own] = group_peaks.len() as u32;
            group_peaks.push(peaks[node]);
        }
        let peak = &mut group_peaks[numbers[own] as usize];
        *peak = larger(*peak, peaks[node]);
        numbers[own]
    };
    let group_of = (0..peaks.len()).map(number).collect();
    *peaks = group_peaks;
    group_of
}

/// The flows into each group, and for each transition the place of its flow among them.
fn contract<T: Weight, R: Copy>(
    incoming: Rows<R>,
    flow: impl Fn(usize, R) -> T,
    group_of: &[u32],
    count: usize,
) -> (Sparse<T>, Vec<u32>) {
    let members = group_of.iter().enumerate().map(|(node, &group)| (group as usize, node, ()));
    let members = Sparse::from_entries(count, members);
    let (mut flows, mut slots) = (Sparse::default(), vec![NONE; incoming.columns.len()]);
    // One more than the latest slot of each source, so that it tells whether that is in the present row.
    let mut latest = vec![0u32; count];
    for group in 0..count {
        let row_start = flows.entry_count() as u32;
        for &node in members.columns(group) {
            let own_slots = &mut slots[incoming.span(node as usize)];
            for ((source, rate), slot) in incoming.row(node as usize).zip(own_slots) {
                let from = group_of[source] as usize;
                if from == group {
                    continue;
                }
                if latest[from] <= row_start {
                    flows.push(from, T::zero());
                    latest[from] = flows.entry_count() as u32;
                }
                *slot = latest[from] - 1;
                let total = flows.value_mut(*slot as usize);
                *total = *total + flow(source, rate);
            }
        }
        flows.end_row();
    }
    (flows, slots)
}
