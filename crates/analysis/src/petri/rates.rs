//! Recognises the ways in which the theorem lets a rate depend on the marking.

use num_traits::One;
use prodform_algebra::Formula;
use prodform_chain::Firing;
use prodform_model::{Algebra, ErrorKind, Fault, ModelError, Node, Scope, evaluate};

/// The heaviest arc for which a rate is tested for mass action.
const MAX_ORDER: u32 = 20;
/// The most tokens up to which the speed of a queue may vary.
const MAX_DEPTH: i64 = 10_000;

/// The rate as a constant times the ways of choosing its tokens from some of its input places, if it is that.
pub fn split_rate(algebra: &Algebra, firing: &Firing) -> Result<Option<(Formula, Vec<usize>)>, ModelError> {
    let (own, model) = (firing.source, algebra.instance.model);
    let tokens = |place: usize| algebra.symbols.var(&format!("#{place}"));
    let scope: Scope<Formula> =
        own.variables.iter().map(|&(name, place)| (name, Formula::var(tokens(place)))).collect();
    let mut rate = match evaluate(&algebra.sweep(0), own.rate, &scope) {
        Ok(rate) => rate,
        Err(Fault::Irregular | Fault::TooLarge) => return Ok(None),
        Err(fault) => return Err(fault.at(own.span, &model.names)),
    };
    let depends = |rate: &Formula, place| algebra.symbols.names_in(rate).contains(&tokens(place));
    let mut counted = Vec::new();
    for &(place, weight) in firing.inputs.iter().filter(|arc| arc.1 <= MAX_ORDER && !scope.is_empty()) {
        if depends(&rate, place) {
            rate = rate
                / (0..weight)
                    .fold(Formula::one(), |ways, taken| ways * (Formula::var(tokens(place)) - i64::from(taken).into()));
            counted.push(place);
        }
    }
    // A comparison may have been settled on the assumption that a place is not empty.
    let mut compares = false;
    model.exprs.walk(own.rate, &mut |_, node| {
        compares |= matches!(
            node,
            Node::Compare(..) | Node::Builtin(..) | Node::Call(..) | Node::Not(_) | Node::All(_) | Node::Any(_)
        )
    });
    let names = model.exprs.names_in(own.rate);
    if own.variables.iter().any(|&(name, place)| depends(&rate, place) || (compares && names.contains(&name))) {
        return Ok(None);
    }
    if rate.sign_for_positive_vars().is_some_and(|sign| sign.is_lt()) {
        let message =
            format!("the rate of `{}`, `{}`, is negative", model.action_names.text(own.action), model.show(own.rate));
        return Err(ErrorKind::Value
            .at(own.span, message)
            .help("rates are zero or more, and the probabilities of one output add up to 1 at most"));
    }
    Ok(match firing.inputs[..] {
        _ if firing.servers <= 1 || firing.inputs.is_empty() => Some((rate, counted)),
        [(place, 1)] if firing.servers == u32::MAX && counted.is_empty() => Some((rate, vec![place])),
        _ => None,
    })
}

/// For a transition that takes one token at a rate that settles: its rate for one token, and the speeds relative to that.
pub fn queue_speeds(algebra: &Algebra, firing: &Firing) -> Option<(Formula, Vec<f64>)> {
    let (&[(place, 1)], own) = (&firing.inputs[..], firing.source) else { return None };
    own.variables.iter().all(|variable| variable.1 == place).then_some(())?;
    let scope = |tokens: Formula| own.variables.iter().map(|variable| (variable.0, tokens.clone())).collect::<Vec<_>>();
    let (range, last) =
        algebra.pieces(1, |sweep| evaluate(sweep, own.rate, &scope(Formula::var(algebra.level)))).ok()?.pop()?;
    let depth = (*range.start()).max(firing.servers.into());
    (depth <= MAX_DEPTH && !algebra.depends_on_level(&last.ok()?)).then_some(())?;
    let rate = |tokens: i64| {
        Some(
            evaluate(&algebra.sweep(0), own.rate, &scope(tokens.into())).ok()?
                * Formula::from(tokens.min(firing.servers.into())),
        )
    };
    let first = rate(1).filter(|rate| rate.sign_for_positive_vars().is_some_and(|sign| sign.is_gt()))?;
    let speed = |tokens| {
        Some((rate(tokens)? / first.clone()).as_constant()?.to_f64()).filter(|speed| speed.is_normal() && *speed > 0.0)
    };
    let speeds = (1..=depth).map(speed).collect::<Option<Vec<_>>>()?;
    let crate::normalise::Speeds::Table(speeds) = crate::normalise::Speeds::table(speeds) else { return None };
    Some((first, if speeds.len() > 1 { speeds } else { Vec::new() }))
}
