//! Arithmetic on four numbers at once.
//!
//! All paths add in one order, so all processors compute the same bits, unless products are fused with additions.

use std::array::from_fn;

pub(crate) type Quad = [f64; 4];

pub(crate) trait Lanes: Copy + Send + Sync + 'static {
    type Fusing: Lanes;

    /// The same, but `add_product` may round only once.
    fn fusing(self) -> Self::Fusing;
    /// Runs `code`, which must be inlined, with this instruction set enabled.
    fn enter<R>(self, code: impl FnOnce() -> R) -> R;
    fn add(self, a: Quad, b: Quad) -> Quad;
    fn mul(self, a: Quad, b: Quad) -> Quad;
    /// `sum + a * b`.
    fn add_product(self, sum: Quad, a: Quad, b: Quad) -> Quad;
    fn max(self, a: Quad, b: Quad) -> Quad;
    fn min(self, a: Quad, b: Quad) -> Quad;
    fn recip(self, a: Quad) -> Quad;
    fn abs(self, a: Quad) -> Quad;
    /// A bit for each lane, which is not set for a NaN.
    fn at_most(self, a: Quad, b: Quad) -> u32;
    /// The total of each of four quads.
    fn totals(self, quads: [Quad; 4]) -> Quad;

    /// As `enter`, for one short loop.
    #[inline(always)]
    fn operate<R>(self, code: impl FnOnce() -> R) -> R {
        self.enter(code)
    }

    /// As `enter`, in one copy for all callers.
    #[inline(never)]
    fn enter_apart<R>(self, code: impl FnOnce() -> R) -> R {
        self.enter(code)
    }

    /// False if there is a NaN.
    #[inline(always)]
    fn all_at_most(self, a: Quad, b: Quad) -> bool {
        self.at_most(a, b) == 0b1111
    }
}

/// Evaluates `$code` with `$lanes` bound to the best instructions that the processor has.
macro_rules! with_best_lanes {
    (|$lanes:ident| $code:expr) => {
        'chosen: {
            #[cfg(target_arch = "x86_64")]
            if let Some($lanes) = crate::linalg::Avx2::detect() {
                break 'chosen $code;
            }
            let $lanes = crate::linalg::Portable;
            break 'chosen $code;
        }
    };
}
pub(crate) use with_best_lanes;

#[inline(always)]
pub(crate) fn total(a: Quad) -> f64 {
    (a[0] + a[2]) + (a[1] + a[3])
}

/// Plain Rust, which the compiler maps to the target's baseline vectors.
#[derive(Clone, Copy)]
pub(crate) struct Portable;

impl Lanes for Portable {
    type Fusing = Self;

    fn fusing(self) -> Self {
        self
    }

    #[inline(always)]
    fn enter<R>(self, code: impl FnOnce() -> R) -> R {
        code()
    }

    /// It is worth compiling twice.
    #[cfg(all(target_arch = "x86_64", feature = "sparse"))]
    #[inline(always)]
    fn operate<R>(self, code: impl FnOnce() -> R) -> R {
        #[inline(never)]
        fn apart<R>(code: impl FnOnce() -> R) -> R {
            code()
        }
        match Avx2::detect() {
            Some(lanes) => lanes.enter(code),
            None => apart(code),
        }
    }

    #[inline(always)]
    fn add(self, a: Quad, b: Quad) -> Quad {
        from_fn(|k| a[k] + b[k])
    }

    #[inline(always)]
    fn mul(self, a: Quad, b: Quad) -> Quad {
        from_fn(|k| a[k] * b[k])
    }

    #[inline(always)]
    fn add_product(self, sum: Quad, a: Quad, b: Quad) -> Quad {
        from_fn(|k| sum[k] + a[k] * b[k])
    }

    #[inline(always)]
    fn max(self, a: Quad, b: Quad) -> Quad {
        from_fn(|k| super::larger(a[k], b[k]))
    }

    #[inline(always)]
    fn min(self, a: Quad, b: Quad) -> Quad {
        from_fn(|k| super::smaller(a[k], b[k]))
    }

    #[inline(always)]
    fn recip(self, a: Quad) -> Quad {
        a.map(f64::recip)
    }

    #[inline(always)]
    fn abs(self, a: Quad) -> Quad {
        a.map(f64::abs)
    }

    #[inline(always)]
    fn at_most(self, a: Quad, b: Quad) -> u32 {
        (0..4).fold(0, |bits, k| bits | u32::from(a[k] <= b[k]) << k)
    }

    #[inline(always)]
    fn totals(self, quads: [Quad; 4]) -> Quad {
        quads.map(total)
    }
}

#[cfg(target_arch = "x86_64")]
pub(crate) use avx2::Avx2;

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::_CMP_LE_OQ;

    use pulp::cast;
    use pulp::x86::V3;

    use super::{Lanes, Quad};

    /// Proof that the processor has AVX2 and FMA.
    #[derive(Clone, Copy)]
    pub(crate) struct Avx2<const FUSES: bool = false>(V3);

    impl Avx2 {
        pub fn detect() -> Option<Self> {
            V3::try_new().map(Self)
        }
    }

    impl<const FUSES: bool> Lanes for Avx2<FUSES> {
        type Fusing = Avx2<true>;

        fn fusing(self) -> Self::Fusing {
            Avx2(self.0)
        }

        #[inline(always)]
        fn enter<R>(self, code: impl FnOnce() -> R) -> R {
            self.0.vectorize(code)
        }

        #[inline(always)]
        fn add(self, a: Quad, b: Quad) -> Quad {
            cast(self.0.avx._mm256_add_pd(cast(a), cast(b)))
        }

        #[inline(always)]
        fn mul(self, a: Quad, b: Quad) -> Quad {
            cast(self.0.avx._mm256_mul_pd(cast(a), cast(b)))
        }

        #[inline(always)]
        fn add_product(self, sum: Quad, a: Quad, b: Quad) -> Quad {
            match FUSES {
                true => cast(self.0.fma._mm256_fmadd_pd(cast(a), cast(b), cast(sum))),
                false => self.add(sum, self.mul(a, b)),
            }
        }

        #[inline(always)]
        fn max(self, a: Quad, b: Quad) -> Quad {
            cast(self.0.avx._mm256_max_pd(cast(a), cast(b)))
        }

        #[inline(always)]
        fn min(self, a: Quad, b: Quad) -> Quad {
            cast(self.0.avx._mm256_min_pd(cast(a), cast(b)))
        }

        #[inline(always)]
        fn recip(self, a: Quad) -> Quad {
            cast(self.0.avx._mm256_div_pd(cast([1.0f64; 4]), cast(a)))
        }

        #[inline(always)]
        fn abs(self, a: Quad) -> Quad {
            cast(self.0.abs_f64x4(cast(a)))
        }

        #[inline(always)]
        fn at_most(self, a: Quad, b: Quad) -> u32 {
            let avx = self.0.avx;
            avx._mm256_movemask_pd(avx._mm256_cmp_pd::<_CMP_LE_OQ>(cast(a), cast(b))) as u32
        }

        #[inline(always)]
        fn totals(self, [a, b, c, d]: [Quad; 4]) -> Quad {
            let avx = self.0.avx;
            let halves = |a: Quad, b: Quad| {
                let (a, b) = (cast(a), cast(b));
                avx._mm256_add_pd(
                    avx._mm256_blend_pd::<0b1100>(a, b),
                    avx._mm256_permute2f128_pd::<0x21>(a, b),
                )
            };
            cast(avx._mm256_hadd_pd(halves(a, c), halves(b, d)))
        }
    }
}
