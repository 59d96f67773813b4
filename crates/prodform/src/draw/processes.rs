//! Pictures of cooperating processes.

use std::collections::BTreeSet;

use prodform_draw::{Line, Node, Shape, Stroke};
use prodform_model::{ActionId, ComponentId, Model, ModelError, SectionMode, State, Target, evaluate};

use super::sketch::Sketch;
use super::states::{self, Arrow, Diagram};

/// How many of the states that a reset may lead to are followed.
const RESET_TARGETS: i64 = 160;

pub fn draw(sketch: &mut Sketch) -> Result<(), ModelError> {
    let model = sketch.instance.model;
    for id in model.component_ids() {
        let name = &model.component(id).name;
        let alone = model.rules_of(id).map(|rule| rule.action).filter(|&action| members(model, action).len() < 2);
        let lines = [name.into()].into_iter().chain(sketch.own_actions(alone.collect())).collect();
        sketch.add_component(name, lines)?;
    }
    // For each action: whether it is taken at a rate of its own, and the actions that pass it on.
    let mut origins = vec![(false, BTreeSet::new()); model.action_names.count()];
    for rule in model.component_ids().flat_map(|id| model.rules_of(id)) {
        origins[rule.action.index()].0 |= !rule.passive;
        if let Some(then) = rule.then {
            origins[then.index()].1.insert(rule.action);
        }
    }
    for action in model.action_ids() {
        let (members, (is_timed, causes)) = (members(model, action), std::mem::take(&mut origins[action.index()]));
        if members.len() < 2 {
            continue;
        }
        if is_timed {
            sketch.cooperation(&members, sketch.action(action), Stroke::Arrow)?;
        }
        for cause in causes {
            let line = sketch.action(action);
            let text = format!("{} → {}", model.action_names.text(cause), line.text);
            sketch.cooperation(&members, Line { text, ..line }, Stroke::Signal)?;
        }
    }
    for (at, section) in model.sections.iter().enumerate() {
        let mode = if section.mode == SectionMode::StopsOthers { "stops others" } else { "bars entry" };
        let node = sketch.add(Node::new(Shape::Junction, vec![model.names.text(section.name).into(), mode.into()]))?;
        for &member in &section.members {
            for &(_, condition) in model.component(member).sections.iter().filter(|own| own.0 == at) {
                sketch.join(member.index(), node, Stroke::Dotted, Some(model.show(condition).into()))?;
            }
        }
    }
    sketch.explain_cooperations();
    sketch.graph.explain(Stroke::Signal, "propagation: a → b sends b at once on receiving a");
    sketch.graph.explain(Stroke::Dotted, "a critical section, and when the component is inside");
    Ok(())
}

/// The nodes of those who take a shared action, and whether each sends it.
fn members(model: &Model, action: ActionId) -> Vec<(usize, bool)> {
    let own = Some(model.action(action)).filter(|own| own.shared);
    let senders = own.iter().flat_map(|own| &own.senders).map(|id| (id.index(), true));
    senders.chain(own.iter().flat_map(|own| &own.receivers).map(|id| (id.index(), false))).collect()
}

pub fn draw_states(sketch: &mut Sketch, id: ComponentId, name: &str, wanted: usize) -> Result<(), ModelError> {
    let (model, initial) = (sketch.instance.model, sketch.instance.initial_state(id)?);
    states::draw(sketch, &Component { model, id }, name, Levelled::from(initial), wanted)
}

struct Component<'a> {
    model: &'a Model,
    id: ComponentId,
}

/// A state behind its first index, so that `Busy(1)` and `Idle(1)` stand together.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Levelled(i64, State);

impl From<State> for Levelled {
    fn from(state: State) -> Self {
        Self(state.index(0), state)
    }
}

impl Diagram for Component<'_> {
    type State = Levelled;

    fn remoteness(&self, state: &Levelled) -> u64 {
        state.1.distance_from_zero()
    }

    fn label(&self, state: &Levelled) -> String {
        self.model.show_state(self.id, &state.1)
    }

    fn arrows(&self, sketch: &Sketch, state: &Levelled) -> Result<Vec<Arrow<Levelled>>, ModelError> {
        let (instance, names) = (sketch.instance, &self.model.action_names);
        let moves = instance.moves_with(&state.1, |rule, scope| {
            let is_absent = evaluate(&instance.exact(), rule.rate, scope).is_ok_and(|rate| rate.is_zero());
            Ok((!is_absent).then(|| sketch.value(rule.rate, scope)))
        })?;
        let mut arrows = Vec::new();
        for own in moves {
            let arrow = |rate: String, target: State| Arrow {
                action: names.text(own.rule.action).into(),
                then: own.rule.then.map(|then| names.text(then).into()),
                rate,
                is_passive: own.rule.passive,
                target: target.into(),
            };
            match &own.target {
                Target::State(target) => arrows.push(arrow(own.rate.clone(), target.clone())),
                Target::Equilibrium(process, range) => {
                    let rate = match own.rate.as_str() {
                        "1" => "π".into(),
                        rate => format!("{}*π", prodform_algebra::parenthesised(rate)),
                    };
                    let nearest = 0.max(*range.start()).min(*range.end());
                    let near =
                        (nearest - RESET_TARGETS..=nearest + RESET_TARGETS).filter(|index| range.contains(index));
                    arrows.extend(near.map(|index| arrow(rate.clone(), State::at(*process, index))));
                }
            }
        }
        Ok(arrows)
    }
}
