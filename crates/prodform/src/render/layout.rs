//! Columns and wrapped paragraphs for a terminal.

use std::fmt::{self, Write};

const WIDTH: usize = 100;

fn width(text: &str) -> usize {
    text.chars().count()
}

/// Left-aligned columns, indented. Columns that are empty below the first row are left out.
pub fn table(out: &mut dyn Write, rows: &[Vec<String>]) -> fmt::Result {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let cells = |column: usize| rows.iter().map(move |row| row.get(column).map_or("", String::as_str));
    let used: Vec<usize> =
        (0..columns).filter(|&column| rows.len() == 1 || cells(column).skip(1).any(|cell| !cell.is_empty())).collect();
    let widths: Vec<usize> = used.iter().map(|&column| cells(column).map(width).max().unwrap_or(0)).collect();
    for row in rows {
        let mut line = String::new();
        for (&column, &size) in used.iter().zip(&widths) {
            write!(line, "  {:size$}", row.get(column).map_or("", String::as_str))?;
        }
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

/// `words` after `lead`, with further lines indented to match.
pub fn wrapped<'a>(out: &mut dyn Write, lead: &str, words: impl IntoIterator<Item = &'a str>) -> fmt::Result {
    let mut column = width(lead);
    out.write_str(lead)?;
    for (position, word) in words.into_iter().enumerate() {
        if position > 0 && column + 1 + width(word) > WIDTH {
            column = width(lead);
            write!(out, "\n{:column$}", "")?;
        } else if position > 0 {
            column += 1;
            out.write_char(' ')?;
        }
        column += width(word);
        out.write_str(word)?;
    }
    out.write_char('\n')
}
