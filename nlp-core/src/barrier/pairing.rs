//! Amends an order of elimination so that each row comes after a variable of its own.
//!
//! A row that comes before all its variables has no pivot but its regularisation, whose reciprocal then drowns the
//! Hessian in rounding. After a variable it has a true pivot, and needs next to none.

use super::At;

/// The rows that wait for each variable, as linked lists.
struct Waiting {
    first: Vec<u32>,
    /// A row, and the next link.
    links: Vec<(u32, u32)>,
}

const END: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq)]
enum Turn {
    ToCome,
    /// A variable that is eliminated, and that no row has claimed.
    Spare,
    Done,
}

pub(super) fn amend(at: &At, order: &mut Vec<u32>) {
    let (n, program) = (at.space().n, &at.program);
    let is_free = |j: &usize| program.lower()[*j] < program.upper()[*j];
    let columns = |id: usize| program.jacobian().row(id - n).map(|(j, _)| j).filter(is_free);
    let mut turns = vec![Turn::ToCome; order.len()];
    let mut waiting = Waiting { first: vec![END; n], links: Vec::new() };
    // By row: how many of its variables are still to come, while it waits.
    let mut awaited = vec![0u32; order.len() - n];
    for id in std::mem::replace(order, Vec::with_capacity(turns.len())).into_iter().map(|id| id as usize) {
        if id < n {
            order.push(id as u32);
            turns[id] = Turn::Spare;
            let mut link = waiting.first[id];
            while let Some(&(row, next)) = waiting.links.get(link as usize) {
                awaited[row as usize - n] -= 1;
                if turns[row as usize] == Turn::ToCome
                    && (turns[id] == Turn::Spare || awaited[row as usize - n] == 0)
                {
                    (turns[id], turns[row as usize]) = (Turn::Done, Turn::Done);
                    order.push(row);
                }
                link = next;
            }
            continue;
        }
        let is_equality = program.rows()[id - n].lower == program.rows()[id - n].upper;
        if let Some(partner) = columns(id).find(|&j| turns[j] == Turn::Spare) {
            if is_equality {
                turns[partner] = Turn::Done;
            }
        } else if is_equality {
            for j in columns(id).filter(|&j| turns[j] == Turn::ToCome) {
                waiting.links.push((id as u32, waiting.first[j]));
                waiting.first[j] = waiting.links.len() as u32 - 1;
                awaited[id - n] += 1;
            }
        }
        if awaited[id - n] == 0 {
            turns[id] = Turn::Done;
            order.push(id as u32);
        }
    }
}
