//! Integrals over time and counts of events, batch by batch. Only what an event changes is touched.

use crate::statistics::{BATCHES, Totals};

/// One integral or count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Cell(u32);

#[derive(Clone, Copy, Default)]
struct Gauge {
    level: f64,
    since: f64,
    area: f64,
}

impl Gauge {
    fn area_at(&self, now: f64) -> f64 {
        self.area + self.level * (now - self.since)
    }
}

/// A level whose average is also kept for each slice of a batch, to see whether the run has settled.
pub struct Watch {
    pub component: String,
    pub averages: Vec<f64>,
    cell: Cell,
    area_before: f64,
}

#[derive(Default)]
pub struct Tally {
    /// The time since the batch began.
    pub now: f64,
    pub is_warm: bool,
    pub durations: Vec<f64>,
    pub watches: Vec<Watch>,
    gauges: Vec<Gauge>,
    /// By batch and cell. A cell that was added later is absent.
    areas: Vec<Vec<f64>>,
    slice_start: f64,
}

impl Tally {
    pub fn cell(&mut self) -> Cell {
        self.gauges.push(Gauge::default());
        Cell(self.gauges.len() as u32 - 1)
    }

    pub fn watched_cell(&mut self, component: &str) -> Cell {
        let cell = self.cell();
        self.watches.push(Watch { component: component.into(), averages: Vec::new(), cell, area_before: 0.0 });
        cell
    }

    pub fn set(&mut self, cell: Cell, level: f64) {
        let gauge = &mut self.gauges[cell.0 as usize];
        *gauge = Gauge { level, since: self.now, area: gauge.area_at(self.now) };
    }

    pub fn count(&mut self, cell: Cell) {
        self.gauges[cell.0 as usize].area += 1.0;
    }

    /// Forgets all about a cell, so that it can stand for something else.
    pub fn clear(&mut self, cell: Cell) {
        self.gauges[cell.0 as usize] = Gauge::default();
        self.areas.iter_mut().filter_map(|batch| batch.get_mut(cell.0 as usize)).for_each(|area| *area = 0.0);
    }

    pub fn end_slice(&mut self) {
        let duration = self.now - std::mem::replace(&mut self.slice_start, self.now);
        for watch in &mut self.watches {
            let area = self.gauges[watch.cell.0 as usize].area_at(self.now);
            watch.averages.push((area - std::mem::replace(&mut watch.area_before, area)) / duration);
        }
    }

    pub fn end_batch(&mut self) {
        self.areas.push(self.gauges.iter().map(|gauge| gauge.area_at(self.now)).collect());
        self.durations.push(self.now);
        self.begin_batch();
    }

    /// Drops what was gathered since the last batch. The clock starts again, which keeps it precise.
    pub fn begin_batch(&mut self) {
        self.gauges.iter_mut().for_each(|gauge| *gauge = Gauge { level: gauge.level, ..Gauge::default() });
        self.watches.iter_mut().for_each(|watch| watch.area_before = 0.0);
        (self.now, self.slice_start, self.is_warm) = (0.0, 0.0, true);
    }

    /// All the batches must have ended.
    pub fn totals(&self, cell: Cell) -> Totals {
        Totals(std::array::from_fn::<_, BATCHES, _>(|at| self.areas[at].get(cell.0 as usize).copied().unwrap_or(0.0)))
    }
}
