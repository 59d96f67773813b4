//! A set of joint states, numbered as they are met and packed into as few bits as their parts have needed so far.

use crate::index::{Index, hash};

/// The index of a smaller set stays in the cache.
const CACHED: usize = 1 << 15;

#[derive(Clone, Copy)]
struct Field {
    word: u32,
    shift: u32,
    /// The largest value that fits.
    mask: u32,
}

impl Field {
    #[inline]
    fn get(self, words: &[u64]) -> u32 {
        (words[self.word as usize] >> self.shift) as u32 & self.mask
    }

    #[inline]
    fn set(self, words: &mut [u64], value: u32) {
        let word = &mut words[self.word as usize];
        *word = *word & !(u64::from(self.mask) << self.shift) | u64::from(value) << self.shift;
    }
}

#[derive(Clone)]
pub struct StateSet {
    fields: Vec<Field>,
    /// The words of each state.
    stride: usize,
    words: Vec<u64>,
    count: usize,
    index: Index,
    /// How many states have been moved to a wider layout, all times together.
    repacked: usize,
    candidate: Vec<u64>,
}

impl StateSet {
    /// The initial state gets the number 0.
    pub fn new(initial: &[u32]) -> Self {
        let (fields, stride) = lay_out(initial.iter().map(|&value| mask_for(value)));
        let mut words = vec![0; stride];
        fields.iter().zip(initial).for_each(|(field, &value)| field.set(&mut words, value));
        let mut set = Self { fields, stride, words, count: 1, index: Index::default(), repacked: 0, candidate: vec![] };
        set.reindex();
        set
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn get(&self, id: usize) -> impl Iterator<Item = u32> {
        let words = &self.words[id * self.stride..][..self.stride];
        self.fields.iter().map(|field| field.get(words))
    }

    pub fn read(&self, id: usize, values: &mut Vec<u32>) {
        values.clear();
        values.extend(self.get(id));
    }

    /// The number of the state that differs from `from` by these positions and values. It is added if it is new.
    #[inline]
    pub fn after(&mut self, from: usize, changes: impl Iterator<Item = (u32, u32)> + Clone) -> usize {
        for (position, value) in changes.clone() {
            if value > self.fields[position as usize].mask {
                self.widen(position as usize, value);
            }
        }
        let Self { fields, stride, words, count, index, candidate, .. } = self;
        let packed = |id: usize| &words[id * *stride..][..*stride];
        candidate.clear();
        candidate.extend(packed(from).iter().copied());
        changes.for_each(|(position, value)| fields[position as usize].set(candidate, value));
        let id = index.find_or_add(key(candidate), |id| *stride == 1 || packed(id) == &candidate[..], *count);
        if id == *count {
            words.extend_from_slice(candidate);
            *count += 1;
        }
        id
    }

    /// Speeds up the calls of [`Self::after`] with these changes.
    #[inline]
    pub(crate) fn prefetch(&self, from: usize, moves: impl Iterator<Item = impl Iterator<Item = (u32, u32)>>) {
        if self.stride == 1 && self.count > CACHED {
            self.index.prefetch(moves.map(|changes| {
                let mut state = [self.words[from]];
                changes.for_each(|(position, value)| self.fields[position as usize].set(&mut state, value));
                key(&state)
            }));
        }
    }

    /// Keeps only these states, numbered in the order given, and frees the index. None may be added afterwards.
    pub(crate) fn keep(&mut self, ids: &[u32]) {
        let packed = |&id: &u32| &self.words[id as usize * self.stride..][..self.stride];
        self.words = ids.iter().flat_map(packed).copied().collect();
        (self.count, self.index) = (ids.len(), Index::default());
    }

    #[cold]
    fn widen(&mut self, position: usize, value: u32) {
        self.repacked += self.count;
        // Widening thousands of fields one by one would take quadratic time.
        let widens_all = self.repacked > 8 * self.count + 256;
        let wider = |(at, field): (usize, &Field)| match widens_all || at == position {
            true => field.mask.max(mask_for(value)),
            false => field.mask,
        };
        let (fields, stride) = lay_out(self.fields.iter().enumerate().map(wider));
        let mut words = vec![0; self.count * stride];
        for (id, packed) in words.chunks_exact_mut(stride).enumerate() {
            fields.iter().zip(self.get(id)).for_each(|(field, value)| field.set(packed, value));
        }
        (self.fields, self.stride, self.words) = (fields, stride, words);
        self.reindex();
    }

    fn reindex(&mut self) {
        self.index = Index::with_room(self.count);
        for (id, key) in self.words.chunks_exact(self.stride).map(key).enumerate() {
            self.index.find_or_add(key, |_| false, id);
        }
    }
}

/// Of 2, 4, 8, 16 or 32 bits, so that a field is seldom widened.
fn mask_for(value: u32) -> u32 {
    [0x3, 0xf, 0xff, 0xffff].into_iter().find(|&mask| value <= mask).unwrap_or(u32::MAX)
}

/// The fields, none of which straddles two words, and the number of words.
fn lay_out(masks: impl Iterator<Item = u32>) -> (Vec<Field>, usize) {
    let (mut word, mut used) = (0, 0);
    let place = |mask: u32| {
        if used + mask.count_ones() > u64::BITS {
            (word, used) = (word + 1, 0);
        }
        used += mask.count_ones();
        Field { word, shift: used - mask.count_ones(), mask }
    };
    (masks.map(place).collect(), word as usize + 1)
}

/// It tells states of one word apart, and is a hash of longer ones.
#[inline]
fn key(words: &[u64]) -> u64 {
    words[1..].iter().fold(words[0], |key, word| hash(key) ^ word)
}

#[cfg(test)]
mod tests {
    use super::StateSet;

    #[test]
    fn numbers_and_contents_survive_widening() {
        let mut rng = fastrand::Rng::with_seed(1);
        for width in [1, 3, 40, 300] {
            let mut plain = vec![(0..width).map(|_| rng.u32(..6)).collect::<Vec<_>>()];
            let mut set = StateSet::new(&plain[0]);
            for step in 0..1500 {
                let (from, position) = (rng.usize(..plain.len()), rng.u32(..width));
                let value = if rng.bool() { rng.u32(..3) } else { rng.u32(..) >> (31 - step / 47) };
                let mut state = plain[from].clone();
                state[position as usize] = value;
                let id = plain.iter().position(|known| *known == state).unwrap_or(plain.len());
                plain.extend((id == plain.len()).then_some(state));
                assert_eq!(set.after(from, [(position, value)].into_iter()), id);
            }
            assert_eq!(set.count(), plain.len());
            assert!(plain.iter().enumerate().all(|(id, state)| set.get(id).eq(state.iter().copied())));
        }
    }

    #[test]
    fn a_large_set_finds_its_states_again_after_widening() {
        let (mut set, size) = (StateSet::new(&[0, 0]), 3 * super::CACHED);
        for value in 1..size {
            assert_eq!(set.after(value - 1, [(0, value as u32)].into_iter()), value);
            assert_eq!(set.after(0, [(0, value as u32 / 2)].into_iter()), value / 2);
        }
        assert_eq!(set.count(), size);
    }
}
