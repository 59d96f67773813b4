//! Tables, documents and programs, for models that are large or odd.

use prodform::{ErrorKind, Grid, Settings};

use crate::support::*;

#[test]
fn a_very_long_name_is_printed() {
    let name = "x".repeat(70_000);
    let text = format!("station {name} ps time 1 -> B\nstation B ps time 1\narrivals 1/2 -> {name}");
    for report in [solve(&text), model(&text, &[]).simulate(&Settings::default(), &brief_run()).unwrap()] {
        assert_eq!(report.to_string().matches(&format!("\n  {name}  ")).count(), 2);
    }
}

fn brief_run() -> prodform::Simulation {
    prodform::Simulation::default().events(1000).unwrap()
}

#[test]
fn a_list_that_is_cut_short_says_so() {
    let text = "for i in 1..130 { station S[i] ps time t[i]; arrivals 1 of C[i] -> S[i] }";
    assert_eq!(derive(text).to_latex().matches("and 30 more lines").count(), 2);
    let shown = solve(&text.replace("t[i]", "0.5")).to_string();
    assert!(shown.contains("... and 106 more; see --json"), "{shown}");
}

#[test]
fn a_table_of_speeds_is_exported() {
    let report = derive("station A ps speed {1, 1e-30, 2} time t\narrivals 1 -> A");
    let [sympy, matlab] = [report.to_sympy(), report.to_matlab()].map(Option::unwrap);
    let inner = r#"sp.Piecewise((sp.Rational("1e-30"), sp.Lt(n, 3)), (2, True))"#;
    assert!(sympy.contains(&format!("sp.Piecewise((1, sp.Lt(n, 2)), ({inner}, True))")), "{sympy}");
    assert!(matlab.contains("piecewise((n < 2), 1, piecewise((n < 3), sym('1e-30'), 2))"), "{matlab}");
}

#[test]
fn only_the_measures_that_are_kept_count_towards_the_limit() {
    let queue = model("mu = 2; P(n) = (e, 1).P(n+1); P(n) = (d, mu).P(n-1) for n > 0; P(0)", &[]);
    // Only the first point has an answer, with 60,000 measures.
    let grid = Grid::default().vary("mu", &format!("1.01{}", ",1".repeat(999))).unwrap();
    let settings = Settings::default().states(60_000).unwrap();
    assert_eq!(queue.sweep(&grid, &settings).unwrap_err().kind(), ErrorKind::Limit);
    let sweep = queue.sweep(&grid.clone().keep(["d.throughput, P.mean"]), &settings).unwrap();
    assert_eq!(sweep.measures, ["d.throughput", "P.mean"]);
    assert_close(sweep.rows[0].measures[1].unwrap(), 100.0);
    assert!(queue.sweep(&grid.keep(["P.men"]), &settings).unwrap_err().message().contains("did you mean `P.mean`?"));
}

#[test]
fn a_sweep_may_start_where_a_definition_has_no_value() {
    let text = "t = 1; mu = 1/t; P(n, k) = (e, 1).P(1, 0) + (d, mu).P(0, 0); P(0, 0)";
    let (status, output, errors) = run(&["sweep", "-", "--vary", "t=0,1", "--show", "P.marginal.1,0", "--csv"], text);
    assert!(
        status == 0 && output.contains("\n0.0,invalid,,") && output.contains("\n1.0,product-form,0.5,"),
        "{output}{errors}"
    );
}
