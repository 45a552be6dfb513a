//! Finds the kinks that the model pushes only the way in which a helper can stand for them exactly.
//!
//! The objective and each inequality push what they read up or down, and sums and exact kinks pass that on.
//! Whatever a nonlinear term or an equality reads is pushed both ways.

/// A set of directions.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub(super) struct Push {
    pub down: bool,
    pub up: bool,
}

impl Push {
    pub const BOTH: Self = Self { down: true, up: true };
    pub const DOWN: Self = Self { down: true, up: false };
    pub const UP: Self = Self { down: false, up: true };

    fn through(self, weight: f64) -> Self {
        match weight {
            0.0 => Self::default(),
            0.0.. => self,
            ..0.0 => Self { down: self.up, up: self.down },
            _ => Self::BOTH,
        }
    }

    fn include(&mut self, other: Self) {
        *self = Self { down: self.down | other.down, up: self.up | other.up };
    }
}

/// What can be pushed: a node or a helper, by its number.
#[derive(Clone, Copy)]
pub(super) enum Part {
    Node(usize),
    Helper(usize),
}

/// A part whose readings are known.
struct Reader {
    part: Part,
    /// Where its readings end.
    end: usize,
    /// For a kink, its number and the one push under which it is exact.
    kink: Option<(usize, Push)>,
}

#[derive(Default)]
pub(super) struct Pressure {
    /// The parts that the open sums read, with their weights.
    open: Vec<(Part, f64)>,
    readings: Vec<(Part, f64)>,
    readers: Vec<Reader>,
    /// Nodes at the even places, helpers at the odd ones.
    pushes: Vec<Push>,
}

impl Pressure {
    pub fn restart(&mut self) {
        self.open.clear();
        self.readings.clear();
        self.readers.clear();
        self.pushes.clear();
    }

    /// Where the readings of a sum that opens now begin.
    #[inline]
    pub fn mark(&self) -> usize {
        self.open.len()
    }

    pub fn read(&mut self, part: Part, weight: f64) {
        self.open.push((part, weight));
    }

    pub fn push(&mut self, part: Part, push: Push) {
        self.on(part).include(push);
    }

    /// The sum since `mark` is no more than what it read.
    #[inline]
    pub fn discard(&mut self, mark: usize) {
        self.open.truncate(mark);
    }

    /// The sum or the kink since `mark` has become this part.
    pub fn close(&mut self, mark: usize, part: Part, kink: Option<(usize, Push)>) {
        self.readings.extend(self.open.drain(mark..));
        self.readers.push(Reader { part, end: self.readings.len(), kink });
    }

    /// The sum since `mark` is the objective or a row.
    pub fn close_root(&mut self, mark: usize, push: Push) {
        while self.open.len() > mark {
            let Some((part, weight)) = self.open.pop() else { break };
            self.push(part, push.through(weight));
        }
    }

    /// Passes the pushes inwards, and reports the number of each kink that is not exact.
    pub fn settle(&mut self, mut inexact: impl FnMut(usize)) {
        while let Some(Reader { part, end, kink }) = self.readers.pop() {
            let mut push = *self.on(part);
            if let Some((number, _)) = kink.filter(|&(_, wanted)| wanted != push) {
                inexact(number);
                push.include(push.through(-1.0));
            }
            for k in self.readers.last().map_or(0, |reader| reader.end)..end {
                let (read, weight) = self.readings[k];
                self.push(read, push.through(weight));
            }
        }
    }

    fn on(&mut self, part: Part) -> &mut Push {
        let place = match part {
            Part::Node(number) => 2 * number,
            Part::Helper(number) => 2 * number + 1,
        };
        self.pushes.resize(self.pushes.len().max(place + 1), Push::default());
        &mut self.pushes[place]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The inexact kinks of `min outer * max(inner * max(..), ..)`; the inner one has the number 0.
    fn inexact(outer: f64, inner: f64) -> Vec<usize> {
        let (mut pressure, mut found) = (Pressure::default(), Vec::new());
        pressure.close(0, Part::Helper(0), Some((0, Push::DOWN)));
        pressure.read(Part::Helper(0), inner);
        pressure.close(0, Part::Node(0), None);
        pressure.read(Part::Node(0), 1.0);
        pressure.close(0, Part::Helper(1), Some((1, Push::DOWN)));
        pressure.read(Part::Helper(1), outer);
        pressure.close_root(0, Push::DOWN);
        pressure.settle(|number| found.push(number));
        found
    }

    #[test]
    fn only_kinks_that_are_pushed_their_own_way_are_exact() {
        assert_eq!(inexact(2.0, 3.0), [0; 0]);
        assert_eq!(inexact(2.0, -3.0), [0]);
        assert_eq!(inexact(-2.0, -3.0), [1, 0]);
        assert_eq!(inexact(0.0, 3.0), [1, 0]);
    }
}
