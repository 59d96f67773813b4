//! Matrices and graphs stored row by row.

use std::ops::Range;

/// Compressed rows. A row may list a column more than once, which means the sum, and in any order.
#[derive(Clone, Debug)]
pub struct Sparse<T> {
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<T>,
}

/// A borrowed matrix, whose values may be kept apart from its pattern.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a, T> {
    pub starts: &'a [usize],
    pub columns: &'a [u32],
    pub values: &'a [T],
}

impl<T: Copy> Rows<'_, T> {
    #[inline]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        let span = self.span(row);
        self.columns[span.clone()].iter().zip(&self.values[span]).map(|(&column, &value)| (column as usize, value))
    }
}

impl<T> Default for Sparse<T> {
    fn default() -> Self {
        Self { starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }
}

impl<T: Clone> Sparse<T> {
    pub fn from_rows(rows: impl IntoIterator<Item = impl IntoIterator<Item = (usize, T)>>) -> Self {
        let (mut matrix, rows) = (Self::default(), rows.into_iter());
        matrix.starts.reserve(rows.size_hint().0);
        for row in rows {
            row.into_iter().for_each(|(column, value)| matrix.push(column, value));
            matrix.end_row();
        }
        matrix
    }

    /// From `(row, column, value)` in any order.
    pub fn from_entries(rows: usize, entries: impl Iterator<Item = (usize, usize, T)> + Clone) -> Self {
        let mut starts = vec![0; rows + 2];
        entries.clone().for_each(|(row, ..)| starts[row + 2] += 1);
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let count = starts[rows + 1];
        let mut columns = vec![0; count];
        let mut values = entries.clone().next().map_or(Vec::new(), |(.., any)| vec![any; count]);
        entries.for_each(|(row, column, value)| {
            let at = starts[row + 1];
            (columns[at], values[at]) = (column as u32, value);
            starts[row + 1] += 1;
        });
        starts.pop();
        Self { starts, columns, values }
    }

    /// Adds an entry to the row being built.
    pub fn push(&mut self, column: usize, value: T) {
        self.columns.push(column as u32);
        self.values.push(value);
    }

    pub fn end_row(&mut self) {
        self.starts.push(self.columns.len());
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entry_count(&self) -> usize {
        self.columns.len()
    }

    /// Where a row lies among all the entries.
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    #[inline]
    pub fn columns(&self, row: usize) -> &[u32] {
        &self.columns[self.starts[row]..self.starts[row + 1]]
    }

    #[inline]
    pub fn values(&self, row: usize) -> &[T] {
        &self.values[self.starts[row]..self.starts[row + 1]]
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, T)> + Clone {
        self.columns(row).iter().map(|&column| column as usize).zip(self.values(row).iter().cloned())
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, T)> + Clone {
        (0..self.rows()).flat_map(move |row| self.row(row).map(move |(column, value)| (row, column, value)))
    }

    pub(crate) fn view(&self) -> Rows<'_, T> {
        self.with(&self.values)
    }

    /// The same pattern with other values.
    pub(crate) fn with<'a, U>(&'a self, values: &'a [U]) -> Rows<'a, U> {
        Rows { starts: &self.starts, columns: &self.columns, values }
    }

    /// By position among all the entries.
    pub(crate) fn value_mut(&mut self, entry: usize) -> &mut T {
        &mut self.values[entry]
    }

    /// The pattern and the values.
    pub(crate) fn into_parts(self) -> (Sparse<()>, Vec<T>) {
        (Sparse { starts: self.starts, values: vec![(); self.columns.len()], columns: self.columns }, self.values)
    }

    /// Of a square matrix. Each row of the result is sorted.
    pub fn transposed(&self) -> Self {
        Self::from_entries(self.rows(), self.entries().map(|(row, column, value)| (column, row, value)))
    }

    pub fn map<U>(&self, change: impl Fn(usize, usize, T) -> U) -> Sparse<U> {
        let values = self.entries().map(|(row, column, value)| change(row, column, value)).collect();
        Sparse { starts: self.starts.clone(), columns: self.columns.clone(), values }
    }
}

impl Sparse<f64> {
    #[inline]
    pub fn row_dot(&self, row: usize, vector: &[f64]) -> f64 {
        self.row(row).map(|(column, value)| value * vector[column]).sum()
    }

    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        (0..self.rows()).map(|row| self.row_dot(row, vector)).collect()
    }

    /// `I - self`.
    pub fn complement(&self) -> Self {
        Self::from_rows((0..self.rows()).map(|i| self.row(i).map(|(j, value)| (j, -value)).chain([(i, 1.0)])))
    }
}
