//! Finds the number of a packed state by its key.
//!
//! Nearly every lookup in a large set waits for memory. Here it reads one place, which can be fetched ahead; a general
//! hash table reads two, and shows neither.

const FIRST_SIZE: usize = 16;
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy, Default)]
#[repr(Rust, packed(4))]
struct Slot {
    key: u64,
    /// One more than the number, and 0 in a free slot.
    successor: u32,
}

/// Open addressing with linear probing. The size is a power of two.
#[derive(Clone)]
pub struct Index {
    slots: Vec<Slot>,
    used: usize,
}

impl Default for Index {
    fn default() -> Self {
        Self::with_room(0)
    }
}

impl Index {
    pub fn with_room(entries: usize) -> Self {
        Self { slots: vec![Slot::default(); (entries + entries / 2 + 1).next_power_of_two().max(FIRST_SIZE)], used: 0 }
    }

    /// The number that has this key and passes the test. If there is none, `fresh` is entered and returned.
    #[inline]
    pub fn find_or_add(&mut self, key: u64, is_same: impl Fn(usize) -> bool, fresh: usize) -> usize {
        let mut at = self.home(key);
        while let Some(number) = self.slots[at].successor.checked_sub(1) {
            if self.slots[at].key == key && is_same(number as usize) {
                return number as usize;
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
        (self.slots[at], self.used) = (Slot { key, successor: fresh as u32 + 1 }, self.used + 1);
        if 3 * self.used > 2 * self.slots.len() {
            self.grow();
        }
        fresh
    }

    /// Brings the places of these keys into the cache, all at the same time.
    #[inline]
    pub fn prefetch(&self, keys: impl Iterator<Item = u64>) {
        std::hint::black_box(keys.fold(0, |mixed, key| mixed ^ self.slots[self.home(key)].successor));
    }

    /// From the high bits of the hash, so that growing keeps the order and writes from front to back.
    #[inline]
    fn home(&self, key: u64) -> usize {
        (hash(key).wrapping_mul(MULTIPLIER) >> (u64::BITS - self.slots.len().trailing_zeros())) as usize
    }

    #[cold]
    fn grow(&mut self) {
        let larger = Self::with_room(self.slots.len());
        for slot in std::mem::replace(self, larger).slots {
            if let Some(number) = slot.successor.checked_sub(1) {
                self.find_or_add(slot.key, |_| false, number as usize);
            }
        }
    }
}

/// A product carries bits only upwards, so its upper half is folded down.
#[inline]
pub fn hash(key: u64) -> u64 {
    let product = u128::from(key ^ 0x243f_6a88_85a3_08d3) * u128::from(MULTIPLIER);
    (product >> 64) as u64 ^ product as u64
}
