//! Pictures of PEPA models.

use std::collections::BTreeSet;

use prodform_draw::{Line, Stroke};
use prodform_model::ModelError;
use prodform_model::pepa::Pepa;
use prodform_pepa::{Component, System};

use super::sketch::{MAX_EDGES, Sketch, number};
use super::states::{self, Arrow, Diagram};

pub fn draw(sketch: &mut Sketch, terms: &Pepa, component: Option<&str>, wanted: usize) -> Result<(), ModelError> {
    let (system, _) = System::new(sketch.instance, terms)?;
    let Some(name) = component else { return cooperations(sketch, &system) };
    let component = &system.components[super::find(name, system.components.iter().map(|own| own.name.as_str()))?];
    states::draw(sketch, &OneCopy(component), name, 0, wanted)?;
    if component.is_array {
        sketch.graph.title = format!("States of one copy in {name}[{}]", component.copies);
    }
    Ok(())
}

fn cooperations(sketch: &mut Sketch, system: &System) -> Result<(), ModelError> {
    let teams = system.teams(50 * MAX_EDGES).ok_or_else(|| sketch.too_large(MAX_EDGES, "arrows"))?;
    for (at, own) in system.components.iter().enumerate() {
        let name = if own.is_array { format!("{}[{}]", own.name, own.copies) } else { own.name.clone() };
        let alone = teams.iter().filter(|team| team.members == [at] && !own.shares_within(team.action));
        let lines = [name.into()].into_iter().chain(sketch.own_actions(alone.map(|team| team.action).collect()));
        sketch.add_component(&own.name, lines.collect())?;
    }
    let mut within = BTreeSet::new();
    for team in &teams {
        for &member in team.members.iter().filter(|&&member| system.components[member].shares_within(team.action)) {
            if within.insert((member, team.action)) {
                sketch.join(member, member, Stroke::Undirected, Some(sketch.action(team.action)))?;
            }
        }
        if team.members.len() > 1 {
            let line = sketch.action(team.action);
            let text = if team.is_hidden { format!("{} (hidden)", line.text) } else { line.text };
            let role = |&member: &usize| (member, system.components[member].is_active_in(team.action));
            sketch.cooperation(&Vec::from_iter(team.members.iter().map(role)), Line { text, ..line }, Stroke::Arrow)?;
        }
    }
    sketch.explain_cooperations();
    Ok(())
}

struct OneCopy<'a>(&'a Component);

impl Diagram for OneCopy<'_> {
    type State = usize;

    fn remoteness(&self, state: &usize) -> u64 {
        *state as u64
    }

    fn label(&self, state: &usize) -> String {
        self.0.states[*state].label.clone()
    }

    fn arrows(&self, sketch: &Sketch, state: &usize) -> Result<Vec<Arrow<usize>>, ModelError> {
        let arrows = self.0.states[*state].moves().map(|own| Arrow {
            action: sketch.instance.model.action_names.text(own.action).into(),
            then: None,
            rate: own.expr.map(|expr| sketch.value(expr, &[])).or(own.value.map(number)).unwrap_or_default(),
            is_passive: own.is_passive,
            target: own.target,
        });
        Ok(arrows.collect())
    }
}
