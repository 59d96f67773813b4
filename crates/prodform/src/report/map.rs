//! Values by name, in the model's order.

use std::fmt;
use std::ops::Index;
use std::sync::OnceLock;

use serde::{Serialize, Serializer};

/// Values by name, in the order of the model. It serialises as a JSON object.
#[derive(Clone)]
pub struct Map<T> {
    /// A large report has a million names in a few maps, and many more maps that are empty.
    names: Option<Box<Names>>,
    values: Box<[T]>,
}

#[derive(Clone, Default)]
struct Names {
    text: String,
    ends: Vec<usize>,
    /// The positions sorted by name, worked out at the first look-up.
    sorted: OnceLock<Box<[usize]>>,
}

impl<T> Map<T> {
    /// The value for a name.
    pub fn get(&self, name: &str) -> Option<&T> {
        let sorted = self.names.as_ref()?.sorted.get_or_init(|| {
            let mut positions: Box<[usize]> = (0..self.len()).collect();
            positions.sort_by_key(|&position| self.name(position));
            positions
        });
        let found = sorted.binary_search_by(|&position| self.name(position).cmp(name)).ok()?;
        Some(&self.values[sorted[found]])
    }

    /// The names with their values.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &T)> + Clone {
        self.values.iter().enumerate().map(|(position, value)| (self.name(position), value))
    }

    /// The number of names.
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub(crate) fn new<N: Into<String>>(entries: impl IntoIterator<Item = (N, T)>) -> Self {
        let (names, values): (Vec<String>, _) = entries.into_iter().map(|(name, value)| (name.into(), value)).unzip();
        Self::naming(values, names.iter().map(String::as_str))
    }

    /// Gives each value the name at its position.
    pub(crate) fn naming<'n>(values: Vec<T>, names: impl Iterator<Item = &'n str>) -> Self {
        let mut all = Names { ends: Vec::with_capacity(values.len()), ..Names::default() };
        for name in names {
            all.text += name;
            all.ends.push(all.text.len());
        }
        Self { names: (!values.is_empty()).then(|| Box::new(all)), values: values.into() }
    }

    pub(crate) fn entry(&self, position: usize) -> (&str, &T) {
        (self.name(position), &self.values[position])
    }

    fn name(&self, position: usize) -> &str {
        let Some(Names { text, ends, .. }) = self.names.as_deref() else { return "" };
        &text[position.checked_sub(1).map_or(0, |previous| ends[previous])..ends[position]]
    }
}

impl<T> Default for Map<T> {
    fn default() -> Self {
        Self { names: None, values: Box::default() }
    }
}

impl<T: fmt::Debug> fmt::Debug for Map<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_map().entries(self.iter()).finish()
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
