//! Formulas as a person would write them. That they are right in general is a property test.

use prodform::{Formulas, Settings, Verdict};

use crate::support::*;

fn formulas(name: &str) -> Formulas {
    derive(&example(name)).formulas.unwrap()
}

#[test]
fn rate_equations_are_factored_and_linear_ones_solved() {
    let feedback = formulas("feedback");
    assert_eq!(feedback.rate_equations["a21"], "p21*(lambda2 + x_a12)");
    assert_eq!(feedback.closed_form["a12"], "p12*(lambda1 + lambda2*p21)/(1 - p12*p21)");
    let tandem = formulas("tandem");
    assert_eq!(tandem.factors["Q"].pieces[0].formula, "(1 - rho_Q)*rho_Q^n");
    assert_eq!(tandem.factors["Q"].mean.as_deref(), Some("lambda/(mu2 - lambda)"));
    assert_eq!(tandem.stability, ["lambda/mu1 < 1", "lambda/mu2 < 1"]);
}

#[test]
fn a_quadratic_gets_its_positive_root() {
    assert_eq!(formulas("speculative-killing").closed_form["k12"], "(sqrt(mu*(4*lambda + mu)) - mu)/2");
}

#[test]
fn an_undefined_service_rate_stays_a_function() {
    let report = solve(&example("state-dependent"));
    assert_eq!((report.verdict, report.missing.join(" ")), (Verdict::ProductForm, "lambda nu mu".into()));
    let formulas = report.formulas.unwrap();
    assert_eq!(formulas.closed_form["a"], "lambda");
    assert_eq!(formulas.factors["P"].pieces[0].formula, "prod(lambda/mu(k), k, 1, n)");
    let varying_arrivals = derive(&example("state-dependent").replace("(e, lambda)", "(e, lambda(n))"));
    assert_eq!(varying_arrivals.verdict, Verdict::Conditional);
}

#[test]
fn conditions_are_simple_and_independent() {
    let report = derive(&example("negative-populations"));
    assert_eq!(report.verdict, Verdict::Conditional);
    assert_eq!(report.formulas.unwrap().conditions, ["mu11*p1 - mu12", "mu21*p2 - mu22"]);
}

#[test]
fn only_parameters_that_shape_the_states_become_numbers() {
    let text =
        "c = 2\nB = 3\nmu = 1\nq = 1 - p\nQ(n) = (up, q).Q(n+1) for n < B\nQ(n) = (down, mu*min(n, c)).Q(n-1)\nQ(0)";
    let formulas = derive(text).formulas.unwrap();
    assert_eq!(formulas.definitions["rho_Q"], "(1 - p)/(2*mu)");
    assert_eq!(formulas.factors["Q"].pieces.last().unwrap().states, "2 <= n <= 3");
}

#[test]
fn impossible_conditions_and_certain_overload_are_not_conditional() {
    assert_eq!(derive(&example("g-network-blocked")).verdict, Verdict::Undecided);
    assert_eq!(derive(&example("finite-buffers")).verdict, Verdict::NoProductForm);
    for broken in [example("tandem").replace("Q(n-1)", "Q(n+1)"), example("tandem").replace("(d, mu2)", "(d, lambda)")]
    {
        let report = derive(&broken);
        assert_eq!((report.verdict, finding(&report, "unstable").0[0]), (Verdict::NoEquilibrium, "Q"));
    }
}

#[test]
fn past_the_budget_rates_stay_named() {
    let report = derive(
        "for i in 1..10, j in 1..10 where i != j {
           Q[i](n) = (a[i, j], p[i, j]*m[i]).Q[i](n-1) for n > 0\nQ[j](n) = (a[i, j], infinity).Q[j](n+1) }
         for i in 1..10 {
           Q[i](n) = (e[i], l[i]).Q[i](n+1)
           Q[i](n) = (d[i], (1 - sum(j in 1..10 where j != i, p[i, j]))*m[i]).Q[i](n-1) for n > 0 }
         Q[1..10](0) over {a[1..10, 1..10]}",
    );
    assert!(finding(&report, "no-closed-form").1.starts_with("10 rates are kept as names"));
    assert_eq!(report.formulas.unwrap().reduced_form["a_1_2"], "p_1_2*y_Q_1");
}

#[test]
fn the_explanation_goes_through_the_three_conditions() {
    let report = model(&example("trigger"), &[]).derive(&Settings::default().explain(true)).unwrap();
    let text = report.to_string();
    for part in [
        "R3(n) = (a32, x_t13).R3(n - 1) for n > 0",
        "Condition 1",
        "Condition 2",
        "Condition 3",
        "x_a32 = lambda3*x_t13/(mu3 + x_t13)",
    ] {
        assert!(text.contains(part), "{part} is not in\n{text}");
    }
    assert!(report.to_latex().contains(r"\frac{\lambda _{3}\,x_{\mathit{t13}}}{\mu _{3} + x_{\mathit{t13}}}"));
}

#[test]
fn exports_avoid_reserved_words() {
    let report = derive(&example("tandem"));
    assert!(report.to_sympy().unwrap().contains("    \"Q\": lambda_/(mu2 - lambda_),\n"));
    assert!(report.to_matlab().unwrap().contains("    x_a == lambda_;\n"));
}

#[test]
fn a_ratio_with_a_long_closed_form_is_defined() {
    let text = "for i in 0..2 { Q[i](n) = (e[i], l[i]).Q[i](n+1); Q[i](n) = (d[i], m[i]).Q[i](n-1) for n > 0
          Q[i](n) = (a[i], r[i]).Q[i](n-1) for n > 0; Q[i](n) = (a[mod(i + 2, 3)], infinity).Q[i](n+1) }
        for i in 0..1 { Q[i](n) = (k[i], s[i]).Q[i](n-1) for n > 0; Q[2](n) = (k[i], infinity).Q[2](0) }
        Q[0..2](0) over {a[0..2], k[0..1]}";
    let formulas = derive(text).formulas.unwrap();
    assert_eq!(formulas.factors["Q_2"].utilisation.as_deref(), Some("rho_Q_2"));
    assert!(formulas.definitions["rho_Q_2"].contains("sqrt") && formulas.implicit_definitions.is_empty());
}

/// Each share of a queue's jobs is then a rate divided by the sum of them all.
#[test]
fn routes_that_are_given_by_their_rates_have_closed_forms() {
    let report = derive(
        "for i in 1..4, j in 1..4 where i != j {
           Q[i](n) = (a[i, j], r[i, j]).Q[i](n-1) for n > 0; Q[j](n) = (a[i, j], infinity).Q[j](n+1) }
         for i in 1..4 { Q[i](n) = (e[i], l[i]).Q[i](n+1); Q[i](n) = (d[i], m[i]).Q[i](n-1) for n > 0 }
         Q[1..4](0) over {a[1..4, 1..4]}",
    );
    assert_eq!(report.formulas.unwrap().closed_form.len(), 12);
}
