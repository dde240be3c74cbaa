//! Translates a REC specification to a Maude functional module, and Maude's output back. The module has one sort, so
//! Maude spends no time on sort checks.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Seek, Write};

use anyhow::Result;
use hedge_engine::rec::{Item, Specification};

use super::{Notation, show};

const NOTATION: Notation = Notation { before_name: "", open: "(", separator: ", " };
const RESULT: &[u8] = b"result Term: ";

/// An item's name in Maude. Alphanumeric names are kept, so that Maude prints no more than Hedge does. Any other name
/// becomes `o-NUMBER`, which cannot clash with a REC name.
fn name(specification: &Specification, item: Item) -> String {
    match item {
        Item::Variable(index) => format!("V-{index}:Term"),
        Item::Operation(index) => match &specification.operations[index as usize].name {
            plain if plain.bytes().all(|byte| byte.is_ascii_alphanumeric()) => plain.clone(),
            _ => format!("o-{index}"),
        },
    }
}

pub(super) fn translate(specification: &Specification) -> String {
    let show = |term| show(specification, term, &NOTATION, |item| name(specification, item));
    let mut text =
        "set include BOOL off .\nset show command off .\nset show advisories off .\nfmod REC is\n".to_owned();
    // TRUTH supplies `=/=`. Its sort and constants are renamed, so that they cannot clash with the specification's.
    text += "protecting TRUTH * (sort Bool to Truth, op true to is-true, op false to is-false) .\nsort Term .\n";
    for (index, operation) in (0..).zip(&specification.operations) {
        let (domain, kind) =
            ("Term ".repeat(operation.domain.len()), if operation.is_constructor { "[ctor] " } else { "" });
        text += &format!("op {} : {domain}-> Term {kind}.\n", name(specification, Item::Operation(index)));
    }
    for rule in &specification.rules {
        let conditions: Vec<_> = (rule.conditions.iter())
            .map(|(a, b, equal)| {
                if *equal {
                    format!("{} = {}", show(a), show(b))
                } else {
                    format!("({} =/= {}) = is-true", show(a), show(b))
                }
            })
            .collect();
        text += &match conditions.is_empty() {
            true => format!("eq {} = {} .\n", show(&rule.left), show(&rule.right)),
            false => format!("ceq {} = {} if {} .\n", show(&rule.left), show(&rule.right), conditions.join(" /\\ ")),
        };
    }
    text += "endfm\n";
    specification.terms.iter().for_each(|term| text += &format!("reduce {} .\n", show(term)));
    text + "quit\n"
}

/// Extracts the results from Maude's output, without spaces and with the original names. It streams a word at a time to
/// keep this process small, because a child's reported peak memory includes that of the process that started it.
pub(super) fn results(specification: &Specification, output: File) -> Result<File> {
    let mut out = BufWriter::new(tempfile::tempfile()?);
    // `is_result` is true from the end of `result Term: ` to the end of that line.
    let (mut word, mut is_result) = (Vec::new(), false);
    for byte in BufReader::new(output).bytes() {
        match byte? {
            byte @ (b'(' | b')' | b',' | b' ' | b'\n') if is_result => {
                let number =
                    word.strip_prefix(b"o-").and_then(|digits| str::from_utf8(digits).ok()?.parse::<usize>().ok());
                out.write_all(number.map_or(&word[..], |index| specification.operations[index].name.as_bytes()))?;
                out.write_all(&[byte][..usize::from(byte != b' ')])?;
                word.clear();
                is_result = byte != b'\n';
            }
            b'\n' => word.clear(),
            byte => word.push(byte),
        }
        if !is_result && word == RESULT {
            word.clear();
            is_result = true;
        }
    }
    let mut file = out.into_inner()?;
    file.rewind()?;
    Ok(file)
}
