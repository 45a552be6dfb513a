//! Seeded random numbers. The stream is ours to keep: no update of a dependency changes a seeded result.

/// Wang Yi's wyrand generator, with the constants of wyhash 4.2.
#[derive(Clone)]
pub struct Random(u64);

const INCREMENT: u64 = 0x2d35_8dcc_aa6c_78a5;
const MASK: u64 = 0x8bb8_4b93_962e_acc9;

impl Random {
    /// Any seed will do.
    pub const fn with_seed(seed: u64) -> Self {
        Self(seed)
    }

    /// Uniform over all values.
    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(INCREMENT);
        let product = u128::from(self.0) * u128::from(self.0 ^ MASK);
        (product >> 64) as u64 ^ product as u64
    }

    /// Uniform in `0.0..=1.0`.
    #[inline]
    pub fn share(&mut self) -> f64 {
        (self.bits() >> 1) as f64 / (1u64 << 63) as f64
    }

    pub(crate) fn coin(&mut self) -> bool {
        self.bits() & 1 == 0
    }
}
