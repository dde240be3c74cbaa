//! The token: the shared secret with which clients authenticate to the daemon.

use std::path::PathBuf;

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::failure::{Failure, Result};

/// The maximum length of a token, in bytes.
const LONGEST: usize = 1024;

#[derive(clap::Args)]
pub(crate) struct TokenSource {
    /// The secret that clients send to the daemon. Other users can see a flag's value, so prefer --token-file or
    /// HEDGE_TOKEN
    #[arg(long, value_name = "TOKEN", global = true, help_heading = "Connection")]
    token: Option<String>,
    /// A file that holds the token
    #[arg(long, value_name = "FILE", global = true, help_heading = "Connection")]
    token_file: Option<PathBuf>,
}

/// The SHA-256 digest of the token. The token's text is not kept, so it cannot be logged. Digests all have one length,
/// so the time that a comparison takes does not reveal even the token's length.
#[derive(Clone)]
pub(crate) struct Token([u8; 32]);

impl TokenSource {
    /// The token from `--token`, or else `--token-file`, or else `HEDGE_TOKEN`. `None` if none of them is set.
    pub(crate) fn read(&self) -> Result<Option<String>> {
        let read = |path: &PathBuf| hedge_engine::read_text(path).map_err(Failure::from);
        let given = self.token.clone().map(Ok).or_else(|| self.token_file.as_ref().map(read)).transpose()?;
        let Some(text) = given.or_else(|| std::env::var("HEDGE_TOKEN").ok().filter(|text| !text.is_empty())) else {
            return Ok(None);
        };
        // An editor may have put a byte order mark and a line end in the token's file.
        match text.trim_start_matches('\u{feff}').trim() {
            token
                if (1..=LONGEST).contains(&token.len())
                    && !token.contains(|c: char| c.is_whitespace() || c.is_control()) =>
            {
                Ok(Some(token.to_owned()))
            }
            _ => Err(Failure::usage(format!("a token is one word of 1 to {LONGEST} bytes"))),
        }
    }
}

impl Token {
    pub(crate) fn new(text: &str) -> Token {
        Token(Sha256::digest(text).into())
    }

    /// Whether `text` is the token. The digests are compared in constant time.
    pub(crate) fn is(&self, text: &str) -> bool {
        self.0.ct_eq(&Token::new(text).0).into()
    }
}
