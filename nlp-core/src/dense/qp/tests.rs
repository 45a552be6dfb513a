//! QPs built backwards from a chosen solution.

use nalgebra::{DMatrix, DVector};

use super::*;
use crate::linalg::{AnyLength, Fixed, Matrix, Portable};

#[derive(Clone, Copy, PartialEq)]
enum Flavour {
    Regular,
    /// Further constraints pass through the solution without a multiplier, and some rows repeat.
    Degenerate,
    Inconsistent,
}

fn take_shortcut<S: Space>(
    qp: &mut Qp<S>,
    normals: &Normals<S>,
    gradient: &[f64],
    hessian: Option<&Matrix<S>>,
) -> bool {
    let (mut shortcut, mut convexifier) = (Shortcut::new(qp.space), Convexifier::new(qp.space));
    let Some(hessian) = hessian else { return shortcut.solve_with_factor(qp, normals, gradient).is_some() };
    reduce(qp, normals, (gradient, hessian), &mut convexifier)
}

fn reduce<S: Space>(
    qp: &mut Qp<S>,
    normals: &Normals<S>,
    model: (&[f64], &Matrix<S>),
    convexifier: &mut Convexifier<S>,
) -> bool {
    let mut reduction = Reduction::new(qp.space);
    let least_pivot = reduction.begin(qp, normals, model);
    least_pivot
        .and_then(|pivot| reduction.finish(qp, normals, model, convexifier, (pivot, Some(1.0))))
        .is_some()
}

fn check<S: Space>(space: S, seed: u64, flavour: Flavour) -> Vec<f64> {
    let (n, mut random) = (space.n(), fastrand::Rng::with_seed(seed));
    let m = 3 + random.usize(..2 * n);
    let mut matrix =
        |rows, columns| DMatrix::from_fn(rows, columns, |_, _| 2.0 * random.f64_inclusive() - 1.0);
    let (root, mut rows, solution) = (matrix(n, n), matrix(n, m), matrix(n, 1).column(0).into_owned());
    let b = &root * root.transpose() + DMatrix::identity(n, n) * 0.1;
    if flavour != Flavour::Regular {
        rows.set_column(2, &(rows.column(0) + 2.0 * rows.column(1)));
    }
    let normal = |id: usize| {
        if id < n { DVector::from_fn(n, |j, _| f64::from(j == id)) } else { rows.column(id - n).into() }
    };

    let (mut qp, mut normals) = (Qp::new(space, m), Normals::new(space, m));
    let z = b.clone().try_inverse().unwrap().cholesky().unwrap().l();
    for j in 0..n {
        qp.factor.z[j][..n].copy_from_slice(z.column(j).as_slice());
        (qp.limits.scale[j], qp.limits.inverse_scale[j]) = (1.0, 1.0);
    }
    for i in 0..m {
        normals.push_linear(&rows.column(i).iter().copied().enumerate().collect::<Vec<_>>());
        qp.limits.rows[i] = Limit { slope: rows.column(i).lp_norm(1), noise: 1e-15, ..Limit::default() };
    }
    let (mut ids, mut planted): (Vec<usize>, _) = ((0..n + m).collect(), vec![0.0; n + m]);
    random.shuffle(&mut ids);
    let (held, mut gradient) = (random.usize(..=n), -&b * &solution);
    for (k, &id) in ids.iter().enumerate() {
        let (value, size) = (normal(id).dot(&solution), 0.1 + random.f64_inclusive());
        let touches = k < held || (flavour == Flavour::Degenerate && random.bool());
        let (below, above, multiplier) = match random.u8(..3) {
            _ if !touches => (size, f64::INFINITY, 0.0),
            0 => (0.0, 0.0, size - 0.6),
            1 => (0.0, size, -size),
            _ => (f64::INFINITY, 0.0, size),
        };
        qp.limits.set_range(id, value - below, value + above);
        planted[id] = if k < held { multiplier } else { 0.0 };
        gradient -= planted[id] * normal(id);
    }
    if flavour == Flavour::Inconsistent {
        qp.limits.set_range(n, 1.0, f64::INFINITY);
        qp.limits.set_range(n + 1, 1.0, if random.bool() { 1.0 } else { 2.0 });
        qp.limits.set_range(n + 2, f64::NEG_INFINITY, 2.9);
    }
    let mut padded = space.zeros();
    padded[..n].copy_from_slice(gradient.as_slice());
    let guess: Vec<Active> =
        (0..n + m).filter(|_| random.u8(..4) == 0).map(|id| Active { id, side: -1.0 }).collect();
    if S::SMALL {
        let side = |id: usize| if qp.limits.get(id).is_equality() { 0.0 } else { planted[id].signum() };
        let right: Vec<Active> = ids[..held].iter().map(|&id| Active { id, side: side(id) }).collect();
        let mut hessian = Matrix::zeros(space);
        (0..n).for_each(|j| hessian[j][..n].copy_from_slice(b.column(j).as_slice()));
        for (guess, hessian) in
            [&right, &guess].into_iter().flat_map(|guess| [(guess, None), (guess, Some(&hessian))])
        {
            let is_solved = qp.expect(guess) && take_shortcut(&mut qp, &normals, &padded, hessian);
            // It may always give up, but on a regular problem with the right guess it must not.
            assert!(is_solved || flavour != Flavour::Regular || *guess != right, "seed {seed}");
            if is_solved {
                assert!(flavour != Flavour::Inconsistent, "seed {seed}");
                assert!((0..n).all(|j| (qp.step[j] - solution[j]).abs() < 1e-7), "seed {seed}");
                let mut found = qp.active.iter().zip(qp.multipliers.iter());
                let is_planted = found.all(|(active, found)| (found - planted[active.id]).abs() < 1e-6);
                assert!(is_planted || flavour != Flavour::Regular, "seed {seed}");
            }
        }
    }
    qp.start(&normals, &guess);
    let outcome = qp.solve(&padded, &normals);
    if flavour == Flavour::Inconsistent {
        assert_eq!(outcome, Err(Inconsistent), "seed {seed}");
        return Vec::new();
    }
    assert_eq!(outcome, Ok(()), "seed {seed}");
    let step = DVector::from_column_slice(&qp.step[..n]);
    assert!((&step - &solution).amax() < 1e-7, "seed {seed}");
    let (mut residual, mut found) = (gradient + &b * &step, vec![0.0; n + m]);
    for (active, &multiplier) in qp.active.iter().zip(qp.multipliers.iter()) {
        assert!(active.side * multiplier >= 0.0, "seed {seed}");
        residual += multiplier * normal(active.id);
        found[active.id] = multiplier;
    }
    assert!(residual.amax() < 1e-7, "seed {seed}");
    if flavour == Flavour::Regular {
        assert!(found.iter().zip(&planted).all(|(a, b)| (a - b).abs() < 1e-6), "seed {seed}");
    }
    step.as_slice().to_vec()
}

fn check_all(flavour: Flavour) {
    for seed in 0..800 {
        match 1 + seed as usize % 16 {
            n @ ..=4 => check(Fixed::<_, 4>::new(Portable, n), seed, flavour),
            n @ ..=8 => check(Fixed::<_, 8>::new(Portable, n), seed, flavour),
            n @ ..=12 => check(Fixed::<_, 12>::new(Portable, n), seed, flavour),
            n => check(Fixed::<_, 16>::new(Portable, n), seed, flavour),
        };
        check(AnyLength { lanes: Portable, n: 1 + seed as usize % 21 }, seed, flavour);
    }
}

#[test]
fn planted_solutions_and_multipliers_are_found() {
    check_all(Flavour::Regular);
}

#[test]
fn degenerate_and_dependent_constraints_are_handled() {
    check_all(Flavour::Degenerate);
}

#[test]
fn inconsistency_is_detected() {
    check_all(Flavour::Inconsistent);
}

#[test]
fn the_shortcut_keeps_its_digits_between_nearly_parallel_rows() {
    let space = Fixed::<_, 4>::new(Portable, 3);
    let (mut qp, mut normals, mut gradient) = (Qp::new(space, 2), Normals::new(space, 2), space.zeros());
    for j in 0..3 {
        (qp.limits.scale[j], qp.limits.inverse_scale[j], qp.factor.z[j][j]) = (1.0, 1.0, 1.0);
        qp.limits.set_range(j, -10.0, 10.0);
    }
    // The rows differ in the direction (1, -1, 0), so they leave the multiples of (1, 1, -2).
    for (i, tilt) in [0.0, 2f64.powi(-22)].into_iter().enumerate() {
        normals.push_linear(&[(0, 1.0 + tilt), (1, 1.0 - tilt), (2, 1.0)]);
        qp.limits.rows[i].slope = 3.0;
    }
    gradient[..3].copy_from_slice(&[0.7, 1.3, 4.0]);
    assert!(qp.expect(&[]) && take_shortcut(&mut qp, &normals, &gradient, None));
    assert!(qp.step.iter().zip([1.0, 1.0, -2.0]).all(|(found, right)| (found - right).abs() < 1e-8));
}

#[test]
fn no_step_leads_over_a_ridge_to_a_higher_bound() {
    // The model d - 1.5 d² rises from d = 0 and falls again, so the bound d <= 0.5 has a proper multiplier.
    let space = Fixed::<_, 4>::new(Portable, 1);
    let (mut gradient, mut hessian) = (space.zeros(), Matrix::zeros(space));
    hessian[0][0] = -3.0;
    for (slope, is_taken) in [(1.0, false), (-1.0, true)] {
        let (mut qp, normals) = (Qp::new(space, 0), Normals::new(space, 0));
        (qp.limits.scale[0], qp.limits.inverse_scale[0], gradient[0]) = (1.0, 1.0, slope);
        qp.limits.set_range(0, -1.0, 0.5);
        assert!(qp.expect(&[Active { id: 0, side: 1.0 }]));
        assert_eq!(take_shortcut(&mut qp, &normals, &gradient, Some(&hessian)), is_taken);
    }
}

#[test]
fn elimination_finds_the_shift_that_a_downward_direction_between_two_rows_needs() {
    // Only the direction (1, 1, 1, 0, ...) is left to the first three, and it curves by -6 over a squared length of 3.
    let space = Fixed::<_, 12>::new(Portable, 9);
    let (mut qp, mut normals) = (Qp::new(space, 2), Normals::new(space, 2));
    let (mut gradient, mut hessian, mut convexifier) =
        (space.zeros(), Matrix::zeros(space), Convexifier::new(space));
    for j in 0..9 {
        (qp.limits.scale[j], qp.limits.inverse_scale[j], gradient[j], hessian[j][j]) = (1.0, 1.0, 0.1, 1.0);
        qp.limits.set_range(j, -10.0, 10.0);
    }
    hessian[1][1] = -8.0;
    for i in 0..2 {
        normals.push_linear(&[(i, 1.0), (i + 1, -1.0)]);
        qp.limits.rows[i].slope = 2.0;
    }
    assert!(qp.expect(&[]));
    assert!(reduce(&mut qp, &normals, (&gradient, &hessian), &mut convexifier));
    let shift = convexifier.shift;
    assert!(2.0 < shift && shift < 4.0, "{shift}");
    assert!((0..3).all(|j| (qp.step[j] + 0.1 / (shift - 2.0)).abs() < 1e-15));
    assert!((3..9).all(|j| (qp.step[j] + 0.1 / (shift + 1.0)).abs() < 1e-15));
}

#[cfg(target_arch = "x86_64")]
#[test]
fn vector_instructions_give_the_portable_bits() {
    let Some(lanes) = crate::linalg::Avx2::detect() else { return };
    for (seed, n) in (0..40).zip(1..) {
        let portable = check(AnyLength { lanes: Portable, n }, seed, Flavour::Regular);
        assert_eq!(check(AnyLength { lanes, n }, seed, Flavour::Regular), portable);
        let (a, b) = ([1.0, -5.0, 2.0, 0.0, 5.0, f64::from(n as u8) - 20.0, 0.0, 3.0], [1.0; 8]);
        assert_eq!(
            Fixed::<_, 8>::new(lanes, 8).largest_product(&a, &b),
            Fixed::<_, 8>::new(Portable, 8).largest_product(&a, &b)
        );
    }
}
