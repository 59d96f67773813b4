//! Writes PNML with the labels that PIPE and Storm use for rates.

use prodform_model::net::{Net, Timing};
use prodform_model::{Expr, Instance, ModelError, Span, evaluate};

use super::{cannot_hold, escaped};
use crate::xml::literal;

fn label(name: &str, value: impl std::fmt::Display) -> String {
    format!("<{name}><value>{value}</value></{name}>")
}

pub fn write_pnml(instance: &Instance, net: &Net) -> Result<String, ModelError> {
    let model = instance.model;
    if let Some(unsaid) = net.unsaid.first() {
        return Err(cannot_hold("PNML", format_args!("this net: {unsaid}")));
    }
    let value =
        |expr: Expr, span: Span| evaluate(&instance.exact(), expr, &[]).map_err(|fault| fault.at(span, &model.names));
    let count =
        |expr: Option<Expr>, span| expr.map_or(Ok("0".into()), |expr| value(expr, span).map(|own| literal(&own)));
    let position = |at: usize, y: usize| {
        format!("<graphics><position x=\"{}\" y=\"{}\"/></graphics>", 60 + at % 10 * 105, y + at / 10 * 210)
    };
    let (mut nodes, mut arcs) = (String::new(), String::new());
    for (at, (name, own)) in net.place_names.texts().zip(&net.places).enumerate() {
        let (tokens, capacity) = (count(own.tokens, own.span)?, count(own.capacity, own.span)?);
        if own.capacity.is_some() && capacity == "0" {
            return Err(cannot_hold("PNML", format_args!("the capacity 0 of `{name}`")));
        }
        let labels = label("name", escaped(name))
            + &label("initialMarking", format!("Default,{tokens}"))
            + &label("capacity", capacity);
        nodes += &format!("    <place id=\"P{at}\">{}{labels}</place>\n", position(at, 60));
    }
    for (at, own) in net.transitions.iter().enumerate() {
        let name = model.action_names.text(own.action);
        let varies =
            model.exprs.names_in(own.rate).iter().any(|name| own.variables.iter().any(|variable| variable.0 == *name));
        let (priority, is_infinite) = match own.timing {
            _ if varies || own.guard.is_some() => {
                return Err(cannot_hold(
                    "PNML",
                    format_args!("the rate or guard of `{name}`, which depends on the marking"),
                ));
            }
            Timing::Servers(Some(_)) => {
                return Err(cannot_hold("PNML", format_args!("the number of servers of `{name}`")));
            }
            Timing::Immediate(priority) => (Some(count(Some(priority), own.span)?), false),
            other => (None, matches!(other, Timing::Servers(None))),
        };
        let timing = label("timed", priority.is_none())
            + &label("infiniteServer", is_infinite)
            + &label("priority", priority.unwrap_or("1".into()));
        let rate = label("rate", format!("{:?}", value(own.rate, own.span)?.to_f64()));
        nodes += &format!(
            "    <transition id=\"T{at}\">{}{}{rate}{timing}</transition>\n",
            position(at, 165),
            label("name", escaped(name))
        );
        for (side, list) in [&own.inputs, &own.outputs, &own.inhibitors].into_iter().enumerate() {
            for (number, &(place, weight)) in list.iter().enumerate() {
                let [from, to] = if side == 1 {
                    [format!("T{at}"), format!("P{place}")]
                } else {
                    [format!("P{place}"), format!("T{at}")]
                };
                let (weight, kind) = (
                    label("inscription", format!("Default,{}", count(Some(weight), own.span)?)),
                    if side == 2 { "inhibitor" } else { "normal" },
                );
                arcs += &format!(
                    "    <arc id=\"A{at}_{side}_{number}\" source=\"{from}\" target=\"{to}\">{weight}<type value=\"{kind}\"/></arc>\n"
                );
            }
        }
    }
    let token = "    <token id=\"Default\" enabled=\"true\" red=\"0\" green=\"0\" blue=\"0\"/>";
    Ok(format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<pnml>\n  <net id=\"Net\" type=\"P/T net\">\n{token}\n{nodes}{arcs}  </net>\n</pnml>\n"
    ))
}
