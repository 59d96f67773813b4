//! As much of a report as a page can show. Names are in lists, whose order JavaScript keeps.

use prodform::{Accuracy, ComponentReport, Finding, Map, Repair, Report, SystemReport, Verdict};
use serde::Serialize;

const MAX_ROWS: usize = 200;
const STUDY_COLUMNS: usize = 6;

/// Some rows of a table, and how many it has.
#[derive(Serialize)]
pub struct Rows<T> {
    rows: Vec<T>,
    count: usize,
}

impl<T> Rows<T> {
    pub fn first(mut all: impl Iterator<Item = T>) -> Self {
        let rows: Vec<T> = all.by_ref().take(MAX_ROWS).collect();
        Self { count: rows.len() + all.count(), rows }
    }

    /// All in their own order, if they fit.
    fn largest(all: impl Iterator<Item = T>, size: impl Fn(&T) -> f64) -> Self {
        let mut rows: Vec<T> = all.collect();
        if rows.len() > MAX_ROWS {
            rows.sort_by(|a, b| size(b).total_cmp(&size(a)));
        }
        Self::first(rows.into_iter())
    }
}

#[derive(Serialize)]
struct Component<'a> {
    name: &'a str,
    /// JSON has `null` both for a moment that is infinite and for one that does not apply.
    has_index: bool,
    #[serde(flatten)]
    report: &'a ComponentReport,
}

#[derive(Serialize)]
struct StudyRow<'a> {
    parameter: &'a str,
    value: f64,
    verdict: Verdict,
    accuracy: &'a Option<Accuracy>,
    scalars: Vec<(String, f64)>,
}

#[derive(Serialize)]
pub struct Summary<'a> {
    verdict: Verdict,
    method: &'a str,
    accuracy: &'a Option<Accuracy>,
    joint_states: Option<usize>,
    findings: &'a [Finding],
    repairs: &'a [Repair],
    system: &'a Option<SystemReport>,
    log_normalising_constant: Option<f64>,
    missing: Rows<&'a String>,
    drawable: Rows<&'a String>,
    /// With the values that they have once others are set.
    parameters: Rows<(&'a str, &'a Option<f64>)>,
    measures: Rows<(&'a str, &'a Option<f64>)>,
    components: Rows<Component<'a>>,
    populations: Rows<(&'a str, &'a f64)>,
    /// Each with its throughput and its reversed rate.
    actions: Rows<(&'a str, Option<&'a f64>, Option<&'a f64>)>,
    study: Rows<StudyRow<'a>>,
}

impl<'a> Summary<'a> {
    pub fn new(report: &'a Report, parameters: &'a Map<Option<f64>>, drawable: &'a [String]) -> Self {
        let components =
            report.components.iter().map(|(name, own)| Component { name, has_index: own.mean.is_some(), report: own });
        let actions = if report.throughputs.is_empty() { &report.rates } else { &report.throughputs };
        let actions = actions.iter().map(|(name, _)| (name, report.throughputs.get(name), report.rates.get(name)));
        let study = report.study.iter().map(|step| StudyRow {
            parameter: &step.parameter,
            value: step.value,
            verdict: step.report.verdict,
            accuracy: &step.report.accuracy,
            scalars: headline(&step.report),
        });
        Self {
            verdict: report.verdict,
            method: &report.method,
            accuracy: &report.accuracy,
            joint_states: report.joint_states,
            findings: &report.findings,
            repairs: &report.repairs,
            system: &report.system,
            log_normalising_constant: report.log_normalising_constant,
            drawable: Rows::first(drawable.iter()),
            missing: Rows::first(report.missing.iter()),
            parameters: Rows::first(parameters.iter()),
            measures: Rows::first(report.measures.iter()),
            components: Rows::largest(components, |own| own.report.mean.unwrap_or(0.0)),
            populations: Rows::largest(report.populations.iter(), |own| *own.1),
            actions: Rows::largest(actions, |own| own.1.copied().unwrap_or(0.0)),
            study: Rows::first(study),
        }
    }
}

/// The named measures, those of the whole system, and the means.
fn headline(report: &Report) -> Vec<(String, f64)> {
    let is_main = |name: &str| !name.contains('.') || name.starts_with("system.") || name.ends_with(".mean");
    let scalars = report.scalars();
    scalars.iter().filter(|own| is_main(own.0)).take(STUDY_COLUMNS).map(|(name, &value)| (name.into(), value)).collect()
}
