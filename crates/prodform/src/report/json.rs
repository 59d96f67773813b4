//! Writes a report as JSON. The three maps that grow with the model are written in pieces, on threads if they are long.

use std::io::{self, Write};
use std::ops::Range;

use prodform_analysis::map_all;
use serde::Serialize;
use serde_json::ser::{Formatter, PrettyFormatter, Serializer};

use super::{Map, Report};

/// A report with fewer actions and components gains nothing from pieces.
const LEAST_ENTRIES: usize = 500;
/// How many entries make a piece, and how many pieces are held at once.
const PIECE: usize = 64;
const PIECES_AT_ONCE: usize = 256;
/// The long maps in a report that is without their entries. No string can hold this, since it has line ends.
const EMPTY_MAPS: &str = "\n  \"rates\": {},\n  \"throughputs\": {},\n  \"components\": {}";

pub fn write(report: &Report, mut out: impl Write) -> io::Result<()> {
    let is_long = report.throughputs.len() + report.components.len() >= LEAST_ENTRIES;
    let outline = if is_long { serde_json::to_string_pretty(&outline(report))? } else { String::new() };
    let Some((head, tail)) = outline.split_once(EMPTY_MAPS) else {
        return Ok(serde_json::to_writer_pretty(out, report)?);
    };
    write!(out, "{head}\n  \"rates\": ")?;
    write_map(&mut out, &report.rates, number)?;
    out.write_all(b",\n  \"throughputs\": ")?;
    write_map(&mut out, &report.throughputs, number)?;
    out.write_all(b",\n  \"components\": ")?;
    write_map(&mut out, &report.components, nested)?;
    out.write_all(tail.as_bytes())
}

fn outline(report: &Report) -> Report {
    Report {
        rates: Map::default(),
        throughputs: Map::default(),
        components: Map::default(),
        method: report.method.clone(),
        findings: report.findings.clone(),
        repairs: report.repairs.clone(),
        missing: report.missing.clone(),
        free: report.free.clone(),
        formulas: report.formulas.clone(),
        explanation: report.explanation.clone(),
        populations: report.populations.clone(),
        lumping: report.lumping.clone(),
        blocks: report.blocks.clone(),
        system: report.system.clone(),
        study: report.study.clone(),
        measures: report.measures.clone(),
        accuracy: report.accuracy.clone(),
        verification: report.verification.clone(),
        simulation: report.simulation.clone(),
        ..*report
    }
}

fn write_map<T: Sync>(
    out: &mut impl Write,
    map: &Map<T>,
    write_value: impl Fn(&mut Vec<u8>, &T) -> io::Result<()> + Sync,
) -> io::Result<()> {
    let piece = |positions: &Range<usize>| -> io::Result<Vec<u8>> {
        let mut text = Vec::with_capacity(256 * PIECE);
        for position in positions.clone() {
            let (name, value) = map.entry(position);
            text.extend(if position == 0 { b"{\n    " } else { b",\n    " });
            key(&mut text, name)?;
            write_value(&mut text, value)?;
        }
        Ok(text)
    };
    let pieces: Vec<_> = (0..map.len()).step_by(PIECE).map(|start| start..map.len().min(start + PIECE)).collect();
    for group in pieces.chunks(if pieces.len() > PIECES_AT_ONCE { PIECES_AT_ONCE } else { 1 }) {
        map_all(group, group.len() > 1, piece).into_iter().try_for_each(|text| out.write_all(&text?))?;
    }
    out.write_all(if map.is_empty() { b"{}" } else { b"\n  }" })
}

fn key(text: &mut Vec<u8>, name: &str) -> io::Result<()> {
    if name.bytes().fold(false, |escapes, byte| escapes | matches!(byte, ..b' ' | b'"' | b'\\')) {
        serde_json::to_writer(&mut *text, name)?;
        text.extend(b": ");
    } else {
        text.push(b'"');
        text.extend(name.as_bytes());
        text.extend(b"\": ");
    }
    Ok(())
}

fn number(text: &mut Vec<u8>, value: &f64) -> io::Result<()> {
    Ok(serde_json::to_writer(text, value)?)
}

/// A value inside two objects.
fn nested(text: &mut Vec<u8>, value: &impl Serialize) -> io::Result<()> {
    let mut formatter = PrettyFormatter::new();
    (0..2).try_for_each(|_| formatter.begin_object(&mut io::sink()))?;
    Ok(value.serialize(&mut Serializer::with_formatter(text, formatter))?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Model, Settings};

    #[test]
    fn pieces_join_up_to_what_serde_writes() {
        let text = "for i in 1..300 { Q[i](n) = (up[i], 1).Q[i](1) + (down[i], 3).Q[i](0) }\nQ[1..300](0)";
        let mut report = Model::parse(text).unwrap().solve(&Settings::default()).unwrap();
        assert!(serde_json::to_string_pretty(&outline(&report)).unwrap().contains(EMPTY_MAPS));
        let odd = ["a", "\"q\"", "b\\", "\n", "λ"].into_iter().cycle();
        let values = [0.25, 1e300, f64::NAN, 3.0].into_iter().cycle();
        for count in [0, 1, PIECE, PIECE * PIECES_AT_ONCE + 1] {
            report.rates = Map::new(odd.clone().zip(values.clone()).take(count));
            let mut written = Vec::new();
            write(&report, &mut written).unwrap();
            assert!(written == serde_json::to_vec_pretty(&report).unwrap(), "{count} rates");
        }
    }
}
