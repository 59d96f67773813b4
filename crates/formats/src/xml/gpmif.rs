//! GPMIF's cyclic processes and their critical sections.

use prodform_algebra::Rational;

use super::document::{Element, Read, literal};
use super::pmif::{members, unit};
use crate::write::Identifiers;

const MAX_COPIES: i64 = 100_000;

pub fn has_processes(root: Element) -> bool {
    members(root, "Node").any(|node| node.name() == "ProcessNode")
}

pub fn translate(root: Element) -> Read<String> {
    let parts = members(root, "Node").chain(members(root, "Workload")).chain(members(root, "ServiceRequest"));
    if let Some(other) = parts
        .into_iter()
        .find(|own| !["ProcessNode", "ClosedSyncWorkload", "ProcessNodeServiceRequest"].contains(&own.name()))
    {
        return Err(other.unsupported(format_args!("a `{}` in a model with process nodes", other.name())));
    }
    let (mut text, mut system, mut blocked, mut names) =
        (String::new(), Vec::new(), Vec::new(), Identifiers::default());
    let sections: Vec<(Element, String)> =
        root.all("CriticalSection").map(|own| Ok((own, names.fresh(own.attribute("Name")?)))).collect::<Read<_>>()?;
    for workload in members(root, "Workload") {
        let (name, workload_name) = (workload.attribute("ProcessName")?, workload.get("WorkloadName"));
        let node = members(root, "Node")
            .find(|node| node.get("Name") == Some(name))
            .ok_or_else(|| workload.invalid(format!("there is no process node `{name}`")))?;
        let request = members(root, "ServiceRequest")
            .find(|own| own.get("ProcessNodeName") == Some(name) && own.get("WorkloadName") == workload_name);
        let rates = phase_rates(
            root,
            node,
            request.ok_or_else(|| workload.invalid(format!("this workload has no request at `{name}`")))?,
        )?;
        let copies = workload.numeric("NumberOfJobs")?.to_i64().filter(|&count| count <= MAX_COPIES);
        for _ in 0..copies
            .ok_or_else(|| workload.invalid(format!("`NumberOfJobs` must be a whole number up to {MAX_COPIES}")))?
        {
            let (process, mut critical) = (names.fresh(name), Vec::new());
            for (rate, state) in rates.iter().zip(1..) {
                text += &format!(
                    "{process}({state}) = ({process}_{state}, {}).{process}({})\n",
                    literal(rate),
                    state % rates.len() + 1
                );
            }
            for list in node.descendants().filter(|own| own.name() == "CriticalSectionStates") {
                let (heading, states) = claim(list, &sections, rates.len())?;
                text += &format!("critical {heading}: {process} in {{{}}}\n", join(&states));
                critical.extend(states);
            }
            critical.sort_unstable();
            critical.dedup();
            text += &if critical.is_empty() {
                "\n".into()
            } else {
                format!("measure {process}_critical = prob({process} in {{{}}})\n\n", join(&critical))
            };
            blocked.extend(
                critical.iter().map(|&state| format!("prob({process} = {state})/{}", literal(&rates[state - 1]))),
            );
            system.push(format!("{process}(1)"));
        }
    }
    if !blocked.is_empty() {
        text += &format!("measure time_blocked = {}\n", blocked.join(" + "));
    }
    Ok(text + &system.join(" with ") + "\n")
}

fn join(states: &[usize]) -> String {
    states.iter().map(usize::to_string).collect::<Vec<_>>().join(", ")
}

fn phase_rates(root: Element, node: Element, request: Element) -> Read<Vec<Rational>> {
    let seconds = unit(root, request)?;
    let rate = |text: &str| {
        request
            .number(text)?
            .checked_div(&seconds)
            .filter(|rate| !rate.is_zero())
            .ok_or_else(|| request.invalid("a phase rate is zero"))
    };
    let rates = request.attribute("ListOfPhaseRates")?.split_whitespace().map(rate).collect::<Read<Vec<_>>>()?;
    match node.numeric("NumberOfStates")? == (rates.len() as i64).into() && !rates.is_empty() {
        true => Ok(rates),
        false => {
            Err(request
                .invalid(format!("there are {} phase rates, which is not the node's `NumberOfStates`", rates.len())))
        }
    }
}

/// The heading of a `critical` statement, and the states inside.
fn claim(list: Element, sections: &[(Element, String)], size: usize) -> Read<(String, Vec<usize>)> {
    let name = list.attribute("CriticalSectionName")?;
    let (section, identifier) = sections
        .iter()
        .find(|own| own.0.get("Name") == Some(name))
        .ok_or_else(|| list.invalid(format!("there is no critical section `{name}`")))?;
    let mode = match section.attribute("Type")? {
        "Boucherie" => " stops others",
        "Entry" => "",
        other => {
            return Err(section.unsupported(format_args!(
                "a critical section of type `{other}`, rather than `Boucherie` or `Entry`,"
            )));
        }
    };
    let state = |text: &str| {
        text.parse()
            .ok()
            .filter(|state| (1..=size).contains(state))
            .ok_or_else(|| list.invalid(format!("`{text}` is not a state of this node")))
    };
    let states: Vec<usize> =
        list.all("StateNumber").flat_map(|own| own.text().split_whitespace()).map(state).collect::<Read<_>>()?;
    if states.is_empty() {
        Err(list.invalid("no state is listed"))
    } else {
        Ok((format!("{identifier}{mode}"), states))
    }
}
