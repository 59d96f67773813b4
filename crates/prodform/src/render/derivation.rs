//! Formulas and explanations for a terminal.

use std::fmt::{self, Write};

use super::layout::{MAX_ROWS, SUMMARY_ROWS, wrapped};
use crate::report::{Formulas, Map, Step, StepLine};

/// A longer formula is cut short on a terminal.
const MAX_FORMULA: usize = 1_000;

fn equation(out: &mut dyn Write, indent: &str, left: &str, right: &str) -> fmt::Result {
    let lead = if left.is_empty() { indent.to_owned() } else { format!("{indent}{left} = ") };
    match right.char_indices().nth(MAX_FORMULA) {
        None => wrapped(out, &lead, right.split(' ')),
        Some(_) => {
            let start: String = right.chars().take(120).collect();
            wrapped(out, &lead, format!("{start} ... ({} characters; see --json)", right.len()).split(' '))
        }
    }
}

/// A heading and its equations, abridged if there are many.
fn section(out: &mut dyn Write, heading: &str, lines: Vec<(String, String)>) -> fmt::Result {
    let shown = if lines.len() > 2 * MAX_ROWS { SUMMARY_ROWS } else { lines.len() };
    if !lines.is_empty() {
        writeln!(out, "\n{heading}")?;
    }
    lines[..shown].iter().try_for_each(|(left, right)| equation(out, "  ", left, right))?;
    if shown < lines.len() { writeln!(out, "  ... and {} more; see --json", lines.len() - shown) } else { Ok(()) }
}

pub fn formulas(formulas: &Formulas, out: &mut dyn Write) -> fmt::Result {
    let named = |map: &Map<String>, prefix: &str, suffix: &str| -> Vec<(String, String)> {
        map.iter().map(|(name, formula)| (format!("{prefix}{name}{suffix}"), formula.clone())).collect()
    };
    let bare =
        |lines: &[String], suffix: &str| lines.iter().map(|line| (String::new(), format!("{line}{suffix}"))).collect();
    section(out, "Conditions", bare(&formulas.conditions, " = 0"))?;
    let equations = named(&formulas.rate_equations, "x_", "");
    let solutions = [named(&formulas.closed_form, "x_", ""), named(&formulas.reduced_form, "x_", "")].concat();
    let is_new = solutions != equations;
    section(out, "Rate equations", equations)?;
    section(out, "Solution", if is_new { solutions } else { Vec::new() })?;

    let pieces = formulas.factors.iter().flat_map(|(name, own)| {
        own.pieces.iter().map(move |piece| (format!("pi_{name}"), format!("{}  for {}", piece.formula, piece.states)))
    });
    let product = formulas.product_form.as_deref().unwrap_or_default();
    let constant =
        if product.ends_with("/G") { ", where G is the sum of the product over the reachable states" } else { "" };
    let product = if formulas.factors.len() > 6 {
        "the product of the factors".to_owned() + &product[product.rfind("/G").unwrap_or(product.len())..]
    } else {
        product.into()
    };
    section(out, &format!("Product form: {product}{constant}"), pieces.collect())?;
    let roots = formulas
        .implicit_definitions
        .iter()
        .map(|(name, zero)| (name.to_owned(), format!("the root between 0 and 1 of {zero}")));
    section(out, "Where", named(&formulas.definitions, "", "").into_iter().chain(roots).collect())?;
    section(out, "Stable if", bare(&formulas.stability, ""))?;

    let measures = formulas.factors.iter().flat_map(|(name, own)| {
        [("mean", &own.mean), ("utilisation", &own.utilisation)]
            .map(|(measure, formula)| Some((format!("{measure}({name})"), formula.clone()?)))
    });
    let unshared =
        named(&formulas.throughput_formulas, "throughput(", ")").into_iter().zip(formulas.throughput_formulas.iter());
    let unshared =
        unshared.filter(|(_, (action, _))| formulas.rate_equations.get(action).is_none()).map(|(line, _)| line);
    section(out, "Measures", measures.flatten().chain(unshared).collect())
}

pub fn explanation(steps: &[Step], out: &mut dyn Write) -> fmt::Result {
    for (number, step) in (1..).zip(steps) {
        writeln!(out, "\nStep {number}. {}", step.title)?;
        for line in &step.lines {
            match line {
                StepLine::Text { text } => wrapped(out, "  ", text.split(' '))?,
                StepLine::Rule { text } => writeln!(out, "    {text}")?,
                StepLine::Equation { left, right, note } if note.is_empty() => equation(out, "    ", left, right)?,
                StepLine::Equation { left, right, note } => equation(out, "    ", left, &format!("{right}  {note}"))?,
            }
        }
    }
    Ok(())
}
