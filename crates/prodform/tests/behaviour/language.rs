use prodform::{Model, Settings, Source, Verdict};

use crate::support::*;

fn json(bytes: &[u8]) -> String {
    let report = Model::read(Source::from_reader("test", bytes).unwrap()).unwrap().solve(&Settings::default()).unwrap();
    serde_json::to_string(&report).unwrap()
}

#[test]
fn a_file_reads_alike_however_it_was_saved() {
    let clean = format!("# café\n{}", example("tandem"));
    let utf16 = |bom: &str, unit: fn(u16) -> [u8; 2]| {
        (bom.to_owned() + &clean).encode_utf16().flat_map(unit).collect::<Vec<_>>()
    };
    let latin1: Vec<u8> = clean.replace("mu", "µ").chars().map(|c| c as u8).collect();
    let pasted = clean
        .replace("lambda", "λ")
        .replace("mu1", "μ₁")
        .replace("infinity", "⊤")
        .replace(">=", "≥")
        .replace('-', "−")
        .replace(' ', "\u{a0}");
    let texts = [
        format!("\u{feff}{clean}"),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.trim_end().into(),
        pasted,
    ];
    let wide =
        [utf16("\u{feff}", u16::to_le_bytes), utf16("\u{feff}", u16::to_be_bytes), utf16("", u16::to_le_bytes), latin1];
    for bytes in texts.map(String::into_bytes).into_iter().chain(wide) {
        assert_eq!(json(&bytes), json(clean.as_bytes()));
    }
}

#[test]
fn other_spellings_of_one_queue_agree() {
    for text in [
        "Q(n) = (up, 1).Q(n+1); Q(n+1) = (down, 3).Q(n); Q(0);",
        "Q(n) = (up, 1).Q(n+1) +\n (down, 3*min(n, 1)).Q(n-1) // zero rates are no moves\nQ(0)",
        "Q(0) = (up, 1).Q(1)\nQ(n) = (up, 1).Q(n+1)\n  + (down, r).Q(n-1)\n  for n != 0, 0 < n <= n\nQ(2)\nr = s/2 % later\ns = 6",
        "f(a, b) = a*b\nQ(n) = (up, 0.5).Q(n+1) + (up, .5).Q(n+1) + (no, 1 - 0.9 - 0.1).Q(n-9)\nQ(n) = (down, f(2, 15e-1)).Q(n-1) for not n = 0\nQ(0)",
        "Q(n) = (up, -2^2 + 5).Q(n+1)\nQ(n) = (down, 2^3^0 + 1).Q(n-1) for n in {1, 2} or n > 2 and n > 1\nQ(0)",
    ] {
        assert_close(mean(&solve(text), "Q"), 0.5);
    }
}

#[test]
fn passive_weights_are_normalised_in_each_state() {
    let report = solve("S = (a, 2).S\nT(n) = (a, 3*infinity).T(1) + (a, infty).T(0)\nS with T(0) over {a}");
    assert_close(mean(&report, "T"), 0.75);
    assert_eq!(report.components["S"].mean, None);
}

#[test]
fn a_free_index_ranges_over_its_guard() {
    let report = solve("Q(0) = (fill, 1).Q(k) for 1 <= k <= 3\nQ(n) = (use, 3).Q(n-1) for n > 0\nQ(0)");
    assert_close(report.components["Q"].marginal["0"], 1.0 / 3.0);
}

#[test]
fn families_expand_with_conditions_sums_and_settings() {
    let text = "N = 2
        for i in 1..N, j in 1..N where i != j { p[i, j] = 1/(2*N)
          Q[i](n) = (a[i, j], 8*p[i, j]).Q[i](n-1) for n > 0
          Q[j](n) = (a[i, j], infinity).Q[j](n+1) }
        for i in 1..N {
          Q[i](n) = (e[i], 1).Q[i](n+1)
          Q[i](n) = (d[i], 8*(1 - sum(j in 1..N where j != i, p[i, j]))).Q[i](n-1) for n > 0
        }
        for i in 1..0 { never read }
        Q[1..N](0) over {a[1..N, 1..N]}";
    assert_close(mean(&solve(text), "Q_2"), 0.2);
    assert_close(solve_with(text, &[("N", "4")]).components["Q_4"].load.unwrap(), 0.2);
    assert_close(solve_with(text, &[("p[1, 2]", "0")]).components["Q_2"].load.unwrap(), 0.125);
}

#[test]
fn copies_of_a_process_are_numbered() {
    let report = solve("Off = (on, 1).On\nOn = (off, 1).Off\nOff with Off");
    assert_eq!(report.components.iter().map(|(name, _)| name).collect::<Vec<_>>(), ["Off", "Off_2"]);
    assert_close(report.throughputs["on"], 1.0);
}

#[test]
fn two_active_partners_go_at_the_slower_pace() {
    let report = solve("P = (a, 2).P\nQ = (a, 5).Q\nP with Q over {a}");
    assert_eq!((report.verdict, finding(&report, "not-pairwise").0[1]), (Verdict::ProductForm, "a"));
    assert_close(report.throughputs["a"], 2.0);
}
