//! Open networks of plain queues have a method of their own, which must say what the general one does.

use fastrand::Rng;
use serde_json::Value;

use crate::judge::{join, rate, seeds, solve};

/// Some are unstable or have a queue that nothing reaches, and some have a rule that is not quite plain.
/// Each rate is followed by `LEVEL`.
fn network(rng: &mut Rng) -> String {
    let (count, mut text) = (rng.usize(2..7), String::new());
    for i in 0..count {
        if i == 0 || rng.u8(..3) > 0 {
            text += &format!("Q{i}(n) = (e{i}, {}LEVEL).Q{i}(n+1)\n", rate(rng, 0.1, 1.5));
        }
        text += &format!("Q{i}(n) = (d, {}LEVEL).Q{i}(n-1) for n > 0\n", rate(rng, 1.0, 3.0));
    }
    let links = rng.usize(count..3 * count);
    for k in 0..links {
        let from = k % count;
        let to = (from + rng.usize(1..count)) % count;
        for _ in 0..rng.usize(1..3) {
            let least = usize::from(rng.u8(..100) == 0);
            text += &format!("Q{from}(n) = (a{k}, {}LEVEL).Q{from}(n-1) for n > {least}\n", rate(rng, 0.2, 2.0));
        }
        text += &match rng.u8(..100) {
            0 => format!("Q{to}(n) = (a{k}, infinity).Q{to}(n-1) for n > 0\n"),
            1 => format!("Q{to}(n) = (a{k}, infinity).Q{to}(n+1) + (a{k}, infinity).Q{to}(n)\n"),
            2 => format!("Q{to}(n) = (a{k}, infinity).Q{to}(n+1) for n != 3\n"),
            3..15 => format!("Q{to}(n) = (a{k}, infinity).Q{to}(max(n-1, 0))\n"),
            15..25 => format!("Q{to}(n+1) = (a{k}, infinity).Q{to}(n)\nQ{to}(0) = (a{k}, 2*infinity).Q{to}(0)\n"),
            _ => format!("Q{to}(n) = (a{k}, infinity).Q{to}(n+1)\n"),
        };
    }
    let starts: Vec<usize> = (0..count).map(|_| rng.usize(..4)).collect();
    let members = join(count, " with ", |i| format!("Q{i}({})", starts[i]));
    text + &format!("{members} over {{{}}}", join(links, ", ", |k| format!("a{k}")))
}

fn agree(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Object(a), Value::Object(b)) => {
            a.keys().eq(b.keys()) && a.iter().all(|(key, value)| key == "accuracy" || agree(value, &b[key]))
        }
        _ => a == b || a.as_f64().zip(b.as_f64()).is_some_and(|(a, b)| (a - b).abs() <= 1e-10 * b.abs()),
    }
}

#[test]
fn a_rate_that_only_seems_to_vary_changes_nothing() {
    let mut answered = 0;
    for mut rng in seeds(100) {
        let template = network(&mut rng);
        let [plain, general] = ["", " + 0*n"].map(|level| solve(&template.replace("LEVEL", level)));
        answered += usize::from(plain.answered);
        let [plain, general] = [plain, general].map(|report| serde_json::to_value(report).unwrap());
        assert!(agree(&plain, &general), "{template}\n{plain}\n{general}");
    }
    assert!(answered >= 40, "only {answered} networks were answered");
}
