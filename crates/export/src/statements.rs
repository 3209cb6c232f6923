//! A graph's terms as the statements of a C function.

use crate::expression::{Needs, Writer};
use crate::inventory::Function;
use crate::long_time::LongTime;
use equations::{Graph, Id};

/// A function with more operations than this becomes a table.
const MOST_OPERATIONS: usize = 12_000;

/// The statements that give each term to its target, such as `out[3] =`. Each of the graph's inputs is an entry of an array.
/// Also gives what they take.
pub fn statements(
    graph: &Graph,
    inputs: Vec<(&str, usize)>,
    stores: &[(String, Id)],
    needs: &mut Needs,
) -> (Vec<String>, Function) {
    let (places, terms): (_, Vec<Id>) = (needs.long_time, stores.iter().map(|(_, id)| *id).collect());
    let mut writer = LongTime(Writer { pieces: Vec::new(), lines: Vec::new(), needs });
    let used: Vec<usize> = graph.inputs_of(&terms).collect();
    let input =
        |(number, entry): (usize, (&str, usize))| writer.input(entry, places.filter(|_| used.contains(&number)));
    let inputs: Vec<_> = inputs.into_iter().enumerate().map(input).collect();
    let results: Vec<usize> = graph.evaluate(&mut writer, &terms, &inputs).into_iter().map(|own| own.piece).collect();
    let LongTime(mut writer) = writer;
    results.iter().for_each(|result| writer.pieces[*result].uses += 1);
    let function = Function::new(&writer.pieces, &writer.lines, stores);
    let is_long = writer.pieces.len() > MOST_OPERATIONS && stores.iter().all(|(target, _)| target.ends_with(" ="));
    if let Some(lines) = is_long.then(|| crate::table::statements(&writer.pieces, &results, writer.needs)).flatten() {
        return ([writer.lines, lines].concat(), function.interpreted());
    }
    for ((target, _), result) in stores.iter().zip(results) {
        let text = writer.spell(result);
        writer.lines.push(format!("{target} {text};"));
    }
    (writer.lines, function)
}
