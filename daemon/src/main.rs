//! `hedge`: the command line and the daemon.

fn main() -> std::process::ExitCode {
    hedge_daemon::run(std::env::args_os().collect())
}
