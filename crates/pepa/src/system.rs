//! A PEPA model in numbers: its components, and who takes each action with whom.

use prodform_model::{ActionId, ErrorKind, Expr, Model, ModelError, Name, ProcessId, Span, State};
use prodform_numeric::Partition;
use rustc_hash::FxHashMap;

#[derive(Clone)]
pub struct System {
    pub components: Vec<Component>,
    pub channels: Vec<Channel>,
}

/// A sequential process, or an array of copies that are counted and not told apart.
#[derive(Clone)]
pub struct Component {
    pub name: String,
    /// Its position in the whole model.
    pub number: usize,
    /// The states of one copy. The first is the initial one.
    pub states: Vec<Local>,
    pub copies: u32,
    pub is_array: bool,
    /// The actions that all the copies take together, sorted.
    pub(crate) shared: Vec<ActionId>,
}

#[derive(Clone)]
pub struct Local {
    pub label: String,
    /// How many of each process it holds: more than one in an array of cooperations. If equivalent states were
    /// merged into it, only the processes that they all hold.
    pub census: Vec<(ProcessId, f64)>,
    /// The processes that only some of those states hold.
    pub merged: Vec<ProcessId>,
    /// How many states it stands for, if arrays within it were written out.
    pub(crate) multiplicity: f64,
    pub offers: Vec<Offer>,
}

#[derive(Clone, Copy)]
pub struct Offer {
    pub action: ActionId,
    pub channel: usize,
    pub passive: bool,
    pub rate: Rate,
    pub target: u32,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Rate {
    /// With the expression that has this value, if there is one.
    Fixed(f64, Option<Expr>),
    /// It depends on the populations.
    Functional(Expr),
}

/// One way in which an action can happen, independent of its other ways.
#[derive(Clone)]
pub struct Channel {
    pub action: ActionId,
    /// The action as it is seen from outside: `tau` if it is hidden.
    pub label: ActionId,
    pub way: Way,
}

#[derive(Clone)]
pub enum Way {
    Own(usize),
    Either(Vec<Way>),
    Together(Vec<Way>),
}

impl Offer {
    /// Zero if it is functional.
    pub fn fixed_rate(&self) -> f64 {
        if let Rate::Fixed(value, _) = self.rate { value } else { 0.0 }
    }

    /// The error for a state in which this is passive, and another offer on the same side of a cooperation is not.
    pub fn mixed(&self, model: &Model) -> ModelError {
        let name = model.action_names.text(self.action);
        ErrorKind::Definition
            .at(
                self.span,
                format!("`{name}` is offered both actively and passively at once, so it has no apparent rate"),
            )
            .help("let the passive side cooperate with the active one, or give them different actions")
    }

    /// The error for a state in which this can happen without any active partner.
    pub fn unpartnered(&self, model: &Model) -> ModelError {
        let name = model.action_names.text(self.action);
        ErrorKind::Definition
            .at(self.span, format!("`{name}` is passive here, and no active partner gives it a rate"))
            .help("put it in the set of a cooperation with a component in which it has a rate")
    }
}

impl Way {
    pub(crate) fn components(&self) -> Vec<usize> {
        match self {
            Self::Own(component) => vec![*component],
            Self::Either(ways) | Self::Together(ways) => ways.iter().flat_map(Self::components).collect(),
        }
    }

    fn renumber(&mut self, position: &impl Fn(usize) -> usize) {
        match self {
            Self::Own(component) => *component = position(*component),
            Self::Either(ways) | Self::Together(ways) => ways.iter_mut().for_each(|way| way.renumber(position)),
        }
    }
}

/// The states of one copy that a component's state holds, each with the number of copies in it.
pub fn counts(state: &State) -> impl Iterator<Item = (usize, u32)> + Clone {
    state.indices.chunks_exact(2).map(|pair| (pair[0] as usize, pair[1] as u32))
}

/// The inverse of [`counts`]. The states of one copy must come in rising order.
pub fn state_with(counts: impl IntoIterator<Item = (usize, u32)>) -> State {
    let pairs = counts.into_iter().filter(|own| own.1 > 0).flat_map(|(local, count)| [local as i64, count.into()]);
    State { process: ProcessId::default(), indices: pairs.collect() }
}

/// Adds copies to one of their states or, for a negative `change`, takes some away.
pub(crate) fn add_copies(state: &mut State, local: usize, change: i64) {
    let at = 2 * counts(state).take_while(|own| own.0 < local).count();
    let indices = &mut state.indices;
    if indices.get(at) != Some(&(local as i64)) {
        indices.insert_from_slice(at, &[local as i64, change]);
    } else if indices[at + 1] + change != 0 {
        indices[at + 1] += change;
    } else {
        indices.drain(at..at + 2);
    }
}

impl Component {
    /// `Idle`, or for an array `{2 Idle, 1 Busy}`.
    pub fn show(&self, state: &State) -> String {
        let term = |(local, count): (usize, u32)| {
            if self.is_array {
                format!("{count} {}", self.states[local].label)
            } else {
                self.states[local].label.clone()
            }
        };
        let terms = counts(state).map(term).collect::<Vec<_>>().join(", ");
        if self.is_array { format!("{{{terms}}}") } else { terms }
    }

    /// Whether it is an array whose copies all take the action together.
    pub fn shares_within(&self, action: ActionId) -> bool {
        self.shared.binary_search(&action).is_ok()
    }

    /// How many of each process a state holds. A process may be listed several times, which means the sum.
    pub(crate) fn census(&self, state: &State) -> impl Iterator<Item = (ProcessId, f64)> {
        counts(state).flat_map(|(local, count)| {
            self.states[local].census.iter().map(move |&(process, held)| (process, held * f64::from(count)))
        })
    }

    pub(crate) fn population(&self, state: &State, process: ProcessId) -> f64 {
        self.census(state).filter(|own| own.0 == process).map(|own| own.1).sum()
    }

    pub fn offers(&self) -> impl Iterator<Item = &Offer> {
        self.states.iter().flat_map(|local| &local.offers)
    }

    /// The processes whose populations its rates depend on.
    pub(crate) fn watched(&self, model: &Model) -> Vec<ProcessId> {
        let functions =
            self.offers().filter_map(|offer| if let Rate::Functional(expr) = offer.rate { Some(expr) } else { None });
        functions.flat_map(|expr| populations_in(model, expr)).map(|(_, process)| process).collect()
    }
}

pub(crate) fn populations_in(model: &Model, expr: Expr) -> Vec<(Name, ProcessId)> {
    let counted = |name| Some((name, *model.pepa.as_ref()?.populations.get(&name)?));
    model.exprs.names_in(expr).into_iter().filter_map(counted).collect()
}

impl System {
    /// The actions that can be seen from outside, some more than once.
    pub fn actions(&self) -> impl Iterator<Item = ActionId> {
        self.channels.iter().map(|channel| channel.label)
    }

    /// A joint state, abridged if it is long.
    pub fn show(&self, states: &[State]) -> String {
        let terms: Vec<_> = self.components.iter().zip(states).take(12).map(|(own, state)| own.show(state)).collect();
        terms.join(" || ") + if states.len() > 12 { " || ..." } else { "" }
    }

    /// The sets of components that have nothing to do with each other.
    pub(crate) fn split(mut self, model: &Model) -> Vec<Self> {
        let mut partition = Partition::new(self.components.len());
        for members in self.channels.iter().map(|channel| channel.way.components()) {
            members.iter().for_each(|&member| partition.join(members[0], member));
        }
        let mut watchers: FxHashMap<ProcessId, usize> = FxHashMap::default();
        for (at, component) in self.components.iter().enumerate() {
            component
                .watched(model)
                .into_iter()
                .for_each(|process| partition.join(at, *watchers.entry(process).or_insert(at)));
        }
        for (at, component) in self.components.iter().enumerate() {
            let held = component.states.iter().flat_map(|local| &local.census);
            held.filter_map(|own| watchers.get(&own.0)).for_each(|&watcher| partition.join(at, watcher));
        }
        let (sets, mut places) = (partition.into_sets(), vec![(0, 0); self.components.len()]);
        sets.iter()
            .enumerate()
            .for_each(|(part, set)| set.iter().enumerate().for_each(|(slot, &at)| places[at] = (part, slot)));
        let (mut parts, mut slots) =
            (vec![Self { components: Vec::new(), channels: Vec::new() }; sets.len()], Vec::new());
        for mut channel in self.channels {
            let part = &mut parts[places[channel.way.components()[0]].0];
            channel.way.renumber(&|at| places[at].1);
            slots.push(part.channels.len());
            part.channels.push(channel);
        }
        for (mut component, (part, _)) in self.components.drain(..).zip(places) {
            component
                .states
                .iter_mut()
                .flat_map(|local| &mut local.offers)
                .for_each(|offer| offer.channel = slots[offer.channel]);
            parts[part].components.push(component);
        }
        parts
    }

    /// If this is an array of copies that never meet, one of them and their number. Otherwise itself, once.
    pub(crate) fn one_copy(mut self, model: &Model) -> (Self, u32) {
        match &mut self.components[..] {
            [only]
                if only.copies > 1
                    && only.watched(model).is_empty()
                    && only.offers().all(|own| !only.shares_within(own.action)) =>
            {
                let copies = std::mem::replace(&mut only.copies, 1);
                (self, copies)
            }
            _ => (self, 1),
        }
    }
}
