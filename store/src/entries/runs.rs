//! An external merge sort of rows by key. Rows are buffered in memory. Each full buffer is sorted and appended to an
//! anonymous temporary file as a *run*, and the runs are merged at the end.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use super::{Row, RowPage};
use crate::error::{Error, Result};
use crate::page::{self, Stored};

/// A run is written out once its rows take this many bytes of memory.
const RUN_BYTES: usize = 8 << 20;
const PAGE_ROWS: usize = 256;

pub(crate) struct Runs {
    /// The folder in which the file is created when the first run is written.
    folder: PathBuf,
    file: Option<File>,
    file_len: u64,
    /// For each run, the byte ranges of its pages in the file. A run is read back a page ([`PAGE_ROWS`] rows) at a
    /// time.
    runs: Vec<Vec<Range<u64>>>,
    /// The rows that are in no run yet, in the order in which they came.
    buffer: Vec<Row>,
    buffer_bytes: usize,
}

/// A cursor in one run: the remaining rows of its current page, and where its later pages are in the file.
struct RunCursor {
    rows: std::vec::IntoIter<Row>,
    pages: std::vec::IntoIter<Range<u64>>,
}

impl Runs {
    pub(crate) fn in_folder(folder: PathBuf) -> Runs {
        Runs { folder, file: None, file_len: 0, runs: Vec::new(), buffer: Vec::new(), buffer_bytes: 0 }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.runs.is_empty() && self.buffer.is_empty()
    }

    /// The size of the temporary file, in bytes.
    pub(crate) fn file_len(&self) -> u64 {
        self.file_len
    }

    #[inline]
    pub(crate) fn push(&mut self, row: Row) -> Result<()> {
        self.buffer_bytes += size_of::<Row>() + row.key.bytes().len();
        self.buffer.push(row);
        if self.buffer_bytes >= RUN_BYTES { self.end_run() } else { Ok(()) }
    }

    fn failed(&self, cause: std::io::Error) -> Error {
        Error::Io(self.folder.clone(), cause)
    }

    /// Sorts the rows in memory, and writes them out as a run. If this fails, they stay in memory.
    fn end_run(&mut self) -> Result<()> {
        self.buffer.sort_by(|a, b| a.key.cmp(&b.key));
        let (mut bytes, mut pages) = (Vec::new(), Vec::new());
        for rows in self.buffer.chunks(PAGE_ROWS) {
            let start = self.file_len + bytes.len() as u64;
            bytes.extend(page::seal(&start.to_le_bytes(), &RowPage::new(rows))?.0);
            pages.push(start..self.file_len + bytes.len() as u64);
        }
        let file = self
            .file
            .take()
            .map_or_else(|| tempfile::tempfile_in(&self.folder), Ok)
            .map_err(|cause| self.failed(cause))?;
        self.file.insert(file).write_all_at(&bytes, self.file_len).map_err(|cause| self.failed(cause))?;
        (self.file_len, self.buffer_bytes) = (self.file_len + bytes.len() as u64, 0);
        self.runs.push(pages);
        self.buffer.clear();
        Ok(())
    }

    /// The next row of a run, or `None` at its end. It reads the run's next page when it needs to.
    #[inline]
    fn next_of(&self, source: &mut RunCursor) -> Result<Option<Row>> {
        if source.rows.len() == 0
            && let Some((place, file)) = source.pages.next().zip(self.file.as_ref())
        {
            let mut bytes = vec![0; (place.end - place.start) as usize];
            file.read_exact_at(&mut bytes, place.start).map_err(|cause| self.failed(cause))?;
            source.rows = RowPage::unseal(&place.start.to_le_bytes(), &bytes)?.0.all_rows()?.into_iter();
        }
        Ok(source.rows.next())
    }

    /// Removes all the rows, and passes them to `take` in key order. Rows with equal keys keep the order in which they
    /// were pushed.
    pub(crate) fn drain(&mut self, mut take: impl FnMut(Row) -> Result<()>) -> Result<()> {
        let mut this = std::mem::replace(self, Runs::in_folder(self.folder.clone()));
        this.buffer.sort_by(|a, b| a.key.cmp(&b.key));
        let on_disk = |pages: Vec<_>| RunCursor { rows: Vec::new().into_iter(), pages: pages.into_iter() };
        let mut sources: Vec<_> = std::mem::take(&mut this.runs).into_iter().map(on_disk).collect();
        sources.push(RunCursor { rows: std::mem::take(&mut this.buffer).into_iter(), pages: Vec::new().into_iter() });
        // `heads` has the next row of each run, and `queue` orders the runs by those rows' keys. Ties go to the earlier
        // run.
        let mut heads = sources.iter_mut().map(|source| this.next_of(source)).collect::<Result<Vec<_>>>()?;
        let entry = |(index, head): (usize, &Option<Row>)| Some(Reverse((head.as_ref()?.key.clone(), index)));
        let mut queue: BinaryHeap<_> = heads.iter().enumerate().filter_map(entry).collect();
        while let Some(mut least) = queue.peek_mut() {
            let Reverse((_, index)) = *least;
            let row = std::mem::replace(&mut heads[index], this.next_of(&mut sources[index])?);
            match &heads[index] {
                Some(next) => *least = Reverse((next.key.clone(), index)),
                None => _ = PeekMut::pop(least),
            }
            row.map_or(Ok(()), &mut take)?;
        }
        Ok(())
    }
}
