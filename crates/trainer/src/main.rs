//! The `trainer` command.

fn main() -> std::process::ExitCode {
    trainer::internal::main()
}
