//! Reads the daemon's settings from the environment and the configuration file, and converts them to flags of
//! `hedge serve`.
//!
//! For example, the variable `HEDGE_MAX_LINE` and the file's key `max_line` both become the flag `--max-line`. So each
//! setting is declared and validated only once, as a flag.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};
use toml::{Spanned, Value};

use crate::failure::{Failure, Result};

/// The flags that cannot be set in the environment or the file.
const ONLY_FLAGS: [&str; 4] = ["config", "help", "profile", "trace"];
/// These count as one setting. For example, `--token-file` on the command line overrides `HEDGE_TOKEN` too.
const TOKEN: [&str; 2] = ["token", "token_file"];

/// A setting's values, and where they come from.
struct Given {
    /// The variable's name or `FILE:LINE:COLUMN`, for error messages.
    place: String,
    values: Vec<OsString>,
}

/// The settings of the environment or of the file, by name.
type Source = BTreeMap<String, Given>;

fn settings(command: &Command) -> impl Iterator<Item = (&str, &Arg)> {
    command.get_arguments().map(|flag| (flag.get_id().as_str(), flag)).filter(|(name, _)| !ONLY_FLAGS.contains(name))
}

fn environment(command: &Command) -> Source {
    let given = |(name, _): (&str, _)| {
        let place = format!("HEDGE_{}", name.to_uppercase());
        let value = std::env::var_os(&place).filter(|value| !value.is_empty())?;
        Some((name.to_owned(), Given { place, values: vec![value] }))
    };
    settings(command).filter_map(given).collect()
}

/// Reads the configuration file. An error never quotes its values, since a value may be the secret token.
fn file(command: &Command, path: &Path) -> Result<Source> {
    let name = path.display();
    let text = hedge_engine::read_text(path)?;
    let place = |offset: usize| {
        let before = &text[..text.floor_char_boundary(offset)];
        let column = before.rsplit('\n').next().map_or(0, |line| line.chars().count());
        format!("{name}:{}:{}", before.matches('\n').count() + 1, column + 1)
    };
    let table: BTreeMap<Spanned<String>, Value> = toml::from_str(&text).map_err(|error| {
        Failure::usage(format!("{}: {}", place(error.span().map_or(0, |span| span.start)), error.message()))
    })?;
    let given = |(key, value): (Spanned<String>, Value)| {
        let (place, key) = (place(key.span().start), key.into_inner());
        if settings(command).all(|(name, _)| name != key) {
            let nearest = settings(command).map(|(name, _)| (strsim::osa_distance(name, &key), name)).min();
            let hint =
                nearest.filter(|&(distance, _)| distance <= 3).map(|(_, name)| format!("; did you mean `{name}`?"));
            return Err(Failure::usage(format!(
                "{place}: unknown setting `{}`{}",
                key.escape_debug(),
                hint.unwrap_or_default()
            )));
        }
        let word = |value| match value {
            Value::String(text) => Ok(text.into()),
            Value::Integer(number) => Ok(number.to_string().into()),
            Value::Float(number) => Ok(number.to_string().into()),
            Value::Boolean(truth) => Ok(truth.to_string().into()),
            _ => Err(Failure::usage(format!("{place}: `{key}` takes a string, a number, true or false"))),
        };
        let values = if let Value::Array(values) = value { values } else { vec![value] };
        let values = values.into_iter().map(word).collect::<Result<_>>()?;
        Ok((key, Given { place, values }))
    };
    table.into_iter().map(given).collect()
}

/// Converts one setting to flags, and checks that `command` accepts them. `max_line = "1K"` gives `--max-line=1K`,
/// `no_memo = true` gives `--no-memo`, and `no_memo = false` gives nothing.
fn flags(command: &Command, flag: &Arg, Given { place, values }: &Given) -> Result<Vec<OsString>> {
    let (name, long) = (flag.get_id(), format!("--{}", flag.get_long().unwrap_or_default()));
    let refused = |cause: &dyn std::fmt::Display| Failure::usage(format!("{place}: bad value for `{name}`: {cause}"));
    let to_flag = |value: &OsString| match value.to_str() {
        _ if flag.get_action().takes_values() => {
            Ok(Some([format!("{long}=").as_ref(), &**value].into_iter().collect()))
        }
        Some("true" | "1") => Ok(Some(OsString::from(&long))),
        Some("false" | "0") => Ok(None),
        _ => Err(refused(&"expected true or false")),
    };
    let flags = values.iter().filter_map(|value| to_flag(value).transpose()).collect::<Result<Vec<_>>>()?;
    match command.clone().no_binary_name(true).try_get_matches_from(&flags) {
        Ok(_) => Ok(flags),
        Err(error) => Err(match (std::error::Error::source(&error), error.get(clap::error::ContextKind::ValidValue)) {
            (Some(cause), _) => refused(&cause),
            (_, Some(valid)) => refused(&format_args!("expected one of {valid}")),
            _ => refused(&"expected one value"),
        }),
    }
}

/// The flags to append to the command line, for the settings that it does not give. The environment overrides the file.
/// A bad value is an error even if it is overridden. `given` is the parsed command line.
pub(super) fn further_flags(command: &Command, given: &ArgMatches) -> Result<Vec<OsString>> {
    let named = std::env::var_os("HEDGE_CONFIG").filter(|path| !path.is_empty()).map(PathBuf::from);
    let path = given.get_one::<PathBuf>("config").or(named.as_ref());
    let sources = [environment(command), path.map(|path| file(command, path)).transpose()?.unwrap_or_default()];
    let is_flag = |name: &&str| given.value_source(name) == Some(ValueSource::CommandLine);
    let mut already_set: Vec<_> = settings(command).map(|(name, _)| name).filter(is_flag).collect();
    let mut further = Vec::new();
    for source in &sources {
        for (name, flag) in settings(command) {
            let Some(flags) = source.get(name).map(|given| flags(command, flag, given)).transpose()? else { continue };
            if !already_set.iter().any(|&other| other == name || (TOKEN.contains(&other) && TOKEN.contains(&name))) {
                already_set.push(name);
                further.extend(flags);
            }
        }
    }
    Ok(further)
}
