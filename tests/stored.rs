//! What users stored opens again. `data/release1.*` were written by release 1 and must never be rewritten.

use std::time::Duration;

use nlp_dsl::Curvature;
use nlp_dsl::prelude::*;

type Samples = (Vec<Report>, Vec<Options>);

/// Unlike `==`, this takes a NaN for equal to itself.
fn text(value: &impl std::fmt::Debug) -> String {
    format!("{value:?}")
}

fn samples() -> Samples {
    serde_json::from_str(include_str!("data/release1.json")).unwrap()
}

#[test]
fn what_release_1_stored_opens_whole() {
    let (reports, options) = samples();
    let statuses: Vec<Status> = reports.iter().map(Report::status).collect();
    use Status::*;
    assert_eq!(statuses, [Optimal, Infeasible, EvaluationFailed, Unbounded, IterationLimit]);
    assert_eq!((reports[0].x(), reports[0].duals()), (&[0.0, 1.0, 2.0, 1.5][..], &[0.0, -1.0 / 3.0][..]));
    assert_eq!((reports[1].iterations(), reports[1].evaluations()), (17, 18));
    assert!(reports[2].slacks()[0].is_nan());
    for (report, words) in reports.iter().zip(["w[2]", "`low` (violated by 8)", "`root`"]) {
        assert!(report.to_string().contains(words), "{report}");
    }
    let timed = Options::table1().curvature(Curvature::Broyden(0.5)).time_limit(Duration::from_millis(2500));
    assert_eq!(
        text(&options),
        text(&[Options::default(), Options::paper().max_iterations(usize::MAX), timed])
    );

    let (positional, rest) =
        postcard::take_from_bytes::<Samples>(include_bytes!("data/release1.postcard")).unwrap();
    assert_eq!((text(&positional), rest.len()), (text(&samples()), 0));
}

#[test]
fn a_report_of_release_1_is_still_a_solution_of_its_model() {
    let model = nlp! {
        var w[i in 1..=2] in 0..=1; var fixed in 2..=2; var y;
        min (w[1] + 1)^2 + (w[2] - 3)^2 + (y - fixed)^2/3;
        s.t. cap: y + w[i] <= 2.5 for i in 1..=2;
    };
    assert_eq!(model.solution(&samples().0[0]).unwrap().vars.y, 1.5);
}

#[test]
fn every_format_gives_back_what_was_stored() {
    let (mut reports, mut options) = samples();
    let model = nlp! { var x[i in 3..5]; min sum((x[i] - 0.1*i)^2 for i in 3..5); s.t. cap: x[i] <= 1/3 for i in 3..5 };
    reports.push(model.solve().unwrap().report().clone());
    options.push(Options::default().time_limit(Duration::MAX));
    macro_rules! check {
        ($stored:expr, $type:ty) => {
            for stored in $stored {
                let opened: [$type; 4] = [
                    serde_json::from_str(&serde_json::to_string(&stored).unwrap()).unwrap(),
                    serde_json::from_value(serde_json::to_value(&stored).unwrap()).unwrap(),
                    toml::from_str(&toml::to_string(&stored).unwrap()).unwrap(),
                    postcard::from_bytes(&postcard::to_allocvec(&stored).unwrap()).unwrap(),
                ];
                opened.iter().for_each(|opened| assert_eq!(text(opened), text(&stored)));
            }
        };
    }
    check!(reports, Report);
    check!(options, Options);
}

#[test]
fn integers_in_toml_fit_its_range() {
    let endless = Options::default().max_iterations(usize::MAX).time_limit(Duration::MAX);
    assert!(!toml::to_string(&endless).unwrap().contains(&u64::MAX.to_string()));
}

#[test]
fn what_is_no_number_is_refused() {
    let stored = serde_json::to_string(&samples().0[4]).unwrap();
    for wrong in [r#""many""#, r#"{"a":"1"}"#, "null"] {
        let error = serde_json::from_str::<Report>(&stored.replace("16.0", wrong)).unwrap_err();
        assert!(error.to_string().contains("expected a number"), "{error}");
    }
}
