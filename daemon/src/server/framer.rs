//! Cuts a stream of bytes into requests: a line each, or for `LOAD … <<WORD` all the lines up to `WORD`.

/// The most bytes in one request.
pub(super) const LONGEST_REQUEST: usize = 64 << 20;

pub(crate) enum Frame<'a> {
    /// A request with its last line end, if it has one.
    Request(&'a [u8]),
    /// The request is longer than [`LONGEST_REQUEST`]. Nothing after it can be trusted to start one.
    TooLarge,
}

#[derive(Default)]
pub(crate) struct Framer {
    buffer: Vec<u8>,
    /// The starts of the unfinished request and of its unfinished line, and how far that has been searched for its end.
    start: usize,
    line: usize,
    searched: usize,
    /// The word that ends the unfinished request, if its first line gave one.
    terminator: Option<Vec<u8>>,
}

/// The `WORD` of a line `LOAD … <<WORD`.
fn terminator(line: &[u8]) -> Option<&[u8]> {
    let mut words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    words.next().filter(|verb| verb.eq_ignore_ascii_case(b"LOAD"))?;
    let mut rest = words.skip_while(|word| word.contains(&b'=')).skip(1);
    rest.next().filter(|_| rest.next().is_none())?.strip_prefix(b"<<").filter(|word| !word.is_empty())
}

impl Framer {
    pub(crate) fn push(&mut self, bytes: &[u8]) {
        if self.start > self.buffer.len() / 2 {
            self.buffer.drain(..self.start);
            self.buffer.shrink_to(2 * self.buffer.len().max(1 << 16));
            (self.line, self.searched, self.start) = (self.line - self.start, self.searched - self.start, 0);
        }
        self.buffer.extend_from_slice(bytes);
    }

    /// The next whole request. At the end of the stream, what is left counts as one.
    pub(crate) fn next(&mut self, at_end: bool) -> Option<Frame<'_>> {
        loop {
            let found = memchr::memchr(b'\n', &self.buffer[self.searched..]);
            let end = found.map_or(self.buffer.len(), |skipped| self.searched + skipped);
            self.searched = self.buffer.len().min(end + 1);
            if end - self.start > LONGEST_REQUEST {
                return Some(Frame::TooLarge);
            }
            if found.is_none() && (!at_end || self.start == end) {
                return None;
            }
            let line = self.buffer[std::mem::replace(&mut self.line, self.searched)..end].trim_ascii();
            self.terminator = match self.terminator.take() {
                None if line.is_empty() => {
                    self.start = self.searched;
                    continue;
                }
                None => terminator(line).map(<[u8]>::to_vec),
                Some(word) => (word != line).then_some(word),
            };
            if self.terminator.is_none() || found.is_none() {
                return Some(Frame::Request(
                    &self.buffer[std::mem::replace(&mut self.start, self.searched)..self.searched],
                ));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_are_the_same_however_the_bytes_are_split() {
        let stream = b"PING\r\n\n  \nload format=rho p <<END\na ==> b.\n\nEND\nNORM p 1 <<2\nGET c k";
        for size in 1..stream.len() {
            let (mut framer, mut requests) = (Framer::default(), Vec::new());
            for chunk in stream.chunks(size).chain([&[][..]]) {
                framer.push(chunk);
                while let Some(Frame::Request(request)) = framer.next(chunk.is_empty()) {
                    requests.push(String::from_utf8(request.to_vec()).unwrap());
                }
            }
            assert_eq!(
                requests,
                ["PING\r\n", "load format=rho p <<END\na ==> b.\n\nEND\n", "NORM p 1 <<2\n", "GET c k"]
            );
        }
    }
}
