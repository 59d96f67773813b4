//! Normalises a product form over the states that critical sections leave valid.
//!
//! Only who holds what matters, so the sum runs over assignments of the sections, not over states. One section
//! shared by `n` processes has `n + 1` assignments.

use std::collections::{BTreeMap, BTreeSet};

use prodform_model::SectionMode;
use prodform_numeric::Wide;

use super::exclusion::Exclusion;
use super::frontier::Frontier;

const MAX_WORK: usize = 20_000_000;
/// So many holders that leave each other alone make more assignments than that work can list.
const TOO_MANY_HOLDERS: usize = 19;

/// The members that hold something, each with its class.
type Holders = Vec<(usize, usize)>;

pub struct Occupancy {
    pub exclusion: Exclusion,
    assignments: Vec<(Holders, f64)>,
    /// Takes the place of the assignments where they are too many to list.
    frontier: Option<(Frontier, Vec<Vec<Situation>>)>,
    /// The probability that independent members would be in a valid joint state.
    pub constant: Wide,
}

/// A member's class and the sections that others hold, with their probability.
pub type Situation = (usize, Vec<usize>, f64);

impl Occupancy {
    /// `masses` gives the probability of each class of each member in isolation. `None` if the work is too much.
    pub fn new(exclusion: Exclusion, masses: &[Vec<f64>]) -> Option<Self> {
        if let Some((assignments, constant)) = Self::list(&exclusion, masses) {
            return Some(Self { exclusion, assignments, frontier: None, constant });
        }
        let frontier = Frontier::new(&exclusion, masses)?;
        Some(Self { exclusion, assignments: Vec::new(), constant: frontier.0.constant, frontier: Some(frontier) })
    }

    fn list(exclusion: &Exclusion, masses: &[Vec<f64>]) -> Option<(Vec<(Holders, f64)>, Wide)> {
        (independent_holders(exclusion) < TOO_MANY_HOLDERS).then_some(())?;
        let may_stop = exclusion.modes.values().any(|&mode| mode == SectionMode::StopsOthers);
        let mut found: Vec<(Holders, Wide)> = vec![(Vec::new(), Wide::ONE)];
        let (mut next, mut work) = (0, 0);
        while let Some((holders, weight)) = found.get(next).cloned() {
            next += 1;
            let taken = taken(exclusion, &holders);
            if taken.len() == exclusion.modes.len() {
                continue;
            }
            for (member, own) in masses.iter().enumerate().skip(holders.last().map_or(0, |last| last.0 + 1)) {
                for (class, &mass) in own.iter().enumerate().skip(1) {
                    work += (holders.len() + 1).pow(2);
                    (work <= MAX_WORK).then_some(())?;
                    if exclusion.members[member].classes[class].iter().any(|section| taken.contains(section)) {
                        continue;
                    }
                    let more = [&holders[..], &[(member, class)]].concat();
                    if !may_stop || exclusion.is_valid(&more) {
                        found.push((more, weight * mass.into() / own[0].into()));
                    }
                }
            }
        }
        let total: Wide = found.iter().map(|&(_, weight)| weight).sum();
        let constant = masses.iter().fold(total, |product, own| product * own[0].into());
        let assignments = found.into_iter().map(|(holders, weight)| (holders, (weight / total).to_f64())).collect();
        total.ln().is_finite().then_some((assignments, constant))
    }

    /// For each member, all the situations that it can be in.
    pub fn situations(&self) -> Vec<Vec<Situation>> {
        if let Some((_, situations)) = &self.frontier {
            return situations.clone();
        }
        let members = &self.exclusion.members;
        let mut by_taken: BTreeMap<Vec<usize>, Vec<&(Holders, f64)>> = BTreeMap::new();
        self.assignments.iter().for_each(|a| by_taken.entry(taken(&self.exclusion, &a.0)).or_default().push(a));
        let mut all: Vec<BTreeMap<(usize, Vec<usize>), f64>> = vec![BTreeMap::new(); members.len()];
        for (sections, assignments) in by_taken {
            let total: f64 = assignments.iter().map(|assignment| assignment.1).sum();
            let mut holding: BTreeMap<usize, Vec<(usize, f64)>> = BTreeMap::new();
            for (holders, probability) in &assignments {
                holders
                    .iter()
                    .for_each(|&(member, class)| holding.entry(member).or_default().push((class, *probability)));
            }
            for (at, member) in members.iter().enumerate() {
                let own = holding.remove(&at).unwrap_or_default();
                let mut idle = total - own.iter().map(|(_, probability)| probability).sum::<f64>();
                // The subtraction is quick, but loses digits for a member that does most of the holding.
                if idle < total / 2.0 {
                    idle = assignments.iter().filter(|a| a.0.iter().all(|holder| holder.0 != at)).map(|a| a.1).sum();
                }
                for (class, probability) in own.into_iter().chain([(0, idle)]) {
                    let matters =
                        |section: &usize| member.uses.contains(section) && !member.classes[class].contains(section);
                    *all[at].entry((class, sections.iter().copied().filter(matters).collect())).or_default() +=
                        probability;
                }
            }
        }
        all.into_iter().map(|own| own.into_iter().map(|((class, others), p)| (class, others, p)).collect()).collect()
    }

    /// The joint distribution of the classes of some members. `None` if there are too many combinations.
    pub fn classes_of(&self, members: &[usize]) -> Option<BTreeMap<Vec<usize>, f64>> {
        if let Some((frontier, _)) = &self.frontier {
            return frontier.classes_of(&self.exclusion, members);
        }
        let mut joint = BTreeMap::new();
        for (holders, probability) in &self.assignments {
            let class = |member: &usize| holders.iter().find(|holder| holder.0 == *member).map_or(0, |holder| holder.1);
            *joint.entry(members.iter().map(class).collect()).or_default() += probability;
        }
        Some(joint)
    }
}

/// For each member and each class in which it holds something: what it holds, and what could stop it. Holders whose
/// claims do not overlap neither share a section nor stop each other.
fn claims(exclusion: &Exclusion) -> Vec<(usize, Vec<usize>)> {
    let mut claims = Vec::new();
    for (at, member) in exclusion.members.iter().enumerate() {
        let stopping = member.uses.iter().filter(|section| exclusion.modes[section] == SectionMode::StopsOthers);
        for class in &member.classes[1..] {
            claims.push((at, class.iter().chain(stopping.clone()).copied().collect()));
        }
    }
    claims
}

/// A number of members that can hold sections in any combination.
fn independent_holders(exclusion: &Exclusion) -> usize {
    let (mut claimed, mut holders) = (BTreeSet::new(), BTreeSet::new());
    for (member, sections) in claims(exclusion) {
        if sections.iter().all(|section| !claimed.contains(section)) && holders.insert(member) {
            claimed.extend(sections);
        }
    }
    holders.len()
}

/// Whether there are surely more than `limit` assignments. Counting them is far cheaper than listing joint states.
pub fn has_more_assignments(exclusion: &Exclusion, limit: usize) -> bool {
    if independent_holders(exclusion) as f64 > (limit as f64).log2() {
        return true;
    }
    let claims = claims(exclusion);
    let mut claimed = vec![false; exclusion.modes.keys().next_back().map_or(0, |last| last + 1)];
    let (mut chosen, mut next, mut count) = (Vec::<usize>::new(), 0, 1);
    for _ in 0..10 * MAX_WORK {
        if let Some((member, sections)) = claims.get(next) {
            let is_new = chosen.last().is_none_or(|&last| claims[last].0 != *member);
            if is_new && sections.iter().all(|&section| !claimed[section]) {
                sections.iter().for_each(|&section| claimed[section] = true);
                chosen.push(next);
                count += 1;
            }
        } else {
            let Some(last) = chosen.pop() else { break };
            claims[last].1.iter().for_each(|&section| claimed[section] = false);
            next = last;
        }
        if count > limit {
            return true;
        }
        next += 1;
    }
    false
}

fn taken(exclusion: &Exclusion, holders: &[(usize, usize)]) -> Vec<usize> {
    let mut taken: Vec<usize> =
        holders.iter().flat_map(|&(member, class)| &exclusion.members[member].classes[class]).copied().collect();
    taken.sort_unstable();
    taken
}
