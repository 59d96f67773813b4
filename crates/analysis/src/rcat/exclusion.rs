//! Independent processes that exclude each other from critical sections.
//!
//! The product of their separate equilibria balances the valid joint states if each process, whenever part of its
//! moves is forbidden, still has as much flow into each state as out. That is automatic for a process that is
//! stopped entirely (Boucherie). For one that is only barred from entering, each state must exchange equal flows
//! with the barred states, as in a reversible process.

use std::collections::BTreeMap;

use prodform_model::{ModelError, SectionMode};
use prodform_numeric::Partition;

use super::conditions::Requirement;
use super::system::System;
use crate::component::{DiagramKind, Driven, Flow, Label, Start};
use crate::scalar::Scalar;

pub const COMPLAINT: &str = "with a critical section taken, flows no longer balance in";

#[derive(Clone, Debug)]
pub struct Member {
    /// The sets of sections that it can hold, the empty set first.
    pub classes: Vec<Vec<usize>>,
    /// By node.
    pub class_of: Vec<usize>,
    pub uses: Vec<usize>,
    /// By output, if the section is written with passive self-loops: whether a holder forbids the action.
    guarded: Option<Vec<bool>>,
}

#[derive(Clone, Debug)]
pub struct Exclusion {
    pub members: Vec<Member>,
    pub modes: BTreeMap<usize, SectionMode>,
    /// Whether the section was recognised in the guards, so that the model does not name it.
    pub inferred: bool,
}

impl Member {
    fn new(held: Vec<Vec<usize>>, uses: Vec<usize>, guarded: Option<Vec<bool>>) -> Self {
        let mut classes = held.clone();
        classes.push(Vec::new());
        classes.sort();
        classes.dedup();
        let class_of = held.iter().map(|sections| classes.partition_point(|class| class < sections)).collect();
        Self { classes, class_of, uses, guarded }
    }

    pub fn held(&self, node: usize) -> &[usize] {
        &self.classes[self.class_of[node]]
    }
}

impl Exclusion {
    /// `None` unless the components interact through critical sections alone, and start in a valid state.
    pub fn find<S: Scalar>(system: &System<S>) -> Result<Option<Self>, ModelError> {
        let suits = |component: &crate::component::Isolated<S>| {
            let diagram = &component.diagram;
            component.start == Start::Recurrent
                && matches!(diagram.kind, DiagramKind::Line | DiagramKind::Finite)
                && !diagram.visible_inputs().contains(&true)
        };
        if !system.components.iter().all(suits) {
            return Ok(None);
        }
        let found = if system.setting.has_sections() { Self::declared(system)? } else { Self::inferred(system) };
        Ok(found.filter(|exclusion| exclusion.is_connected(system) && exclusion.starts_validly(system)))
    }

    fn declared<S: Scalar>(system: &System<S>) -> Result<Option<Self>, ModelError> {
        let (instance, model) = (system.setting.builder.algebra.instance, system.setting.model());
        let mut exclusion = Self { members: Vec::new(), modes: BTreeMap::new(), inferred: false };
        for component in &system.components {
            let own = &model.component(component.diagram.component).sections;
            let mut held = vec![Vec::new(); component.diagram.nodes.len()];
            for &(section, condition) in own {
                exclusion.modes.insert(section, model.sections[section].mode);
                for (state, held) in component.diagram.nodes.iter().zip(&mut held) {
                    held.extend(instance.satisfies(condition, state)?.then_some(section));
                }
            }
            exclusion.members.push(Member::new(held, own.iter().map(|&(section, _)| section).collect(), None));
        }
        Ok(system.components.iter().all(|component| component.refusals.is_empty()).then_some(exclusion))
    }

    /// One section, if each action is forbidden either by nobody or by exactly the critical states of all others.
    fn inferred<S: Scalar>(system: &System<S>) -> Option<Self> {
        let (setting, mut forbidders) = (&system.setting, vec![0; system.lasting.len()]);
        let mut criticals = Vec::new();
        for component in &system.components {
            let diagram = &component.diagram;
            let guards = |node: usize| {
                let mut accepted: Vec<usize> = diagram.from(node).iter().filter_map(|t| t.label.input()).collect();
                accepted.dedup();
                component.refusals.iter().filter(|(input, _)| accepted.binary_search(input).is_err()).count()
            };
            let counts: Vec<usize> = (0..diagram.nodes.len()).map(guards).collect();
            counts.iter().all(|&count| count == 0 || count == component.refusals.len()).then_some(())?;
            component
                .refusals
                .iter()
                .for_each(|&(input, _)| forbidders[setting.layout.slot(diagram.inputs[input])] += 1);
            criticals
                .push(counts.into_iter().map(|count| if count > 0 { vec![0] } else { vec![] }).collect::<Vec<_>>());
        }
        let competitors = system.components.iter().filter(|component| !component.refusals.is_empty()).count();
        let member = |(component, held): (&crate::component::Isolated<S>, _)| {
            let counts = setting.pick(&forbidders, &component.diagram.outputs);
            let others = competitors - usize::from(!component.refusals.is_empty());
            let guarded = counts
                .iter()
                .map(|&count| (count == 0 || count == others).then_some(count > 0))
                .collect::<Option<_>>()?;
            let member = Member::new(held, vec![0], Some(guarded));
            let enters = |(from, t): &(usize, &crate::component::Transition<S>)| {
                member.class_of[*from] < member.class_of[t.to as usize]
            };
            let is_guarded =
                |label: Label| label.output().zip(member.guarded.as_ref()).is_some_and(|(output, all)| all[output]);
            let sound = others == 0 || component.diagram.all().filter(enters).all(|(_, t)| is_guarded(t.label));
            sound.then_some(member)
        };
        let members = system.components.iter().zip(criticals).map(member).collect::<Option<_>>()?;
        (competitors > 0).then(|| Self {
            members,
            modes: BTreeMap::from([(0, SectionMode::BarsEntry)]),
            inferred: true,
        })
    }

    /// Whether a member can get from any state to holding nothing without taking more, so that all valid joint
    /// states communicate. A section that stops the others cannot be in anyone's way.
    fn is_connected<S: Scalar>(&self, system: &System<S>) -> bool {
        self.members.iter().zip(&system.components).all(|(member, component)| {
            let nodes = 0..member.class_of.len();
            member.class_of.contains(&0)
                && member.classes[1..].iter().all(|class| {
                    let allowed = |node: usize| self.barring(member.held(node)).all(|section| class.contains(&section));
                    let mut partition = Partition::new(nodes.len() + 1);
                    nodes
                        .clone()
                        .filter(|&node| member.class_of[node] == 0)
                        .for_each(|idle| partition.join(idle, nodes.len()));
                    let moves = component.diagram.all().map(|(from, t)| (from, t.to as usize));
                    moves.filter(|&(a, b)| allowed(a) && allowed(b)).for_each(|(a, b)| partition.join(a, b));
                    nodes
                        .clone()
                        .all(|node| member.held(node) != class || partition.find(node) == partition.find(nodes.len()))
                })
        })
    }

    fn starts_validly<S: Scalar>(&self, system: &System<S>) -> bool {
        let classes = self.members.iter().zip(&system.components).map(|(member, c)| member.class_of[c.diagram.initial]);
        self.is_valid(&classes.enumerate().filter(|&(_, class)| class > 0).collect::<Vec<_>>())
    }

    /// Whether these members can be in these classes together: no section has two holders, and they can have got
    /// there one after another, each before any that stops it.
    pub fn is_valid(&self, holders: &[(usize, usize)]) -> bool {
        let held = |&(member, class): &(usize, usize)| &self.members[member].classes[class];
        let mut taken: Vec<usize> = holders.iter().flat_map(held).copied().collect();
        taken.sort_unstable();
        let mut left = holders.to_vec();
        while let Some(last) =
            left.iter().position(|own| !left.iter().any(|other| other != own && self.is_stopped(own.0, held(other))))
        {
            left.swap_remove(last);
        }
        left.is_empty() && taken.windows(2).all(|pair| pair[0] != pair[1])
    }

    fn barring<'s>(&'s self, sections: &'s [usize]) -> impl Iterator<Item = usize> + 's {
        sections.iter().copied().filter(|section| self.modes[section] == SectionMode::BarsEntry)
    }

    fn is_stopped(&self, member: usize, taken: &[usize]) -> bool {
        taken.iter().any(|section| {
            self.modes[section] == SectionMode::StopsOthers && self.members[member].uses.contains(section)
        })
    }

    /// Whether a member may make a move to node `to` while others hold the `taken` sections.
    pub fn allows(&self, member: usize, label: Label, to: usize, taken: &[usize]) -> bool {
        let own = &self.members[member];
        match &own.guarded {
            Some(guarded) => taken.is_empty() || label.output().is_none_or(|output| !guarded[output]),
            None => !self.is_stopped(member, taken) && own.held(to).iter().all(|section| !taken.contains(section)),
        }
    }

    pub fn requirements<S: Scalar>(&self, driven: &[&Driven<S>]) -> Vec<Requirement<S>> {
        let mut requirements = Vec::new();
        let holders = self.members.iter().filter(|member| member.classes.len() > 1).count();
        for (at, (member, driven)) in self.members.iter().zip(driven).enumerate() {
            if holders == usize::from(member.classes.len() > 1) {
                continue;
            }
            driven.visit(&mut |around| {
                let own: Vec<usize> = self.barring(member.held(around.node)).collect();
                // Flows are compared in groups that are allowed or forbidden together.
                let group = |flow: &Flow<S>| match member.guarded {
                    Some(_) => (own.is_empty()
                        && member.held(flow.other).is_empty()
                        && self.allows(at, flow.transition.label, flow.other, &[0]))
                    .then(Vec::new),
                    None => Some(self.barring(member.held(flow.other)).collect()).filter(|other| *other != own),
                };
                let mut groups: BTreeMap<Vec<usize>, [S; 2]> = BTreeMap::new();
                for (side, flow) in around.incoming.iter().map(|f| (0, f)).chain(around.outgoing.iter().map(|f| (1, f)))
                {
                    if let Some(group) = group(flow).filter(|_| flow.transition.label.input().is_none()) {
                        let sides = groups.entry(group).or_insert([S::zero(), S::zero()]);
                        sides[side] = sides[side].clone() + flow.rate.clone();
                    }
                }
                requirements.extend(
                    groups.into_values().map(|sides| Requirement { sides, places: vec![(at, around.region.clone())] }),
                );
            });
        }
        requirements
    }
}
