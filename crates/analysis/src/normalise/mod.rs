//! The normalising constant and the queue lengths of a closed product-form network, without listing its states.
//!
//! A centre's factor is `|n|! / prod(speed(1..=|n|)) * prod(demand[r]^n[r] / n[r]!)`, for `n[r]` jobs of chain `r`.

mod approximate;
mod convolution;
mod lattice;
mod mva;

pub use approximate::approximate;
use convolution::{Convolution, Number};
use lattice::Lattice;
use prodform_numeric::Wide;

/// The most combinations of populations that an exact method may hold.
const MAX_LATTICE: f64 = 1e7;
/// The most multiplications that it may take.
const MAX_WORK: f64 = 3e9;

/// How the total rate of service depends on the number of jobs present.
#[derive(Clone, Debug, PartialEq)]
pub enum Speeds {
    /// From one job on. The last holds for all greater numbers.
    Table(Vec<f64>),
    /// As many as there are jobs.
    Delay,
}

impl Speeds {
    /// Recognises a table that stops changing, to rounding.
    pub fn table(mut speeds: Vec<f64>) -> Self {
        let last = speeds.last().copied().unwrap_or(1.0);
        let varying = speeds.iter().rposition(|speed| (speed / last - 1.0).abs() > 1e-14).map_or(0, |at| at + 1);
        speeds.resize(varying + 1, last);
        Self::Table(speeds)
    }

    #[inline]
    pub fn at(&self, jobs: usize) -> f64 {
        match self {
            Self::Table(speeds) => speeds[jobs.clamp(1, speeds.len()) - 1],
            Self::Delay => jobs as f64,
        }
    }

    /// The number of jobs from which the speed stays the same; 0 for a delay.
    pub fn depth(&self) -> usize {
        if let Self::Table(speeds) = self { speeds.len() } else { 0 }
    }
}

#[derive(Clone, Debug)]
pub struct Centre {
    /// By chain.
    pub demands: Vec<f64>,
    pub speeds: Speeds,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Mva,
    Convolution,
    Schweitzer,
}

pub struct Normalised<S> {
    pub method: Method,
    /// By chain, in cycles per unit time.
    pub throughputs: Vec<f64>,
    /// Around the true throughputs, if the method is not exact.
    pub bounds: Vec<[f64; 2]>,
    pub log_constant: Option<f64>,
    pub centres: Vec<S>,
}

/// Condenses what is found for a centre: its mean of each chain, and the distribution of their total.
pub type Condense<'a, S> = &'a dyn Fn(usize, Vec<f64>, &[f64]) -> S;

/// Why no exact method is tried.
#[derive(Debug)]
pub struct TooCostly(pub String);

/// The distributions are complete for the first `listed` numbers of jobs, and later end where they are negligible.
/// Every chain with jobs must have a demand.
pub fn normalise<S>(
    populations: &[usize],
    centres: &[Centre],
    listed: usize,
    condense: Condense<S>,
) -> Result<Normalised<S>, TooCostly> {
    let size: f64 = populations.iter().map(|&jobs| jobs as f64 + 1.0).product();
    let jobs = populations.iter().map(|&jobs| jobs as f64).sum::<f64>();
    let passes: f64 = centres.iter().map(|centre| (centre.speeds.depth() as f64).clamp(1.0, jobs.max(1.0))).sum();
    let count = |keep: fn(usize) -> bool| centres.iter().filter(|centre| keep(centre.speeds.depth())).count() as f64;
    let repeats = 3.0 + count(|depth| depth == 0) + (1.0 + count(|depth| depth > 1)).log2();
    let work = size * populations.len() as f64 * passes * repeats;
    if size > MAX_LATTICE || work > MAX_WORK {
        return Err(TooCostly(format!(
            "an exact answer would take about {work:.0e} operations on {size:.0e} combinations of populations, and the limits are {MAX_WORK:.0e} and {MAX_LATTICE:.0e}"
        )));
    }
    // MVA is the quicker, but with speeds that vary it subtracts nearly equal numbers.
    let method = if count(|depth| depth > 1) == 0.0 { Method::Mva } else { Method::Convolution };
    Ok(by(method, populations, centres, listed, condense))
}

fn by<S>(
    method: Method,
    populations: &[usize],
    centres: &[Centre],
    listed: usize,
    condense: Condense<S>,
) -> Normalised<S> {
    let lattice = Lattice::new(populations);
    // In units of each chain's largest demand, the constants usually fit a float.
    let demand = |centre: &Centre, chain: usize| centre.demands[chain] / centre.speeds.at(1);
    let largest = |chain| centres.iter().map(|centre| demand(centre, chain)).fold(f64::MIN_POSITIVE, f64::max);
    let units: Vec<f64> = (0..populations.len()).map(largest).collect();
    let rescaled = |centre: &Centre| Centre {
        demands: units.iter().enumerate().map(|(chain, unit)| demand(centre, chain) / unit).collect(),
        speeds: match &centre.speeds {
            Speeds::Table(speeds) => Speeds::Table(speeds.iter().map(|speed| speed / speeds[0]).collect()),
            Speeds::Delay => Speeds::Delay,
        },
    };
    let centres: Vec<Centre> = centres.iter().map(rescaled).collect();
    let convolution = Convolution { lattice: &lattice, centres: &centres, listed, condense };
    let analysed = if method == Method::Mva { mva::constants(&lattice, &centres) } else { None };
    let method = if analysed.is_some() { Method::Mva } else { Method::Convolution };
    let constants: Vec<Wide> = analysed.unwrap_or_else(|| convolution.constants());
    let floats: Option<Vec<f64>> =
        constants.iter().map(|g| Some(g.to_f64()).filter(|g| (1e-100..1e100).contains(g))).collect();
    let condensed = match floats.filter(|_| method == Method::Mva) {
        Some(floats) => convolution.queues(&floats),
        None => convolution.queues(&constants),
    };
    let rates = lattice.throughputs(&constants);
    let scale: f64 = populations.iter().zip(&units).map(|(&jobs, unit)| jobs as f64 * unit.ln()).sum();
    Normalised {
        method,
        throughputs: rates.iter().zip(&units).map(|(rate, unit)| rate / unit).collect(),
        bounds: Vec::new(),
        log_constant: constants.last().map(|g| g.ln() + scale),
        centres: condensed,
    }
}

impl Lattice {
    fn throughputs<T: Number>(&self, constants: &[T]) -> Vec<f64> {
        let (last, mut rates) = (constants.len() - 1, vec![0.0; self.populations.len()]);
        self.below(last).for_each(|(chain, at)| rates[chain] = (constants[at] / constants[last]).float());
        rates
    }
}

/// The number of jobs at one place.
#[derive(Clone, Debug, Default)]
pub struct Queue {
    pub mean: f64,
    /// Absent from an approximation, as are the lists.
    pub variance: Option<f64>,
    /// From 0 jobs on.
    pub marginal: Vec<f64>,
    /// The probability of more than 0, 1, ... jobs.
    pub tail: Vec<f64>,
}

impl Queue {
    /// Keeps `listed` probabilities, but at least one.
    pub fn new(probabilities: &[f64], listed: usize) -> Self {
        let moment =
            |of: &dyn Fn(f64) -> f64| probabilities.iter().enumerate().map(|(n, p)| p * of(n as f64)).sum::<f64>();
        let mean = moment(&|n| n);
        let (kept, rest) = probabilities.split_at(listed.clamp(1, probabilities.len()));
        Self {
            mean,
            variance: Some(moment(&|n| (n - mean).powi(2))),
            ..Self::listing(kept.to_vec(), rest.iter().sum())
        }
    }

    /// The lists alone, where `beyond` is the probability of all that the marginal leaves out.
    pub fn listing(marginal: Vec<f64>, beyond: f64) -> Self {
        let mut tail: Vec<f64> = marginal
            .iter()
            .rev()
            .scan(beyond + 0.0, |sum, p| Some(std::mem::replace(sum, *sum + p).min(1.0)))
            .collect();
        tail.reverse();
        Self { mean: 0.0, variance: None, marginal, tail }
    }
}

#[cfg(test)]
mod tests {
    use prodform_numeric::relative_gap;

    use super::*;

    #[test]
    fn mva_and_convolution_agree_and_the_bounds_hold() {
        let mut rng = fastrand::Rng::with_seed(5);
        for _ in 0..200 {
            let populations: Vec<usize> = (0..rng.usize(1..4)).map(|_| rng.usize(0..12)).collect();
            let mut centre = |at: usize| Centre {
                demands: populations
                    .iter()
                    .map(|_| if at > 0 && rng.bool() { 0.0 } else { 10f64.powf(rng.f64() * 3.0) })
                    .collect(),
                speeds: if at % 3 == 2 { Speeds::Delay } else { Speeds::Table(vec![0.5 + rng.f64()]) },
            };
            let centres: Vec<Centre> = (0..6).map(&mut centre).collect();
            let flatten = |_, means: Vec<f64>, probabilities: &[f64]| [&means[..], probabilities].concat();
            let [mva, convolution] =
                [Method::Mva, Method::Convolution].map(|method| by(method, &populations, &centres, 50, &flatten));
            assert_eq!((mva.method, convolution.method), (Method::Mva, Method::Convolution));
            let numbers = |own: &Normalised<Vec<f64>>| [own.centres.concat(), own.throughputs.clone()].concat();
            assert!(numbers(&mva).into_iter().zip(numbers(&convolution)).all(|(a, b)| relative_gap(a, b) < 1e-9));
            let bounds = approximate(&populations, &centres, &flatten).bounds;
            assert!(
                bounds
                    .iter()
                    .zip(&mva.throughputs)
                    .all(|([low, high], x)| *low <= x * (1.0 + 1e-12) && *x <= high * (1.0 + 1e-12))
            );
        }
    }
}
