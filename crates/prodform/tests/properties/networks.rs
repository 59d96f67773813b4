//! Jackson networks and G-networks, with stations of every shape.

use fastrand::Rng;
use prodform::Verdict;
use prodform_chain::Separability;

use crate::judge::{Chain, assert_agrees, assert_product_form, capped, rate, seeds, solve, unbounded};

#[derive(Clone, Copy, PartialEq)]
pub enum Station {
    Single,
    Servers,
    Delay,
    /// Takes negative customers too.
    Killable,
    BatchRemoval,
    Catastrophe,
}

/// `speed` multiplies the first route of the first queue, at one level only.
pub fn network(rng: &mut Rng, stations: &[Station], speed: f64) -> String {
    let (mut text, mut shared) = (String::new(), Vec::new());
    for (i, &station) in stations.iter().enumerate() {
        let servers = match station {
            Station::Servers => "min(n, 3)",
            Station::Delay => "n",
            _ => "1",
        };
        text += &format!("l{i} = {}\nQ{i}(n) = (e{i}, l{i}).Q{i}(UP(n+1))\n", rate(rng, 0.1, 0.6));
        text += &format!("m{i} = {}\nQ{i}(n) = (d{i}, m{i}*{servers}).Q{i}(n-1) for n > 0\n", rate(rng, 2.0, 3.0));
        for (j, &other) in stations.iter().enumerate().filter(|&(j, _)| j != i) {
            let signal = match other {
                Station::Killable => "max(n-1, 0)",
                Station::BatchRemoval => "max(n-3, 0)",
                Station::Catastrophe => "0",
                _ => "UP(n+1)",
            };
            for (kind, effect) in [("a", "UP(n+1)"), ("k", signal)] {
                if shared.is_empty() || rng.bool() {
                    let (action, factor) = (format!("{kind}{i}_{j}"), if shared.is_empty() { speed } else { 1.0 });
                    text += &format!("r{action} = {}\n", rate(rng, 0.2, 1.0));
                    text += &format!(
                        "Q{i}(n) = ({action}, r{action}*{servers}*if(n = 2, {factor}, 1)).Q{i}(n-1) for n > 0\n"
                    );
                    text += &format!("Q{j}(n) = ({action}, infinity).Q{j}({effect})\n");
                    shared.push(action);
                }
            }
        }
    }
    let members: Vec<_> = (0..stations.len()).map(|i| format!("Q{i}({})", rng.u8(..3))).collect();
    text + &format!("{} over {{{}}}\n", members.join(" with "), shared.join(", "))
}

pub fn stations(rng: &mut Rng, kinds: &[Station]) -> Vec<Station> {
    (0..if rng.u8(..4) == 0 { 3 } else { 2 }).map(|_| *rng.choice(kinds).unwrap()).collect()
}

fn check(kinds: &[Station]) {
    for mut rng in seeds(25) {
        let stations = stations(&mut rng, kinds);
        let report = assert_product_form(&network(&mut rng, &stations, 1.0), if stations.len() == 2 { 24 } else { 10 });
        assert!(report.method.starts_with("RCAT"), "{report}");
    }
}

#[test]
fn jackson_networks_agree_with_the_chain() {
    check(&[Station::Single, Station::Servers, Station::Delay]);
}

#[test]
fn g_networks_agree_with_the_chain() {
    check(&[Station::Killable, Station::Killable, Station::BatchRemoval, Station::Catastrophe, Station::Single]);
}

#[test]
fn a_network_with_one_rate_disturbed_is_not_passed() {
    for mut rng in seeds(25) {
        let stations: Vec<_> =
            (0..2).map(|_| *rng.choice(&[Station::Single, Station::Servers, Station::Killable]).unwrap()).collect();
        let speed = if rng.bool() { 1.5 } else { 1.0001 };
        let template = network(&mut rng, &stations, speed);
        // Away from the cap, the undisturbed network would be a product to within 1e-12.
        let chain = Chain::of(&capped(&template, 40));
        let probability = |p: i64, q: i64| {
            let chain = chain.equilibrium().unwrap();
            let is_there =
                |locals: &[u32]| [0, 1].map(|k| chain.local_states[k][locals[k] as usize].index(0)) == [p, q];
            chain.states().find(|(locals, _)| is_there(locals)).unwrap().1.to_f64()
        };
        let cross_ratio = probability(0, 0) * probability(1, 1) / probability(0, 1) / probability(1, 0);
        assert!((cross_ratio - 1.0).abs() > 1e-9, "{template}");

        let report = solve(&unbounded(&template));
        assert_eq!(report.verdict, Verdict::Undecided, "{template}");
        assert!(
            report
                .findings
                .iter()
                .any(|finding| finding.kind == "reversed-rate-not-constant" && finding.state.as_deref() == Some("1"))
        );
    }
}

#[test]
fn closed_networks_agree_with_the_chain() {
    for mut rng in seeds(40) {
        let (count, mut text, mut shared) = (rng.usize(2..5), String::new(), Vec::new());
        for (i, step) in (0..count).flat_map(|i| (1..count).map(move |step| (i, step))) {
            if step == 1 || rng.bool() {
                let (j, servers) = ((i + step) % count, i % 3 + 1);
                text += &format!("Q{i}(n) = (a{i}_{j}, {}*min(n, {servers})).Q{i}(n-1)\n", rate(&mut rng, 0.5, 3.0));
                text += &format!("Q{j}(n) = (a{i}_{j}, infinity).Q{j}(n+1)\n");
                shared.push(format!("a{i}_{j}"));
            }
        }
        let members: Vec<_> = (0..count).map(|i| format!("Q{i}({})", rng.usize(1..4))).collect();
        text += &format!("{} over {{{}}}", members.join(" with "), shared.join(", "));
        assert!(assert_agrees(&text).method.starts_with("RCAT"), "{text}");
        assert!(matches!(Chain::of(&text).equilibrium().unwrap().separability(1e-9), Separability::Product(_)));
    }
}

#[test]
fn sinks_of_every_other_shape_agree_with_the_chain() {
    for (number, mut rng) in seeds(28).enumerate() {
        let [a, b, c] = [0; 3].map(|_| rate(&mut rng, 3.0, 6.0));
        let (rules, start, shape) = match number % 7 {
            0 => (
                format!(
                    "Q(n, k) = (a, infinity).Q(UP(n+1), k)\nQ(n, k) = (s, {a}).Q(n, k+1) for n > 0, k < 2\nQ(n, 2) = (d, {b}).Q(n-1, 0) for n > 0"
                ),
                "Q(0, 0)",
                "matrix-geometric",
            ),
            1 => (
                format!("Q(n) = (a, {a}*infinity).Q(UP(n+k)) for 1 <= k <= 3\nQ(n) = (d, {b}).Q(max(n-2, 0))"),
                "Q(0)",
                "matrix-geometric",
            ),
            2 => (
                format!(
                    "Q(n) = (a, infinity).Q(UP(n+1)) + (fail, 0.3).R(n)\nQ(n) = (d, {a}).Q(n-1) for n > 0\nR(n) = (a, infinity).R(UP(n+1)) + (fix, {b}).Q(n) + (dump, {c}).Q(0)"
                ),
                "Q(0)",
                "matrix-geometric",
            ),
            3 => (
                format!("Q(n) = (a, infinity).Q(UP(n+1)) + (d, {a}*min(n, 3)).Q(n-1) + (dump, 0.5).Q(min(n, 2))"),
                "Q(0)",
                "geometric",
            ),
            4 => (format!("Q(n) = (a, infinity).Q(UP(n+2)) + (d, {a}*n).Q(n-1)"), "Q(0)", "truncated"),
            5 => (format!("Q(n) = (a, infinity).Q(UP(n+2))\nQ(n+2) = (d, {a}).Q(n)"), "Q(1)", "matrix-geometric"),
            _ => (
                format!("Q(n) = (a, {a}*infinity).Q(n) + (a, infinity/(n+1)).Q(UP(n+1)) + (d, sqrt(n)).Q(n-1)"),
                "Q(0)",
                "birth-death",
            ),
        };
        let source = format!("P(n) = (e, {}).P(UP(n+1))\nP(n) = (a, 4).P(n-1) for n > 0", rate(&mut rng, 0.2, 0.6));
        let report = assert_product_form(&format!("{source}\n{rules}\nP(0) with {start} over {{a}}"), 31);
        assert_eq!(report.components["Q"].shape.as_deref(), Some(shape));
    }
}
