//! The run: a warm-up, then batches of equal length.

use fastrand::Rng;
use prodform_analysis::Kind;
use prodform_model::ModelError;

use crate::diagnosis::diagnose;
use crate::outcome::{Estimates, Note, Outcome};
use crate::statistics::{BATCHES, Record};
use crate::tally::Tally;

const SLICES_PER_BATCH: usize = 8;
const SLICES: usize = BATCHES * SLICES_PER_BATCH;

#[derive(Clone, Copy, Debug)]
pub enum Length {
    /// At least one for each slice.
    Events(u64),
    Time(f64),
}

#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub seed: u64,
    /// After the warm-up. If absent, it goes by the size of the model.
    pub length: Option<Length>,
    /// As a multiple of the length.
    pub warm_up: f64,
    pub confidence: f64,
}

/// The length of a run in which an event costs the same, however many components there are.
pub fn default_events(components: usize) -> u64 {
    (20_000 * components as u64).clamp(4_000_000, 50_000_000)
}

/// Why a run cannot go on.
pub enum Halt {
    Model(ModelError),
    Deadlock,
    /// What has outgrown its room.
    Full(String),
    Because(Note),
}

impl From<ModelError> for Halt {
    fn from(error: ModelError) -> Self {
        Self::Model(error)
    }
}

pub trait Simulator {
    /// The total rate of the events that can come next.
    fn rate(&self) -> f64;

    /// Makes one of them happen. The rate must be positive.
    fn step(&mut self, rng: &mut Rng, tally: &mut Tally) -> Result<(), Halt>;

    /// The present state, in words.
    fn state(&self) -> String;

    fn estimates(&self, record: &Record) -> Estimates;
}

struct Run {
    rng: Rng,
    tally: Tally,
    events: u64,
}

impl Run {
    fn advance(&mut self, simulator: &mut impl Simulator, length: Length) -> Result<(), Halt> {
        let (last, end) = match length {
            Length::Events(events) => (self.events.saturating_add(events), f64::INFINITY),
            Length::Time(time) => (u64::MAX, self.tally.now + time),
        };
        while self.events < last {
            let rate = Some(simulator.rate()).filter(|&rate| rate > 0.0).ok_or(Halt::Deadlock)?;
            self.tally.now -= (1.0 - self.rng.f64()).ln() / rate;
            if self.tally.now > end {
                // The wait has no memory, so the next slice may draw it afresh.
                self.tally.now = end;
                break;
            }
            simulator.step(&mut self.rng, &mut self.tally)?;
            self.events += 1;
        }
        Ok(())
    }

    fn measure(&mut self, simulator: &mut impl Simulator, length: Length, plan: &Plan) -> Result<Outcome, Halt> {
        let part = |from: f64, to: f64| match length {
            Length::Events(events) => Length::Events((to * events as f64) as u64 - (from * events as f64) as u64),
            Length::Time(time) => Length::Time((to - from) * time),
        };
        self.advance(simulator, part(0.0, plan.warm_up))?;
        self.tally.begin_batch();
        let warm_up_events = self.events;
        for slice in 1..=SLICES {
            self.advance(simulator, part((slice - 1) as f64 / SLICES as f64, slice as f64 / SLICES as f64))?;
            self.tally.end_slice();
            if slice % SLICES_PER_BATCH == 0 {
                self.tally.end_batch();
            }
        }
        let record = Record::new(&self.tally, plan.confidence);
        let (estimates, [drift, correlation]) = (simulator.estimates(&record), diagnose(&self.tally.watches));
        let rare = Some(record.rare.take()).filter(|names| !names.is_empty()).map(|names| {
            Note::new("rarely-seen", format!("these occurred or varied too rarely to be given an interval: {names}"))
        });
        Ok(Outcome {
            is_settled: drift.is_none(),
            notes: [drift, correlation, rare].into_iter().flatten().collect(),
            estimates: Some(estimates),
            warm_up_events,
            events: self.events - warm_up_events,
            time: self.tally.durations.iter().sum(),
        })
    }
}

/// `start` gives the model in its first state. `events` is the length, unless the plan has one.
pub fn run<S: Simulator>(
    plan: &Plan,
    events: u64,
    start: &dyn Fn(&mut Rng, &mut Tally) -> Result<S, Halt>,
) -> Result<Outcome, ModelError> {
    let (mut length, mut cut) = (plan.length.unwrap_or(Length::Events(events)), None);
    loop {
        let mut run = Run { rng: Rng::with_seed(plan.seed), tally: Tally::default(), events: 0 };
        let (result, state) = match start(&mut run.rng, &mut run.tally) {
            Ok(mut simulator) => (run.measure(&mut simulator, length, plan), simulator.state()),
            Err(halt) => (Err(halt), String::new()),
        };
        let note = match result {
            Ok(mut outcome) => {
                outcome.notes.splice(0..0, cut);
                return Ok(outcome);
            }
            Err(Halt::Model(error)) => return Err(error),
            Err(Halt::Because(note)) => note,
            Err(Halt::Deadlock) => Kind::Deadlock
                .because(format!("nothing can happen in {state}, reached after {} events", run.events))
                .into(),
            Err(Halt::Full(what)) => {
                // A shorter run is likely to fit, and can still show whether the model drifts.
                let shorter = (0.9 * run.events as f64 / (1.0 + plan.warm_up)) as u64;
                let message = format!("{what} after {} events", run.events);
                if cut.is_none() && shorter >= SLICES as u64 {
                    cut = Some(Kind::TooLarge.because(message + ", so the run is shorter than planned").into());
                    length = Length::Events(shorter);
                    continue;
                }
                Kind::TooLarge.because(message).into()
            }
        };
        return Ok(Outcome { notes: vec![note], ..Outcome::default() });
    }
}

/// The first few parts of a state.
pub fn abridged(parts: impl Iterator<Item = String>, separator: &str) -> String {
    let shown = parts.take(13).enumerate().map(|(at, part)| if at < 12 { part } else { "...".into() });
    shown.collect::<Vec<_>>().join(separator)
}
