//! What the work on a Markov chain has come to, for another thread to show.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize};

static STAGE: AtomicU8 = AtomicU8::new(IDLE);
static STATES: AtomicUsize = AtomicUsize::new(0);
static CHANGE: AtomicU64 = AtomicU64::new(0);

const IDLE: u8 = 0;
const EXPLORING: u8 = 1;
const ELIMINATING: u8 = 2;
const ITERATING: u8 = 3;

/// A stage of the work on a Markov chain. It displays as one short line.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Progress {
    /// The reachable states are being listed.
    Exploring {
        /// How many have been found.
        states: usize,
    },
    /// The chain is being solved by elimination.
    Eliminating {
        /// The size of the chain.
        states: usize,
    },
    /// The chain is being solved by iteration.
    Iterating {
        /// The size of the chain.
        states: usize,
        /// The largest change that the last step made to the logarithm of a probability.
        change: f64,
    },
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Exploring { states } => write!(f, "exploring: {states} states"),
            Self::Eliminating { states } => write!(f, "solving {states} states by elimination"),
            Self::Iterating { states, change } => write!(f, "solving {states} states: last change {change:.0e}"),
        }
    }
}

/// What this process is doing to a Markov chain, if anything. Any thread may ask, at any time.
///
/// It is meant for display only: of several chains in work at once, it tells of the one that reported last.
pub fn progress() -> Option<Progress> {
    let states = STATES.load(Relaxed);
    match STAGE.load(Relaxed) {
        EXPLORING => Some(Progress::Exploring { states }),
        ELIMINATING => Some(Progress::Eliminating { states }),
        ITERATING => Some(Progress::Iterating { states, change: f64::from_bits(CHANGE.load(Relaxed)) }),
        _ => None,
    }
}

/// Publishes progress, and withdraws it when dropped.
pub struct Reporter;

impl Reporter {
    pub fn report(&self, progress: Progress) {
        let (stage, states) = match progress {
            Progress::Exploring { states } => (EXPLORING, states),
            Progress::Eliminating { states } => (ELIMINATING, states),
            Progress::Iterating { states, change } => {
                CHANGE.store(change.to_bits(), Relaxed);
                (ITERATING, states)
            }
        };
        STATES.store(states, Relaxed);
        STAGE.store(stage, Relaxed);
    }
}

impl Drop for Reporter {
    fn drop(&mut self) {
        STAGE.store(IDLE, Relaxed);
    }
}
