//! Every combination of populations up to the full one, numbered so that removing a job leads to an earlier one.

pub struct Lattice {
    pub populations: Vec<usize>,
    /// The chains that have jobs, each with the distance that one of its jobs makes.
    pub strides: Vec<(usize, usize)>,
    /// By point: the number of jobs, and a bit for each entry of `strides` that has some.
    points: Vec<(u32, u32)>,
}

impl Lattice {
    pub fn new(populations: &[usize]) -> Self {
        let mut chains: Vec<usize> = (0..populations.len()).filter(|&chain| populations[chain] > 0).collect();
        // The longest stride is what MVA must remember, and is shortest if the largest chain comes last.
        chains.sort_by_key(|&chain| populations[chain]);
        let (mut points, mut strides) = (vec![(0, 0)], Vec::new());
        for (bit, chain) in chains.into_iter().enumerate() {
            let stride = points.len();
            strides.push((chain, stride));
            for at in 0..stride * populations[chain] {
                let (jobs, present) = points[at];
                points.push((jobs + 1, present | 1u32 << bit));
            }
        }
        Self { populations: populations.to_vec(), strides, points }
    }

    pub fn size(&self) -> usize {
        self.points.len()
    }

    #[inline]
    pub fn jobs(&self, point: usize) -> usize {
        self.points[point].0 as usize
    }

    pub fn all_jobs(&self) -> usize {
        self.jobs(self.size() - 1)
    }

    /// Each chain with a job at the point, and the point without that job.
    #[inline]
    pub fn below(&self, point: usize) -> impl Iterator<Item = (usize, usize)> {
        let present = self.points[point].1;
        let strides = self.strides.iter().enumerate().filter(move |(bit, _)| present >> bit & 1 == 1);
        strides.map(move |(_, &(chain, stride))| (chain, point - stride))
    }

    /// Changes the populations of one point into those of the next.
    #[inline]
    pub fn advance(&self, counts: &mut [usize]) {
        for &(chain, _) in &self.strides {
            if counts[chain] < self.populations[chain] {
                counts[chain] += 1;
                return;
            }
            counts[chain] = 0;
        }
    }

    /// A power of two such that a ring of this length holds a point with all those [`Self::below`] it.
    pub fn reach(&self) -> usize {
        (self.strides.last().map_or(0, |own| own.1) + 1).next_power_of_two()
    }
}
