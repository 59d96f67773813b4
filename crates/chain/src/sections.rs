//! The rule of critical sections.

use prodform_model::{ComponentId, ErrorKind, Instance, Model, ModelError, SectionMode, State};
use smallvec::SmallVec;

/// The sections that a component is inside.
pub type Inside = SmallVec<[usize; 2]>;

pub fn sections_inside(instance: &Instance, component: ComponentId, state: &State) -> Result<Inside, ModelError> {
    let mut inside = Inside::new();
    for &(section, condition) in &instance.model.component(component).sections {
        inside.extend(instance.satisfies(condition, state)?.then_some(section));
    }
    Ok(inside)
}

/// `holders` has sections, each with the number of components that start inside it.
pub fn check_start(model: &Model, holders: impl Iterator<Item = (usize, i32)>) -> Result<(), ModelError> {
    let Some(crowded) = holders.filter(|own| own.1 > 1).map(|own| own.0).min() else { return Ok(()) };
    let section = &model.sections[crowded];
    let message = format!("several components start inside the section `{}`", model.names.text(section.name));
    let span = model.component(section.members[0]).initial.span;
    Err(ErrorKind::Value.at(span, message).help("start all but one of them outside it"))
}

/// A component that takes part in a transition.
pub struct Mover<'a> {
    pub component: ComponentId,
    pub before: &'a Inside,
    pub after: &'a Inside,
}

/// `holders` gives the number of components that are inside a section before the transition.
pub fn sections_allow<'a>(
    model: &Model,
    movers: impl Iterator<Item = Mover<'a>> + Clone,
    holders: impl Fn(usize) -> i32,
) -> bool {
    movers.clone().all(|mover| {
        model.component(mover.component).sections.iter().all(|&(section, _)| {
            let count = |inside: &Inside| i32::from(inside.contains(&section));
            let before = holders(section);
            let after = before + movers.clone().map(|own| count(own.after) - count(own.before)).sum::<i32>();
            let is_stopped = before > count(mover.before) && model.sections[section].mode == SectionMode::StopsOthers;
            !is_stopped && before <= 1 && after <= 1
        })
    })
}
