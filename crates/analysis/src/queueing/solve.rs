//! The measures of a BCMP network.

use prodform_model::ErrorKind;
use prodform_model::network::Discipline;
use prodform_numeric::{Sparse, solve_linear};

use super::mixed::OpenShare;
use super::survey::{Outcome, Refusal, Survey};
use crate::finding::{Finding, Kind, Verdict, rounded};
use crate::normalise::{Centre, Method, Normalised, Queue, TooCostly, approximate, normalise};
use crate::solution::Options;

pub struct NetworkAnswer {
    /// How the closed classes were solved, if there are any.
    pub method: Option<Method>,
    pub findings: Vec<Finding>,
    pub stations: Vec<StationMeasures>,
    pub chains: Vec<ChainMeasures>,
    pub log_constant: Option<f64>,
    /// An estimate of the relative error; for an approximation, a bound on that of the throughputs.
    pub error: f64,
}

pub struct StationMeasures {
    pub queue: Queue,
    pub utilisation: f64,
    pub stops: Vec<StopMeasures>,
}

#[derive(Clone, Copy)]
pub struct StopMeasures {
    pub class: usize,
    pub chain: usize,
    pub visits: f64,
    pub mean: f64,
    pub throughput: f64,
    pub utilisation: f64,
    /// From arriving here to leaving the network, for an open routed class.
    pub time_to_exit: Option<f64>,
}

pub struct ChainMeasures {
    pub class: usize,
    /// The other classes in which some of its jobs start.
    pub joiners: Vec<usize>,
    pub is_closed: bool,
    pub throughput: f64,
    pub bounds: Option<[f64; 2]>,
}

/// The closed means by chain, the mean of all open jobs, and the queue.
type Found = (Vec<f64>, f64, Queue);

pub fn solve(survey: &Survey, options: Options, may_approximate: bool) -> Outcome<NetworkAnswer> {
    let (mut findings, traffic) = (survey.contradictions()?, &survey.traffic);
    let speeds = survey.require_speeds();
    let spare = speeds.as_ref().ok().map(|speeds| survey.headroom(speeds)).transpose()?.unwrap_or_default();
    let violations = survey.violations(options.tolerance);
    if !violations.is_empty() {
        return Err(Refusal::Verdict(Verdict::Undecided, [findings, violations].concat()));
    }
    let closed: Vec<usize> = (0..traffic.chains.len()).filter(|&chain| traffic.chains[chain].rate.is_none()).collect();
    let populations: Vec<usize> = closed.iter().map(|&chain| traffic.chains[chain].jobs).collect();
    let jobs = populations.iter().fold(0usize, |sum, &own| sum.saturating_add(own));
    let share = |(station, speeds)| {
        OpenShare::new(speeds, traffic.open_load(&survey.stops[station] as &Vec<usize>), spare[station], jobs)
    };
    let shares: Vec<OpenShare> = speeds?.into_iter().enumerate().map(share).collect();
    let centres = centres(survey, &closed, &shares)?;
    let condense = |station: usize, means: Vec<f64>, probabilities: &[f64]| -> Found {
        let (own, mean) = (&shares[station], means.iter().sum::<f64>());
        if !probabilities.is_empty() {
            let (open, queue) = own.combine(probabilities, options.listed);
            return (means, open, queue);
        }
        let open =
            own.open_mean(mean as usize) * (1.0 - mean.fract()) + own.open_mean(mean as usize + 1) * mean.fract();
        (means, open, Queue { mean: mean + open, ..Queue::default() })
    };
    let found = match normalise(&populations, &centres, options.listed, &condense) {
        Ok(found) => found,
        Err(_) if may_approximate => approximate(&populations, &centres, &condense),
        Err(TooCostly(why)) => {
            findings.push(Kind::TooLarge.because(why + "; `--approximate` gives an estimate with bounds"));
            return Err(Refusal::Verdict(Verdict::ProductForm, findings));
        }
    };
    let chain = |(at, chain): (usize, &super::traffic::Chain<f64>)| {
        let slot = closed.binary_search(&at).ok();
        let throughput = slot.map_or(chain.rate.unwrap_or(0.0), |slot| found.throughputs[slot]);
        ChainMeasures {
            class: chain.class,
            joiners: chain.joiners.clone(),
            is_closed: slot.is_some(),
            throughput,
            bounds: slot.and_then(|slot| found.bounds.get(slot).copied()),
        }
    };
    let chains: Vec<ChainMeasures> = traffic.chains.iter().enumerate().map(chain).collect();
    let error = error(&found, jobs, &spare, survey.visits_error, &mut findings);
    let open_constant: f64 = shares.iter().map(|own| own.constant.ln()).sum();
    let (method, log_constant) =
        ((jobs > 0).then_some(found.method), found.log_constant.map(|own| own + open_constant));
    let station = |(station, found)| measures(survey, station, found, &centres[station], &closed, &chains);
    let mut stations: Vec<StationMeasures> = found.centres.into_iter().enumerate().map(station).collect();
    add_times_to_exit(survey, &mut stations);
    Ok(NetworkAnswer { method, findings, stations, chains, log_constant, error })
}

fn centres(survey: &Survey, closed: &[usize], shares: &[OpenShare]) -> Outcome<Vec<Centre>> {
    let mut centres: Vec<Centre> =
        shares.iter().map(|own| Centre { demands: vec![0.0; closed.len()], speeds: own.effective.clone() }).collect();
    for stop in &survey.traffic.stops {
        closed
            .binary_search(&stop.chain)
            .into_iter()
            .for_each(|slot| centres[stop.station].demands[slot] += stop.visits * stop.time);
    }
    let chain = |slot: usize| &survey.traffic.chains[closed[slot]];
    match (0..closed.len())
        .find(|&slot| chain(slot).jobs > 0 && centres.iter().all(|centre| centre.demands[slot] == 0.0))
    {
        Some(slot) => {
            let message =
                format!("jobs of class `{}` take no time anywhere", survey.network.class_names.text(chain(slot).class));
            Err(ErrorKind::Value.error(message).help("give them a service time at some station").into())
        }
        None => Ok(centres),
    }
}

fn error(found: &Normalised<Found>, jobs: usize, spare: &[f64], visits_error: f64, findings: &mut Vec<Finding>) -> f64 {
    if found.method != Method::Schweitzer {
        let least_spare = spare.iter().copied().fold(1.0, f64::min);
        // Near saturation the exact spare capacity is used, if the network is small enough to need no iteration.
        let rounding = 4.0 * f64::EPSILON * (jobs as f64 + 1.0 / least_spare.max(1e-6) + spare.len() as f64);
        return rounding + if visits_error > 0.0 { visits_error * (jobs as f64 + 1.0 / least_spare) } else { 0.0 };
    }
    let gap =
        |([low, high], estimate): (&[f64; 2], &f64)| (estimate / low - 1.0).abs().max((estimate / high - 1.0).abs());
    let error = found.bounds.iter().zip(&found.throughputs).map(gap).fold(0.0, f64::max);
    let message = format!(
        "the numbers are Schweitzer's approximation; bounds put each throughput within {}% of the truth, and the queue lengths have no bound",
        rounded(100.0 * error, 2)
    );
    findings.push(Kind::Inexact.because(message));
    error
}

fn measures(
    survey: &Survey,
    station: usize,
    (means, open, queue): Found,
    centre: &Centre,
    closed: &[usize],
    chains: &[ChainMeasures],
) -> StationMeasures {
    let (own, load) = (&survey.network.stations[station], survey.traffic.open_load(&survey.stops[station]));
    let stops = || survey.stops[station].iter().map(|&at| &survey.traffic.stops[at]);
    let work = stops().fold(0.0, |sum, stop| sum + chains[stop.chain].throughput * stop.visits * stop.time);
    let utilisation = match (own.discipline, own.speed) {
        (Discipline::Delay, _) => queue.mean,
        (_, None) => work / survey.servers[station] as f64,
        (_, Some(_)) => queue.tail.first().copied().unwrap_or(queue.mean.min(1.0)),
    };
    let part = |part: f64, whole: f64| if part > 0.0 { part / whole } else { 0.0 };
    let stop = |stop: &super::traffic::Stop<f64>| {
        let throughput = chains[stop.chain].throughput * stop.visits;
        let mean = match closed.binary_search(&stop.chain) {
            Ok(slot) => means[slot] * part(stop.visits * stop.time, centre.demands[slot]),
            Err(_) => open * part(throughput * stop.time, load),
        };
        let utilisation = utilisation * part(throughput * stop.time, work);
        StopMeasures {
            class: stop.class,
            chain: stop.chain,
            visits: stop.visits,
            mean,
            throughput,
            utilisation,
            time_to_exit: None,
        }
    };
    StationMeasures { stops: stops().map(stop).collect(), queue, utilisation }
}

/// A job's time from a stop is its stay there and the time from the next stop.
fn add_times_to_exit(survey: &Survey, stations: &mut [StationMeasures]) {
    let traffic = &survey.traffic;
    let onward = |at: usize| {
        traffic.stops[at].onward.as_ref().filter(|_| traffic.chains[traffic.stops[at].chain].rate.is_some())
    };
    if (0..traffic.stops.len()).all(|at| onward(at).is_none()) {
        return;
    }
    let mut stays = vec![0.0; traffic.stops.len()];
    for (&at, own) in survey.stops.iter().flatten().zip(stations.iter().flat_map(|own| &own.stops)) {
        stays[at] = onward(at).map_or(0.0, |_| own.mean / own.throughput);
    }
    let moves = Sparse::from_rows((0..stays.len()).map(|at| onward(at).into_iter().flatten().copied()));
    let Some(times) = solve_linear(&moves.complement(), &stays) else { return };
    for (&at, own) in survey.stops.iter().flatten().zip(stations.iter_mut().flat_map(|own| &mut own.stops)) {
        own.time_to_exit = onward(at).map(|_| times[at]);
    }
}
