//! PMIF 2.0, and GPMIF's triggers and class transitions.

use prodform_algebra::Rational;
use rustc_hash::FxHashMap;

use super::document::{Element, Read, literal, quoted, routes};
use super::index::by_name;

/// The members of all the wrappers with this name.
pub fn members<'a>(root: Element<'a>, wrapper: &'a str) -> impl Iterator<Item = Element<'a>> + Clone {
    root.all(wrapper).flat_map(Element::children)
}

/// The time unit that the elements of a file state, in seconds. `None` if they state several.
pub struct Units(Read<Option<Rational>>);

impl Units {
    pub fn new(root: Element) -> Self {
        let mut stated = root.descendants().filter_map(Self::stated);
        let first = stated.next().unwrap_or(Ok(Rational::ONE));
        Self(first.map(|first| stated.all(|other| other.as_ref() == Ok(&first)).then_some(first)))
    }

    /// An element without a unit has that of the rest of the file.
    pub fn of(&self, element: Element) -> Read<Rational> {
        let unclear = || element.invalid("this has no `TimeUnits`, and the rest of the file uses several");
        Self::stated(element).unwrap_or_else(|| self.0.clone()?.ok_or_else(unclear))
    }

    fn stated(element: Element) -> Option<Read<Rational>> {
        let name = element.get("TimeUnits")?;
        Some(match name.to_lowercase().as_str() {
            "day" => Ok(86_400.into()),
            "hr" => Ok(3_600.into()),
            "min" => Ok(60.into()),
            "sec" => Ok(Rational::ONE),
            "ms" => Ok(Rational::decimal(1, -3)),
            "ns" => Ok(Rational::decimal(1, -9)),
            _ => Err(element.invalid(format!("`{name}` is not one of the time units day, hr, min, sec, ms and ns"))),
        })
    }
}

struct File<'a> {
    root: Element<'a>,
    nodes: FxHashMap<&'a str, Element<'a>>,
    workloads: FxHashMap<&'a str, Element<'a>>,
    units: Units,
}

pub fn translate(root: Element) -> Read<String> {
    let has_units = root.descendants().any(|own| own.get("TimeUnits").is_some());
    let file = File {
        root,
        nodes: by_name(members(root, "Node"), "Name")?,
        workloads: by_name(members(root, "Workload"), "WorkloadName")?,
        units: Units::new(root),
    };
    let mut text = String::from(if has_units { "# Times are in seconds.\n" } else { "" });
    for node in members(root, "Node") {
        text += &file.station(node)?;
    }
    for workload in members(root, "Workload") {
        text += &file.workload(workload)?;
    }
    for request in members(root, "ServiceRequest") {
        text += &file.request(request)?;
    }
    Ok(text)
}

impl<'a> File<'a> {
    fn time(&self, element: Element, attribute: &str) -> Read<String> {
        let value = element.numeric(attribute)?;
        Ok(literal(&if value.is_zero() { value } else { &value * &self.units.of(element)? }))
    }

    fn node(&self, owner: Element, attribute: &str) -> Read<Element<'a>> {
        let name = owner.attribute(attribute)?;
        self.nodes.get(name).copied().ok_or_else(|| owner.invalid(format!("there is no node `{name}`")))
    }

    fn station(&self, node: Element) -> Read<String> {
        match node.name() {
            "SourceNode" | "SinkNode" => return Ok(String::new()),
            "Server" | "WorkUnitServer" if node.children().next().is_none() && node.get("Capacity").is_none() => {}
            other => return Err(node.unsupported(format_args!("this kind of `{other}`"))),
        }
        let servers = literal(&node.numeric("Quantity")?);
        let servers = if servers == "1" { String::new() } else { format!(" servers {servers}") };
        let discipline = match node.attribute("SchedulingPolicy")? {
            "IS" => "delay".into(),
            "FCFS" => format!("fcfs{servers}"),
            "PS" => format!("ps{servers}"),
            other => return Err(node.unsupported(format_args!("the scheduling policy {other}"))),
        };
        Ok(format!("station {} {discipline}\n", quoted(node.attribute("Name")?)))
    }

    fn workload(&self, workload: Element) -> Read<String> {
        let name = quoted(workload.attribute("WorkloadName")?);
        let rate = || {
            Ok(literal(
                &workload.numeric("ArrivalRate")?.checked_div(&self.units.of(workload)?).unwrap_or(Rational::ZERO),
            ))
        };
        Ok(match workload.name() {
            "OpenWorkload" => format!("arrivals {} of {name} {}\n", rate()?, self.routes(workload, None)?),
            "ClosedWorkload" => {
                let (device, jobs) = (
                    quoted(self.node(workload, "ThinkDevice")?.attribute("Name")?),
                    literal(&workload.numeric("NumberOfJobs")?),
                );
                format!(
                    "jobs {jobs} of {name} at {device}\n{name} at {device} time {} {}\n",
                    self.time(workload, "ThinkTime")?,
                    self.routes(workload, None)?
                )
            }
            "ExternalTriggers" => {
                let is_jobs = |own: &Element| own.name().ends_with("Workload");
                let victims = members(self.root, "Workload")
                    .find(is_jobs)
                    .ok_or_else(|| workload.invalid("there are triggers, but no jobs"))?;
                format!(
                    "arrivals {} of {} {}\n",
                    rate()?,
                    quoted(victims.attribute("WorkloadName")?),
                    self.routes(workload, Some(workload))?
                )
            }
            "InternalTriggers" => String::new(),
            other => return Err(workload.unsupported(format_args!("a workload of kind `{other}`"))),
        })
    }

    fn request(&self, request: Element) -> Read<String> {
        let (class, server) = (request.attribute("WorkloadName")?, self.node(request, "ServerID")?);
        self.workloads.get(class).ok_or_else(|| request.invalid(format!("there is no workload `{class}`")))?;
        let service = match request.name() {
            "TimeServiceRequest" => format!("time {}", self.time(request, "ServiceTime")?),
            "DemandServiceRequest" => format!("demand {}", self.time(request, "ServiceDemand")?),
            "WorkUnitServiceRequest" => format!("time {}", self.time(server, "ServiceTime")?),
            other => return Err(request.unsupported(format_args!("a request of kind `{other}`"))),
        };
        let visits = request.get("NumberOfVisits").map(|count| request.number(count)).transpose()?;
        let visits = visits.map_or(String::new(), |count| format!(" visits {}", literal(&count)));
        Ok(format!(
            "{} at {} {service}{visits} {}\n",
            quoted(class),
            quoted(server.attribute("Name")?),
            self.routes(request, None)?
        ))
    }

    /// `workload` is what the travellers are, unless a transit names another.
    fn routes(&self, owner: Element, workload: Option<Element<'a>>) -> Read<String> {
        let route = |transit: Element| {
            if transit.name() != "Transit" {
                return Err(transit.unsupported(format_args!("`{}`", transit.name())));
            }
            let find = |name: &str| {
                self.workloads
                    .get(name)
                    .copied()
                    .ok_or_else(|| transit.invalid(format!("there is no workload `{name}`")))
            };
            let (to, becomes) =
                (self.node(transit, "To")?, transit.get("NewWorkload").map(find).transpose()?.or(workload));
            let station = quoted(to.attribute("Name")?);
            let destination = match becomes {
                _ if to.name() == "SinkNode" => "exit".into(),
                None => station,
                Some(class) if !class.name().ends_with("Triggers") => {
                    format!("{station} as {}", quoted(class.attribute("WorkloadName")?))
                }
                Some(trigger) if trigger.get("MovesTo").is_none() => format!("kill {station}"),
                Some(trigger) => {
                    format!("move {station} to {}", quoted(self.node(trigger, "MovesTo")?.attribute("Name")?))
                }
            };
            Ok((destination, transit.numeric("Probability")?))
        };
        routes(owner, &owner.children().map(route).collect::<Read<Vec<_>>>()?)
    }
}
