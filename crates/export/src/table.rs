//! A function that is too long for a compiler, as a table for `c/interpreter.c`.

use crate::expression::{Fragment, Needs, filled};
use crate::syntax::array;

/// The pieces in an order in which each comes soon before its use, with each result's place once it is ready.
fn schedule(pieces: &[Fragment], results: &[usize]) -> Vec<(usize, Option<usize>)> {
    let (mut is_done, mut order): (Vec<bool>, _) =
        (pieces.iter().map(|piece| piece.operands.is_empty()).collect(), Vec::new());
    for (place, result) in results.iter().enumerate() {
        let mut open = vec![*result];
        while let Some(&top) = open.last().filter(|top| !is_done[**top]) {
            match pieces[top].operands.iter().find(|operand| !is_done[**operand]) {
                Some(operand) => open.push(*operand),
                None => {
                    is_done[top] = true;
                    order.extend(open.pop().map(|piece| (piece, None)));
                }
            }
        }
        order.push((*result, Some(place)));
    }
    order
}

/// The body of a function that writes these results into `out`. None if it would need too many registers.
pub fn statements(pieces: &[Fragment], results: &[usize], needs: &mut Needs) -> Option<Vec<String>> {
    let leaves: Vec<usize> =
        (0..pieces.len()).filter(|piece| pieces[*piece].operands.is_empty() && pieces[*piece].uses > 0).collect();
    let (mut registers, mut left): (_, Vec<usize>) =
        (vec![0; pieces.len()], pieces.iter().map(|piece| piece.uses).collect());
    leaves.iter().enumerate().for_each(|(register, piece)| registers[*piece] = register);
    let (mut count, mut free, mut rows) = (leaves.len(), Vec::new(), Vec::new());
    for (piece, place) in schedule(pieces, results) {
        let operands = if place.is_some() { &[piece][..] } else { &pieces[piece].operands };
        let [x, y] = [operands[0], operands[operands.len() - 1]].map(|operand| registers[operand]);
        for operand in operands {
            left[*operand] -= 1;
            free.extend((left[*operand] == 0).then_some(registers[*operand]));
        }
        let operation = place.map_or_else(|| needs.operation(filled(&pieces[piece].text, ["x", "y"])), |_| 0);
        if place.is_none() {
            registers[piece] = free.pop().unwrap_or(count);
            count = count.max(registers[piece] + 1);
        }
        rows.push(format!("{{{operation},{},{x},{y}}}", place.unwrap_or(registers[piece])));
    }
    let (length, firsts) = (
        rows.len(),
        leaves.iter().enumerate().map(|(register, piece)| format!("registers[{register}] = {};", pieces[*piece].text)),
    );
    let opening =
        [array("unsigned short OPERATIONS[][4]", rows).trim_end().into(), format!("real registers[{count}];")];
    let lines =
        opening.into_iter().chain(firsts).chain([format!("interpret(tables, OPERATIONS, {length}, registers, out);")]);
    (count.max(results.len()) <= usize::from(u16::MAX)).then(|| lines.collect())
}
