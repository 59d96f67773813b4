//! Open classes at a station. Summing over them leaves a station of lower speed for the closed classes.

use prodform_numeric::Wide;

use crate::normalise::{Queue, Speeds};

/// The most terms to spend on the probability beyond the listed ones.
const MAX_TAIL_WORK: usize = 2_000_000;

pub struct OpenShare<'a> {
    speeds: &'a Speeds,
    load: f64,
    /// The speeds that the closed classes see.
    pub effective: Speeds,
    /// The sum of the factor over the open classes, with no closed job present.
    pub constant: Wide,
}

impl<'a> OpenShare<'a> {
    /// `spare` is the unused share of the top speed, and `jobs` the most closed jobs.
    pub fn new(speeds: &'a Speeds, load: f64, spare: f64, jobs: usize) -> Self {
        let (Speeds::Table(table), true) = (speeds, load > 0.0) else {
            return Self { speeds, load, effective: speeds.clone(), constant: Wide::exp(load) };
        };
        // The Taylor coefficients at `load` of the generating function of the factor, by Horner's rule.
        let (top, degree) = (speeds.at(usize::MAX), table.len().min(jobs.saturating_add(2)));
        let next = |term: &Wide| Some(*term / (top * spare).into());
        let mut series: Vec<Wide> = std::iter::successors(Some((1.0 / spare).into()), next).take(degree + 1).collect();
        for &speed in table.iter().rev().skip(1) {
            for power in (0..=degree).rev() {
                let lower = if power == 0 { speed.into() } else { series[power - 1] };
                series[power] = (series[power] * load.into() + lower) / speed.into();
            }
        }
        let effective = Speeds::Table(series.windows(2).map(|pair| (pair[0] / pair[1]).to_f64()).collect());
        Self { speeds, load, effective, constant: series[0] }
    }

    /// The mean number of open jobs, given that of closed ones.
    pub fn open_mean(&self, closed: usize) -> f64 {
        (closed + 1) as f64 * self.load / self.effective.at(closed + 1)
    }

    /// The mean number of open jobs, and the queue of all jobs, from the distribution of the closed ones.
    pub fn combine(&self, closed: &[f64], listed: usize) -> (f64, Queue) {
        if self.load == 0.0 {
            return (0.0, Queue::new(closed, listed));
        }
        let average = |of: &dyn Fn(usize) -> f64| closed.iter().enumerate().map(|(n, p)| p * of(n)).sum::<f64>();
        let open = average(&|n| self.open_mean(n));
        let mean = open + average(&|n| n as f64);
        let spread = |n: usize| {
            let own = self.open_mean(n);
            own * (1.0 + (self.open_mean(n + 1) - own)) + (n as f64 + own - mean).powi(2)
        };
        let (marginal, beyond) = self.totals(closed, listed.max(1));
        (open, Queue { mean, variance: Some(average(&spread)), ..Queue::listing(marginal, beyond) })
    }

    /// The probabilities of the first totals, and of all later ones together.
    fn totals(&self, closed: &[f64], listed: usize) -> (Vec<f64>, f64) {
        // For each number of closed jobs, its probability together with the current total.
        let (mut joint, mut no_open) = (Vec::<Wide>::new(), Wide::ONE / self.constant);
        let mut probabilities = (0..).map(|total: usize| {
            let rate = total as f64 * self.load / self.speeds.at(total.max(1));
            joint.iter_mut().enumerate().for_each(|(n, p)| *p = *p * (rate / (total - n) as f64).into());
            if let Some(&p) = closed.get(total) {
                joint.push(no_open * p.into());
                no_open = no_open * (self.effective.at(total + 1) / self.speeds.at(total + 1)).into();
            }
            joint.iter().copied().sum::<Wide>().to_f64()
        });
        let marginal: Vec<f64> = probabilities.by_ref().take(listed).collect();
        let left = (1.0 - marginal.iter().sum::<f64>()).max(0.0);
        let mut beyond = 0.0;
        // A small remainder has lost its digits, so its terms are added up instead.
        for (total, p) in (listed..).zip(probabilities).take(if left < 1e-4 { MAX_TAIL_WORK / closed.len() } else { 0 })
        {
            beyond += p;
            if total > closed.len() + self.speeds.depth() && p <= 1e-17 * beyond {
                return (marginal, beyond);
            }
        }
        (marginal, left.max(beyond))
    }
}
