//! Pictures of PEPA models.

use prodform_algebra::Rational;
use prodform_draw::{Line, Stroke};
use prodform_model::pepa::Pepa;
use prodform_model::{ActionId, Assignment, Expr, Fault, Instance, ModelError, evaluate};
use prodform_pepa::{Component, System};
use rustc_hash::FxHashMap;

use super::sketch::{MAX_EDGES, Sketch, number};
use super::states::{self, Arrow, Diagram};

pub fn draw(sketch: &mut Sketch, terms: &Pepa, component: Option<&str>, wanted: usize) -> Result<(), ModelError> {
    let (system, originals) = outline(sketch.instance, terms)?;
    let Some(name) = component else { return cooperations(sketch, &system) };
    let component = &system.components[super::find(name, system.components.iter().map(|own| own.name.as_str()))?];
    states::draw(sketch, &OneCopy { component, originals }, name, 0, wanted)?;
    if component.is_array {
        sketch.graph.title = format!("States of one copy in {name}[{}]", component.copies);
    }
    Ok(())
}

/// The system, with a stand-in for each rate that has no value; and the rate that each stands for.
fn outline(instance: &Instance, terms: &Pepa) -> Result<(System, FxHashMap<Expr, Expr>), ModelError> {
    let (mut model, mut terms, mut originals) = (instance.model.clone(), terms.clone(), FxHashMap::default());
    for activity in terms.activities.iter_mut().flatten() {
        let is_functional = model.exprs.names_in(activity.rate).iter().any(|name| terms.populations.contains_key(name));
        if !is_functional && matches!(evaluate(&instance.exact(), activity.rate, &[]), Err(Fault::NoValue(_))) {
            // Every fraction becomes an expression of its own.
            let stand_in = model.exprs.number(Rational::decimal(5, -1));
            originals.insert(stand_in, std::mem::replace(&mut activity.rate, stand_in));
        }
    }
    let assigned = model.parameter_names().filter(|&name| instance.is_assigned(name));
    let values: Vec<_> = assigned
        .filter_map(|name| {
            Some(Assignment { name: model.names.text(name).into(), value: instance.value(name)?.clone() })
        })
        .collect();
    Ok((System::new(&Instance::new(&model, &values)?, &terms)?.0, originals))
}

fn cooperations(sketch: &mut Sketch, system: &System) -> Result<(), ModelError> {
    let teams = system.teams(50 * MAX_EDGES).ok_or_else(|| sketch.too_large(MAX_EDGES, "arrows"))?;
    for (at, own) in system.components.iter().enumerate() {
        let name = if own.is_array { format!("{}[{}]", own.name, own.copies) } else { own.name.clone() };
        let alone = teams.iter().filter(|team| team.members == [at] && !own.shares_within(team.action));
        let lines = [name.into()].into_iter().chain(sketch.own_actions(alone.map(|team| team.action).collect()));
        sketch.add_component(&own.name, lines.collect())?;
    }
    let mut within: Vec<(usize, ActionId)> = Vec::new();
    for team in &teams {
        for &member in team.members.iter().filter(|&&member| system.components[member].shares_within(team.action)) {
            if !within.contains(&(member, team.action)) {
                within.push((member, team.action));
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

struct OneCopy<'a> {
    component: &'a Component,
    originals: FxHashMap<Expr, Expr>,
}

impl Diagram for OneCopy<'_> {
    type State = usize;

    fn remoteness(&self, state: &usize) -> u64 {
        *state as u64
    }

    fn label(&self, state: &usize) -> String {
        self.component.states[*state].label.clone()
    }

    fn arrows(&self, sketch: &Sketch, state: &usize) -> Result<Vec<Arrow<usize>>, ModelError> {
        let arrows = self.component.states[*state].moves().map(|own| Arrow {
            action: sketch.instance.model.action_names.text(own.action).into(),
            then: None,
            rate: match (own.expr, own.value) {
                (Some(expr), _) => sketch.value(*self.originals.get(&expr).unwrap_or(&expr), &[]),
                (None, Some(value)) if self.originals.is_empty() => number(value),
                // The rate of a cooperation within the copy may have been computed from stand-ins.
                _ => "?".into(),
            },
            is_passive: own.is_passive,
            target: own.target,
        });
        Ok(arrows.collect())
    }
}
