//! An efficient frontier: the least variance for each target return, by warm re-solves.

use nlp_dsl::Error;
use nlp_dsl::prelude::*;

nlp! {
    struct Portfolio;
    param mean: [f64; 3] = [0.05, 0.09, 0.14];
    param cov: [[f64; 3]; 3] = [[0.010, 0.002, 0.001], [0.002, 0.030, 0.008], [0.001, 0.008, 0.090]];
    param target;
    var w[3] in 0..=1 start 1/3;
    min sum(cov[i][j]*w[i]*w[j] for i in 0..3, j in 0..3);
    s.t. budget: sum(w[i] for i in 0..3) == 1;
         gain: sum(mean[i]*w[i] for i in 0..3) >= target;
}

fn main() -> Result<(), Error> {
    let mut model = Portfolio::new(0.0);
    let mut solver = Solver::new(&model, Options::default())?;
    let mut last: Option<Solution<Portfolio>> = None;
    for percent in 7..=13 {
        model.target = f64::from(percent) / 100.0;
        let solution = model.solution(solver.run_warm(&model)?)?;
        println!(
            "return {percent:2}%  deviation {:.4}  weights {:.3?}",
            solution.objective().sqrt(),
            solution.vars.w
        );
        // The frontier is convex, so its slope between two targets lies between their shadow prices.
        if let Some(last) = last {
            let slope = (solution.objective() - last.objective()) / 0.01;
            assert!(last.duals.gain < slope && slope < solution.duals.gain);
        }
        last = Some(solution);
    }
    Ok(())
}
