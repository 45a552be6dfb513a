//! Cold solves at sizes where dense solvers compete.

use super::{print_header, print_row};
use crate::Outcome;
use crate::contest::{BASIN, DEFAULT_NEW, IPOPT, IPOPT_ADAPTIVE, NLOPT, contest};
use crate::families::FAMILIES;
use crate::peers::TIME_LIMIT;
use crate::timing::{growth, shown};

const SIZES: [usize; 3] = [50, 200, 500];
/// An answer counts if its objective is within this share of the best one's. The charges have many local optima,
/// which differ by less.
const SAME_OBJECTIVE: f64 = 1e-3;

pub fn run() -> Outcome {
    let entrants = [DEFAULT_NEW, NLOPT, BASIN, IPOPT, IPOPT_ADAPTIVE];
    println!("Times, and in brackets each peer's as a multiple of ours.\n");
    print_header(["family", "n"].into_iter().chain(entrants.map(|entrant| entrant.name)));
    let mut growths = Vec::new();
    for (name, member) in FAMILIES {
        let mut ours = Vec::new();
        for n in SIZES {
            let entries = contest(&*member(n), &entrants);
            let best = entries.iter().filter_map(|entry| entry.objective).fold(f64::INFINITY, f64::min);
            let is_right = |objective: Option<f64>| {
                objective.is_some_and(|objective| objective - best <= SAME_OBJECTIVE * best.abs())
            };
            if !is_right(entries[0].objective) {
                return Err(
                    format!("our answer to {name} at {n} is {:?}, not {best}", entries[0].objective).into()
                );
            }
            let peers = entries[1..].iter().map(|entry| match is_right(entry.objective) {
                true => format!("{} ({:.1}x)", shown(entry.seconds), entry.seconds / entries[0].seconds),
                false if entry.seconds >= TIME_LIMIT.as_secs_f64() => {
                    format!("stopped at {}", shown(entry.seconds))
                }
                false => format!("fails in {}", shown(entry.seconds)),
            });
            print_row([name.to_owned(), n.to_string(), shown(entries[0].seconds)].into_iter().chain(peers));
            ours.push((n as f64, entries[0].seconds));
        }
        growths.push(format!("{name} n^{:.1}", growth(ours[0], ours[SIZES.len() - 1])));
    }
    println!("\nOur time grows as: {}.", growths.join(", "));
    Ok(())
}
