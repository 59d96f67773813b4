//! The measures of a simulated network. Times come from Little's law, which holds whatever the disciplines.

use prodform_model::network::Discipline;
use rustc_hash::FxHashMap;

use super::Stations;
use crate::outcome::{Chain, Class, Component, Estimate, Estimates, Named, Station, System};
use crate::statistics::{Jackknife, Record, Totals};

pub struct Reading<'a> {
    run: &'a Stations<'a>,
    record: &'a Record<'a>,
    /// By chain, its arrivals or cycles per unit time. Empty if jobs can be lost or removed.
    flows: Vec<Jackknife>,
    /// By chain, the integral of its number of jobs.
    jobs: Vec<Totals>,
}

impl<'a> Reading<'a> {
    pub fn new(run: &'a Stations<'a>, record: &'a Record<'a>) -> Self {
        let (table, count) = (&run.layout.table, run.layout.starters.len());
        let (mut jobs, mut served) = (vec![Totals::default(); count], vec![(Totals::default(), 0.0); count]);
        for (stop, own) in table.stops.iter().zip(&run.stops).filter(|_| count > 0) {
            let (completions, visits) = served[stop.chain];
            served[stop.chain] = (completions + record.totals(own.completions), visits + stop.visits);
            jobs[stop.chain] = jobs[stop.chain] + record.totals(own.level);
        }
        let flows = table.chains.iter().zip(served).map(|(own, (completions, visits))| match own.is_closed {
            true if own.size > 0.0 => record.average(completions * visits.recip()),
            _ => Jackknife::constant(own.size),
        });
        Self { run, record, flows: flows.collect(), jobs }
    }

    pub fn estimates(&self) -> Estimates {
        let (layout, record) = (self.run.layout, self.record);
        let components = (0..self.run.stations.len()).map(|at| (layout.name(at).into(), self.station(at))).collect();
        let mean = match layout.streams.is_empty() && !layout.network.has_signals() {
            true => Estimate::exact(layout.populations.iter().map(|own| own.1 as f64).sum()),
            false => {
                let all = self.run.stations.iter().map(|own| record.totals(own.level.value));
                record.mean(all.sum(), format_args!("the number of jobs"))
            }
        };
        Estimates { components, system: Some(System { mean, chains: self.chains() }), ..Estimates::default() }
    }

    fn time(&self, jobs: &Jackknife, flow: Option<&Jackknife>, what: &str, name: &str) -> Option<Estimate> {
        Some(self.record.estimate(&jobs.per(flow?)?, format_args!("{what}({name})")))
    }

    fn chains(&self) -> Named<Chain> {
        let (layout, record, mut seen) = (self.run.layout, self.record, FxHashMap::default());
        let chain = |(at, starters): (usize, &Vec<usize>)| {
            let name =
                starters.iter().map(|&class| layout.network.class_names.text(class)).collect::<Vec<_>>().join(" + ");
            // Jobs of one class may circulate in separate parts of the network.
            let name = match *seen.entry(name.clone()).and_modify(|seen| *seen += 1).or_insert(1) {
                1 => name,
                seen => format!("{name} ({seen})"),
            };
            let (own, flow) = (&layout.table.chains[at], &self.flows[at]);
            let (fixed, jobs) = (Estimate::exact(own.size), record.average(self.jobs[at]));
            let (jobs, mean, throughput) = match own.is_closed {
                true => {
                    (Jackknife::constant(own.size), fixed, record.estimate(flow, format_args!("throughput({name})")))
                }
                false => (jobs, record.estimate(&jobs, format_args!("mean({name})")), fixed),
            };
            let response_time = self.time(&jobs, Some(flow), "response", &name);
            (name, Chain { is_closed: own.is_closed, mean, throughput, response_time })
        };
        layout.starters.iter().enumerate().map(chain).collect()
    }

    fn station(&self, at: usize) -> Component {
        let (layout, record, own) = (self.run.layout, self.record, &self.run.stations[at]);
        let (declared, name) = (&layout.network.stations[at], layout.name(at));
        let busy = match (declared.discipline, declared.speed) {
            (Discipline::Delay, _) => record.totals(own.level.value),
            (_, Some(_)) => own.level.busy(record),
            (_, None) => record.totals(own.busy_servers) * layout.table.stations[at].0.recip(),
        };
        let component = own.level.component(name, busy, record);
        let (stops, completions) =
            (&layout.stops_at[at], |stop: usize| record.totals(self.run.stops[stop].completions));
        let work = |stop: usize| completions(stop) * layout.table.stops[stop].time;
        let (busy, all_work) = (record.average(busy), record.average(stops.iter().map(|&stop| work(stop)).sum()));
        let mut classes = vec![Class::default(); layout.network.class_names.count()];
        for &stop in stops {
            let (place, jobs) = (&layout.table.stops[stop], record.average(record.totals(self.run.stops[stop].level)));
            let name = format!("{} at {name}", layout.network.class_names.text(place.class));
            let (served, flow) = (record.average(completions(stop)), self.flows.get(place.chain));
            let share = record.average(work(stop)).per(&all_work).unwrap_or(Jackknife::constant(0.0));
            classes[place.class] = Class {
                mean: record.estimate(&jobs, format_args!("mean({name})")),
                utilisation: record.estimate(&busy.with(&share, |a, b| a * b), format_args!("utilisation({name})")),
                throughput: record.estimate(&served, format_args!("throughput({name})")),
                visits: flow.map(|_| Estimate::exact(place.visits)),
                response_time: self.time(&jobs, Some(&served), "response", &name),
                residence_time: self.time(&jobs, flow, "residence", &name),
            };
        }
        let jobs = record.average(record.totals(own.level.value));
        let served = record.average(stops.iter().map(|&stop| completions(stop)).sum());
        let flow = self.flows.iter().copied().reduce(|sum, own| sum.with(&own, |a, b| a + b));
        let station = Station {
            throughput: record.estimate(&served, format_args!("throughput({name})")),
            response_time: self.time(&jobs, Some(&served), "response", name),
            residence_time: self.time(&jobs, flow.as_ref(), "residence", name),
            classes: layout.network.class_names.texts().map(String::from).zip(classes).collect(),
        };
        Component { station: Some(Box::new(station)), ..component }
    }
}
