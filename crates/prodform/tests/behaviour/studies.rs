use prodform::{ErrorKind, Goal, Grid, Settings, Sweep, Verdict};

use crate::support::*;

fn lean() -> Settings {
    Settings::default().states(0).unwrap()
}

fn sweep(text: &str, axes: &[(&str, &str)]) -> Sweep {
    let grid = axes.iter().fold(Grid::default(), |grid, (name, values)| grid.vary(name, values).unwrap());
    model(text, &[]).sweep(&grid, &lean()).unwrap()
}

fn column(sweep: Sweep, name: &str) -> Vec<Option<f64>> {
    sweep.select(&[name]).unwrap().rows.iter().map(|row| row.measures[0]).collect()
}

#[test]
fn unstable_and_invalid_points_are_rows_that_say_so() {
    let found = sweep(&example("tandem"), &[("λ", "0.5:2.5:5"), ("mu2", "3,-1")]);
    let verdicts: Vec<_> = found.rows.iter().map(|row| row.verdict_name()).collect();
    assert_eq!(verdicts[4..8], ["product-form", "invalid", "no-equilibrium", "invalid"]);
    assert!(found.rows[6].note.as_ref().unwrap().contains("P is overloaded"));
    assert!(found.to_csv().starts_with("lambda,mu2,verdict,P.mean,P.variance,"));
    assert_close(column(found, "P.mean")[4].unwrap(), 3.0);
}

#[test]
fn parts_of_a_grid_join_to_the_whole_even_if_their_columns_differ() {
    let (ring, grid) = (model(&example("ring"), &[]), Grid::default().vary("N", "2,5,3,4").unwrap());
    let through_json = |part: Sweep| serde_json::from_str::<Sweep>(&serde_json::to_string(&part).unwrap()).unwrap();
    let parts = [0..1, 1..3, 3..9].map(|points| through_json(ring.sweep(&grid.part(points), &lean()).unwrap()));
    let whole = ring.sweep(&grid, &lean()).unwrap();
    assert_eq!(Sweep::concat(parts).to_csv(), whole.to_csv());
    assert_eq!(column(whole, "Q_4.mean").iter().map(Option::is_some).collect::<Vec<_>>(), [false, true, false, true]);
}

#[test]
fn bad_grids_are_refused() {
    for values in ["", "1:2", "1:2:0", "1:2:1.5", "a,b", "1:2:3:4"] {
        assert_eq!(Grid::default().vary("mu", values).unwrap_err().kind(), ErrorKind::Value, "{values}");
    }
    assert_eq!(
        Grid::default().vary("a", "1:2:2000").unwrap().vary("b", "1:2:2000").unwrap_err().kind(),
        ErrorKind::Limit
    );
    let error =
        model(&example("tandem"), &[]).sweep(&Grid::default().vary("lamda", "1").unwrap(), &lean()).unwrap_err();
    assert_eq!(error.help(), Some("did you mean `lambda`?"));
}

#[test]
fn the_propagated_resets_of_harrison_and_marin_rise_and_then_fall() {
    let rates = column(sweep(&example("propagating-resets"), &[("lambda1", "0.02:0.62:31")]), "h23.rate");
    let rises: Vec<bool> =
        rates.iter().flatten().collect::<Vec<_>>().windows(2).map(|pair| pair[1] > pair[0]).collect();
    assert_eq!(rises.chunk_by(|a, b| a == b).map(|own| own[0]).collect::<Vec<_>>(), [true, false], "{rates:?}");
}

#[test]
fn names_stay_text_in_the_csv_and_the_plot() {
    let text = "mu = 2\narrivals 1 -> \"=1+1\"\nstation \"=1+1\" ps rate mu -> \"<script>\"\"a\"\",</script>\"\nstation \"<script>\"\"a\"\",</script>\" ps rate 3";
    let found = sweep(text, &[("mu", "0.5:3:6")]);
    let (csv, svg) = (found.to_csv(), found.to_svg().unwrap());
    assert!(
        csv.starts_with("mu,verdict,'=1+1.mean,") && csv.contains(",\"<script>\"\"a\"\",</script>.mean\","),
        "{csv}"
    );
    assert!(!svg.contains("<script") && svg.contains("&lt;script&gt;") && svg.contains("no value"), "{svg}");
}

#[test]
fn sensitivities_are_the_derivatives_within_their_errors() {
    for lambda in [1.0, 1.9999] {
        let found =
            model(&example("tandem"), &[("lambda", &lambda.to_string())]).sensitivity("P.mean", &lean()).unwrap();
        let slack: f64 = 2.0 - lambda;
        for (name, want) in [("lambda", 2.0 / slack.powi(2)), ("mu1", -lambda / slack.powi(2)), ("mu2", 0.0)] {
            let own = &found.parameters[name];
            let (gap, error) = ((own.derivative.unwrap() - want).abs(), own.error.unwrap());
            assert!(gap <= 2.0 * error && error < 1e-3 * want.abs().max(1.0), "{found}");
        }
    }
    let finite = "B = 1; P(n) = (e, 1).P(n+1) for n < B; P(n) = (d, 1).P(n-1) for n > 0; P(0)";
    assert_close(model(finite, &[]).sensitivity("P.mean", &lean()).unwrap().parameters["B"].derivative.unwrap(), 0.5);
    let tied = model(&example("negative-populations"), &[]).sensitivity("P.mean", &lean()).unwrap();
    assert!(tied.parameters["p1"].derivative.is_none() && tied.parameters["lambda"].derivative.is_some(), "{tied}");
}

#[test]
fn saturation_and_targets_are_found() {
    let tandem = model(&example("tandem"), &[]);
    let find = |name: &str, goal: Goal| tandem.find(name, &goal, None, &lean()).unwrap();
    assert_eq!(find("lambda", Goal::Saturation).message, "P saturates at lambda = 2, and is stable just below it");
    assert_eq!(find("mu2", Goal::Saturation).value, Some(1.0));
    assert_close(find("lambda", Goal::Target("P.mean".into(), 999.0)).value.unwrap(), 1.998);
    assert!(find("mu2", Goal::Target("P.mean".into(), 5.0)).value.is_none());
    assert!(
        tandem
            .find("mu2", &Goal::Target("P.men".into(), 5.0), None, &lean())
            .unwrap_err()
            .message()
            .contains("`P.mean`?")
    );

    let servers = model("c = 8\narrivals 5 -> A\nstation A fcfs servers c rate 1", &[]);
    let found = servers.find("c", &Goal::Saturation, None, &lean()).unwrap();
    assert_eq!((found.value, found.between), (Some(5.0), Some([5.0, 6.0])));
    assert_eq!(servers.solve(&lean()).unwrap().verdict, Verdict::ProductForm);
}

#[test]
fn the_command_line_sweeps_and_completes() {
    let (status, output, _) =
        run(&["sweep", "examples/tandem.pf", "--vary", "lambda=1,2", "--show", "Q.mean,P.marginal.0", "--csv"], "");
    assert_eq!(
        (status, output.as_str()),
        (0, "lambda,verdict,Q.mean,P.marginal.0\n1.0,product-form,0.5,0.5\n2.0,no-equilibrium,,\n")
    );
    assert_eq!(run(&["sweep", "examples/tandem.pf", "--vary", "lambda=5,6"], "").0, 1);
    assert_eq!(run(&["sweep", "examples/tandem.pf"], "").0, 2);
    assert!(run(&["completions", "bash"], "").1.contains("--sensitivity"));
}

fn target(text: &str, parameter: &str, measure: &str, value: f64, range: Option<[f64; 2]>) -> prodform::Threshold {
    model(text, &[]).find(parameter, &Goal::Target(measure.into(), value), range, &lean()).unwrap()
}

const LOSS: &str = "K = 3; mu = 2; P(n) = (a, 1).P(n+1) for n < K; P(n) = (d, mu).P(n-1) for n > 0; P(0)";
const BLOCKING: &str = "lambda = 1; P(n) = (e, lambda).P(n+1); P(n) = (a, 2).P(n-1) for n > 0
    Q(n) = (a, infinity).Q(n+1) for n < 6; Q(n) = (d, 3).Q(n-1) for n > 0; P(0) with Q(0) over {a}";

#[test]
fn a_target_is_found_at_either_end_of_a_range() {
    let tandem = example("tandem");
    for (parameter, range, value) in
        [("lambda", [1.0, 1.5], 1.0), ("lambda", [0.5, 1.0], 1.0), ("mu1", [2.0, 3.0], 2.0), ("mu1", [1.5, 2.0], 2.0)]
    {
        assert_eq!(target(&tandem, parameter, "P.mean", 1.0, Some(range)).value, Some(value), "{range:?}");
    }
}

#[test]
fn rounding_does_not_place_a_target_that_is_only_approached() {
    for found in [
        target(LOSS, "K", "P.mean", 1.0, None),
        target(LOSS, "mu", "d.throughput", 1.0, None),
        target(&example("tandem"), "mu2", "P.mean", 1.0, None),
    ] {
        assert!(found.value.is_none() && found.message.contains("cannot be told from 1"), "{found}");
    }
    // The mean is 1 - (K + 1)/(2^(K + 1) - 1).
    assert_eq!(target(LOSS, "K", "P.mean", 0.99, None).value, Some(9.0));
}

#[test]
fn a_jump_over_a_small_target_does_not_meet_it() {
    let text = "x = 0.5; P(0) = (a, if(x > 2.5, 1e-7, 1e-9)).P(1); P(1) = (b, 1).P(0); P(0)";
    assert_eq!(target(text, "x", "P.mean", 5e-8, None).message, "P.mean jumps between 1e-9 and 1e-7 at x = 2.5");
}

#[test]
fn an_approximation_shows_neither_stability_nor_true_derivatives() {
    // Blocking makes it saturate below 2, where the approximation still has an answer.
    let (own, settings) = (model(BLOCKING, &[]), lean().approximate(true).max_states(2000).unwrap());
    assert_eq!(own.find("lambda", &Goal::Saturation, Some([1.0, 3.0]), &settings).unwrap().value, None);
    let found = own.sensitivity("P.mean", &settings).unwrap();
    assert_eq!(found.parameters["lambda"].note.as_deref(), Some("of the approximation"));
}

#[test]
fn thresholds_of_populations_are_whole_numbers_and_fractions_are_not() {
    // The weights of 0 to 3 busy copies are 1, 5, 10 and 10.
    let pepa = model("k = 2; P = (a, if Busy < k then 1 else 0).Busy; Busy = (b, 1).P; P[5]", &[]);
    let found = pepa.sensitivity("b.throughput", &lean()).unwrap();
    assert_close(found.parameters["k"].derivative.unwrap(), 55.0 / 26.0 - 25.0 / 16.0);
    let capped = "mu = 2.5; P(n) = (a, 1).P(n+1) for n < 1; P(n) = (d, min(n*mu, 9)).P(n-1) for n > 0; P(0)";
    let found = model(capped, &[]).sensitivity("P.mean", &lean()).unwrap();
    assert_near(found.parameters["mu"].derivative.unwrap(), -1.0 / 3.5f64.powi(2), 1e-7);
}

#[test]
fn the_table_tells_near_values_apart() {
    let table = sweep(&example("tandem"), &[("lambda", "1:1.0000001:3")]).to_string();
    assert!(table.contains("1.00000005 ") && table.contains("1.0000001 "), "{table}");
}
