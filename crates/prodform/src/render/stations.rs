//! Stations, classes and studies for a terminal.

use std::fmt::{self, Write};

use super::layout::{MAX_ROWS, number, optional, remainder, table, titled};
use super::terminal::{is_approximate, verdict_words};
use crate::report::{ComponentReport, Report, SystemReport};

pub fn stations(
    system: &SystemReport,
    shown: &[(&str, &ComponentReport)],
    count: usize,
    out: &mut dyn Write,
) -> fmt::Result {
    if shown.len() < count {
        write!(out, "\nThe {} fullest of {count} stations (--json lists all)", shown.len())?;
    }
    let mut rows = Vec::new();
    let row = |name: String, values: [Option<f64>; 6]| std::iter::once(name).chain(values.map(optional)).collect();
    for (name, own, station) in shown.iter().filter_map(|&(name, own)| Some((name, own, own.station.as_ref()?))) {
        let (response, residence) = (station.response_time, station.residence_time);
        rows.push(row(
            name.into(),
            [own.mean, own.utilisation, Some(station.throughput), response, residence, station.time_to_exit],
        ));
        let classes =
            station.classes.iter().filter(|(_, own)| own.throughput > 0.0 && (2..=8).contains(&station.classes.len()));
        for (name, own) in classes {
            let values = [
                Some(own.mean),
                Some(own.utilisation),
                Some(own.throughput),
                own.response_time,
                own.residence_time,
                own.time_to_exit,
            ];
            rows.push(row(format!("  {name}"), values));
        }
    }
    titled(out, &["station", "mean", "utilisation", "throughput", "response", "residence", "to exit"], rows)?;
    let classes = system.classes.iter().take(MAX_ROWS).map(|(name, own)| {
        let bounds = own.throughput_bounds.map_or(String::new(), |bounds| bounds.map(number).join(" to "));
        vec![name.into(), number(own.mean), number(own.throughput), bounds, optional(own.response_time)]
    });
    titled(out, &["class", "jobs", "throughput", "bounds", "response or cycle time"], classes)?;
    remainder(out, system.classes.len())?;
    system.bottleneck.iter().try_for_each(|name| writeln!(out, "\nBottleneck: {name}"))
}

/// One row for each value: the throughput of each class and the named measures, or else the first means.
pub fn study(report: &Report, out: &mut dyn Write) -> fmt::Result {
    let Some(first) = report.study.first() else { return Ok(()) };
    let columns = |report: &Report| -> Vec<(String, Option<f64>)> {
        let classes = report.system.iter().flat_map(|system| system.classes.iter());
        let flows = classes.flat_map(|(name, own)| {
            [(format!("throughput({name})"), Some(own.throughput)), (format!("time({name})"), own.response_time)]
        });
        let measures = report.measures.iter().map(|(name, value)| (name.into(), *value));
        flows
            .chain(measures)
            .chain(report.components.iter().map(|(name, own)| (format!("mean({name})"), own.mean)))
            .take(4)
            .collect()
    };
    let titles = report.study.iter().map(|step| columns(&step.report)).max_by_key(Vec::len).unwrap_or_default();
    let mut rows = vec![
        [first.parameter.clone(), "verdict".into()].into_iter().chain(titles.iter().map(|own| own.0.clone())).collect(),
    ];
    for step in &report.study {
        let own = columns(&step.report);
        let cells =
            titles.iter().map(|(title, _)| optional(own.iter().find(|cell| cell.0 == *title).and_then(|cell| cell.1)));
        let caveat = if step.report.accuracy.as_ref().is_some_and(is_approximate) { ", approximate" } else { "" };
        let verdict = verdict_words(step.report.verdict).to_owned() + caveat;
        rows.push([number(step.value), verdict].into_iter().chain(cells).collect());
    }
    writeln!(out, "\nStudy (--json has the whole report of each step)")?;
    table(out, &rows)
}
