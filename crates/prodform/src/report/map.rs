//! Values by name, in the model's order.

use std::ops::Index;
use std::sync::OnceLock;

use serde::{Serialize, Serializer};

/// Values by name, in the order of the model. It serialises as a JSON object.
#[derive(Clone, Debug)]
pub struct Map<T> {
    entries: Vec<(String, T)>,
    /// The positions sorted by name, worked out at the first look-up.
    sorted: OnceLock<Box<[usize]>>,
}

impl<T> Map<T> {
    /// The value for a name.
    pub fn get(&self, name: &str) -> Option<&T> {
        let sorted = self.sorted.get_or_init(|| {
            let mut positions: Box<[usize]> = (0..self.entries.len()).collect();
            positions.sort_by_key(|&position| &self.entries[position].0);
            positions
        });
        let found = sorted.binary_search_by(|&position| self.entries[position].0.as_str().cmp(name)).ok()?;
        Some(&self.entries[sorted[found]].1)
    }

    /// The names with their values.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &T)> + Clone {
        self.entries.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// The number of names.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(crate) fn new<N: Into<String>>(entries: impl IntoIterator<Item = (N, T)>) -> Self {
        Self {
            entries: entries.into_iter().map(|(name, value)| (name.into(), value)).collect(),
            sorted: OnceLock::new(),
        }
    }
}

impl<T> Default for Map<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), sorted: OnceLock::new() }
    }
}

/// Panics if the name is absent, as the standard maps do.
impl<T> Index<&str> for Map<T> {
    type Output = T;

    fn index(&self, name: &str) -> &T {
        self.get(name).unwrap_or_else(|| panic!("no entry for `{name}`"))
    }
}

impl<T: Serialize> Serialize for Map<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}
