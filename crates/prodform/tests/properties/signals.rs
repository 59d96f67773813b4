//! Networks with propagating signals, resets and negative populations.

use fastrand::Rng;
use prodform::Verdict;

use crate::judge::{assert_agrees, assert_product_form, assert_verified, join, rate, seeds, solve, unbounded};

/// Signal `s{k}` goes to queue `k % count`, and may pass on as the next signal. The last one closes a cycle.
pub fn signal_network(rng: &mut Rng, count: usize, resets: bool) -> String {
    let links = count * rng.usize(1..3);
    let (mut text, mut kinds) = (String::new(), Vec::new());
    for i in 0..count {
        text += &format!("l{i} = {}\nm{i} = {}\n", rate(rng, 0.3, 0.8), rate(rng, 4.0, 6.0));
        text += &format!("Q{i}(n) = (e{i}, l{i}).Q{i}(UP(n+1))\nQ{i}(n) = (d{i}, m{i}).Q{i}(n-1) for n > 0\n");
    }
    for k in 0..links {
        let (i, next) = (k % count, (k + 1) % links);
        text += &format!("b{k} = {}\nQ{i}(n) = (s{next}, b{k}).Q{i}(n-1) for n > 0\n", rate(rng, 0.2, 1.0));
        kinds.push(rng.u8(..if resets { 7 } else { 4 }));
        text += &match kinds[k] {
            0 => format!("Q{i}(n) = (s{k}, infinity).Q{i}(UP(n+1))\n"),
            1 | 2 => format!(
                "Q{i}(n) = (s{k} -> s{next}, infinity).Q{i}(n-1) for n > 0\nQ{i}(0) = (s{k}, infinity).Q{i}(0)\n"
            ),
            3 => format!(
                "Q{i}(n) = (s{k} -> s{next}, 2*infinity).Q{i}(n-1) + (s{k}, infinity).Q{i}(n-1) + (s{k}, infinity).Q{i}(n) for n > 0\nQ{i}(0) = (s{k}, infinity).Q{i}(0)\n"
            ),
            4 => format!(
                "Q{i}(0) = (s{k} -> s{next}, pi(j)*infinity).Q{i}(j) for j >= 0\nQ{i}(n) = (s{k}, infinity).Q{i}(n) for n > 0\n"
            ),
            5 => format!(
                "Q{i}(0) = (s{k}, pi(j)*infinity).Q{i}(j) for j > 0\nQ{i}(n) = (s{k}, infinity).Q{i}(n) for n > 0\n"
            ),
            _ => format!(
                "Q{i}(0) = (s{k}, pi(j)*infinity).Q{i}(j) for j > 0\nQ{i}(n) = (s{k}, infinity).Q{i}(n-1) for n > 0\n"
            ),
        };
    }
    // If every link passes the signal on, and a queue is both emptied and refilled, the chain is not shown to end.
    if links > count && kinds.contains(&4) && kinds.iter().all(|kind| [1, 2, 4].contains(kind)) {
        return signal_network(rng, count, resets);
    }
    text + &format!(
        "{} over {{{}}}",
        join(count, " with ", |i| format!("Q{i}(0)")),
        join(links, ", ", |k| format!("s{k}"))
    )
}

#[test]
fn triggers_and_flushes_agree_with_the_chain() {
    for mut rng in seeds(30) {
        let count = if rng.u8(..4) == 0 { 3 } else { 2 };
        assert_product_form(&signal_network(&mut rng, count, false), if count == 2 { 18 } else { 9 });
    }
}

#[test]
fn resets_agree_with_the_chain() {
    for mut rng in seeds(12) {
        assert_product_form(&signal_network(&mut rng, 2, true), 12);
    }
}

#[test]
fn long_mixed_chains_balance() {
    for mut rng in seeds(8) {
        assert_verified(&unbounded(&signal_network(&mut rng, 4, true)));
    }
}

#[test]
fn resets_propagate_through_a_queue_with_state_dependent_rates() {
    for (number, mut rng) in seeds(6).enumerate() {
        let service = ["min(n, 2)", "n", "(1 + 2*n)/(1 + n)"][number % 3];
        let template = format!(
            "P(n) = (e, {}).P(UP(n+1))\nP(n) = (h, 3).P(n-1) for n > 0
             R(n) = (e2, {}).R(UP(n+1))\nR(n) = (d2, 3*{service}).R(n-1) + (h, infinity).R(n) for n > 0
             R(0) = (h -> a, pi(i)*infinity).R(i) for i >= 0
             Q(n) = (a, infinity).Q(UP(n+1))\nQ(n) = (d, 4).Q(n-1) for n > 0
             P(0) with R(0) with Q(0) over {{h, a}}",
            rate(&mut rng, 0.2, 0.5),
            rate(&mut rng, 0.2, 0.5),
        );
        assert_product_form(&template, 8);
    }
}

#[test]
fn signed_queues_need_their_rate_condition() {
    for mut rng in seeds(10) {
        let (arrivals, share) = (rate(&mut rng, 1.5, 2.0), rate(&mut rng, 0.05, 0.1));
        let template = |success: f64| {
            format!(
                "signed P, Q
                 P(n) = (e, {arrivals}).P(UP(n+1)) + (a, 6*if(n > 0, 1, {share})).P(UP(n-1)) + (k, if(n > 0, 1, {success})).P(UP(n-1))
                 Q(n) = (a, infinity).Q(UP(n+1)) + (d, if(n > 0, 6, 0.2)).Q(UP(n-1))
                 Q(n) = (k, infinity).Q(UP(n-1))
                 P(0) with Q(0) over {{a, k}}"
            )
        };
        assert_product_form(&template(share), 20);
        assert_eq!(solve(&unbounded(&template(share + 0.01))).verdict, Verdict::Undecided);
    }
}

#[test]
fn skipping_at_full_buffers_agrees_with_the_chain() {
    for mut rng in seeds(40) {
        let count = rng.usize(2..5);
        let mut text = String::new();
        for i in 0..count {
            let (next, size, source) = (i + 1, rng.usize(1..4), rate(&mut rng, 0.5, 2.0));
            let [arrive, skip] = match i {
                0 => [format!("a0, {source}"), format!("a1, {source}")],
                _ => [format!("a{i}, infinity"), format!("a{i} -> a{next}, infinity")],
            };
            text += &format!("Q{i}(n) = ({arrive}).Q{i}(n+1) for n < {size}\nQ{i}({size}) = ({skip}).Q{i}({size})\n");
            text += &format!("Q{i}(n) = (a{next}, {}).Q{i}(n-1) for n > 0\n", rate(&mut rng, 0.5, 2.0));
        }
        text += &format!(
            "{} over {{{}}}",
            join(count, " with ", |i| format!("Q{i}(0)")),
            join(count - 1, ", ", |i| format!("a{}", i + 1))
        );
        assert_eq!(assert_agrees(&text).method, "RCAT; numbers from the factors");
    }
}
