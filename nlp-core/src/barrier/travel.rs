//! Foresees the next active set in a sequence of warm runs.
//!
//! From one sample of a controller to the next, the stretches in which limits hold travel along the horizon. So does a
//! free boundary in a sweep. Each limit that is guessed wrongly may cost a factorisation.

use std::ops::Range;

/// The furthest that held limits are followed in one run, in entries of their array. A stage may have dozens.
const FURTHEST: isize = 48;
/// An unmoved active set may still have its factors, so a moved one must promise more than this many times fewer faults.
const FEWER_FAULTS: usize = 3;

/// Each list goes by variable, then by row, and has the sign of the side that is held, or zero.
pub(super) struct Travel {
    size: usize,
    earlier: Vec<i8>,
    latest: Vec<i8>,
    /// What would follow `latest`, if it travels on.
    foreseen: Vec<i8>,
}

impl Travel {
    pub fn new(size: usize) -> Self {
        let [earlier, latest, foreseen] = [(); 3].map(|()| Vec::with_capacity(size));
        Self { size, earlier, latest, foreseen }
    }

    pub fn forget(&mut self) {
        self.latest.clear();
        self.foreseen.clear();
    }

    /// Takes the sides that a run has ended with, and returns those to expect of the next. They have travelled on, each
    /// within its array, only if that would have been much the better guess last time.
    pub fn follow(
        &mut self,
        held: impl Iterator<Item = (usize, f64)>,
        arrays: impl Iterator<Item = Range<usize>>,
    ) -> impl Iterator<Item = (usize, f64)> {
        let Self { size, earlier, latest, foreseen } = self;
        std::mem::swap(earlier, latest);
        latest.clear();
        latest.resize(*size, 0);
        held.for_each(|(id, sign)| latest[id] = sign as i8);
        let is_trusted = FEWER_FAULTS * differences(foreseen, latest) < differences(earlier, latest);
        foreseen.clone_from(latest);
        for array in arrays.filter(|_| !earlier.is_empty()) {
            move_on(&earlier[array.clone()], &latest[array.clone()], &mut foreseen[array]);
        }
        let expected = if is_trusted { &*foreseen } else { &*latest };
        expected.iter().enumerate().filter(|&(_, &sign)| sign != 0).map(|(id, &sign)| (id, sign.into()))
    }
}

fn differences(a: &[i8], b: &[i8]) -> usize {
    // A count that fits a byte fills the vector lanes.
    const BATCH: usize = 128;
    let count = |(a, b): (&[i8], &[i8])| a.iter().zip(b).map(|(a, b)| u8::from(a != b)).sum::<u8>();
    a.chunks(BATCH).zip(b.chunks(BATCH)).map(|batch| usize::from(count(batch))).sum()
}

/// Repeats the shift that best explains how `latest` came from `earlier`, at the entries where it does.
fn move_on(earlier: &[i8], latest: &[i8], next: &mut [i8]) {
    // The entries that have none so far ahead, those that have one, and those ones.
    let parts = |shift: isize| {
        let (length, skipped) = (latest.len(), shift.unsigned_abs());
        let (front, back) = (0..length - skipped, skipped..length);
        if shift > 0 { (front.end..length, front, back) } else { (0..skipped, back, front) }
    };
    let misses = |shift: isize| {
        let (rest, own, ahead) = parts(shift);
        differences(&earlier[ahead], &latest[own]) + differences(&earlier[rest.clone()], &latest[rest])
    };
    let mut best = (misses(0), 0);
    for shift in (1..=FURTHEST.min(latest.len() as isize / 2)).flat_map(|length| [length, -length]) {
        if best.0 == 0 {
            break;
        }
        best = std::cmp::min_by_key(best, (misses(shift), shift), |&(misses, _)| misses);
    }
    let (_, own, ahead) = parts(best.1);
    let given = earlier[ahead.clone()].iter().zip(&latest[own.clone()]).zip(&latest[ahead]);
    for (next, ((&source, &present), &coming)) in next[own].iter_mut().zip(given) {
        *next = if source == present { coming } else { present };
    }
}

#[cfg(test)]
mod tests {
    use super::Travel;

    /// What is expected after the last of these runs. A bar parts two arrays.
    fn expected(runs: &[&str]) -> String {
        let (bar, size) = (runs[0].find('|').unwrap(), runs[0].len());
        let (mut travel, mut text) = (Travel::new(size), Vec::new());
        for run in runs {
            let sides = run.bytes().enumerate().filter(|(_, side)| b"+-".contains(side));
            let held = sides.map(|(id, side)| (id, if side == b'+' { 1.0 } else { -1.0 }));
            text = run.replace(['+', '-'], ".").into_bytes();
            for (id, sign) in travel.follow(held, [0..bar, bar + 1..size].into_iter()) {
                text[id] = if sign > 0.0 { b'+' } else { b'-' };
            }
        }
        String::from_utf8(text).unwrap()
    }

    #[test]
    fn each_array_travels_on_at_its_own_pace() {
        let runs =
            ["++++++....--..|-...........", "+++++....--...|-..-........", "++++....--....|-..-..-....."];
        assert_eq!(expected(&runs), "+++....--.....|-..-..-..-..");
    }

    #[test]
    fn a_limit_that_has_stayed_behind_stays_again() {
        assert_eq!(expected(&["....++...+|", "...++....+|", "..++.....+|"]), ".++......+|");
    }

    #[test]
    fn one_move_or_a_wavering_edge_is_no_journey() {
        assert_eq!(expected(&["+++++...|", "++++....|"]), "++++....|");
        assert_eq!(expected(&["+++++...|", "++++....|", "+++++...|"]), "+++++...|");
    }
}
