//! Picks the method for a net: the theorem with the invariants, the theorem with the listed markings, or the chain.

use prodform_algebra::Formula;
use prodform_chain::{
    Equilibrium, NetFate, Obstacle, Residual, Separability, Tangible, TokenGame, check_dynamics, check_net_balance,
    solve_net,
};
use prodform_model::net::Net;
use prodform_model::{ActionId, Algebra, Instance, ModelError, State};
use prodform_numeric::Wide;
use rustc_hash::FxHashMap;

use super::groups::{Block, Groups};
use super::places::PlaceMeasures;
use super::product::Product;
use crate::finding::{Finding, Kind, Verdict, rounded};
use crate::joint::{out_of_reach, unfitted};
use crate::solution::Options;

#[derive(Default)]
pub struct NetSolution {
    pub verdict: Verdict,
    pub method: String,
    pub findings: Vec<Finding>,
    pub blocks: Vec<Block>,
    /// If the theorem applies: each place's ratio, and what its power is divided by.
    pub ratios: Vec<(f64, String)>,
    pub answer: Option<NetAnswer>,
    /// Of the product form; where the chain shows that there is none, of the product of the marginals.
    pub balance: Option<Residual>,
}

pub struct NetAnswer {
    pub places: Vec<PlaceMeasures>,
    /// By transition.
    pub throughputs: Vec<f64>,
    pub markings: Option<usize>,
    pub error: f64,
}

/// Every parameter must have a value. With `verifies`, the answer is checked for balance.
pub fn solve(instance: &Instance, net: &Net, options: Options, verifies: bool) -> Result<NetSolution, ModelError> {
    let (game, algebra) = (TokenGame::new(instance, net)?, Algebra::numeric(instance));
    let mut solution = NetSolution {
        verdict: Verdict::Undecided,
        method: "no theorem applies, and the joint chain is out of reach".into(),
        ..Default::default()
    };
    if !net.unsaid.is_empty() {
        solution.findings = net.unsaid.iter().map(|message| Kind::PlacesUnsaid.because(message)).collect();
        return Ok(solution);
    }
    let (groups, value) =
        (Groups::new(&game, &algebra)?, |rate: &Formula| algebra.symbols.evaluate(rate, &|_| f64::NAN));
    let product = groups.as_ref().map_err(Clone::clone).and_then(|groups| {
        let classes = groups.classes()?;
        solution.blocks = groups.blocks();
        Product::new(groups, &classes, &value, options.tolerance)
    });
    let mut enabled = Vec::new();
    game.enabled(&game.initial, &mut enabled)?;
    match product {
        // Every firing can be undone, so the net is dead at the start or never.
        Ok(_) if enabled.is_empty() => solution.by_chain(&game, options, verifies)?,
        Ok(product) => solution.by_theorem(&product, &value, options, verifies)?,
        Err(why) => {
            solution.findings.push(why);
            solution.by_chain(&game, options, verifies)?;
        }
    }
    Ok(solution)
}

impl NetSolution {
    fn by_theorem(
        &mut self,
        product: &Product,
        value: &dyn Fn(&Formula) -> f64,
        options: Options,
        verifies: bool,
    ) -> Result<(), ModelError> {
        let (game, weight) = (product.groups.game, product.log_weights());
        let theorem = match product.conditions {
            0 => "building blocks, for all rates".into(),
            count => format!(
                "building blocks, at these rates, which meet {count} condition{}",
                if count == 1 { "" } else { "s" }
            ),
        };
        self.findings = product.unstable();
        if !self.findings.is_empty() {
            (self.verdict, self.method) = (Verdict::NoEquilibrium, theorem);
            return Ok(());
        }
        self.ratios = product
            .log_ratios
            .iter()
            .map(|ratio| ratio.exp())
            .zip((0..).map(|place| product.groups.divisor(place, "n")))
            .collect();
        self.balance = verifies.then(|| check_net_balance(game, &weight)).transpose()?;
        if let Some((places, throughputs)) = product.measures(value, options.listed) {
            (self.verdict, self.method) =
                (Verdict::ProductForm, format!("{theorem}; numbers from the factors, normalised over the invariants"));
            self.answer = Some(NetAnswer { places, throughputs, markings: None, error: 0.0 });
        } else {
            match product.listed_measures(value, options)? {
                Ok(((places, throughputs), count)) => {
                    self.verdict = Verdict::ProductForm;
                    self.method =
                        format!("{theorem}; numbers from the factors, normalised over the reachable markings");
                    self.answer = Some(NetAnswer { places, throughputs, markings: Some(count), error: 0.0 });
                }
                Err(why) => {
                    self.findings.push(why);
                    self.method = theorem;
                }
            }
        }
        if let Some(answer) = &mut self.answer {
            answer.error = (product.gap + 1e-15) * (1.0 + answer.places.iter().map(|own| own.mean).sum::<f64>());
            let message =
                format!("a condition holds only within the tolerance, with a gap of {}", rounded(product.gap, 2));
            self.findings.extend((product.gap > 1e-13).then(|| Kind::Inexact.because(message)));
        }
        Ok(())
    }

    fn by_chain(&mut self, game: &TokenGame, options: Options, verifies: bool) -> Result<(), ModelError> {
        let after = |trace: Vec<ActionId>| {
            let names: Vec<&str> =
                trace.iter().take(20).map(|&action| game.instance.model.action_names.text(action)).collect();
            if names.is_empty() {
                "from the start".into()
            } else {
                format!("after {}{}", names.join(", "), if trace.len() > 20 { ", ..." } else { "" })
            }
        };
        let (verdict, why) = match solve_net(game, options.max_states, None)? {
            NetFate::Equilibrium(chain, throughputs) => {
                let factors = self.record(&chain, throughputs, options);
                if verifies {
                    self.balance = balance(game, &chain, &factors.unwrap_or_else(|| chain.marginals()), options)?;
                }
                return Ok(());
            }
            NetFate::Deadlock(trace) => {
                (Verdict::NoEquilibrium, Kind::Deadlock.because(format!("{}, no transition can fire", after(trace))))
            }
            NetFate::TimelessTrap(trace) => (
                Verdict::NoEquilibrium,
                Kind::TimelessTrap
                    .because(format!("{}, immediate transitions fire for ever and no time passes", after(trace))),
            ),
            NetFate::SeveralClasses(count) => (
                Verdict::NoEquilibrium,
                Kind::SeveralClosedClasses
                    .because(format!("chance decides which of {count} closed classes of markings the net ends in")),
            ),
            NetFate::Unbounded(place) => (
                Verdict::Undecided,
                Kind::TooLarge.about(
                    place.into(),
                    format!("{} is unbounded, so the markings cannot be listed", game.net.place_names.text(place)),
                ),
            ),
            NetFate::OutOfReach(obstacle) => {
                (Verdict::Undecided, out_of_reach(obstacle, "reachable markings", options))
            }
        };
        if verdict == Verdict::NoEquilibrium {
            (self.method, self.findings) = ("the joint chain".into(), Vec::new());
        }
        self.verdict = verdict;
        self.findings.push(why);
        Ok(())
    }

    /// Returns the factors, if the chain has a product form.
    fn record(&mut self, chain: &Equilibrium, throughputs: Vec<f64>, options: Options) -> Option<Vec<Vec<Wide>>> {
        let (verdict, factors) = match chain.separability(options.tolerance) {
            Separability::Product(factors) => (Verdict::ProductForm, Some(factors)),
            Separability::Unknown => {
                self.findings.push(unfitted());
                (Verdict::Undecided, None)
            }
            Separability::NotProduct(gap) => {
                let message = format!(
                    "the best product of one factor per place is wrong by {}% in some marking",
                    rounded(100.0 * gap, 2)
                );
                self.findings.push(Kind::NotSeparable.because(message));
                (Verdict::NoProductForm, None)
            }
        };
        self.verdict = verdict;
        self.method = format!(
            "the joint chain; numbers from {}",
            if chain.error.is_some() { "its solution by iteration" } else { "its exact solution" }
        );
        let places = PlaceMeasures::of_chain(chain, options.listed);
        self.answer = Some(NetAnswer {
            places,
            throughputs,
            markings: Some(chain.state_count()),
            error: chain.error.unwrap_or(1e-14),
        });
        factors
    }
}

/// How far a product of `factors`, one for each local state of the `chain`, is from balancing the tangible markings.
fn balance(
    game: &TokenGame,
    chain: &Equilibrium,
    factors: &[Vec<Wide>],
    options: Options,
) -> Result<Option<Residual>, ModelError> {
    let tables: Vec<FxHashMap<&State, &Wide>> =
        chain.local_states.iter().zip(factors).map(|(states, own)| states.iter().zip(own).collect()).collect();
    let factor = |place: usize, state: &State| tables[place].get(state).map_or(Wide::ZERO, |own| **own);
    match Tangible::new(game).and_then(|(mut own, _)| check_dynamics(&mut own, &factor, options.max_states)) {
        Err(Obstacle::Model(error)) => Err(error),
        checked => Ok(checked.ok()),
    }
}
