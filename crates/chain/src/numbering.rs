//! The local states of one component, numbered as they are met.

use std::hash::{Hash, Hasher};

use hashbrown::HashTable;
use prodform_model::State;
use rustc_hash::FxHasher;

/// So many states that differ only in the first index lie together in the table, since they are mostly met together.
const NEIGHBOURS: i64 = 8;

#[derive(Default)]
pub struct Numbering {
    states: Vec<State>,
    /// Each number with the hash of its state, so that the table can grow without looking at the states.
    index: HashTable<(u32, u32)>,
}

impl Numbering {
    pub fn find(&self, state: &State) -> Option<u32> {
        self.find_by(hash(state), state)
    }

    #[inline]
    fn find_by(&self, hash: u32, state: &State) -> Option<u32> {
        let is_same = |&(number, own): &(u32, u32)| own == hash && self.states[number as usize] == *state;
        self.index.find(widened(hash), is_same).map(|own| own.0)
    }

    /// The state is added if it is new.
    pub fn number(&mut self, state: &State) -> u32 {
        let hash = hash(state);
        self.find_by(hash, state).unwrap_or_else(|| {
            let number = self.states.len() as u32;
            self.index.insert_unique(widened(hash), (number, hash), |own| widened(own.1));
            self.states.push(state.clone());
            number
        })
    }

    pub fn states(&self) -> &[State] {
        &self.states
    }

    pub fn into_states(self) -> Vec<State> {
        self.states
    }
}

#[inline]
fn hash(state: &State) -> u32 {
    let (first, mut hasher) = (state.index(0), FxHasher::default());
    (state.process, first.div_euclid(NEIGHBOURS)).hash(&mut hasher);
    state.indices.iter().skip(1).for_each(|index| index.hash(&mut hasher));
    let full = hasher.finish();
    ((full ^ full >> 32) as u32).wrapping_add(first.rem_euclid(NEIGHBOURS) as u32)
}

/// The table takes the place from the low end of a hash, and tells neighbours apart by its high end.
#[inline]
fn widened(hash: u32) -> u64 {
    u64::from(hash.wrapping_mul(0x9e37_79b9)) << 32 | u64::from(hash)
}
