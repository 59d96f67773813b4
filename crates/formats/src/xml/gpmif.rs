//! GPMIF's cyclic processes and their critical sections.

use prodform_algebra::Rational;
use prodform_model::ErrorKind;
use rustc_hash::FxHashMap;

use super::document::{Element, Read, literal};
use super::index::first_by_key;
use super::pmif::{Units, members};
use crate::MAX_FILE_BYTES;
use crate::write::Identifiers;

const MAX_COPIES: i64 = 100_000;

/// By name: the declaration, and the word that stands for it.
type Sections<'a> = FxHashMap<&'a str, (Element<'a>, String)>;

/// The heading of a `critical` statement, and the states inside.
type Claim = (String, Vec<usize>);

/// The model so far.
#[derive(Default)]
struct Text {
    rules: String,
    system: Vec<String>,
    /// The terms of the measure `time_blocked`.
    blocked: Vec<String>,
}

pub fn has_processes(root: Element) -> bool {
    members(root, "Node").any(|node| node.name() == "ProcessNode")
}

pub fn translate(root: Element) -> Read<String> {
    let mut parts = ["Node", "Workload", "ServiceRequest"].into_iter().flat_map(|wrapper| members(root, wrapper));
    let known = ["ProcessNode", "ClosedSyncWorkload", "ProcessNodeServiceRequest"];
    if let Some(other) = parts.find(|own| !known.contains(&own.name())) {
        return Err(other.unsupported(format_args!("a `{}` in a model with process nodes", other.name())));
    }
    let (mut text, mut names, mut sections) = (Text::default(), Identifiers::default(), Sections::default());
    for own in root.all("CriticalSection") {
        let name = own.attribute("Name")?;
        sections.entry(name).or_insert((own, names.fresh(name)));
    }
    let (units, nodes) = (Units::new(root), first_by_key(members(root, "Node"), |own| own.get("Name")));
    let requests = first_by_key(members(root, "ServiceRequest"), |own| {
        Some((own.get("ProcessNodeName")?, own.get("WorkloadName")))
    });
    for workload in members(root, "Workload") {
        let name = workload.attribute("ProcessName")?;
        let node = *nodes.get(name).ok_or_else(|| workload.invalid(format!("there is no process node `{name}`")))?;
        let request = requests.get(&(name, workload.get("WorkloadName")));
        let request = *request.ok_or_else(|| workload.invalid(format!("this workload has no request at `{name}`")))?;
        let rates = phase_rates(&units, node, request)?;
        let copies = workload.numeric("NumberOfJobs")?.to_i64().filter(|&count| count <= MAX_COPIES);
        let copies = copies
            .ok_or_else(|| workload.invalid(format!("`NumberOfJobs` must be a whole number up to {MAX_COPIES}")))?;
        let lists = node.descendants().filter(|own| own.name() == "CriticalSectionStates" && copies > 0);
        let claims: Vec<Claim> = lists.map(|list| claim(list, &sections, rates.len())).collect::<Read<_>>()?;
        for remaining in (0..copies as usize).rev() {
            let before = text.rules.len();
            text.add_process(&names.fresh(name), &rates, &claims);
            if text.rules.len() + remaining.saturating_mul(text.rules.len() - before) > MAX_FILE_BYTES {
                return Err(ErrorKind::Limit
                    .at(workload.span(), "with a process for each job, the model is larger than 1 GiB")
                    .help("use fewer jobs or states"));
            }
        }
    }
    if !text.blocked.is_empty() {
        text.rules += &format!("measure time_blocked = {}\n", text.blocked.join(" + "));
    }
    Ok(text.rules + &text.system.join(" with ") + "\n")
}

impl Text {
    fn add_process(&mut self, name: &str, rates: &[String], claims: &[Claim]) {
        for (rate, state) in rates.iter().zip(1..) {
            self.rules += &format!("{name}({state}) = ({name}_{state}, {rate}).{name}({})\n", state % rates.len() + 1);
        }
        for (heading, states) in claims {
            self.rules += &format!("critical {heading}: {name} in {{{}}}\n", join(states));
        }
        let mut critical: Vec<usize> = claims.iter().flat_map(|(_, states)| states).copied().collect();
        critical.sort_unstable();
        critical.dedup();
        if !critical.is_empty() {
            self.rules += &format!("measure {name}_critical = prob({name} in {{{}}})\n", join(&critical));
        }
        self.rules.push('\n');
        self.blocked.extend(critical.iter().map(|&state| format!("prob({name} = {state})/{}", rates[state - 1])));
        self.system.push(format!("{name}(1)"));
    }
}

fn join(states: &[usize]) -> String {
    states.iter().map(usize::to_string).collect::<Vec<_>>().join(", ")
}

fn phase_rates(units: &Units, node: Element, request: Element) -> Read<Vec<String>> {
    let seconds = units.of(request)?;
    let rate = |text: &str| {
        let rate = request.number(text)?.checked_div(&seconds).filter(|rate| !rate.is_zero());
        rate.as_ref().map(literal).ok_or_else(|| request.invalid("a phase rate is zero"))
    };
    let rates = request.attribute("ListOfPhaseRates")?.split_whitespace().map(rate).collect::<Read<Vec<_>>>()?;
    if node.numeric("NumberOfStates")? != Rational::from(rates.len() as i64) || rates.is_empty() {
        let message = format!("there are {} phase rates, which is not the node's `NumberOfStates`", rates.len());
        return Err(request.invalid(message));
    }
    Ok(rates)
}

fn claim(list: Element, sections: &Sections, size: usize) -> Read<Claim> {
    let name = list.attribute("CriticalSectionName")?;
    let (section, identifier) =
        sections.get(name).ok_or_else(|| list.invalid(format!("there is no critical section `{name}`")))?;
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
