//! Proves, where it can, that invariants describe the reachable markings.
//!
//! Every firing can be undone, so markings reach each other just when they are equal under the relations "group =
//! group". A relation that equates a single token with a group of others defines that token, and can be used up by
//! substituting it everywhere. If no relation remains, two markings reach each other exactly when they expand to the
//! same tokens.

use std::collections::{BTreeMap, BTreeSet};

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
    let mut definitions = Vec::new();
    let mut is_complete = Relations::new(relations, units.len()).eliminate(&mut definitions).is_some();
    // A meaning has only units that were defined later, or never.
    for (unit, meaning) in definitions.into_iter().rev() {
        let mut image = Bag::new();
        match meaning.into_iter().try_for_each(|(part, times)| add(&mut image, times, &units[part].image)) {
            Some(()) => units[unit].image = image,
            None => is_complete = false,
        }
    }
    Reduction { units, bags, is_complete }
}

/// The unit that `single` is, with its meaning, if it is one that `other` lacks.
fn defines<'a>(single: &Bag, other: &'a Bag) -> Option<(usize, &'a Bag)> {
    match single.first_key_value() {
        Some((&unit, 1)) if single.len() == 1 && !other.contains_key(&unit) => Some((unit, other)),
        _ => None,
    }
}

struct Relations {
    sides: Vec<[Bag; 2]>,
    /// Those whose sides still differ.
    open: BTreeSet<usize>,
    /// Those that have changed since they were last found to define nothing.
    unread: BTreeSet<usize>,
    /// By unit, the relations that have it, some more than once.
    users: Vec<Vec<usize>>,
    work: usize,
}

impl Relations {
    fn new(sides: Vec<[Bag; 2]>, units: usize) -> Self {
        let mut users = vec![Vec::new(); units];
        for (at, own) in sides.iter().enumerate() {
            own.iter().flat_map(Bag::keys).for_each(|&unit| users[unit].push(at));
        }
        let open = BTreeSet::from_iter(0..sides.len());
        Self { sides, unread: open.clone(), open, users, work: 0 }
    }

    /// Notes each unit that it defines, with its meaning. `None` if some relation remains.
    fn eliminate(mut self, definitions: &mut Vec<(usize, Bag)>) -> Option<()> {
        while let Some((unit, meaning)) = self.next_definition().filter(|_| self.work < MAX_WORK) {
            definitions.push((unit, meaning.clone()));
            self.substitute(unit, &meaning)?;
        }
        self.open.is_empty().then_some(())
    }

    fn next_definition(&mut self) -> Option<(usize, Bag)> {
        while let Some(at) = self.unread.pop_first() {
            let [left, right] = &self.sides[at];
            if left == right {
                self.open.remove(&at);
            } else if let Some((unit, meaning)) = defines(left, right).or_else(|| defines(right, left)) {
                return Some((unit, meaning.clone()));
            }
        }
        // Two groups that are each equated with the same one are equal too.
        self.work += self.open.len();
        let open = || self.open.iter().map(|&at| &self.sides[at]);
        let through =
            open().find_map(|a| open().take(300).filter(|b| a[1] == b[1]).find_map(|b| defines(&a[0], &b[0])));
        through.map(|(unit, meaning)| (unit, meaning.clone()))
    }

    /// `None` on overflow.
    fn substitute(&mut self, unit: usize, meaning: &Bag) -> Option<()> {
        for at in std::mem::take(&mut self.users[unit]).into_iter().filter(|at| self.open.contains(at)) {
            for side in &mut self.sides[at] {
                let Some(times) = side.remove(&unit) else { continue };
                meaning.keys().filter(|part| !side.contains_key(part)).for_each(|&part| self.users[part].push(at));
                add(side, times, meaning)?;
                self.work += 1;
            }
            self.unread.insert(at);
        }
        Some(())
    }
}
