//! A sweep as text and as CSV.

use std::fmt;

use prodform_analysis::rounded;

use super::{Sweep, SweepRow, digits_to_tell_apart};
use crate::render::{optional, table};

const MAX_COLUMNS: usize = 8;

impl SweepRow {
    /// The verdict as in JSON, or `invalid`.
    pub fn verdict_name(&self) -> &'static str {
        self.verdict.map_or("invalid", crate::Verdict::name)
    }
}

impl Sweep {
    /// The parameters, `verdict`, then the measures. If a row is approximate or invalid, a last column `note` says so.
    pub fn to_csv(&self) -> String {
        let has_notes = self.rows.iter().any(|row| row.approximate || row.verdict.is_none());
        let names = self
            .parameters
            .iter()
            .map(String::as_str)
            .chain(["verdict"])
            .chain(self.measures.iter().map(String::as_str));
        let mut text = names.chain(has_notes.then_some("note")).map(cell).collect::<Vec<_>>().join(",") + "\n";
        let lines = |rows: &[SweepRow]| {
            let (mut text, mut digits) = (String::new(), zmij::Buffer::new());
            for row in rows {
                row.parameters.iter().for_each(|&value| text.extend([digits.format(value), ","]));
                text += row.verdict_name();
                row.measures
                    .iter()
                    .for_each(|&value| text.extend([",", value.map_or("", |value| digits.format(value))]));
                text.extend(has_notes.then(|| format!(",{}", cell(row.note.as_deref().unwrap_or("")))));
                text.push('\n');
            }
            text
        };
        text.extend(prodform_analysis::map_all(Vec::from_iter(self.rows.chunks(1000)), self.rows.len() > 1000, lines));
        text
    }
}

/// Quoted where CSV needs that, and with an apostrophe where a spreadsheet would see a formula.
fn cell(text: &str) -> String {
    let guard =
        if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) { "'" } else { "" };
    match text.contains([',', ';', '"', '\t', '\r', '\n']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}

impl fmt::Display for Sweep {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns = self.headline(MAX_COLUMNS);
        let names = columns.iter().map(|&at| self.measures[at].clone());
        let heading =
            self.parameters.iter().cloned().chain(["verdict".into()]).chain(names).chain(["note".into()]).collect();
        let digits = Vec::from_iter((0..self.parameters.len()).map(|at| {
            digits_to_tell_apart(self.rows.iter().filter_map(|row| row.parameters.get(at).copied()).collect())
        }));
        let line = |row: &SweepRow| {
            let values = columns.iter().map(|&at| optional(row.measures.get(at).copied().flatten()));
            row.parameters
                .iter()
                .zip(&digits)
                .map(|(&value, &digits)| rounded(value, digits))
                .chain([row.verdict_name().into()])
                .chain(values)
                .chain(row.note.clone())
                .collect()
        };
        table(out, &std::iter::once(heading).chain(self.rows.iter().map(line)).collect::<Vec<_>>())?;
        if columns.len() < self.measures.len() {
            let (shown, all) = (columns.len(), self.measures.len());
            writeln!(out, "\n{shown} of {all} measures; --show picks others, and --csv has all")?;
        }
        Ok(())
    }
}
