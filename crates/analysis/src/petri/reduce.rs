//! Proves, where it can, that invariants describe the reachable markings.
//!
//! Every firing can be undone, so markings reach each other just when they are equal under the relations "group =
//! group". A relation that equates a single token with a group of others defines that token, and can be used up by
//! substituting it everywhere. If no relation remains, two markings reach each other exactly when they expand to the
//! same tokens.

use std::collections::BTreeMap;

use super::groups::Groups;

/// The most steps that the substitutions may take.
const MAX_WORK: usize = 200_000_000;

/// A number of each of some units.
pub type Bag = BTreeMap<usize, u64>;

/// Places that are always filled and emptied together. With `k` units, a place has `offset + k * step` tokens.
pub struct Unit {
    /// Each place with its step and offset.
    pub places: Vec<(usize, u32, u32)>,
    pub initial: u64,
    /// What one unit expands to. If that is nothing, the unit comes and goes independently of all others.
    pub image: Bag,
}

pub struct Reduction {
    pub units: Vec<Unit>,
    /// By group.
    pub bags: Vec<Bag>,
    pub is_complete: bool,
}

fn gcd(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// `None` on overflow.
pub fn add(sum: &mut Bag, times: u64, term: &Bag) -> Option<()> {
    for (&unit, count) in term.iter().filter(|_| times > 0) {
        let entry = sum.entry(unit).or_insert(0);
        *entry = entry.checked_add(count.checked_mul(times)?)?;
    }
    Some(())
}

pub fn reduce(groups: &Groups, classes: &[Vec<usize>]) -> Reduction {
    let (initial, mut rows) = (&groups.game.initial, vec![Vec::new(); groups.is_counted.len()]);
    groups
        .groups
        .iter()
        .enumerate()
        .for_each(|(at, group)| group.iter().for_each(|&(place, weight)| rows[place].push((at, weight))));
    let mut alike: BTreeMap<Vec<_>, Vec<(usize, u32)>> = BTreeMap::new();
    for (place, row) in rows.into_iter().enumerate().filter(|(_, row)| !row.is_empty()) {
        let step = row.iter().fold(0, |step, arc| gcd(step, arc.1));
        alike
            .entry(row.into_iter().map(|(group, weight)| (group, weight / step)).collect())
            .or_default()
            .push((place, step));
    }
    let (mut units, mut bags) = (Vec::new(), vec![Bag::new(); groups.groups.len()]);
    for (id, (row, members)) in alike.into_iter().enumerate() {
        row.into_iter().for_each(|(group, count)| _ = bags[group].insert(id, count.into()));
        let count = members.iter().map(|&(place, step)| initial[place] / step).min().unwrap_or(0);
        let places = members.into_iter().map(|(place, step)| (place, step, initial[place] - count * step)).collect();
        units.push(Unit { places, initial: count.into(), image: Bag::from([(id, 1)]) });
    }
    let relations = classes
        .iter()
        .flat_map(|class| class[1..].iter().map(|&group| [bags[group].clone(), bags[class[0]].clone()]))
        .collect();
    let is_complete = eliminate(relations, &mut units).is_some();
    Reduction { units, bags, is_complete }
}

/// `None` if some relation remains.
fn eliminate(mut relations: Vec<[Bag; 2]>, units: &mut [Unit]) -> Option<()> {
    let defines = |single: &Bag, other: &Bag| match single.first_key_value() {
        Some((&unit, 1)) if single.len() == 1 && !other.contains_key(&unit) => Some((unit, other.clone())),
        _ => None,
    };
    for _ in 0..MAX_WORK / (units.len() + relations.len() + 1) {
        relations.retain(|[left, right]| left != right);
        if relations.is_empty() {
            return Some(());
        }
        // Two groups that are each equated with the same one are equal too.
        let direct = relations.iter().find_map(|[left, right]| defines(left, right).or_else(|| defines(right, left)));
        let through = || {
            relations
                .iter()
                .find_map(|a| relations.iter().take(300).filter(|b| a[1] == b[1]).find_map(|b| defines(&a[0], &b[0])))
        };
        let (unit, meaning) = direct.or_else(through)?;
        for bag in relations.iter_mut().flatten().chain(units.iter_mut().map(|own| &mut own.image)) {
            bag.remove(&unit).map_or(Some(()), |times| add(bag, times, &meaning))?;
        }
    }
    None
}
