//! Bad input is refused with its place, its cause and a suggestion.

use prodform::{Error, ErrorKind, Model, Settings, Source};

fn refusal(text: &str) -> Error {
    let outcome = Model::parse(text).and_then(|model| model.solve(&Settings::default()));
    outcome.err().unwrap_or_else(|| panic!("accepted: {text:.200}"))
}

#[test]
fn each_fault_has_its_line_cause_and_help() {
    let ok = "P(n) = (a, 1).P(n+1)\nP(n) = (b, 2).P(n-1) for n > 0\n";
    for (third_line, cause, help) in [
        ("P(n) = (c, 1).P(n-1)\nP(0)", "`c` leads from P(0) to P(-1)", "add a guard"),
        ("P(n) = (c, 1).PP(n)\nP(0)", "`PP` has no rules", "did you mean `P`"),
        ("P(n) = (c, 1).P(n, 0)\nP(0)", "2 indices here, but 1", "same number"),
        ("P(n) = (c, 1).P(n/2)\nP(0)", "comes to 0.5", "whole number"),
        ("P(m) = (c, 1).P(n)\nP(0)", "nothing binds it here", "left side"),
        ("P(n) = (c, 1 - 2).P(n)\nP(0)", "negative", "zero or more"),
        ("P(n) = (c, 1/n).P(n)\nP(0)", "division by zero", "denominators"),
        ("P(n) = (c, infinity).P(n)\nP(0)", "passive in P but not shared", "over {c}"),
        ("P(n) = (c, infinity + 1).P(n)\nP(0)", "only in a rate", "p*infinity"),
        ("P(n) = (c -> d, 1).P(n)\nP(0)", "only a passive action", "infinity"),
        ("P(n) = (c, 1).P(k) for k > n\nP(0)", "too many values", "bound it"),
        ("P(n) = (c, 1).P(n) for n < B\nP(0)", "`B` needs a value", "--set B="),
        ("P(n) = (c, 2mu).P(n)\nP(0)", "found `mu`", "`*` missing"),
        ("P(n) = (c, 1", "end of the input", "cut off"),
        ("P(0) over {a}", "only P has it", "remove it"),
        ("P(0) with P(0) over {aa}", "no component has the action `aa`", "did you mean `a`"),
        ("P(0) with P(0) over {tau}", "`tau` is never shared", "another name"),
        ("x = y + 1; y = f(2); f(n) = x\nP(0)", "circular", "x -> y -> f -> x"),
        ("x = 1; x = 2\nP(0)", "defined twice", "remove one"),
        ("x = 1/(1 - 0.9 - 0.1)\nP(0)", "division by zero", "denominators"),
        ("x = 9^9^9\nP(0)", "too large to compute", "binary digits"),
        ("x = 1e99999\nP(0)", "too large or too small", "digits"),
        ("x = sqrt(-1)\nP(0)", "not a real number", "sqrt"),
        ("measure m = P + 1\nP(0)", "varies with the state", "mean(P)"),
        ("measure m = mean(R)\nP(0)", "`R` means nothing here", ""),
        ("for i in 1..10^12 { x[i] = 1 }\nP(0)", "family is too large", "values in all"),
        ("for i in 1..M { x[i] = 1 }\nP(0)", "`M` has no value here", "above this line"),
        ("P(0); P(1)", "one system equation", "list all"),
        ("x = 1 @ 2\nP(0)", "the character `@`", "retype"),
    ] {
        let error = refusal(&format!("{ok}{third_line}"));
        assert_eq!(error.position().map(|(line, _)| line), Some(3), "{error}");
        assert!(error.message().contains(cause) && error.help().unwrap().contains(help), "{error}");
    }
}

#[test]
fn the_diagnostic_quotes_the_line() {
    let expected = "error: the process `Q` has no rules\n --> model:1:5\n  |\n1 | P = (a, 1).Q\n  |     ^^^^^^^^\n  |\n  = help: give it a rule, such as `Q = (action, rate).Q`";
    assert_eq!(refusal("P = (a, 1).Q\nP").to_string(), expected);
}

#[test]
fn hostile_sizes_are_refused_without_exhausting_anything() {
    let doubling: String = (1..80).map(|k| format!("f{k}(x) = f{0}(x) + f{0}(x)\n", k - 1)).collect();
    let squaring: String = (1..80).map(|k| format!("x{k} = x{0}*x{0}\n", k - 1)).collect();
    for text in [
        format!("x = {}1{}", "(".repeat(100_000), ")".repeat(100_000)),
        format!("x = {}1", "-".repeat(100_000)),
        format!("x = 2{}", "^2".repeat(100_000)),
        format!("x = {}1", "min(".repeat(100_000)),
        format!("x = a{}", "[a".repeat(100_000)),
        format!("{}{}", "for i in 1..1 {".repeat(1_000), "}".repeat(1_000)),
        format!("f0(x) = x\n{doubling}P = (a, f79(1)).P\nP"),
        format!("x0 = 3\n{squaring}P = (a, 1).P\nP"),
    ] {
        let error = refusal(&text);
        assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
        assert!(error.to_string().len() < 1_000);
    }
}

#[test]
fn long_sums_and_long_chains_of_definitions_are_fine() {
    let chain: String = (1..20_000).map(|k| format!("x{} = x{k}\n", k - 1)).collect();
    let text = format!("{chain}x19999 = 0{}\nP = (a, x0).P\nP", " + 1".repeat(50_000));
    assert_eq!(crate::support::solve(&text).throughputs["a"], 50_000.0);
}

#[test]
fn empty_binary_and_cut_off_files_are_refused() {
    assert!(refusal("# nothing\n").message().contains("empty"));
    for bytes in [&b"\x7fELF\x02\x01\x01\0\0\0"[..], b"\xff\xfeP\0=", &[0; 10_000]] {
        assert!(Source::from_reader("file", bytes).unwrap_err().message().contains("not a text file"));
    }
    let whole = crate::support::example("skip-and-flush");
    let last = whole.rfind("(0) over").unwrap();
    assert!((0..last).all(|end| Model::parse(&whole[..end]).is_err()));
}

#[test]
fn an_unknown_parameter_cannot_be_set() {
    let mut model = Model::parse(&crate::support::example("tandem")).unwrap();
    assert_eq!(model.set("lamda", 2).unwrap_err().help(), Some("did you mean `lambda`?"));
    assert!(model.set("lambda", "two").is_err());
}
