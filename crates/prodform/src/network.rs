//! The questions, for a model of stations. What BCMP does not cover is written as processes and asked again.

use std::ops::RangeInclusive;

use prodform_analysis::queueing::{self, Outcome, Refusal, Survey};
use prodform_chain::{Claim, check_balance};
use prodform_formats::{Identifiers, Lowered, LoweredStation, as_processes};
use prodform_model::network::{Discipline, Network};
use prodform_model::{Assignment, ComponentId, Instance, ModelError, ProcessId, State, evaluate};
use prodform_numeric::Wide;

use crate::report::{self, ClassReport, ComponentFormulas, ComponentReport, Map, Report, StationReport};
use crate::settings::Settings;

/// Closed networks up to this size are verified in every state.
const MAX_EXHAUSTIVE_STATES: usize = 20_000;

pub struct Stations<'a> {
    pub instance: &'a Instance<'a>,
    pub network: &'a Network,
    pub settings: &'a Settings,
}

/// A question for a model of processes.
pub type Question<'a, T> = &'a dyn Fn(&Instance) -> Result<T, ModelError>;

impl Stations<'_> {
    /// What the stations are called in formulas and as processes.
    fn process_names(&self) -> Vec<String> {
        let mut identifiers = Identifiers::default();
        self.network.station_names.texts().map(|name| identifiers.fresh(name)).collect()
    }

    fn lowered(&self) -> Result<Lowered, ModelError> {
        Ok(as_processes(self.instance.model, self.network, &queueing::reached_stops(self.instance, self.network)?))
    }

    /// The processes, if they are the very same chain and do not merely have the same product form.
    pub fn exact_processes(&self) -> Result<Lowered, ModelError> {
        let (lowered, network) = (self.lowered()?, self.network);
        if network.has_signals() && lowered.stations.iter().any(|own| own.classes.len() > 1) {
            let message = "processes that count jobs cannot hold negative customers or triggers among several classes";
            return Err(prodform_model::ErrorKind::Unsupported.error(message));
        }
        for LoweredStation { station, classes, .. } in &lowered.stations {
            let is_ordered = matches!(network.stations[*station].discipline, Discipline::Fcfs | Discipline::Lcfs);
            let has_phases = |&class: &usize| network.stop(*station, class).0.is_some_and(|own| !own.exponential);
            let what = match classes.iter().any(has_phases) {
                true => "the distribution of service times",
                false if is_ordered && classes.len() > 1 => "the order of the classes in the queue",
                false => continue,
            };
            let message =
                format!("processes that count jobs cannot hold {what} at `{}`", network.station_names.text(*station));
            return Err(prodform_model::ErrorKind::Unsupported.at(network.stations[*station].span, message));
        }
        Ok(lowered)
    }

    pub fn ask_processes<T>(&self, lowered: &Lowered, question: Question<T>) -> Result<T, ModelError> {
        let ask = || {
            let (model, own) = (prodform_formats::read(&lowered.text, &[])?, self.instance.model);
            let assigned = own.parameter_names().filter(|&name| self.instance.is_assigned(name));
            let values = assigned.filter_map(|name| {
                Some(Assignment { name: own.names.text(name).into(), value: self.instance.value(name)?.clone() })
            });
            let values: Vec<_> = values.filter(|value| model.parameter(&value.name).is_ok()).collect();
            question(&Instance::new(&model, &values)?)
        };
        // A place in the generated text would mean nothing to the user.
        ask().map_err(|error| ModelError { span: None, ..error })
    }

    fn conclude(&self, outcome: Outcome<Report>, otherwise: Question<Report>) -> Result<Report, ModelError> {
        match outcome {
            Ok(report) => Ok(report),
            Err(Refusal::Input(error)) => Err(error),
            Err(Refusal::Verdict(verdict, findings)) => {
                let method = "the conditions of the BCMP theorem".into();
                Ok(Report { method, ..Report::new(self.instance.model, verdict, &findings) })
            }
            Err(Refusal::Processes) => {
                let lowered = self.lowered()?;
                Ok(self.by_station(&lowered, self.ask_processes(&lowered, otherwise)?))
            }
        }
    }

    fn answer(&self, survey: &Survey) -> Outcome<Report> {
        let answer = queueing::solve(survey, self.settings.options(), self.settings.approximate)?;
        Ok(report::from_network(self.instance, self.network, &answer, self.settings.states))
    }

    pub fn solve(&self, otherwise: Question<Report>) -> Result<Report, ModelError> {
        self.conclude(queueing::survey(self.instance, self.network).and_then(|survey| self.answer(&survey)), otherwise)
    }

    pub fn derive(&self, otherwise: Question<Report>) -> Result<Report, ModelError> {
        let (model, mut taken, names) = (self.instance.model, Identifiers::default(), self.process_names());
        model.parameter_names().for_each(|name| _ = taken.fresh(model.names.text(name)));
        let found = queueing::derive(self.instance, self.network, &mut |name| taken.fresh(name));
        let mut report = self.conclude(
            found.map(|found| report::from_network_formulas(self.instance, self.network, &names, found)),
            otherwise,
        )?;
        report.missing = self.instance.missing().into_iter().map(|name| model.names.text(name).into()).collect();
        if self.settings.explain && report.explanation.is_empty() {
            report.explanation = report.formulas.iter().flat_map(report::bcmp_steps).collect();
        }
        Ok(report)
    }

    pub fn verify(&self, otherwise: Question<Report>) -> Result<Report, ModelError> {
        let checked = queueing::survey(self.instance, self.network).and_then(|survey| {
            let (report, lowered) = (self.answer(&survey)?, self.lowered()?);
            let limit =
                if self.network.arrivals.is_empty() { MAX_EXHAUSTIVE_STATES.min(self.settings.max_states) } else { 0 };
            let check = self.ask_processes(&lowered, &|instance| {
                let components: Vec<ComponentId> = instance.model.component_ids().collect();
                let residual =
                    check_balance(instance, &components, &Factors { survey: &survey, lowered: &lowered }, limit);
                report::from_residuals(instance, residual.map(|own| vec![own]), 1, true, self.settings)
            })?;
            Ok(Report { verification: Some(check), ..report })
        });
        self.conclude(checked, otherwise)
    }

    /// Restates an answer for the processes of a network with one class in terms of its stations.
    fn by_station(&self, lowered: &Lowered, mut report: Report) -> Report {
        let names = self.process_names();
        for name in report.findings.iter_mut().filter_map(|finding| finding.component.as_mut()) {
            *name = names
                .iter()
                .position(|own| own == name)
                .map_or(name.as_str(), |at| self.network.station_names.text(at))
                .into();
        }
        // They would be lines for a model that the user has not written.
        report.repairs.clear();
        if let Some(formulas) = &mut report.formulas {
            let stations: std::collections::BTreeMap<&str, &str> =
                names.iter().map(String::as_str).zip(self.network.station_names.texts()).collect();
            let named = |(name, own): (&str, &ComponentFormulas)| {
                let component = stations.get(name).unwrap_or(&name).to_string();
                (name.to_owned(), ComponentFormulas { component, ..own.clone() })
            };
            formulas.factors = Map::new(formulas.factors.iter().map(named));
        }
        if report.formulas.is_some() || !report.answered {
            return report;
        }
        let mut stations = vec![ComponentReport { mean: Some(0.0), ..ComponentReport::default() }; names.len()];
        for LoweredStation { station, completions, .. } in &lowered.stations {
            let throughput = completions.iter().filter_map(|action| report.throughputs.get(action)).sum();
            let own = report.components.get(&names[*station]).cloned().unwrap_or_default();
            stations[*station] = self.with_flow(*station, own, throughput);
        }
        report.components = Map::new(self.network.station_names.texts().zip(stations));
        report.system = Some(report::system(self.network, &report.components, Map::default()));
        report
    }

    fn with_flow(&self, station: usize, mut own: ComponentReport, throughput: f64) -> ComponentReport {
        let (declared, service) = (&self.network.stations[station], self.network.stop(station, 0).0);
        let value = |expr| evaluate(&self.instance.exact(), expr, &[]).ok().map(|value| value.to_f64());
        own.utilisation = match (declared.discipline, declared.servers.filter(|_| declared.speed.is_none())) {
            (Discipline::Delay, _) => own.mean,
            (_, Some(servers)) => service
                .filter(|own| !own.is_demand)
                .and_then(|own| Some(throughput * value(own.mean)? / value(servers)?)),
            _ => own.utilisation,
        };
        // Where signals remove jobs, Little's law does not give the time of those that are served.
        let response_time =
            own.mean.filter(|_| throughput > 0.0 && !self.network.has_signals()).map(|mean| mean / throughput);
        let (mean, utilisation) = (own.mean.unwrap_or(0.0), own.utilisation.unwrap_or(f64::NAN));
        let class = ClassReport { mean, utilisation, throughput, response_time, ..ClassReport::default() };
        let classes = Map::new([(self.network.class_names.text(0), class)]);
        own.station = Some(Box::new(StationReport { throughput, response_time, classes, ..StationReport::default() }));
        own
    }
}

/// The BCMP factors, as a claim about the network's processes.
struct Factors<'a> {
    survey: &'a Survey<'a>,
    lowered: &'a Lowered,
}

impl Claim for Factors<'_> {
    fn weight(&self, component: ComponentId, state: &State) -> Wide {
        let LoweredStation { station, classes, .. } = &self.lowered.stations[component.index()];
        match state.indices.iter().map(|&jobs| usize::try_from(jobs)).collect::<Result<Vec<_>, _>>() {
            Ok(jobs) => self.survey.weight(*station, classes.iter().copied().zip(jobs)),
            Err(_) => Wide::ZERO,
        }
    }

    fn probabilities(&self, _: ComponentId, _: ProcessId, _: RangeInclusive<i64>) -> Vec<(State, f64)> {
        Vec::new()
    }

    fn covers(&self, _: ComponentId, _: &State) -> bool {
        true
    }

    fn is_exclusive(&self, _: ComponentId, _: &State) -> bool {
        false
    }
}
