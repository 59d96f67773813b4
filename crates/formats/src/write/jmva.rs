//! Writes JMT's `.jmva`, which has visits instead of routes and no disciplines.

use prodform_model::ModelError;
use prodform_model::network::{Discipline, Network, Tabulated};

use super::{cannot_hold, escaped};

/// JMVA's queues share their servers, which gives other numbers where the order of service matters.
fn require_sharing(network: &Network, table: &Tabulated) -> Result<(), ModelError> {
    let mut times = vec![None; network.stations.len()];
    for stop in table.stops.iter().filter(|stop| table.chains[stop.chain].size > 0.0) {
        let discipline = network.stations[stop.station].discipline;
        let is_ordered =
            discipline == Discipline::Fcfs || (discipline == Discipline::Lcfs && table.stations[stop.station].0 > 1.0);
        let is_general = network.stop(stop.station, stop.class).0.is_some_and(|own| !own.exponential);
        if is_ordered && (is_general || !same(*times[stop.station].get_or_insert(stop.time), stop.time)) {
            let (order, name) = (discipline.name(), network.station_names.text(stop.station));
            return Err(cannot_hold(
                "JMVA",
                format_args!(
                    "the discipline {order} of `{name}`, whose service is not one exponential for all classes"
                ),
            ));
        }
    }
    Ok(())
}

/// JMVA has one class for each group of jobs.
fn require_own_classes(network: &Network, table: &Tabulated) -> Result<(), ModelError> {
    let mut classes: Vec<usize> = table.chains.iter().map(|chain| chain.class).collect();
    classes.sort_unstable();
    let switched = table.stops.iter().find(|stop| stop.class != table.chains[stop.chain].class).map(|stop| stop.class);
    let shared = classes.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0]);
    let Some(name) = switched.or(shared).map(|class| network.class_names.text(class)) else { return Ok(()) };
    Err(cannot_hold("JMVA", format_args!("the class `{name}`, which jobs switch to or share")))
}

fn same(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-12 * a.abs().max(b.abs())
}

/// The speeds of a station for all the steps, if they differ only in how many jobs they go up to.
fn common_speeds<'a>(steps: &[&'a Tabulated], station: usize) -> Option<&'a [f64]> {
    let longest = steps.iter().map(|step| &step.stations[station].1).max_by_key(|own| own.len())?;
    if longest.is_empty() {
        return Some(longest);
    }
    let agrees = |step: &&Tabulated| {
        let is_open = step.stops.iter().any(|stop| stop.station == station && !step.chains[stop.chain].is_closed);
        let jobs: f64 = step.chains.iter().filter(|chain| chain.is_closed).map(|chain| chain.size).sum();
        let own = &step.stations[station].1;
        let endless = own.iter().chain(own.last().into_iter().cycle());
        endless.zip(longest).take(if is_open { usize::MAX } else { jobs as usize }).all(|(&a, &b)| same(a, b))
    };
    steps.iter().all(agrees).then_some(longest)
}

/// `study` is the network at each step of a what-if study.
pub fn write_jmva(network: &Network, table: &Tabulated, study: &[Tabulated]) -> Result<String, ModelError> {
    let steps: Vec<&Tabulated> = std::iter::once(table).chain(study).collect();
    steps.iter().try_for_each(|step| require_sharing(network, step))?;
    require_own_classes(network, table)?;
    let class = |chain: usize| escaped(network.class_names.text(table.chains[chain].class));
    let mut text = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<model>\n  <parameters>\n    <classes number=\"{}\">\n",
        table.chains.len()
    );
    for (at, chain) in table.chains.iter().enumerate() {
        let (element, attribute) = if chain.is_closed { ("closedclass", "population") } else { ("openclass", "rate") };
        text += &format!("      <{element} name=\"{}\" {attribute}=\"{}\"/>\n", class(at), chain.size);
    }
    text += &format!("    </classes>\n    <stations number=\"{}\">\n", network.stations.len());
    let mut entries = vec![vec![(0.0, 0.0); table.chains.len()]; network.stations.len()];
    table.stops.iter().for_each(|stop| entries[stop.station][stop.chain] = (stop.time, stop.visits));
    for ((station, (servers, _)), entries) in network.stations.iter().zip(&table.stations).zip(entries) {
        let speeds = common_speeds(&steps, station.id).ok_or_else(|| {
            cannot_hold(
                "JMVA",
                format_args!("a study that changes the speeds of `{}`", network.station_names.text(station.id)),
            )
        })?;
        let (element, tag, servers) = match station.discipline {
            _ if !speeds.is_empty() => ("ldstation", "servicetimes", 1.0),
            Discipline::Delay => ("delaystation", "servicetime", 1.0),
            _ => ("listation", "servicetime", *servers),
        };
        let name = escaped(network.station_names.text(station.id));
        text += &format!("      <{element} name=\"{name}\" servers=\"{servers}\">\n        <servicetimes>\n");
        for (chain, (time, _)) in entries.iter().enumerate() {
            let times = speeds
                .iter()
                .map(|speed| format!("{:?}", time / speed))
                .reduce(|a, b| a + ";" + &b)
                .unwrap_or(format!("{time:?}"));
            text += &format!("          <{tag} customerclass=\"{}\">{times}</{tag}>\n", class(chain));
        }
        text += "        </servicetimes>\n        <visits>\n";
        entries.iter().enumerate().for_each(|(chain, (_, visits))| {
            text += &format!("          <visit customerclass=\"{}\">{visits:?}</visit>\n", class(chain))
        });
        text += &format!("        </visits>\n      </{element}>\n");
    }
    text += "    </stations>\n  </parameters>\n";
    if !study.is_empty() {
        text += &what_if(network, table, study).ok_or_else(|| {
            cannot_hold(
                "JMVA",
                "a study of anything but populations, their mix, arrival rates, or one station's demands or servers",
            )
        })?;
    }
    Ok(text + "</model>\n")
}

/// A quantity that a study can vary: its kind, chain and station.
type Quantity = (&'static str, Option<usize>, Option<usize>);

fn quantities(table: &Tabulated) -> Vec<(Quantity, f64)> {
    let sizes = table.chains.iter().enumerate().map(|(at, own)| {
        ((if own.is_closed { "Customer Numbers" } else { "Arrival Rates" }, Some(at), None), own.size)
    });
    let demands = table
        .stops
        .iter()
        .map(|stop| (("Service Demands", Some(stop.chain), Some(stop.station)), stop.time * stop.visits));
    sizes
        .chain(demands)
        .chain(table.stations.iter().enumerate().map(|(at, own)| (("Number of Servers", None, Some(at)), own.0)))
        .collect()
}

/// Recognises the study by what differs between its steps.
fn what_if(network: &Network, base: &Tabulated, study: &[Tabulated]) -> Option<String> {
    let keeps_routing = |step: &Tabulated| {
        step.stops.len() == base.stops.len()
            && step
                .stops
                .iter()
                .zip(&base.stops)
                .all(|(a, b)| (a.station, a.chain) == (b.station, b.chain) && same(a.visits, b.visits))
            && step.chains.len() == base.chains.len()
            && step.stations.iter().zip(&base.stations).all(|(a, b)| a.1.is_empty() || a.0 == b.0)
    };
    let (own, steps): (_, Vec<_>) = (
        quantities(base),
        study.iter().map(|step| keeps_routing(step).then(|| quantities(step))).collect::<Option<_>>()?,
    );
    let changed: Vec<usize> =
        (0..own.len()).filter(|&at| steps.iter().any(|step| !same(step[at].1, own[at].1))).collect();
    let (first, (mut kind, mut chain, station)) = (*changed.first()?, own[*changed.first()?].0);
    let alike: Vec<usize> =
        (0..own.len()).filter(|&at| (own[at].0.0, own[at].0.2) == (kind, station) && own[at].1 > 0.0).collect();
    let total = |step: &[(Quantity, f64)]| changed.iter().map(|&at| step[at].1).sum::<f64>();
    let is_multiple = |step: &Vec<(Quantity, f64)>| {
        alike.iter().all(|&at| same(step[at].1 * own[first].1, own[at].1 * step[first].1))
    };
    let unit = match changed.len() {
        1 => 1.0,
        _ if changed != alike => return None,
        2 if kind == "Customer Numbers" && steps.iter().all(|step| total(step) == total(&own)) => {
            kind = "Population Mix";
            total(&own)
        }
        _ => {
            chain = None;
            steps.iter().all(is_multiple).then_some(own[first].1)?
        }
    };
    let values: Vec<String> = steps.iter().map(|step| format!("{:?}", step[first].1 / unit)).collect();
    let class = chain.map_or(String::new(), |chain| {
        format!(" className=\"{}\"", escaped(network.class_names.text(base.chains[chain].class)))
    });
    let station = station
        .map_or(String::new(), |station| format!(" stationName=\"{}\"", escaped(network.station_names.text(station))));
    Some(format!("  <whatIf type=\"{kind}\"{class}{station} values=\"{}\"/>\n", values.join(";")))
}
