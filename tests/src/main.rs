//! The `trainer` command once more, because Cargo gives tests the path of their own package's binaries only.

fn main() -> std::process::ExitCode {
    trainer::internal::main()
}
