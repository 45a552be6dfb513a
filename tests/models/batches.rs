//! Multistart, and the progress of a batch.

use std::sync::Mutex;

use nlp_dsl::prelude::*;
use nlp_dsl::{Batch, Model};
use rayon::prelude::*;

use crate::assert_close;

fn optima(model: &(impl Model + Sync), starts: usize) -> Vec<f64> {
    let found = Batch::new(Options::default()).multistart(model, starts, 7).unwrap();
    let mut firsts: Vec<f64> = found.iter().map(|solution| solution.report().x()[0]).collect();
    firsts.sort_by(f64::total_cmp);
    firsts
}

#[test]
fn wide_bounds_hide_no_optimum() {
    for bound in [4.0, 1e3, 1e7, 1e12, 1e20, f64::MAX] {
        let wells = nlp! { param bound; var x in -bound..=bound; min ((x + 3)*(x - 0.5)*(x - 1)*(x - 3))^2 };
        assert_close(&optima(&wells, 300), &[-3.0, 0.5, 1.0, 3.0], 1e-6);
        let circle = nlp! { param bound; var x, y in -bound..=bound; max x*y; s.t. x^2 + y^2 == 2 };
        assert_close(&optima(&circle, 30), &[-1.0, 1.0], 1e-6);
    }
    let hertz = nlp! { var f in 0..=1e9 start 1; min ((f/1e8 - 2)*(f/1e8 - 7))^2 };
    assert_close(&optima(&hertz, 60), &[2e8, 7e8], 1e-6);
}

#[test]
fn wide_bounds_split_no_optimum() {
    assert_eq!(optima(&nlp! { var x in -1e8..=1e8; min 1 + x^4 }, 40).len(), 1);
    assert_eq!(optima(&nlp! { var x, y in -1e10..=1e10; min cosh(x/1e9) + (y/1e9 - 1)^2 }, 40).len(), 1);
}

#[test]
fn a_seed_gives_the_starts_that_it_gave_in_release_1() {
    // Every point is optimal, so each run stays at its start.
    let found = optima(&nlp! { var x in -2..=6; min 0*x }, 4);
    assert_eq!(found, [-1.1500628483437985, 0.0, 2.786372241964836, 5.564690390437204]);
}

#[test]
fn progress_comes_in_order_even_if_the_callback_uses_rayon() {
    let calls = Mutex::new(Vec::new());
    let batch = Batch::new(Options::default()).on_progress(|done, total| {
        assert_eq!((0..2000).into_par_iter().with_max_len(1).max(), Some(1999));
        calls.try_lock().unwrap().push((done, total));
    });
    rayon::ThreadPoolBuilder::new().num_threads(8).build().unwrap().install(|| {
        for _ in 0..30 {
            assert!(batch.solve(&[1.0; 16], |&p| nlp! { param p; min (x - p)^2 }).iter().all(Result::is_ok));
            assert!(calls.lock().unwrap().drain(..).eq((1..=16).map(|done| (done, 16))));
        }
    });
}
