//! The Hessian of the Lagrangian as a sparse matrix, whose pattern is found once and grows only if it must.

use super::differences::Differences;
use super::followers::FollowerPrices;
use super::sweep::{largest, sum};
use super::{At, Halt, is_large};
use crate::linalg::{Hessian, Place, Replay, Script, larger};
use crate::method::Run;
use crate::threads;

/// Adds the second derivatives.
type Source<'a> = &'a mut dyn FnMut(Hessian<'_>) -> Result<(), Halt>;

#[derive(Default)]
pub(super) struct Lagrangian {
    n: usize,
    /// The places below the diagonal, as `(row, column)` in ascending order.
    places: Vec<Place>,
    /// The diagonal, then one value for each place.
    values: Vec<f64>,
    /// The positions in `values` of the entries that the problem added in its first call, in their order.
    script: Vec<u32>,
    /// Whether the problem has followed it since it was described, and is of a kind that then always does.
    is_script_sure: bool,
    /// The number of that description.
    description: u64,
    /// What the latest call added out of that order.
    strays: Vec<(Place, f64)>,
    /// Rises whenever the pattern changes.
    version: u64,
    history: History,
    is_curved: Vec<bool>,
    /// Whether an entry was not finite.
    was_mended: bool,
    differences: Differences,
    follower_prices: FollowerPrices,
    /// Whether `values` belong to `taken_at`: the point, if they depend on it, and the weights of the nonlinear rows.
    is_taken: bool,
    taken_at: Vec<f64>,
}

/// A cold run must give the same bits whatever came before it, so it keeps only the pattern that it would find itself.
#[derive(Clone, Copy, Default, PartialEq)]
enum History {
    /// The pattern is that of the script.
    Scripted,
    /// The same, but the script may be another run's.
    Inherited,
    Grown,
    #[default]
    Useless,
}

impl Lagrangian {
    pub fn places(&self) -> &[Place] {
        &self.places
    }

    pub fn was_mended(&self) -> bool {
        self.was_mended
    }

    pub fn diagonal(&self) -> &[f64] {
        &self.values[..self.n]
    }

    pub fn off_diagonal(&self) -> &[f64] {
        &self.values[self.n..]
    }

    /// For each variable, whether any function is nonlinear in it.
    pub fn is_curved(&self) -> &[bool] {
        &self.is_curved
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    /// The data or the pattern may have changed.
    pub fn forget_values(&mut self) {
        self.is_taken = false;
    }

    /// After a failed search.
    pub fn doubt_pattern(&mut self) {
        self.differences.doubt_pattern();
    }

    pub fn begin_cold_run(&mut self) {
        self.doubt_pattern();
        let is_pure = matches!(self.history, History::Scripted | History::Inherited);
        self.history = if is_pure { History::Inherited } else { History::Useless };
    }

    /// Takes the Hessian of `f + weights'c` at the current point. An entry that is not finite counts as zero.
    pub fn take(&mut self, run: &mut Run<'_>, at: &mut At, weights: &[f64]) -> Result<(), Halt> {
        self.aim(run, at, weights);
        self.take_beside(run, at, None)
    }

    /// The first half of `take`, after which the weights may change.
    pub fn aim(&mut self, run: &Run<'_>, at: &At, weights: &[f64]) {
        let weights = self.follower_prices.balanced(at, run.structure.followers(), weights);
        let varying = if run.structure.is_quadratic { 0 } else { at.program.space().n };
        let arguments = [&at.current.x[..varying], &weights[..at.program.nonlinear()]];
        if self.taken_at.split_at_checked(varying) != Some(arguments.into()) {
            self.is_taken = false;
        }
        if !self.is_taken {
            self.taken_at.clear();
            self.taken_at.reserve(varying + at.program.nonlinear());
            arguments.iter().for_each(|numbers| self.taken_at.extend_from_slice(numbers));
        }
    }

    /// The second half, which also has other work done: for a large problem, on another thread.
    pub fn take_beside(
        &mut self,
        run: &mut Run<'_>,
        at: &mut At,
        mut other: Option<&mut (dyn FnMut(&At) + Send)>,
    ) -> Result<(), Halt> {
        let is_shared = other.is_some() && is_large(at);
        let mut other = |at: &At| other.iter_mut().for_each(|other| other(at));
        if self.is_taken {
            other(at);
            return Ok(());
        }
        let description = run.structure.descriptions();
        self.is_script_sure &= std::mem::replace(&mut self.description, description) == description;
        let (arguments, mut differences) =
            (std::mem::take(&mut self.taken_at), std::mem::take(&mut self.differences));
        let (n, weights) = (at.space().n, &arguments[arguments.len() - at.program.nonlinear()..]);
        let result = if run.structure.has_hessian {
            let (at, is_orderly) = (&*at, run.problem.takes_helpers());
            let mut add =
                |out: Hessian<'_>| Ok(at.program.hessian(run, &at.current.x, (1.0, weights), out)?);
            threads::both_if(is_shared, || self.collect(n, &mut add, is_orderly), || other(at)).0
        } else {
            other(at);
            self.collect(n, &mut |out| differences.add(run, at, weights, out), false)
        };
        (self.taken_at, self.differences, self.is_taken) = (arguments, differences, result.is_ok());
        result
    }

    /// A graph `is_orderly`: while its description stands, it adds the same entries in the same order.
    fn collect(&mut self, n: usize, source: Source<'_>, is_orderly: bool) -> Result<(), Halt> {
        let is_whole = self.history != History::Useless && self.replay(source)?;
        self.is_script_sure = is_orderly && is_whole;
        match self.history {
            History::Inherited if is_whole => self.history = History::Scripted,
            History::Inherited | History::Useless => {
                self.record(n, source)?;
                self.is_script_sure = is_orderly;
            }
            History::Scripted | History::Grown => self.place_strays(),
        }
        self.was_mended = sum([&self.values], |[value]| 0.0 * value).is_nan();
        if self.was_mended {
            self.values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        }
        Ok(())
    }

    /// Returns whether the problem followed the script to its end.
    fn replay(&mut self, source: Source<'_>) -> Result<bool, Halt> {
        self.values.fill(0.0);
        self.strays.clear();
        let mut played = 0;
        let script = Script { positions: &self.script, played: &mut played, values: &mut self.values };
        source(match self.is_script_sure {
            true => Hessian::scripted(self.n, script),
            false => {
                Hessian::replayed(self.n, Replay { script, places: &self.places, strays: &mut self.strays })
            }
        })?;
        debug_assert!(!self.is_script_sure || played == self.script.len());
        Ok(played == self.script.len() && self.strays.is_empty())
    }

    fn record(&mut self, n: usize, source: Source<'_>) -> Result<(), Halt> {
        (self.n, self.history, self.is_script_sure) = (n, History::Useless, false);
        self.script.clear();
        self.replay(source)?;
        let strays = std::mem::take(&mut self.strays);
        self.find_places(strays.iter().map(|&(place, _)| place));
        self.script.iter().zip(&strays).for_each(|(&at, (_, value))| self.values[at as usize] += value);
        self.history = History::Scripted;
        Ok(())
    }

    /// Makes the script and the pattern those of these entries, by sorting them into rows. The values are zero.
    fn find_places(&mut self, entries: impl Iterator<Item = Place> + Clone) {
        let mut ends = vec![0u32; self.n + 1];
        self.is_curved.clear();
        self.is_curved.resize(self.n, false);
        for (row, column) in entries.clone() {
            ends[row as usize + 1] += u32::from(row != column);
            (self.is_curved[row as usize], self.is_curved[column as usize]) = (true, true);
        }
        (0..self.n).for_each(|row| ends[row + 1] += ends[row]);
        self.script.clear();
        self.script.extend(entries.clone().map(|(row, _)| row));
        let mut by_row = vec![(0u32, 0u32); ends[self.n] as usize];
        for (number, (row, column)) in (0..).zip(entries).filter(|(_, (row, column))| row != column) {
            let end = &mut ends[row as usize];
            by_row[*end as usize] = (column, number);
            *end += 1;
        }
        self.places.clear();
        // By column, one more than the number of its latest place.
        let (mut start, mut latest) = (0, vec![0u32; self.n]);
        for (row, &end) in (0..).zip(&ends[..self.n]) {
            let entries = &by_row[std::mem::replace(&mut start, end as usize)..end as usize];
            let first = self.places.len() as u32;
            for &(column, _) in entries {
                if std::mem::replace(&mut latest[column as usize], first + 1) <= first {
                    self.places.push((row, column));
                }
            }
            let places = &mut self.places[first as usize..];
            places.sort_unstable_by_key(|&(_, column)| column);
            (first + 1..).zip(places).for_each(|(number, (_, column))| latest[*column as usize] = number);
            for &(column, number) in entries {
                self.script[number as usize] = self.n as u32 + latest[column as usize] - 1;
            }
        }
        self.values.clear();
        self.values.resize(self.n + self.places.len(), 0.0);
        self.version += 1;
    }

    /// A hand-written Hessian may leave out zeros, and so add its entries in another order, or new ones.
    fn place_strays(&mut self) {
        if self.strays.iter().any(|&(place, _)| self.position(place).is_none()) {
            self.grow();
        }
        for &(place, value) in &self.strays {
            if let Some(position) = self.position(place) {
                self.values[position] += value;
            }
        }
    }

    fn position(&self, (row, column): Place) -> Option<usize> {
        if row == column {
            return Some(row as usize);
        }
        self.places.binary_search(&(row, column)).ok().map(|k| self.n + k)
    }

    /// Adds the strays' places to the pattern. The present values become strays too.
    #[cold]
    fn grow(&mut self) {
        let places = Vec::from_iter((0..self.n as u32).map(|j| (j, j)).chain(self.places.iter().copied()));
        self.strays.extend(places.iter().copied().zip(self.values.iter().copied()));
        let scripted = self.script.iter().map(|&position| places[position as usize]);
        let (length, entries) =
            (self.script.len(), Vec::from_iter(scripted.chain(self.strays.iter().map(|&(place, _)| place))));
        self.find_places(entries.iter().copied());
        self.script.truncate(length);
        self.history = History::Grown;
    }

    /// `out += H x`.
    pub fn add_product(&self, x: &[f64], out: &mut [f64]) {
        self.add_mapped_product(|value| value, x, out);
    }

    /// `out += |H| x`.
    pub fn add_abs_product(&self, x: &[f64], out: &mut [f64]) {
        self.add_mapped_product(f64::abs, x, out);
    }

    fn add_mapped_product(&self, map: impl Fn(f64) -> f64, x: &[f64], out: &mut [f64]) {
        let (x, out) = (&x[..self.n], &mut out[..self.n]);
        out.iter_mut().zip(self.diagonal()).zip(x).for_each(|((out, &value), x)| *out += map(value) * x);
        for (&(i, j), &value) in self.places.iter().zip(self.off_diagonal()) {
            out[i as usize] += map(value) * x[j as usize];
            out[j as usize] += map(value) * x[i as usize];
        }
    }

    /// `x'Hx`.
    pub fn curvature_along(&self, x: &[f64]) -> f64 {
        let diagonal = sum([self.diagonal(), x], |[value, x]| value * x * x);
        let entries = self.places.iter().zip(self.off_diagonal());
        diagonal + 2.0 * entries.map(|(&(i, j), value)| value * x[i as usize] * x[j as usize]).sum::<f64>()
    }

    /// The largest entry and the sum of all, in magnitude and over steps of these sizes.
    pub fn magnitudes(&self, scale: &[f64]) -> (f64, f64) {
        let (lists, entry) =
            ([self.diagonal(), scale], |[value, size]: [f64; 2]| (value * size * size).abs());
        let (mut most, mut whole) = (largest(lists, entry), sum(lists, entry));
        for (&(i, j), value) in self.places.iter().zip(self.off_diagonal()) {
            let entry = (value * scale[i as usize] * scale[j as usize]).abs();
            (most, whole) = (larger(most, entry), whole + entry);
        }
        (most, whole)
    }
}
