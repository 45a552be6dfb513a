//! A symmetric indefinite factorisation with its inertia: the sparse one if it is built, or else nalgebra's.

#[cfg(not(feature = "sparse"))]
pub(super) use dense::{Factors, too_large};
#[cfg(feature = "sparse")]
pub(super) use sparse::{Factors, too_large};

#[cfg(feature = "sparse")]
mod sparse {
    use crate::sensitivity::saddle::Unsolved;
    use crate::sparse::{Failure, Ldl, Limits, MAX_NON_ZEROS, Pivoting};

    pub struct Factors(Ldl);

    pub fn too_large() -> String {
        format!(
            "the factors of the KKT matrix would pass {MAX_NON_ZEROS} numbers, or the memory that is left"
        )
    }

    impl Factors {
        pub fn new(size: usize, places: &[(u32, u32)]) -> Result<Self, Unsolved> {
            Ldl::analyse(size, places).map(Self).map_err(|_| Unsolved::TooLarge)
        }

        /// The number of negative eigenvalues, unless the matrix is singular.
        pub fn factor(&mut self, diagonal: &[f64], values: &[f64]) -> Result<Option<usize>, Unsolved> {
            match self.0.factor(diagonal, values, Pivoting::Stable, Limits::NONE) {
                Err(Failure::TooLarge) => Err(Unsolved::TooLarge),
                result => Ok(result.ok().map(|inertia| inertia.negative)),
            }
        }

        pub fn solve(&mut self, x: &mut [f64]) {
            let right = x.to_vec();
            self.0.solve(&right, x);
        }
    }
}

#[cfg(not(feature = "sparse"))]
mod dense {
    use nalgebra::linalg::LBLT;
    use nalgebra::{DMatrix, DVector, Dyn};

    use crate::sensitivity::saddle::Unsolved;

    /// Three times the variables that the dense method takes. Such a matrix fills 1.2 GB.
    const MAX_SIZE: usize = 12_000;

    pub struct Factors {
        places: Vec<(u32, u32)>,
        factors: Option<LBLT<f64, Dyn>>,
    }

    pub fn too_large() -> String {
        format!(
            "there are more than {MAX_SIZE} variables and active constraints; turn on the feature `sparse`"
        )
    }

    impl Factors {
        pub fn new(size: usize, places: &[(u32, u32)]) -> Result<Self, Unsolved> {
            (size <= MAX_SIZE)
                .then(|| Self { places: places.to_vec(), factors: None })
                .ok_or(Unsolved::TooLarge)
        }

        /// The number of negative eigenvalues, unless the matrix is singular.
        pub fn factor(&mut self, diagonal: &[f64], values: &[f64]) -> Result<Option<usize>, Unsolved> {
            let size = diagonal.len();
            self.factors = None;
            if size == 0 {
                return Ok(Some(0));
            }
            let mut matrix = DMatrix::from_diagonal(&DVector::from_column_slice(diagonal));
            self.places
                .iter()
                .zip(values)
                .for_each(|(&(i, j), value)| matrix[(i as usize, j as usize)] += value);
            matrix.fill_upper_triangle_with_lower_triangle();
            let blocks = self.factors.insert(LBLT::new(matrix)).d();
            let (mut negative, mut k) = (0, 0);
            while k < size {
                // A pivot of order two is only chosen where it has an eigenvalue of each sign.
                let is_pair = k + 1 < size && blocks[(k + 1, k)] != 0.0;
                if !is_pair && !blocks[(k, k)].is_normal() {
                    return Ok(None);
                }
                negative += usize::from(is_pair || blocks[(k, k)] < 0.0);
                k += 1 + usize::from(is_pair);
            }
            Ok(Some(negative))
        }

        pub fn solve(&mut self, x: &mut [f64]) {
            let mut vector = DVector::from_column_slice(x);
            if self.factors.as_ref().is_some_and(|factors| factors.solve_mut(&mut vector)) {
                x.copy_from_slice(vector.as_slice());
            }
        }
    }
}
