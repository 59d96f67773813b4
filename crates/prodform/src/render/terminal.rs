//! The report for a terminal: short, and for a large model a summary.

use std::fmt::{self, Write};

use prodform_analysis::rounded;

use super::derivation::{explanation, formulas};
use super::layout::{MAX_ROWS, SUMMARY_ROWS, largest, leads, number, optional, table, titled, wrapped};
use super::simulation::simulation;
use super::stations::{stations, study};
use crate::report::{Accuracy, ComponentReport, Report, Verdict, Verification};

/// Whether numbers need a label: they come from an approximation, or their error could show in the digits printed.
pub fn is_approximate(accuracy: &Accuracy) -> bool {
    accuracy.approximate || accuracy.measures > 1e-8
}

pub fn verdict_words(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::ProductForm => "product form",
        Verdict::Conditional => "product form, if the conditions hold",
        Verdict::NoProductForm => "no product form",
        Verdict::Undecided => "undecided",
        Verdict::NoEquilibrium => "no equilibrium",
    }
}

pub fn text(report: &Report, out: &mut dyn Write) -> fmt::Result {
    writeln!(out, "Verdict: {}", verdict_words(report.verdict))?;
    let size = report.joint_states.map_or(String::new(), |count| format!(" ({count} states)"));
    wrapped(out, "Method:  ", format!("{}{size}", report.method).split(' '))?;
    if let Some(run) = &report.simulation {
        return simulation(report, run, out);
    }
    if let Some(accuracy) = report.accuracy.as_ref().filter(|own| is_approximate(own)) {
        writeln!(out, "Numbers: approximate, with a relative error of about {:.0e}", accuracy.measures)?;
    }
    if let Some(sizes) = &report.lumping {
        let size = |count: Option<f64>| {
            count
                .filter(|own| own.is_finite())
                .map_or("too many to count".into(), |own| rounded(own, if own < 1e15 { 15 } else { 3 }))
        };
        let [expanded, counted, minimised] = [sizes.expanded, sizes.counted, sizes.minimised].map(size);
        wrapped(
            out,
            "States:  ",
            format!("{expanded}; with arrays counted, {counted}; with equivalent states merged, {minimised}")
                .split(' '),
        )?;
    }
    if !report.missing.is_empty() {
        let names = abridged(report.missing.iter().map(String::as_str));
        wrapped(out, "Missing: ", format!("values for {names}; the answer is in symbols").split(' '))?;
    }
    explanation(&report.explanation, out)?;
    findings(report, out)?;
    repairs(report, out)?;
    blocks(report, out)?;
    if !report.free.is_empty() {
        writeln!(out, "\nValues found")?;
        report.free.iter().try_for_each(|(name, value)| writeln!(out, "  {name} = {}", rounded(*value, 13)))?;
    }
    if let Some(own) = &report.formulas {
        return formulas(own, out);
    }
    if let Some(check) = &report.verification {
        return verification(check, out);
    }
    let mut shown: Vec<_> = report.components.iter().collect();
    if shown.len() > MAX_ROWS {
        shown.sort_by(|a, b| b.1.mean.unwrap_or(0.0).total_cmp(&a.1.mean.unwrap_or(0.0)));
        shown.truncate(SUMMARY_ROWS);
    }
    if let Some(system) = &report.system {
        stations(system, &shown, report.components.len(), out)?;
        marginals(report, &shown, out)?;
        return study(report, out);
    }
    factors(report, &shown, out)?;
    components(report, &shown, out)?;
    marginals(report, &shown, out)?;
    populations(report, out)?;
    actions(report, out)?;
    if !report.measures.is_empty() {
        writeln!(out, "\nMeasures")?;
        let row = |(name, value): (&str, &Option<f64>)| vec![name.into(), value.map_or("no value".into(), number)];
        table(out, &report.measures.iter().map(row).collect::<Vec<_>>())?;
    }
    study(report, out)
}

pub fn findings(report: &Report, out: &mut dyn Write) -> fmt::Result {
    if !report.findings.is_empty() {
        writeln!(out, "\nFindings")?;
    }
    // The last one is the conclusion, so it is kept.
    let hidden = SUMMARY_ROWS - 1..report.findings.len().saturating_sub(1);
    for (position, finding) in report.findings.iter().enumerate() {
        if hidden.len() <= 1 || !hidden.contains(&position) {
            wrapped(out, "  - ", format!("{} [{}]", finding.message, finding.kind).split(' '))?;
        } else if position == hidden.start {
            writeln!(out, "  - ... and {} more; see --json", hidden.len())?;
        }
    }
    Ok(())
}

fn abridged<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    let more = names.len().checked_sub(MAX_ROWS + 1).map_or(String::new(), |more| format!(" and {} more", more + 1));
    names.take(MAX_ROWS).collect::<Vec<_>>().join(", ") + &more
}

fn repairs(report: &Report, out: &mut dyn Write) -> fmt::Result {
    if !report.repairs.is_empty() {
        writeln!(out, "\nRepairs (each gives a product form)")?;
    }
    for repair in &report.repairs {
        let action = if repair.replaces.is_empty() { "Add" } else { "Redefine" };
        wrapped(out, "  - ", format!("{action} as follows: {}.", repair.effect).split(' '))?;
        repair.lines.iter().try_for_each(|line| writeln!(out, "      {line}"))?;
    }
    Ok(())
}

fn blocks(report: &Report, out: &mut dyn Write) -> fmt::Result {
    if !report.blocks.is_empty() {
        writeln!(out, "\nBuilding blocks, by their groups of places")?;
    }
    for block in report.blocks.iter().take(SUMMARY_ROWS) {
        wrapped(out, "  - ", abridged(block.groups.iter().map(String::as_str)).split(' '))?;
    }
    let more = report.blocks.len().saturating_sub(SUMMARY_ROWS);
    if more > 0 { writeln!(out, "  - ... and {more} more; see --json") } else { Ok(()) }
}

fn verification(check: &Verification, out: &mut dyn Write) -> fmt::Result {
    let Some(residual) = check.residual else {
        return writeln!(out, "\nNot verified: no theorem gave a product form to check.");
    };
    let scope = if check.exhaustive { "all" } else { "a sample of" };
    writeln!(out, "\n{}", if check.passed { "Verified" } else { "Not verified" })?;
    writeln!(out, "  largest balance residual {residual:.1e} (at most {:.0e} passes)", check.threshold)?;
    writeln!(out, "  over {scope} {} joint states", check.states_checked)?;
    check.worst_state.iter().filter(|_| !check.passed).try_for_each(|state| writeln!(out, "  worst in {state}"))
}

fn listing(out: &mut dyn Write, lead: &str, values: &crate::Map<f64>) -> fmt::Result {
    let entries: Vec<_> = values.iter().map(|(state, value)| format!("{state}: {} ", rounded(*value, 4))).collect();
    let last = entries.len().saturating_sub(1);
    wrapped(out, lead, entries.iter().enumerate().map(|(at, entry)| if at == last { entry.trim_end() } else { entry }))
}

fn factors(report: &Report, shown: &[(&str, &ComponentReport)], out: &mut dyn Write) -> fmt::Result {
    if shown.iter().all(|(_, own)| own.shape.is_none()) {
        return Ok(());
    }
    match report.log_normalising_constant {
        _ if report.verdict == Verdict::Undecided && report.accuracy.as_ref().is_some_and(|own| own.approximate) => {
            writeln!(out, "\nFactors (their product only approximates the joint probability)")?
        }
        Some(0.0) => writeln!(out, "\nFactors (their product is the joint probability)")?,
        Some(constant) => writeln!(out, "\nFactors (divide their product by G, where log G = {})", number(constant))?,
        None => writeln!(out, "\nFactors (not normalised)")?,
    }
    for ((_, own), lead) in shown.iter().zip(leads(shown.iter().map(|own| own.0))) {
        match (&own.factor, &own.shape) {
            (Some(formula), _) => wrapped(out, &lead, formula.split_inclusive(';').map(str::trim))?,
            (None, Some(_)) if !own.weights.is_empty() => listing(out, &lead, &own.weights)?,
            (None, Some(shape)) => writeln!(out, "{lead}its marginal ({shape})")?,
            (None, None) => {}
        }
    }
    Ok(())
}

fn components(report: &Report, shown: &[(&str, &ComponentReport)], out: &mut dyn Write) -> fmt::Result {
    let (count, is_summary) = (report.components.len(), shown.len() < report.components.len());
    if shown.iter().any(|(_, own)| own.mean.is_some()) {
        let total: f64 = report.components.iter().filter_map(|(_, own)| own.mean).sum();
        if is_summary {
            let (shown, total) = (shown.len(), number(total));
            write!(out, "\nThe {shown} fullest of {count} components (all means add up to {total}; --json lists all)")?;
        }
        let row = |(name, own): &(&str, &ComponentReport)| {
            let mean = if own.means.is_empty() {
                optional(own.mean)
            } else {
                own.means.iter().map(|&m| number(m)).collect::<Vec<_>>().join(", ")
            };
            vec![name.to_string(), mean, optional(own.variance), optional(own.utilisation)]
        };
        titled(out, &["component", "mean", "variance", "utilisation"], shown.iter().map(row))?;
    }
    Ok(())
}

fn marginals(report: &Report, shown: &[(&str, &ComponentReport)], out: &mut dyn Write) -> fmt::Result {
    let (count, is_summary) = (report.components.len(), shown.len() < report.components.len());
    if shown.iter().any(|(_, own)| !own.marginal.is_empty() && (!is_summary || own.mean.is_none())) {
        writeln!(
            out,
            "\nMarginals{}",
            if is_summary { format!(" of {} of the {count} components", shown.len()) } else { String::new() }
        )?;
        shown
            .iter()
            .zip(leads(shown.iter().map(|own| own.0)))
            .try_for_each(|((_, own), lead)| listing(out, &lead, &own.marginal))?;
    }
    Ok(())
}

/// Without arrays they would only repeat the marginals.
fn populations(report: &Report, out: &mut dyn Write) -> fmt::Result {
    if report.components.iter().all(|(_, own)| own.copies.is_none_or(|copies| copies < 2)) {
        return Ok(());
    }
    let shown = largest(out, report.populations.iter().collect(), |own| *own.1, ["fullest", "states"])?;
    titled(out, &["state", "mean population"], shown.into_iter().map(|(name, mean)| vec![name.into(), number(*mean)]))
}

fn actions(report: &Report, out: &mut dyn Write) -> fmt::Result {
    let source = if report.throughputs.is_empty() { &report.rates } else { &report.throughputs };
    let mut shown: Vec<_> = source.iter().collect();
    if shown.len() > MAX_ROWS {
        shown.select_nth_unstable_by(SUMMARY_ROWS, |a, b| b.1.total_cmp(a.1));
        shown.truncate(SUMMARY_ROWS);
        shown.sort_by(|a, b| b.1.total_cmp(a.1).then(a.0.cmp(b.0)));
        write!(out, "\nThe {SUMMARY_ROWS} busiest of {} actions", source.len())?;
    }
    let find =
        |map: &crate::Map<f64>, name: &str| optional(map.iter().find(|entry| entry.0 == name).map(|entry| *entry.1));
    let rows =
        shown.iter().map(|&(name, _)| vec![name.into(), find(&report.throughputs, name), find(&report.rates, name)]);
    titled(out, &["action", "throughput", "reversed rate"], rows)
}
