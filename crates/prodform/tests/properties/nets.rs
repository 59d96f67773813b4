//! Random nets of building blocks, against the chain of their markings.

use fastrand::Rng;
use prodform::{Format, Model, Report, Verdict};

use crate::judge::{seeds, solve};

/// Cycles of groups that all have the same mass, so the net is bounded. With `balanced`, the rates meet the conditions.
fn net(rng: &mut Rng, balanced: bool) -> String {
    let size = rng.usize(3..6);
    let places: Vec<(usize, usize, bool)> =
        (0..size).map(|at| (1 + usize::from(at > 0 && rng.bool()), rng.usize(1..4), rng.usize(..4) == 0)).collect();
    let mut text = "net N {\n".to_owned();
    (0..size).for_each(|at| text += &format!("places P{at} = {}\n", rng.usize(..4)));
    for cycle in 0..rng.usize(1..4) {
        let (mass, length, flow) = (rng.usize(1..4), rng.usize(2..4), rng.usize(1..5));
        let mut group = |_| {
            let (mut members, mut left) = (Vec::new(), mass);
            while left > 0 {
                let at = Some(rng.usize(..size)).filter(|&at| places[at].0 <= left).unwrap_or(0);
                left -= places[at].0;
                members.push(at);
            }
            members
        };
        let groups: Vec<Vec<usize>> = (0..length).map(&mut group).collect();
        for (step, from) in groups.iter().enumerate() {
            let mut rate = if balanced { flow } else { rng.usize(1..9) }.to_string();
            for (position, &at) in from.iter().enumerate() {
                let taken = from[..position].iter().filter(|&&other| other == at).count();
                rate += &format!(
                    "/{}{}",
                    places[at].1,
                    if places[at].2 { format!("*(P{at} - {taken})") } else { String::new() }
                );
            }
            let [from, to] = [from, &groups[(step + 1) % length]]
                .map(|own| own.iter().map(|at| format!("P{at}")).collect::<Vec<_>>().join(" + "));
            text += &format!("(t{cycle}_{step}, {rate}): {from} -> {to}\n");
        }
    }
    if rng.bool() {
        text += "places Q, R = 4\n(serve, 2): Q -> R servers 3\n(again, if(Q > 2, 3, Q)): Q -> Q\n(enter, 1): R -> Q\n";
    }
    text + "}"
}

fn numbers(report: &Report) -> Vec<f64> {
    let places = report.components.iter().filter(|own| own.0 != "Spare").map(|own| own.1);
    let places = places.flat_map(|own| own.marginal.iter().map(|level| *level.1).chain(own.mean).chain(own.variance));
    places.chain(report.throughputs.iter().map(|own| *own.1)).collect()
}

fn assert_alike(got: &Report, wanted: &Report, text: &str) {
    let (a, b) = (numbers(got), numbers(wanted));
    let alike = a.len() == b.len() && a.iter().zip(&b).all(|(a, b)| (a - b).abs() <= 1e-9 * b.abs().max(1e-6));
    assert!(alike && got.verdict == wanted.verdict, "{text}\n{got}\n{wanted}");
}

#[test]
fn the_theorem_agrees_with_the_chain() {
    let (mut by_invariants, mut by_listing, mut refuted) = (0, 0, 0);
    for (round, mut rng) in seeds(600).enumerate() {
        let text = net(&mut rng, round % 2 == 0);
        // A capacity puts the net outside the theorem, even on a place that nothing uses.
        let (report, chain) = (solve(&text), solve(&text.replace('}', "places Spare capacity 1\n}")));
        assert!(!chain.method.contains("blocks"));
        assert_alike(&report, &chain, &text);
        assert!(round % 2 == 1 || !report.answered || report.method.contains("blocks"), "{text}\n{report}");
        by_invariants += usize::from(report.method.contains("invariants"));
        by_listing += usize::from(report.method.contains("reachable markings"));
        refuted += usize::from(report.verdict == Verdict::NoProductForm);
        if !text.contains(['*', 'Q']) {
            assert_alike(&solve(&Model::parse(&text).unwrap().convert(Format::Pnml).unwrap()), &report, &text);
        }
    }
    assert!(by_invariants > 50 && by_listing > 50 && refuted > 20, "{by_invariants} {by_listing} {refuted}");
}

/// Where the product form holds it also holds, renormalised, if reversible moves are cut off; so a far capacity is a judge.
#[test]
fn open_blocks_agree_with_the_chain_under_far_capacities() {
    for mut rng in seeds(12) {
        let (a, b) = (rng.usize(10..30), rng.usize(10..30));
        let groups = [("A", format!("1/{a}")), ("A + B", format!("1/{a}/{b}")), ("2*B + Lock", format!("1/{b}^2"))];
        let mut text = "net N {\nplaces A = 1 LIMIT, B LIMIT, Lock = 2 LIMIT, Held\n".to_owned();
        for (at, (group, ratio)) in groups.iter().enumerate() {
            let (rate, outside) = (rng.usize(1..9), if at == 2 { "Held" } else { "" });
            text +=
                &format!("(in{at}, {rate}*{ratio}): {outside} -> {group}\n(out{at}, {rate}): {group} -> {outside}\n");
        }
        let [open, cut] = ["", "capacity 40"].map(|limit| solve(&(text.replace("LIMIT", limit) + "}")));
        assert!(open.method.contains("invariants"), "{open}");
        assert_alike(&open, &cut, &text);
    }
}
