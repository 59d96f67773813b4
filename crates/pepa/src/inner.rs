//! One copy in an array of cooperations, written out as a sequential process.

use std::collections::BTreeMap;

use prodform_chain::{Obstacle, StateSet, joint_state};
use prodform_model::{Instance, State};

use crate::semantics::Semantics;
use crate::sizes::multiplicity;
use crate::system::{Local, Offer, Rate, System};

impl System {
    /// Its passive actions still wait for a partner.
    pub(crate) fn as_sequential(&self, instance: &Instance, max_states: usize) -> Result<Vec<Local>, Obstacle> {
        let (mut semantics, mut locals) = (Semantics::new(instance, self), vec![0; self.components.len()]);
        let (mut states, mut all_offers) = (StateSet::new(&locals), Vec::new());
        while all_offers.len() < states.count() {
            let (from, mut offers) = (all_offers.len(), Vec::new());
            states.read(from, &mut locals);
            semantics.activities(&locals, |channel, step| {
                let (target, rate) = (states.after(from, step.changes.iter().copied()), Rate::Fixed(step.rate, None));
                offers.push(Offer {
                    action: channel.label,
                    passive: step.passive,
                    rate,
                    target: target as u32,
                    ..*step.offer
                });
                if target < max_states { Ok(()) } else { Err(Obstacle::TooLarge(max_states)) }
            })?;
            all_offers.push(offers);
        }
        let local = |(id, offers)| self.as_local(&joint_state(&semantics, states.get(id)), offers);
        Ok(all_offers.into_iter().enumerate().map(local).collect())
    }

    fn as_local(&self, joint: &[State], offers: Vec<Offer>) -> Local {
        let (parts, mut census) = (|| self.components.iter().zip(joint), BTreeMap::new());
        for (process, held) in parts().flat_map(|(component, state)| component.census(state)) {
            *census.entry(process).or_insert(0.0) += held;
        }
        let label = parts().map(|(component, state)| component.show(state)).collect::<Vec<_>>().join(" || ");
        Local {
            label: if joint.len() > 1 { format!("({label})") } else { label },
            census: census.into_iter().collect(),
            merged: Vec::new(),
            multiplicity: parts().map(|(component, state)| multiplicity(component, state)).product(),
            offers,
        }
    }
}
