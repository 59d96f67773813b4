//! A queueing network as its users think of it: stations, classes of jobs, and routing.

use prodform_algebra::Rational;
use rustc_hash::FxHashMap;

use crate::error::{ErrorKind, ModelError, Span, did_you_mean};
use crate::expr::{Expr, List};
use crate::names::{Interner, Name};

#[derive(Clone, Debug, Default)]
pub struct Network {
    pub station_names: Interner<usize>,
    pub class_names: Interner<usize>,
    /// In the order of their names, once checked.
    pub stations: Vec<Station>,
    /// By station and class; without a class, for all that have no line of their own.
    pub stops: FxHashMap<(usize, Option<usize>), Stop>,
    pub arrivals: Vec<Arrivals>,
    pub populations: Vec<Population>,
    /// Where each station is first mentioned.
    pub mentions: Vec<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Discipline {
    Fcfs,
    Ps,
    Lcfs,
    Delay,
}

impl Discipline {
    pub const ALL: [Self; 4] = [Self::Fcfs, Self::Ps, Self::Lcfs, Self::Delay];

    pub fn name(self) -> &'static str {
        ["fcfs", "ps", "lcfs", "delay"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub struct Station {
    pub id: usize,
    pub discipline: Discipline,
    pub servers: Option<Expr>,
    /// Arrivals that find this many jobs are lost.
    pub capacity: Option<Expr>,
    /// Multiplies the service rates. The name is that of the number of jobs present.
    pub speed: Option<(Name, Expr)>,
    pub span: Span,
}

/// What one class does at one station.
#[derive(Clone, Debug, Default)]
pub struct Stop {
    pub service: Option<Service>,
    /// Without routes, this defines the traffic. With them it is only checked.
    pub visits: Option<Expr>,
    pub routes: Option<Routes>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Service {
    pub mean: Expr,
    pub exponential: bool,
    /// Whether the mean is that of all a job's visits together.
    pub is_demand: bool,
    /// With its arguments as written.
    pub phases: Option<(PhaseType, List)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PhaseType {
    /// The number of phases, and the mean.
    Erlang,
    /// The probability of the first rate, and the two rates.
    Hyperexponential,
    /// Rates, with the probability of going on between them.
    Coxian,
}

impl PhaseType {
    /// Whether the argument at a position can have this value.
    pub fn allows(self, position: usize, value: &Rational) -> bool {
        match (self, position % 2, position) {
            (Self::Erlang, _, 0) => value.is_integer() && value.sign().is_gt(),
            (Self::Erlang, ..) => true,
            (Self::Hyperexponential, _, 0) | (Self::Coxian, 1, _) => (Rational::ZERO..=Rational::ONE).contains(value),
            _ => value.sign().is_gt(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Routes {
    pub branches: Vec<Route>,
    /// The probability that is left over.
    pub exit: Expr,
    /// What that is the sum of, if an `exit` is stated. None may be negative, or it would hide an excess.
    pub exit_terms: Vec<Expr>,
}

#[derive(Clone, Copy, Debug)]
pub struct Route {
    pub station: usize,
    pub effect: Effect,
    pub share: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// The job joins the station, perhaps in another class.
    Join(Option<usize>),
    /// A negative customer removes a job there.
    Kill,
    /// A trigger moves a job from there to this station.
    Move(usize),
}

#[derive(Clone, Debug)]
pub struct Arrivals {
    pub class: usize,
    pub rate: Expr,
    pub routes: Option<Routes>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Population {
    pub class: usize,
    pub jobs: Expr,
    /// Where they start, and where a cycle is counted. Absent if the class is given by its visits.
    pub station: Option<usize>,
    pub span: Span,
}

impl Network {
    pub fn is_empty(&self) -> bool {
        self.mentions.is_empty() && self.class_names.count() == 0
    }

    /// The class's own line, completed by the station's.
    pub fn stop(&self, station: usize, class: usize) -> (Option<Service>, Option<Expr>, Option<&Routes>, Span) {
        let lines = || [Some(class), None].into_iter().filter_map(|class| self.stops.get(&(station, class)));
        let span = lines().next().map_or(self.stations[station].span, |stop| stop.span);
        (lines().find_map(|s| s.service), lines().find_map(|s| s.visits), lines().find_map(|s| s.routes.as_ref()), span)
    }

    fn all_routes(&self) -> impl Iterator<Item = (&Routes, Span)> {
        let onward = self.stops.values().filter_map(|stop| Some((stop.routes.as_ref()?, stop.span)));
        onward.chain(self.arrivals.iter().filter_map(|arrivals| Some((arrivals.routes.as_ref()?, arrivals.span))))
    }

    pub fn has_signals(&self) -> bool {
        self.all_routes().flat_map(|(routes, _)| &routes.branches).any(|route| !matches!(route.effect, Effect::Join(_)))
    }

    /// The numbers of servers, places and jobs.
    pub fn counts(&self) -> impl Iterator<Item = (Expr, Span)> {
        let sizes =
            self.stations.iter().flat_map(|s| s.servers.into_iter().chain(s.capacity).map(|expr| (expr, s.span)));
        sizes.chain(self.populations.iter().map(|population| (population.jobs, population.span)))
    }

    /// Every expression but the speeds.
    pub fn exprs(&self) -> impl Iterator<Item = (Expr, Span)> {
        let shares =
            self.all_routes().flat_map(|(routes, span)| routes.branches.iter().map(move |route| (route.share, span)));
        let stops = self
            .stops
            .values()
            .flat_map(|s| s.service.map(|own| own.mean).into_iter().chain(s.visits).map(|e| (e, s.span)));
        self.counts()
            .chain(shares)
            .chain(stops)
            .chain(self.arrivals.iter().map(|arrivals| (arrivals.rate, arrivals.span)))
    }

    pub(crate) fn check(&mut self) -> Result<(), ModelError> {
        self.stations.sort_by_key(|station| station.id);
        if let Some([_, again]) = self.stations.windows(2).find(|pair| pair[0].id == pair[1].id) {
            let message = format!("the station `{}` is declared twice", self.station_names.text(again.id));
            return Err(ErrorKind::Definition.at(again.span, message).help("remove one of the declarations"));
        }
        if let Some(id) =
            (0..self.mentions.len()).find(|&id| self.stations.get(id).is_none_or(|station| station.id != id))
        {
            let (name, declared) =
                (self.station_names.text(id), self.stations.iter().map(|s| self.station_names.text(s.id)));
            let help = did_you_mean(name, declared, "declare it, as in `station Disk fcfs time 0.02`");
            return Err(ErrorKind::Definition
                .at(self.mentions[id], format!("there is no station `{name}`"))
                .help(help));
        }
        if self.arrivals.is_empty() && self.populations.is_empty() {
            let help = "add `arrivals 2 -> Station` or `jobs 5 at Station`";
            return Err(ErrorKind::Definition
                .at(self.mentions.first().copied().unwrap_or_default(), "the network has no jobs")
                .help(help));
        }
        let mut exists = vec![false; self.class_names.count()];
        let switched = self
            .all_routes()
            .flat_map(|(routes, _)| &routes.branches)
            .filter_map(|r| if let Effect::Join(class) = r.effect { class } else { None });
        self.arrivals
            .iter()
            .map(|own| own.class)
            .chain(self.populations.iter().map(|own| own.class))
            .chain(switched)
            .for_each(|c| exists[c] = true);
        let unknown = self
            .stops
            .iter()
            .filter_map(|(&(_, class), stop)| Some((stop.span, class.filter(|&class| !exists[class])?)));
        let Some((span, class)) = unknown.min_by_key(|(span, _)| span.start) else { return Ok(()) };
        let name = self.class_names.text(class);
        let help =
            did_you_mean(name, self.class_names.texts(), "give it `arrivals` or `jobs`, or switch to it with `as`");
        Err(ErrorKind::Definition.at(span, format!("no job is ever of class `{name}`")).help(help))
    }
}

/// A network in numbers, with its traffic worked out: what the writers of other formats need.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tabulated {
    /// By station: the number of servers, and the speeds from 1 job on if they vary.
    pub stations: Vec<(f64, Vec<f64>)>,
    pub stops: Vec<TabulatedStop>,
    pub chains: Vec<TabulatedChain>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TabulatedStop {
    pub station: usize,
    pub class: usize,
    pub chain: usize,
    pub time: f64,
    /// Per arrival, or per cycle.
    pub visits: f64,
}

/// Jobs that can become each other's class.
#[derive(Clone, Debug, PartialEq)]
pub struct TabulatedChain {
    pub class: usize,
    pub is_closed: bool,
    /// The population, or the arrival rate.
    pub size: f64,
}
