//! Compares a report with the joint chain, which shares no reasoning with the theorems.

use fastrand::Rng;
use prodform::{Model, Report, Settings, Verdict};
use prodform_chain::{Equilibrium, Fate, Obstacle, Separability};
use prodform_model::Instance;

pub fn seeds(count: u64) -> impl Iterator<Item = Rng> {
    let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let first = setting("PRODFORM_FIRST_SEED", 0);
    (first..first + count * setting("PRODFORM_SEEDS", 1)).map(Rng::with_seed)
}

/// A number with two decimals.
pub fn rate(rng: &mut Rng, low: f64, high: f64) -> f64 {
    (100.0 * (low + (high - low) * rng.f64())).round() / 100.0
}

pub fn join(count: usize, separator: &str, item: impl FnMut(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

pub fn solve(text: &str) -> Report {
    Model::parse(text)
        .and_then(|model| model.solve(&Settings::default().repairs(false)))
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
}

pub fn assert_verified(text: &str) {
    let report = Model::parse(text).unwrap().verify(&Settings::default()).unwrap();
    assert!(report.verification.as_ref().unwrap().passed, "{report}\n{text}");
}

/// Templates write a step up as `UP(n+1)`.
pub fn unbounded(template: &str) -> String {
    format!("UP(m) = m\n{template}")
}

pub fn capped(template: &str, cap: usize) -> String {
    format!("UP(m) = max(-{cap}, min(m, {cap}))\n{template}")
}

pub struct Chain {
    model: prodform_model::Model,
    pub fate: Result<Fate, Obstacle>,
}

impl Chain {
    pub fn of(text: &str) -> Self {
        let model = prodform_formats::read(text, &[]).unwrap();
        let components: Vec<_> = model.component_ids().collect();
        let fate = prodform_chain::solve(&Instance::new(&model, &[]).unwrap(), &components, 200_000, None);
        Self { model, fate }
    }

    pub fn equilibrium(&self) -> Option<&Equilibrium> {
        if let Ok(Fate::Equilibrium(equilibrium)) = &self.fate { Some(equilibrium) } else { None }
    }

    pub fn throughput(&self, action: &str) -> f64 {
        let action = self.model.action_names.find(action).unwrap();
        self.equilibrium().unwrap().throughputs.get(&action).copied().unwrap_or(0.0)
    }

    /// The largest probability that a component has an index of at least this size.
    pub fn mass_at(&self, cap: i64) -> f64 {
        let (Ok(Fate::Equilibrium(chain)) | Ok(Fate::Deadlock(chain, _))) = &self.fate else { return 1.0 };
        let at_cap = |(states, marginal): (&Vec<prodform_model::State>, Vec<_>)| {
            let own =
                states.iter().zip(marginal).filter(|(state, _)| state.indices.iter().any(|index| index.abs() >= cap));
            own.map(|(_, p): (_, prodform_numeric::Wide)| p.to_f64()).sum()
        };
        chain.local_states.iter().zip(chain.marginals()).map(at_cap).fold(0.0, f64::max)
    }

    /// Every mean, listed probability and throughput must agree to within `tolerance`.
    pub fn assert_numbers(&self, report: &Report, tolerance: f64, text: &str) {
        let chain = self.equilibrium().unwrap_or_else(|| panic!("the chain has no equilibrium\n{report}\n{text}"));
        let close = |what: &str, got: f64, want: f64| {
            assert!(
                (got - want).abs() <= tolerance * want.abs().max(1.0),
                "{what} is {got}, not {want}\n{report}\n{text}"
            );
        };
        for ((id, states), marginal) in self.model.component_ids().zip(&chain.local_states).zip(chain.marginals()) {
            let name = &self.model.component(id).name;
            let (own, pairs) = (&report.components[name], || states.iter().zip(marginal.iter().map(|p| p.to_f64())));
            let moment = |power| pairs().map(|(state, p)| p * (state.index(0) as f64).powi(power)).sum::<f64>();
            close(&format!("the mean of {name}"), own.mean.unwrap(), moment(1));
            close(
                &format!("the variance of {name}"),
                own.variance.unwrap() / 100.0,
                (moment(2) - moment(1).powi(2)) / 100.0,
            );
            for (label, &probability) in own.marginal.iter() {
                let want = pairs().find(|(state, _)| self.model.show_state(id, state) == label).map_or(0.0, |(_, p)| p);
                close(&format!("{name}({label})"), probability, want);
            }
            for (level, &tail) in own.tail.iter() {
                let want = pairs().filter(|(state, _)| state.index(0) > level.parse().unwrap()).map(|(_, p)| p).sum();
                close(&format!("{name} > {level}"), tail, want);
            }
        }
        for name in self.model.action_ids().map(|action| self.model.action_names.text(action)) {
            close(name, report.throughputs[name], self.throughput(name));
        }
    }
}

/// For a finite model, the verdict and every number must be the chain's.
pub fn assert_agrees(text: &str) -> Report {
    let (report, chain) = (solve(text), Chain::of(text));
    let expected = match chain.equilibrium().map(|equilibrium| equilibrium.separability(1e-9)) {
        Some(Separability::Product(_)) => Verdict::ProductForm,
        Some(Separability::NotProduct(_)) => Verdict::NoProductForm,
        Some(Separability::Unknown) => panic!("the fit failed\n{text}"),
        None => Verdict::NoEquilibrium,
    };
    assert_eq!(report.verdict, expected, "\n{report}\n{text}");
    if report.answered {
        chain.assert_numbers(&report, 1e-9, text);
    }
    report
}

/// For an unbounded product form: it must balance, and agree with the chain cut off where little probability is left.
pub fn assert_product_form(template: &str, cap: usize) -> Report {
    let text = unbounded(template);
    let report = solve(&text);
    assert_eq!(report.verdict, Verdict::ProductForm, "\n{report}\n{text}");
    assert_verified(&text);
    let chain = Chain::of(&capped(template, cap));
    chain.assert_numbers(&report, 1e-9 + 100.0 * chain.mass_at(cap as i64), &text);
    report
}
