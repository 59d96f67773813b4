//! The BCMP product form in symbols.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use num_traits::{One, Zero};
use prodform_algebra::{Formula, Printer, parenthesised, with_budget};
use prodform_model::network::{Discipline, Network, Station};
use prodform_model::{Algebra, Expr, Instance, ModelError, Name, Node, evaluate};

use super::numbers::{formula, servers};
use super::order::Ordered;
use super::routing::Routing;
use super::survey::{Outcome, Refusal, require_plain};
use super::traffic::{Stop, Traffic};
use crate::finding::{Finding, Kind, Verdict};

const BUDGET: usize = 20_000_000;

#[derive(Default)]
pub struct NetworkFormulas {
    /// The visits and the work of each class at each station.
    pub definitions: Vec<(String, String)>,
    pub conditions: Vec<String>,
    pub stability: Vec<String>,
    pub stations: Vec<StationFormulas>,
    pub normalised: bool,
}

pub struct StationFormulas {
    pub station: usize,
    pub states: String,
    pub factor: String,
    pub mean: Option<String>,
    pub utilisation: Option<String>,
}

struct Deriver<'a> {
    algebra: &'a Algebra<'a>,
    network: &'a Network,
    traffic: &'a Traffic<Formula>,
    printer: Printer<'a>,
    /// The parameters that have stayed symbols.
    symbols: BTreeSet<Name>,
    found: NetworkFormulas,
    violations: Vec<Finding>,
}

/// `fresh` turns any text into a name that is not yet in use.
pub fn derive(
    instance: &Instance,
    network: &Network,
    fresh: &mut dyn FnMut(&str) -> String,
) -> Outcome<NetworkFormulas> {
    instance.require_shape()?;
    require_plain(instance, network)?;
    let algebra = Algebra::symbolic(instance)?;
    let traffic = with_budget(BUDGET, || {
        Routing::new(instance, network, &|expr, span| formula(&algebra, expr, span))?.traffic()
    })?;
    if !traffic.stops.iter().all(|stop| stop.visits.is_defined() && stop.time.is_defined()) {
        return Err(Refusal::undecided(
            Kind::NoClosedForm.because("the solution of the traffic equations is too long to write out"),
        ));
    }
    let found =
        NetworkFormulas { normalised: traffic.chains.iter().all(|chain| chain.rate.is_some()), ..Default::default() };
    let mut deriver = Deriver {
        algebra: &algebra,
        network,
        traffic: &traffic,
        printer: Printer::new(&algebra.symbols),
        symbols: algebra.symbolic_parameters().into_iter().map(|(name, _)| name).collect(),
        found,
        violations: Vec::new(),
    };
    let by_station = traffic.by_station(network.stations.len());
    let visited = || network.stations.iter().zip(&by_station).filter(|(_, stops)| !stops.is_empty());
    deriver.found.normalised &= visited().all(|(own, _)| own.speed.is_none() && own.servers.is_none());
    for (station, stops) in visited() {
        deriver.check(station, stops, servers(instance, station)?);
        deriver.add_stability(station, stops)?;
        deriver.add_factor(station, stops, fresh)?;
    }
    let is_unstable = deriver.violations.iter().any(|finding| finding.kind == Kind::Unstable);
    match deriver.violations.is_empty() {
        true => Ok(deriver.found),
        false => Err(Refusal::Verdict(
            if is_unstable { Verdict::NoEquilibrium } else { Verdict::Undecided },
            deriver.violations,
        )),
    }
}

impl Deriver<'_> {
    fn check(&mut self, station: &Station, stops: &[usize], servers: usize) {
        let Some(ordered) = Ordered::new(self.network, self.traffic, station.id, stops, servers) else { return };
        let first = &self.traffic.stops[stops[0]];
        self.violations.extend(stops.iter().find_map(|&at| ordered.general(self.traffic.stops[at].class)));
        for other in stops[1..].iter().map(|&at| &self.traffic.stops[at]) {
            let gap = other.time.clone() - first.time.clone();
            match gap.sign_for_positive_vars() {
                _ if gap.is_zero() => {}
                Some(_) => self
                    .violations
                    .push(ordered.unequal([first, other].map(|stop| (stop.class, self.printer.print(&stop.time))))),
                None => self.found.conditions.push(self.printer.print(&gap.numerator())),
            }
        }
    }

    fn add_stability(&mut self, station: &Station, stops: &[usize]) -> Result<(), ModelError> {
        let (algebra, load) = (self.algebra, self.traffic.open_load(stops));
        if load.is_zero() || (station.discipline == Discipline::Delay && station.speed.is_none()) {
            return Ok(());
        }
        let name = self.network.station_names.text(station.id);
        let far_out = |(jobs, speed)| {
            let pieces = algebra.pieces(1, |sweep| evaluate(sweep, speed, &[(jobs, Formula::var(algebra.level))]));
            pieces
                .ok()?
                .pop()?
                .1
                .ok()
                .filter(|speed| !algebra.depends_on_level(speed) && station.discipline != Discipline::Delay)
        };
        let Some(speed) = station.speed.map_or(Some(Formula::one()), far_out) else {
            self.found.stability.push(format!("the factor of {name} has a finite sum"));
            return Ok(());
        };
        let load = load / (speed * Formula::from(servers(algebra.instance, station)? as i64));
        match (load.clone() - Formula::one()).sign_for_positive_vars() {
            Some(sign) if sign.is_lt() => {}
            Some(_) => {
                self.violations.push(Kind::Unstable.about(
                    station.id.into(),
                    format!("{name} is overloaded: its load is {}", self.printer.print(&load)),
                ))
            }
            None => self.found.stability.push(format!("{} < 1", self.printer.print(&load))),
        }
        Ok(())
    }

    fn add_factor(
        &mut self,
        station: &Station,
        stops: &[usize],
        fresh: &mut dyn FnMut(&str) -> String,
    ) -> Result<(), ModelError> {
        let (name, model) = (self.network.station_names.text(station.id), self.algebra.instance.model);
        let (mut counts, mut works) = (Vec::new(), Vec::new());
        for Stop { class, chain, visits, time, .. } in stops.iter().map(|&at| &self.traffic.stops[at]) {
            let class = if self.network.class_names.count() > 1 {
                format!("_{}", self.network.class_names.text(*class))
            } else {
                String::new()
            };
            let [visits_name, work, count] = ["v", "rho", "n"].map(|prefix| fresh(&format!("{prefix}_{name}{class}")));
            let flow = self.traffic.chains[*chain].rate.clone().unwrap_or_else(Formula::one)
                * self.algebra.symbols.named(&visits_name);
            self.found.definitions.extend([
                (visits_name, self.printer.print(visits)),
                (work.clone(), self.printer.print(&(flow * time.clone()))),
            ]);
            counts.push(count);
            works.push(work);
        }
        let (total, load) = (counts.join(" + "), works.join(" + "));
        let (is_delay, bracketed) = (station.discipline == Discipline::Delay, parenthesised(&load));
        let divided = is_delay || counts.len() > 1;
        let power = |(work, count): (&String, &String)| {
            format!("{work}^{count}") + &if divided { format!("/factorial({count})") } else { String::new() }
        };
        let mut factor = works.iter().zip(&counts).map(power).collect::<Vec<_>>().join("*");
        if divided && !is_delay {
            factor = format!("factorial({total})*{factor}");
        }
        match servers(self.algebra.instance, station)? {
            many if many > 1 && !is_delay => {
                factor += &format!("/(factorial(min({total}, {many}))*{many}^max({total} - {many}, 0))")
            }
            _ => {}
        }
        if let Some((jobs, speed)) = station.speed {
            let (speed, jobs) =
                self.speed(jobs, speed).unwrap_or_else(|| (model.show(speed), model.names.text(jobs).into()));
            factor += &format!("/prod({speed}, {jobs}, 1, {total})");
        }
        let (factor, mean, utilisation) = match (self.found.normalised, is_delay) {
            (true, true) => (format!("exp(-{bracketed})*{factor}"), Some(load), None),
            (true, false) => {
                (format!("(1 - {bracketed})*{factor}"), Some(format!("{bracketed}/(1 - {bracketed})")), Some(load))
            }
            (false, _) => (factor, None, None),
        };
        let states = counts.iter().map(|count| format!("{count} >= 0")).collect::<Vec<_>>().join(" and ");
        self.found.stations.push(StationFormulas { station: station.id, states, factor, mean, utilisation });
        Ok(())
    }

    /// A speed and its variable, with the model's definitions written out. `None` if it uses none, or cannot be cut
    /// into ranges of the number of jobs.
    fn speed(&self, jobs: Name, speed: Expr) -> Option<(String, String)> {
        let (algebra, mut is_plain) = (self.algebra, true);
        algebra.instance.model.exprs.walk(speed, &mut |_, node| match node {
            Node::Name(name) => is_plain &= name == jobs || self.symbols.contains(&name),
            Node::Call(name, _) => is_plain &= !algebra.instance.model.functions.contains_key(&name),
            _ => {}
        });
        (!is_plain).then_some(())?;
        let level = Formula::var(algebra.level);
        let pieces = algebra.pieces(1, |sweep| evaluate(sweep, speed, &[(jobs, level.clone())])).ok()?;
        let print = |(range, formula): (RangeInclusive<i64>, Result<Formula, _>)| {
            Some((*range.start(), self.printer.print(&formula.ok()?)))
        };
        let (pieces, variable): (Vec<_>, _) =
            (pieces.into_iter().map(print).collect::<Option<_>>()?, self.printer.print(&level));
        Some((by_cases(&pieces, &variable), variable))
    }
}

/// Each formula comes with the level from which it holds.
fn by_cases(pieces: &[(i64, String)], variable: &str) -> String {
    match pieces.split_at(pieces.len() / 2) {
        ([], only) => only[0].1.clone(),
        (low, high) => {
            format!("if({variable} < {}, {}, {})", high[0].0, by_cases(low, variable), by_cases(high, variable))
        }
    }
}
