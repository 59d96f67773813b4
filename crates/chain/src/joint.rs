//! The transitions out of a joint state.
//!
//! All components that have a shared action take it together. Its rate is the active one; among several active
//! partners it is PEPA's, the slowest partner's total. A propagating chain runs link by link, each link seeing the
//! states left by those before, and does not happen at all if it reaches a component that cannot take part.

use std::rc::Rc;

use prodform_model::{ActionId, ComponentId, Instance, State};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::Obstacle;
use crate::dynamics::{Changes, Dynamics, Transition, check_branching};
use crate::endless::{MAX_LINKS, Repetition, USUAL_LINKS, too_many_links};
use crate::local::{LocalMove, Pi, Table, with_action};
use crate::sections::{Mover, check_start, sections_allow};

pub struct Joint<'a> {
    pub instance: &'a Instance<'a>,
    pub tables: Vec<Table>,
    pi: &'a Pi<'a>,
    positions: FxHashMap<ComponentId, u32>,
    /// A chain whose probability falls below this is taken to end where it is.
    pub negligible: f64,
}

/// A joint state, with the number of components inside each critical section.
pub struct Base<'s> {
    pub locals: &'s [u32],
    pub holders: FxHashMap<usize, i32>,
}

impl Base<'_> {
    pub fn local(&self, changes: &Changes, position: u32) -> u32 {
        match changes.binary_search_by_key(&position, |change| change.0) {
            Ok(at) => changes[at].1,
            Err(_) => self.locals[position as usize],
        }
    }
}

pub fn changed(changes: &Changes, position: u32, local: u32) -> Changes {
    let mut changes = changes.clone();
    match changes.binary_search_by_key(&position, |change| change.0) {
        Ok(at) => changes[at].1 = local,
        Err(at) => changes.insert(at, (position, local)),
    }
    changes
}

impl Transition {
    #[inline]
    fn once<const N: usize>(action: ActionId, rate: f64, changes: [(u32, u32); N]) -> Self {
        let mut padded = [(0, 0); 4];
        padded[..N].copy_from_slice(&changes);
        Self::plain(action, rate, Changes::from_buf_and_len(padded, N))
    }

    fn scaled(&self, factor: f64) -> Self {
        let counts = self.counts.iter().map(|&(action, count)| (action, count * factor)).collect();
        Self { changes: self.changes.clone(), rate: self.rate * factor, counts }
    }

    fn count(&mut self, action: ActionId, count: f64) {
        match self.counts.iter_mut().find(|(known, _)| *known == action) {
            Some((_, total)) => *total += count,
            None => self.counts.push((action, count)),
        }
    }
}

impl<'a> Joint<'a> {
    /// `components` must include all the partners of each of them.
    pub fn new(instance: &'a Instance<'a>, components: &[ComponentId], pi: &'a Pi<'a>) -> Result<Self, Obstacle> {
        let tables = components.iter().map(|&id| Table::new(instance, id)).collect::<Result<_, _>>()?;
        let positions = components.iter().copied().zip(0..).collect();
        let joint = Self { instance, tables, pi, positions, negligible: 1e-18 };
        let start = vec![0; components.len()];
        let holders = joint.base(&start).holders;
        check_start(instance.model, holders.iter().map(|(&section, &count)| (section, count)))?;
        Ok(joint)
    }

    pub fn position(&self, component: ComponentId) -> u32 {
        self.positions[&component]
    }

    #[inline]
    pub fn moves(&mut self, position: u32, local: u32) -> Result<Rc<[LocalMove]>, Obstacle> {
        Ok(self.tables[position as usize].moves(self.instance, self.pi, local)?)
    }

    pub fn base<'s>(&self, locals: &'s [u32]) -> Base<'s> {
        let mut holders = FxHashMap::default();
        if !self.instance.model.sections.is_empty() {
            let inside = self.tables.iter().zip(locals).flat_map(|(table, &local)| &table.sections[local as usize]);
            inside.for_each(|&section| *holders.entry(section).or_insert(0) += 1);
        }
        Base { locals, holders }
    }

    /// Whether the critical sections allow going from one state to another. One is `base`, and the other changes to it.
    pub fn sections_allow(&self, base: &Base, from: &Changes, to: &Changes) -> bool {
        let inside = |position: u32, local: u32| &self.tables[position as usize].sections[local as usize];
        let mover = |&(position, _): &(u32, u32)| Mover {
            component: self.tables[position as usize].component,
            before: inside(position, base.local(from, position)),
            after: inside(position, base.local(to, position)),
        };
        let holders = |section| {
            let count = |position, local| i32::from(inside(position, local).contains(&section));
            let gained = from.iter().map(|&(p, l)| count(p, l) - count(p, base.locals[p as usize]));
            base.holders.get(&section).unwrap_or(&0) + gained.sum::<i32>()
        };
        sections_allow(self.instance.model, from.iter().chain(to).map(mover), holders)
    }

    /// The total rate at which a component offers an action.
    fn apparent_rate(&mut self, position: u32, local: u32, action: ActionId) -> Result<f64, Obstacle> {
        Ok(with_action(&self.moves(position, local)?, action).iter().map(|step| step.rate).sum())
    }

    /// What turns the product of the senders' rates into the rate of their joint move out of `from`.
    pub fn pace(&mut self, base: &Base, from: &Changes, action: ActionId) -> Result<f64, Obstacle> {
        let (mut slowest, mut product) = (f64::INFINITY, 1.0);
        for &sender in &self.instance.model.action(action).senders {
            let position = self.position(sender);
            let rate = self.apparent_rate(position, base.local(from, position), action)?;
            (slowest, product) = (slowest.min(rate), product * rate);
        }
        Ok(slowest / product)
    }

    fn with_other_senders(&mut self, base: &Base, action: ActionId, first: Transition) -> Result<Branches, Obstacle> {
        let others = &self.instance.model.action(action).senders[1..];
        if others.is_empty() {
            return Ok(smallvec![first]);
        }
        let pace = self.pace(base, &Changes::new(), action)?;
        Ok(self.join(base, action, others, first.scaled(pace))?.into_iter().map(|(branch, _)| branch).collect())
    }

    /// All the ways in which `partners` can add one move each, with the action that propagates, if any.
    fn join(
        &mut self,
        base: &Base,
        action: ActionId,
        partners: &[ComponentId],
        start: Transition,
    ) -> Result<Links, Obstacle> {
        let mut links: Links = smallvec![(start, None)];
        for &partner in partners {
            let position = self.position(partner);
            for (so_far, _) in std::mem::take(&mut links) {
                for step in with_action(&self.moves(position, base.local(&so_far.changes, position))?, action) {
                    let changes = changed(&so_far.changes, position, step.target);
                    links.push((Transition { changes, ..so_far.scaled(step.rate) }, step.then));
                }
                check_branching(links.len(), so_far.changes.len())?;
            }
        }
        Ok(links)
    }

    /// Completes a transition whose active part is `start`, through any chain that it sets off.
    fn deliver(
        &mut self,
        base: &Base,
        first: ActionId,
        start: Transition,
        found: &mut Vec<Transition>,
    ) -> Result<(), Obstacle> {
        let model = self.instance.model;
        let negligible = start.rate * self.negligible;
        let mut round: SmallVec<[(ActionId, Transition); 1]> = smallvec![(first, start)];
        let (mut executed, mut watch) = (0, Repetition::default());
        while !round.is_empty() {
            executed += round.len();
            if executed > MAX_LINKS {
                return Err(too_many_links(model, first));
            } else if executed > USUAL_LINKS && watch.has_returned(&round) {
                return Err(Obstacle::Endless(first));
            }
            let ended = found.len();
            // Executions that reach the same point are merged, or branching would make the work exponential.
            let mut next: FxHashMap<(ActionId, Changes), Transition> = FxHashMap::default();
            for (action, so_far) in round {
                let links = self.join(base, action, &model.action(action).receivers, so_far)?;
                watch.has_leaked |= links.is_empty();
                for (mut link, then) in links {
                    then.into_iter().for_each(|then| link.count(then, link.rate));
                    let Some(then) = then.filter(|&then| model.action(then).shared) else {
                        found.push(link);
                        continue;
                    };
                    let merged = next.entry((then, link.changes.clone())).or_insert_with(|| link.scaled(0.0));
                    merged.rate += link.rate;
                    link.counts.into_iter().for_each(|(action, count)| merged.count(action, count));
                }
            }
            round = SmallVec::new();
            for ((action, _), link) in next {
                if link.rate > negligible { round.push((action, link)) } else { found.push(link) }
            }
            watch.has_leaked |= found.len() > ended;
        }
        Ok(())
    }
}

impl Dynamics for Joint<'_> {
    fn width(&self) -> usize {
        self.tables.len()
    }

    fn transitions(&mut self, locals: &[u32], emit: &mut dyn FnMut(&Transition)) -> Result<(), Obstacle> {
        let (model, base) = (self.instance.model, self.base(locals));
        let mut offer = |joint: &Self, transition: &Transition| {
            if model.sections.is_empty() || joint.sections_allow(&base, &Changes::new(), &transition.changes) {
                emit(transition);
            }
        };
        let mut found = Vec::new();
        for (position, &local) in (0..).zip(locals) {
            let component = self.tables[position as usize].component;
            for step in self.moves(position, local)?.iter().filter(|step| !step.passive) {
                let (action, own) = (model.action(step.action), (position, step.target));
                if !action.shared {
                    offer(self, &Transition::once(step.action, step.rate, [own]));
                    continue;
                } else if action.senders[0] != component {
                    continue;
                }
                // Most shared moves have one partner and go no further, and need none of the general machinery.
                if let ([_], &[receiver]) = (&action.senders[..], &action.receivers[..])
                    && receiver != component
                {
                    let partner = self.position(receiver);
                    let moves = self.moves(partner, locals[partner as usize])?;
                    let replies = with_action(&moves, step.action);
                    if replies.iter().all(|reply| reply.then.is_none()) {
                        for reply in replies {
                            let other = (partner, reply.target);
                            let changes = if position < partner { [own, other] } else { [other, own] };
                            offer(self, &Transition::once(step.action, step.rate * reply.rate, changes));
                        }
                        continue;
                    }
                }
                let first = Transition::once(step.action, step.rate, [own]);
                for start in self.with_other_senders(&base, step.action, first)? {
                    self.deliver(&base, step.action, start, &mut found)?;
                }
                found.drain(..).for_each(|transition| offer(self, &transition));
            }
        }
        Ok(())
    }

    fn local_states(&self, position: usize) -> &[State] {
        self.tables[position].states()
    }
}

type Branches = SmallVec<[Transition; 1]>;
type Links = SmallVec<[(Transition, Option<ActionId>); 2]>;

/// The chain of all the components of a model that does not use `pi`.
pub fn without_resets<'a>(instance: &'a Instance<'a>) -> Result<impl Dynamics + 'a, Obstacle> {
    Joint::new(instance, &instance.model.component_ids().collect::<Vec<_>>(), &|_, _, _| Vec::new())
}
