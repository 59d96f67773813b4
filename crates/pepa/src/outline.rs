//! What a picture needs to know of a system.

use prodform_model::{ActionId, Expr};

use crate::system::{Component, Local, Rate, System, Way};

/// Components that can take an action together, or one that takes it alone.
pub struct Team {
    pub action: ActionId,
    pub is_hidden: bool,
    pub members: Vec<usize>,
}

pub struct LocalMove {
    pub action: ActionId,
    pub is_passive: bool,
    /// The rate as written, unless it is that of a cooperation within the component.
    pub expr: Option<Expr>,
    /// Absent if it depends on the populations.
    pub value: Option<f64>,
    pub target: usize,
}

impl Way {
    fn teams(&self, limit: usize) -> Option<Vec<Vec<usize>>> {
        match self {
            Self::Own(component) => Some(vec![vec![*component]]),
            Self::Either(ways) => ways.iter().try_fold(Vec::new(), |mut all, way| {
                all.extend(way.teams(limit)?);
                (all.len() <= limit).then_some(all)
            }),
            Self::Together(ways) => ways.iter().try_fold(vec![Vec::new()], |all, way| {
                let more = way.teams(limit / all.len().max(1))?;
                Some(all.iter().flat_map(|team| more.iter().map(move |own| [&team[..], own].concat())).collect())
            }),
        }
    }
}

impl System {
    /// `None` if there are more than `limit`.
    pub fn teams(&self, limit: usize) -> Option<Vec<Team>> {
        self.channels.iter().try_fold(Vec::new(), |mut all, channel| {
            let (action, is_hidden) = (channel.action, channel.label != channel.action);
            all.extend(channel.way.teams(limit)?.into_iter().map(|members| Team { action, is_hidden, members }));
            (all.len() <= limit).then_some(all)
        })
    }
}

impl Component {
    pub fn is_active_in(&self, action: ActionId) -> bool {
        self.offers().any(|offer| offer.action == action && !offer.passive)
    }
}

impl Local {
    pub fn moves(&self) -> impl Iterator<Item = LocalMove> {
        self.offers.iter().map(|offer| {
            let (value, expr) = match offer.rate {
                Rate::Fixed(value, expr) => (Some(value), expr),
                Rate::Functional(expr) => (None, Some(expr)),
            };
            LocalMove { action: offer.action, is_passive: offer.passive, expr, value, target: offer.target as usize }
        })
    }
}
