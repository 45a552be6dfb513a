//! The Hock-Schittkowski problems under the default solver, and Table 1 under the presets.

mod collection;
#[path = "../common/kkt.rs"]
mod kkt;
#[path = "../../examples/table1/published.rs"]
mod published;

use nlp_dsl::Curvature;
use nlp_dsl::prelude::*;

fn solve(case: &collection::table1::Case, options: Options) -> (Report, bool) {
    let report = Solver::new(&*case.model, options).unwrap().run(&*case.model).unwrap().clone();
    assert_eq!(report.status(), Status::Optimal, "HS{}", case.number);
    let is_best = report.objective() <= case.optimum + 1e-5 * case.optimum.abs().max(1.0);
    (report, is_best)
}

#[test]
fn every_curvature_solves_them_all() {
    for curvature in [Curvature::Automatic, Curvature::Bfgs, Curvature::Broyden(0.5)] {
        let (cases, mut at_best, mut log_evaluations) = (collection::all(), 0, 0.0);
        for case in &cases {
            let (report, is_best) = solve(case, Options::default().curvature(curvature));
            kkt::assert_holds(&*case.model, &report, &format!("HS{} {curvature:?}", case.number));
            at_best += usize::from(is_best);
            log_evaluations += (report.evaluations() as f64).ln();
        }
        assert!(cases.len() == 103 && at_best >= 96, "{curvature:?}: {at_best}");
        assert!(curvature != Curvature::Automatic || (log_evaluations / 103.0).exp() <= 12.0);
    }
}

#[cfg(feature = "sparse")]
#[test]
fn the_sparse_method_solves_them_all() {
    let mut at_best = 0;
    for case in collection::all() {
        let (report, is_best) = solve(&case, Options::default().algebra(nlp_dsl::Algebra::Sparse));
        kkt::assert_holds(&*case.model, &report, &format!("HS{}", case.number));
        at_best += usize::from(is_best);
    }
    assert!(at_best >= 94, "{at_best}");
}

fn rows_with_published_iterations(options: Options) -> Vec<u32> {
    let rows = collection::table1::table1().into_iter().zip(published::PUBLISHED).filter(
        |(case, (_, counts, _))| {
            let (report, is_best) = solve(case, options.clone());
            assert!(is_best && report.gradient_evaluations() == report.iterations() + 1, "HS{}", case.number);
            report.iterations() == counts[0]
        },
    );
    rows.map(|(case, _)| case.number).collect()
}

#[test]
fn the_presets_keep_their_rows_of_table_1() {
    let as_run = [6, 7, 8, 10, 11, 12, 14, 27, 28, 29, 39, 40, 42, 46, 47, 77, 78, 79, 100, 113];
    assert_eq!(rows_with_published_iterations(Options::table1()), as_run);
    assert_eq!(
        rows_with_published_iterations(Options::paper()),
        [8, 10, 11, 14, 27, 28, 39, 40, 77, 78, 79, 100, 113]
    );
}
