//! Numbers, columns and wrapped paragraphs for a terminal.

use std::fmt::{self, Write};

use prodform_analysis::rounded;

const WIDTH: usize = 100;
/// Longer lists are cut to [`SUMMARY_ROWS`].
pub const MAX_ROWS: usize = 24;
pub const SUMMARY_ROWS: usize = 10;

pub fn number(value: f64) -> String {
    if value.is_finite() { rounded(value, 6) } else { "infinite".into() }
}

pub fn optional(value: Option<f64>) -> String {
    value.map_or(String::new(), number)
}

fn width(text: &str) -> usize {
    text.chars().count()
}

/// `format!` panics on a width above 65,535, which a name can have.
fn padded(text: &str, size: usize) -> String {
    text.to_owned() + &" ".repeat(size.saturating_sub(width(text)))
}

/// The names as the starts of lines, all of one width.
pub fn leads<'a>(names: impl Iterator<Item = &'a str> + Clone) -> impl Iterator<Item = String> {
    let size = names.clone().map(width).max().unwrap_or(0);
    names.map(move |name| format!("  {}  ", padded(name, size)))
}

/// Left-aligned columns, indented. Columns that are empty below the first row are left out.
pub fn table(out: &mut dyn Write, rows: &[Vec<String>]) -> fmt::Result {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let cells = |column: usize| rows.iter().map(move |row| row.get(column).map_or("", String::as_str));
    let used: Vec<usize> =
        (0..columns).filter(|&column| rows.len() == 1 || cells(column).skip(1).any(|cell| !cell.is_empty())).collect();
    let widths: Vec<usize> = used.iter().map(|&column| cells(column).map(width).max().unwrap_or(0)).collect();
    for row in rows {
        let cell = |(&column, &size): (&usize, &usize)| Some("  ".to_owned() + &padded(row.get(column)?, size));
        let line: String = used.iter().zip(&widths).map_while(cell).collect();
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

/// A blank line and a table with these titles, unless it has no rows.
pub fn titled(out: &mut dyn Write, titles: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> fmt::Result {
    let rows: Vec<_> = std::iter::once(titles.iter().map(|&title| title.into()).collect()).chain(rows).collect();
    if rows.len() == 1 {
        return Ok(());
    }
    writeln!(out)?;
    table(out, &rows)
}

/// All of a short list, or else the largest few with a line that says so.
pub fn largest<T>(
    out: &mut dyn Write,
    mut all: Vec<T>,
    size: impl Fn(&T) -> f64,
    what: [&str; 2],
) -> Result<Vec<T>, fmt::Error> {
    if all.len() > MAX_ROWS {
        write!(out, "\nThe {SUMMARY_ROWS} {} of {} {} (--json lists all)", what[0], all.len(), what[1])?;
        all.sort_by(|a, b| size(b).total_cmp(&size(a)));
        all.truncate(SUMMARY_ROWS);
    }
    Ok(all)
}

/// Says how many of `count` rows were left out after the first [`MAX_ROWS`].
pub fn remainder(out: &mut dyn Write, count: usize) -> fmt::Result {
    if count > MAX_ROWS { writeln!(out, "  ... and {} more; see --json", count - MAX_ROWS) } else { Ok(()) }
}

/// `words` after `lead`, with further lines indented to match.
pub fn wrapped<'a>(out: &mut dyn Write, lead: &str, words: impl IntoIterator<Item = &'a str>) -> fmt::Result {
    let mut column = width(lead);
    out.write_str(lead)?;
    for (position, word) in words.into_iter().enumerate() {
        if position > 0 && column + 1 + width(word) > WIDTH {
            column = width(lead);
            write!(out, "\n{}", " ".repeat(column))?;
        } else if position > 0 {
            column += 1;
            out.write_char(' ')?;
        }
        column += width(word);
        out.write_str(word)?;
    }
    out.write_char('\n')
}
