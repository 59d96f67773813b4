//! Splits a model into parts that do not interact, so that each gets the best method for it.

use prodform_model::{ActionId, ComponentId, Model};
use prodform_numeric::Partition;
use rayon::prelude::*;

/// Work on fewer rules than this is not worth starting threads for.
const PARALLEL_RULES: usize = 20_000;
const UNSHARED: u32 = u32::MAX;

#[derive(Clone, Debug, Default)]
pub struct Part {
    pub components: Vec<ComponentId>,
    /// The shared ones.
    pub actions: Vec<ActionId>,
    pub is_large: bool,
}

pub struct Layout {
    pub parts: Vec<Part>,
    /// For each component, its part and its position there.
    places: Vec<(u32, u32)>,
    action_slots: Vec<u32>,
}

impl Layout {
    pub fn new(model: &Model) -> Self {
        let mut partition = Partition::new(model.components.len());
        for action in model.actions.iter().filter(|action| action.shared) {
            let partners = action.senders[1..].iter().chain(&action.receivers);
            partners.for_each(|partner| partition.join(action.senders[0].index(), partner.index()));
        }
        for members in model.sections.iter().map(|section| &section.members) {
            members.iter().for_each(|member| partition.join(members[0].index(), member.index()));
        }
        let mut layout = Self {
            parts: Vec::new(),
            places: vec![(0, 0); model.components.len()],
            action_slots: vec![UNSHARED; model.actions.len()],
        };
        for (set, number) in partition.into_sets().into_iter().zip(0..) {
            set.iter().zip(0..).for_each(|(&component, slot)| layout.places[component] = (number, slot));
            let components: Vec<_> = set.into_iter().map(ComponentId::from).collect();
            let is_large = components.iter().flat_map(|&id| model.rules_of(id)).nth(PARALLEL_RULES).is_some();
            layout.parts.push(Part { components, actions: Vec::new(), is_large });
        }
        for id in model.action_ids().filter(|&id| model.action(id).shared) {
            let (part, _) = layout.place(model.action(id).senders[0]);
            layout.action_slots[id.index()] = layout.parts[part].actions.len() as u32;
            layout.parts[part].actions.push(id);
        }
        layout
    }

    #[inline]
    pub fn place(&self, component: ComponentId) -> (usize, usize) {
        let (part, slot) = self.places[component.index()];
        (part as usize, slot as usize)
    }

    /// The position of a shared action in its part.
    #[inline]
    pub fn slot(&self, action: ActionId) -> usize {
        self.action_slots[action.index()] as usize
    }

    /// Like [`Self::slot`], for an action that may not be shared.
    #[inline]
    pub fn slot_if_shared(&self, action: ActionId) -> Option<usize> {
        Some(self.slot(action)).filter(|&slot| slot != UNSHARED as usize)
    }
}

/// Maps the items in order, on threads if `parallel`.
pub fn map_all<I, T>(items: I, parallel: bool, work: impl Fn(<I as IntoIterator>::Item) -> T + Sync + Send) -> Vec<T>
where
    I: IntoIterator + IntoParallelIterator<Item = <I as IntoIterator>::Item>,
    <I as IntoIterator>::Item: Send,
    T: Send,
{
    if parallel { items.into_par_iter().map(work).collect() } else { items.into_iter().map(work).collect() }
}
