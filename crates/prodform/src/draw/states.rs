//! The states and moves of one component, whatever notation it comes from.

use std::collections::{BTreeMap, BTreeSet};

use prodform_draw::{Key, Line, Node, Shape, Stroke};
use prodform_model::ModelError;

use super::sketch::{MAX_NODES, Sketch};

/// A component with no more states than this is shown whole.
const SHOWN_WHOLE: usize = 24;
/// How far the search goes beyond the states that are shown, to find lower ones and the moves that come back.
const LOOK_AHEAD: usize = 200;
const MAX_MOVES: usize = 200_000;

pub struct Arrow<S> {
    pub action: String,
    /// The action that it passes on.
    pub then: Option<String>,
    /// For a passive move, its weight.
    pub rate: String,
    pub is_passive: bool,
    pub target: S,
}

pub trait Diagram {
    /// Ordered from left to right.
    type State: Clone + Ord;

    /// The states for which this is least are shown.
    fn remoteness(&self, state: &Self::State) -> u64;
    fn label(&self, state: &Self::State) -> String;
    fn arrows(&self, sketch: &Sketch, state: &Self::State) -> Result<Vec<Arrow<Self::State>>, ModelError>;
}

impl<S> Arrow<S> {
    fn text(&self) -> String {
        let action = self.then.as_ref().map_or(self.action.clone(), |then| format!("{} → {then}", self.action));
        match self.is_passive {
            true if self.rate == "1" => action,
            true => format!("{action}, weight {}", self.rate),
            false => format!("{action}, {}", self.rate),
        }
    }
}

pub fn draw<D: Diagram>(
    sketch: &mut Sketch,
    diagram: &D,
    name: &str,
    initial: D::State,
    wanted: usize,
) -> Result<(), ModelError> {
    sketch.advice = "show fewer states with `--states N`";
    let wanted = wanted.clamp(1, MAX_NODES + 1);
    let (mut found, mut moves) = (BTreeMap::new(), 0);
    let mut pending = BTreeSet::from([(diagram.remoteness(&initial), initial.clone())]);
    while found.len() < wanted + LOOK_AHEAD
        && moves < MAX_MOVES
        && let Some((remoteness, state)) = pending.pop_first()
    {
        let arrows = diagram.arrows(sketch, &state);
        let targets: Vec<_> =
            arrows.iter().flatten().map(|own| (diagram.remoteness(&own.target), own.target.clone())).collect();
        moves += targets.len();
        found.insert((remoteness, state), arrows);
        pending.extend(targets.into_iter().filter(|target| !found.contains_key(target)));
    }
    let is_whole = pending.is_empty() && found.len() <= wanted.max(SHOWN_WHOLE);
    let mut shown: Vec<_> =
        found.keys().take(if is_whole { found.len() } else { wanted }).map(|key| key.1.clone()).collect();
    shown.sort();

    // Hidden states are stood for by a node on the right and, if some come before all that are shown, one on the left.
    let hidden = || found.keys().chain(&pending).map(|key| shown.binary_search(&key.1)).filter_map(Result::err);
    let more = || Node::new(Shape::Bare, vec!["· · ·".into()]);
    let first = hidden().any(|at| at == 0).then(|| sketch.add(more())).transpose()?.map_or(0, |_| 1);
    for state in &shown {
        let label = diagram.label(state);
        let (is_marked, is_initial) = (sketch.findings.mark_state(name, &label), *state == initial);
        sketch.add(Node { is_marked, is_initial, ..Node::new(Shape::Round, vec![label.into()]) })?;
    }
    hidden().any(|at| at > 0).then(|| sketch.add(more())).transpose()?;
    let node = |state: &D::State| match shown.binary_search(state) {
        Ok(at) => (first + at, true),
        Err(0) => (0, false),
        Err(_) => (first + shown.len(), false),
    };
    let mut abridged = BTreeSet::new();
    for ((_, state), arrows) in &found {
        let (from, is_shown) = node(state);
        let arrows = match arrows {
            Ok(arrows) => arrows,
            Err(error) if is_shown => return Err(error.clone()),
            Err(_) => continue,
        };
        for arrow in arrows {
            let ((to, leads_to_shown), text) = (node(&arrow.target), arrow.text());
            if (is_shown && leads_to_shown)
                || ((is_shown || leads_to_shown) && abridged.insert((from, to, text.clone())))
            {
                let line = Line { text, is_marked: sketch.findings.mark_action(Some(name), &arrow.action) };
                sketch.join(from, to, if arrow.is_passive { Stroke::Dashed } else { Stroke::Arrow }, Some(line))?;
            }
        }
    }

    let graph = &mut sketch.graph;
    graph.is_ordered = true;
    graph.title = format!("States of {name}");
    graph.explain(Stroke::Arrow, "an active move: action, rate");
    graph.explain(Stroke::Dashed, "a passive move: the partner sets the rate");
    if graph.edges.iter().flat_map(|edge| &edge.lines).any(|line| line.text.ends_with('π')) {
        graph.legend.push((Key::Note, "π is the equilibrium probability of the state that a reset leads to".into()));
    }
    if shown.contains(&initial) {
        graph.legend.push((Key::Initial, "the initial state".into()));
    }
    if !is_whole {
        graph.legend.push((Key::Note, format!("· · · stands for the states beyond these {}", shown.len())));
    }
    Ok(())
}
