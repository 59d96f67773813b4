//! Critical sections and guards.

use fastrand::Rng;
use prodform::Verdict;

use crate::judge::{assert_agrees, assert_product_form, join, rate, seeds};

/// The moves of a process on the states `0..size`: a cycle, or a path that is walked both ways.
fn moves(rng: &mut Rng, size: usize, reversible: bool) -> Vec<(usize, usize, f64)> {
    let pairs: Vec<_> = match reversible {
        true => (1..size).flat_map(|state| [(state - 1, state), (state, state - 1)]).collect(),
        false => (0..size).map(|state| (state, (state + 1) % size)).collect(),
    };
    pairs.into_iter().map(|(from, to)| (from, to, rate(rng, 0.5, 3.0))).collect()
}

fn declared(rng: &mut Rng, reversible: bool, mode: impl Fn(&mut Rng) -> &'static str) -> String {
    let (count, mut text) = (rng.usize(2..5), String::new());
    for i in 0..count {
        for (from, to, rate) in moves(rng, 4, reversible) {
            text += &format!("P{i}({from}) = (m{i}_{from}_{to}, {rate}).P{i}({to})\n");
        }
    }
    for section in 0..rng.usize(1..4) {
        let (mode, first) = (mode(rng), rng.usize(..count));
        let members = rng.usize(2..=count);
        let conditions = join(members, ", ", |k| {
            format!("P{} {}", (first + k) % count, rng.choice(["= 3", ">= 2", "in {1, 3}", "= 2"]).unwrap())
        });
        text += &format!("critical S{section}{mode}: {conditions}\n");
    }
    text + &join(count, " with ", |i| format!("P{i}(0)"))
}

fn share_by_theorem(reports: impl Iterator<Item = prodform::Report>) -> f64 {
    let by_theorem: Vec<bool> = reports.map(|report| report.method.contains("ERCAT")).collect();
    by_theorem.iter().filter(|&&used| used).count() as f64 / by_theorem.len() as f64
}

#[test]
fn boucherie_sections_always_have_a_product_form() {
    let reports = seeds(150).map(|mut rng| assert_agrees(&declared(&mut rng, false, |_| " stops others")));
    assert_eq!(share_by_theorem(reports), 1.0);
}

#[test]
fn sections_of_mixed_modes_agree_with_the_chain() {
    let mode = |rng: &mut Rng| if rng.bool() { "" } else { " stops others" };
    assert!(share_by_theorem(seeds(200).map(|mut rng| assert_agrees(&declared(&mut rng, true, mode)))) > 0.4);
    let cyclic: Vec<_> = seeds(100).map(|mut rng| assert_agrees(&declared(&mut rng, false, mode)).verdict).collect();
    assert!(cyclic.contains(&Verdict::NoProductForm) && cyclic.contains(&Verdict::ProductForm));
}

/// One section, written with passive self-loops that each process withdraws while it is critical.
#[test]
fn sections_written_as_guards_agree_with_the_chain() {
    let reports = seeds(200).map(|mut rng| {
        let (count, reversible, stops) = (rng.usize(2..5), rng.bool(), rng.bool());
        let (mut text, mut shared) = (String::new(), Vec::new());
        for i in 0..count {
            for (from, to, rate) in moves(&mut rng, 4, reversible) {
                let action = format!("m{i}_{from}_{to}");
                text += &format!("P{i}({from}) = ({action}, {rate}).P{i}({to})\n");
                if stops || to >= 2 {
                    (0..count)
                        .filter(|&j| j != i)
                        .for_each(|j| text += &format!("P{j}(n) = ({action}, infinity).P{j}(n) for n < 2\n"));
                    shared.push(action);
                }
            }
        }
        let report = assert_agrees(&format!(
            "{text}{} over {{{}}}",
            join(count, " with ", |i| format!("P{i}(0)")),
            shared.join(", ")
        ));
        assert_eq!(report.verdict == Verdict::ProductForm, stops || reversible, "{text}");
        report
    });
    assert!(share_by_theorem(reports) > 0.6);
}

#[test]
fn unbounded_queues_can_guard_and_be_guarded() {
    for mut rng in seeds(15) {
        let [a, b, c, d] = [0; 4].map(|_| rate(&mut rng, 0.3, 0.9));
        let queue = |name: &str, up: &str, down: &str, load: f64| {
            format!("{name}(n) = ({up}, {load}).{name}(UP(n+1))\n{name}(n) = ({down}, 3).{name}(n-1) for n > 0\n")
        };
        let guarded = queue("H", "e", "d", a)
            + &queue("V", "up", "down", b)
            + &format!("H(n) = (up, infinity).H(n) + (down, infinity).H(n) for n <= {}\n", rng.u8(..3))
            + "H(0) with V(0) over {up, down}";
        assert!(assert_product_form(&guarded, 22).method.contains("ERCAT"));

        let in_section = queue("P", "e", "d", c)
            + &queue("Q", "e2", "d2", d)
            + "critical Busy stops others: P > 1, Q > 2\nP(0) with Q(0)";
        assert!(assert_product_form(&in_section, 22).method.contains("critical sections"));

        // Jobs go to and fro between a queue and a finite buffer that blocks it when full.
        let exchange = queue("P", "e", "d", a)
            + &format!("P(n) = (a, {b}).P(n-1) for n > 0\nP(n) = (b, infinity).P(UP(n+1))\n")
            + &format!(
                "Q(n) = (a, infinity).Q(n+1) for n < 3\nQ(n) = (b, {c}).Q(n-1) for n > 0\nP(0) with Q(0) over {{a, b}}"
            );
        assert!(assert_product_form(&exchange, 25).method.contains("ERCAT"));
    }
}
