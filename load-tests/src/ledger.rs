//! Random writes to the collection `writes`, and a record of what each key may hold afterwards, even if the daemon was
//! killed. A write is *acknowledged* once the daemon has replied `OK`. It must then survive, whereas an unacknowledged
//! write may or may not.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};

use anyhow::{Result, ensure};
use fastrand::Rng;
use socket2::Socket;

const KEYS: usize = 400;

/// The model of one writer's keys.
#[derive(Clone)]
pub(crate) struct Ledger {
    name: usize,
    /// The values that each key may hold: that of its last acknowledged write, and those of any later unacknowledged
    /// writes. `None` means that the key is absent.
    allowed: BTreeMap<String, Vec<Option<String>>>,
    pub(crate) acknowledged: u64,
}

/// The outcome of a batch of writes.
#[derive(Debug, PartialEq)]
pub(crate) enum Outcome {
    Acknowledged,
    /// At least one write got this error reply. Such a write may or may not have taken effect.
    Refused(String),
    Disconnected,
}

/// A term to write, or `None` for a removal (one time in ten). One term in a few hundred has a very long string.
fn random_term(random: &mut Rng) -> Option<String> {
    let text = match random.u32(..300) {
        0..30 => return None,
        30 => random.u64(..).to_string().repeat(random.usize(..40_000)),
        _ => String::new(),
    };
    Some(format!("t({},h(k{}),\"{text}\")", random.u32(..), random.u32(..5000)))
}

impl Ledger {
    /// An empty ledger. `name` is the prefix of its keys, so ledgers with different names never write the same key.
    pub(crate) fn new(name: usize) -> Ledger {
        Ledger { name, allowed: BTreeMap::new(), acknowledged: 0 }
    }

    /// Pipelines some writes and removals, and waits for their replies.
    pub(crate) fn write_batch(&mut self, mut socket: &Socket, random: &mut Rng) -> Outcome {
        let count = random.usize(1..40);
        let writes: Vec<_> =
            (0..count).map(|_| (format!("{}-{}", self.name, random.usize(..KEYS)), random_term(random))).collect();
        let request = |(key, term): &(String, Option<String>)| match term {
            Some(term) => format!("PUT writes {key} {term}\n"),
            None => format!("DEL writes {key}\n"),
        };
        let _ = socket.write_all(writes.iter().map(request).collect::<String>().as_bytes());
        let (mut replies, mut outcome) = (BufReader::new(socket).lines().map_while(Result::ok), Outcome::Acknowledged);
        for (key, term) in writes {
            let allowed = self.allowed.entry(key).or_insert_with(|| vec![None]);
            match replies.next() {
                Some(reply) if reply == "OK" => (*allowed, self.acknowledged) = (Vec::new(), self.acknowledged + 1),
                Some(reply) if reply.starts_with("ERR ") => outcome = Outcome::Refused(reply),
                _ => outcome = Outcome::Disconnected,
            }
            allowed.push(term);
        }
        outcome
    }

    /// Removes this ledger's keys from `found`, an export of the collection, and fails unless each has an allowed
    /// value. From then on, the value that was found is the only one allowed for its key.
    pub(crate) fn settle(&mut self, found: &mut BTreeMap<String, String>) -> Result<()> {
        for (key, allowed) in &mut self.allowed {
            let term = found.remove(key);
            ensure!(allowed.contains(&term), "the acknowledged write of {key} is lost");
            *allowed = vec![term];
        }
        Ok(())
    }
}
