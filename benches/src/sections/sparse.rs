//! The sparse families beside Ipopt: time and memory.

use std::error::Error;

use super::{print_header, print_row};
use crate::Outcome;
use crate::contest::{Entrant, IPOPT, IPOPT_ADAPTIVE};
use crate::families::SPARSE_FAMILIES;
use crate::isolated::{Measured, measure, measure_ours};
use crate::peers::ipopt;
use crate::timing::{geometric_mean, shown};

const SIZES: [usize; 3] = [1_000, 10_000, 100_000];
/// Up to this size Ipopt runs with each rule for its barrier parameter. Beyond, it keeps the last winner.
const BOTH_RULES_UP_TO: usize = 10_000;

pub fn run() -> Outcome {
    println!(
        "Ipopt {}, with the faster of its two barrier rules. Iterations are in brackets.\n",
        ipopt::version()
    );
    print_header(["family", "n", "ours", "Ipopt", "ratio", "our memory", "Ipopt's"]);
    let mut ratios = Vec::new();
    for (family, _) in SPARSE_FAMILIES {
        let mut ipopt = BestIpopt::default();
        for n in SIZES {
            let ours = measure_ours(&format!("{family}:{n}"))?;
            let theirs = ipopt.measure(family, n, &ours)?;
            let ratio = theirs.map(|theirs| theirs.seconds / ours.seconds);
            ratios.extend(ratio);
            let memory = |measured: Option<Measured>| {
                measured.map_or("-".to_owned(), |it| format!("{:.0} MB", it.megabytes))
            };
            let ratio = ratio.map_or("-".to_owned(), |ratio| format!("{ratio:.1}x"));
            print_row([
                family.to_owned(),
                n.to_string(),
                cell(Some(ours)),
                cell(theirs),
                ratio,
                memory(Some(ours)),
                memory(theirs),
            ]);
        }
    }
    println!("\nGeometric mean over the {} that both solve: {:.1}x.", ratios.len(), geometric_mean(&ratios));
    Ok(())
}

pub fn cell(measured: Option<Measured>) -> String {
    match measured {
        None => "-".to_owned(),
        Some(Measured { seconds, iterations: 0, .. }) => shown(seconds),
        Some(Measured { seconds, iterations, .. }) => format!("{} ({iterations})", shown(seconds)),
    }
}

/// A peer's result if it is as good as ours. It is an error if it is better.
pub fn compared(theirs: Measured, ours: &Measured) -> Result<Option<Measured>, Box<dyn Error>> {
    if theirs.objective.is_finite() && !ours.is_as_good_as(&theirs) {
        return Err(
            format!("our objective is {}, but a peer reached {}", ours.objective, theirs.objective).into()
        );
    }
    Ok(theirs.is_as_good_as(ours).then_some(theirs))
}

/// Ipopt on one family at growing sizes.
#[derive(Default)]
pub struct BestIpopt {
    winner: Option<Entrant>,
}

impl BestIpopt {
    pub fn measure(
        &mut self,
        family: &str,
        n: usize,
        ours: &Measured,
    ) -> Result<Option<Measured>, Box<dyn Error>> {
        let entrants =
            self.winner.filter(|_| n > BOTH_RULES_UP_TO).map_or(vec![IPOPT, IPOPT_ADAPTIVE], |one| vec![one]);
        let mut best: Option<Measured> = None;
        for entrant in entrants {
            let found = compared(measure(entrant, &format!("{family}:{n}"))?, ours)?;
            if let Some(found) = found.filter(|found| best.is_none_or(|best| found.seconds < best.seconds)) {
                (best, self.winner) = (Some(found), Some(entrant));
            }
        }
        Ok(best)
    }
}
