//! JMT's simulation models, `.jsimg` and `.jsimw`. Saved results are never read.

use prodform_algebra::Rational;
use rustc_hash::{FxHashMap, FxHashSet};

use super::document::{Element, Read, literal, quoted, routes};

/// The kinds of section that can be translated.
const SECTIONS: [&str; 11] = [
    "RandomSource",
    "Queue",
    "ServiceTunnel",
    "LogTunnel",
    "Server",
    "PSServer",
    "PreemptiveServer",
    "Delay",
    "ClassSwitch",
    "Router",
    "JobSink",
];

struct Simulation<'a> {
    classes: Vec<Element<'a>>,
    sinks: FxHashSet<&'a str>,
    /// For each node, those that it is connected to.
    successors: FxHashMap<&'a str, Vec<&'a str>>,
}

/// The last part of a Java class's name.
fn kind<'a>(element: Element<'a>) -> &'a str {
    element.get("classPath").or(element.get("className")).and_then(|path| path.rsplit('.').next()).unwrap_or("")
}

fn parameter<'a>(owner: Element<'a>, name: &str) -> Option<Element<'a>> {
    owner.descendants().find(|own| own.name().ends_with("arameter") && own.get("name") == Some(name))
}

fn value<'a>(owner: Element<'a>, name: &str) -> Read<&'a str> {
    Ok(parameter(owner, name)
        .ok_or_else(|| owner.invalid(format!("the parameter `{name}` is missing")))?
        .child("value")?
        .text())
}

/// An array lists each class's name, then its entry.
fn entry<'a>(array: Element<'a>, class: &str) -> Option<Element<'a>> {
    array
        .children()
        .skip_while(|own| own.name() != "refClass" || own.text() != class)
        .find(|own| own.name() == "subParameter")
}

fn section<'a>(node: Element<'a>, kinds: &[&str]) -> Option<Element<'a>> {
    node.all("section").find(|own| kinds.contains(&kind(*own)))
}

/// What makes the servers of a station other than alike, always ready, and one to a job.
fn server_feature(server: Element) -> Option<&'static str> {
    let differs = |name: &str, is_plain: fn(&str) -> bool| {
        let mut values = parameter(server, name).into_iter().flat_map(Element::descendants);
        values.any(|own| own.name() == "value" && !is_plain(own.text()))
    };
    let others = server.children().filter(|own| own.get("name") != Some("ServiceStrategy"));
    let pauses = others.flat_map(Element::descendants).any(|own| {
        let path = own.get("classPath").unwrap_or("");
        path.contains(".random.") || (path.contains("VacationStrategies.") && kind(own) != "NoVacationStrategy")
    });
    let has_types = parameter(server, "serverNames").is_some_and(|names| names.children().count() > 1);
    let features = [
        (differs("classParallelism", |count| count == "1"), "a job that needs several servers"),
        (has_types || differs("serverCompatibilities", |fits| fits == "true"), "a choice of server types"),
        (differs("maxRunning", |limit| limit.starts_with('-')), "a limit on the jobs that share the servers"),
        (pauses, "a switchover, setup or vacation time"),
    ];
    features.into_iter().find_map(|(is_present, what)| is_present.then_some(what))
}

pub fn translate(root: Element) -> Read<String> {
    let root = if root.name() == "sim" { root } else { root.child("sim")? };
    if let Some(region) = root.find("blockingRegion") {
        return Err(region.unsupported("a finite capacity region"));
    }
    let simulation = Simulation::new(root);
    let mut text = String::new();
    for class in simulation.classes.iter().filter(|class| class.get("type") == Some("closed")) {
        let [name, reference] = [class.attribute("name")?, class.attribute("referenceSource")?].map(quoted);
        text += &format!("jobs {} of {name} at {reference}\n", literal(&class.numeric("customers")?));
    }
    for node in root.all("node") {
        if let Some(strange) = node.all("section").find(|own| !SECTIONS.contains(&kind(*own))) {
            return Err(strange.unsupported(format_args!("the {} `{}`", kind(strange), node.attribute("name")?)));
        }
        text += &match section(node, &["RandomSource", "JobSink"]) {
            Some(source) if kind(source) == "RandomSource" => simulation.source(node, source)?,
            Some(_) => continue,
            None => simulation.station(node)?,
        };
    }
    Ok(text)
}

impl<'a> Simulation<'a> {
    fn new(root: Element<'a>) -> Self {
        let sinks = root.all("node").filter(|&own| section(own, &["JobSink"]).is_some());
        let mut successors = FxHashMap::<_, Vec<_>>::default();
        for (source, target) in root.all("connection").filter_map(|own| own.get("source").zip(own.get("target"))) {
            successors.entry(source).or_default().push(target);
        }
        Self {
            classes: root.all("userClass").collect(),
            sinks: sinks.filter_map(|own| own.get("name")).collect(),
            successors,
        }
    }

    fn source(&self, node: Element, source: Element) -> Read<String> {
        let mut text = String::new();
        for &class in &self.classes {
            let name = class.attribute("name")?;
            let Some(service) = service(source, name)? else { continue };
            let rate = service.strip_prefix("rate ").ok_or_else(|| {
                source.unsupported(format_args!("an arrival process for `{name}` other than Poisson"))
            })?;
            text += &format!("arrivals {rate} of {} {}\n", quoted(name), self.routes(node, class, None)?);
        }
        Ok(text)
    }

    fn station(&self, node: Element) -> Read<String> {
        let name = quoted(node.attribute("name")?);
        let server = section(node, &["Server", "PSServer", "PreemptiveServer", "Delay"]);
        let mut text = format!("\nstation {name} {}\n", self.discipline(node, server)?);
        for &class in &self.classes {
            let class_name = class.attribute("name")?;
            let service = server.map_or(Ok(Some("time 0".into())), |server| service(server, class_name))?;
            if let Some(service) = service {
                let switch =
                    section(node, &["ClassSwitch"]).and_then(|own| entry(parameter(own, "matrix")?, class_name));
                text += &format!("{} at {name} {service} {}\n", quoted(class_name), self.routes(node, class, switch)?);
            }
        }
        Ok(text)
    }

    fn discipline(&self, node: Element, server: Option<Element>) -> Read<String> {
        let Some(server) = server.filter(|own| kind(*own) != "Delay") else { return Ok("delay".into()) };
        let name = node.attribute("name")?;
        if let Some(what) = server_feature(server) {
            return Err(server.unsupported(format_args!("{what} at `{name}`")));
        }
        let queue = section(node, &["Queue"]).ok_or_else(|| node.invalid(format!("`{name}` has no queue")))?;
        let is_equal = |values: Vec<Option<&str>>| values.windows(2).all(|pair| pair[0] == pair[1]);
        let strategies = queue.descendants().chain(server.descendants()).filter(|own| {
            own.get("classPath").is_some_and(|path| {
                ["PutStrategies.", "GetStrategies.", "PSStrategies.", "mpatience", "etrial"]
                    .iter()
                    .any(|part| path.contains(part))
            })
        });
        let same_priority = is_equal(self.classes.iter().map(|class| class.get("priority")).collect());
        for strategy in strategies
            .filter(|own| own.children().all(|child| child.text() != "null") && own.get("array") != Some("true"))
        {
            // Without preemption, the order of service does not matter wherever first come, first served has a product form.
            match kind(strategy).trim_end_matches(if same_priority { "Priority" } else { "?" }) {
                "FCFSstrategy" | "TailStrategy" | "HeadStrategy" | "RandStrategy" | "EPSStrategy" => {}
                "LCFSPRStrategy" if kind(server) == "PreemptiveServer" => {}
                other => return Err(strategy.unsupported(format_args!("the strategy {other} of `{name}`"))),
            }
        }
        let discipline = match kind(server) {
            "PSServer" => "ps",
            "PreemptiveServer" if queue.descendants().any(|own| kind(own) == "LCFSPRStrategy") => "lcfs",
            "Server" => "fcfs",
            _ => return Err(server.unsupported(format_args!("the kind of preemption at `{name}`"))),
        };
        let mut text = format!("{discipline} servers {}", literal(&server.number(value(server, "maxJobs")?)?));
        let size = value(queue, "size")?;
        if !size.starts_with('-') {
            let rules =
                queue.descendants().filter(|own| own.get("name") == Some("dropStrategy")).flat_map(Element::children);
            if let Some(rule) = rules.into_iter().find(|rule| rule.text() != "drop") {
                return Err(rule.unsupported(format_args!("the rule `{}` at the full queue `{name}`", rule.text())));
            }
            text += &format!(" capacity {}", literal(&queue.number(size)?));
        }
        Ok(text)
    }

    fn routes(&self, node: Element, class: Element, switch: Option<Element>) -> Read<String> {
        let (name, class_name) = (node.attribute("name")?, class.attribute("name")?);
        let strategy =
            section(node, &["Router"]).and_then(|router| entry(parameter(router, "RoutingStrategy")?, class_name));
        let strategy = strategy.ok_or_else(|| node.invalid(format!("`{name}` has no routing for `{class_name}`")))?;
        let is_sink = |target: &str| self.sinks.contains(target);
        let connections = self.successors.get(name).into_iter().flatten().copied();
        let targets: Vec<&str> =
            connections.filter(|target| class.get("type") != Some("closed") || !is_sink(target)).collect();
        let weights: Vec<(&str, Rational)> = match kind(strategy) {
            "DisabledRoutingStrategy" => return Ok(String::new()),
            "EmpiricalStrategy" => {
                let entries = strategy.descendants().filter(|own| own.get("name") == Some("EmpiricalEntry"));
                entries
                    .map(|own| Ok((value(own, "stationName")?, own.number(value(own, "probability")?)?)))
                    .collect::<Read<_>>()?
            }
            other if other == "RandomStrategy" || targets.len() <= 1 => {
                targets.iter().map(|&target| (target, Rational::ONE)).collect()
            }
            other => return Err(strategy.unsupported(format_args!("the state-dependent routing {other} of `{name}`"))),
        };
        let mut outcomes = vec![(String::new(), Rational::ONE)];
        if let Some(row) = switch {
            outcomes.clear();
            for other in &self.classes {
                let other = other.attribute("name")?;
                let share =
                    entry(row, other).map_or(Ok(Rational::ZERO), |cell| cell.number(cell.child("value")?.text()))?;
                if !share.is_zero() && other != class_name && targets.len() > 1 {
                    return Err(row.unsupported(format_args!("a class switch with several successors, `{name}`,")));
                }
                outcomes.push((format!(" as {}", quoted(other)), share));
            }
        }
        // The simulator scales the probabilities itself.
        let shares = weights.iter().flat_map(|(target, weight)| {
            let to = move |class: &String| if is_sink(target) { "exit".into() } else { quoted(target) + class };
            outcomes.iter().map(move |(class, share)| (to(class), weight * share))
        });
        let total = shares.clone().fold(Rational::ZERO, |sum, (_, share)| &sum + &share);
        let shares = shares.map(|(to, share)| Some((to, share.checked_div(&total)?))).collect::<Option<Vec<_>>>();
        shares.filter(|shares| !shares.is_empty()).map_or(Ok(String::new()), |shares| routes(strategy, &shares))
    }
}

/// A class's service in the `.pf` language; `None` if it has none here.
fn service(section: Element, class: &str) -> Read<Option<String>> {
    let Some(strategy) = parameter(section, "ServiceStrategy").and_then(|array| entry(array, class)) else {
        return Ok(None);
    };
    let number = |name: &str| Ok(literal(&strategy.number(value(strategy, name)?)?));
    Ok(Some(match (kind(strategy), strategy.find("subParameter").map(kind)) {
        ("ZeroServiceTimeStrategy", _) => "time 0".into(),
        ("DisabledServiceTimeStrategy", _) | ("ServiceTimeStrategy", None) => return Ok(None),
        ("ServiceTimeStrategy", Some("Exponential")) => format!("rate {}", number("lambda")?),
        ("ServiceTimeStrategy", Some("Erlang")) => format!("erlang({0}, {0}/{1})", number("r")?, number("alpha")?),
        ("ServiceTimeStrategy", Some("HyperExp")) => {
            format!("hyperexp({}, {}, {})", number("p")?, number("lambda1")?, number("lambda2")?)
        }
        ("ServiceTimeStrategy", Some("CoxianDistr")) => {
            format!("coxian({}, 1 - {}, {})", number("lambda0")?, number("phi0")?, number("lambda1")?)
        }
        ("ServiceTimeStrategy", Some("DeterministicDistr")) => format!("general {}", number("t")?),
        ("ServiceTimeStrategy", Some("Uniform")) => format!("general ({} + {})/2", number("min")?, number("max")?),
        ("ServiceTimeStrategy", Some(other)) | (other, _) => {
            return Err(strategy.unsupported(format_args!("the service {other}")));
        }
    }))
}
