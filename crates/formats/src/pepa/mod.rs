//! PEPA, as the Eclipse plug-in, ipc, PRISM and pyPEPA write it.
//!
//! ```text
//! model      = { [ "#" | "%" ] name ( "=" | ":=" ) ( rate | term ) ";" } term [ ";" ] { measure }
//! term       = choice { ( "<" names ">" | "<*>" | "||" ) choice }
//! choice     = prefixed { "+" prefixed }
//! prefixed   = { "(" name "," rate ")" "." } primary
//! primary    = ( name | "(" term ")" ) { "/" set | "[" rate [ "," set ] "]" [ set ] }
//! set        = "<" names ">" | "{" names "}" | "[" names "]"
//!
//! rate       = "if" rate "then" rate "else" rate | arithmetic with comparisons, "&&", "||" and "!"
//! ```
//!
//! The tools disagree on whether `+` or cooperation binds tighter, but only this way round gives a valid model.

mod lexer;
mod lower;
mod parser;
mod rate;
mod syntax;

use prodform_model::{Assignment, ErrorKind, Expr, Model, ModelError, Name, Node, did_you_mean};
use rustc_hash::FxHashSet;

use lexer::Percent;

const UNDEFINED_RATE: &str = "there is no definition of the rate";

pub fn read(text: &str, assignments: &[Assignment]) -> Result<Model, ModelError> {
    let as_comments = read_as(text, assignments, Percent::Comment);
    // Where `%` marks definitions of rates, taking those for comments leaves the rates undefined.
    if as_comments.is_ok() || !text.contains('%') {
        return as_comments;
    }
    let is_lost_rate = |error: &ModelError| error.message.starts_with(UNDEFINED_RATE);
    match read_as(text, assignments, Percent::Marker) {
        Err(error) if error.kind == ErrorKind::Syntax || !as_comments.as_ref().is_err_and(is_lost_rate) => as_comments,
        as_markers => as_markers,
    }
}

fn read_as(text: &str, assignments: &[Assignment], percent: Percent) -> Result<Model, ModelError> {
    let model = lower::lower(parser::parse(text, percent)?)?.check()?;
    check_names(&model, assignments).map(|()| model)
}

fn check_names(model: &Model, assignments: &[Assignment]) -> Result<(), ModelError> {
    let is_set = |text: &str| assignments.iter().any(|own| own.name == text);
    if let Some(&(name, span)) = model.open_parameters.iter().find(|open| !is_set(model.names.text(open.0))) {
        let text = model.names.text(name);
        if model.process_names.find(text).is_some() {
            let message = format!("the population of `{text}` can stand only in the rate of an activity");
            return Err(ErrorKind::Unsupported.at(span, message).help("write the expression where it is used"));
        }
        let defined = model.parameters.iter().map(|own| model.names.text(own.name));
        let help =
            did_you_mean(text, defined, &format!("define it, as in `{text} = 1.0;`, or pass `--set {text}=...`"));
        return Err(ErrorKind::Definition.at(span, format!("{UNDEFINED_RATE} `{text}`")).help(help));
    }
    let known = Known {
        rates: model.parameter_names().collect(),
        measures: model.measures.iter().map(|own| own.name).collect(),
    };
    model.measures.iter().try_for_each(|own| {
        check_measure(model, &known, own.value, false).map_err(|why| ErrorKind::Definition.at(own.span, why))
    })
}

/// The names that a measure may use, beside the populations.
struct Known {
    rates: FxHashSet<Name>,
    measures: FxHashSet<Name>,
}

fn check_measure(model: &Model, known: &Known, expr: Expr, over_state: bool) -> Result<(), String> {
    let is_population = |name| model.pepa.as_ref().is_some_and(|pepa| pepa.populations.contains_key(&name));
    let is_measure = |name| !over_state && known.measures.contains(&name);
    match model.exprs.node(expr) {
        Node::Mean(_) | Node::Throughput(_) if over_state => {
            Err("`mean`, `prob` and `throughput` cannot be nested".into())
        }
        Node::Mean(inner) => check_measure(model, known, inner, true),
        Node::Call(name, _) => Err(format!("there is no function `{}`", model.names.text(name))),
        Node::Name(name) if is_population(name) && !over_state => {
            Err(format!("`{0}` varies with the state: write `mean({0})`", model.names.text(name)))
        }
        Node::Name(name) if !is_population(name) && !is_measure(name) && !known.rates.contains(&name) => {
            Err(format!("`{}` is neither a rate nor a state of a component", model.names.text(name)))
        }
        _ => model.exprs.children(expr).try_for_each(|child| check_measure(model, known, child, over_state)),
    }
}
