//! What the readers of net files share: names, expressions, and the text of a net.

use rustc_hash::{FxHashMap, FxHashSet};

use super::document::{Element, Read, quoted};
use crate::write::Identifiers;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arc {
    Normal,
    Inhibitor,
}

#[derive(Default)]
pub struct NetText<'a> {
    definitions: String,
    places: String,
    /// By id: the name, and for a transition its position.
    nodes: FxHashMap<&'a str, (String, Option<usize>)>,
    names: FxHashSet<(bool, String)>,
    /// The heading and options of each, with its inputs, outputs and inhibitors.
    transitions: Vec<(String, String, [Vec<String>; 3])>,
    parameters: FxHashMap<String, String>,
    identifiers: Identifiers,
}

impl<'a> NetText<'a> {
    /// Gives a node its name, which is the id where a name is missing or taken.
    fn add(&mut self, node: Element, id: &'a str, name: &str, position: Option<usize>) -> Read<String> {
        let candidates = [name.to_owned(), id.to_owned(), format!("{name} ({id})")];
        let name = candidates
            .into_iter()
            .find(|name| !name.is_empty() && self.names.insert((position.is_some(), name.clone())));
        let name = name
            .filter(|_| !self.nodes.contains_key(id))
            .ok_or_else(|| node.invalid(format!("two nodes are called `{id}`")))?;
        self.nodes.insert(id, (quoted(&name), position));
        Ok(name)
    }

    /// All places must be named before the first expression is read.
    pub fn name_place(&mut self, node: Element, id: &'a str, name: &str) -> Read<()> {
        self.add(node, id, name, None).map(|name| _ = self.identifiers.fresh(&name))
    }

    pub fn fill_place(&mut self, id: &str, tokens: &str, capacity: Option<String>) {
        let tokens = if tokens == "0" { String::new() } else { format!(" = {tokens}") };
        let capacity = capacity.map_or(String::new(), |capacity| format!(" capacity {capacity}"));
        self.places += &format!("  places {}{tokens}{capacity}\n", self.nodes[id].0);
    }

    /// Without a rate, the transition gets a parameter for one.
    pub fn transition(
        &mut self,
        node: Element,
        (id, name): (&'a str, &str),
        rate: Option<String>,
        priority: Option<String>,
        servers: &str,
    ) -> Read<()> {
        let name = self.add(node, id, name, Some(self.transitions.len()))?;
        let rate = rate.unwrap_or_else(|| self.identifiers.fresh(&format!("rate_{name}")));
        let (kind, options) = match priority {
            Some(priority) => {
                ("immediate ", if priority == "1" { String::new() } else { format!(" priority {priority}") })
            }
            None => ("", if servers == "1" { String::new() } else { format!(" servers {servers}") }),
        };
        self.transitions.push((format!("  {kind}({}, {rate}):", quoted(&name)), options, Default::default()));
        Ok(())
    }

    pub fn arc(&mut self, arc: Element, [from, to]: [&str; 2], weight: &str, kind: Arc) -> Read<()> {
        let node = |id: &str| {
            self.nodes
                .get(id)
                .ok_or_else(|| arc.invalid(format!("this arc joins `{id}`, which is no place or transition")))
        };
        let (place, transition, side) = match (node(from)?, node(to)?) {
            ((place, None), (_, Some(at))) => (place, *at, if kind == Arc::Inhibitor { 2 } else { 0 }),
            ((_, Some(at)), (place, None)) if kind == Arc::Normal => (place, *at, 1),
            _ => {
                return Err(
                    arc.invalid("an arc must join a place and a transition, and an inhibitor arc start at the place")
                );
            }
        };
        let weight = if weight == "1" {
            String::new()
        } else {
            format!("{}*", if weight.parse::<u64>().is_ok() { weight.into() } else { format!("({weight})") })
        };
        self.transitions[transition].2[side].push(format!("{weight}{place}"));
        Ok(())
    }

    pub fn define(&mut self, parameter: &str, value: &str) {
        self.definitions += &format!("{parameter} = {value}\n");
    }

    pub fn parameter(&mut self, name: &str) -> String {
        self.parameters.entry(name.into()).or_insert_with(|| self.identifiers.fresh(name)).clone()
    }

    /// Translates arithmetic on numbers, parameters and markings, which are written `#P` or `#(P)`.
    pub fn expression(&mut self, owner: Element, text: &str) -> Read<String> {
        let refuse =
            || owner.unsupported(format_args!("the expression `{}`", text.chars().take(60).collect::<String>()));
        let word_end = |text: &str| text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
        let (mut rest, mut out, mut depth) = (text.trim(), String::new(), 0i64);
        while let Some(first) = rest.chars().next() {
            let (length, piece) = match first {
                '#' => {
                    let end = if rest.starts_with("#(") {
                        rest.find(')').ok_or_else(refuse)? + 1
                    } else {
                        1 + word_end(&rest[1..])
                    };
                    let inside = rest[1..end].trim_matches(['(', ')']);
                    // PIPE may add the colour of the tokens.
                    let place = inside
                        .rsplit_once(',')
                        .filter(|own| own.1.trim() == "Default")
                        .map_or(inside, |own| own.0)
                        .trim();
                    (end, self.nodes.get(place).filter(|node| node.1.is_none()).ok_or_else(refuse)?.0.clone())
                }
                '0'..='9' | '.' => {
                    let is_number = |&end: &usize| rest.get(..end).is_some_and(|own| own.parse::<f64>().is_ok());
                    let end = (1..=rest.len().min(400)).rev().find(is_number).ok_or_else(refuse)?;
                    (end, super::document::literal(&owner.number(&rest[..end])?))
                }
                // The model language would take it for a comment.
                '/' if rest.starts_with("//") => return Err(refuse()),
                '+' | '-' | '−' | '*' | '/' | '(' | ')' => (first.len_utf8(), first.into()),
                _ if first.is_whitespace() => (first.len_utf8(), " ".into()),
                _ => match &rest[..word_end(rest)] {
                    "floor" => (5, "floor".into()),
                    word if word.is_empty() || rest[word.len()..].trim_start().starts_with('(') => return Err(refuse()),
                    word => (word.len(), self.parameter(word)),
                },
            };
            depth += i64::from(first == '(') - i64::from(first == ')');
            (rest, out) = (rest.get(length..).filter(|_| depth >= 0).ok_or_else(refuse)?, out + &piece);
        }
        if out.is_empty() || depth != 0 { Err(refuse()) } else { Ok(out) }
    }

    pub fn finish(self, net: Element) -> Read<String> {
        if self.nodes.is_empty() {
            return Err(net.invalid("the net has no places and no transitions"));
        }
        let line = |(heading, options, [inputs, outputs, inhibitors]): &(String, String, [Vec<String>; 3])| {
            let unless =
                if inhibitors.is_empty() { String::new() } else { format!(" unless {}", inhibitors.join(" + ")) };
            format!("{heading} {} -> {}{unless}{options}\n", inputs.join(" + "), outputs.join(" + "))
        };
        Ok(format!(
            "{}net Net {{\n{}{}}}\n",
            self.definitions,
            self.places,
            self.transitions.iter().map(line).collect::<String>()
        ))
    }
}
