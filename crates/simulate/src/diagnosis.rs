//! Reasons to distrust a run.

use std::fmt::{self, Display};

use crate::outcome::Note;
use crate::statistics::ROUNDING;
use crate::tally::Watch;

/// Above this correlation of neighbouring slices, the model's memory is about a slice long or more. Batches of several
/// slices then begin to understate the error.
const MAX_SERIAL_CORRELATION: f64 = 0.55;
/// Above this correlation with time, a level is going one way.
const MAX_TREND: f64 = 0.9;
const LISTED_NAMES: usize = 4;

/// The first few of some names, and their number.
#[derive(Default)]
pub struct Listing {
    first: Vec<String>,
    count: usize,
}

impl Listing {
    pub fn add(&mut self, name: impl Display) {
        self.first.extend((self.count < LISTED_NAMES).then(|| name.to_string()));
        self.count += 1;
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    fn note(&self, kind: &'static str, message: String) -> Option<Note> {
        Some(Note { kind, component: Some(self.first.first()?.clone()), message })
    }
}

impl Display for Listing {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.first.join(", "))?;
        if self.count > self.first.len() { write!(out, " and {} more", self.count - self.first.len()) } else { Ok(()) }
    }
}

/// The correlation of the averages with their neighbours, and the size of that with time. Zero if they do not vary.
fn correlations(averages: &[f64]) -> (f64, f64) {
    let count = averages.len() as f64;
    let mean = averages.iter().sum::<f64>() / count;
    let gaps = || averages.iter().map(|own| own - mean);
    let squares: f64 = gaps().map(|gap| gap * gap).sum();
    if (squares / count).sqrt() <= ROUNDING * mean.abs() {
        return (0.0, 0.0);
    }
    let serial: f64 = gaps().zip(gaps().skip(1)).map(|(a, b)| a * b).sum();
    let trend: f64 = gaps().enumerate().map(|(at, gap)| at as f64 * gap).sum();
    (serial / squares, trend.abs() / (squares * count * (count * count - 1.0) / 12.0).sqrt())
}

/// Whether something drifts, and whether the batches are too short. A component's watches must be adjacent.
pub fn diagnose(watches: &[Watch]) -> [Option<Note>; 2] {
    let (mut drifting, mut correlated) = (Listing::default(), Listing::default());
    for own in watches.chunk_by(|a, b| a.component == b.component) {
        let all = own.iter().map(|watch| correlations(&watch.averages));
        let (serial, trend) = all.fold((0.0f64, 0.0f64), |most, own| (most.0.max(own.0), most.1.max(own.1)));
        if trend > MAX_TREND {
            drifting.add(&own[0].component);
        } else if serial > MAX_SERIAL_CORRELATION {
            correlated.add(&own[0].component);
        }
    }
    let drift = format!(
        "{drifting} kept moving one way throughout the run: the model is unstable, or far from equilibrium after the \
         warm-up, and the numbers describe this run only"
    );
    let correlation = format!(
        "{correlated} changed so slowly that the batches may not be independent, and the intervals too narrow; if more \
         `--events` do not cure that, the model may be unstable"
    );
    [drifting.note("drifting", drift), correlated.note("correlated", correlation)]
}
