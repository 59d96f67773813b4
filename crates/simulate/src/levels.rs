//! The distribution of one component, in bounded memory.

use crate::outcome::Component;
use crate::statistics::{Record, Totals};
use crate::tally::{Cell, Tally};

/// The time spent in each of the least few states that have been seen.
///
/// A state that is among those in the end has been so since it was first seen, so none of its time is lost.
pub struct Histogram<K> {
    /// Sorted.
    kept: Vec<(K, Cell)>,
    room: usize,
    present: Option<Cell>,
}

impl<K: Ord> Histogram<K> {
    pub fn new(room: usize) -> Self {
        Self { kept: Vec::new(), room, present: None }
    }

    pub fn enter(&mut self, state: K, tally: &mut Tally) {
        self.present.into_iter().for_each(|cell| tally.set(cell, 0.0));
        self.present = match self.kept.binary_search_by(|own| own.0.cmp(&state)) {
            Ok(at) => Some(self.kept[at].1),
            Err(at) if at == self.room => None,
            Err(at) => {
                let spare = if self.kept.len() == self.room { self.kept.pop() } else { None };
                let cell = spare.map_or_else(|| tally.cell(), |own| own.1);
                tally.clear(cell);
                self.kept.insert(at, (state, cell));
                Some(cell)
            }
        };
        self.present.into_iter().for_each(|cell| tally.set(cell, 1.0));
    }

    /// Those in which time was spent after the warm-up.
    pub fn seen<'a>(&'a self, record: &'a Record) -> impl Iterator<Item = (&'a K, Totals)> {
        let all = self.kept.iter().map(|(state, cell)| (state, record.totals(*cell)));
        all.filter(|(_, times)| times.0.iter().any(|&time| time > 0.0))
    }
}

/// A number of jobs or tokens, or an index.
pub struct Level {
    pub value: Cell,
    square: Cell,
    positive: Cell,
    /// The value when the warm-up ended. Squares are taken about it, so that a large mean does not swamp the variance.
    centre: f64,
    histogram: Histogram<(u64, i64)>,
}

impl Level {
    pub fn new(name: &str, listed: usize, tally: &mut Tally) -> Self {
        let (value, square, positive) = (tally.watched_cell(name), tally.cell(), tally.cell());
        Self { value, square, positive, centre: 0.0, histogram: Histogram::new(listed) }
    }

    pub fn set(&mut self, level: i64, tally: &mut Tally) {
        let value = level as f64;
        if !tally.is_warm {
            self.centre = value;
        }
        tally.set(self.value, value);
        tally.set(self.square, (value - self.centre) * (value - self.centre));
        tally.set(self.positive, f64::from(level > 0));
        self.histogram.enter((level.unsigned_abs(), level), tally);
    }

    /// The mean, the variance and the tail.
    pub fn moments(&self, name: &str, record: &Record) -> Component {
        let [mean, square] = [self.value, self.square].map(|cell| record.average(record.totals(cell)));
        let variance = square.with(&mean, |square, mean| (square - (mean - self.centre).powi(2)).abs());
        let mut levels: Vec<_> = self.histogram.seen(record).map(|(key, times)| (key.1, times)).collect();
        levels.sort_by_key(|own| own.0);
        let mut above = record.totals(self.positive) + levels.iter().filter(|own| own.0 <= 0).map(|own| own.1).sum();
        let tail = |&(level, times): &(i64, Totals)| {
            above = above + times * -1.0;
            (level.to_string(), record.mean(above, format_args!("prob({name} > {level})")))
        };
        Component {
            mean: Some(record.estimate(&mean, format_args!("mean({name})"))),
            variance: Some(record.estimate(&variance, format_args!("variance({name})"))),
            tail: levels.iter().map(tail).collect(),
            ..Component::default()
        }
    }

    /// The time for which it was positive.
    pub fn busy(&self, record: &Record) -> Totals {
        record.totals(self.positive)
    }

    /// All the measures of a component that is nothing but this level.
    pub fn component(&self, name: &str, busy: Totals, record: &Record) -> Component {
        let moments = self.moments(name, record);
        let entry = |(&(_, level), times): (&(u64, i64), Totals)| {
            (level.to_string(), record.mean(times, format_args!("prob({name} = {level})")))
        };
        Component {
            utilisation: Some(record.mean(busy, format_args!("utilisation({name})"))),
            marginal: self.histogram.seen(record).map(entry).collect(),
            ..moments
        }
    }
}
