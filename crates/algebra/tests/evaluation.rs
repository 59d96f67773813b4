//! The algebra is judged by evaluation at random rational points.

use fastrand::Rng;
use num_traits::Zero;
use prodform_algebra::{FAR, Formula, LinearFailure, Printer, Rational, Symbols, Var, sign_from, solve_linear};

fn point(symbols: &Symbols, rng: &mut Rng) -> Vec<(Var, Rational)> {
    ["a", "b", "c", "d"].map(|name| (symbols.var(name), rng.i64(1..1_000_000).into())).into()
}

fn value_at(formula: &Formula, point: &[(Var, Rational)]) -> Rational {
    let value = |var| point.iter().find(|(v, _)| *v == var).map(|(_, value)| value.clone().into());
    formula.substitute(&value).as_constant().unwrap().clone()
}

/// A random formula, and its value computed with numbers alone.
fn random(rng: &mut Rng, point: &[(Var, Rational)], depth: u32) -> (Formula, Rational) {
    if depth == 0 {
        let (var, value) = rng.choice(point).unwrap();
        let number = rng.i64(-3..4);
        return if rng.u8(..4) == 0 { (number.into(), number.into()) } else { (Formula::var(*var), value.clone()) };
    }
    let ((f, x), (g, y)) = (random(rng, point, depth - 1), random(rng, point, depth - 1));
    match rng.u8(..5) {
        0 => (f * g, &x * &y),
        1 if !y.is_zero() => (f / g, x.checked_div(&y).unwrap()),
        2 => (f - g, &x - &y),
        _ => (f + g, &x + &y),
    }
}

#[test]
fn arithmetic_agrees_with_numbers() {
    for seed in 0..400 {
        let (symbols, mut rng) = (Symbols::default(), Rng::with_seed(seed));
        let point = point(&symbols, &mut rng);
        let (formula, value) = random(&mut rng, &point, 4);
        assert_eq!(value_at(&formula, &point), value, "seed {seed}");
    }
}

#[test]
fn hidden_common_factors_cancel() {
    for seed in 0..150 {
        let (symbols, mut rng) = (Symbols::default(), Rng::with_seed(seed));
        let point = point(&symbols, &mut rng);
        let [f, g, h] = [0; 3].map(|_| random(&mut rng, &point, 2).0.numerator().pow(2) + 1.into());
        // Adding and subtracting one multiplies a product out.
        let expanded = |product: Formula| product + 1.into() - 1.into();
        let quotient = expanded(&f * &h) / expanded(&g * &h);
        assert!(quotient.equals(&(&f / &g)), "seed {seed}");
        assert!(point.iter().all(|&(var, _)| quotient.degree(var) <= f.degree(var)), "seed {seed}");
    }
}

#[test]
fn solutions_satisfy_their_systems() {
    for seed in 0..40 {
        let (symbols, mut rng) = (Symbols::default(), Rng::with_seed(seed));
        let point = point(&symbols, &mut rng);
        // The last seeds are dense systems of numbers, too large for expansion by minors.
        let n = if seed < 38 { rng.usize(1..5) } else { 22 };
        let mut entry = |i, j| match n < 22 || j == n {
            true => random(&mut rng, &point, 1).0.numerator() + i64::from(i == j).into(),
            false => rng.i64(1..10).into(),
        };
        let rows: Vec<Vec<Formula>> = (0..n).map(|i| (0..=n).map(|j| entry(i, j)).collect()).collect();
        let solution = match solve_linear(&rows) {
            Err(LinearFailure::Singular) if n == 1 && rows[0][0].is_zero() => continue,
            result => result.unwrap(),
        };
        for row in &rows {
            let left: Formula = row.iter().zip(&solution).map(|(a, x)| value_at(&(a * x), &point).into()).sum();
            assert_eq!(left.as_constant(), Some(&value_at(&row[n], &point)), "seed {seed}");
        }
    }
}

#[test]
fn a_singular_system_is_named() {
    let a = Symbols::default().named("a");
    let rows = [vec![a.clone(), 1.into(), 1.into()], vec![a.pow(2), a, 2.into()]];
    assert_eq!(solve_linear(&rows), Err(LinearFailure::Singular));
}

#[test]
fn formulas_print_factored() {
    let symbols = Symbols::default();
    let [p, lambda, mu, x] = ["p21", "lambda2", "mu", "x_a2"].map(|name| symbols.named(name));
    let print = |formula: Formula| Printer::new(&symbols).print(&formula);
    let service = &p * &mu + (Formula::from(1) - p.clone()) * mu.clone();
    assert_eq!(print(&p * &mu * (&lambda + &x) / service), "p21*(lambda2 + x_a2)");
    assert_eq!(print(&lambda - &(&p * &lambda)), "lambda2*(1 - p21)");
    assert_eq!(print(&lambda / &(&mu - &lambda)), "lambda2/(mu - lambda2)");
    assert_eq!(print(&lambda / &(&mu * &2.into())), "lambda2/(2*mu)");
    assert_eq!(print(symbols.apply("sqrt", vec![mu.pow(2) * x * 4.into()])), "2*mu*sqrt(x_a2)");
}

#[test]
fn squared_roots_reduce() {
    let symbols = Symbols::default();
    let radicand = symbols.named("a") + 1.into();
    let root = symbols.apply("sqrt", vec![radicand.clone()]);
    assert!(symbols.reduce_roots(&(root.pow(2) - radicand)).is_zero());
}

#[test]
fn sign_changes_agree_with_a_scan() {
    let symbols = Symbols::default();
    let (var, mut rng) = (symbols.var("n"), Rng::with_seed(1));
    for _ in 0..300 {
        let terms = (0..rng.i64(1..5)).map(|k| Formula::var(var).pow(k) * (rng.i64(-200..200) >> (2 * k)).into());
        let poly: Formula = terms.sum();
        let sign_at = |n: i64| value_at(&poly, &[(var, n.into())]).sign();
        let from = rng.i64(-20..20);
        let scanned = (from..300).find(|&n| sign_at(n + 1) != sign_at(from)).unwrap_or(FAR);
        let expected = (sign_at(from), if poly.is_zero() { FAR } else { scanned });
        assert_eq!(sign_from(&poly, var, from), Some(expected), "{}", Printer::new(&symbols).print(&poly));
    }
}
