//! A system as processes of the `.pf` language, in which every shared action has one fixed set of partners.
//!
//! The result is the very same chain. An action that any of several components can send is split into one for each.
//! A partner that is never the slower acts as a passive one, with its rates as weights.

use std::collections::BTreeMap;

use prodform_algebra::Rational;
use prodform_analysis::{Finding, Kind};
use prodform_chain::Obstacle;
use prodform_formats::Identifiers;
use prodform_model::{ActionId, Instance, Model, ModelError, State};
use rustc_hash::FxHashMap;

use crate::parameters::Parameters;
use crate::system::{Channel, Rate, System, Way};
use crate::table::{Move, Table};

/// Of one component, and of the actions into which one is split.
const MAX_STATES: usize = 5_000;

pub struct Flat {
    pub text: String,
    /// What holds only for the model's own values.
    pub caveats: Vec<String>,
    /// For each action of the text, the action that it counts as.
    pub(crate) labels: FxHashMap<String, ActionId>,
    /// For each shared action of the text, the action that it comes from, and who takes it.
    pub(crate) origins: FxHashMap<String, (ActionId, String)>,
    /// For each component, its states by the terms of the text.
    pub(crate) states: Vec<FxHashMap<String, State>>,
}

/// A component with all its states, and the moves of each.
struct Listed {
    states: Vec<State>,
    moves: Vec<Vec<Move>>,
}

/// The apparent rates of one side of a cooperation, where it offers the action at all.
#[derive(Clone, Copy)]
struct Pace {
    passive: bool,
    least: f64,
    most: f64,
    is_always_offered: bool,
}

/// One action of the text: who takes part, and whether passively; and its share of the sender's rate.
#[derive(Clone)]
struct Pairing {
    partners: Vec<(usize, bool)>,
    share: f64,
}

struct Flattener<'a> {
    model: &'a Model,
    system: &'a System,
    listed: Vec<Listed>,
    /// By component and channel. `None` if it is active in one state and passive in another.
    paces: FxHashMap<(usize, usize), Option<Pace>>,
    caveats: Vec<String>,
}

/// The findings say what stands in the way.
pub fn flatten(instance: &Instance, system: &System) -> Result<Result<Flat, Vec<Finding>>, ModelError> {
    flatten_with(instance, system, Parameters::all(instance))
}

pub(crate) fn flatten_with(
    instance: &Instance,
    system: &System,
    parameters: Parameters,
) -> Result<Result<Flat, Vec<Finding>>, ModelError> {
    let (model, mut listed) = (instance.model, Vec::new());
    for component in &system.components {
        let refusal = |kind: Kind, why: String| {
            Ok(Err(vec![kind.about(component.number.into(), format!("{} {why}", component.name))]))
        };
        if !component.watched(model).is_empty() {
            return refusal(
                Kind::NotApplicable,
                "has a rate that depends on populations, and RCAT looks at each component in isolation".into(),
            );
        }
        let (mut table, mut moves) = (Table::new(component), Vec::new());
        while moves.len() < table.states.len() {
            match table.moves(model, moves.len() as u32).map(<[Move]>::to_vec) {
                Ok(own) if table.states.len() <= MAX_STATES.max(component.states.len()) => moves.push(own),
                Err(Obstacle::Model(error)) => return Err(error),
                _ => {
                    return refusal(
                        Kind::NotApplicable,
                        format!("has more than {MAX_STATES} counted states, which are too many to list for RCAT"),
                    );
                }
            }
        }
        listed.push(Listed { states: table.states, moves });
    }
    let mut flattener = Flattener { model, system, paces: paces(&listed), listed, caveats: Vec::new() };
    let (mut pairings, mut findings) = (Vec::new(), Vec::new());
    for (at, channel) in system.channels.iter().enumerate() {
        match flattener.pairings(at, channel) {
            Ok(own) => pairings.push(own),
            Err(why) => findings.push(
                Kind::NotPairwise
                    .because(format!("`{}` {why}", model.action_names.text(channel.action)))
                    .on(channel.action),
            ),
        }
    }
    Ok(if findings.is_empty() { Ok(flattener.write(parameters, &pairings)) } else { Err(findings) })
}

fn paces(listed: &[Listed]) -> FxHashMap<(usize, usize), Option<Pace>> {
    let mut totals: FxHashMap<(usize, usize), BTreeMap<(bool, usize), f64>> = FxHashMap::default();
    for (component, own) in listed.iter().enumerate() {
        for (state, Move { offer, copies }) in
            own.moves.iter().enumerate().flat_map(|(state, own)| own.iter().map(move |own| (state, own)))
        {
            let rate = if let Rate::Fixed(rate, _) = offer.rate { rate * f64::from(*copies) } else { 0.0 };
            *totals.entry((component, offer.channel)).or_default().entry((offer.passive, state)).or_insert(0.0) += rate;
        }
    }
    let pace = |component: usize, own: BTreeMap<(bool, usize), f64>| {
        let passive = own.keys().all(|key| key.0);
        (passive || own.keys().all(|key| !key.0)).then(|| Pace {
            passive,
            least: own.values().copied().fold(f64::INFINITY, f64::min),
            most: own.values().copied().fold(0.0, f64::max),
            is_always_offered: own.len() == listed[component].states.len(),
        })
    };
    totals.into_iter().map(|(key, own)| (key, pace(key.0, own))).collect()
}

impl Flattener<'_> {
    fn names(&self, way: &Way) -> String {
        let names: Vec<_> = way.components().into_iter().map(|at| &*self.system.components[at].name).collect();
        names[..names.len().min(6)].join(", ") + if names.len() > 6 { ", ..." } else { "" }
    }

    /// `None` if the way is never open.
    fn pace(&self, channel: usize, way: &Way) -> Result<Option<Pace>, String> {
        let (Way::Either(ways) | Way::Together(ways)) = way else {
            let pace = self.paces.get(&(way.components()[0], channel));
            return pace
                .map(|own| own.ok_or_else(|| format!("is both active and passive in {}", self.names(way))))
                .transpose();
        };
        let all = ways.iter().map(|way| self.pace(channel, way)).collect::<Result<Vec<_>, _>>()?;
        let open = || all.iter().flatten().copied();
        if matches!(way, Way::Together(_)) {
            let passive = open().all(|own| own.passive);
            let slower = |a: Pace, b: Pace| Pace { least: a.least.min(b.least), most: a.most.min(b.most), ..a };
            let pace = open().filter(|own| own.passive == passive && open().count() == all.len()).reduce(slower);
            return Ok(pace.map(|own| Pace { is_always_offered: open().all(|own| own.is_always_offered), ..own }));
        }
        if open().any(|own| own.passive) && open().any(|own| !own.passive) {
            return Err(format!(
                "is active in some of {} and passive in others, on the same side of a cooperation",
                self.names(way)
            ));
        }
        Ok(open().reduce(|a, b| {
            let is_always_offered = a.is_always_offered && b.is_always_offered;
            Pace {
                least: if is_always_offered { a.least + b.least } else { a.least.min(b.least) },
                most: a.most + b.most,
                is_always_offered,
                ..a
            }
        }))
    }

    fn pairings(&mut self, at: usize, channel: &Channel) -> Result<Vec<Pairing>, String> {
        match self.pace(at, &channel.way)? {
            Some(pace) if pace.passive => {
                Err(format!("is passive in {}, and has no active partner", self.names(&channel.way)))
            }
            _ => self.split(at, &channel.way, false),
        }
    }

    /// The ways of one side, either as the sender or `passively`.
    fn split(&mut self, channel: usize, way: &Way, passively: bool) -> Result<Vec<Pairing>, String> {
        let Some(whole) = self.pace(channel, way)? else { return Ok(Vec::new()) };
        let found = match way {
            Way::Own(component) => vec![Pairing { partners: vec![(*component, passively)], share: 1.0 }],
            Way::Either(ways) => {
                let mut found = Vec::new();
                for own in ways {
                    let Some(pace) = self.pace(channel, own)? else { continue };
                    let is_fixed = whole.is_always_offered && whole.most <= whole.least * (1.0 + 1e-13);
                    if passively && !is_fixed {
                        return Err(format!(
                            "goes to one of {}, with chances that depend on all their states",
                            self.names(way)
                        ));
                    }
                    let share = if passively { pace.most / whole.most } else { 1.0 };
                    found.extend(
                        self.split(channel, own, passively)?
                            .into_iter()
                            .map(|own| Pairing { share: own.share * share, ..own }),
                    );
                }
                if passively {
                    self.note(channel, format!("is divided among {} in fixed shares", self.names(way)));
                }
                found
            }
            Way::Together(ways) => {
                let sides = self.sides(channel, way, ways, passively)?;
                let mut found = vec![Pairing { partners: Vec::new(), share: 1.0 }];
                for (own, passively) in ways.iter().zip(sides) {
                    let own = self.split(channel, own, passively)?;
                    let both = |a: &Pairing, b: &Pairing| Pairing {
                        partners: [&a.partners[..], &b.partners].concat(),
                        share: a.share * b.share,
                    };
                    found =
                        found.iter().flat_map(|a| own.iter().map(move |b| both(a, b))).take(MAX_STATES + 1).collect();
                }
                found
            }
        };
        if found.len() > MAX_STATES {
            Err(format!("has more than {MAX_STATES} combinations of partners"))
        } else {
            Ok(found)
        }
    }

    /// Which partners of a cooperation are taken as passive.
    fn sides(&mut self, channel: usize, whole: &Way, ways: &[Way], passively: bool) -> Result<Vec<bool>, String> {
        let paces: Vec<Pace> =
            ways.iter().filter_map(|way| self.pace(channel, way).transpose()).collect::<Result<_, _>>()?;
        let active: Vec<usize> = (0..ways.len()).filter(|&at| !paces[at].passive && !passively).collect();
        let Some(&slowest) = active.iter().min_by(|&&a, &&b| paces[a].most.total_cmp(&paces[b].most)) else {
            return Ok(vec![true; ways.len()]);
        };
        if active.iter().all(|&at| at == slowest || paces[slowest].most <= paces[at].least) {
            if active.len() > 1 {
                self.note(
                    channel,
                    format!(
                        "runs at the pace of {}, which is never faster than its partners",
                        self.names(&ways[slowest])
                    ),
                );
            }
            return Ok((0..ways.len()).map(|at| at != slowest).collect());
        }
        // The language has the rule of the slowest too, but only among single components.
        if active.iter().all(|&at| matches!(ways[at], Way::Own(_))) {
            return Ok(paces.iter().map(|own| own.passive).collect());
        }
        Err(format!(
            "is active on several sides among {}, and which is the slowest depends on the state",
            self.names(whole)
        ))
    }

    fn note(&mut self, channel: usize, what: String) {
        self.caveats.push(format!("`{}` {what}", self.model.action_names.text(self.system.channels[channel].action)));
    }

    /// What each state is called in the text. States keep their names if they can, and are numbered if not.
    fn terms(&self, component: usize, names: &mut Identifiers) -> Vec<String> {
        let (own, states) = (&self.system.components[component], &self.listed[component].states);
        let is_word = |label: &str| label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let first = names.fresh(&own.name);
        if own.is_array || !own.states.iter().all(|state| is_word(&state.label)) {
            return (0..states.len()).map(|number| format!("{first}({number})")).collect();
        }
        std::iter::once(first).chain(states[1..].iter().map(|state| names.fresh(&own.show(state)))).collect()
    }

    fn rate(&mut self, Move { offer, copies }: Move, share: f64) -> String {
        let factor = f64::from(copies) * share;
        match offer.rate {
            Rate::Fixed(_, Some(expr)) => {
                let text = self.model.show(expr);
                let text = if text.contains(' ') { format!("({text})") } else { text };
                match Rational::simplest_near(factor, 1e-15) {
                    _ if factor == 1.0 => text,
                    Some(fraction) => format!("{fraction}*{text}"),
                    None => format!("{factor:?}*{text}"),
                }
            }
            Rate::Fixed(value, None) => {
                self.note(offer.channel, "has rates within an array that are written as numbers".into());
                format!("{:?}", value * factor)
            }
            Rate::Functional(expr) => self.model.show(expr),
        }
    }

    fn write(mut self, parameters: Parameters, pairings: &[Vec<Pairing>]) -> Flat {
        let (model, mut actions, mut unshared) = (self.model, Identifiers::default(), FxHashMap::default());
        let (mut labels, mut shared, mut roles) = (FxHashMap::default(), Vec::new(), FxHashMap::<_, Vec<_>>::default());
        let mut origins = FxHashMap::default();
        for (at, (channel, own)) in self.system.channels.iter().zip(pairings).enumerate() {
            for Pairing { partners, share } in own {
                let mut fresh = || actions.fresh(model.action_names.text(channel.action));
                let name = if partners.len() > 1 {
                    fresh()
                } else {
                    String::clone(unshared.entry((channel.action, channel.label)).or_insert_with(fresh))
                };
                if partners.len() > 1 {
                    let takers: Vec<_> = partners.iter().map(|own| &*self.system.components[own.0].name).collect();
                    origins.insert(name.clone(), (channel.action, takers.join(" ")));
                    shared.push(name.clone());
                }
                partners.iter().for_each(|&(component, passive)| {
                    roles.entry((component, at)).or_default().push((name.clone(), passive, *share))
                });
                labels.insert(name, channel.label);
            }
        }
        let mut names = Identifiers::default();
        parameters.names.iter().for_each(|&name| _ = names.fresh(model.names.text(name)));
        let (mut text, mut members, mut states) = (parameters.text, Vec::new(), Vec::new());
        for component in 0..self.listed.len() {
            let (terms, own) = (self.terms(component, &mut names), std::mem::take(&mut self.listed[component].moves));
            for (at, moves) in own.into_iter().enumerate() {
                let mut branches = Vec::new();
                for step in moves {
                    for (action, passive, share) in roles.get(&(component, step.offer.channel)).into_iter().flatten() {
                        let rate = if *passive {
                            format!("{}*infinity", self.rate(step, 1.0))
                        } else {
                            self.rate(step, *share)
                        };
                        branches.push(format!(
                            "({action}, {}).{}",
                            rate.strip_prefix("1*").unwrap_or(&rate),
                            terms[step.offer.target as usize]
                        ));
                    }
                }
                branches.extend(branches.is_empty().then(|| format!("(tau, 0).{}", terms[at])));
                let label = self.system.components[component].show(&self.listed[component].states[at]);
                let comment = if label == terms[at] { String::new() } else { format!("  # {label}") };
                text += &format!("{} = {}{comment}\n", terms[at], branches.join(" + "));
            }
            text.push('\n');
            members.push(terms[0].clone());
            states.push(terms.into_iter().zip(self.listed[component].states.iter().cloned()).collect());
        }
        text += &format!("{} over {{{}}}\n", members.join(" with "), shared.join(", "));
        self.caveats.sort_unstable();
        self.caveats.dedup();
        Flat { text, caveats: self.caveats, labels, origins, states }
    }
}
