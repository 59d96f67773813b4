//! Makes one net of a model's nets and queues.

use rustc_hash::{FxHashMap, FxHashSet};

use super::cooperation::synchronise;
use super::queues::add_queue;
use crate::error::{ErrorKind, ModelError, did_you_mean};
use crate::model::{Draft, Rule, Step};
use crate::net::{Net, Transition};

pub fn flatten(draft: &mut Draft, steps: &[Step]) -> Result<Option<Net>, ModelError> {
    if draft.net.is_empty() {
        return Ok(None);
    }
    let mut net = std::mem::take(&mut draft.net);
    let others = draft.measures.iter().map(|own| own.span).chain(draft.claims.iter().map(|own| own.span));
    if let Some(span) =
        others.chain(draft.network.mentions.iter().copied()).chain(draft.signed.iter().map(|own| own.1)).next()
    {
        return Err(ErrorKind::Unsupported
            .at(span, "named measures, sections, signed indices and stations cannot be mixed with nets")
            .help("remove the statement"));
    }
    check_places(draft, &mut net)?;
    let members: FxHashSet<_> = draft.members.iter().map(|own| draft.process_names.text(own.process)).collect();
    let has_system = !draft.members.is_empty() || !draft.rules.is_empty();
    if let Some((name, span)) = net.owners.iter().find(|own| has_system && !members.contains(&*own.0)) {
        return Err(ErrorKind::Definition
            .at(*span, format!("the net `{name}` is not in the system equation"))
            .help("add it, as in `P(0) with Block over {a}`"));
    }
    let nets: FxHashSet<String> = net.owners.iter().map(|own| own.0.clone()).collect();
    let (mut seen, mut rules) = (FxHashSet::default(), FxHashMap::<_, Vec<Rule>>::default());
    draft.rules.drain(..).for_each(|rule| rules.entry(rule.process).or_default().push(rule));
    for (position, member) in std::mem::take(&mut draft.members).into_iter().enumerate() {
        let name = draft.process_names.text(member.process);
        let is_queue = !nets.contains(name);
        if !seen.insert(member.process) || (is_queue && net.place_names.find(name).is_some()) {
            return Err(ErrorKind::Definition
                .at(member.span, format!("`{name}` names two components or places"))
                .help("rename one of them"));
        }
        if is_queue {
            let own = rules.remove(&member.process).unwrap_or_default();
            add_queue(draft, steps, &mut net, member, own, usize::MAX - 1 - position)?;
        }
    }
    synchronise(draft, &mut net)?;
    draft.shared.clear();
    Ok(Some(net))
}

fn check_places(draft: &Draft, net: &mut Net) -> Result<(), ModelError> {
    let declared = || net.place_names.texts().zip(&net.places).filter(|own| own.1.is_declared).map(|own| own.0);
    if let Some((name, place)) = net.place_names.texts().zip(&net.places).find(|own| !own.1.is_declared) {
        let help = did_you_mean(name, declared(), "declare it, as in `places A = 2, B`");
        return Err(ErrorKind::Definition.at(place.span, format!("there is no place `{name}`")).help(help));
    }
    let place_of = |name| net.place_names.find(draft.names.text(name));
    if let Some(own) = draft.parameters.iter().find(|own| place_of(own.name).is_some()) {
        let message = format!("`{}` is both a place and a parameter", draft.names.text(own.name));
        return Err(ErrorKind::Definition.at(own.span, message).help("rename one of the two"));
    }
    if let Some((_, span)) =
        net.counts().find(|own| draft.exprs.names_in(own.0).into_iter().any(|name| place_of(name).is_some()))
    {
        return Err(ErrorKind::Unsupported
            .at(span, "only a rate may depend on the marking")
            .help("use numbers and parameters here"));
    }
    let variables = |own: &Transition| {
        draft.exprs.names_in(own.rate).into_iter().filter_map(|name| Some((name, place_of(name)?))).collect()
    };
    let variables: Vec<_> = net.transitions.iter().map(variables).collect();
    net.transitions.iter_mut().zip(variables).for_each(|(own, variables)| own.variables = variables);
    Ok(())
}
