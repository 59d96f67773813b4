//! The iteration is judged by GTH elimination, state by state, against its own estimate of the error.

use fastrand::Rng;

use super::samples::{components, grid, periodic, random, rate, rugged, tandem};
use crate::stationary::iterate;
use crate::{Plan, Sparse, exact_stationary, worst};

#[track_caller]
fn assert_solved(rates: &Sparse<f64>) {
    let iterated = iterate(rates).expect("the iteration converges");
    let exact = exact_stationary(&Plan::new(rates, f64::INFINITY).unwrap(), rates);
    let gaps = exact.iter().zip(&iterated.probabilities).map(|(&a, &b)| ((a / b).to_f64() - 1.0).abs());
    let (error, estimate) = (gaps.fold(0.0, worst), iterated.error.unwrap());
    assert!(error <= estimate && estimate < 1e-8, "the error is {error:e}, and its estimate {estimate:e}");
}

#[track_caller]
fn assert_family_solved(make: impl Fn(&mut Rng) -> Sparse<f64>) {
    for seed in 0..6 {
        assert_solved(&make(&mut Rng::with_seed(seed)));
    }
}

#[test]
fn random_chains_with_rates_up_to_28_decades_apart() {
    for decades in [0.5, 3.0, 14.0] {
        assert_family_solved(|rng| random(rng, 400, decades));
    }
}

#[test]
fn periodic_chains() {
    for period in [2, 3, 50, 400] {
        assert_family_solved(|rng| periodic(rng, 400, period));
    }
}

#[test]
fn drifting_chains() {
    for decades in [0.1, 1.0, 14.0] {
        assert_family_solved(|rng| tandem(30, &[(); 3].map(|()| rate(rng, decades))));
        assert_family_solved(|rng| tandem(8, &[(); 4].map(|()| rate(rng, decades))));
    }
}

#[test]
fn probabilities_beyond_the_range_of_floats() {
    assert_solved(&tandem(3000, &[1.0, 2.0]));
    assert_solved(&tandem(20, &[1e-150, 1.0, 1e150]));
}

#[test]
fn components_on_different_time_scales() {
    for decades in [0.5, 3.0, 14.0] {
        assert_family_solved(|rng| components(rng, 6, decades));
    }
}

#[test]
fn blocks_that_slow_rates_join() {
    for slow in [1e-4, 1e-8, 1e-14, 1e-30] {
        assert_solved(&grid(30, |a| if a % 10 == 9 { (slow, 3.0 * slow) } else { (1.0, 2.0) }));
    }
}

#[test]
fn two_wells_that_no_single_slow_rate_separates() {
    for outward in [0.5, 0.1, 0.001] {
        assert_solved(&grid(30, |a| if a < 14 { (outward / 2.0, 2.0) } else { (2.0, outward) }));
    }
}

#[test]
fn wells_of_all_sizes() {
    for decades in [1.0, 4.0, 14.0] {
        assert_family_solved(|rng| rugged(rng, 25, decades));
    }
}

#[test]
fn a_cycle_that_rests_where_the_flows_do_not_balance_is_not_believed() {
    assert_solved(&random(&mut Rng::with_seed(96), 600, 3.0));
    assert_solved(&rugged(&mut Rng::with_seed(2), 40, 14.0));
}

#[test]
fn a_star_with_self_loops_and_repeated_transitions() {
    let spokes = (1..500).flat_map(|i| [(0, i, 1.0), (0, i, 0.5), (i, i, 7.0), (i, 0, i as f64)]);
    assert_solved(&Sparse::from_entries(500, spokes));
}

#[test]
fn a_split_that_the_rates_leave_open_is_refused() {
    let rings = (0..200).flat_map(|i| [1, 7].map(|hop| (i, i / 100 * 100 + (i + hop) % 100, 1.0 + i as f64)));
    assert!(iterate(&Sparse::from_entries(200, rings)).is_none());
}
