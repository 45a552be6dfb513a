use nalgebra::DMatrix;

use super::*;

const BOTH: [Pivoting; 2] = [Pivoting::Static, Pivoting::Stable];

struct Matrix {
    diagonal: Vec<f64>,
    entries: Vec<(u32, u32)>,
    values: Vec<f64>,
}

impl Matrix {
    /// A dominant diagonal of random signs, which are then the eigenvalues' signs.
    fn dominant(size: usize, entries: Vec<(u32, u32)>, random: &mut fastrand::Rng) -> Self {
        let values: Vec<f64> = entries.iter().map(|_| 2.0 * random.f64() - 1.0).collect();
        let mut diagonal = vec![0.5; size];
        for (&(i, j), value) in entries.iter().zip(&values) {
            diagonal[i as usize] += value.abs();
            diagonal[j as usize] += value.abs();
        }
        diagonal.iter_mut().filter(|_| random.bool()).for_each(|entry| *entry = -*entry);
        Self { diagonal, entries, values }
    }

    fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product: Vec<f64> = self.diagonal.iter().zip(x).map(|(d, x)| d * x).collect();
        for (&(i, j), value) in self.entries.iter().zip(&self.values) {
            product[i as usize] += value * x[j as usize];
            if i != j {
                product[j as usize] += value * x[i as usize];
            }
        }
        product
    }

    fn analyse(&self) -> Ldl {
        Ldl::analyse(self.diagonal.len(), &self.entries).unwrap()
    }

    fn factor(&self, ldl: &mut Ldl, pivoting: Pivoting) -> Result<Inertia, Failure> {
        ldl.factor(&self.diagonal, &self.values, pivoting, Limits::NONE)
    }

    fn check(&self, ldl: &mut Ldl, pivoting: Pivoting, negative: usize, tolerance: f64) {
        assert_eq!(self.factor(ldl, pivoting), Ok(Inertia { negative }), "{pivoting:?}");
        let planted: Vec<f64> = (0..self.diagonal.len()).map(|k| (k as f64).cos()).collect();
        let mut x = self.times(&planted);
        ldl.solve(&x.clone(), &mut x);
        for (found, planted) in x.iter().zip(&planted) {
            assert!((found - planted).abs() <= tolerance, "{pivoting:?}: {found} for {planted}");
        }
    }

    fn check_dominant(&self) -> Ldl {
        let (mut ldl, negative) = (self.analyse(), self.diagonal.iter().filter(|&&d| d < 0.0).count());
        // Each way follows the other, to show that neither leaves anything behind.
        for pivoting in [BOTH, BOTH].concat() {
            self.check(&mut ldl, pivoting, negative, 1e-11);
        }
        ldl
    }
}

/// Some repeat, and some lie on the diagonal.
fn scattered(size: usize, count: usize, random: &mut fastrand::Rng) -> Vec<(u32, u32)> {
    (0..count).map(|_| (random.u32(..size as u32), random.u32(..size as u32))).collect()
}

fn band(size: u32, width: u32) -> Vec<(u32, u32)> {
    (0..size).flat_map(|i| (i.saturating_sub(width)..i).map(move |j| (i, j))).collect()
}

#[test]
fn random_patterns_give_the_planted_inertia_and_solution() {
    let random = &mut fastrand::Rng::with_seed(1);
    for size in (0..150).chain([400]) {
        let entries = scattered(size, size * random.usize(..8), random);
        Matrix::dominant(size, entries, random).check_dominant();
    }
}

#[test]
fn bands_of_every_kernel_are_factored() {
    let random = &mut fastrand::Rng::with_seed(2);
    for width in 0..24 {
        let ldl = Matrix::dominant(90, band(90, width), random).check_dominant();
        if width <= 8 {
            assert_eq!(ldl.non_zeros(), 90 + band(90, width).len());
        }
    }
    let chain = Matrix::dominant(10_000, band(10_000, 1), random).check_dominant();
    assert_eq!(chain.operations(), 9_999.0);
}

#[test]
fn a_full_matrix_spans_several_panels_and_can_be_interrupted() {
    let matrix = Matrix::dominant(331, band(331, 331), &mut fastrand::Rng::with_seed(3));
    let mut ldl = matrix.check_dominant();
    let limits = Limits { deadline: Some(Instant::now()), ..Limits::NONE };
    for pivoting in BOTH {
        let late = ldl.factor(&matrix.diagonal, &matrix.values, pivoting, limits);
        assert_eq!(late, Err(Failure::Interrupted));
        ldl.solve(&[1.0; 331], &mut [0.0; 331]);
    }
}

#[test]
fn fixed_pivots_stop_once_too_many_are_negative() {
    for width in [2, 100] {
        let matrix = Matrix::dominant(100, band(100, width), &mut fastrand::Rng::with_seed(8));
        let (mut ldl, negative) = (matrix.analyse(), matrix.diagonal.iter().filter(|&&d| d < 0.0).count());
        let results = [negative - 1, negative].map(|negative_pivots| {
            let limits = Limits { negative_pivots, ..Limits::NONE };
            ldl.factor(&matrix.diagonal, &matrix.values, Pivoting::Static, limits)
        });
        assert_eq!(results, [Err(Failure::TooNegative), Ok(Inertia { negative })]);
    }
}

#[test]
fn a_long_update_is_shared_out() {
    Matrix::dominant(430, band(430, 430), &mut fastrand::Rng::with_seed(7)).check_dominant();
}

#[test]
fn long_rows_do_not_fill_the_factors() {
    let random = &mut fastrand::Rng::with_seed(4);
    let arrow = band(3000, 1).into_iter().chain((2..3000).map(|j| (0, j))).collect();
    assert!(Matrix::dominant(3000, arrow, random).check_dominant().non_zeros() <= 3 * 3000);
    // Sums over the rows and the columns of a table.
    let table = (0..4900).flat_map(|k| [(140 + k, k / 70), (140 + k, 70 + k % 70)]).collect();
    assert!(Matrix::dominant(5040, table, random).check_dominant().non_zeros() <= 3 * 4900 + 140 * 141 / 2);
}

#[test]
fn many_columns_under_one_dense_block_neither_fill_it_nor_each_other() {
    // The second has only rows that are too long for the ordering to look at, the longest of them first.
    for (block, columns) in [(40, 300), (350, 700)] {
        // One kind of column lacks the block's last row.
        let rows = |column: u32| (0..block - column % 2).map(move |row| (block + column, row));
        let entries = Vec::from_iter((0..columns).flat_map(rows));
        let matrix = Matrix::dominant((block + columns) as usize, entries, &mut fastrand::Rng::with_seed(5));
        let least = f64::from(columns + block / 3) * f64::from(block * block / 2);
        let operations = matrix.check_dominant().operations();
        assert!(operations < 3.0 * least, "{operations} for {least}");
    }
}

#[test]
fn large_trees_are_halved_without_more_fill() {
    let random = &mut fastrand::Rng::with_seed(6);
    let (side, long) = (110, 40_001);
    let mesh = (side..side * side).flat_map(|k| [(k, k - side), (k, k - 1)]).collect();
    let apart = band(long, 6).into_iter().filter(|&(i, j)| i / 1000 == j / 1000).collect();
    let arrow = band(long, 5).into_iter().chain((6..long).map(|j| (0, j))).collect();
    for (size, entries) in [(long, band(long, 5)), (long, apart), (long, arrow), (side * side, mesh)] {
        let count = entries.len();
        let ldl = Matrix::dominant(size as usize, entries, random).check_dominant();
        let [second, top] =
            ldl.layout.cuts().unwrap().map(|cut| {
                ldl.layout.blocks().get(cut).map_or(size, |block| block.first) as f64 / size as f64
            });
        assert!((0.3..0.7).contains(&second) && top > 0.9, "{second} {top}");
        assert!(size != long || ldl.non_zeros() == size as usize + count);
    }
}

#[test]
fn a_cube_is_dissected_unless_time_is_short() {
    let side = 29_u32;
    let neighbours = |k: u32| {
        [1, side, side * side]
            .into_iter()
            .filter(move |step| !(k / step).is_multiple_of(side))
            .map(move |step| (k, k - step))
    };
    let entries: Vec<_> = (0..side.pow(3)).flat_map(neighbours).collect();
    let work = |deadline| {
        let order = ordering::fill_reducing(side.pow(3) as usize, &entries, deadline).unwrap();
        ordering::multiplications(&order.columns, &entries).unwrap()
    };
    assert!(work(None) < 0.8 * work(Some(Instant::now())));
}

#[test]
fn stable_pivots_need_no_diagonal() {
    let random = &mut fastrand::Rng::with_seed(5);
    let mut checked = 0;
    for size in (2..60).chain(2..60).chain([150]) {
        let mut entries = scattered(size, size * random.usize(1..5), random);
        entries.extend(band(size as u32, 1));
        let mut matrix = Matrix::dominant(size, entries, random);
        matrix.diagonal.fill_with(|| [0.0, 0.0, 1e-13, -1e-7, 1.0][random.usize(..5)]);
        let columns =
            (0..size).flat_map(|j| matrix.times(&Vec::from_iter((0..size).map(|i| f64::from(i == j)))));
        let eigenvalues = DMatrix::from_iterator(size, size, columns).symmetric_eigenvalues();
        if eigenvalues.amin() > 1e-4 {
            let negative = eigenvalues.iter().filter(|&&value| value < 0.0).count();
            matrix.check(&mut matrix.analyse(), Pivoting::Stable, negative, 1e-8);
            checked += 1;
        }
    }
    assert!(checked > 80, "{checked}");
}

#[test]
fn zero_and_undefined_pivots_are_singular() {
    for size in [2, 30] {
        for value in [1.0, f64::NAN, f64::INFINITY] {
            let entries = band(size, size);
            let matrix =
                Matrix { diagonal: vec![1.0; size as usize], values: vec![value; entries.len()], entries };
            for pivoting in BOTH {
                assert_eq!(matrix.factor(&mut matrix.analyse(), pivoting), Err(Failure::Singular));
            }
        }
    }
}

#[test]
fn factors_past_the_limit_are_refused() {
    assert_eq!(Ldl::analyse(MAX_NON_ZEROS + 1, &[]).err(), Some(TooLarge { non_zeros: MAX_NON_ZEROS + 1 }));
}
