use prodform::Format;

use crate::support::*;

fn written(text: &str, format: Format) -> String {
    model(text, &[]).convert(format).unwrap()
}

#[test]
fn a_chain_is_written_for_prism_and_as_a_generator() {
    let text = "P(n) = (up, 2).P(n+1) + (again, 0.5).P(n+1) + (idle, 1).P(n) for n < 2\nP(1) = (down, 3).P(0)\nP(0)";
    let transitions =
        "3 7\n0 0 1.0 idle\n0 1 2.0 up\n0 1 0.5 again\n1 0 3.0 down\n1 1 1.0 idle\n1 2 2.0 up\n1 2 0.5 again\n";
    assert_eq!(written(text, Format::PrismTransitions), transitions);
    assert_eq!(written(text, Format::PrismStates), "(P)\n0:(0)\n1:(1)\n2:(2)\n");
    assert_eq!(written(text, Format::PrismLabels), "0=\"init\" 1=\"deadlock\"\n0: 0\n2: 1\n");
    assert!(
        written(text, Format::MatrixMarket)
            .ends_with("general\n3 3 5\n1 1 -2.5\n1 2 2.5\n2 1 3.0\n2 2 -5.5\n2 3 2.5\n")
    );
}

#[test]
fn every_kind_of_model_has_a_chain() {
    assert_eq!(
        written("P = (a, 1).Q; Q = (b, 2).P; P[2] <> Stop", Format::PrismStates),
        "(P,Q,Stop_STATE)\n0:(2,0,0)\n1:(1,1,0)\n2:(0,2,0)\n"
    );
    let stations = "jobs 1 at A\nstation A fcfs rate 2 -> B\nstation B fcfs rate 4 -> A";
    assert!(written(stations, Format::MatrixMarket).ends_with("2 2 4\n1 1 -2.0\n1 2 2.0\n2 1 4.0\n2 2 -4.0\n"));
    let net = "net N { places A = 1, V, B\n(go, 4): A -> V\nimmediate (on, 1): V -> B\nimmediate (back, 3): V -> A\n(home, 2): B -> A }";
    assert_eq!(written(net, Format::PrismTransitions), "2 3\n0 0 3.0 go\n0 1 1.0 go\n1 0 2.0 home\n");
}
