//! One large solve on two threads against one.

use super::{print_header, print_row};
use crate::Outcome;
use crate::contest::DEFAULT_NEW;
use crate::families::SPARSE_FAMILIES;
use crate::isolated::measure_on_threads;
use crate::timing::{geometric_mean, median, shown};

const VARIABLES: usize = 100_000;
const TURNS: usize = 7;

pub fn run() -> Outcome {
    print_header(["family", "one thread", "two", "ratio"]);
    let mut ratios = Vec::new();
    for (family, _) in SPARSE_FAMILIES {
        let (problem, mut times) = (format!("{family}:{VARIABLES}"), [Vec::new(), Vec::new()]);
        for _ in 0..TURNS {
            let one = measure_on_threads(DEFAULT_NEW, &problem, 1)?;
            let two = measure_on_threads(DEFAULT_NEW, &problem, 2)?;
            if (one.objective, one.iterations) != (two.objective, two.iterations) {
                return Err(format!("{problem} is not solved alike on one thread and on two").into());
            }
            times[0].push(one.seconds);
            times[1].push(two.seconds);
        }
        let [one, two] = times.map(median);
        ratios.push(one / two);
        print_row([family.to_owned(), shown(one), shown(two), format!("{:.2}x", one / two)]);
    }
    println!("\nGeometric mean at {VARIABLES} variables: {:.2}x.", geometric_mean(&ratios));
    Ok(())
}
