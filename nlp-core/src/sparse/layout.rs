//! Where every number of the factors is stored, and where every update goes.

use super::block::{Block, STRIP, triangle};
use super::budget::{TooLarge, admit, filled, reserve};
use super::panel::MAX_WIDTH;
use super::schedule::Schedule;
use super::tree::{Group, LowerRows, NONE, inverse};
use crate::threads;

pub(super) struct Layout {
    order: Vec<u32>,
    blocks: Vec<Block>,
    cuts: Option<[u32; 2]>,
    /// The sorted rows below each panel and thin column. Padding names the row past the last.
    rows: Vec<u32>,
    /// For a thin column, the address of each entry of its update, row by row. For a panel, two numbers for
    /// each column of its update: that column's address, and where this list has the offsets of its rows.
    targets: Vec<u32>,
    diagonal_addresses: Vec<u32>,
    entry_addresses: Vec<u32>,
    used_length: usize,
    non_zeros: usize,
    operations: f64,
}

impl Layout {
    pub fn new(schedule: Schedule, entries: &[(u32, u32)]) -> Result<Self, TooLarge> {
        let size = schedule.order.len();
        let (parts, lower) = threads::both_if(
            schedule.cuts.is_some(),
            || Parts::new(size, &schedule.groups),
            || LowerRows::new(&inverse(&schedule.order), entries),
        );
        let (mut parts, lower) = (parts?, lower?);
        let mut layout = Self {
            order: schedule.order,
            blocks: parts.runs(schedule.cuts),
            cuts: schedule.cuts,
            rows: filled(size as u32, parts.rows)?,
            targets: filled(0, parts.targets)?,
            diagonal_addresses: vec![0; size],
            entry_addresses: filled(0, entries.len())?,
            used_length: parts.numbers,
            non_zeros: parts.non_zeros,
            operations: parts.operations,
        };
        let mut reached = Vec::new();
        (0..size).for_each(|row| layout.add_row(row as u32, lower.of(row), &mut parts, &mut reached));
        for panel in parts.blocks.iter().filter(|part| part.is_panel) {
            layout.aim_panel(panel, &parts)?;
        }
        Ok(layout)
    }

    /// Appends `row` to the parts that hold it, and notes the addresses in it.
    fn add_row(&mut self, row: u32, entries: &[(u32, u32)], parts: &mut Parts, reached: &mut Vec<u32>) {
        parts.reach(row, entries, reached);
        self.diagonal_addresses[self.order[row as usize] as usize] = parts.address(row);
        for &(column, number) in entries {
            self.entry_addresses[number as usize] = parts.address(column);
        }
        for &part in reached.iter() {
            let (block, count) = (&parts.blocks[part as usize], parts.walks[part as usize].count as usize);
            let rows = &mut self.rows[block.rows as usize..][..count];
            rows[count - 1] = row;
            if !block.is_panel {
                let targets = &mut self.targets[block.targets as usize + triangle(count - 1)..][..count];
                targets.iter_mut().zip(rows).for_each(|(target, column)| *target = parts.address(*column));
            }
        }
    }

    /// Lists where a panel's update goes. Columns in the same part share their offsets.
    fn aim_panel(&mut self, panel: &Block, parts: &Parts) -> Result<(), TooLarge> {
        let rows = &self.rows[panel.rows as usize..][..panel.below as usize];
        let mut current = NONE;
        for (k, &column) in rows.iter().enumerate() {
            let Column { part, start, .. } = parts.columns[column as usize];
            if std::mem::replace(&mut current, part) != part {
                let target = &parts.blocks[part as usize];
                reserve(&mut self.targets, rows.len() - k)?;
                let places = places(&rows[k..], target, &self.rows[target.rows as usize..]);
                self.targets.extend(places.map(|place| target.offset(place)));
            }
            let offsets = (self.targets.len() - (rows.len() - k)) as u32;
            self.targets[panel.targets as usize + 2 * k..][..2].copy_from_slice(&[start, offsets]);
        }
        Ok(())
    }

    /// Writes the matrix where its factors will be.
    pub fn assemble(&self, diagonal: &[f64], values: &[f64], numbers: &mut [f64]) {
        debug_assert_eq!((diagonal.len(), values.len()), (self.order.len(), self.entry_addresses.len()));
        numbers.fill(0.0);
        self.diagonal_addresses.iter().zip(diagonal).for_each(|(&at, value)| numbers[at as usize] = *value);
        self.entry_addresses.iter().zip(values).for_each(|(&at, value)| numbers[at as usize] += value);
    }

    pub fn order(&self) -> &[u32] {
        &self.order
    }

    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    pub fn rows(&self) -> &[u32] {
        &self.rows
    }

    /// Only fixed pivots need them.
    pub fn take_targets(&mut self) -> Vec<u32> {
        std::mem::take(&mut self.targets)
    }

    /// Those of the diagonal, and those of the further entries.
    pub fn addresses(&self) -> [&[u32]; 2] {
        [&self.diagonal_addresses, &self.entry_addresses]
    }

    /// The blocks at which the second half and the top begin, if there are halves.
    pub fn cuts(&self) -> Option<[usize; 2]> {
        self.cuts.map(|cuts| cuts.map(|cut| self.blocks.partition_point(|block| block.first < cut)))
    }

    pub fn used_length(&self) -> usize {
        self.used_length
    }

    /// How many numbers are stored. A panel's last columns are read four at a time.
    pub fn length(&self) -> usize {
        self.used_length + STRIP * STRIP
    }

    pub fn non_zeros(&self) -> usize {
        self.non_zeros
    }

    pub fn operations(&self) -> f64 {
        self.operations
    }
}

/// The places in `target` of sorted `rows`, all of which it has.
fn places(rows: &[u32], target: &Block, its_rows: &[u32]) -> impl Iterator<Item = usize> {
    let its_rows = &its_rows[..target.below as usize];
    let mut next = 0;
    rows.iter().map(move |&row| {
        if row < target.first + target.width {
            return (row - target.first) as usize;
        }
        if its_rows[next] != row {
            next += its_rows[next..].partition_point(|&other| other < row);
        }
        next += 1;
        target.top_height() + next - 1
    })
}

#[derive(Clone, Copy)]
struct Column {
    part: u32,
    /// The first part of its group.
    head: u32,
    start: u32,
}

/// What a part knows while the rows are added in turn.
#[derive(Clone, Copy)]
struct Walk {
    /// The next part on the way to the root.
    parent: u32,
    /// The last row that reached this part, its offset there, and how many have.
    row: u32,
    offset: u32,
    count: u32,
}

/// The single thin columns, and the groups cut into panels.
#[derive(Default)]
struct Parts {
    blocks: Vec<Block>,
    walks: Vec<Walk>,
    columns: Vec<Column>,
    rows: usize,
    numbers: usize,
    targets: usize,
    non_zeros: usize,
    operations: f64,
}

impl Parts {
    fn new(size: usize, groups: &[Group]) -> Result<Self, TooLarge> {
        let mut parts = Self::default();
        parts.columns.reserve(size);
        parts.blocks.reserve(groups.len());
        parts.walks.reserve(groups.len());
        for group in groups {
            let (head, mut left) = (parts.blocks.len() as u32, group.width);
            while left > 0 {
                let width = (left - 1) % MAX_WIDTH as u32 + 1;
                left -= width;
                let parent = if left > 0 { parts.columns.len() as u32 + width } else { group.parent };
                parts.push(Group { width, below: left + group.below, parent }, !group.is_thin(), head)?;
            }
        }
        for walk in &mut parts.walks {
            walk.parent = parts.columns.get(walk.parent as usize).map_or(NONE, |column| column.part);
        }
        Ok(parts)
    }

    fn push(
        &mut self,
        Group { width, below, parent }: Group,
        is_panel: bool,
        head: u32,
    ) -> Result<(), TooLarge> {
        if is_panel {
            self.numbers = self.numbers.next_multiple_of(STRIP);
        }
        let (first, part) = (self.columns.len() as u32, self.blocks.len() as u32);
        let [rows, numbers, targets] = [self.rows, self.numbers, self.targets].map(|start| start as u32);
        let block = Block { is_panel, first, width, below, rows, numbers, targets };
        self.columns.extend((first..first + width).map(|k| Column { part, head, start: block.start_of(k) }));
        self.blocks.push(block);
        self.walks.push(Walk { parent, row: NONE, offset: 0, count: 0 });
        let (width, below) = (width as usize, below as usize);
        self.rows += block.stored_below();
        self.numbers += (block.top_height() + block.stored_below()) * width;
        self.targets += if is_panel { 2 * below } else { triangle(below) };
        self.non_zeros += triangle(width) + width * below;
        self.operations +=
            (below..below + width).map(|rows| rows as f64 * (rows + 1) as f64 / 2.0).sum::<f64>();
        admit(self.numbers.max(self.targets))
    }

    /// Finds the parts that have `row` below them: those between its entries and its own part.
    fn reach(&mut self, row: u32, entries: &[(u32, u32)], reached: &mut Vec<u32>) {
        reached.clear();
        let own = self.columns[row as usize];
        let (block, walk) = (&self.blocks[own.part as usize], &mut self.walks[own.part as usize]);
        (walk.row, walk.offset) = (row, block.offset((row - block.first) as usize));
        let mut climb = |mut part: u32| {
            while let walk = &mut self.walks[part as usize]
                && walk.row != row
            {
                let block = &self.blocks[part as usize];
                (walk.row, walk.offset) = (row, block.offset(block.top_height() + walk.count as usize));
                walk.count += 1;
                reached.push(part);
                part = walk.parent;
            }
        };
        climb(own.head);
        entries.iter().for_each(|&(column, _)| climb(self.columns[column as usize].head));
    }

    /// The address in `column` of the row that was reached last.
    #[inline(always)]
    fn address(&self, column: u32) -> u32 {
        let column = &self.columns[column as usize];
        column.start + self.walks[column.part as usize].offset
    }

    /// The parts, with like thin columns joined, but not over a cut.
    fn runs(&self, cuts: Option<[u32; 2]>) -> Vec<Block> {
        let alike = |a: &Block, b: &Block| {
            !a.is_panel
                && !b.is_panel
                && a.below == b.below
                && cuts.is_none_or(|cuts| !cuts.contains(&b.first))
        };
        let joined = |run: &[Block]| Block { width: run[0].width * run.len() as u32, ..run[0] };
        self.blocks.chunk_by(alike).map(joined).collect()
    }
}
