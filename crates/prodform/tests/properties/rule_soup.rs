//! Models thrown together from a stock of rules. Most have no product form, and many no equilibrium; whatever is
//! said about them must not contradict the chain.

use std::collections::BTreeSet;

use fastrand::Rng;
use prodform::{Model, Verdict};

use crate::judge::{Chain, assert_agrees, assert_verified, capped, join, seeds, solve, unbounded};

/// Guards with the targets that are safe under them.
const BOUNDED: &[(&str, &str)] = &[
    ("n >= 0", "min(n+1, 2)"),
    ("n < 2", "n+1"),
    ("n > 0", "n-1"),
    ("n > 0", "n-1"),
    ("n >= 0", "max(n-1, 0)"),
    ("n >= 0", "n"),
    ("n = 0", "n"),
    ("n = 2", "n"),
    ("n >= 0", "2-n"),
    ("n >= 0", "0"),
    ("n = 1", "2"),
    ("n >= 0", "mod(n+1, 3)"),
];
const UNBOUNDED: &[(&str, &str)] = &[
    ("n >= 0", "UP(n+1)"),
    ("n >= 0", "UP(n+1)"),
    ("n >= 0", "UP(n+1)"),
    ("n > 0", "n-1"),
    ("n > 0", "n-1"),
    ("n > 0", "n-1"),
    ("n >= 0", "max(n-1, 0)"),
    ("n >= 0", "max(n-2, 0)"),
    ("n >= 0", "0"),
    ("n = 0", "n"),
    ("n < 2", "n+1"),
    ("n >= 0", "n"),
];

fn soup(rng: &mut Rng, count: usize, stock: &[(&str, &str)]) -> String {
    let actions: Vec<[usize; 2]> = (0..rng.usize(1..4))
        .map(|_| rng.usize(..count))
        .collect::<Vec<_>>()
        .into_iter()
        .map(|sender| [sender, (sender + rng.usize(1..count)) % count])
        .collect();
    let mut text = String::new();
    let mut add = |rng: &mut Rng, owner: usize, activity: String| {
        let (guard, target) = rng.choice(stock).unwrap();
        text += &format!("Q{owner}(n) = ({activity}).Q{owner}({target}) for {guard}\n");
    };
    for owner in (0..count).flat_map(|owner| [owner; 3]) {
        let rate = rng.u8(..5).saturating_sub(1);
        add(rng, owner, format!("own{owner}, {rate}"));
    }
    for (action, &[sender, receiver]) in actions.iter().enumerate() {
        for _ in 0..rng.usize(1..3) {
            let rate = rng.u8(1..4);
            add(rng, sender, format!("a{action}, {rate}"));
        }
        for _ in 0..rng.usize(1..3) {
            let onward = actions.iter().position(|other| other[0] == receiver).filter(|_| rng.u8(..4) == 0);
            add(
                rng,
                receiver,
                format!("a{action}{}, infinity", onward.map_or(String::new(), |next| format!(" -> a{next}"))),
            );
        }
    }
    let members = join(count, " with ", |owner| format!("Q{owner}({})", rng.u8(..3)));
    text + &format!("{members} over {{{}}}", join(actions.len(), ", ", |action| format!("a{action}")))
}

#[test]
fn finite_soups_get_the_verdict_and_numbers_of_the_chain() {
    let mut methods = BTreeSet::new();
    for mut rng in seeds(1500) {
        let count = rng.usize(2..4);
        let report = assert_agrees(&soup(&mut rng, count, BOUNDED));
        methods.insert(report.method.split([';', ' ']).take(2).collect::<String>());
    }
    assert!(["RCAT", "theextended", "thejoint"].iter().all(|method| methods.contains(*method)), "{methods:?}");
}

#[test]
fn unbounded_soups_never_contradict_the_chain() {
    let (mut solved, mut unstable) = (0, 0);
    for mut rng in seeds(400) {
        let template = soup(&mut rng, 2, UNBOUNDED);
        let text = unbounded(&template);
        let report =
            Model::parse(&text).unwrap().solve(&prodform::Settings::default().max_states(3_000).unwrap()).unwrap();
        if report.answered {
            let chain = Chain::of(&capped(&template, 30));
            if chain.mass_at(28) < 1e-4 {
                chain.assert_numbers(&solve(&text), 1e-9 + 300.0 * chain.mass_at(28), &text);
                solved += 1;
            }
            if report.verdict == Verdict::ProductForm {
                assert_verified(&text);
            }
        } else if report.findings.iter().any(|finding| finding.kind == "unstable") {
            assert!(Chain::of(&capped(&template, 30)).mass_at(28) > 1e-3, "{report}\n{text}");
            unstable += 1;
        }
    }
    assert!(solved > 20 && unstable > 20, "{solved} solved, {unstable} unstable");
}
