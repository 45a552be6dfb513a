//! A maximum-likelihood fit: the probit curve through C. I. Bliss's beetles (1935), killed by carbon disulphide.

mod chart;

use chart::Chart;
use nlp_dsl::prelude::*;
use nlp_dsl::special::normal_cdf;

/// The logarithm of the dose, how many beetles got it, and how many died.
const TRIALS: [(f64, u32, u32); 8] = [
    (1.6907, 59, 6),
    (1.7242, 60, 13),
    (1.7552, 62, 18),
    (1.7842, 56, 28),
    (1.8113, 63, 52),
    (1.8369, 59, 53),
    (1.8610, 62, 61),
    (1.8839, 60, 60),
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = nlp! {
        var intercept, slope;
        let median = -intercept/slope;
        max sum(
            dead*ln(normal_cdf(intercept + slope*dose)) + (total - dead)*ln(normal_cdf(-intercept - slope*dose))
            for (dose, total, dead) in TRIALS
        );
    };
    let solution = model.solve()?;
    let (fit, median) = (&solution.vars, model.lets(solution.report())?.median);
    println!("{fit:.4?}; half die at {median:.4}");
    assert!(
        (fit.intercept + 34.93526).abs() < 1e-4 && (fit.slope - 19.72794).abs() < 1e-4,
        "what SciPy finds"
    );

    let doses = (0..=60).map(|k| 1.65 + 0.004 * f64::from(k));
    let curve = doses.map(|dose| (dose, normal_cdf(fit.intercept + fit.slope * dose)));
    let shares = TRIALS.map(|(dose, total, dead)| (dose, f64::from(dead) / f64::from(total)));
    chart::save("likelihood", &[Chart::new("Share killed", "log dose").line(curve).dots(shares)])
}
