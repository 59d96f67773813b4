//! Writes cyclic processes with critical sections as GPMIF's process nodes.

use prodform_model::{ComponentId, Instance, ModelError, SectionMode, State, Target};

use super::pmif::document;
use super::{Identifiers, cannot_hold};

const MAX_STATES: usize = 100_000;

pub fn write_process_nodes(instance: &Instance) -> Result<String, ModelError> {
    let model = instance.model;
    if let Some(action) = model.action_ids().find(|&action| model.action(action).shared) {
        return Err(cannot_hold("GPMIF", format_args!("the shared action `{}`", model.action_names.text(action))));
    }
    let mut identifiers = Identifiers::default();
    let names: Vec<String> = model.components.iter().map(|component| identifiers.fresh(&component.name)).collect();
    let section_names: Vec<String> =
        model.sections.iter().map(|section| identifiers.fresh(model.names.text(section.name))).collect();
    let [mut nodes, mut sections, mut workloads, mut requests] = [const { String::new() }; 4];
    for (section, name) in model.sections.iter().zip(&section_names) {
        let kind = if section.mode == SectionMode::StopsOthers { "Boucherie" } else { "Entry" };
        sections += &format!("  <CriticalSection Name=\"{name}\" Type=\"{kind}\"/>\n");
    }
    for (id, name) in model.component_ids().zip(&names) {
        let (cycle, workload) = (cycle(instance, id)?, identifiers.fresh(&format!("{name}_job")));
        nodes +=
            &format!("    <ProcessNode Name=\"{name}\" NumberOfStates=\"{}\">\n      <CriticalSection>\n", cycle.len());
        for &(section, condition) in &model.component(id).sections {
            let mut states = String::new();
            for ((state, _), number) in cycle.iter().zip(1..) {
                states.extend(
                    instance.satisfies(condition, state)?.then(|| format!("<StateNumber>{number}</StateNumber>")),
                );
            }
            if states.is_empty() {
                return Err(cannot_hold(
                    "GPMIF",
                    format_args!("`{name}` as a member of a section that it never enters"),
                ));
            }
            nodes += &format!(
                "        <CriticalSectionStates CriticalSectionName=\"{}\">{states}</CriticalSectionStates>\n",
                section_names[section]
            );
        }
        nodes += "      </CriticalSection>\n    </ProcessNode>\n";
        workloads += &format!(
            "    <ClosedSyncWorkload WorkloadName=\"{workload}\" ProcessName=\"{name}\" NumberOfJobs=\"1\"/>\n"
        );
        let rates = cycle.iter().map(|(_, rate)| format!("{rate:?}")).collect::<Vec<_>>().join(" ");
        requests += &format!(
            "    <ProcessNodeServiceRequest ProcessNodeName=\"{name}\" WorkloadName=\"{workload}\" ListOfPhaseRates=\"{rates}\"/>\n"
        );
    }
    Ok(document(&nodes, &sections, &workloads, &requests))
}

/// The states from the initial one round, each with the rate of leaving it.
fn cycle(instance: &Instance, component: ComponentId) -> Result<Vec<(State, f64)>, ModelError> {
    let (mut cycle, mut state) = (Vec::<(State, f64)>::new(), instance.initial_state(component)?);
    while cycle.len() < MAX_STATES {
        let [prodform_model::Move { rate, target: Target::State(next), .. }] = &instance.moves(&state)?[..] else {
            break;
        };
        cycle.push((std::mem::replace(&mut state, next.clone()), *rate));
        if state == cycle[0].0 {
            return Ok(cycle);
        }
    }
    Err(cannot_hold(
        "GPMIF",
        format_args!(
            "`{}`, which is not a single cycle of at most {MAX_STATES} states",
            instance.model.component(component).name
        ),
    ))
}
