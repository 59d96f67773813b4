//! A network of stations, job by job where their order matters and by counts elsewhere.

mod estimates;
mod layout;
mod queue;
mod service;

use fastrand::Rng;
use layout::{Branches, Destination, Layout};
use prodform_analysis::queueing::Refusal;
use prodform_model::network::Network;
use prodform_model::{ErrorKind, Instance, ModelError, evaluate};
use queue::Queue;
use rustc_hash::FxHashMap;

use crate::levels::Level;
use crate::outcome::{Estimates, Note, Outcome};
use crate::run::{Halt, Plan, Simulator, abridged, default_events, run};
use crate::statistics::Record;
use crate::tally::{Cell, Tally};
use crate::tree::{SumTree, draw_listed};

/// The most jobs whose order is kept, at all stations together.
const MAX_ORDERED_JOBS: u64 = 20_000_000;
const MAX_KNOWN_SPEEDS: usize = 1_000_000;
/// The most stops that take no time which one job may pass in a row.
const MAX_PASSED_STOPS: usize = 5_000_000;

pub fn simulate(instance: &Instance, network: &Network, plan: &Plan, listed: usize) -> Result<Outcome, ModelError> {
    match Layout::new(instance, network) {
        Ok(layout) => {
            run(plan, default_events(network.stations.len()), &|rng, tally| Stations::new(&layout, listed, rng, tally))
        }
        Err(Refusal::Input(error)) => Err(error),
        Err(Refusal::Verdict(_, findings)) => {
            Ok(Outcome { notes: findings.into_iter().map(Note::from).collect(), ..Outcome::default() })
        }
        Err(Refusal::Processes) => Err(ErrorKind::Unsupported.error("the traffic of the network cannot be worked out")),
    }
}

struct Station {
    queue: Queue,
    level: Level,
    busy_servers: Cell,
}

/// One class at one station.
struct Stop {
    jobs: u64,
    first_stage: usize,
    level: Cell,
    completions: Cell,
}

struct Stations<'a> {
    layout: &'a Layout<'a>,
    stations: Vec<Station>,
    stops: Vec<Stop>,
    /// One for each station, then one for each stream of arrivals.
    channels: SumTree,
    ordered_jobs: u64,
    /// By station and number of jobs.
    speeds: FxHashMap<(usize, u64), f64>,
}

impl<'a> Stations<'a> {
    fn new(layout: &'a Layout<'a>, listed: usize, rng: &mut Rng, tally: &mut Tally) -> Result<Self, Halt> {
        let (count, mut first_stages) = (layout.stops_at.len(), vec![0; layout.services.len()]);
        let station = |at| Station {
            queue: Queue::new(layout, at, &mut first_stages),
            level: Level::new(layout.name(at), listed, tally),
            busy_servers: tally.cell(),
        };
        let stations = (0..count).map(station).collect();
        let stop = |first_stage| Stop { jobs: 0, first_stage, level: tally.cell(), completions: tally.cell() };
        let (stops, channels) =
            (first_stages.into_iter().map(stop).collect(), SumTree::new(count + layout.streams.len()));
        let mut all = Self { layout, stations, stops, channels, ordered_jobs: 0, speeds: FxHashMap::default() };
        layout.streams.iter().zip(count..).for_each(|(stream, channel)| all.channels.set(channel, stream.0));
        all.stations.iter_mut().for_each(|own| own.level.set(0, tally));
        for &(mut stop, jobs) in &layout.populations {
            if layout.services[stop].phases.is_empty() {
                let chain = layout.table.stops[stop].chain;
                stop = layout.table.stops.iter().position(|own| own.chain == chain && own.time > 0.0).unwrap_or(stop);
            }
            let at_once = if all.stations[layout.table.stops[stop].station].queue.is_ordered() { 1 } else { jobs };
            (0..jobs / at_once).try_for_each(|_| all.admit(stop, at_once, rng, tally))?;
        }
        Ok(all)
    }

    fn speed(&mut self, station: usize, jobs: u64) -> Result<f64, ModelError> {
        let (instance, own) = (self.layout.instance, &self.layout.network.stations[station]);
        let Some((name, expr)) = own.speed.filter(|_| jobs > 0) else { return Ok(1.0) };
        if let Some(&speed) = self.speeds.get(&(station, jobs)) {
            return Ok(speed);
        }
        let speed = evaluate(&instance.exact(), expr, &[(name, (jobs as i64).into())]);
        let speed = speed.map_err(|fault| fault.at(own.span, &instance.model.names))?.to_f64();
        if !(1e-100..=1e100).contains(&speed) {
            return Err(
                ErrorKind::Value.at(own.span, format!("with {jobs} jobs the speed is not between 1e-100 and 1e100"))
            );
        }
        if self.speeds.len() == MAX_KNOWN_SPEEDS {
            self.speeds.clear();
        }
        self.speeds.insert((station, jobs), speed);
        Ok(speed)
    }

    fn update_rate(&mut self, station: usize) -> Result<(), ModelError> {
        let speed = self.speed(station, self.stations[station].queue.jobs)?;
        self.channels.set(station, speed * self.stations[station].queue.rate());
        Ok(())
    }

    /// Accounts for jobs that have joined or left the queue at a stop.
    fn record(&mut self, stop: usize, change: i64, tally: &mut Tally) -> Result<(), Halt> {
        let at = self.layout.table.stops[stop].station;
        let (stop, station) = (&mut self.stops[stop], &mut self.stations[at]);
        stop.jobs = stop.jobs.saturating_add_signed(change);
        tally.set(stop.level, stop.jobs as f64);
        tally.set(station.busy_servers, station.queue.busy_servers() as f64);
        station.level.set(station.queue.jobs as i64, tally);
        if station.queue.is_ordered() {
            self.ordered_jobs = self.ordered_jobs.saturating_add_signed(change);
            if self.ordered_jobs > MAX_ORDERED_JOBS {
                let name = self.layout.name(at);
                return Err(Halt::Full(format!(
                    "more than {MAX_ORDERED_JOBS} jobs wait in order at stations such as {name}"
                )));
            }
        }
        Ok(self.update_rate(at)?)
    }

    fn admit(&mut self, stop: usize, jobs: u64, rng: &mut Rng, tally: &mut Tally) -> Result<(), Halt> {
        let skips = self.layout.services[stop].skips_first;
        let stage = self.stops[stop].first_stage + usize::from(skips > 0.0 && rng.f64() < skips);
        self.stations[self.layout.table.stops[stop].station].queue.admit(stage, jobs);
        self.record(stop, jobs as i64, tally)
    }

    /// Sends a job or a signal along one of the branches, and on through the stops that take no time.
    fn route(&mut self, mut branches: &'a Branches, rng: &mut Rng, tally: &mut Tally) -> Result<(), Halt> {
        let layout = self.layout;
        for _ in 0..MAX_PASSED_STOPS {
            let stop = match draw_listed(branches, |own| own.0, rng).1 {
                Destination::Join(stop) => stop,
                Destination::Signal(target, onward) if self.stops[target].jobs > 0 => {
                    self.stations[layout.table.stops[target].station].queue.take();
                    self.record(target, -1, tally)?;
                    let Some(stop) = onward else { return Ok(()) };
                    stop
                }
                Destination::Signal(..) | Destination::Exit => return Ok(()),
            };
            let station = layout.table.stops[stop].station;
            if self.stations[station].queue.jobs >= layout.capacities[station] {
                return Ok(());
            }
            if !layout.services[stop].phases.is_empty() {
                return self.admit(stop, 1, rng, tally);
            }
            tally.count(self.stops[stop].completions);
            branches = &layout.onward[stop];
        }
        Err(Halt::Full(format!("a job passed {MAX_PASSED_STOPS} stops in no time")))
    }
}

impl Simulator for Stations<'_> {
    fn rate(&self) -> f64 {
        self.channels.total()
    }

    fn step(&mut self, rng: &mut Rng, tally: &mut Tally) -> Result<(), Halt> {
        let (layout, channel) = (self.layout, self.channels.draw(rng));
        let Some(station) = self.stations.get_mut(channel) else {
            return self.route(&layout.streams[channel - self.stations.len()].1, rng, tally);
        };
        let Some(stop) = station.queue.advance(rng) else { return Ok(self.update_rate(channel)?) };
        tally.count(self.stops[stop].completions);
        self.record(stop, -1, tally)?;
        self.route(&layout.onward[stop], rng, tally)
    }

    fn state(&self) -> String {
        let station = |(at, own): (usize, &Station)| format!("{}({})", self.layout.name(at), own.queue.jobs);
        abridged(self.stations.iter().enumerate().map(station), " with ")
    }

    fn estimates(&self, record: &Record) -> Estimates {
        estimates::Reading::new(self, record).estimates()
    }
}
