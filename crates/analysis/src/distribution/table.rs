//! A listed distribution, perhaps continued for ever by a matrix-geometric tail.

use std::ops::RangeInclusive;

use prodform_algebra::FAR;
use prodform_model::State;
use prodform_numeric::{Matrix, Wide, relative_gap};

use super::runs::geometric_term;
use super::{Centre, Moments, Selection, add_moments, point_moments};
use crate::component::{Diagram, DiagramKind, Window, times};
use crate::finding::rounded;

/// The most multiplications spent on adding up a stretch of a tail state by state.
const MAX_LISTING_WORK: i64 = 1 << 20;

#[derive(Clone)]
pub struct Table {
    /// Each state with its probability and node, sorted by [`Self::key`].
    rows: Vec<(State, Wide, usize)>,
    tail: Option<Box<Tail>>,
}

/// The last rows form a block. The `k`th block after it lies `k * height` levels higher, with `ratio^k` applied.
#[derive(Clone)]
struct Tail {
    position: usize,
    height: i64,
    ratio: Matrix,
    /// The sum of all powers of the ratio.
    series: Matrix,
}

impl Table {
    pub fn listed(states: impl IntoIterator<Item = (State, Wide)>) -> Self {
        let rows = states.into_iter().zip(0..).map(|((state, p), node)| (state, p, node));
        let mut rows: Vec<_> = rows.filter(|(_, p, _)| p.ln() > f64::NEG_INFINITY).collect();
        rows.sort_unstable_by(|a, b| (a.0.distance_from_zero(), &a.0).cmp(&(b.0.distance_from_zero(), &b.0)));
        Self { rows, tail: None }
    }

    pub(super) fn from_window(diagram: &Diagram<f64>, window: &Window<f64>, ratio: Option<&Matrix>) -> Option<Self> {
        let states = diagram.nodes.iter().cloned().zip(window.probabilities.iter().copied());
        window.probabilities.iter().all(|p| !p.ln().is_nan()).then_some(())?;
        let (DiagramKind::Ladder { position, block, .. }, Some(ratio)) = (diagram.kind, ratio) else {
            return Some(Self::listed(states));
        };
        let single_levels = diagram.nodes.len() > 1 && ratio.size() == 1 && {
            let [below, top] = [2, 1].map(|back| diagram.nodes[diagram.nodes.len() - back].index(position));
            top - below == 1
        };
        let series =
            sum_of_powers(ratio, window).or_else(|| Matrix::identity(ratio.size()).plus(-1.0, ratio).inverse())?;
        let tail = Tail { position, height: if single_levels { 1 } else { block }, ratio: ratio.clone(), series };
        Some(Self {
            rows: states.zip(0..).map(|((state, p), node)| (state, p, node)).collect(),
            tail: Some(Box::new(tail)),
        })
    }

    fn key<'s>(&self, state: &'s State) -> (i128, &'s State) {
        (self.tail.as_ref().map_or(state.distance_from_zero().into(), |tail| state.index(tail.position).into()), state)
    }

    fn row(&self, state: &State) -> Option<usize> {
        self.rows.binary_search_by(|row| self.key(&row.0).cmp(&self.key(state))).ok()
    }

    pub fn node_of(&self, state: &State) -> Option<usize> {
        self.row(state).map(|row| self.rows[row].2)
    }

    pub fn unbounded_index(&self) -> Option<usize> {
        self.tail.as_ref().map(|tail| tail.position)
    }

    /// How many states may be listed before one that is nearer zero.
    pub fn disorder(&self) -> usize {
        self.tail.as_ref().map_or(0, |tail| self.rows.len() + tail.ratio.size().pow(2))
    }

    fn last_block(&self, tail: &Tail) -> &[(State, Wide, usize)] {
        &self.rows[self.rows.len() - tail.ratio.size()..]
    }

    /// The probabilities `count` blocks past the last listed one, by repeated squaring.
    fn block(&self, tail: &Tail, mut count: i64) -> Vec<Wide> {
        let mut vector: Vec<Wide> = self.last_block(tail).iter().map(|row| row.1).collect();
        // One squaring costs as much as a step for each state of the block.
        if count <= vector.len() as i64 {
            return (0..count).fold(vector, |vector, _| times(&vector, &tail.ratio));
        }
        let (mut power, mut scale) = (tail.ratio.clone(), Wide::ONE);
        while count > 0 {
            if count % 2 == 1 {
                vector = times(&vector, &power).into_iter().map(|p| p * scale).collect();
            }
            count /= 2;
            if count == 0 {
                break;
            }
            let size = power.largest_magnitude().max(f64::MIN_POSITIVE);
            let unit = Matrix::zero(power.size()).plus(1.0 / size, &power);
            (power, scale) = (unit.times(&unit), scale * scale * size.into() * size.into());
        }
        vector
    }

    pub fn probability(&self, state: &State) -> Wide {
        let in_tail = |tail: &Tail| {
            let excess = state.index(tail.position) - self.rows.last()?.0.index(tail.position);
            let count = (excess > 0).then(|| (excess + tail.height - 1) / tail.height)?;
            let row = self.row(&raised(state, tail, -count))?.checked_sub(self.rows.len() - tail.ratio.size())?;
            Some(self.block(tail, count)[row])
        };
        self.row(state).map(|row| self.rows[row].1).or_else(|| in_tail(self.tail.as_ref()?)).unwrap_or(Wide::ZERO)
    }

    pub fn states(&self) -> impl Iterator<Item = (State, f64)> {
        let beyond = self.tail.iter().flat_map(move |tail| {
            let blocks = std::iter::successors(Some(self.block(tail, 1)), |block| Some(times(block, &tail.ratio)));
            blocks.zip(1..).flat_map(move |(block, count)| {
                self.last_block(tail).iter().zip(block).map(move |(row, p)| (raised(&row.0, tail, count), p.to_f64()))
            })
        });
        self.rows.iter().map(|(state, p, _)| (state.clone(), p.to_f64())).chain(beyond)
    }

    pub(super) fn extent(&self, position: usize) -> RangeInclusive<i64> {
        let values = self.rows.iter().map(|row| row.0.index(position));
        let highest = if self.unbounded_index() == Some(position) { Some(FAR) } else { values.clone().max() };
        values.min().unwrap_or(0)..=highest.unwrap_or(0)
    }

    /// The listed states, and one more block that holds the probability of the whole tail.
    pub(super) fn phases(&self) -> Vec<(State, f64)> {
        let lumped = self.tail.iter().flat_map(|tail| {
            let shares = times(&self.block(tail, 1), &tail.series);
            self.last_block(tail).iter().zip(shares).map(|(row, p)| (raised(&row.0, tail, 1), p.to_f64()))
        });
        self.rows.iter().map(|(state, p, _)| (state.clone(), p.to_f64())).chain(lumped).collect()
    }

    /// The rounding of the ratio adds up over its powers.
    pub(super) fn error_at(&self, position: usize, level: i64) -> f64 {
        let tail = self.tail.as_ref().filter(|tail| tail.position == position);
        tail.map_or(0.0, |tail| f64::EPSILON * (level / tail.height) as f64)
    }

    pub(super) fn moments_about(
        &self,
        position: usize,
        range: RangeInclusive<i64>,
        centre: Centre,
        keep: &Selection,
    ) -> Moments {
        let of = |state: &State, probability: f64| match range.contains(&state.index(position)) && keep(state) {
            true => point_moments(probability, centre.offset(state.index(position))),
            false => [0.0; 3],
        };
        let listed = self.rows.iter().map(|(state, p, _)| of(state, p.to_f64())).fold([0.0; 3], add_moments);
        let Some(tail) = self.tail.as_ref().filter(|_| !range.is_empty()) else { return listed };
        let block = self.last_block(tail);
        let of_block = |count: i64, probabilities: Vec<Wide>| {
            let moments = block.iter().zip(probabilities).map(|(row, p)| of(&raised(&row.0, tail, count), p.to_f64()));
            moments.fold([0.0; 3], add_moments)
        };
        if position != tail.position {
            return add_moments(listed, of_block(1, times(&self.block(tail, 1), &tail.series)));
        }
        let from = |level| self.tail_from(tail, level, centre, keep);
        if *range.end() == FAR {
            return add_moments(listed, from(*range.start()));
        }
        // The difference of two long tails would lose the digits of a short stretch.
        let top = block[block.len() - 1].0.index(position);
        let [first, last] = [range.start(), range.end()].map(|level| ((level - top - 1) / tail.height + 1).max(1));
        if last - first <= MAX_LISTING_WORK / (16 + block.len().pow(2) as i64) {
            let blocks = std::iter::successors(Some(self.block(tail, first)), |block| Some(times(block, &tail.ratio)));
            return (first..=last).zip(blocks).map(|(count, own)| of_block(count, own)).fold(listed, add_moments);
        }
        add_moments(listed, add_moments(from(*range.start()), from(range.end() + 1).map(|sum| -sum)))
    }

    /// The moments of the level over the selected unlisted states at `level` or above.
    fn tail_from(&self, tail: &Tail, level: i64, centre: Centre, keep: &Selection) -> Moments {
        let block = self.last_block(tail);
        let top = block[block.len() - 1].0.index(tail.position);
        let partial = ((level - top + tail.height - 1) / tail.height).max(1);
        let first = self.block(tail, partial);
        let s0 = times(&times(&first, &tail.ratio), &tail.series);
        let s1 = times(&times(&s0, &tail.ratio), &tail.series);
        let s2 = times(&times(&s1, &Matrix::identity(block.len()).plus(1.0, &tail.ratio)), &tail.series);
        let height = tail.height as f64;
        let of_phase = |phase: usize| {
            let own = block[phase].0.index(tail.position) + partial * tail.height;
            let (offset, [s0, s1, s2]) =
                (centre.offset(own + tail.height), [&s0, &s1, &s2].map(|sums| sums[phase].to_f64()));
            let later = [
                s0,
                offset * s0 + height * s1,
                offset * offset * s0 + 2.0 * offset * height * s1 + height * height * s2,
            ];
            add_moments(
                later,
                point_moments(if own >= level { first[phase].to_f64() } else { 0.0 }, centre.offset(own)),
            )
        };
        (0..block.len()).filter(|&phase| keep(&block[phase].0)).map(of_phase).fold([0.0; 3], add_moments)
    }

    pub fn node_masses(&self) -> Vec<(usize, f64)> {
        self.rows.iter().map(|&(_, p, node)| (node, p.to_f64())).collect()
    }

    pub fn reweighted(&self, factor: impl Fn(usize) -> f64) -> Self {
        let rows = self.rows.iter().map(|(state, p, node)| (state.clone(), *p * factor(*node).into(), *node));
        Self { rows: rows.collect(), tail: self.tail.clone() }
    }

    pub fn formula(&self) -> Option<String> {
        let tail = self.tail.as_ref().filter(|tail| tail.ratio.size() == 1 && tail.height == 1)?;
        let ratio = tail.ratio[(0, 0)];
        let irregular = |pair: &[(State, Wide, usize)]| relative_gap((pair[1].1 / pair[0].1).to_f64(), ratio) > 1e-11;
        let head = self.rows.windows(2).rposition(irregular).map_or(0, |last| last + 1);
        let (level, first) = (self.rows[head].0.index(0), self.rows[head].1.to_f64());
        let listed = self.rows[..head]
            .iter()
            .map(|(state, p, _)| format!("{} for n = {}; ", rounded(p.to_f64(), 6), state.index(0)));
        let is_short = head <= 7
            && self.rows.iter().all(|row| row.0.indices.len() == 1 && row.0.process == self.rows[0].0.process);
        is_short
            .then(|| format!("{}{} for n >= {level}", listed.collect::<String>(), geometric_term(first, ratio, level)))
    }
}

/// Subtracting the ratio from the identity would lose the digits of a long tail. The window knows what the sum makes
/// of its last block, and scaled by that, the sum is the occupation of a chain that runs backwards.
fn sum_of_powers(ratio: &Matrix, window: &Window<f64>) -> Option<Matrix> {
    let (size, first) = (ratio.size(), window.probabilities.len() - ratio.size());
    let whole: Vec<Wide> = (first..first + size).map(|node| window.with_beyond(node)).collect();
    let scaled = |value: f64, i: usize, j: usize| (whole[j] / whole[i] * value.into()).to_f64();
    let leaving: Vec<f64> = window.probabilities[first..].iter().zip(&whole).map(|(&p, &w)| (p / w).to_f64()).collect();
    let backwards = Matrix::from_fn(size, |i, j| scaled(ratio[(j, i)], i, j)).occupation(&leaving)?;
    Some(Matrix::from_fn(size, |i, j| scaled(backwards[(j, i)], i, j)))
}

fn raised(state: &State, tail: &Tail, blocks: i64) -> State {
    let mut state = state.clone();
    state.indices.get_mut(tail.position).into_iter().for_each(|index| *index += blocks * tail.height);
    state
}
