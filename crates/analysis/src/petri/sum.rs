//! Convolution over the invariants: sums the product form over all markings that expand to the same tokens.

use prodform_numeric::Wide;

use super::reduce::Bag;

const MAX_POINTS: f64 = 4e6;
const MAX_WORK: f64 = 1e9;

/// One unit's factor.
pub struct Term {
    pub unit: usize,
    pub image: Bag,
    pub ratio: Wide,
    /// The factor from 0 units on, unless it is the power of the ratio.
    pub weights: Option<Vec<Wide>>,
}

/// All bags up to a total, numbered so that adding bags adds their numbers.
pub struct Totals {
    /// For each kind of unit: its total, and the number of a bag with just one.
    axes: Vec<(usize, usize, usize)>,
    size: usize,
}

impl Totals {
    /// `None` if there are too many. `counted` of the `terms` have weights of their own.
    pub fn new(total: &Bag, terms: usize, counted: usize) -> Option<Self> {
        let points: f64 = total.values().map(|&count| count as f64 + 1.0).product();
        let passes = terms as f64 + counted as f64 * total.values().copied().max().unwrap_or(0) as f64;
        (points <= MAX_POINTS && points * passes * (2.0 + (terms as f64).log2()) <= MAX_WORK).then_some(())?;
        let mut size = 1;
        let axes = total.iter().map(|(&unit, &count)| {
            (unit, count as usize, {
                size *= count as usize + 1;
                size / (count as usize + 1)
            })
        });
        Some(Self { axes: axes.collect(), size })
    }

    /// The number of a bag, if it fits into the total.
    fn number(&self, bag: &Bag) -> Option<usize> {
        let part = |(unit, &count): (&usize, &u64)| {
            self.axes.iter().find(|axis| axis.0 == *unit && count <= axis.1 as u64).map(|axis| count as usize * axis.2)
        };
        bag.iter().map(part).sum()
    }

    /// For a point, how many times the bag fits into it.
    fn fits(&self, bag: &Bag) -> impl Fn(usize) -> usize + use<> {
        let (axes, is_possible): (Vec<_>, _) = (
            self.axes.iter().filter_map(|axis| Some((*bag.get(&axis.0)? as usize, axis.1, axis.2))).collect(),
            self.number(bag).is_some(),
        );
        move |point| {
            axes.iter()
                .map(|(count, total, stride)| point / stride % (total + 1) / count)
                .min()
                .filter(|_| is_possible)
                .unwrap_or(0)
        }
    }

    pub fn most(&self, image: &Bag) -> usize {
        self.fits(image)(self.size - 1)
    }

    fn with(&self, mut table: Vec<Wide>, terms: &[Term]) -> Vec<Wide> {
        for (term, shift) in terms.iter().filter_map(|term| Some((term, self.number(&term.image)?))) {
            let fits = self.fits(&term.image);
            match &term.weights {
                None => (shift..self.size)
                    .filter(|&point| self.axes.len() == 1 || fits(point) > 0)
                    .for_each(|point| table[point] = table[point] + table[point - shift] * term.ratio),
                Some(weights) => (shift..self.size).rev().for_each(|point| {
                    table[point] = (0..=fits(point)).map(|k| table[point - k * shift] * weights[k]).sum()
                }),
            }
        }
        table
    }

    fn nothing(&self) -> Vec<Wide> {
        (0..self.size).map(|point| if point == 0 { Wide::ONE } else { Wide::ZERO }).collect()
    }

    pub fn constants(&self, terms: &[Term]) -> Vec<Wide> {
        self.with(self.nothing(), terms)
    }

    /// The constant for the total less a bag, relative to that for the total.
    pub fn share(&self, constants: &[Wide], bag: &Bag) -> Wide {
        self.number(bag).map_or(Wide::ZERO, |shift| constants[self.size - 1 - shift] / constants[self.size - 1])
    }

    /// Gives each unit's distribution to `found`.
    pub fn marginals(&self, terms: &[Term], found: &mut dyn FnMut(usize, Vec<Wide>)) {
        self.halve(self.nothing(), terms, found)
    }

    /// `table` is for all units but `absent`.
    fn halve(&self, table: Vec<Wide>, absent: &[Term], found: &mut dyn FnMut(usize, Vec<Wide>)) {
        if let [term] = absent {
            let (shift, powers) = (
                self.number(&term.image).unwrap_or(0),
                std::iter::successors(Some(Wide::ONE), |&power| Some(power * term.ratio)),
            );
            let weight = |(k, power): (usize, Wide)| {
                term.weights.as_ref().map_or(power, |own| own[k]) * table[self.size - 1 - k * shift]
            };
            return found(term.unit, (0..=self.most(&term.image)).zip(powers).map(weight).collect());
        }
        let (left, right) = absent.split_at(absent.len() / 2);
        self.halve(self.with(table.clone(), right), left, found);
        self.halve(self.with(table, left), right, found);
    }
}
