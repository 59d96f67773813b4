//! Quasi-birth-death processes, by the logarithmic reduction of Latouche and Ramaswami.
//!
//! No step subtracts, so every entry keeps its relative accuracy however slow or rare a phase is.

use crate::dense::Matrix;

/// Each step doubles the number of levels that an excursion may climb.
const MAX_DOUBLINGS: usize = 400;
const NEGLIGIBLE: f64 = 1e-18;

/// The rates between the phases of repeating levels.
pub struct Levels {
    pub up: Matrix,
    /// The diagonal is ignored.
    pub within: Matrix,
    pub down: Matrix,
    /// For each phase, the rate of jumping out of the repeating levels altogether.
    pub escape: Vec<f64>,
}

/// What happens above a level, from phase to phase.
pub struct Excursions {
    /// The rate of leaving the level upwards and first coming back in each phase.
    pub returns: Matrix,
    /// `R`, which takes the probabilities of one level to those of the next.
    pub ratio: Matrix,
    /// The sum of the positive powers of `R`, which takes them to those of all higher levels together.
    pub above: Matrix,
}

impl Levels {
    /// For a stable process. Costs a few dozen matrix products.
    pub fn excursions(&self) -> Option<Excursions> {
        let (passage, time) = self.descent()?;
        let (returns, above) = (self.up.times(&passage), self.up.times(&time));
        let leaving = total([self.down.row_sums(), self.escape.clone(), above.before(&self.escape)]);
        let sojourn = self.within.plus(1.0, &returns).occupation(&leaving)?;
        Some(Excursions { ratio: self.up.times(&sojourn), returns, above })
    }

    /// The phase in which the level below is first entered, and the time spent in each phase until then or an escape.
    fn descent(&self) -> Option<(Matrix, Matrix)> {
        // A stride ends on rising or falling by a number of levels, or on escaping, and takes `stay` in each phase.
        let mut stay =
            self.within.occupation(&total([self.up.row_sums(), self.down.row_sums(), self.escape.clone()]))?;
        let (mut rise, mut fall) = (stay.times(&self.up), stay.times(&self.down));
        let (mut passage, mut time, mut climbed) = (fall.clone(), stay.clone(), rise.clone());
        for _ in 0..MAX_DOUBLINGS {
            let (two_up, two_down) = (rise.times(&rise), fall.times(&fall));
            let two_stays = stay.plus(1.0, &rise.plus(1.0, &fall).times(&stay));
            let leaving = total([two_up.row_sums(), two_down.row_sums(), two_stays.before(&self.escape)]);
            let visits = rise.times(&fall).plus(1.0, &fall.times(&rise)).occupation(&leaving)?;
            (rise, fall, stay) = (visits.times(&two_up), visits.times(&two_down), visits.times(&two_stays));
            let (more_passage, more_time) = (climbed.times(&fall), climbed.times(&stay));
            (passage, time) = (passage.plus(1.0, &more_passage), time.plus(1.0, &more_time));
            climbed = climbed.times(&rise);
            let is_settled = more_passage.is_within(NEGLIGIBLE, &passage) && more_time.is_within(NEGLIGIBLE, &time);
            if is_settled && climbed.largest_magnitude() < NEGLIGIBLE {
                return Some((passage, time));
            }
        }
        None
    }
}

fn total([a, b, c]: [Vec<f64>; 3]) -> Vec<f64> {
    a.iter().zip(b).zip(c).map(|((a, b), c)| a + b + c).collect()
}
