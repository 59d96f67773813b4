//! The part of a report that speaks of stations and classes.

use prodform_analysis::queueing::{NetworkAnswer, NetworkFormulas, StationMeasures, StopMeasures};
use prodform_analysis::{self as analysis, Method, Queue};
use prodform_model::Instance;
use prodform_model::network::{Discipline, Network};
use serde::Serialize;

use super::{Accuracy, ComponentFormulas, ComponentReport, Formulas, Map, Piece, Report};

/// What a station does, beside the measures that every component has. In JSON its keys stand beside those.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct StationReport {
    /// Services completed per unit time.
    pub throughput: f64,
    /// The mean time of one visit.
    pub response_time: Option<f64>,
    /// The mean time spent here over all visits, per arrival or cycle.
    pub residence_time: Option<f64>,
    /// The mean time from arriving here to leaving the network, over the open routed classes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_to_exit: Option<f64>,
    /// The same for each class.
    pub classes: Map<ClassReport>,
}

/// One class at one station. The fields are as in [`StationReport`].
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ClassReport {
    /// The mean number of jobs, waiting or in service.
    pub mean: f64,
    /// The class's share of the station's utilisation.
    pub utilisation: f64,
    /// Services completed per unit time.
    pub throughput: f64,
    /// Per arrival or cycle.
    pub visits: Option<f64>,
    /// The mean time of one visit.
    pub response_time: Option<f64>,
    /// The mean time of all visits.
    pub residence_time: Option<f64>,
    /// The mean time from arriving here to leaving the network.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_to_exit: Option<f64>,
}

/// A network of stations as a whole.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct SystemReport {
    /// The mean number of jobs.
    pub mean: f64,
    /// The station, other than a delay, with the highest utilisation.
    pub bottleneck: Option<String>,
    /// By the class that jobs start in, whatever they switch to. Classes whose jobs mingle share an entry, as `A + B`.
    pub classes: Map<ChainReport>,
}

/// The jobs that start in one class.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ChainReport {
    /// Whether their number is fixed.
    pub closed: bool,
    /// Their mean number.
    pub mean: f64,
    /// Arrivals or cycles per unit time.
    pub throughput: f64,
    /// The least and the most that it can be, if the answer is approximate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub throughput_bounds: Option<[f64; 2]>,
    /// The mean time in the network, or of a cycle, delays included.
    pub response_time: Option<f64>,
}

/// The answer for one value of the parameter that the model varies.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StudyStep {
    /// The parameter's name.
    pub parameter: String,
    /// Its value.
    pub value: f64,
    /// The answer.
    pub report: Report,
}

fn ratio(amount: f64, rate: f64) -> Option<f64> {
    (rate > 0.0).then(|| amount / rate)
}

pub fn method_name(method: Method) -> &'static str {
    match method {
        Method::Mva => "exact mean value analysis",
        Method::Convolution => "convolution",
        Method::Schweitzer => "Schweitzer's approximation",
    }
}

pub fn from_queue(queue: &Queue, listed: usize) -> ComponentReport {
    let by_level = |values: &[f64]| Map::new(values.iter().take(listed).enumerate().map(|(n, &p)| (n.to_string(), p)));
    ComponentReport {
        mean: Some(queue.mean),
        variance: queue.variance,
        utilisation: queue.tail.first().copied(),
        marginal: by_level(&queue.marginal),
        tail: by_level(&queue.tail),
        ..ComponentReport::default()
    }
}

pub fn from_network(instance: &Instance, network: &Network, answer: &NetworkAnswer, listed: usize) -> Report {
    let mut report = Report::new(instance.model, analysis::Verdict::ProductForm, &answer.findings);
    report.answered = true;
    report.method = format!("the BCMP theorem; numbers from {}", answer.method.map_or("the factors", method_name));
    report.log_normalising_constant = answer.log_constant;
    let approximate = answer.method == Some(Method::Schweitzer);
    report.accuracy = Some(Accuracy { approximate, measures: answer.error, rates: 0.0, iterations: 0, residual: None });
    let component = |own: &StationMeasures| ComponentReport {
        utilisation: Some(own.utilisation),
        station: Some(Box::new(station(network, answer, &own.stops))),
        ..from_queue(&own.queue, listed)
    };
    report.components = Map::new(network.station_names.texts().zip(answer.stations.iter().map(component)));
    let mut means = vec![0.0; answer.chains.len()];
    answer.stations.iter().flat_map(|own| &own.stops).for_each(|stop| means[stop.chain] += stop.mean);
    let mut names = std::collections::BTreeMap::new();
    let chains = answer.chains.iter().zip(means).map(|(own, mean)| {
        let starts = std::iter::once(&own.class).chain(&own.joiners);
        let name = starts.map(|&class| network.class_names.text(class)).collect::<Vec<_>>().join(" + ");
        // Jobs of one class may circulate in separate parts of the network.
        let seen = *names.entry(name.clone()).and_modify(|seen| *seen += 1).or_insert(1);
        let (throughput, response_time) = (own.throughput, ratio(mean, own.throughput));
        let name = if seen == 1 { name } else { format!("{name} ({seen})") };
        (name, ChainReport { closed: own.is_closed, mean, throughput, throughput_bounds: own.bounds, response_time })
    });
    report.system = Some(system(network, &report.components, Map::new(chains)));
    report
}

pub fn system(network: &Network, stations: &Map<ComponentReport>, classes: Map<ChainReport>) -> SystemReport {
    let queues = stations.iter().zip(&network.stations).filter(|(_, own)| own.discipline != Discipline::Delay);
    let loads = queues.filter_map(|((name, own), _)| Some((name, own.utilisation.filter(|&load| load > 0.0)?)));
    let bottleneck = loads.reduce(|best, next| if next.1 > best.1 { next } else { best }).map(|(name, _)| name.into());
    SystemReport { mean: stations.iter().filter_map(|(_, own)| own.mean).sum(), bottleneck, classes }
}

fn station(network: &Network, answer: &NetworkAnswer, stops: &[StopMeasures]) -> StationReport {
    let mut classes = vec![ClassReport::default(); network.class_names.count()];
    for &StopMeasures { class, chain, visits, mean, throughput, utilisation, time_to_exit } in stops {
        let (response_time, residence_time) = (ratio(mean, throughput), ratio(mean, answer.chains[chain].throughput));
        classes[class] = ClassReport {
            mean,
            utilisation,
            throughput,
            visits: Some(visits),
            response_time,
            residence_time,
            time_to_exit,
        };
    }
    let (mean, throughput) = stops.iter().fold((0.0, 0.0), |sum, stop| (sum.0 + stop.mean, sum.1 + stop.throughput));
    let leaving = stops.iter().filter_map(|stop| Some((stop.time_to_exit? * stop.throughput, stop.throughput)));
    let (weighted, flow) = leaving.fold((0.0, 0.0), |sum, own| (sum.0 + own.0, sum.1 + own.1));
    StationReport {
        throughput,
        response_time: ratio(mean, throughput),
        residence_time: ratio(mean, answer.chains.iter().map(|chain| chain.throughput).sum()),
        time_to_exit: ratio(weighted, flow),
        classes: Map::new(network.class_names.texts().zip(classes)),
    }
}

pub fn from_network_formulas(
    instance: &Instance,
    network: &Network,
    names: &[String],
    found: NetworkFormulas,
) -> Report {
    let verdict =
        if found.conditions.is_empty() { analysis::Verdict::ProductForm } else { analysis::Verdict::Conditional };
    let mut report = Report::new(instance.model, verdict, []);
    (report.answered, report.method) = (true, "the BCMP theorem, in symbols".into());
    let factors = Map::new(found.stations.into_iter().map(|own| {
        let pieces = vec![Piece { states: own.states, formula: own.factor }];
        (
            &names[own.station],
            ComponentFormulas {
                component: network.station_names.text(own.station).into(),
                shape: "bcmp".into(),
                pieces,
                mean: own.mean,
                utilisation: own.utilisation,
            },
        )
    }));
    report.formulas = Some(Formulas {
        definitions: Map::new(found.definitions),
        conditions: found.conditions,
        stability: found.stability,
        product_form: Some(super::formulas::product_form(&factors, found.normalised)),
        factors,
        ..Formulas::default()
    });
    report
}
