//! The components of one part in isolation, and which of their shared actions go on happening.

use prodform_model::{ActionId, ComponentId, Model};
use prodform_numeric::Sparse;

use crate::component::{Builder, Diagram, Isolated, Start, Trouble};
use crate::finding::{Finding, Kind, name};
use crate::part::{Layout, Part, map_all};
use crate::scalar::Scalar;

/// Where a part stands in its model. Components and actions go by their positions in the part.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub builder: &'a Builder<'a>,
    pub layout: &'a Layout,
    pub part: &'a Part,
}

impl<'a> Setting<'a> {
    pub fn model(&self) -> &'a Model {
        self.builder.algebra.instance.model
    }

    pub fn name(&self, component: usize) -> &'a str {
        name(self.model(), self.part.components[component])
    }

    pub fn sender(&self, action: ActionId) -> usize {
        self.layout.place(self.model().action(action).senders[0]).1
    }

    pub fn receivers(&self, action: ActionId) -> impl Iterator<Item = usize> + Clone + use<'a> {
        let layout = self.layout;
        self.model().action(action).receivers.iter().map(move |&receiver| layout.place(receiver).1)
    }

    /// From a list by the part's actions, the entries for some of them.
    pub fn pick<T: Clone>(&self, by_action: &[T], actions: &[ActionId]) -> Vec<T> {
        actions.iter().map(|&action| by_action[self.layout.slot(action)].clone()).collect()
    }

    pub fn has_sections(&self) -> bool {
        self.part.components.iter().any(|&id| !self.model().component(id).sections.is_empty())
    }
}

pub struct System<'a, S> {
    pub setting: Setting<'a>,
    pub components: Vec<Isolated<'a, S>>,
    /// By action: whether it can happen at all, and whether it goes on happening for ever.
    pub possible: Vec<bool>,
    pub lasting: Vec<bool>,
}

impl<'a, S: Scalar> System<'a, S> {
    /// `radius` gives the least extent of each component that has to be cut off.
    pub fn new(setting: Setting<'a>, radius: &(dyn Fn(ComponentId) -> i64 + Sync)) -> Result<Self, Trouble> {
        let (part, model) = (setting.part, setting.model());
        if let Some(&action) = part.actions.iter().find(|&&action| model.action(action).senders.len() > 1) {
            let senders = &model.action(action).senders;
            let [first, second] = [0, 1].map(|at| name(model, senders[at]));
            let message = format!(
                "`{}` is active in both {first} and {second}, so they take it together; RCAT needs one active partner",
                model.action_names.text(action)
            );
            return Err(Kind::NotPairwise.about(senders[1], message).on(action).into());
        }
        let diagrams = map_all(&part.components, part.is_large, |&id| setting.builder.diagram::<S>(id, radius(id)));
        let diagrams = diagrams.into_iter().collect::<Result<Vec<_>, _>>()?;

        let mut possible = vec![false; part.actions.len()];
        spread(&setting, &diagrams, &mut possible, true, |diagram, live| (diagram.possible_outputs(live), ()));
        let mut lasting = possible.clone();
        let classes = spread(&setting, &diagrams, &mut lasting, false, |diagram, live| {
            let classes = diagram.closed_classes(&setting.pick(&possible, &diagram.inputs), live);
            (diagram.lasting_outputs(&classes, live), classes)
        });
        let settle = |(diagram, classes): (Diagram<'a, S>, Vec<Vec<u32>>)| {
            let [ever, steady] = [&possible, &lasting].map(|live| setting.pick(live, &diagram.inputs));
            diagram.settle(setting.builder.algebra.instance, &classes, &ever, &steady)
        };
        let components = map_all(diagrams.into_iter().zip(classes).collect::<Vec<_>>(), part.is_large, settle);
        let system = Self { setting, components: components.into_iter().collect::<Result<_, _>>()?, possible, lasting };
        system.check_broadcasts()?;
        Ok(system)
    }

    /// Several passive partners are fine if they only allow or forbid the action.
    fn check_broadcasts(&self) -> Result<(), Finding> {
        let model = self.setting.model();
        if self.setting.part.actions.iter().all(|&action| model.action(action).receivers.len() <= 1) {
            return Ok(());
        }
        for diagram in self.components.iter().map(|component| &component.diagram) {
            let visible =
                diagram.all().filter(|&(from, t)| t.label.input().is_some() && !diagram.is_invisible(from, t));
            if let Some(action) =
                visible.map(|(_, t)| t.label.rule.action).find(|&a| model.action(a).receivers.len() > 1)
            {
                let (action_name, own) = (model.action_names.text(action), name(model, diagram.component));
                let message = format!("`{action_name}` moves {own} and is passive in others too; RCAT needs pairs");
                return Err(Kind::NotPairwise.about(diagram.component, message).on(action));
            }
        }
        Ok(())
    }

    pub fn is_lasting(&self, action: ActionId) -> bool {
        self.lasting[self.setting.layout.slot(action)]
    }

    /// For each component, the senders of the lasting actions that move it.
    pub fn upstream(&self) -> Sparse<()> {
        Sparse::from_rows(self.components.iter().map(|component| {
            let diagram = &component.diagram;
            let moving = diagram.inputs.iter().zip(diagram.visible_inputs()).filter(|(_, visible)| *visible);
            moving.map(|(&action, _)| (self.setting.sender(action), ()))
        }))
    }

    /// The theorems speak of the closed classes, so the model must be sure to reach them.
    pub fn check_start(&self, blocks: bool) -> Result<(), Finding> {
        let Some(at) = (0..self.components.len()).max_by_key(|&at| self.components[at].start) else {
            return Ok(());
        };
        if self.components[at].start == Start::Recurrent || (!blocks && self.settles()) {
            return Ok(());
        }
        let message =
            format!("{} has transient states, and it is not evident that it leaves them", self.setting.name(at));
        Err(Kind::NotApplicable.about(self.setting.part.components[at], message))
    }

    /// Whether an action does more than ask its receivers for permission.
    pub fn moves_receiver(&self, action: ActionId) -> bool {
        self.setting.receivers(action).next().is_some_and(|receiver| {
            let diagram = &self.components[receiver].diagram;
            diagram.all().any(|(from, t)| t.label.rule.action == action && !diagram.is_invisible(from, t))
        })
    }

    /// Whether every component surely reaches its closed class, provided that no action is ever blocked.
    fn settles(&self) -> bool {
        self.components.iter().all(|component| match component.start {
            Start::Recurrent | Start::SettlesAlone => true,
            Start::NeedsInputs => {
                let mut senders = component.diagram.inputs.iter().map(|&action| self.setting.sender(action));
                senders.all(|sender| self.components[sender].start <= Start::SettlesAlone)
            }
            Start::MayEscape => false,
        })
    }
}

/// Changes the flags of the actions to `towards`, as `outputs` says, until nothing changes. Returns the last
/// by-product of `outputs` for each component.
fn spread<'a, S: Scalar, T: Default + Send>(
    setting: &Setting,
    diagrams: &[Diagram<'a, S>],
    flags: &mut [bool],
    towards: bool,
    outputs: impl Fn(&Diagram<'a, S>, &[bool]) -> (Vec<bool>, T) + Sync,
) -> Vec<T> {
    let mut results: Vec<T> = diagrams.iter().map(|_| T::default()).collect();
    let mut pending: Vec<usize> = (0..diagrams.len()).collect();
    // Once all of a component's outputs can happen, more inputs change nothing.
    let mut is_settled = vec![false; diagrams.len()];
    while !pending.is_empty() {
        let parallel = setting.part.is_large && pending.len() > 16;
        let found =
            map_all(&pending, parallel, |&at| outputs(&diagrams[at], &setting.pick(flags, &diagrams[at].inputs)));
        for (at, (sent, result)) in std::mem::take(&mut pending).into_iter().zip(found) {
            (results[at], is_settled[at]) = (result, towards && !sent.contains(&false));
            for (&action, _) in diagrams[at].outputs.iter().zip(sent).filter(|&(_, sent)| sent == towards) {
                if std::mem::replace(&mut flags[setting.layout.slot(action)], towards) != towards {
                    pending.extend(setting.receivers(action));
                }
            }
        }
        pending.retain(|&at| !is_settled[at]);
        pending.sort_unstable();
        pending.dedup();
    }
    results
}
