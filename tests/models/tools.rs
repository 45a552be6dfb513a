//! Printing.

use nlp_dsl::prelude::*;

#[test]
fn models_and_solutions_print() {
    let model = nlp! { var top_speed in ..=1; var w[20]; max top_speed/2 - sum(w[i]^2 for i in 0..20); s.t. least: w[0] >= 1 };
    assert!(
        model
            .to_string()
            .starts_with("maximize    top_speed/2 - sum(w[i]^2 for i in 0..20)\nover        top_speed <= 1")
    );
    assert!(model.latex().contains(r"\frac{\text{top\_speed}}{2} - \sum_{i \in [0, 20)} w_{i}^{2}"));
    let summary = model.solve().unwrap().to_string().split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(
        ["top_speed 1 upper 0.5", "... 12 more", "least 0 -2"].iter().all(|part| summary.contains(part)),
        "{summary}"
    );
}
