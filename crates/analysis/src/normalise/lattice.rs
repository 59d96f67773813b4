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

    /// The number of jobs of a chain at a point, given the point with one fewer.
    #[inline]
    pub fn count(&self, point: usize, (chain, lower): (usize, usize)) -> usize {
        point / (point - lower) % (self.populations[chain] + 1)
    }
}
