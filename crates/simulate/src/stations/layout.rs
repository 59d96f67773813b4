//! A network in numbers, or what it leaves undetermined.

use prodform_analysis::queueing::{Outcome, Refusal, survey, tabulate_signals};
use prodform_model::network::{Discipline, Effect, Network, Routes, Tabulated, TabulatedStop};
use prodform_model::{ErrorKind, Expr, Instance, ModelError, Span, evaluate};
use rustc_hash::{FxHashMap, FxHashSet};

use super::service::{MAX_PHASES, Phases};

#[derive(Clone, Copy)]
pub enum Destination {
    Exit,
    /// A stop.
    Join(usize),
    /// Takes a job from a stop, if there is one, and perhaps puts it at another.
    Signal(usize, Option<usize>),
}

/// Each with the sum of the probabilities up to and including its own.
pub type Branches = Vec<(f64, Destination)>;

pub struct Layout<'a> {
    pub instance: &'a Instance<'a>,
    pub network: &'a Network,
    /// Its stops are the pairs of a station and a class that jobs keep reaching.
    pub table: Tabulated,
    /// By stop, as is the next.
    pub services: Vec<Phases>,
    pub onward: Vec<Branches>,
    /// By station, as is the next.
    pub stops_at: Vec<Vec<usize>>,
    pub capacities: Vec<u64>,
    /// The rate and the routes of each stream of arrivals.
    pub streams: Vec<(f64, Branches)>,
    /// A stop, and so many jobs that start there.
    pub populations: Vec<(usize, u64)>,
    /// By chain, the classes in which its jobs start. Empty if jobs can be lost or removed.
    pub starters: Vec<Vec<usize>>,
    numbers: FxHashMap<(usize, usize), usize>,
}

fn refusal(span: Span, why: String, help: &str) -> ModelError {
    ErrorKind::Unsupported.at(span, format!("the network cannot be simulated, because {why}")).help(help)
}

/// The stops and their service times, which depend on neither capacities nor speeds.
fn tabulated(instance: &Instance, network: &Network) -> Outcome<Tabulated> {
    let streams = network.arrivals.iter().filter(|own| own.routes.is_none()).map(|own| (own.class, own.span));
    let closed = network.populations.iter().filter(|own| own.station.is_none()).map(|own| (own.class, own.span));
    if let Some((class, span)) = streams.chain(closed).next() {
        let why = format!("class `{}` is given by its visits, without routes", network.class_names.text(class));
        return Err(refusal(span, why, "write `arrivals 2 -> Station` or `jobs 5 at Station`, and routes").into());
    }
    if network.has_signals() {
        if network.class_names.count() > 1 {
            let why = "it does not say which job a negative customer or a trigger takes among several classes";
            return Err(refusal(network.stations[0].span, why.into(), "write it as processes").into());
        }
        return Ok(tabulate_signals(instance, network)?);
    }
    let mut plain = network.clone();
    plain.stations.iter_mut().for_each(|own| (own.capacity, own.speed) = (None, None));
    survey(instance, &plain)?.tabulated().ok_or(Refusal::Processes)
}

impl<'a> Layout<'a> {
    pub fn new(instance: &'a Instance<'a>, network: &'a Network) -> Outcome<Self> {
        let (table, mut stops_at) = (tabulated(instance, network)?, vec![Vec::new(); network.stations.len()]);
        table.stops.iter().enumerate().for_each(|(at, own)| stops_at[own.station].push(at));
        let numbers = table.stops.iter().map(|own| (own.station, own.class)).zip(0..).collect();
        let (services, onward, capacities, streams, populations, starters) = Default::default();
        let mut layout = Self {
            instance,
            network,
            table,
            services,
            onward,
            stops_at,
            capacities,
            streams,
            populations,
            starters,
            numbers,
        };
        layout.services = layout.table.stops.iter().map(|own| layout.service(own)).collect::<Result<_, _>>()?;
        for stop in &layout.table.stops {
            let (_, _, routes, span) = network.stop(stop.station, stop.class);
            layout.onward.push(layout.branches(routes, stop.class, span)?);
        }
        layout.add_jobs()?;
        layout.add_capacities()?;
        Ok(layout)
    }

    fn number(&self, expr: Expr, span: Span) -> Result<f64, ModelError> {
        let value = evaluate(&self.instance.exact(), expr, &[]);
        Ok(value.map_err(|fault| fault.at(span, &self.instance.model.names))?.to_f64())
    }

    fn count(&self, expr: Expr, span: Span, least: u64) -> Result<u64, ModelError> {
        match self.number(expr, span)? {
            value if value.fract() == 0.0 && (least as f64..=1e12).contains(&value) => Ok(value as u64),
            _ => Err(ErrorKind::Value.at(
                span,
                format!("`{}` must be a whole number from {least} to 10^12", self.instance.model.show(expr)),
            )),
        }
    }

    pub fn name(&self, station: usize) -> &'a str {
        self.network.station_names.text(station)
    }

    fn service(&self, stop: &TabulatedStop) -> Result<Phases, ModelError> {
        let (service, _, _, span) = self.network.stop(stop.station, stop.class);
        let (station, class) = (self.name(stop.station), self.network.class_names.text(stop.class));
        let can_wait = self.network.stations[stop.station].discipline == Discipline::Fcfs
            && self.stops_at[stop.station].iter().any(|&other| self.table.stops[other].time > 0.0);
        if stop.time == 0.0 && can_wait {
            let why = format!("class `{class}` takes no time at `{station}`, where it would wait behind others");
            return Err(refusal(span, why, "give it a small time, or route it past the station"));
        }
        service.and_then(|own| Phases::new(self.instance, &own, stop.time)).ok_or_else(|| {
            let what = match service.and_then(|own| own.phases) {
                Some(_) => format!("is no distribution of at most {MAX_PHASES} phases"),
                None => "is `general`, which fixes only its mean".into(),
            };
            let why = format!("the service of class `{class}` at `{station}` {what}");
            refusal(span, why, "give it a `time`, or `erlang`, `hyperexp` or `coxian` service")
        })
    }

    fn branches(&self, routes: Option<&Routes>, class: usize, span: Span) -> Result<Branches, ModelError> {
        let Some(routes) = routes else { return Ok(vec![(1.0, Destination::Exit)]) };
        let (mut branches, mut so_far) = (Vec::new(), 0.0);
        for route in routes.branches.iter().map(Some).chain([None]) {
            let share = self.number(route.map_or(routes.exit, |own| own.share), span)?;
            if share > 0.0 {
                so_far += share;
                let destination = route.map(|own| self.destination(own.station, own.effect, class, span));
                branches.push((so_far, destination.transpose()?.flatten().unwrap_or(Destination::Exit)));
            }
        }
        Ok(branches)
    }

    /// `None` for a signal that can have no effect.
    fn destination(
        &self,
        station: usize,
        effect: Effect,
        class: usize,
        span: Span,
    ) -> Result<Option<Destination>, ModelError> {
        let stop = |station, class| self.numbers.get(&(station, class)).copied();
        let onward = match effect {
            Effect::Join(becomes) => return Ok(stop(station, becomes.unwrap_or(class)).map(Destination::Join)),
            Effect::Move(onward) if onward == station => return Ok(None),
            Effect::Move(onward) => stop(onward, class),
            Effect::Kill => None,
        };
        let Some(target) = stop(station, class) else { return Ok(None) };
        if self.services[target].phases.len() > 1 {
            let why = format!(
                "it does not say which job a signal takes at `{}`, where service has phases",
                self.name(station)
            );
            return Err(refusal(span, why, "write it as processes"));
        }
        Ok(Some(Destination::Signal(target, onward)))
    }

    /// A stop of the circuit in which a closed class ends up. The way there leaves no trace in equilibrium.
    fn first_stop(&self, station: usize, class: usize) -> Result<Option<usize>, ModelError> {
        let (mut pending, mut seen) = (vec![(station, class)], FxHashSet::default());
        while let Some((station, class)) = pending.pop() {
            if let Some(&stop) = self.numbers.get(&(station, class)) {
                return Ok(Some(stop));
            }
            let (_, _, routes, span) = self.network.stop(station, class);
            for route in routes.iter().filter(|_| seen.insert((station, class))).flat_map(|own| &own.branches) {
                if let (Effect::Join(becomes), true) = (route.effect, self.number(route.share, span)? > 0.0) {
                    pending.push((route.station, becomes.unwrap_or(class)));
                }
            }
        }
        Ok(None)
    }

    fn add_jobs(&mut self) -> Result<(), ModelError> {
        let (network, mut starts) = (self.network, Vec::new());
        for own in &network.arrivals {
            let rate = self.number(own.rate, own.span)?;
            if rate > 0.0 {
                let branches = self.branches(own.routes.as_ref(), own.class, own.span)?;
                let entered = |own: &(f64, _)| if let Destination::Join(stop) = own.1 { Some(stop) } else { None };
                starts.extend(branches.iter().find_map(entered).map(|stop| (stop, own.class)));
                self.streams.push((rate, branches));
            }
        }
        for (own, station) in network.populations.iter().filter_map(|own| Some((own, own.station?))) {
            let jobs = self.count(own.jobs, own.span, 0)?;
            let Some(stop) = self.first_stop(station, own.class)?.filter(|_| jobs > 0) else { continue };
            let chain = self.table.stops[stop].chain;
            if self.table.stops.iter().all(|own| own.chain != chain || own.time == 0.0) {
                let message = format!("jobs of class `{}` take no time anywhere", network.class_names.text(own.class));
                return Err(ErrorKind::Value.at(own.span, message).help("give them a service time at some station"));
            }
            starts.push((stop, own.class));
            self.populations.push((stop, jobs));
        }
        if !network.has_signals() {
            self.starters = self.table.chains.iter().map(|own| vec![own.class]).collect();
            for (stop, class) in starts {
                let classes = &mut self.starters[self.table.stops[stop].chain];
                classes.extend((!classes.contains(&class)).then_some(class));
            }
        }
        Ok(())
    }

    fn add_capacities(&mut self) -> Result<(), ModelError> {
        let closed = self.populations.iter().fold(0u64, |sum, own| sum.saturating_add(own.1));
        for own in &self.network.stations {
            let capacity = own.capacity.map_or(Ok(u64::MAX), |most| self.count(most, own.span, 1))?;
            self.capacities.push(capacity);
            if capacity == u64::MAX || (self.streams.is_empty() && capacity >= closed) {
                continue;
            }
            let is_closed = |&stop: &usize| self.table.chains[self.table.stops[stop].chain].is_closed;
            if closed > 0 && (self.network.has_signals() || self.stops_at[own.id].iter().any(is_closed)) {
                let why = format!(
                    "`{}` loses jobs when it is full, and those of a closed class cannot be lost",
                    self.name(own.id)
                );
                return Err(refusal(own.span, why, "write blocking as processes"));
            }
            self.starters.clear();
        }
        Ok(())
    }
}
