//! Dense identifiers for the names in a model.

use std::hash::BuildHasher;
use std::marker::PhantomData;

use hashbrown::HashTable;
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

/// Numbers strings in the order they are first seen.
#[derive(Clone, Debug, Default)]
pub struct Interner<Id> {
    text: String,
    ends: Vec<u32>,
    /// Each identifier with its hash, so that growing the table need not read the text again.
    table: HashTable<(u32, u32)>,
    id: PhantomData<Id>,
}

fn spread(hash: u32) -> u64 {
    u64::from(hash) * 0x1_0000_0001
}

impl<Id: From<usize> + Into<usize>> Interner<Id> {
    fn at(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.text[start as usize..self.ends[index] as usize]
    }

    fn find_hashed(&self, name: &str, hash: u32) -> Option<Id> {
        let found = self.table.find(spread(hash), |&(index, known)| known == hash && self.at(index as usize) == name);
        found.map(|&(index, _)| (index as usize).into())
    }

    pub fn find(&self, name: &str) -> Option<Id> {
        self.find_hashed(name, FxBuildHasher.hash_one(name) as u32)
    }

    pub fn intern(&mut self, name: &str) -> Id {
        let hash = FxBuildHasher.hash_one(name) as u32;
        self.find_hashed(name, hash).unwrap_or_else(|| {
            let index = self.ends.len();
            self.text.push_str(name);
            self.ends.push(self.text.len() as u32);
            self.table.insert_unique(spread(hash), (index as u32, hash), |&(_, hash)| spread(hash));
            index.into()
        })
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
