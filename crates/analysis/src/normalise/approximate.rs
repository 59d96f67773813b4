//! Schweitzer's approximate mean value analysis, with bounds that hold whatever its error.

use super::{Centre, Condense, Method, Normalised, Speeds};

const MAX_WORK: usize = 300_000_000;

/// By how much `jobs` jobs at a centre stretch each one's service, between whole numbers too.
fn stretch(speeds: &Speeds, jobs: f64) -> f64 {
    let at = |jobs: usize| jobs as f64 / speeds.at(jobs);
    at(jobs as usize) * (1.0 - jobs.fract()) + at(jobs as usize + 1) * jobs.fract()
}

/// No distribution is given to `condense`.
pub fn approximate<S>(populations: &[usize], centres: &[Centre], condense: Condense<S>) -> Normalised<S> {
    let chains: Vec<usize> = (0..populations.len()).filter(|&chain| populations[chain] > 0).collect();
    let (mut lengths, mut throughputs) =
        (vec![vec![0.0; populations.len()]; centres.len()], vec![0.0; populations.len()]);
    for _ in 0..(MAX_WORK / (centres.len() * populations.len()).max(1)).clamp(100, 100_000) {
        let (totals, mut change): (Vec<f64>, f64) = (lengths.iter().map(|own| own.iter().sum()).collect(), 0.0);
        for &chain in &chains {
            let jobs = populations[chain] as f64;
            let residence = |at: usize| {
                centres[at].demands[chain]
                    * stretch(&centres[at].speeds, 1.0 + (totals[at] - lengths[at][chain] / jobs).max(0.0))
            };
            let times: Vec<f64> = (0..centres.len()).map(residence).collect();
            throughputs[chain] = jobs / times.iter().sum::<f64>();
            for (own, time) in lengths.iter_mut().zip(times) {
                change = change.max((own[chain] - throughputs[chain] * time).abs() / jobs);
                own[chain] = throughputs[chain] * time;
            }
        }
        if change < 1e-11 {
            break;
        }
    }
    let bounds = (0..populations.len()).map(|chain| bounds(populations, centres, chain)).collect();
    let centres = lengths.into_iter().enumerate().map(|(at, means)| condense(at, means, &[])).collect();
    Normalised { method: Method::Schweitzer, throughputs, bounds, log_constant: None, centres }
}

/// A cycle is no quicker than with the least stretch everywhere, and no slower than if a job met all the others where
/// they delay it most. And no centre works faster than its top speed.
fn bounds(populations: &[usize], centres: &[Centre], chain: usize) -> [f64; 2] {
    let (jobs, all) = (populations[chain] as f64, populations.iter().map(|&jobs| jobs as f64).sum::<f64>());
    let (mut quickest, mut alone, mut per_rival, mut ceiling) = (0.0, 0.0, 0.0f64, f64::INFINITY);
    for Centre { demands, speeds } in centres.iter().filter(|centre| centre.demands[chain] > 0.0) {
        let counts =
            || (1..=speeds.depth().max(1)).map(|count| count as f64).filter(|&count| count < all).chain([all.max(1.0)]);
        let (demand, first) = (demands[chain], stretch(speeds, 1.0));
        quickest += demand * counts().map(|count| stretch(speeds, count)).fold(first, f64::min);
        alone += demand * first;
        let slopes =
            counts().filter(|&count| count > 1.0).map(|count| (stretch(speeds, count) - first) / (count - 1.0));
        per_rival = per_rival.max(demand * slopes.fold(0.0, f64::max));
        ceiling = ceiling.min(counts().map(|count| speeds.at(count as usize)).fold(0.0, f64::max) / demand);
    }
    if jobs == 0.0 { [0.0; 2] } else { [jobs / (alone + (all - 1.0) * per_rival), ceiling.min(jobs / quickest)] }
}
