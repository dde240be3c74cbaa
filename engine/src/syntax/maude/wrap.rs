//! Breaks long lines where Maude does: at a space, or after a comma or an opening bracket, and never inside a string.

use std::io::{self, Write};

const INDENT: usize = 4;

pub(crate) struct Wrapper<W> {
    out: W,
    /// The line width. If it is `None`, no line is broken.
    width: Option<usize>,
    column: usize,
    /// The text since the last point where the line may be broken.
    pending: Vec<u8>,
    /// The width of `pending` in columns, or `None` if no line break is under consideration.
    pending_width: Option<usize>,
    previous: u8,
    is_in_string: bool,
    /// Whether the output is inside an ANSI escape sequence, which takes up no columns.
    is_in_escape: bool,
}

impl<W: Write> Wrapper<W> {
    pub(crate) fn new(out: W, width: Option<usize>) -> Wrapper<W> {
        let (column, pending, pending_width, previous, is_in_string, is_in_escape) = Default::default();
        Wrapper { out, width, column, pending, pending_width, previous, is_in_string, is_in_escape }
    }

    /// Writes the pending text, on a new line if it does not fit.
    fn settle(&mut self, width: usize) -> io::Result<()> {
        let mut columns = self.pending_width.take().unwrap_or(0);
        let mut skipped = 0;
        if columns > 0 && self.column + columns >= width {
            skipped = usize::from(self.pending[0] == b' ');
            columns -= skipped;
            self.column = INDENT;
            self.out.write_all(b"\n    ")?;
        }
        self.column += columns;
        self.out.write_all(&self.pending[skipped..]).map(|()| self.pending.clear())
    }

    fn allow_break(&mut self, width: usize) -> io::Result<()> {
        self.settle(width).map(|()| self.pending_width = Some(0))
    }

    /// Adds a byte that is `columns` wide. It stays pending only while a line break before the pending text could help.
    fn add(&mut self, byte: u8, columns: usize, width: usize) -> io::Result<()> {
        self.pending.push(byte);
        match self.pending_width.map(|total| total + columns) {
            // Text that is too long even for a new line stays on the current line.
            Some(total) if total + INDENT < width => self.pending_width = Some(total),
            total => {
                (self.column, self.pending_width) = (self.column + total.unwrap_or(columns), None);
                self.out.write_all(&self.pending)?;
                self.pending.clear();
            }
        }
        Ok(())
    }

    fn byte(&mut self, byte: u8, width: usize) -> io::Result<()> {
        let previous = self.previous;
        self.previous = if previous == b'\\' { 0 } else { byte };
        self.is_in_string &= !byte.is_ascii_control();
        self.is_in_string ^= byte == b'"' && previous != b'\\';
        match byte {
            _ if self.is_in_escape || byte == 0x1b => {
                self.is_in_escape = byte != b'm';
                self.add(byte, 0, width)
            }
            b'\n' => {
                self.settle(width)?;
                self.column = 0;
                self.out.write_all(b"\n")
            }
            b'\t' => self.allow_break(width).and_then(|()| self.add(byte, 8 - self.column % 8, width)),
            b' ' if !self.is_in_string => self.allow_break(width).and_then(|()| self.add(byte, 1, width)),
            b',' | b'(' | b'[' | b'{' if !self.is_in_string && previous != b'`' => {
                self.add(byte, 1, width).and_then(|()| self.allow_break(width))
            }
            _ => self.add(byte, 1, width),
        }
    }
}

impl<W: Write> Write for Wrapper<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.width {
            Some(width) => bytes.iter().try_for_each(|&byte| self.byte(byte, width)).map(|()| bytes.len()),
            None => self.out.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.width.map_or(Ok(()), |width| self.settle(width)).and_then(|()| self.out.flush())
    }
}
