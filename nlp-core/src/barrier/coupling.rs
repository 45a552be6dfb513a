//! Finds which variables each entry of a gradient depends on, from few evaluations of it.
//!
//! It starts from one block of all variables, and halves the blocks until each is one variable. Blocks that no entry
//! reads together are moved in the same evaluation (Curtis, Powell and Reid, 1974), so a sparse Hessian is found in a
//! number of evaluations that grows with the logarithm of its size.

/// An entry that depends on more blocks than this is a hub. By symmetry, its own variable tells all about it.
const MAX_BLOCKS: usize = 256;
/// So is one above any of these, if there are so few that an evaluation for each costs less than their colours would.
const HUB_LIMITS: [usize; 5] = [8, 16, 32, 64, 128];
const NONE: u32 = u32::MAX;

pub(super) struct Coupling {
    /// For each entry but the hubs, the blocks that it depends on.
    reads: Lists,
    is_hub: Vec<bool>,
    /// By block. Blocks that an entry reads together differ in it.
    colours: Vec<u32>,
    colour_count: u32,
}

/// A list of numbers for each index.
struct Lists {
    ends: Vec<usize>,
    items: Vec<u32>,
}

/// Moves the variables that the first argument picks, and marks the entries that change.
pub(super) type Probe<'a, E> = &'a mut dyn FnMut(&dyn Fn(usize) -> bool, &mut [bool]) -> Result<(), E>;

impl Lists {
    fn of(count: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut ends = vec![0; count + 2];
        pairs.clone().for_each(|(index, _)| ends[index as usize + 2] += 1);
        (1..ends.len()).for_each(|k| ends[k] += ends[k - 1]);
        let mut items = vec![0; ends[count + 1]];
        for (index, item) in pairs {
            items[ends[index as usize + 1]] = item;
            ends[index as usize + 1] += 1;
        }
        Self { ends, items }
    }

    fn get(&self, index: usize) -> &[u32] {
        &self.items[self.ends[index]..self.ends[index + 1]]
    }
}

impl Coupling {
    pub fn find<E>(n: usize, probe: Probe<'_, E>) -> Result<Self, E> {
        let reads = Lists::of(n, (0..n as u32).map(|entry| (entry, 0)));
        let mut coupling = Self { reads, is_hub: vec![false; n], colours: vec![0], colour_count: 1 };
        for bit in (0..n.next_power_of_two().ilog2().max(1)).rev() {
            coupling.halve_blocks(bit, probe)?;
        }
        Ok(coupling)
    }

    /// Splits each block by this bit of the variables' indices.
    fn halve_blocks<E>(&mut self, bit: u32, probe: Probe<'_, E>) -> Result<(), E> {
        let n = self.is_hub.len();
        let (mut found, mut counts, mut has_changed) = (Vec::new(), vec![0; n], vec![false; n]);
        for (colour, half) in (0..self.colour_count).flat_map(|colour| [(colour, 0), (colour, 1)]) {
            probe(
                &|j| self.colours[j >> bit >> 1] == colour && (j >> bit) as u32 % 2 == half,
                &mut has_changed,
            )?;
            for entry in (0..n).filter(|&entry| has_changed[entry]) {
                if let Some(block) =
                    self.reads.get(entry).iter().find(|&&block| self.colours[block as usize] == colour)
                {
                    counts[entry] += 1;
                    found.extend((counts[entry] <= MAX_BLOCKS).then_some((entry as u32, 2 * block + half)));
                }
            }
        }
        let are_few = |limit: &usize| 2 * counts.iter().filter(|&count| count > limit).count() <= *limit;
        let limit = HUB_LIMITS.into_iter().find(are_few).unwrap_or(MAX_BLOCKS);
        self.is_hub.iter_mut().zip(counts).for_each(|(is_hub, count)| *is_hub |= count > limit);
        found.retain(|&(entry, _)| !self.is_hub[entry as usize]);
        self.reads = Lists::of(n, found.iter().copied());
        self.colour(2 * self.colours.len());
        Ok(())
    }

    /// Gives each block that is read the first colour that is still possible.
    fn colour(&mut self, blocks: usize) {
        // An entry that reads what the one before it does rules out nothing new.
        let entries = (0..self.is_hub.len())
            .filter(|&entry| entry == 0 || self.reads.get(entry) != self.reads.get(entry - 1));
        let pairs =
            entries.flat_map(|entry| self.reads.get(entry).iter().map(move |&block| (block, entry as u32)));
        let readers = Lists::of(blocks, pairs);
        self.colours = vec![NONE; blocks];
        // By colour: the last block that it was ruled out for.
        let mut taken_for = Vec::new();
        for block in (0..blocks).filter(|&block| !readers.get(block).is_empty()) {
            for &other in readers.get(block).iter().flat_map(|&entry| self.reads.get(entry as usize)) {
                if let Some(mark) = taken_for.get_mut(self.colours[other as usize] as usize) {
                    *mark = block;
                }
            }
            let colour = taken_for.iter().position(|&mark| mark != block).unwrap_or(taken_for.len());
            taken_for.resize(taken_for.len().max(colour + 1), block);
            self.colours[block] = colour as u32;
        }
        self.colour_count = taken_for.len() as u32;
    }

    pub fn colour_count(&self) -> u32 {
        self.colour_count
    }

    pub fn has_colour(&self, variable: usize, colour: u32) -> bool {
        self.colours[variable] == colour
    }

    pub fn is_hub(&self, variable: usize) -> bool {
        self.is_hub[variable]
    }

    /// The variables that an entry depends on; none for a hub.
    pub fn reads(&self, entry: usize) -> impl Iterator<Item = usize> {
        self.reads.get(entry).iter().map(|&j| j as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::Coupling;

    #[test]
    fn a_band_with_a_full_row_is_found_exactly_in_few_evaluations() {
        let (n, hub) = (3000, 1234);
        let reads = |i: usize| (0..n).filter(move |&j| i == hub || j == hub || i.abs_diff(j) <= 2);
        let pattern: Vec<Vec<usize>> = (0..n).map(|i| reads(i).collect()).collect();
        let mut evaluations = 0;
        let coupling = Coupling::find::<()>(n, &mut |is_moved, has_changed| {
            evaluations += 1;
            (0..n).for_each(|i| has_changed[i] = pattern[i].iter().any(|&j| is_moved(j)));
            Ok(())
        });
        let coupling = coupling.unwrap();
        assert!(evaluations < 150 && coupling.colour_count() == 6, "{evaluations}");
        for (i, expected) in pattern.iter().enumerate() {
            let mut found: Vec<usize> = coupling.reads(i).collect();
            found.sort_unstable();
            assert_eq!(coupling.is_hub(i), i == hub);
            assert!(i == hub || found == *expected);
        }
    }
}
