//! How many steps a run has taken, and how fast they shrink.

/// A step creeps if it is shorter than this, and yet keeps this share of the last one's size.
const SHORT: f64 = 1e-3;
const CREEPING_SHARE: f64 = 0.2;
/// One such step may follow a change of the active set.
const CREEPING_STEPS: u32 = 2;
/// A step is cut deeply if the search leaves less than this share of it.
pub(crate) const DEEP_CUT: f64 = 0.5;

#[derive(Clone, Copy)]
pub(crate) struct Pace {
    /// Since the start, over all runs that went on from each other.
    iterations: usize,
    /// How many of them earlier runs took.
    inherited: usize,
    /// The size of the last direction.
    last_size: f64,
    /// Its ratio to the one before; zero unless it was taken in full.
    last_ratio: f64,
    /// No step is lengthened before this many were taken: not after a failed attempt, nor after a shortened step.
    rest: usize,
    creeping_steps: u32,
    /// The numbers of the last two objective steps that were cut deeply, or zeros.
    cuts: [usize; 2],
}

impl Pace {
    pub const START: Self = Self {
        iterations: 0,
        inherited: 0,
        last_size: f64::INFINITY,
        last_ratio: 0.0,
        rest: 0,
        creeping_steps: 0,
        cuts: [0; 2],
    };

    readers!(iterations: usize, last_size: f64, last_ratio: f64);

    #[inline(always)]
    pub fn note_step(&mut self, size: f64, alpha: f64) {
        let last_ratio = if alpha == 1.0 { size / self.last_size } else { 0.0 };
        self.creeping_steps += u32::from((CREEPING_SHARE * self.last_size..SHORT).contains(&size));
        *self = Self { iterations: self.iterations + 1, last_size: size, last_ratio, ..*self };
        if alpha < 1.0 {
            self.rest(0);
        }
    }

    /// The search has cut the last step, an objective one, to this share.
    #[inline(always)]
    pub fn note_cut(&mut self, share: f64) {
        if share < DEEP_CUT {
            self.cuts = [self.cuts[1], self.iterations];
        }
    }

    /// Whether both of the last two steps were cut deeply.
    #[inline(always)]
    pub fn is_held_back(&self) -> bool {
        self.cuts[0] != 0 && self.cuts[0] + 1 == self.iterations
    }

    #[inline(always)]
    pub fn in_this_run(&self) -> usize {
        self.iterations - self.inherited
    }

    /// Whether short steps have shrunk slowly, as Newton's do towards a point where the curvature vanishes.
    #[inline(always)]
    pub fn has_crept(&self) -> bool {
        self.creeping_steps >= CREEPING_STEPS
    }

    /// The present step, and this many after it, are not lengthened.
    #[inline(always)]
    pub fn rest(&mut self, steps: usize) {
        self.rest = self.iterations + steps + 1;
    }

    #[inline(always)]
    pub fn is_resting(&self) -> bool {
        self.iterations < self.rest
    }

    /// A new run goes on from here.
    pub fn hand_over(&mut self) {
        self.inherited = self.iterations;
    }

    /// For a move whose size says nothing of the next.
    #[inline(always)]
    pub fn count_step(&mut self) {
        self.iterations += 1;
    }

    #[inline(always)]
    pub fn forget_sizes(&mut self) {
        *self = Self { iterations: self.iterations, inherited: self.inherited, ..Self::START };
    }
}
