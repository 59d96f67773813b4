//! A network in numbers, checked against the conditions of the BCMP theorem.

use std::cell::Cell;

use prodform_algebra::{Formula, with_budget};
use prodform_model::network::Network;
use prodform_model::{Algebra, Instance, ModelError};
use prodform_numeric::{Sparse, Wide, relative_gap, stationary};

use super::numbers::{count, float, formula, servers, speed, speeds};
use super::order::Ordered;
use super::routing::Routing;
use super::traffic::{Stop, Traffic};
use crate::finding::{Finding, Kind, Verdict, rounded};
use crate::normalise::Speeds;

/// A load this close to 1 is worked out again in exact arithmetic.
const BORDERLINE: f64 = 1e-6;
/// Files round the visits that they state.
const VISITS_TOLERANCE: f64 = 1e-3;

pub type Outcome<T> = Result<T, Refusal>;

pub enum Refusal {
    Input(ModelError),
    Verdict(Verdict, Vec<Finding>),
    /// The network is beyond BCMP, but has one exponential class, so the general theorems can take it.
    Processes,
}

impl Refusal {
    pub fn undecided(finding: Finding) -> Self {
        Self::Verdict(Verdict::Undecided, vec![finding])
    }
}

impl From<ModelError> for Refusal {
    fn from(error: ModelError) -> Self {
        Self::Input(error)
    }
}

pub struct Survey<'a> {
    pub(super) instance: &'a Instance<'a>,
    pub(super) network: &'a Network,
    pub(super) traffic: Traffic<f64>,
    /// The estimated relative error of the visits, if they come from iteration.
    pub(super) visits_error: f64,
    /// By station, as are the next two.
    pub(super) stops: Vec<Vec<usize>>,
    /// Absent where they keep changing.
    pub(super) speeds: Vec<Option<Speeds>>,
    pub(super) servers: Vec<usize>,
}

/// What to do about something at a station that BCMP does not cover.
fn beyond_bcmp(network: &Network, station: Option<usize>, what: &str) -> Refusal {
    let exponential = network.stops.values().all(|stop| stop.service.is_none_or(|service| service.exponential));
    if exponential && network.class_names.count() == 1 && network.arrivals.iter().all(|own| own.routes.is_some()) {
        return Refusal::Processes;
    }
    let message = format!(
        "{what}, which is outside the BCMP theorem; that is solved only for one routed class with exponential service"
    );
    Refusal::undecided(Finding { component: station.map(Into::into), ..Kind::NotApplicable.because(message) })
}

/// Refuses signals, and capacities that can be reached.
pub(super) fn require_plain(instance: &Instance, network: &Network) -> Outcome<()> {
    if network.has_signals() {
        return Err(beyond_bcmp(network, None, "the network has negative customers or triggers"));
    }
    let jobs =
        network.populations.iter().map(|own| count(instance, own.jobs, own.span, 0)).sum::<Result<usize, _>>()?;
    for (station, capacity) in network.stations.iter().filter_map(|own| Some((own, own.capacity?))) {
        let (capacity, name) = (count(instance, capacity, station.span, 1)?, network.station_names.text(station.id));
        if jobs > 0 && (capacity < jobs || !network.arrivals.is_empty()) {
            let message = format!(
                "{name} has room for {capacity} jobs and loses the others, but those of a closed class cannot be lost; write blocking as processes"
            );
            return Err(Refusal::undecided(Kind::NotApplicable.about(station.id.into(), message)));
        }
        if !network.arrivals.is_empty() {
            return Err(beyond_bcmp(network, Some(station.id), &format!("{name} has a finite capacity")));
        }
    }
    Ok(())
}

/// Works out the traffic. It does not yet ask whether there is a product form.
pub fn survey<'a>(instance: &'a Instance<'a>, network: &'a Network) -> Outcome<Survey<'a>> {
    require_plain(instance, network)?;
    let error = Cell::new(0.0f64);
    let solve = |rates: &Sparse<f64>| {
        let found = stationary(rates)?;
        // A number of visits is a ratio of two of these.
        error.set(error.get().max(2.0 * found.error.unwrap_or(0.0)));
        Some(found.probabilities.into_iter().map(Wide::to_f64).collect())
    };
    let traffic = Routing::new(instance, network, &|expr, span| float(instance, expr, span))?.traffic_by(&solve)?;
    if !traffic.stops.iter().all(|stop| stop.visits.is_normal() && stop.time.is_finite()) {
        return Err(Refusal::undecided(
            Kind::TooLarge.because("the numbers of visits differ by more than floating point can hold"),
        ));
    }
    let (stops, algebra) = (traffic.by_station(network.stations.len()), Algebra::numeric(instance));
    let jobs = traffic.chains.iter().fold(0usize, |sum, chain| sum.saturating_add(chain.jobs));
    let most = |station: usize| (traffic.open_load(&stops[station]) == 0.0).then_some(jobs);
    let speeds = network.stations.iter().map(|own| speeds(&algebra, own, most(own.id))).collect::<Result<_, _>>()?;
    let servers = network.stations.iter().map(|own| servers(instance, own)).collect::<Result<_, _>>()?;
    Ok(Survey { instance, network, traffic, visits_error: error.get(), stops, speeds, servers })
}

impl Survey<'_> {
    fn name(&self, station: usize) -> &str {
        self.network.station_names.text(station)
    }

    pub(super) fn require_speeds(&self) -> Outcome<Vec<&Speeds>> {
        let endless = |station: usize| {
            beyond_bcmp(
                self.network,
                Some(station),
                &format!("the speed of {} keeps changing as its queue grows", self.name(station)),
            )
        };
        self.speeds
            .iter()
            .enumerate()
            .map(|(station, speeds)| speeds.as_ref().ok_or_else(|| endless(station)))
            .collect()
    }

    /// The stated visits that the routing contradicts.
    pub fn contradictions(&self) -> Result<Vec<Finding>, ModelError> {
        let mut findings = Vec::new();
        for stop in self.traffic.stops.iter().filter(|stop| stop.onward.is_some()) {
            let (_, Some(stated), _, span) = self.network.stop(stop.station, stop.class) else { continue };
            let stated = float(self.instance, stated, span)?.unwrap_or(0.0);
            if relative_gap(stated, stop.visits) > VISITS_TOLERANCE {
                let (class, name) = (self.network.class_names.text(stop.class), self.name(stop.station));
                let message = format!(
                    "class `{class}` is said to visit {name} {} times, but its routing gives {}; the routing is used",
                    rounded(stated, 6),
                    rounded(stop.visits, 6)
                );
                findings.push(Kind::InconsistentVisits.about(stop.station.into(), message));
            }
        }
        Ok(findings)
    }

    /// The stations that break the theorem's conditions.
    pub fn violations(&self, tolerance: f64) -> Vec<Finding> {
        let at_station = |(station, stops): (usize, &Vec<usize>)| {
            let is_present = |stop: &&Stop<f64>| {
                self.traffic.chains[stop.chain].rate.map_or(self.traffic.chains[stop.chain].jobs > 0, |rate| rate > 0.0)
            };
            let present: Vec<&Stop<f64>> = stops.iter().map(|&at| &self.traffic.stops[at]).filter(is_present).collect();
            let first = present.first()?;
            let ordered = Ordered::new(self.network, &self.traffic, station, stops, self.servers[station])?;
            let other = present.iter().find(|other| relative_gap(other.time, first.time) > tolerance.max(1e-14));
            let general = present.iter().filter(|stop| stop.time > 0.0).find_map(|stop| ordered.general(stop.class));
            general.or_else(|| Some(ordered.unequal([first, other?].map(|stop| (stop.class, rounded(stop.time, 12))))))
        };
        self.stops.iter().enumerate().filter_map(at_station).collect()
    }

    /// For each station, the share of its top speed that the open classes leave unused.
    pub(super) fn headroom(&self, speeds: &[&Speeds]) -> Outcome<Vec<f64>> {
        let top = |station: usize| {
            if *speeds[station] == Speeds::Delay { f64::INFINITY } else { speeds[station].at(usize::MAX) }
        };
        let mut spare: Vec<f64> = (0..speeds.len())
            .map(|station| 1.0 - self.traffic.open_load(&self.stops[station]) / top(station))
            .collect();
        if spare.iter().any(|spare| spare.abs() < BORDERLINE + self.visits_error) {
            with_budget(2_000_000, || self.refine(speeds, &mut spare))?;
        }
        let overloaded = |(station, spare): (usize, &f64)| {
            let message = || {
                format!(
                    "{} is overloaded: its load is {}, and must be below 1",
                    self.name(station),
                    rounded(1.0 - spare, 12)
                )
            };
            (*spare <= 0.0).then(|| Kind::Unstable.about(station.into(), message()))
        };
        let findings: Vec<Finding> = spare.iter().enumerate().filter_map(overloaded).collect();
        if findings.is_empty() { Ok(spare) } else { Err(Refusal::Verdict(Verdict::NoEquilibrium, findings)) }
    }

    fn refine(&self, speeds: &[&Speeds], spare: &mut [f64]) -> Outcome<()> {
        let algebra = Algebra::numeric(self.instance);
        let value = |expr, span| formula(&algebra, expr, span);
        let exact = (self.traffic.stops.len() <= 300)
            .then(|| Routing::new(self.instance, self.network, &value)?.traffic())
            .transpose()?;
        for (station, spare) in
            spare.iter_mut().enumerate().filter(|(_, spare)| spare.abs() < BORDERLINE + self.visits_error)
        {
            let top = Formula::from(speed(self.instance, &self.network.stations[station], speeds[station].depth())?);
            let left = exact.as_ref().map(|exact| (top.clone() - exact.open_load(&self.stops[station])) / top);
            match left.as_ref().and_then(Formula::as_constant) {
                Some(left) => *spare = left.to_f64(),
                None if spare.abs() > 1e-12 + self.visits_error => {}
                None => {
                    let message = format!(
                        "the load of {} is so close to 1 that rounding hides whether it is stable",
                        self.name(station)
                    );
                    return Err(Refusal::undecided(Kind::Inexact.about(station.into(), message)));
                }
            }
        }
        Ok(())
    }

    /// The station's factor of the product form, for so many jobs of each class.
    pub fn weight(&self, station: usize, jobs: impl Iterator<Item = (usize, usize)>) -> Wide {
        let (mut weight, mut total) = (Wide::ONE, 0);
        for (class, count) in jobs {
            let stop = self.stops[station].iter().map(|&at| &self.traffic.stops[at]).find(|stop| stop.class == class);
            let work =
                stop.map_or(0.0, |stop| self.traffic.chains[stop.chain].rate.unwrap_or(1.0) * stop.visits * stop.time);
            for own in 1..=count {
                total += 1;
                let speed = self.speeds[station].as_ref().map_or(f64::NAN, |speeds| speeds.at(total));
                weight = weight * (work * total as f64 / (own as f64 * speed)).into();
            }
        }
        weight
    }
}
