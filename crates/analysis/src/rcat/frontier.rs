//! Sums over the assignments of critical sections without listing them.
//!
//! The members are added one by one, and a section is forgotten after its last user. Few are remembered at a time
//! when sections are shared among neighbours, as in a ring of philosophers.

use std::collections::BTreeMap;

use prodform_model::SectionMode;
use prodform_numeric::Wide;

use super::exclusion::Exclusion;
use super::occupancy::Situation;

/// The most partial sums that one question may cost.
const MAX_WORK: usize = 4_000_000;

/// By the sections that are taken and the classes of the members asked about.
type Sums = BTreeMap<(Vec<usize>, Vec<usize>), Wide>;

pub struct Frontier {
    /// By member and class, the probability in isolation.
    masses: Vec<Vec<f64>>,
    last_user: BTreeMap<usize, usize>,
    /// The probability that independent members would be in a valid joint state.
    pub constant: Wide,
}

impl Frontier {
    /// With the situations of each member. `None` if the work is too much, or if a section stops others, because
    /// validity then depends on the order of entry.
    pub fn new(exclusion: &Exclusion, masses: &[Vec<f64>]) -> Option<(Self, Vec<Vec<Situation>>)> {
        exclusion.modes.values().all(|&mode| mode == SectionMode::BarsEntry).then_some(())?;
        let users = exclusion.members.iter().enumerate().flat_map(|(at, own)| own.uses.iter().map(move |&s| (s, at)));
        let mut frontier = Self { masses: masses.to_vec(), last_user: users.collect(), constant: Wide::ONE };
        let mut work = 0;
        frontier.constant = frontier.sums(exclusion, &[], &[], &mut work)?.into_values().sum();
        frontier.constant.ln().is_finite().then_some(())?;
        let mut situations = Vec::new();
        for (at, member) in exclusion.members.iter().enumerate() {
            let situation = |((mut taken, classes), weight): ((Vec<usize>, Vec<usize>), Wide)| {
                taken.retain(|section| !member.classes[classes[0]].contains(section));
                (classes[0], taken, (weight / frontier.constant).to_f64())
            };
            situations
                .push(frontier.sums(exclusion, &member.uses, &[at], &mut work)?.into_iter().map(situation).collect());
        }
        Some((frontier, situations))
    }

    /// The joint distribution of the classes of some members. `None` if the work is too much.
    pub fn classes_of(&self, exclusion: &Exclusion, members: &[usize]) -> Option<BTreeMap<Vec<usize>, f64>> {
        let sums = self.sums(exclusion, &[], members, &mut 0)?;
        Some(sums.into_iter().map(|((_, classes), weight)| (classes, (weight / self.constant).to_f64())).collect())
    }

    fn sums(&self, exclusion: &Exclusion, sections: &[usize], members: &[usize], work: &mut usize) -> Option<Sums> {
        let mut sums = Sums::from([((Vec::new(), vec![0; members.len()]), Wide::ONE)]);
        for (at, member) in exclusion.members.iter().enumerate() {
            *work += sums.len() * member.classes.len() * (1 + members.len() / 4);
            (*work <= MAX_WORK).then_some(())?;
            let matters = |section: &usize| self.last_user.get(section) > Some(&at) || sections.contains(section);
            for ((taken, classes), weight) in std::mem::take(&mut sums) {
                for (class, held) in member.classes.iter().enumerate() {
                    if held.iter().any(|section| taken.contains(section)) {
                        continue;
                    }
                    let mut taken: Vec<usize> = taken.iter().chain(held).copied().filter(matters).collect();
                    taken.sort_unstable();
                    let classes = members.iter().zip(&classes).map(|(&own, &old)| if own == at { class } else { old });
                    let sum = sums.entry((taken, classes.collect())).or_insert(Wide::ZERO);
                    *sum = *sum + weight * self.masses[at][class].into();
                }
            }
        }
        Some(sums)
    }
}
