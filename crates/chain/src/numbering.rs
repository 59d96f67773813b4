//! The local states of one component, numbered as they are met.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use prodform_model::State;
use rustc_hash::FxBuildHasher;

#[derive(Default)]
pub struct Numbering {
    states: Vec<State>,
    /// Each number with the hash of its state, so that the table can grow without looking at the states.
    index: HashTable<(u32, u32)>,
}

impl Numbering {
    pub fn find(&self, state: &State) -> Option<u32> {
        let hash = hash(state);
        let is_same = |&(number, own): &(u32, u32)| own == hash && self.states[number as usize] == *state;
        self.index.find(widened(hash), is_same).map(|own| own.0)
    }

    /// The state is added if it is new.
    pub fn number(&mut self, state: &State) -> u32 {
        self.find(state).unwrap_or_else(|| {
            let (number, hash) = (self.states.len() as u32, hash(state));
            self.index.insert_unique(widened(hash), (number, hash), |own| widened(own.1));
            self.states.push(state.clone());
            number
        })
    }

    pub fn states(&self) -> &[State] {
        &self.states
    }
}

fn hash(state: &State) -> u32 {
    let full = FxBuildHasher.hash_one(state);
    (full ^ full >> 32) as u32
}

/// The table looks at both ends of a hash.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
