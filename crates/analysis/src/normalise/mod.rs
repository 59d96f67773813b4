//! The normalising constant and the queue lengths of a closed product-form network, without listing its states.
//!
//! A centre's factor is `|n|! / prod(speed(1..=|n|)) * prod(demand[r]^n[r] / n[r]!)`, for `n[r]` jobs of chain `r`.

mod approximate;
mod convolution;
mod lattice;
mod marginals;
mod mva;
mod queue;
mod sums;

pub use approximate::approximate;
use convolution::Convolution;
use lattice::Lattice;
use marginals::Marginals;
use prodform_numeric::{Field, Wide};
pub use queue::Queue;

/// The most combinations of populations that an exact method may hold.
const MAX_LATTICE: f64 = 1e7;
/// The most multiplications that it may take.
const MAX_WORK: f64 = 3e9;
/// Floats serve if all constants lie in this range, and the logarithm of the number of ways to order the jobs is
/// below the next. What underflows on the way can then never grow back to matter.
const FLOAT_RANGE: std::ops::Range<f64> = 1e-100..1e100;
const MAX_LOG_ORDERS: f64 = 200.0;

/// A float, or one of extended range.
trait Number: Field + Copy + From<f64> {
    fn float(self) -> f64;
    fn ln(self) -> f64;

    /// `self + a * b`. Only where the processor has an instruction for it may it be `FUSED`.
    #[inline(always)]
    fn plus_product<const FUSED: bool>(self, a: Self, b: Self) -> Self {
        self + a * b
    }
}

impl Number for f64 {
    #[inline(always)]
    fn plus_product<const FUSED: bool>(self, a: Self, b: Self) -> Self {
        if FUSED { a.mul_add(b, self) } else { self + a * b }
    }

    fn float(self) -> f64 {
        self
    }

    fn ln(self) -> f64 {
        self.ln()
    }
}

impl Number for Wide {
    fn float(self) -> f64 {
        self.to_f64()
    }

    fn ln(self) -> f64 {
        self.ln()
    }
}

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
    // With speeds that vary, MVA subtracts nearly equal numbers, and factors may fall and rise again.
    let attempts: &[Attempt] = match populations.iter().filter(|&&jobs| jobs > 0).count() {
        _ if count(|depth| depth > 1) > 0.0 => &[],
        ..=1 => &[Attempt::Mva],
        _ => &[Attempt::FloatConvolution, Attempt::Mva],
    };
    Ok(by(attempts, populations, centres, listed, condense))
}

/// A quicker way to the constants than convolution in extended range, which may fail for lack of range or memory.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Attempt {
    FloatConvolution,
    Mva,
}

fn by<S>(
    attempts: &[Attempt],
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
    let network = Convolution { lattice: &lattice, centres: &centres };
    let marginals = Marginals { network, listed, condense };
    let has_few_orders = lattice.all_jobs() as f64 * (lattice.axes.len().max(1) as f64).ln() <= MAX_LOG_ORDERS;
    let attempt = |attempt: &Attempt| match attempt {
        Attempt::FloatConvolution => {
            let floats: Vec<f64> = has_few_orders.then(|| network.constants())?;
            // Without an early exit, the test takes a vector at a time.
            let fit = floats.iter().fold(true, |fit, &g| fit & FLOAT_RANGE.contains(&g));
            fit.then(|| conclude(Method::Convolution, &floats, &marginals))
        }
        Attempt::Mva => {
            let constants = mva::constants(&lattice, &centres)?;
            let float = |g: &Wide| Some(g.to_f64()).filter(|g| has_few_orders && FLOAT_RANGE.contains(g));
            Some(match constants.iter().map(float).collect::<Option<Vec<f64>>>() {
                Some(floats) => conclude(Method::Mva, &floats, &marginals),
                None => conclude(Method::Mva, &constants, &marginals),
            })
        }
    };
    let found = attempts.iter().find_map(attempt);
    let found = found.unwrap_or_else(|| conclude::<Wide, S>(Method::Convolution, &network.constants(), &marginals));
    let scale: f64 = populations.iter().zip(&units).map(|(&jobs, unit)| jobs as f64 * unit.ln()).sum();
    Normalised {
        throughputs: found.throughputs.iter().zip(&units).map(|(rate, unit)| rate / unit).collect(),
        log_constant: found.log_constant.map(|own| own + scale),
        ..found
    }
}

fn conclude<T: Number, S>(method: Method, constants: &[T], marginals: &Marginals<S>) -> Normalised<S> {
    Normalised {
        method,
        throughputs: marginals.network.lattice.throughputs(constants),
        bounds: Vec::new(),
        log_constant: constants.last().map(|&g| g.ln()),
        centres: marginals.all(constants),
    }
}

impl Lattice {
    fn throughputs<T: Number>(&self, constants: &[T]) -> Vec<f64> {
        let (last, mut rates) = (constants.len() - 1, vec![0.0; self.chains]);
        self.axes.iter().for_each(|axis| rates[axis.chain] = (constants[last - axis.stride] / constants[last]).float());
        rates
    }
}

#[cfg(test)]
mod tests {
    use prodform_numeric::relative_gap;

    use super::*;

    #[test]
    fn mva_and_convolution_agree_and_the_bounds_hold() {
        let mut rng = fastrand::Rng::with_seed(5);
        for case in 0..200 {
            let populations: Vec<usize> = (0..rng.usize(1..4)).map(|_| rng.usize(0..12)).collect();
            let mut centre = |at: usize| Centre {
                demands: populations
                    .iter()
                    .map(|_| if at > 0 && rng.bool() { 0.0 } else { 10f64.powf(rng.f64() * 3.0) })
                    .collect(),
                speeds: if at % 3 == 2 { Speeds::Delay } else { Speeds::Table(vec![0.5 + rng.f64()]) },
            };
            let centres: Vec<Centre> = (0..[6, 15, 21][case % 3]).map(&mut centre).collect();
            let flatten = |_, means: Vec<f64>, probabilities: &[f64]| [&means[..], probabilities].concat();
            let [mva, convolution, floats] = [&[Attempt::Mva][..], &[], &[Attempt::FloatConvolution]]
                .map(|attempts| by(attempts, &populations, &centres, 50, &flatten));
            assert_eq!((mva.method, convolution.method), (Method::Mva, Method::Convolution));
            let numbers = |own: &Normalised<Vec<f64>>| [own.centres.concat(), own.throughputs.clone()].concat();
            for other in [convolution, floats] {
                assert!(numbers(&mva).into_iter().zip(numbers(&other)).all(|(a, b)| relative_gap(a, b) < 1e-9));
            }
            let bounds = approximate(&populations, &centres, &flatten).bounds;
            assert!(
                bounds
                    .iter()
                    .zip(&mva.throughputs)
                    .all(|([low, high], x)| *low <= x * (1.0 + 1e-12) && *x <= high * (1.0 + 1e-12))
            );
        }
    }

    /// The shared queue's factor for 800 jobs of the second chain alone is too small for a float.
    #[test]
    fn no_job_is_lost_where_factors_underflow_and_grow_back() {
        let centre = |demands: [f64; 2]| Centre { demands: demands.into(), speeds: Speeds::Table(vec![1.0]) };
        let centres = [[1.0, 0.0], [0.0, 1.0], [0.65, 0.35]].map(centre);
        let found = normalise(&[500, 800], &centres, 0, &|_, means, _| means).unwrap();
        for (chain, jobs) in [(0, 500.0), (1, 800.0)] {
            assert!(relative_gap(found.centres.iter().map(|means| means[chain]).sum(), jobs) < 1e-10);
        }
    }
}
