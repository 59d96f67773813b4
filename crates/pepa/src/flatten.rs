//! A system as processes of the `.pf` language, in which every shared action has one fixed set of partners.
//!
//! The result is the very same chain. An action that any of several components can send is split into one for each.
//! A partner that is never the slower acts as a passive one, with its rates as weights.

use std::collections::BTreeMap;

use prodform_analysis::{Finding, Kind};
use prodform_chain::Obstacle;
use prodform_model::{Instance, Model, ModelError, State};
use rustc_hash::FxHashMap;

use crate::flat::Flat;
use crate::parameters::Parameters;
use crate::system::{Channel, System, Way};
use crate::table::{Move, Table};

/// Of one component, and of the actions into which one is split.
const MAX_STATES: usize = 5_000;

/// A component with all its states, and the moves of each.
pub(crate) struct Listed<'a> {
    pub states: Vec<State>,
    pub moves: Vec<Vec<Move<'a>>>,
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
pub(crate) struct Pairing {
    pub partners: Vec<(usize, bool)>,
    pub share: f64,
}

pub(crate) struct Flattener<'a> {
    pub model: &'a Model,
    pub system: &'a System,
    pub listed: Vec<Listed<'a>>,
    /// By component and channel. `None` if it is active in one state and passive in another.
    paces: FxHashMap<(usize, usize), Option<Pace>>,
    pub caveats: Vec<String>,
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
        while moves.len() < table.states().len() {
            match table.moves(model, moves.len() as u32).map(<[Move]>::to_vec) {
                Ok(own) if table.states().len() <= MAX_STATES.max(component.states.len()) => moves.push(own),
                Err(Obstacle::Model(error)) => return Err(error),
                Err(Obstacle::Exceeds(_)) => {
                    return refusal(Kind::NotApplicable, "has too many moves to list for RCAT".into());
                }
                _ => {
                    return refusal(
                        Kind::NotApplicable,
                        format!("has more than {MAX_STATES} counted states, which are too many to list for RCAT"),
                    );
                }
            }
        }
        listed.push(Listed { states: table.states().to_vec(), moves });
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
        for (state, Move { offer, rate, .. }) in
            own.moves.iter().enumerate().flat_map(|(state, own)| own.iter().map(move |own| (state, own)))
        {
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

    pub fn note(&mut self, channel: usize, what: String) {
        self.caveats.push(format!("`{}` {what}", self.model.action_names.text(self.system.channels[channel].action)));
    }
}
