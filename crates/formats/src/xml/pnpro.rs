//! GreatSPN's project files.

use super::document::{Element, Read};
use super::net_text::{Arc, NetText};

pub fn translate(root: Element) -> Read<String> {
    if let Some(own) = root.descendants().find(|own| own.name().starts_with("color-")) {
        return Err(own.unsupported("a net with colours"));
    }
    if let Some(second) = root.all("gspn").nth(1) {
        return Err(second.unsupported("a project with several nets"));
    }
    let (net, mut text) = (root.child("gspn")?, NetText::default());
    let nodes = net.child("nodes")?;
    nodes.all("place").try_for_each(|own| text.name_place(own, own.attribute("name")?, ""))?;
    for own in nodes.all("constant") {
        let (name, value) = (text.parameter(own.attribute("name")?), text.expression(own, own.attribute("value")?)?);
        text.define(&name, &value);
    }
    for own in nodes.all("place") {
        if let Some(kind) = own.get("type").filter(|&kind| kind != "DISCRETE") {
            return Err(own.unsupported(format_args!("a place of type {kind}")));
        }
        let tokens = value(&mut text, own, "marking", "0")?;
        text.fill_place(own.attribute("name")?, &tokens, None);
    }
    nodes.all("transition").try_for_each(|own| transition(&mut text, own))?;
    for arc in net.all("edges").flat_map(|edges| edges.all("arc")) {
        let kind = match arc.get("kind").map_or_else(|| arc.attribute("type"), Ok)? {
            "INPUT" | "OUTPUT" => Arc::Normal,
            "INHIBITOR" => Arc::Inhibitor,
            other => return Err(arc.unsupported(format_args!("an arc of kind {other}"))),
        };
        let weight = value(&mut text, arc, "mult", "1")?;
        text.arc(arc, [arc.attribute("tail")?, arc.attribute("head")?], &weight, kind)?;
    }
    text.finish(net)
}

fn value(text: &mut NetText, node: Element, attribute: &str, default: &str) -> Read<String> {
    text.expression(node, node.get(attribute).filter(|own| !own.trim().is_empty()).unwrap_or(default))
}

fn transition<'a>(text: &mut NetText<'a>, node: Element<'a>) -> Read<()> {
    if node.get("guard").is_some_and(|guard| !["", "True"].contains(&guard.trim())) {
        return Err(node.unsupported("a transition with a guard"));
    }
    let (rate, priority) = match node.attribute("type")? {
        "EXP" => (value(text, node, "delay", "1")?, None),
        "IMM" => (value(text, node, "weight", "1")?, Some(value(text, node, "priority", "1")?)),
        other => return Err(node.unsupported(format_args!("a delay of type {other}, which is not exponential,"))),
    };
    let servers = match node.get("nservers").map(str::trim) {
        None | Some("Infinite") => "infinity".into(),
        Some("Single") => "1".into(),
        Some(count) => text.expression(node, count)?,
    };
    if servers != "1" && node.get("delay").is_some_and(|delay| delay.contains('#')) {
        return Err(node.unsupported("a rate that depends on the marking, with several servers,"));
    }
    text.transition(node, (node.attribute("name")?, ""), Some(rate), priority, &servers)
}
