//! The critical sections of the reversed process.

use prodform_algebra::Formula;
use prodform_model::{Model, ModelError, SectionMode};

use super::Writer;
use crate::component::{Diagram, Region};
use crate::derive::part::PartDerivation;
use crate::rcat::exclusion::Exclusion;

impl Writer<'_, '_> {
    /// Declared sections carry over. One that is written as guards on the entries needs declaring, because the
    /// reversed process enters by what were the exits.
    pub(super) fn add_sections(&mut self, part: &PartDerivation) -> Result<(), ModelError> {
        let (model, setting) = (self.workspace.model(), part.system.setting);
        let Some(exclusion) = Exclusion::find(&part.system)? else { return Ok(()) };
        let diagrams =
            || part.system.components.iter().map(|component| &component.diagram).zip(&exclusion.members).enumerate();
        let exits_guarded = diagrams().all(|(at, (diagram, member))| {
            diagram.all().all(|(from, t)| {
                member.class_of[from] <= member.class_of[t.to as usize] || !exclusion.allows(at, t.label, 0, &[0])
            })
        });
        for (&section, &mode) in exclusion.modes.iter().filter(|_| !(exclusion.inferred && exits_guarded)) {
            let title = if exclusion.inferred {
                format!("{}_section", setting.name(0))
            } else {
                model.names.text(model.sections[section].name).into()
            };
            let heading =
                format!("critical {title}{}", if mode == SectionMode::StopsOthers { " stops others" } else { "" });
            for (at, (diagram, member)) in diagrams().filter(|(_, (_, member))| member.uses.contains(&section)) {
                let inside = diagram.regions().into_iter().filter(|(node, _)| member.held(*node).contains(&section));
                let tests: Vec<String> = inside.map(|(_, region)| membership(model, diagram, &region)).collect();
                let own = setting.name(at);
                self.text.sections.push(format!(
                    "{heading}: {}",
                    if tests.is_empty() { format!("{own} != {own}") } else { tests.join(" or ") }
                ));
            }
        }
        Ok(())
    }
}

/// The condition that a component is in a region.
fn membership(model: &Model, diagram: &Diagram<Formula>, region: &Region) -> String {
    let (own, state) = (model.component(diagram.component), &region.first);
    if own.processes.len() == 1 && state.indices.len() == 1 {
        return region.guard(&own.name);
    }
    let process = |id| model.process_names.text(id).to_owned();
    let others = own.processes[1..].iter().filter(|&&id| diagram.nodes.iter().any(|node| node.process == id));
    let mut tests: Vec<String> = match state.process == own.initial.process {
        true if state.indices.is_empty() => vec![own.name.clone()],
        true => others.map(|&id| format!("not {}", process(id))).collect(),
        false => vec![process(state.process)],
    };
    tests.extend(
        state.indices.iter().zip(1..).map(|(index, position)| format!("index({}, {position}) = {index}", own.name)),
    );
    tests.join(" and ")
}
