//! Which stations each class reaches, and how often. In floats or in formulas.

use prodform_numeric::Field;

/// One class at one station.
#[derive(Clone, Debug)]
pub struct Stop<T> {
    pub station: usize,
    pub class: usize,
    pub chain: usize,
    /// Per arrival, or per cycle.
    pub visits: T,
    /// The mean service time of one visit.
    pub time: T,
    /// The next stops, with their probabilities. `None` if the class is given by its visits.
    pub onward: Option<Vec<(usize, T)>>,
}

/// Jobs that can become each other's class.
#[derive(Clone, Debug)]
pub struct Chain<T> {
    pub class: usize,
    /// The other classes in which some of its jobs start.
    pub joiners: Vec<usize>,
    /// The arrival rate; absent if the chain is closed.
    pub rate: Option<T>,
    pub jobs: usize,
}

impl<T> Chain<T> {
    pub fn new(class: usize, rate: Option<T>, jobs: usize) -> Self {
        Self { class, joiners: Vec::new(), rate, jobs }
    }

    pub fn admit(&mut self, class: usize) {
        if class != self.class && !self.joiners.contains(&class) {
            self.joiners.push(class);
        }
    }
}

#[derive(Clone, Debug)]
pub struct Traffic<T> {
    pub stops: Vec<Stop<T>>,
    pub chains: Vec<Chain<T>>,
}

impl<T> Traffic<T> {
    /// The positions of each station's stops.
    pub fn by_station(&self, stations: usize) -> Vec<Vec<usize>> {
        let mut lists = vec![Vec::new(); stations];
        self.stops.iter().enumerate().for_each(|(at, stop)| lists[stop.station].push(at));
        lists
    }
}

impl<T: Field> Traffic<T> {
    /// The work that open classes bring to these stops per unit time.
    pub fn open_load(&self, stops: &[usize]) -> T {
        let work =
            |stop: &Stop<T>| Some(self.chains[stop.chain].rate.clone()? * stop.visits.clone() * stop.time.clone());
        stops.iter().filter_map(|&at| work(&self.stops[at])).fold(T::zero(), T::add)
    }
}
