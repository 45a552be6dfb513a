//! What the members of a family are called: `3`, `2, 1` or `"milk"`.

use std::fmt::{self, Debug, Display, Write};

/// The indices and keys of the loops that are running.
#[derive(Default)]
pub(crate) struct Rounds {
    marks: Vec<Mark>,
    text: String,
    stamps: u64,
}

#[derive(Clone, Copy)]
struct Mark {
    /// Of its loop. A loop over a pattern may make several marks.
    depth: usize,
    /// No other mark has the same.
    stamp: u64,
    /// `None` for a key, whose text ends at `text_end`.
    index: Option<i64>,
    text_end: usize,
}

impl Rounds {
    /// Forgets the loops from this depth on.
    #[inline]
    pub fn leave(&mut self, depth: usize) {
        while self.marks.pop_if(|mark| mark.depth >= depth).is_some() {}
        self.text.truncate(self.marks.last().map_or(0, |mark| mark.text_end));
    }

    #[inline]
    pub fn push_index(&mut self, depth: usize, index: i64) {
        self.push(depth, Some(index));
    }

    pub fn push_key(&mut self, depth: usize, key: &dyn Debug) {
        let _ = write!(self.text, "{key:?}");
        self.push(depth, None);
    }

    #[inline]
    fn push(&mut self, depth: usize, index: Option<i64>) {
        self.stamps += 1;
        self.marks.push(Mark { depth, stamp: self.stamps, index, text_end: self.text.len() });
    }

    fn write(&self, marks: &[Mark], out: &mut dyn Write) -> fmt::Result {
        let mut text_start = 0;
        for (k, mark) in marks.iter().enumerate() {
            out.write_str(if k == 0 { "" } else { ", " })?;
            match mark.index {
                Some(index) => write!(out, "{index}")?,
                None => out.write_str(&self.text[text_start..mark.text_end])?,
            }
            text_start = mark.text_end;
        }
        Ok(())
    }
}

/// With brackets, or nothing outside all loops.
impl Display for Rounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.marks.is_empty() {
            return Ok(());
        }
        f.write_str("[")?;
        self.write(&self.marks, f)?;
        f.write_str("]")
    }
}

/// The labels along one axis. Those that differ only by counting up their last index share a run.
#[derive(Debug, Default)]
pub(crate) struct Labels {
    runs: Vec<Run>,
    text: String,
    /// The stamp of the mark before the last index of the latest run.
    stamp: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Run {
    first: usize,
    text_end: usize,
    /// That of its first label, after the text.
    index: Option<i64>,
}

impl Labels {
    pub fn clear(&mut self) {
        self.runs.clear();
        self.text.clear();
    }

    /// Gives the next position the label of the round at hand.
    #[inline]
    pub fn push(&mut self, position: usize, rounds: &Rounds) {
        let index = rounds.marks.last().and_then(|mark| mark.index);
        let before = &rounds.marks[..rounds.marks.len() - usize::from(index.is_some())];
        let stamp = before.last().map_or(0, |mark| mark.stamp);
        let expected = self.runs.last().and_then(|run| run.index?.checked_add((position - run.first) as i64));
        if index.is_none() || index != expected || stamp != self.stamp {
            let _ = rounds.write(before, &mut self.text);
            self.stamp = stamp;
            self.end_run(position, index);
        }
    }

    /// Starts a run with this text, before an index if there is one.
    pub fn push_text(&mut self, position: usize, text: &str, index: Option<i64>) {
        self.text += text;
        self.end_run(position, index);
    }

    fn end_run(&mut self, first: usize, index: Option<i64>) {
        self.runs.push(Run { first, text_end: self.text.len(), index });
    }

    /// The first label, if they are no more than consecutive integers.
    pub fn origin(&self) -> Option<i64> {
        match self.runs[..] {
            [only] if self.text.is_empty() => only.index,
            _ => None,
        }
    }

    /// The first position, the text and the first index of the run with this number.
    pub fn run(&self, number: usize) -> Option<(usize, &str, Option<i64>)> {
        let (run, start) =
            (self.runs.get(number)?, number.checked_sub(1).and_then(|before| self.runs.get(before)));
        Some((run.first, &self.text[start.map_or(0, |before| before.text_end)..run.text_end], run.index))
    }

    pub fn label(&self, position: usize) -> Option<String> {
        let (first, text, index) =
            self.run(self.runs.partition_point(|run| run.first <= position).checked_sub(1)?)?;
        let index =
            index.map(|index| index.saturating_add(position.saturating_sub(first) as i64).to_string());
        Some(
            [text, if index.is_some() && !text.is_empty() { ", " } else { "" }, &index.unwrap_or_default()]
                .concat(),
        )
    }
}

impl Clone for Labels {
    fn clone(&self) -> Self {
        Self { runs: self.runs.clone(), text: self.text.clone(), stamp: self.stamp }
    }

    fn clone_from(&mut self, other: &Self) {
        self.runs.clone_from(&other.runs);
        self.text.clone_from(&other.text);
    }
}

impl PartialEq for Labels {
    fn eq(&self, other: &Self) -> bool {
        self.runs == other.runs && self.text == other.text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_that_count_up_share_a_run() {
        let (mut rounds, mut labels, mut position) = (Rounds::default(), Labels::default(), 0);
        for key in ["a", "b"] {
            rounds.leave(0);
            rounds.push_key(0, &key);
            for index in [1, 2, 4] {
                rounds.leave(1);
                rounds.push_index(1, index);
                labels.push(position, &rounds);
                position += 1;
            }
        }
        assert_eq!(labels.runs.len(), 4);
        assert_eq!(
            [1, 2, 4].map(|position| labels.label(position).unwrap()),
            [r#""a", 2"#, r#""a", 4"#, r#""b", 2"#]
        );
        assert_eq!(rounds.to_string(), r#"["b", 4]"#);
    }
}
