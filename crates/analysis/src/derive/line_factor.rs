//! The factor of a birth-death component in symbols, with its sum and mean where those have closed forms.

use num_traits::Zero;
use prodform_algebra::{FAR, Formula, Var};
use prodform_model::State;

use super::workspace::Workspace;
use crate::component::{Diagram, Region};
use crate::scalar::Level;

/// A stretch of varying ratios up to this long is written out level by level.
const MAX_WRITTEN_OUT: i64 = 40;
/// Higher powers are not multiplied out.
const MAX_EXPANDED_POWER: i64 = 8;

/// The limit of the ratio of neighbouring probabilities, far out in one direction.
pub fn limiting_ratio(
    workspace: &Workspace,
    diagram: &Diagram<Formula>,
    inputs: &[Formula],
    step: i8,
    from: i64,
) -> Option<Formula> {
    let (top, bottom) = polynomials(workspace, &diagram.ratio(inputs, Level::variable(from), step))?;
    match top.len().cmp(&bottom.len()) {
        std::cmp::Ordering::Less => Some(Formula::zero()),
        // A limit of exactly 1 with a varying ratio leaves stability to the next order.
        std::cmp::Ordering::Equal => {
            Some(top.last()? / bottom.last()?).filter(|limit| top.len() == 1 || *limit != 1.into())
        }
        std::cmp::Ordering::Greater => None,
    }
}

/// The coefficients of the numerator and the denominator, if a ratio is rational in the level.
fn polynomials(workspace: &Workspace, ratio: &Formula) -> Option<(Vec<Formula>, Vec<Formula>)> {
    let algebra = workspace.algebra;
    let is_rational =
        ratio.vars().into_iter().all(|var| var == algebra.level || !algebra.depends_on_level(&Formula::var(var)));
    let [top, bottom] =
        [ratio.numerator(), ratio.denominator()].map(|poly| poly.coefficients(algebra.level).filter(|_| is_rational));
    top.zip(bottom)
}

/// Whether a tail has an infinite sum for all positive parameters: its ratio grows without bound, or tends to 1
/// and fails Gauss's test.
pub fn always_diverges(workspace: &Workspace, diagram: &Diagram<Formula>, inputs: &[Formula]) -> bool {
    let diverges = |(step, from): (i8, i64)| {
        let (top, bottom) = polynomials(workspace, &diagram.ratio(inputs, Level::variable(from), step))?;
        let leading = top.last()? / bottom.last()?;
        match (&top[..], &bottom[..]) {
            _ if top.len() > bottom.len() => Some(leading.sign_for_positive_vars()?.is_ne()),
            ([.., top_next, _], [.., bottom_next, last]) if top.len() == bottom.len() && leading == 1.into() => {
                let exponent = &(bottom_next - top_next) / last * i64::from(step).into();
                Some((exponent - 1.into()).sign_for_positive_vars()?.is_le())
            }
            _ => None,
        }
    };
    diagram.tails().any(|tail| diverges(tail) == Some(true))
}

/// From `from` to `to`, each probability is the one before times `ratio`, taken at the one before.
struct Stretch {
    from: i64,
    to: i64,
    ratio: Formula,
}

pub struct LineFactor {
    /// Not yet divided by the total.
    pub pieces: Vec<(Region, Formula)>,
    pub definitions: Vec<(Var, Formula)>,
    /// The sums of the weights: all, those at positive levels, and all times their levels.
    pub sums: Option<[Formula; 3]>,
}

pub fn line_factor(workspace: &Workspace, diagram: &Diagram<Formula>, inputs: &[Formula], name: &str) -> LineFactor {
    let (lowest, highest) = (diagram.level(0), diagram.level(diagram.nodes.len() - 1));
    let origin = 0.clamp(lowest, highest);
    let mut sides = [1, -1].map(|step| stretches(workspace, diagram, inputs, origin, step));
    let mut factor = LineFactor { pieces: Vec::new(), definitions: Vec::new(), sums: None };
    sides
        .iter_mut()
        .flat_map(|side| side.iter_mut().rev())
        .for_each(|stretch| factor.name_ratio(workspace, stretch, name));
    let process = diagram.nodes[0].process;
    factor.pieces.push((Region::single(&State::at(process, origin)), 1.into()));
    factor.sums = Some([1.into(), i64::from(origin > 0).into(), origin.into()]);
    for (side, step) in sides.iter().zip([1, -1]) {
        let mut weight = Formula::from(1);
        for stretch in side {
            let (near, far) = (stretch.from + step, stretch.to);
            let mut region = Region { first: State::at(process, near.min(far)), last: near.max(far) };
            let (formula, sums) = stretch.weights(workspace, step, &weight);
            if step > 0 && stretch.from == origin && near != far {
                (region.first, factor.pieces) = (State::at(process, origin), Vec::new());
            }
            let end =
                if far.abs() == FAR { Formula::zero() } else { stretch.at_end(workspace, step, &weight, &formula) };
            factor.pieces.push((region, if near == far { end.clone() } else { formula }));
            factor.sums = factor.sums.take().zip(sums).map(|([all, positive, first], [mass, moment])| {
                [&all + &mass, if near > 0 { positive + mass } else { positive }, first + moment]
            });
            weight = end;
        }
    }
    factor.sums.take_if(|sums| !sums.iter().all(Formula::is_defined));
    factor.pieces.sort_by_key(|(region, _)| region.last);
    factor
}

fn stretches(
    workspace: &Workspace,
    diagram: &Diagram<Formula>,
    inputs: &[Formula],
    origin: i64,
    step: i64,
) -> Vec<Stretch> {
    let algebra = workspace.algebra;
    let mut ends: Vec<i64> =
        (0..diagram.nodes.len()).map(|node| diagram.level(node)).filter(|level| (level - origin) * step > 0).collect();
    ends.sort_by_key(|level| level * step);
    let mut all: Vec<Stretch> = Vec::new();
    let mut from = origin;
    for to in ends {
        let level = if (to - from).abs() == 1 { Level::at(from) } else { Level::variable(from) };
        let mut next = Stretch { from, to, ratio: diagram.ratio(inputs, level, step as i8) };
        let follows = |general: &Stretch, other: &Stretch| {
            let is_single = (other.to - other.from).abs() == 1;
            general.ratio == other.ratio
                || (is_single && algebra.at_level(&general.ratio, &other.from.into()).equals(&other.ratio))
        };
        while let Some(before) = all.pop_if(|before| follows(&next, before) || follows(before, &next)) {
            next.ratio = if follows(&next, &before) { next.ratio } else { before.ratio };
            next.from = before.from;
        }
        all.push(next);
        from = to;
    }
    let written_out = |stretch: Stretch| -> Vec<Stretch> {
        let length = (stretch.to - stretch.from).abs();
        if length > MAX_WRITTEN_OUT || !algebra.depends_on_level(&stretch.ratio) {
            return vec![stretch];
        }
        let levels = (0..length).map(|k| stretch.from + step * k);
        levels
            .map(|from| Stretch { from, to: from + step, ratio: algebra.at_level(&stretch.ratio, &from.into()) })
            .collect()
    };
    all.into_iter().flat_map(written_out).collect()
}

impl LineFactor {
    /// Writes the part of a ratio that does not depend on the level as a multiple of a named ratio.
    fn name_ratio(&mut self, workspace: &Workspace, stretch: &mut Stretch, component: &str) {
        let varying = stretch.ratio.part(|factor| workspace.algebra.depends_on_level(factor));
        let fixed = &stretch.ratio / &varying;
        if fixed.length() <= 1 && workspace.is_closed(&fixed) {
            return;
        }
        let multiple = self
            .definitions
            .iter()
            .find_map(|(var, value)| Some((&fixed / value).as_constant()?.clone()).zip(Some(*var)));
        let (number, var) = multiple.unwrap_or_else(|| {
            self.definitions.push((workspace.fresh(&format!("rho_{component}")), fixed));
            (1.into(), self.definitions[self.definitions.len() - 1].0)
        });
        stretch.ratio = Formula::var(var) * number.into() * varying;
    }
}

fn power(workspace: &Workspace, base: &Formula, exponent: Formula) -> Formula {
    match exponent.as_constant().and_then(|exponent| exponent.to_i64()) {
        _ if *base == 1.into() => 1.into(),
        Some(small @ ..=MAX_EXPANDED_POWER) => base.pow(small),
        _ => workspace.algebra.symbols.opaque("^", vec![base.clone(), exponent]),
    }
}

impl Stretch {
    /// The weight at level `n`, given that at `from`; and the sums of weight and of weight times level after `from`.
    fn weights(&self, workspace: &Workspace, step: i64, start: &Formula) -> (Formula, Option<[Formula; 2]>) {
        let (algebra, ratio, one) = (workspace.algebra, &self.ratio, Formula::from(1));
        let level = Formula::var(algebra.level);
        let distance = (&level - &self.from.into()) * step.into();
        let with_start =
            |mass: Formula, spread: Formula| [start * &mass, start * &(mass * self.from.into() + spread * step.into())];
        if !algebra.depends_on_level(ratio) {
            let (length, slack) = ((self.to - self.from).abs(), &one - ratio);
            let sums = match length {
                _ if self.to.abs() == FAR => [ratio / &slack, ratio / &slack.pow(2)],
                ..=MAX_EXPANDED_POWER => {
                    [0, 1].map(|degree| (1..=length).map(|k| ratio.pow(k) * k.pow(degree).into()).sum())
                }
                _ if slack.is_zero() => [length.into(), Formula::from(length) * (length + 1).into() / 2.into()],
                _ => {
                    let last = power(workspace, ratio, length.into());
                    let mass = ratio * &(&one - &last) / slack.clone();
                    [mass.clone(), (mass - ratio * &last * length.into()) / slack]
                }
            };
            let [mass, spread] = sums;
            // Where the weights so far lie on the same curve, `r^n` reads better than `r^2*r^(n - 2)`.
            let from_zero =
                (step == 1 && (0..=MAX_WRITTEN_OUT).contains(&self.from)).then(|| start / &ratio.pow(self.from));
            let weight = match from_zero.filter(|scale| scale.length() < start.length()) {
                Some(scale) => scale * power(workspace, ratio, level),
                None => start * &power(workspace, ratio, distance),
            };
            return (weight, Some(with_start(mass, spread)));
        }
        let fixed = ratio * &(&level + &one);
        if step == 1 && self.from == 0 && !algebra.depends_on_level(&fixed) {
            let weight =
                start * &power(workspace, &fixed, level.clone()) / algebra.symbols.opaque("factorial", vec![level]);
            let total = algebra.symbols.apply("exp", vec![fixed.clone()]);
            return (weight, (self.to == FAR).then(|| with_start(&total - &one, total * fixed)));
        }
        let counter = Formula::var(workspace.other_level);
        let term = algebra.at_level(ratio, &(&counter - &step.into()));
        let bounds = if step > 0 { [(self.from + 1).into(), level] } else { [level, (self.from - 1).into()] };
        (start * &algebra.symbols.opaque("prod", [term, counter].into_iter().chain(bounds).collect()), None)
    }

    fn at_end(&self, workspace: &Workspace, step: i64, start: &Formula, general: &Formula) -> Formula {
        match workspace.algebra.depends_on_level(&self.ratio) {
            true => workspace.algebra.at_level(general, &self.to.into()),
            false => start * &power(workspace, &self.ratio, ((self.to - self.from) * step).into()),
        }
    }
}
