//! Cuts a stream of tokens into modules, views and commands, and cuts modules and views into clauses. Terms are not
//! parsed here.
//!
//! The hard part is finding the dot that ends a clause, since a dot may also be an operator, as in `eq a . b = c .` The
//! reader decides by the parentheses, and by the tokens before and after the dot.

use crate::syntax::maude::{Cursor, Lexer, Name, Place, Token, Warning};

/// A declaration, a statement or a command, without its final dot.
#[derive(Clone)]
pub(crate) struct Clause {
    pub(crate) keyword: Token,
    pub(crate) tokens: Vec<Token>,
}

/// A module, a theory or a view as it is written. Its header runs from its keyword up to `is`.
#[derive(Clone)]
pub(crate) struct Block {
    pub(crate) header: Clause,
    pub(crate) clauses: Vec<Clause>,
}

/// One top-level item of the input.
pub(crate) enum Unit {
    Module(Block),
    View(Block),
    Command(Clause),
    /// `load`, `sload`, `in` or `cd`, and the rest of its line.
    File(Token, String),
    /// `eof`.
    EndOfFile,
    Quit,
    /// Input that is malformed or unsupported, with the reason.
    Skipped(Warning),
}

/// The keywords that start a clause inside a block.
#[rustfmt::skip]
const CLAUSES: [&str; 33] = [
    "pr", "protecting", "ex", "extending", "inc", "including", "us", "using", "sort", "sorts", "subsort", "subsorts", "op",
    "ops", "var", "vars", "mb", "cmb", "eq", "ceq", "cq", "rl", "crl", "msg", "msgs", "class", "classes", "subclass",
    "subclasses", "strat", "strats", "sd", "csd",
];
pub(crate) const IMPORTS: [&str; 8] = ["pr", "protecting", "ex", "extending", "inc", "including", "us", "using"];
const ENDS: [&str; 10] = ["endfm", "endm", "endfth", "endth", "endv", "endom", "endoth", "endsm", "endsth", "jbo"];
const STATEMENTS: [&str; 9] = ["mb", "cmb", "eq", "ceq", "cq", "rl", "crl", "sd", "csd"];
const MODULES: [&str; 5] = ["fmod", "mod", "fth", "th", "obj"];
/// The commands that have no terms, and so end at their first dot.
const PLAIN_COMMANDS: [&str; 11] =
    ["set", "show", "select", "cont", "continue", "do", "trace", "break", "print", "resume", "abort"];
#[rustfmt::skip]
const COMMANDS_WITH_TERMS: [&str; 13] = [
    "red", "reduce", "rew", "rewrite", "frew", "frewrite", "erew", "erewrite", "parse", "match", "xmatch", "search", "debug",
];

impl Clause {
    pub(crate) fn cursor(&self) -> Cursor<'_> {
        Cursor::new(&self.tokens, &self.keyword.place)
    }

    pub(crate) fn place(&self) -> &Place {
        &self.keyword.place
    }

    pub(crate) fn words(&self) -> impl Iterator<Item = &str> {
        [&self.keyword].into_iter().chain(&self.tokens).map(|token| &*token.text)
    }

    pub(crate) fn is_statement(&self) -> bool {
        STATEMENTS.contains(&&*self.keyword.text)
    }
}

impl Block {
    pub(crate) fn name(&self) -> Name {
        self.header.cursor().peek().into()
    }

    pub(crate) fn words(&self) -> impl Iterator<Item = &str> {
        [&self.header].into_iter().chain(&self.clauses).flat_map(Clause::words)
    }

    /// The keyword that ends the block.
    pub(crate) fn end(&self) -> &'static str {
        match &*self.header.keyword.text {
            "fmod" | "obj" => "endfm",
            "fth" => "endfth",
            "th" => "endth",
            "view" => "endv",
            _ => "endm",
        }
    }
}

/// The next unit, unless the input has ended.
pub(crate) fn read_unit(lexer: &mut Lexer<'_>) -> Option<Unit> {
    let keyword = lexer.first()?;
    let place = keyword.place.clone();
    let refusal = |what: &str| Unit::Skipped(place.warning(format!("Hedge does not have {what}, so this is skipped")));
    Some(match &*keyword.text {
        word if MODULES.contains(&word) => read_block(lexer, keyword).map_or_else(Unit::Skipped, Unit::Module),
        "view" => read_block(lexer, keyword).map_or_else(Unit::Skipped, Unit::View),
        // An unsupported block is still read to its end, so that its clauses are not taken for commands.
        "omod" | "oth" => {
            _ = read_block(lexer, keyword);
            refusal("object-oriented modules")
        }
        "smod" | "sth" => {
            _ = read_block(lexer, keyword);
            refusal("strategy modules")
        }
        "(" => {
            let mut depth = 1;
            while let Some(token) = (depth > 0).then(|| lexer.next()).flatten() {
                depth += i32::from(token == *"(") - i32::from(token == *")");
            }
            refusal("Full Maude, whose input is in parentheses")
        }
        "load" | "sload" | "in" | "cd" | "pwd" | "ls" | "pushd" | "popd" => Unit::File(keyword, lexer.rest_of_line()),
        "eof" => Unit::EndOfFile,
        "quit" | "q" => Unit::Quit,
        word if is_command(word) => read_command(lexer, keyword),
        // As in Maude, only this word is skipped, so the next word may start a module or a command.
        word => Unit::Skipped(place.warning(format!("`{}` starts no module or command", crate::error::excerpt(word)))),
    })
}

/// Whether a word starts a command. Unsupported commands count too, so that each is read to its end and then refused.
fn is_command(word: &str) -> bool {
    #[rustfmt::skip]
    const REFUSED: [&str; 21] = [
        "unify", "irredundant", "irred", "variant", "filtered", "get", "narrow", "xg-narrow", "vu-narrow", "fvu-narrow",
        "srew", "srewrite", "dsrew", "dsrewrite", "loop", "check", "smt-search", "test", "creduce", "sreduce", "sred",
    ];
    [&PLAIN_COMMANDS[..], &COMMANDS_WITH_TERMS, &REFUSED].iter().any(|words| words.contains(&word))
}

/// Strips a final dot from a token such as `Nat.`, which has no space before the dot. Returns whether there was a dot.
fn take_dot(token: &mut Token) -> bool {
    let has_dot = token.text.ends_with('.');
    token.text.truncate(token.text.len() - usize::from(has_dot));
    has_dot
}

/// Whether a clause is already complete without its dot, so that a clause keyword after `tokens` must start a new
/// clause.
fn is_complete(keyword: &Token, tokens: &[Token]) -> bool {
    // Whether one of `words` occurs with at least one token after it.
    let has_token_after = |words: &[&str]| tokens.iter().rev().skip(1).any(|token| words.contains(&&*token.text));
    let count = |word: &str| tokens.iter().filter(|&token| token == word).count();
    match &*keyword.text {
        "op" | "ops" => {
            has_token_after(&["->", "~>"]) && count(":") > 0 && count("to") == 0 && count("[") == count("]")
        }
        "var" | "vars" => has_token_after(&[":"]),
        word => IMPORTS.contains(&word) && !tokens.is_empty(),
    }
}

/// Reads a clause up to its final dot. At each dot outside parentheses, `is_end` is given the tokens before the dot,
/// and says whether the clause ends there.
///
/// Returns the clause, a warning, or both: as in Maude, a clause that has clearly ended without its dot is kept, with a
/// warning.
fn read_clause(
    lexer: &mut Lexer<'_>,
    keyword: Token,
    is_end: impl Fn(&mut Lexer<'_>, &[Token]) -> bool,
) -> (Option<Clause>, Option<Warning>) {
    let (mut tokens, mut depth, mut has_ended) = (Vec::new(), 0usize, false);
    while let Some(mut token) = lexer.next() {
        // Whether this token ends the block or starts the next clause, so that the dot is missing. Inside the
        // parentheses of a command, a keyword such as `endfm` does not count: a term of Maude's meta-level may quote a
        // whole module.
        let is_past_clause = (ENDS.contains(&&*token.text) && (depth == 0 || !is_command(&keyword.text)))
            || (depth == 0 && CLAUSES.contains(&&*token.text) && is_complete(&keyword, &tokens));
        if is_past_clause && !token.is_attached {
            lexer.put_back(token);
            has_ended = depth == 0 && CLAUSES.contains(&&*keyword.text);
            break;
        }
        if depth == 0 && token.text.ends_with('.') && is_end(lexer, &tokens) && take_dot(&mut token) {
            tokens.extend((!token.text.is_empty()).then_some(token));
            return (Some(Clause { keyword, tokens }), None);
        }
        depth = (depth + usize::from(token == *"(")).saturating_sub(usize::from(token == *")"));
        tokens.push(token);
    }
    let fault = if depth > 0 { "has a `(` that is not closed" } else { "does not end with a `.`" };
    let warning = keyword.place.warning(format!("this `{}` {fault}", keyword.text));
    (has_ended.then_some(Clause { keyword, tokens }), Some(warning))
}

/// Reads a command. A dot may be part of a term, so a command that contains terms ends only at a dot that is last on
/// its line.
fn read_command(lexer: &mut Lexer<'_>, keyword: Token) -> Unit {
    let is_plain = PLAIN_COMMANDS.contains(&&*keyword.text);
    let is_end = |lexer: &mut Lexer<'_>, _: &[Token]| is_plain || lexer.is_at_line_end();
    match read_clause(lexer, keyword, is_end) {
        (Some(clause), _) => Unit::Command(clause),
        (None, warning) => Unit::Skipped(warning.expect("there is a reason")),
    }
}

/// Reads a module or a view after its keyword. A warning about a clause is stored as a clause with an empty keyword and
/// the message as its only token, so that [`stray`] reports it in source order.
fn read_block(lexer: &mut Lexer<'_>, keyword: Token) -> Result<Block, Warning> {
    let unfinished = keyword.place.warning(format!("this `{}` has no end", keyword.text));
    let next = |lexer: &mut Lexer<'_>| lexer.next().ok_or_else(|| unfinished.clone());
    let (mut tokens, mut clauses) = (Vec::new(), Vec::new());
    while let token = next(lexer)?
        && (token != *"is" || tokens.is_empty())
    {
        if ENDS.contains(&&*token.text) {
            return Err(keyword.place.warning(format!("this `{}` has no `is`", keyword.text)));
        }
        tokens.push(token);
    }
    let (is_view, header) = (keyword == *"view", Clause { keyword, tokens });
    loop {
        let keyword = next(lexer)?;
        if ENDS.contains(&&*keyword.text) {
            return Ok(Block { header, clauses });
        } else if !CLAUSES.contains(&&*keyword.text) {
            clauses.push(Clause { keyword, tokens: Vec::new() });
            continue;
        }
        let has_terms = STATEMENTS.contains(&&*keyword.text) || keyword.text.starts_with("op");
        let is_declaration = !is_view && keyword.text.starts_with("op");
        // If a clause contains terms, a dot may be part of one. So the dot ends the clause only if a keyword follows,
        // or if an operator's declaration is complete.
        let is_end = |lexer: &mut Lexer<'_>, before: &[Token]| {
            let count = |word: &str| before.iter().filter(|&token| token == word).count();
            !has_terms
                || lexer.peek().is_none_or(|next| CLAUSES.contains(&&*next.text) || ENDS.contains(&&*next.text))
                || (is_declaration && count("->") + count("~>") > 0 && count(":") > 0 && count("[") == count("]"))
        };
        let (clause, warning) = read_clause(lexer, keyword, is_end);
        clauses.extend(clause);
        clauses.extend(warning.map(|Warning { place, message }| {
            let token = |text: &str| Token { text: text.into(), place: place.clone(), is_attached: false };
            Clause { keyword: token(""), tokens: vec![token(&message)] }
        }));
    }
}

/// The warning for a clause that is not allowed in its block.
pub(super) fn stray(clause: &Clause) -> Warning {
    clause.place().warning(match &*clause.keyword.text {
        "" => clause.cursor().peek().to_owned(),
        "msg" | "msgs" | "class" | "classes" | "subclass" | "subclasses" => {
            format!("`{}` belongs to object-oriented modules, which Hedge does not have", clause.keyword.text)
        }
        "strat" | "strats" | "sd" | "csd" => {
            format!("`{}` belongs to strategy modules, which Hedge does not have", clause.keyword.text)
        }
        word => format!("`{}` starts nothing that can stand here", crate::error::excerpt(word)),
    })
}
