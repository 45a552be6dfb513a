//! Solves the problems of the paper's Table 1 and prints our counts beside the published ones.
//! `docs/table1.md` explains the two readings of the method, and the rows that differ.

mod models;
mod published;

use nlp_dsl::Error;
use nlp_dsl::prelude::*;
use published::{Counts, PUBLISHED};

fn main() -> Result<(), Error> {
    let methods =
        [("table1()", Options::table1()), ("paper()", Options::paper()), ("default()", Options::default())];
    let columns = ["published", methods[0].0, methods[1].0, methods[2].0, "LANCELOT"];
    println!("{:7}{}", "", columns.map(|title| format!("{title:>15}  ")).concat());
    println!("{:7}{}{:>15}", "problem", "  NIT   NF   NG  ".repeat(columns.len()), "optimum");

    let mut same_iterations = [0; 2];
    for (case, (number, published, lancelot)) in models::table1().iter().zip(PUBLISHED) {
        assert_eq!(case.number, number, "the models are in the table's order");
        print!("HS{number:<5}{}  ", cells(published));
        let mut objective = f64::NAN;
        for (method, (name, options)) in methods.iter().enumerate() {
            let mut solver = Solver::new(&*case.model, options.clone())?;
            let report = solver.run(&*case.model)?;
            objective = report.objective();
            assert_eq!(report.status(), Status::Optimal, "HS{number} under {name}");
            let error = (objective - case.optimum).abs() / case.optimum.abs().max(1.0);
            assert!(error < 1e-6, "HS{number} under {name} ends at {objective}, not {}", case.optimum);

            let counts = [report.iterations(), report.evaluations(), report.gradient_evaluations()];
            let mut mark = ' ';
            if let Some(tally) = same_iterations.get_mut(method) {
                *tally += usize::from(counts[0] == published[0]);
                mark = if counts[0] != published[0] {
                    '*'
                } else if counts != published {
                    '+'
                } else {
                    ' '
                };
            }
            print!("{}{mark} ", cells(counts));
        }
        let lancelot = lancelot.map_or(format!("{:>15}", "failed"), cells);
        println!("{lancelot}  {objective:15.7}");
    }
    println!("\n* NIT differs from the published one.  + NIT is the same, NF differs.");
    println!(
        "All 26 are solved by each method. NIT is the published one on {} rows under table1() and {} under paper().",
        same_iterations[0], same_iterations[1]
    );
    Ok(())
}

fn cells(counts: Counts) -> String {
    counts.map(|count| format!("{count:5}")).concat()
}
