//! `hedge-bench documents`: queries on a large XML file beside xmllint, and on the same data in JSON beside jq.

use std::io::BufReader;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::generated::{Bench, TIMEOUT, print_row, random, start_table};
use crate::process::{MakeCommand, digest, side_by_side};

const WORDS: [&str; 12] =
    ["oak", "river", "north", "quiet", "amber", "stone", "garden", "winter", "lantern", "harbour", "café", "meadow"];

/// The queries. Hedge gives equal matches only once, but xmllint and jq give every occurrence. So `names` binds the
/// context `c_Place`, which makes each occurrence a different match. `dear` finds the titles of expensive books.
const RULES: &str = "
    names :: c_Place(name(Name)) ==> Name.
    dear :: book[[title(T), price(P)]] ==> T :- P > 990.
    dear :: library[[book[[title(T), price(P)]]]] ==> T :- P > 990.
    dear :: object(books(array[[object{{title(T), price(P)}}]])) ==> T :- P > 990.";

/// Measure a descendant query and a filter on generated documents. It needs xmllint and jq
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The size of each document, in megabytes
    #[arg(long, value_name = "N", default_value_t = 100)]
    megabytes: usize,
    /// The number of runs of each measurement. The median is reported
    #[arg(long, default_value_t = 3)]
    runs: usize,
}

/// A book in XML and in JSON.
fn book(id: usize, random: &mut impl FnMut(usize) -> usize) -> [String; 2] {
    let mut words = |count| (0..count).map(|_| WORDS[random(WORDS.len())]).collect::<Vec<_>>().join(" ");
    let (title, note) = (format!("{} {id}", words(3)), words(10));
    let authors: Vec<_> = (0..=random(3)).map(|_| (format!("writer {}", random(50_000)), 1900 + random(100))).collect();
    let (year, price) = (1950 + random(75), random(1000));
    let people =
        |form: fn(&(String, usize)) -> String, between| authors.iter().map(form).collect::<Vec<_>>().join(between);
    let elements = people(|(name, born)| format!("<author><name>{name}</name><born>{born}</born></author>"), "");
    let objects = people(|(name, born)| format!(r#"{{"name": "{name}", "born": {born}}}"#), ", ");
    [
        format!(
            "  <book id=\"b{id}\">\n    <title>{title}</title>\n    <authors>{elements}</authors>\n    \
             <year>{year}</year>\n    <price>{price}</price>\n    <note>{note}</note>\n  </book>\n"
        ),
        format!(
            "{}\n  {{\"id\": \"b{id}\", \"title\": \"{title}\", \"authors\": [{objects}], \"year\": {year}, \
             \"price\": {price}, \"note\": \"{note}\"}}",
            if id == 0 { "" } else { "," }
        ),
    ]
}

/// The text of a document of about `megabytes`, in pieces: `start`, the books, and `end`. `form` is 0 for XML and 1 for
/// JSON.
fn document(form: usize, [start, end]: [&str; 2], megabytes: usize) -> impl Iterator<Item = String> {
    let (mut random, mut bytes) = (random(), 0);
    let books = (0..).map(move |id| std::mem::take(&mut book(id, &mut random)[form]));
    let books = books.take_while(move |book| {
        bytes += book.len();
        bytes <= megabytes * 1_000_000
    });
    [start.to_owned()].into_iter().chain(books).chain([end.to_owned()])
}

pub(crate) fn run(hedge: &Path, Arguments { megabytes, runs }: Arguments) -> Result<()> {
    let bench = Bench::new(hedge, runs)?;
    let xml = &bench.file("books.xml", document(0, ["<library>\n", "</library>\n"], megabytes))?;
    let json = &bench.file("books.json", document(1, ["{\"books\": [", "]}\n"], megabytes))?;
    let peer = |line: [&'static str; 3], file| -> MakeCommand<'_> {
        Box::new(move || {
            let mut command = Command::new(line[0]);
            command.args(&line[1..]).arg::<&Path>(file);
            command
        })
    };
    let names = ["xmllint", "--xpath", "//name/text()"];
    let dear = ["xmllint", "--xpath", "/library/book[price > 990]/title/text()"];
    let rules = bench.file("rules.rho", [RULES.to_owned()])?;
    let query = |label: &str, flags: &str, file: &Path| {
        let (rules, given) = (rules.display().to_string(), format!("--bind=Doc={}", file.display()));
        bench.hedge(&format!("query {flags} -f"), [rules, given, format!("{label} :: Doc ==> Found")])
    };
    let cases = [
        ("XML, every `name`", peer(names, xml), query("names", "--to xml", xml)),
        ("XML, a filter", peer(dear, xml), query("dear", "--to xml", xml)),
        ("XML, the filter with `--each book`", peer(dear, xml), query("dear", "--to xml --each book", xml)),
        (
            "JSON, every `name`",
            peer(["jq", "-c", ".. | objects | .name // empty"], json),
            query("names", "--to json", json),
        ),
        (
            "JSON, a filter",
            peer(["jq", "-c", ".books[] | select(.price > 990) | .title"], json),
            query("dear", "--to json", json),
        ),
    ];
    let table = start_table(&[&format!("{megabytes} MB"), "peer (s)", "Hedge (s)", "ratio", "peer (MB)", "Hedge (MB)"]);
    for (name, peer_command, hedge_command) in cases {
        let outcomes =
            side_by_side(&[peer_command, hedge_command], runs, TIMEOUT).into_iter().collect::<Result<Vec<_>>>()?;
        let [(theirs, expected), (ours, found)] = &outcomes[..] else { unreachable!("there are two commands") };
        ensure!(
            digest(BufReader::new(expected))? == digest(BufReader::new(found))?,
            "the peer has other results for {name}"
        );
        print_row(
            &table,
            name,
            &[theirs.seconds, ours.seconds, theirs.seconds / ours.seconds, theirs.megabytes, ours.megabytes],
        );
    }
    Ok(())
}
