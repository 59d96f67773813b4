//! Fills a report from a simulation: once with the estimates, and once with the half-widths of their intervals.

use prodform_analysis::{Kind, Verdict};
use prodform_model::Model;
use prodform_simulate::{BATCHES, Chain, Class, Component, Estimate, Estimates, Note, Outcome, Plan, Station};
use serde::Serialize;

use super::{Accuracy, ChainReport, ClassReport, ComponentReport, Finding, Map, Report, StationReport, SystemReport};

/// How a report's numbers were simulated, and how far they can be trusted.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SimulationReport {
    /// The seed.
    pub seed: u64,
    /// The number of events before measuring began.
    pub warm_up_events: u64,
    /// The number of events measured.
    pub events: u64,
    /// The model's time that they took.
    pub time: f64,
    /// The number of batches whose spread gives the intervals.
    pub batches: usize,
    /// The probability that any one interval covers its true value.
    pub confidence: f64,
    /// Each interval is an estimate, plus or minus the number in the same place here.
    pub half_widths: HalfWidths,
}

/// The half-widths of confidence intervals, laid out as the estimates are in [`Report`].
///
/// One is NaN (in JSON, `null`) if its quantity was seen too rarely, and zero if the model fixes the quantity.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct HalfWidths {
    /// For [`Report::throughputs`].
    pub throughputs: Map<f64>,
    /// For [`Report::components`].
    pub components: Map<ComponentReport>,
    /// For [`Report::populations`].
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub populations: Map<f64>,
    /// For [`Report::system`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub system: Option<SystemReport>,
    /// For [`Report::measures`].
    pub measures: Map<Option<f64>>,
}

/// The value of an estimate, or its half-width.
type Pick = fn(Estimate) -> f64;

fn named<T, U>(entries: &[(String, T)], convert: impl Fn(&T) -> U) -> Map<U> {
    Map::new(entries.iter().map(|(name, own)| (name, convert(own))))
}

fn station(own: &Station, pick: Pick) -> StationReport {
    let class = |own: &Class| ClassReport {
        mean: pick(own.mean),
        utilisation: pick(own.utilisation),
        throughput: pick(own.throughput),
        visits: own.visits.map(pick),
        response_time: own.response_time.map(pick),
        residence_time: own.residence_time.map(pick),
        ..ClassReport::default()
    };
    StationReport {
        throughput: pick(own.throughput),
        response_time: own.response_time.map(pick),
        residence_time: own.residence_time.map(pick),
        classes: named(&own.classes, class),
        ..StationReport::default()
    }
}

fn numbers(found: &Estimates, pick: Pick) -> HalfWidths {
    let listed = |entries: &[(String, Estimate)]| named(entries, |&own| pick(own));
    let component = |own: &Component| ComponentReport {
        mean: own.mean.map(pick),
        variance: own.variance.map(pick),
        utilisation: own.utilisation.map(pick),
        means: own.means.iter().copied().map(pick).collect(),
        marginal: listed(&own.marginal),
        tail: listed(&own.tail),
        copies: own.copies,
        station: own.station.as_ref().map(|own| Box::new(station(own, pick))),
        ..ComponentReport::default()
    };
    let chain = |own: &Chain| ChainReport {
        closed: own.is_closed,
        mean: pick(own.mean),
        throughput: pick(own.throughput),
        throughput_bounds: None,
        response_time: own.response_time.map(pick),
    };
    let system = found.system.as_ref();
    HalfWidths {
        throughputs: listed(&found.throughputs),
        components: named(&found.components, component),
        populations: listed(&found.populations),
        system: system.map(|own| SystemReport {
            mean: pick(own.mean),
            bottleneck: None,
            classes: named(&own.chains, chain),
        }),
        measures: named(&found.measures, |own| own.ok().map(pick)),
    }
}

/// The largest half-width of a mean or a throughput, relative to it.
fn relative_error(found: &Estimates) -> f64 {
    let others = found.throughputs.iter().chain(&found.populations).map(|own| own.1);
    let all = found.components.iter().filter_map(|own| own.1.mean).chain(others);
    all.map(|own| own.half_width / own.value.abs()).fold(f64::NAN, f64::max)
}

pub fn from_simulation(model: &Model, plan: &Plan, outcome: Outcome) -> Report {
    let Outcome { notes, estimates, is_settled, warm_up_events, events, time } = outcome;
    let mut report = Report { method: "simulation".into(), ..Report::new(model, Verdict::Undecided, []) };
    let finding = |Note { kind, component, message }| Finding {
        kind: kind.into(),
        component,
        action: None,
        state: None,
        message,
    };
    report.findings = notes.into_iter().map(finding).collect();
    let Some(found) = estimates else { return report };
    for (name, why) in found.measures.iter().filter_map(|(name, own)| Some((name, own.err()?))) {
        report.findings.push(finding(Kind::MeasureUnavailable.because(format!("`{name}` has no value: {why}")).into()));
    }
    let HalfWidths { throughputs, components, populations, system, measures } = numbers(&found, |own| own.value);
    let system = system.zip(model.network.as_ref());
    Report {
        answered: is_settled,
        system: system
            .map(|(own, network)| SystemReport { mean: own.mean, ..super::system(network, &components, own.classes) }),
        throughputs,
        components,
        populations,
        measures,
        accuracy: Some(Accuracy {
            approximate: true,
            measures: relative_error(&found),
            rates: 0.0,
            iterations: 0,
            residual: None,
        }),
        simulation: Some(SimulationReport {
            seed: plan.seed,
            warm_up_events,
            events,
            time,
            batches: BATCHES,
            confidence: plan.confidence,
            half_widths: numbers(&found, |own| own.half_width),
        }),
        ..report
    }
}
