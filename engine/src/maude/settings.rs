//! The interpreter's settings, which the commands `set` and `trace` change.

use std::collections::BTreeSet;

use crate::load::maude::{Clause, Reports};
use crate::syntax::maude::{Name, Outcome, PrintOptions};

#[derive(Clone)]
pub(super) struct Settings {
    pub(super) shows_command: bool,
    pub(super) shows_stats: bool,
    pub(super) shows_timing: bool,
    /// Whether each `rewrite` and `frewrite` starts again from the first rule of each operator, and resets Maude's
    /// built-in `counter` to zero.
    pub(super) clears_rules: bool,
    pub(super) print: PrintOptions,
    /// Whether a newline follows the output of a `print` attribute.
    pub(super) ends_prints: bool,
    pub(super) trace: Trace,
    /// The events to report when the trace is on. The field `prints` applies even when the trace is off.
    reported: Reports,
}

/// What a trace shows. The `has_` fields are for `set trace body`, `set trace substitution` and `set trace rewrite`.
#[derive(Clone)]
pub(super) struct Trace {
    is_on: bool,
    pub(super) has_body: bool,
    pub(super) has_substitution: bool,
    pub(super) has_rewrite: bool,
    is_selective: bool,
    /// The labels and the operators that a selective trace shows.
    selected: BTreeSet<Name>,
}

impl Trace {
    /// Whether to trace a statement whose label and root operator are `names`.
    pub(super) fn shows<'a>(&self, mut names: impl Iterator<Item = &'a str>) -> bool {
        !self.is_selective || names.any(|name| self.selected.contains(name))
    }
}

impl Settings {
    /// The `rewrites:` line for a command, or `None` if statistics are off.
    pub(super) fn statistics(&self, steps: u64, started: std::time::Instant) -> Option<String> {
        let time = started.elapsed().as_millis();
        let rate = (u128::from(steps) * 1000).checked_div(time).map_or("~".to_owned(), |rate| rate.to_string());
        let timing = format!(" in {time}ms cpu ({time}ms real) ({rate} rewrites/second)");
        self.shows_stats.then(|| format!("rewrites: {steps}{}", if self.shows_timing { &timing } else { "" }))
    }

    pub(super) fn new(print: PrintOptions) -> Settings {
        let (on, selected) = (true, BTreeSet::new());
        Settings {
            shows_command: on,
            shows_stats: on,
            shows_timing: on,
            clears_rules: on,
            print,
            ends_prints: on,
            trace: Trace {
                is_on: false,
                has_body: on,
                has_substitution: on,
                has_rewrite: on,
                is_selective: false,
                selected,
            },
            reported: Reports {
                prints: false,
                equations: on,
                rules: on,
                memberships: on,
                built_ins: on,
                conditions: on,
            },
        }
    }

    /// The events that the rules must report under these settings.
    pub(super) fn reports(&self) -> Reports {
        match self.trace.is_on {
            true => Reports { built_ins: self.reported.built_ins && self.reported.equations, ..self.reported },
            false => Reports { prints: self.reported.prints, ..Reports::default() },
        }
    }

    /// Carries out `set NAME on` or `set NAME off`.
    pub(super) fn set(&mut self, clause: &Clause) -> Outcome<()> {
        let words: Vec<_> = clause.words().skip(1).collect();
        let [ref name @ .., state @ ("on" | "off")] = words[..] else {
            return Err(clause.place().warning("a `set` command ends with `on` or `off`"));
        };
        let (is_on, mut ignored) = (state == "on", false);
        *match name {
            ["show", "command" | "cmd"] => &mut self.shows_command,
            ["show", "stats"] => &mut self.shows_stats,
            ["show", "timing"] => &mut self.shows_timing,
            ["clear", "rules" | "rls"] => &mut self.clears_rules,
            ["print", "mixfix"] => &mut self.print.mixfix,
            ["print", "flat" | "flattened"] => &mut self.print.flat,
            ["print", "with", "parentheses" | "parens" | "paren"] => &mut self.print.parentheses,
            ["print", "with", "aliases" | "alias"] => &mut self.print.aliases,
            ["print", "number" | "numbers"] => &mut self.print.numbers,
            ["print", "rat" | "rational"] => &mut self.print.rationals,
            ["print", "format"] => &mut self.print.format,
            ["print", "attribute" | "attr"] => &mut self.reported.prints,
            ["print", "attribute" | "attr", "newline"] => &mut self.ends_prints,
            ["trace"] => &mut self.trace.is_on,
            ["trace", "condition" | "cond"] => &mut self.reported.conditions,
            ["trace", "eq" | "eqs"] => &mut self.reported.equations,
            ["trace", "rl" | "rls"] => &mut self.reported.rules,
            ["trace", "mb" | "mbs"] => &mut self.reported.memberships,
            ["trace", "builtin"] => &mut self.reported.built_ins,
            ["trace", "body"] => &mut self.trace.has_body,
            ["trace", "substitution" | "subst"] => &mut self.trace.has_substitution,
            ["trace", "rewrite"] => &mut self.trace.has_rewrite,
            ["trace", "select"] => &mut self.trace.is_selective,
            // These change nothing that Hedge prints.
            ["show", "advisories" | "advisory" | "advise" | "gc" | "breakdown"]
            | ["show", "loop", "stats" | "timing"]
            | ["clear", "memo" | "profile"]
            | ["trace", "sd" | "sds"]
            | ["verbose"] => &mut ignored,
            // Hedge lacks these features, so they can only be turned off.
            ["trace", "whole"] | ["print", "graph" | "color" | "conceal"] | ["profile" | "break"] if !is_on => {
                &mut ignored
            }
            _ => return Err(clause.place().warning(format!("Hedge does not have the setting `{}`", name.join(" ")))),
        } = is_on;
        Ok(())
    }

    /// Carries out `trace select` or `trace deselect`.
    pub(super) fn select(&mut self, clause: &Clause) -> Outcome<()> {
        let words: Vec<_> = clause.words().collect();
        match words[..] {
            ["trace", "select", ref names @ ..] => self.trace.selected.extend(names.iter().map(|&name| name.into())),
            ["trace", "deselect", ref names @ ..] => {
                self.trace.selected.retain(|selected| !names.contains(&&**selected))
            }
            _ => {
                return Err(clause
                    .place()
                    .warning(format!("Hedge does not have the command `{}`", words[..words.len().min(2)].join(" "))));
            }
        }
        Ok(())
    }
}
