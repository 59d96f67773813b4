//! RCAT's three conditions.

use prodform_model::{ActionId, Model, State};

use super::system::{Setting, System};
use crate::component::{Diagram, Driven, Region};
use crate::finding::{Finding, Kind, joint_state, name};
use crate::scalar::Scalar;

/// The summed reversed rate of one active action into one class of states.
#[derive(Clone, Debug)]
pub struct Occurrence<S> {
    pub region: Region,
    /// `None` if the action does not enter these states.
    pub reversed: Option<S>,
}

/// For each output of a component, its occurrences in all classes of states.
pub fn occurrences<S: Scalar>(driven: &Driven<S>) -> Vec<Vec<Occurrence<S>>> {
    let mut all: Vec<Vec<Occurrence<S>>> =
        driven.diagram().outputs.iter().map(|_| Vec::with_capacity(driven.diagram().nodes.len())).collect();
    if all.is_empty() {
        return all;
    }
    driven.visit(&mut |around| {
        all.iter_mut().for_each(|list| list.push(Occurrence { region: around.region.clone(), reversed: None }));
        for flow in &around.incoming {
            if let Some(last) = flow.transition.label.output().and_then(|output| all[output].last_mut()) {
                last.reversed = Some(last.reversed.take().map_or(flow.rate.clone(), |sum| sum + flow.rate.clone()));
            }
        }
    });
    if driven.window.is_some() {
        all.iter_mut().for_each(|list| list.sort_by_key(|occurrence| occurrence.region.first.distance_from_zero()));
    }
    all
}

/// The failures of the first condition.
pub fn passive_not_enabled<S: Scalar>(system: &System<S>) -> Vec<Finding> {
    let model = system.setting.model();
    let refusals = system.components.iter().flat_map(|c| c.refusals.iter().map(move |refusal| (&c.diagram, refusal)));
    let finding = |(diagram, (input, state)): (&Diagram<S>, &(usize, State))| {
        let action = diagram.inputs[*input];
        let (action_name, sender) = (model.action_names.text(action), name(model, model.action(action).senders[0]));
        let message = format!("{} does not accept `{action_name}`, so it blocks {sender}", model.show_term(state));
        Kind::PassiveNotEnabled.about(diagram.component, message).on(action).at(state)
    };
    refusals.map(finding).collect()
}

/// The failure of the second condition for one action, if any.
pub fn active_not_incoming<S: Scalar>(
    model: &Model,
    driven: &Driven<S>,
    output: usize,
    list: &[Occurrence<S>],
) -> Option<Finding> {
    let state = list.iter().find(|occurrence| occurrence.reversed.is_none())?.region.example();
    let (diagram, action) = (driven.diagram(), driven.diagram().outputs[output]);
    let mut message = format!("no `{}` transition enters {}", model.action_names.text(action), model.show_term(&state));
    if diagram.transitions.iter().any(|t| t.resets && t.label.output() == Some(output)) {
        message +=
            ": a G- or F-reset never leads to the empty state, so it cannot propagate; an H-reset (`for i >= 0`) can";
    }
    Some(Kind::ActiveNotIncoming.about(diagram.component, message).on(action).at(&state))
}

/// A failure of the third condition, given two states and the reversed rates into them as text.
pub fn rate_not_constant(model: &Model, action: ActionId, [usual, odd]: [(State, String); 2]) -> Finding {
    let (action_name, [here, there]) =
        (model.action_names.text(action), [&usual, &odd].map(|(s, _)| model.show_term(s)));
    let message =
        format!("the reversed rate of `{action_name}` is {} into {here}, but {} into {there}", usual.1, odd.1);
    Kind::ReversedRateNotConstant.about(model.action(action).senders[0], message).on(action).at(&odd.0)
}

/// Two sums of flows that an extended theorem needs to be equal, and the classes of states where it does.
pub struct Requirement<S> {
    pub sides: [S; 2],
    pub places: Vec<(usize, Region)>,
}

impl<S> Requirement<S> {
    /// `complaint` is completed by the states.
    pub fn failure(&self, setting: &Setting, complaint: &str) -> Finding {
        let states: Vec<State> = self.places.iter().take(2).map(|(_, region)| region.example()).collect();
        let message = format!("{complaint} {}", joint_state(setting.model(), &states));
        Kind::BalanceNotMet.about(setting.part.components[self.places[0].0], message).at(&states[0])
    }
}
