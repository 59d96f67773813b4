//! Solving a model at every point of a grid.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use prodform_analysis::map_all;
use prodform_model::{Assignment, Interner};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::{Grid, unknown_measure};
use crate::error::{Error, ErrorKind};
use crate::{Model, Report, Settings, Verdict};

/// The most numbers in the table.
const MAX_CELLS: usize = 50_000_000;
/// The most points that a thread takes at once.
const MAX_BATCH: usize = 64;

/// The result of [`Model::sweep`]. Its fields are the keys of its JSON form, and `Display` gives a table.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sweep {
    /// The version of the JSON layout: 1.
    pub format: u32,
    /// The names of the parameters that vary.
    pub parameters: Vec<String>,
    /// The names of the measures, as in [`crate::Report::scalars`].
    pub measures: Vec<String>,
    /// One for each point.
    pub rows: Vec<SweepRow>,
}

/// One point of a sweep.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SweepRow {
    /// The values of the parameters.
    pub parameters: Vec<f64>,
    /// Absent if the model is invalid with these values, as with a negative rate.
    pub verdict: Option<Verdict>,
    /// The values of the measures.
    pub measures: Vec<Option<f64>>,
    /// Whether they are approximate.
    pub approximate: bool,
    /// Why there are none, or how approximate they are.
    pub note: Option<String>,
}

impl Model {
    /// Solves the model at every point of a grid, on threads. A point without an answer is a row that says why.
    /// The table includes as many states of each marginal as [`Settings::states`] says.
    ///
    /// # Errors
    /// If the model lacks a parameter or measure of the grid, is invalid at every point, or the table would be too large.
    pub fn sweep(&self, grid: &Grid, settings: &Settings) -> Result<Sweep, Error> {
        self.sweep_with_progress(grid, settings, &|_| {})
    }

    /// Like [`Self::sweep`], and tells `progress` how many points are done, from any thread.
    ///
    /// # Errors
    /// As for [`Self::sweep`].
    pub fn sweep_with_progress(
        &self,
        grid: &Grid,
        settings: &Settings,
        progress: &(dyn Fn(usize) + Sync),
    ) -> Result<Sweep, Error> {
        let parameters = grid.axes.iter().map(|axis| self.known_parameter(&axis.0)).collect::<Result<_, _>>()?;
        let (settings, points) = (settings.for_study(), grid.points());
        let solve = |point: usize| {
            let values = grid.values(point).map(|(name, value)| Assignment { name: name.into(), value: value.clone() });
            self.solve_at(values, &settings)
        };
        let wanted = grid.kept.iter().flat_map(|list| listed(list).chain([list.as_str()])).collect();
        let (done, is_too_large) = (AtomicUsize::new(0), AtomicBool::new(false));
        let batch = (points.len() / 64).clamp(1, MAX_BATCH);
        let solve_batch = |number: usize| {
            let (mut table, first) = (Table::new(&wanted), points.start + number * batch);
            for point in (first..points.end.min(first + batch)).take_while(|_| !is_too_large.load(Ordering::Relaxed)) {
                table.add(grid.values(point).map(|own| own.1.to_f64()).collect(), solve(point));
                if table.names.count() * points.len() > MAX_CELLS {
                    is_too_large.store(true, Ordering::Relaxed);
                }
                progress(done.fetch_add(1, Ordering::Relaxed) + 1);
            }
            table.finish()
        };
        // The first points of a long sweep may show the table to be too large, before a thread starts on a costly one.
        let alone = usize::from(batch == MAX_BATCH);
        let mut batches = map_all(0..alone, false, solve_batch);
        batches.extend(map_all(alone..points.len().div_ceil(batch), points.len() > 1, solve_batch));
        if is_too_large.into_inner() {
            let message = format!("the table would have more than {MAX_CELLS} numbers; use fewer points or measures");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let (parts, errors): (Vec<_>, Vec<_>) = batches.into_iter().unzip();
        let sweep = Sweep { parameters, ..Sweep::concat(parts) };
        let is_hopeless = grid.is_whole() && sweep.rows.iter().all(|row| row.verdict.is_none());
        match errors.into_iter().flatten().next() {
            Some(error) if is_hopeless => Err(error),
            _ if grid.kept.is_empty() => Ok(sweep),
            _ => in_order(sweep, &grid.kept, |row| solve(points.start + row)),
        }
    }
}

fn listed(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(str::trim)
}

/// The columns as the `lists` name them. If one is missing, a row is solved again to tell what measures there are.
fn in_order(sweep: Sweep, lists: &[String], solve: impl Fn(usize) -> Result<Report, Error>) -> Result<Sweep, Error> {
    let is_known = |name: &str| sweep.measures.iter().any(|own| own == name);
    // A comma separates names, unless it is part of one.
    let names: Vec<&str> = lists
        .iter()
        .flat_map(|list| if is_known(list) { vec![list.as_str()] } else { listed(list).collect() })
        .collect();
    let answered = sweep.rows.iter().position(|row| row.note.is_none() || row.approximate);
    match names.iter().find(|name| !is_known(name)).zip(answered) {
        Some((name, row)) => Err(unknown_measure(name, solve(row)?.scalars().iter().map(|own| own.0))),
        None => sweep.select(&names),
    }
}

/// The rows of one batch.
struct Table<'a> {
    /// Empty if all measures are.
    wanted: &'a FxHashSet<&'a str>,
    names: Interner<usize>,
    rows: Vec<SweepRow>,
    first_error: Option<Error>,
}

impl<'a> Table<'a> {
    fn new(wanted: &'a FxHashSet<&'a str>) -> Self {
        Self { wanted, names: Interner::default(), rows: Vec::new(), first_error: None }
    }

    fn add(&mut self, parameters: Vec<f64>, outcome: Result<Report, Error>) {
        let measures = vec![None; self.names.count()];
        let mut row = SweepRow { parameters, verdict: None, measures, approximate: false, note: None };
        match outcome {
            Ok(report) => {
                report.visit_scalars(&mut |name, value| {
                    if self.wanted.is_empty() || self.wanted.contains(name) {
                        let column = self.names.intern(name);
                        row.measures.resize(self.names.count(), None);
                        row.measures[column] = Some(value);
                    }
                });
                (row.verdict, row.note) = (Some(report.verdict), report.caveat());
                row.approximate = report.answered && row.note.is_some();
            }
            Err(error) => {
                row.note = Some(error.message().into());
                self.first_error.get_or_insert(error);
            }
        }
        self.rows.push(row);
    }

    fn finish(self) -> (Sweep, Option<Error>) {
        let measures = self.names.texts().map(String::from).collect();
        (Sweep { format: 1, parameters: Vec::new(), measures, rows: self.rows }, self.first_error)
    }
}

impl Sweep {
    /// Joins the sweeps of the [parts](Grid::part) of one grid, in order.
    pub fn concat(parts: impl IntoIterator<Item = Self>) -> Self {
        let (mut names, mut rows, mut parameters) = (Interner::<usize>::default(), Vec::new(), Vec::new());
        for mut part in parts {
            let columns: Vec<usize> = part.measures.iter().map(|name| names.intern(name)).collect();
            let is_aligned = columns.iter().copied().eq(0..columns.len());
            for row in part.rows.iter_mut().filter(|_| !is_aligned) {
                let own = std::mem::replace(&mut row.measures, vec![None; names.count()]);
                columns.iter().zip(own).for_each(|(&column, value)| row.measures[column] = value);
            }
            rows.append(&mut part.rows);
            parameters = part.parameters;
        }
        rows.iter_mut().for_each(|row| row.measures.resize(names.count(), None));
        Self { format: 1, parameters, measures: names.texts().map(String::from).collect(), rows }
    }

    /// Keeps only these measures, in this order.
    ///
    /// # Errors
    /// If there are measures, but not one of these.
    pub fn select(mut self, measures: &[impl AsRef<str>]) -> Result<Self, Error> {
        let column = |name: &str| match self.measures.iter().position(|own| own == name) {
            None if !self.measures.is_empty() => Err(unknown_measure(name, self.measures.iter().map(String::as_str))),
            found => Ok(found),
        };
        let columns = measures.iter().map(|name| column(name.as_ref())).collect::<Result<Vec<_>, _>>()?;
        self.rows
            .iter_mut()
            .for_each(|row| row.measures = columns.iter().map(|&column| *row.measures.get(column?)?).collect());
        Ok(Self { measures: measures.iter().map(|name| name.as_ref().into()).collect(), ..self })
    }

    /// The few columns that a table or a plot shows: all, or else the named measures and means.
    pub(super) fn headline(&self, most: usize) -> Vec<usize> {
        let with = |wanted: &dyn Fn(&str) -> bool| {
            Vec::from_iter((0..self.measures.len()).filter(|&at| wanted(&self.measures[at])).take(most))
        };
        let is_main = |name: &str| !name.contains('.') || name.ends_with(".mean") || name.ends_with(".population");
        Some(with(&is_main))
            .filter(|main| !main.is_empty() && self.measures.len() > most)
            .unwrap_or_else(|| with(&|_| true))
    }
}
