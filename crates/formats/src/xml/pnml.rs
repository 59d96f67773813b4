//! PNML as written by PIPE 2 to 5, Storm, pm4py and the ISO standard.

use rustc_hash::{FxHashMap, FxHashSet};

use super::document::{Element, Read};
use super::index::first_by_key;
use super::net_text::{Arc, NetText};

/// The content of a label such as `<rate><value>2</value></rate>`, if it has any.
fn label<'a>(node: Element<'a>, name: &str) -> Option<&'a str> {
    let own = node.find(name)?;
    Some(own.find("value").or(own.find("text")).unwrap_or(own).text()).filter(|text| !text.is_empty())
}

/// Nodes may sit in nested pages.
fn nodes<'a>(parent: Element<'a>, name: &'a str) -> Vec<Element<'a>> {
    parent
        .children()
        .flat_map(|own| {
            if own.name() == "page" { nodes(own, name) } else { Vec::from_iter((own.name() == name).then_some(own)) }
        })
        .collect()
}

pub fn translate(root: Element) -> Read<String> {
    let net = root.child("net")?;
    if let Some(second) = root.all("net").nth(1) {
        return Err(second.unsupported("a file with several nets"));
    }
    let foreign = ["declaration", "hlinitialMarking", "hlinscription", "referencePlace", "referenceTransition"];
    if let Some(own) = net.descendants().find(|own| foreign.contains(&own.name())) {
        return Err(own.unsupported(if own.name().starts_with("ref") {
            "a reference node"
        } else {
            "a net with colours"
        }));
    }
    let mut reader = Reader::new(net);
    for place in nodes(net, "place") {
        reader.text.name_place(place, place.attribute("id")?, label(place, "name").unwrap_or(""))?;
    }
    for place in nodes(net, "place") {
        let tokens = reader.tokens(place, "initialMarking", "0")?;
        let capacity = Some(reader.tokens(place, "capacity", "0")?).filter(|own| own != "0" && own != "-1");
        reader.text.fill_place(place.attribute("id")?, &tokens, capacity);
    }
    nodes(net, "transition").into_iter().try_for_each(|own| reader.transition(own))?;
    nodes(net, "arc").into_iter().try_for_each(|own| reader.arc(own))?;
    reader.text.finish(net)
}

struct Reader<'a> {
    text: NetText<'a>,
    /// The declarations of the colours of tokens.
    colours: Vec<Element<'a>>,
    /// The one colour that tokens have.
    colour: Option<&'a str>,
    /// PIPE's named rates, by id.
    rates: FxHashMap<&'a str, Element<'a>>,
    /// The parameters and values of those that have been written.
    defined: FxHashSet<(String, String)>,
    /// The standard's nets have them, and PIPE's do not.
    has_pages: bool,
}

impl<'a> Reader<'a> {
    fn new(net: Element<'a>) -> Self {
        Self {
            text: NetText::default(),
            colours: net.all("token").collect(),
            colour: None,
            rates: first_by_key(net.all("definition"), |own| own.get("id")),
            defined: FxHashSet::default(),
            has_pages: net.find("page").is_some(),
        }
    }

    /// A number, or a list of colours with their numbers.
    fn tokens(&mut self, node: Element<'a>, name: &str, default: &str) -> Read<String> {
        let Some(text) = label(node, name) else { return Ok(default.into()) };
        if text.contains('#') {
            return Err(node.unsupported("a number of tokens that depends on the marking"));
        }
        let (items, mut found): (Vec<&str>, _) = (text.split(',').map(str::trim).collect(), "0");
        if let [only] = items[..] {
            return self.text.expression(node, only);
        }
        for pair in items.chunks(2).filter(|pair| pair.get(1) != Some(&"0")) {
            let &[colour, count] = pair else {
                return Err(node.invalid(format!("`{text}` is not a list of colours and numbers")));
            };
            if colour.parse::<f64>().is_ok() && self.colours.iter().all(|own| own.get("id") != Some(colour)) {
                return Err(node.invalid(format!("`{text}` is neither a number nor a list of colours and numbers")));
            }
            if *self.colour.get_or_insert(colour) != colour {
                return Err(node.unsupported("a net with several colours of tokens"));
            }
            found = count;
        }
        self.text.expression(node, found)
    }

    fn transition(&mut self, node: Element<'a>) -> Read<()> {
        let property = |key: &str| {
            node.descendants().find(|own| own.name() == "property" && own.get("key") == Some(key)).map(Element::text)
        };
        let is_true = |name: &str| label(node, name).map(|text| text.eq_ignore_ascii_case("true"));
        let (is_immediate, rate, priority) = match property("distributionType") {
            Some("IMMEDIATE") => (true, property("weight").or(Some("1")), property("priority")),
            Some("EXPONENTIAL") => (false, property("distributionParameters"), None),
            Some(other) => return Err(node.unsupported(format_args!("a delay that is {other}, not exponential,"))),
            // PIPE takes a transition that has a rate but no `timed` as immediate.
            None => {
                (!is_true("timed").unwrap_or(node.find("rate").is_none()), label(node, "rate"), label(node, "priority"))
            }
        };
        let rate = match node.all("toolspecific").find_map(|own| own.get("rateDefinition")) {
            Some(id) => Some(self.definition(node, id)?),
            None => rate.map(|rate| self.text.expression(node, rate)).transpose()?,
        };
        let priority = is_immediate.then(|| self.text.expression(node, priority.unwrap_or("1"))).transpose()?;
        let servers = if is_true("infiniteServer") == Some(true) { "infinity" } else { "1" };
        self.text.transition(node, (node.attribute("id")?, label(node, "name").unwrap_or("")), rate, priority, servers)
    }

    /// A named rate becomes a parameter, unless it depends on the marking.
    fn definition(&mut self, user: Element, id: &str) -> Read<String> {
        let own = *self.rates.get(id).ok_or_else(|| user.invalid(format!("there is no rate `{id}`")))?;
        let (written, name) = (own.attribute("expression")?, self.text.parameter(own.get("name").unwrap_or(id)));
        let value = self.text.expression(own, written)?;
        if written.contains('#') {
            return Ok(value);
        }
        if self.defined.insert((name.clone(), value.clone())) {
            self.text.define(&name, &value);
        }
        Ok(name)
    }

    fn arc(&mut self, arc: Element<'a>) -> Read<()> {
        let mut weight = self.tokens(arc, "inscription", "1")?;
        let spelling = arc
            .find("type")
            .and_then(|own| own.get("value"))
            .or(label(arc, "type"))
            .or(label(arc, "arctype"))
            .or(arc.get("type"));
        let spelling = spelling.unwrap_or("normal").to_ascii_lowercase();
        let kind = match spelling.as_str() {
            "normal" => Arc::Normal,
            "inhibitor" | "inhibition" | "inhibit" | "tapninhibitor" => Arc::Inhibitor,
            other => return Err(arc.unsupported(format_args!("an arc of type `{other}`"))),
        };
        // PIPE 5 ignores the weight of an inhibitor arc. Unlike PIPE 4, it does not mark its tokens as `enabled`.
        if spelling == "inhibitor" && weight != "1" && !self.has_pages {
            match self.colours.first().map(|token| token.get("enabled")) {
                Some(None) => weight = "1".into(),
                Some(Some(_)) => {}
                None => {
                    return Err(arc.unsupported(
                        "a weighted inhibitor arc from an unknown version of PIPE, whose versions disagree on it,",
                    ));
                }
            }
        }
        self.text.arc(arc, [arc.attribute("source")?, arc.attribute("target")?], &weight, kind)
    }
}
