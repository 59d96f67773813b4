//! Estimates with their confidence intervals, for a terminal.

use std::fmt::{self, Write};

use prodform_analysis::rounded;

use super::layout::{MAX_ROWS, largest, leads, number, remainder, titled, wrapped};
use super::terminal::findings;
use crate::report::{ClassReport, ComponentReport, HalfWidths, Map, Report, SimulationReport};

/// A component's name, its estimates and their half-widths.
type Shown<'a> = (&'a str, [&'a ComponentReport; 2]);

/// The estimate has no more digits than its half-width leaves meaningful.
fn interval(value: f64, half_width: f64) -> String {
    if half_width == 0.0 {
        return number(value);
    }
    if !half_width.is_finite() {
        return format!("{} ± ?", rounded(value, 3));
    }
    let digits = (value.abs().log10().floor() - half_width.log10().floor() + 2.0).clamp(1.0, 15.0);
    format!("{} ± {}", rounded(value, digits as usize), rounded(half_width, 2))
}

fn cell([value, half_width]: [Option<f64>; 2]) -> String {
    value.zip(half_width).map_or(String::new(), |(value, half_width)| interval(value, half_width))
}

fn row<T, const N: usize>(name: &str, both: [&T; 2], columns: impl Fn(&T) -> [Option<f64>; N]) -> Vec<String> {
    let [values, half_widths] = both.map(columns);
    std::iter::once(name.into()).chain(values.into_iter().zip(half_widths).map(|own| cell(own.into()))).collect()
}

fn paired<'a, T>(values: &'a Map<T>, half_widths: &'a Map<T>) -> impl Iterator<Item = (&'a str, [&'a T; 2])> {
    values.iter().zip(half_widths.iter()).map(|((name, value), (_, half_width))| (name, [value, half_width]))
}

pub fn simulation(report: &Report, run: &SimulationReport, out: &mut dyn Write) -> fmt::Result {
    let SimulationReport { seed, warm_up_events, events, time, confidence, half_widths, .. } = run;
    let numbers = format!(
        "estimates with {}% confidence intervals, from {events} events in time {} after {warm_up_events} of warm-up; seed {seed}",
        number(100.0 * confidence),
        rounded(*time, 4)
    );
    wrapped(out, "Numbers: ", numbers.split(' '))?;
    findings(report, out)?;
    let all = paired(&report.components, &half_widths.components).collect();
    let shown = largest(out, all, |own: &Shown| own.1[0].mean.unwrap_or(0.0), ["fullest", "components"])?;
    if report.system.is_some() { stations(report, half_widths, &shown, out) } else { components(&shown, out) }?;
    if shown.len() == report.components.len() || shown.iter().all(|own| own.1[0].mean.is_none()) {
        marginals(&shown, out)?;
    }
    // Without arrays the populations would only repeat the marginals.
    if report.components.iter().any(|(_, own)| own.copies.is_some_and(|copies| copies > 1)) {
        let all = paired(&report.populations, &half_widths.populations).collect();
        let shown = largest(out, all, |own: &(_, [&f64; 2])| *own.1[0], ["fullest", "states"])?;
        titled(
            out,
            &["state", "mean population"],
            shown.into_iter().map(|own| row(own.0, own.1, |&mean| [Some(mean)])),
        )?;
    }
    let all = paired(&report.throughputs, &half_widths.throughputs).collect();
    let shown = largest(out, all, |own: &(_, [&f64; 2])| *own.1[0], ["busiest", "actions"])?;
    titled(out, &["action", "throughput"], shown.into_iter().map(|own| row(own.0, own.1, |&flow| [Some(flow)])))?;
    let measure = |(name, both): (&str, [&Option<f64>; 2])| match both[0] {
        Some(_) => row(name, both, |&value| [value]),
        None => vec![name.into(), "no value".into()],
    };
    titled(out, &["measure", "value"], paired(&report.measures, &half_widths.measures).map(measure))
}

fn components(shown: &[Shown], out: &mut dyn Write) -> fmt::Result {
    let component = |&(name, both): &Shown| {
        let mut cells = row(name, both, |own| [own.mean, own.variance, own.utilisation]);
        let others = both[0].means.iter().zip(&both[1].means).skip(1);
        cells[1].extend(others.map(|(&mean, &half_width)| format!(", {}", interval(mean, half_width))));
        cells
    };
    let counting = shown.iter().filter(|own| own.1[0].mean.is_some());
    titled(out, &["component", "mean", "variance", "utilisation"], counting.map(component))
}

fn stations(report: &Report, half_widths: &HalfWidths, shown: &[Shown], out: &mut dyn Write) -> fmt::Result {
    let mut rows = Vec::new();
    for &(name, both) in shown {
        let [Some(station), Some(widths)] = both.map(|own| own.station.as_deref()) else { continue };
        let mut cells = row(name, both, |own| [own.mean, own.utilisation]);
        let flows = row(name, [station, widths], |own| [Some(own.throughput), own.response_time, own.residence_time]);
        cells.extend(flows.into_iter().skip(1));
        rows.push(cells);
        let columns = |own: &ClassReport| {
            [Some(own.mean), Some(own.utilisation), Some(own.throughput), own.response_time, own.residence_time]
        };
        let classes = paired(&station.classes, &widths.classes);
        let present = classes.filter(|own| own.1[0].throughput > 0.0 && (2..=8).contains(&station.classes.len()));
        rows.extend(present.map(|(name, both)| row(&format!("  {name}"), both, columns)));
    }
    titled(out, &["station", "mean", "utilisation", "throughput", "response", "residence"], rows)?;
    let Some((system, widths)) = report.system.as_ref().zip(half_widths.system.as_ref()) else { return Ok(()) };
    let chains = paired(&system.classes, &widths.classes).take(MAX_ROWS);
    let rows =
        chains.map(|(name, both)| row(name, both, |own| [Some(own.mean), Some(own.throughput), own.response_time]));
    titled(out, &["class", "jobs", "throughput", "response or cycle time"], rows)?;
    remainder(out, system.classes.len())?;
    system.bottleneck.iter().try_for_each(|name| writeln!(out, "\nBottleneck: {name}"))
}

fn marginals(shown: &[Shown], out: &mut dyn Write) -> fmt::Result {
    let listed = || shown.iter().filter(|own| !own.1[0].marginal.is_empty());
    if listed().next().is_some() {
        writeln!(out, "\nMarginals")?;
    }
    for ((_, [values, half_widths]), lead) in listed().zip(leads(listed().map(|own| own.0))) {
        let entries = paired(&values.marginal, &half_widths.marginal).zip(1..).map(|((state, both), count)| {
            format!("{state}: {}{}", interval(*both[0], *both[1]), if count < values.marginal.len() { "," } else { "" })
        });
        wrapped(out, &lead, entries.collect::<Vec<_>>().iter().map(String::as_str))?;
    }
    Ok(())
}
