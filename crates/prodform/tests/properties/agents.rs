//! Finite agents with a planted product form: the solution is drawn first, and the rates follow from it.

use fastrand::Rng;
use prodform::Verdict;

use crate::judge::{assert_agrees, join, seeds};

/// A ring of agents. `disturbance` multiplies one active rate of the first.
fn planted(rng: &mut Rng, disturbance: f64) -> String {
    let count = rng.usize(2..5);
    let reversed: Vec<f64> = (0..count).map(|_| 0.5 + rng.f64()).collect();
    let mut text = String::new();
    for k in 0..count {
        let (size, previous) = (rng.usize(2..6), (k + count - 1) % count);
        let weights: Vec<f64> = (0..size).map(|_| 0.5 + rng.f64()).collect();
        let mut surplus = vec![0.0; size];
        let mut add = |from: usize, to: usize, flux: f64, activity: String| {
            text += &format!("A{k}({from}) = ({activity}).A{k}({to})\n");
            (surplus[from], surplus[to]) =
                (surplus[from] - flux * f64::from(from != to), surplus[to] + flux * f64::from(from != to));
        };
        for state in 0..size {
            // The passive action is split, and the active one enters by two routes.
            for share in [0.25, 0.75] {
                add(
                    state,
                    rng.usize(..size),
                    weights[state] * reversed[previous] * share,
                    format!("a{previous}, {share}*infinity"),
                );
                let (from, flux) = (rng.usize(..size), weights[state] * reversed[k] * share);
                let factor = if (k, state, share) == (0, 0, 0.25) { disturbance } else { 1.0 };
                add(from, state, flux, format!("a{k}, {:?}", factor * flux / weights[from]));
            }
        }
        let mut carried = surplus.iter().map(|flux| flux.abs()).sum::<f64>() + 0.1;
        for state in 0..size {
            carried += surplus[state];
            text += &format!("A{k}({state}) = (tau, {:?}).A{k}({})\n", carried / weights[state], (state + 1) % size);
        }
    }
    text + &format!(
        "{} over {{{}}}",
        join(count, " with ", |k| format!("A{k}(0)")),
        join(count, ", ", |k| format!("a{k}"))
    )
}

#[test]
fn planted_agents_are_solved_by_rcat() {
    for mut rng in seeds(150) {
        let report = assert_agrees(&planted(&mut rng, 1.0));
        assert_eq!((report.verdict, report.method.as_str()), (Verdict::ProductForm, "RCAT; numbers from the factors"));
    }
}

#[test]
fn disturbed_agents_get_the_verdict_of_the_chain() {
    let verdicts: Vec<_> = seeds(150).map(|mut rng| assert_agrees(&planted(&mut rng, 1.01)).verdict).collect();
    assert!(verdicts.iter().filter(|&&verdict| verdict == Verdict::NoProductForm).count() > verdicts.len() * 9 / 10);
}
