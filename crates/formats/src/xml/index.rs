//! Finding elements by name, without a search through the file for each.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::document::{Element, Read};

/// The first of the elements with each key.
pub fn first_by_key<'a, K: Eq + Hash>(
    elements: impl Iterator<Item = Element<'a>>,
    key: impl Fn(Element<'a>) -> Option<K>,
) -> FxHashMap<K, Element<'a>> {
    let mut all = FxHashMap::default();
    for (key, element) in elements.filter_map(|own| Some((key(own)?, own))) {
        all.entry(key).or_insert(element);
    }
    all
}

/// The elements by an attribute that each must have, and no two may share.
pub fn by_name<'a>(
    elements: impl Iterator<Item = Element<'a>>,
    attribute: &str,
) -> Read<FxHashMap<&'a str, Element<'a>>> {
    let mut all = FxHashMap::default();
    for element in elements {
        if all.insert(element.attribute(attribute)?, element).is_some() {
            return Err(element.invalid(format!("the name `{}` is used twice", element.attribute(attribute)?)));
        }
    }
    Ok(all)
}
