//! Ipopt 3.14 with MUMPS and exact, sparse Hessians, through the C interface of `IpStdCInterface.h`.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;

use nlp_dsl::__private::Evaluator;
use nlp_dsl::Problem;

use crate::contest::{Answer, Solve};

// An absent array is a null pointer. `Functions` is the user data that `IpoptSolve` passes on.
type Array = *mut f64;
type Indices = *mut c_int;
type Objective = extern "C" fn(c_int, Array, bool, Array, &mut Functions<'_>) -> bool;
type Rows = extern "C" fn(c_int, Array, bool, c_int, Array, &mut Functions<'_>) -> bool;
type Jacobian =
    extern "C" fn(c_int, Array, bool, c_int, c_int, Indices, Indices, Array, &mut Functions<'_>) -> bool;
type Hessian = extern "C" fn(
    c_int,
    Array,
    bool,
    f64,
    c_int,
    Array,
    bool,
    c_int,
    Indices,
    Indices,
    Array,
    &mut Functions<'_>,
) -> bool;
type Iteration =
    extern "C" fn(c_int, c_int, f64, f64, f64, f64, f64, f64, f64, f64, c_int, &mut Functions<'_>) -> bool;

#[link(name = "ipopt")]
#[expect(improper_ctypes, reason = "C only passes the pointer to `Functions` on")]
#[rustfmt::skip]
unsafe extern "C" {
    fn CreateIpoptProblem(
        n: c_int, lower: Array, upper: Array, m: c_int, row_lower: Array, row_upper: Array, jacobian_entries: c_int,
        hessian_entries: c_int, index_base: c_int, f: Objective, g: Rows, gradient: Objective, jacobian: Jacobian, hessian: Hessian,
    ) -> *mut c_void;
    fn FreeIpoptProblem(problem: *mut c_void);
    fn AddIpoptStrOption(problem: *mut c_void, name: *const c_char, value: *const c_char) -> bool;
    fn AddIpoptIntOption(problem: *mut c_void, name: *const c_char, value: c_int) -> bool;
    fn IpoptSolve(
        problem: *mut c_void, x: Array, g: Array, f: Array, multipliers: Array, lower_multipliers: Array,
        upper_multipliers: Array, functions: &mut Functions<'_>,
    ) -> c_int;
    fn SetIntermediateCallback(problem: *mut c_void, callback: Iteration) -> bool;
    // Old versions, whose callbacks return integers, lack this and so do not link.
    safe fn GetIpoptVersion(major: &mut c_int, minor: &mut c_int, release: &mut c_int);
}

pub fn version() -> String {
    let (mut major, mut minor, mut release) = (0, 0, 0);
    GetIpoptVersion(&mut major, &mut minor, &mut release);
    format!("{major}.{minor}.{release}")
}

struct Functions<'a> {
    problem: &'a dyn Problem,
    evaluator: Evaluator,
    sign: f64,
    objective: f64,
    rows: Vec<f64>,
    gradient: Vec<f64>,
    jacobian: Vec<f64>,
    jacobian_pattern: Vec<(usize, usize)>,
    hessian_pattern: Vec<(usize, usize)>,
    /// A model lists its Hessian's entries in the same order every time; these are their places in the pattern,
    /// which leaves out those that are always zero.
    hessian_places: Vec<Option<u32>>,
    points: [Vec<f64>; 2],
    iterations: usize,
}

/// An array that Ipopt lends to a callback; empty if it is absent.
fn lent<'a, T>(pointer: *mut T, length: c_int) -> &'a mut [T] {
    if pointer.is_null() {
        return &mut [];
    }
    // SAFETY: only the callbacks below call this, once for each array, with the length that Ipopt gave for it.
    // The arrays do not overlap, and no slice outlives its callback.
    unsafe { std::slice::from_raw_parts_mut(pointer, length as usize) }
}

impl Functions<'_> {
    fn at(&mut self, x: &[f64], with_derivatives: bool) -> &Self {
        if self.points[0] != x {
            x.clone_into(&mut self.points[0]);
            self.objective = self.sign * self.evaluator.values(self.problem, x, &mut self.rows);
        }
        if with_derivatives && self.points[1] != x {
            x.clone_into(&mut self.points[1]);
            self.jacobian.clear();
            self.evaluator
                .gradients(self.problem, x, &mut self.gradient, |_, _, slope| self.jacobian.push(slope));
            self.gradient.iter_mut().for_each(|slope| *slope *= self.sign);
        }
        self
    }
}

fn deliver(values: &[f64], out: &mut [f64]) -> bool {
    out.copy_from_slice(values);
    values.iter().all(|value| value.is_finite())
}

fn deliver_pattern(pattern: &[(usize, usize)], rows: &mut [c_int], columns: &mut [c_int]) -> bool {
    for ((row, column), &(i, j)) in rows.iter_mut().zip(columns).zip(pattern) {
        (*row, *column) = (i as c_int, j as c_int);
    }
    true
}

extern "C" fn objective(n: c_int, x: Array, _: bool, out: Array, functions: &mut Functions<'_>) -> bool {
    deliver(&[functions.at(lent(x, n), false).objective], lent(out, 1))
}

extern "C" fn gradient(n: c_int, x: Array, _: bool, out: Array, functions: &mut Functions<'_>) -> bool {
    deliver(&functions.at(lent(x, n), true).gradient, lent(out, n))
}

extern "C" fn rows(n: c_int, x: Array, _: bool, m: c_int, out: Array, functions: &mut Functions<'_>) -> bool {
    deliver(&functions.at(lent(x, n), false).rows, lent(out, m))
}

#[rustfmt::skip]
extern "C" fn jacobian(
    n: c_int, x: Array, _: bool, _: c_int, entries: c_int, rows: Indices, columns: Indices, out: Array,
    functions: &mut Functions<'_>,
) -> bool {
    if out.is_null() {
        return deliver_pattern(&functions.jacobian_pattern, lent(rows, entries), lent(columns, entries));
    }
    deliver(&functions.at(lent(x, n), true).jacobian, lent(out, entries))
}

#[rustfmt::skip]
extern "C" fn hessian(
    n: c_int, x: Array, _: bool, weight: f64, m: c_int, weights: Array, _: bool, entries: c_int, rows: Indices,
    columns: Indices, out: Array, functions: &mut Functions<'_>,
) -> bool {
    if out.is_null() {
        return deliver_pattern(&functions.hessian_pattern, lent(rows, entries), lent(columns, entries));
    }
    let Functions { problem, evaluator, sign, hessian_places, .. } = functions;
    let out = lent(out, entries);
    out.fill(0.0);
    let listed = evaluator.hessian(*problem, lent(x, n), *sign * weight, lent(weights, m)).unwrap_or_default();
    for (&(_, _, value), place) in listed.iter().zip(&*hessian_places) {
        match place {
            Some(place) => out[*place as usize] += value,
            None if value != 0.0 => return false,
            None => {}
        }
    }
    listed.len() == hessian_places.len()
}

#[rustfmt::skip]
extern "C" fn iteration(
    _: c_int, count: c_int, _: f64, _: f64, _: f64, _: f64, _: f64, _: f64, _: f64, _: f64, _: c_int,
    functions: &mut Functions<'_>,
) -> bool {
    functions.iterations = count as usize;
    true
}

impl<'a> Functions<'a> {
    fn new(problem: &'a dyn Problem) -> Self {
        let mut evaluator = Evaluator::new(problem).expect("the benchmark's problems are valid");
        let (bounds, rows) = (evaluator.bounds(), evaluator.rows());
        let n = bounds.len();
        // At a point without zeros or symmetries, every entry of the Hessian's pattern shows.
        let mut random = fastrand::Rng::with_seed(0);
        let nudged = evaluator.start().into_iter().zip(&bounds).map(|(x, bounds)| {
            let (lower, upper) = (
                bounds.start().max(x.min(*bounds.end()) - 0.1),
                bounds.end().min(x.max(*bounds.start()) + 0.1),
            );
            lower + random.f64() * (upper - lower)
        });
        let nudged: Vec<f64> = nudged.collect();
        let weights: Vec<f64> = rows.iter().map(|_| 1.0 + random.f64()).collect();
        let listed = evaluator.hessian(problem, &nudged, 1.0, &weights).unwrap_or_default();
        let non_zeros = listed.iter().filter(|entry| entry.2 != 0.0);
        let mut hessian_pattern: Vec<(usize, usize)> = non_zeros.map(|&(i, j, _)| (i, j)).collect();
        hessian_pattern.sort_unstable();
        hessian_pattern.dedup();
        let place = |&(i, j, _): &(usize, usize, f64)| {
            hessian_pattern.binary_search(&(i, j)).ok().map(|place| place as u32)
        };
        let hessian_places = listed.iter().map(place).collect();
        Self {
            problem,
            sign: if evaluator.maximizes() { -1.0 } else { 1.0 },
            evaluator,
            objective: 0.0,
            rows: vec![0.0; rows.len()],
            gradient: vec![0.0; n],
            jacobian: Vec::new(),
            jacobian_pattern: rows
                .iter()
                .enumerate()
                .flat_map(|(i, row)| row.columns.iter().map(move |&j| (i, j)))
                .collect(),
            hessian_pattern,
            hessian_places,
            points: [Vec::new(), Vec::new()],
            iterations: 0,
        }
    }
}

struct Handle(*mut c_void);

impl Handle {
    fn new(functions: &Functions<'_>, barrier: &CStr) -> Self {
        let (mut lower, mut upper): (Vec<f64>, Vec<f64>) =
            functions.evaluator.bounds().into_iter().map(|bounds| bounds.into_inner()).unzip();
        let (mut row_lower, mut row_upper): (Vec<f64>, Vec<f64>) =
            functions.evaluator.rows().into_iter().map(|row| row.limits.into_inner()).unzip();
        let sizes =
            [lower.len(), row_lower.len(), functions.jacobian_pattern.len(), functions.hessian_pattern.len()];
        let [n, m, jacobian_entries, hessian_entries] = sizes.map(|size| size as c_int);
        // Ipopt wants no arrays where there are no rows.
        let [lower, upper, row_lower, row_upper] = [&mut lower, &mut upper, &mut row_lower, &mut row_upper]
            .map(|array| if array.is_empty() { null_mut() } else { array.as_mut_ptr() });
        let options = [(c"sb", c"yes"), (c"linear_solver", c"mumps"), (c"mu_strategy", barrier)];
        // SAFETY: the arrays have the stated lengths and are copied; the handle is checked before it is used.
        unsafe {
            let handle = CreateIpoptProblem(
                n,
                lower,
                upper,
                m,
                row_lower,
                row_upper,
                jacobian_entries,
                hessian_entries,
                0,
                objective,
                rows,
                gradient,
                jacobian,
                hessian,
            );
            assert!(!handle.is_null(), "Ipopt refused the problem");
            AddIpoptIntOption(handle, c"print_level".as_ptr(), 0);
            for (name, value) in options {
                assert!(AddIpoptStrOption(handle, name.as_ptr(), value.as_ptr()), "Ipopt refused {name:?}");
            }
            SetIntermediateCallback(handle, iteration);
            Self(handle)
        }
    }

    fn solve(&self, x: &mut [f64], functions: &mut Functions<'_>) -> bool {
        assert_eq!(x.len(), functions.gradient.len());
        // SAFETY: the handle is live, `x` has one entry for each variable, and the other outputs are optional.
        let status = unsafe {
            IpoptSolve(
                self.0,
                x.as_mut_ptr(),
                null_mut(),
                null_mut(),
                null_mut(),
                null_mut(),
                null_mut(),
                functions,
            )
        };
        // Solved, or solved to the acceptable level.
        matches!(status, 0 | 1)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the handle came from `CreateIpoptProblem` and is freed once.
        unsafe { FreeIpoptProblem(self.0) }
    }
}

/// `barrier` is the value of the option `mu_strategy`.
pub fn prepare<'a>(problem: &'a dyn Problem, barrier: &CStr) -> Solve<'a> {
    let mut functions = Functions::new(problem);
    let (handle, start) = (Handle::new(&functions, barrier), functions.evaluator.start());
    Box::new(move |Answer { x, iterations }| {
        x.clone_from(&start);
        let is_solved = handle.solve(x, &mut functions);
        *iterations = functions.iterations;
        is_solved
    })
}
