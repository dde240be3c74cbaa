//! The requests of a load, each with the reply that it must get. A workload is either a *mix*, which generates random
//! requests of some [`Kind`]s, or a *script*, whose requests are read from a file and sent in a cycle.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;

use crate::target::Target;

const RULES: &str = "plus(z, Y) ==> Y. plus(s(X), Y) ==> s(plus(X, Y)). loop ==> loop. \
    sum(0, S) ==> S. sum(N, S) ==> sum(M, T) :- M is N - 1, T is S + N.";
/// How many keys each connection writes to.
const KEYS: usize = 64;

/// A counter for numbers that are unique among this process's requests.
static SERIAL: AtomicU64 = AtomicU64::new(0);

#[derive(ValueEnum, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    /// Normalise a small term, chosen from millions
    Norm,
    /// Normalise a small term with a symbol that was never sent before
    Fresh,
    /// Normalise a term that takes some thousands of steps
    Heavy,
    /// Run a goal with three answers
    Query,
    /// Store a new term under one of the connection's keys
    Put,
    /// Read back the last term that the connection stored under a key
    Get,
    /// Reload the program
    Load,
    Ping,
}

pub(crate) enum Workload {
    /// The kinds of request with their weights, and a name. The requests use a program and a collection that both have
    /// that name.
    Mix(Vec<(Kind, u32)>, String),
    /// Pairs of a request and its expected reply. The reply is empty if any `OK` will do.
    Script(Vec<[String; 2]>),
}

/// One connection's requests.
pub(crate) struct Requests<'a> {
    workload: &'a Workload,
    connection: usize,
    random: fastrand::Rng,
    /// The index of the next request in a script.
    position: usize,
    /// For each of the connection's keys, the serial number in the term that was last stored under it.
    stored: Vec<u64>,
}

fn push(out: &mut Vec<u8>, pieces: &[&str]) {
    pieces.iter().for_each(|piece| out.extend_from_slice(piece.as_bytes()));
}

fn serial() -> u64 {
    SERIAL.fetch_add(1, Ordering::Relaxed)
}

impl Workload {
    /// Parses a mix such as `norm=8,get`.
    pub(crate) fn mix(text: &str) -> Result<Workload> {
        let share = |part: &str| {
            let (name, weight) = part.split_once('=').unwrap_or((part, "1"));
            let kinds =
                Kind::value_variants().iter().filter_map(|kind| Some(kind.to_possible_value()?.get_name().into()));
            let Ok(kind) = Kind::from_str(name.trim(), true) else {
                bail!("unknown kind of request `{name}`; the kinds are {}", kinds.collect::<Vec<String>>().join(", "))
            };
            Ok((kind, weight.trim().parse::<u16>().with_context(|| format!("bad weight in `{part}`"))?.into()))
        };
        let shares = text.split(',').map(share).collect::<Result<Vec<(Kind, u32)>>>()?;
        ensure!(shares.iter().any(|&(_, weight)| weight > 0), "the mix has no weight");
        Ok(Workload::Mix(shares, format!("load-{}", std::process::id())))
    }

    /// Reads a script. A line that starts with `< ` is part of the expected reply to the request before it. When a
    /// request is sent, `{n}` in it and in its reply becomes a number that is unique to that request.
    pub(crate) fn script(path: &Path) -> Result<Workload> {
        let mut script = Vec::<[String; 2]>::new();
        for (number, line) in (1..).zip(read_text(path)?.lines().map(str::trim)) {
            let place = format!("{}:{number}", path.display());
            let request = line.strip_prefix("> ").unwrap_or(line);
            let words: Vec<_> = request.split_whitespace().collect();
            match (line.strip_prefix("< "), &words[..]) {
                (Some(reply), _) => {
                    let [_, expected] =
                        script.last_mut().with_context(|| format!("{place}: a reply must follow its request"))?;
                    *expected += &format!("{reply}\n");
                }
                (_, [verb, .., end]) if verb.eq_ignore_ascii_case("LOAD") && end.starts_with("<<") => {
                    bail!("{place}: a request of several lines belongs in the file of --setup")
                }
                _ if line.is_empty() || line.starts_with(['%', '#']) => {}
                _ => script.push([format!("{request}\n"), String::new()]),
            }
        }
        ensure!(!script.is_empty(), "{} has no request", path.display());
        Ok(Workload::Script(script))
    }

    /// The name of a mix's program, in which normalising `loop` never ends. For a script it is `-`.
    pub(crate) fn name(&self) -> &str {
        if let Workload::Mix(_, name) = self { name } else { "-" }
    }

    /// Loads the mix's program and creates its collection, runs `work`, and then removes both.
    pub(crate) fn installed<T>(&self, target: &Target, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let Workload::Mix(_, name) = self else { return work() };
        target.ask(&format!("LOAD {name} {RULES}\nCREATE {name}"))?;
        let outcome = work();
        if let Err(error) = target.ask(&format!("UNLOAD {name}\nDROP {name}")) {
            eprintln!("warning: the program and the collection {name} are left behind: {error:#}");
        }
        outcome
    }

    pub(crate) fn requests(&self, connection: usize) -> Requests<'_> {
        let random = fastrand::Rng::with_seed(serial());
        Requests { workload: self, connection, random, position: connection, stored: Vec::new() }
    }
}

/// Reads a text file, dropping any byte order mark and turning all line ends into LF.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let text = std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

impl Requests<'_> {
    /// Appends the next request to `request`, and its expected reply to `reply`.
    pub(crate) fn next(&mut self, request: &mut Vec<u8>, reply: &mut Vec<u8>) {
        match self.workload {
            Workload::Mix(shares, name) => {
                // Choose a kind with a probability in proportion to its weight.
                let drawn = self.random.u32(..shares.iter().map(|&(_, weight)| weight).sum::<u32>());
                let mut total = 0;
                let chosen = shares.iter().find(|&&(_, weight)| {
                    total += weight;
                    drawn < total
                });
                let &(kind, _) = chosen.expect("the number drawn is below the sum of the weights");
                self.of_kind(kind, name, request, reply);
            }
            Workload::Script(script) => {
                let mut number = itoa::Buffer::new();
                let number = number.format(serial());
                for (text, out) in script[self.position % script.len()].iter().zip([request, reply]) {
                    text.split("{n}")
                        .enumerate()
                        .for_each(|(at, piece)| push(out, &[if at == 0 { "" } else { number }, piece]));
                }
                self.position += 1;
            }
        }
    }

    /// Appends a random request of this kind to `request`, and its expected reply to `reply`. `name` is that of the
    /// mix's program and collection.
    fn of_kind(&mut self, kind: Kind, name: &str, request: &mut Vec<u8>, reply: &mut Vec<u8>) {
        let (connection, random) = (self.connection, &mut self.random);
        let [asked, answered] = match kind {
            Kind::Norm | Kind::Fresh => {
                // For example, `plus(s(z),k7(42))` gives `s(k7(42))`. This is the hot path, so it avoids `format!`.
                let (mut symbol, mut number, depth) = (itoa::Buffer::new(), itoa::Buffer::new(), random.usize(1..=4));
                let symbol = symbol.format(if kind == Kind::Fresh { 1000 + serial() } else { random.u64(..1000) });
                let number = number.format(random.u32(..1_000_000));
                let (open, close) = (&"s(s(s(s("[..2 * depth], &"))))"[..depth]);
                push(request, &["NORM ", name, " plus(", open, "z", close, ",k", symbol, "(", number, "))\n"]);
                return push(reply, &["OK ", open, "k", symbol, "(", number, ")", close, "\n"]);
            }
            Kind::Heavy => {
                let (last, start) = (random.u64(1000..10_000), serial());
                [format!("NORM {name} sum({last},{start})"), format!("OK {}", start + last * (last + 1) / 2)]
            }
            Kind::Query => {
                let n = random.u32(..);
                let rows = format!("ROW X = a\nROW X = {n}\nROW X = b\nOK 3");
                [format!("QUERY {name} id :: f(a,{n},b) ==> f(s_,X,s_)"), rows]
            }
            Kind::Get if !self.stored.is_empty() => {
                let key = random.usize(..self.stored.len());
                [format!("GET {name} {connection}-{key}"), format!("OK item(v{},{key})", self.stored[key])]
            }
            // A `Get` before the connection's first `Put` becomes a `Put`. Keys are first used in order, so that every
            // key below `stored.len()` has a term.
            Kind::Put | Kind::Get => {
                let (key, value) = (random.usize(..KEYS).min(self.stored.len()), serial());
                self.stored.resize(self.stored.len().max(key + 1), 0);
                self.stored[key] = value;
                [format!("PUT {name} {connection}-{key} item(v{value},{key})"), "OK".into()]
            }
            Kind::Load => [format!("LOAD {name} {RULES} version ==> v{}.", serial()), "OK".into()],
            Kind::Ping => ["PING".into(), "OK pong".into()],
        };
        push(request, &[&asked, "\n"]);
        push(reply, &[&answered, "\n"]);
    }
}
