//! Dense identifiers for the names in a model.

use std::hash::BuildHasher;
use std::hint::black_box;
use std::marker::PhantomData;

use rustc_hash::FxBuildHasher;

macro_rules! identifiers {
    ($($(#[$doc:meta])* $name:ident),*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $name {
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl From<usize> for $name {
            #[inline]
            fn from(index: usize) -> Self {
                Self(index as u32)
            }
        }

        impl From<$name> for usize {
            #[inline]
            fn from(id: $name) -> usize {
                id.index()
            }
        }
    )*};
}

identifiers!(
    /// A parameter, function, index variable or measure.
    Name,
    ProcessId,
    ActionId,
    ComponentId,
    StepId
);

/// A table with more slots than this does not stay in the processor's cache.
const CACHED_SLOTS: usize = 1 << 15;

/// Numbers strings in the order they are first seen.
#[derive(Clone, Debug, Default)]
pub struct Interner<Id> {
    text: String,
    ends: Vec<u32>,
    /// Probed linearly. Unlike a library's table, it lets [`Self::prefetch`] tell where a look-up will go.
    slots: Vec<Slot>,
    id: PhantomData<Id>,
}

/// The hash is kept so that probing and growing need not read the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Slot {
    index: u32,
    hash: u32,
}

const VACANT: Slot = Slot { index: u32::MAX, hash: 0 };

#[inline]
fn hash_of(name: &str) -> u32 {
    FxBuildHasher.hash_one(name) as u32
}

impl<Id: From<usize> + Into<usize>> Interner<Id> {
    #[inline]
    fn start(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |previous| self.ends[previous] as usize)
    }

    #[inline]
    fn at(&self, index: usize) -> &str {
        &self.text[self.start(index)..self.ends[index] as usize]
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// The index with this hash that `is_wanted`, or else the vacant slot where it belongs.
    #[inline]
    fn probe(&self, hash: u32, is_wanted: impl Fn(usize) -> bool) -> Result<usize, usize> {
        let mut position = self.home(hash);
        while let Some(slot) = self.slots.get(position).filter(|slot| **slot != VACANT) {
            if slot.hash == hash && is_wanted(slot.index as usize) {
                return Ok(slot.index as usize);
            }
            position = (position + 1) & (self.slots.len() - 1);
        }
        Err(position)
    }

    fn grow(&mut self) {
        // While memory is no concern, fewer and larger steps move fewer entries.
        let growth = if self.slots.len() < CACHED_SLOTS / 2 { 4 } else { 2 };
        let larger = vec![VACANT; (growth * self.slots.len()).max(16)];
        for slot in std::mem::replace(&mut self.slots, larger).into_iter().filter(|slot| *slot != VACANT) {
            if let Err(position) = self.probe(slot.hash, |_| false) {
                self.slots[position] = slot;
            }
        }
    }

    pub fn find(&self, name: &str) -> Option<Id> {
        self.probe(hash_of(name), |index| self.at(index) == name).ok().map(Id::from)
    }

    pub fn intern(&mut self, name: &str) -> Id {
        if 3 * self.count() >= 2 * self.slots.len() {
            self.grow();
        }
        let hash = hash_of(name);
        let index = self.probe(hash, |index| self.at(index) == name).unwrap_or_else(|position| {
            self.slots[position] = Slot { index: self.count() as u32, hash };
            self.text.push_str(name);
            self.ends.push(self.text.len() as u32);
            self.count() - 1
        });
        index.into()
    }

    /// Speeds up the look-ups of a few dozen names. In a large table each would wait for memory three times in a
    /// row; here each of those stages is read for all the names at once, so that the waits overlap.
    pub fn prefetch<'n>(&self, names: impl Iterator<Item = &'n str>) {
        if self.slots.len() <= CACHED_SLOTS {
            return;
        }
        let hashes: Vec<u32> = names.map(hash_of).collect();
        black_box(hashes.iter().map(|&hash| self.slots[self.home(hash)].index).max());
        let indices: Vec<usize> = hashes.iter().filter_map(|&hash| self.probe(hash, |_| true).ok()).collect();
        let starts: Vec<usize> = indices.into_iter().map(|index| self.start(index)).collect();
        black_box(starts.iter().filter_map(|&start| self.text.as_bytes().get(start)).max());
    }

    pub fn text(&self, id: Id) -> &str {
        self.at(id.into())
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        (0..self.count()).map(|index| self.at(index))
    }
}

#[cfg(test)]
mod tests {
    use super::{Interner, Name};

    #[test]
    fn names_keep_their_numbers_as_the_table_grows() {
        let names: Vec<String> = (0..50_000).map(|number| format!("a{number}")).collect();
        let mut interner = Interner::<Name>::default();
        assert_eq!(interner.find("a0"), None);
        for _ in 0..2 {
            interner.prefetch(names.iter().map(String::as_str));
            assert!(names.iter().map(|name| interner.intern(name).index()).eq(0..names.len()));
        }
        assert!(interner.texts().eq(&names));
        assert_eq!((interner.find("a777"), interner.find("a")), (Some(777.into()), None));
    }
}
