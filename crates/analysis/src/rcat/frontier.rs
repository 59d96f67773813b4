//! Sums over the assignments of critical sections without listing them.
//!
//! The members are added one by one, and a section is forgotten after its last user. Few are remembered at a time
//! when sections are shared among neighbours, as in a ring of philosophers. With the sums from both ends kept, a
//! question about some members costs only the stretch that they span.

use std::collections::BTreeMap;

use prodform_model::SectionMode;
use prodform_numeric::Wide;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::exclusion::{Exclusion, Member};
use super::occupancy::Situation;

/// The most partial sums that one question may cost.
const MAX_WORK: usize = 4_000_000;

/// Sections in increasing order.
type Taken = SmallVec<[u32; 8]>;

/// By the sections that are taken and the classes of the members asked about.
type Sums = FxHashMap<(Taken, Vec<usize>), Wide>;

/// Probabilities, by the sections asked about that are taken and the classes of the members asked about.
type Joint = BTreeMap<(Vec<usize>, Vec<usize>), f64>;

pub struct Frontier {
    /// By member and class, the probability in isolation.
    masses: Vec<Vec<f64>>,
    /// By section.
    last_user: Vec<usize>,
    /// By member, and by what those before it have taken: their sum, and the sum over the rest given that.
    layers: Vec<FxHashMap<Taken, [Wide; 2]>>,
    /// The probability that independent members would be in a valid joint state.
    pub constant: Wide,
}

/// For each class that a member can be in beside `taken`, the sections that are then taken and still `matter`.
fn extensions(member: &Member, taken: &Taken, matters: impl Fn(usize) -> bool) -> impl Iterator<Item = (usize, Taken)> {
    let is_free = |held: &[usize]| held.iter().all(|&section| !taken.contains(&(section as u32)));
    member.classes.iter().enumerate().filter(move |(_, held)| is_free(held)).map(move |(class, held)| {
        let all = taken.iter().copied().chain(held.iter().map(|&section| section as u32));
        let mut taken: Taken = all.filter(|&section| matters(section as usize)).collect();
        taken.sort_unstable();
        (class, taken)
    })
}

fn spend(work: &mut usize, more: usize) -> Option<()> {
    *work += more;
    (*work <= MAX_WORK).then_some(())
}

impl Frontier {
    /// With the situations of each member. `None` if the work is too much, or if a section stops others, because
    /// validity then depends on the order of entry.
    pub fn new(exclusion: &Exclusion, masses: &[Vec<f64>]) -> Option<(Self, Vec<Vec<Situation>>)> {
        exclusion.modes.values().all(|&mode| mode == SectionMode::BarsEntry).then_some(())?;
        let mut last_user = vec![0; exclusion.modes.keys().next_back()? + 1];
        for (at, member) in exclusion.members.iter().enumerate() {
            member.uses.iter().for_each(|&section| last_user[section] = at);
        }
        let mut frontier = Self { masses: masses.to_vec(), last_user, layers: Vec::new(), constant: Wide::ONE };
        let mut work = 0;
        frontier.sum_from_both_ends(&exclusion.members, &mut work)?;
        let mut situations = Vec::new();
        for (at, member) in exclusion.members.iter().enumerate() {
            let situation = |((taken, classes), probability): ((Vec<usize>, Vec<usize>), f64)| {
                let others = taken.into_iter().filter(|section| !member.classes[classes[0]].contains(section));
                (classes[0], others.collect(), probability)
            };
            let joint = frontier.distribution(exclusion, &member.uses, &[at], &mut work)?;
            situations.push(joint.into_iter().map(situation).collect());
        }
        Some((frontier, situations))
    }

    fn sum_from_both_ends(&mut self, members: &[Member], work: &mut usize) -> Option<()> {
        let (last_user, masses) = (&self.last_user, &self.masses);
        let mut layers = vec![FxHashMap::from_iter([(Taken::new(), [Wide::ONE; 2])])];
        for (at, member) in members.iter().enumerate() {
            // Each sum is met once more on the way back.
            spend(work, 2 * layers[at].len() * member.classes.len())?;
            let mut next: FxHashMap<Taken, [Wide; 2]> = FxHashMap::default();
            for (taken, &[before, _]) in &layers[at] {
                for (class, taken) in extensions(member, taken, |section| last_user[section] > at) {
                    let [sum, _] = next.entry(taken).or_insert([Wide::ZERO, Wide::ONE]);
                    *sum = *sum + before * masses[at][class].into();
                }
            }
            layers.push(next);
        }
        for (at, member) in members.iter().enumerate().rev() {
            let [own, next] = layers.get_disjoint_mut([at, at + 1]).ok()?;
            for (taken, [_, after]) in own {
                let ways = extensions(member, taken, |section| last_user[section] > at);
                *after = ways.map(|(class, taken)| next[&taken][1] * masses[at][class].into()).sum();
            }
        }
        self.constant = layers[0][&Taken::new()][1];
        self.layers = layers;
        self.constant.ln().is_finite().then_some(())
    }

    /// The joint distribution of the classes of some members. `None` if the work is too much.
    pub fn classes_of(&self, exclusion: &Exclusion, members: &[usize]) -> Option<BTreeMap<Vec<usize>, f64>> {
        let joint = self.distribution(exclusion, &[], members, &mut 0)?;
        Some(joint.into_iter().map(|((_, classes), probability)| (classes, probability)).collect())
    }

    /// The joint distribution of which of the `sections` are taken, and of the classes of the `members` that use them.
    fn distribution(
        &self,
        exclusion: &Exclusion,
        sections: &[usize],
        members: &[usize],
        work: &mut usize,
    ) -> Option<Joint> {
        let first = *members.iter().min()?;
        let last = sections.iter().map(|&section| self.last_user[section]).chain(members.iter().copied()).max()?;
        let start = |(taken, sums): (&Taken, &[Wide; 2])| ((taken.clone(), vec![0; members.len()]), sums[0]);
        let mut sums: Sums = self.layers[first].iter().map(start).collect();
        for (at, member) in (first..).zip(&exclusion.members[first..=last]) {
            spend(work, sums.len() * member.classes.len() * (1 + members.len() / 4))?;
            let matters = |section: usize| self.last_user[section] > at || sections.contains(&section);
            for ((taken, classes), weight) in std::mem::take(&mut sums) {
                for (class, taken) in extensions(member, &taken, matters) {
                    let classes = members.iter().zip(&classes).map(|(&own, &old)| if own == at { class } else { old });
                    let sum = sums.entry((taken, classes.collect())).or_insert(Wide::ZERO);
                    *sum = *sum + weight * self.masses[at][class].into();
                }
            }
        }
        let mut joint = BTreeMap::new();
        for ((mut taken, classes), weight) in sums {
            let asked = taken.iter().map(|&section| section as usize).filter(|own| sections.contains(own)).collect();
            taken.retain(|section| self.last_user[*section as usize] > last);
            let probability = weight * self.layers[last + 1][&taken][1] / self.constant;
            *joint.entry((asked, classes)).or_default() += probability.to_f64();
        }
        Some(joint)
    }
}
