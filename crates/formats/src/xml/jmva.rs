//! JMT's `.jmva` files, in the old and the new layout. Saved solutions are never read.

use prodform_algebra::Rational;

use super::document::{Element, Read, literal, quoted};

/// The parameter that a what-if study varies.
const VARIED: &str = "what_if";

/// What a what-if study varies, and the value that leaves the model as it is.
struct Study<'a> {
    element: Element<'a>,
    kind: Kind,
    class: Option<&'a str>,
    station: Option<&'a str>,
    base: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Customers,
    Mix,
    Demands,
    Arrivals,
    Servers,
}

impl<'a> Study<'a> {
    fn new(element: Element<'a>) -> Read<Self> {
        let kind = match element.attribute("type")? {
            "Customer Numbers" | "Number of Customers" => Kind::Customers,
            "Population Mix" => Kind::Mix,
            "Service Demands" => Kind::Demands,
            "Arrival Rates" => Kind::Arrivals,
            "Number of Servers" => Kind::Servers,
            other => return Err(element.unsupported(format_args!("a what-if study of `{other}`"))),
        };
        Ok(Self { element, kind, class: element.get("className"), station: element.get("stationName"), base: None })
    }

    /// A study of one class sets the quantity; a study of all multiplies it.
    fn apply(&mut self, kind: Kind, class: &str, value: &Rational) -> String {
        let text = literal(value);
        match self.class {
            _ if self.kind != kind => text,
            Some(own) if own != class => text,
            Some(_) => {
                self.base = Some(text);
                VARIED.into()
            }
            None => {
                self.base = Some("1".into());
                if kind == Kind::Customers {
                    format!("floor({text}*{VARIED} + 0.5)")
                } else {
                    format!("{text}*{VARIED}")
                }
            }
        }
    }
}

pub fn translate(root: Element) -> Read<String> {
    let parameters = root.child("parameters")?;
    let mut study = root.find("whatIf").map(Study::new).transpose()?;
    let classes: Vec<Element> = parameters.child("classes")?.children().collect();
    let mut text = String::new();
    let mut lines = String::new();
    for station in parameters.child("stations")?.children() {
        let (declaration, stops) = self::station(station, &classes, &mut study)?;
        text += &declaration;
        lines += &stops;
    }
    text += &format!("\n{}\n{lines}", populations(&classes, &mut study)?);
    let Some(study) = study else { return Ok(text) };
    let base = study.base.ok_or_else(|| study.element.invalid("the what-if study refers to nothing in the model"))?;
    let values = study.element.attribute("values")?.split(';').map(|value| Ok(literal(&study.element.number(value)?)));
    Ok(format!("{VARIED} = {base}\nvary {VARIED} in {{{}}}\n\n{text}", values.collect::<Read<Vec<_>>>()?.join(", ")))
}

fn populations(classes: &[Element], study: &mut Option<Study>) -> Read<String> {
    let closed = classes
        .iter()
        .filter(|class| class.name() == "closedclass")
        .map(|class| class.numeric("population"))
        .collect::<Read<Vec<_>>>()?;
    let total = literal(&closed.iter().fold(Rational::ZERO, |sum, own| &sum + own));
    let mut text = String::new();
    for &class in classes {
        let name = class.attribute("name")?;
        if class.get("priority") != classes[0].get("priority") {
            return Err(class.unsupported("a difference in priority between classes"));
        }
        let (keyword, kind, value) = match class.name() {
            "closedclass" => ("jobs", Kind::Customers, class.numeric("population")?),
            "openclass" => ("arrivals", Kind::Arrivals, class.numeric("rate")?),
            other => return Err(class.unsupported(format_args!("a class of kind `{other}`"))),
        };
        let amount = match study {
            Some(own) if own.kind == Kind::Mix && kind == Kind::Customers => {
                (closed.len() == 2)
                    .then_some(())
                    .ok_or_else(|| own.element.invalid("a population mix needs two closed classes"))?;
                let share = format!("floor({total}*{VARIED} + 0.5)");
                own.base =
                    own.base.take().or((own.class == Some(name)).then(|| format!("{}/{total}", literal(&value))));
                if own.class == Some(name) { share } else { format!("{total} - {share}") }
            }
            Some(own) => own.apply(kind, name, &value),
            None => literal(&value),
        };
        text += &format!("{keyword} {amount} of {}\n", quoted(name));
    }
    Ok(text)
}

/// The station's declaration, and a line for each class.
fn station(station: Element, classes: &[Element], study: &mut Option<Study>) -> Read<(String, String)> {
    let name = station.attribute("name")?;
    let mut study = study.as_mut().filter(|study| study.station == Some(name));
    let mut servers =
        station.get("servers").map_or(Ok("1".into()), |count| station.number(count).map(|count| literal(&count)))?;
    if let Some(study) = study.as_mut().filter(|study| study.kind == Kind::Servers) {
        study.base = Some(std::mem::replace(&mut servers, VARIED.into()));
    }
    let (label, mut lines, mut speeds) = (quoted(name), String::new(), None::<Vec<Rational>>);
    for class in classes {
        let class = class.attribute("name")?;
        let entry = |list: &str| {
            let found = station.child(list)?.children().find(|entry| entry.get("customerclass") == Some(class));
            found.ok_or_else(|| station.invalid(format!("`{name}` has no {list} for the class `{class}`")))
        };
        let (times, visits) = (entry("servicetimes")?, entry("visits")?);
        let visits = visits.number(visits.text())?;
        let table =
            times.text().trim_end_matches(';').split(';').map(|time| times.number(time)).collect::<Read<Vec<_>>>()?;
        if !visits.is_zero() && table.iter().any(|time| !time.is_zero()) {
            let speed = |time: &Rational| match table.len() {
                1 => Some(Rational::ONE),
                _ => table[0].checked_div(time).filter(|speed| !speed.is_zero()),
            };
            let own = table.iter().map(speed).collect::<Option<Vec<_>>>();
            let own =
                own.ok_or_else(|| times.unsupported("a load-dependent service time that is zero for some loads only"))?;
            let at = |table: &[Rational], load: usize| table[load.min(table.len() - 1)].to_f64();
            let differs = |other: &Vec<Rational>| {
                (0..own.len().max(other.len())).any(|load| (at(&own, load) / at(other, load) - 1.0).abs() > 1e-9)
            };
            if speeds.as_ref().is_some_and(differs) {
                return Err(times.unsupported(format_args!(
                    "`{name}`, whose load-dependent times are not in proportion across classes,"
                )));
            }
            speeds = Some(own);
        }
        let (service, amount) = match &mut study {
            Some(study) if study.kind == Kind::Demands && !visits.is_zero() => {
                (" demand ", study.apply(Kind::Demands, class, &(&table[0] * &visits)))
            }
            _ => (" time ", literal(&table[0])),
        };
        lines.extend([&quoted(class), " at ", &label, service, &amount, " visits ", &literal(&visits), "\n"]);
    }
    let kind = match (station.name(), speeds.filter(|table| table.len() > 1)) {
        ("delaystation", None) => "delay".into(),
        ("ldstation", Some(table)) if servers == "1" => {
            format!("ps speed {{{}}}", table.iter().map(literal).collect::<Vec<_>>().join(", "))
        }
        ("listation" | "ldstation", None) => {
            if servers == "1" {
                "ps".into()
            } else {
                format!("ps servers {servers}")
            }
        }
        (other, _) => return Err(station.unsupported(format_args!("this kind of `{other}`"))),
    };
    Ok((format!("station {label} {kind}\n"), lines))
}
