//! The part of a joint chain that is nearest its initial state.

use prodform_chain::{Dynamics, Obstacle, without_resets};
use prodform_model::{Instance, State};

/// A transition between two joint states, with its rate.
type Edge = (Vec<State>, Vec<State>, f64);

/// The transitions out of the `count` joint states nearest the initial one, in a model that does not use `pi`.
pub fn neighbourhood(instance: &Instance, count: usize) -> Result<Vec<Edge>, Obstacle> {
    let mut joint = without_resets(instance)?;
    let (mut states, mut edges) = (vec![vec![0; joint.width()]], Vec::new());
    for next in 0..count {
        let Some(from) = states.get(next).cloned() else { break };
        joint.transitions(&from, &mut |transition| {
            let mut to = from.clone();
            transition.changes.iter().for_each(|&(position, local)| to[position as usize] = local);
            states.extend((!states.contains(&to)).then(|| to.clone()));
            edges.push((from.clone(), to, transition.rate));
        })?;
    }
    let expand = |locals: Vec<u32>| {
        locals
            .iter()
            .enumerate()
            .map(|(position, &local)| joint.local_states(position)[local as usize].clone())
            .collect()
    };
    Ok(edges.into_iter().map(|(from, to, rate)| (expand(from), expand(to), rate)).collect())
}
