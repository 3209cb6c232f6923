#!/usr/bin/env bash
# The last commit as others get it: through cargo install, and as a git dependency of a crate elsewhere.
source "$(dirname "$0")/common.sh"
repository=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export CARGO_TARGET_DIR=$TARGET/outside
cargo install --locked --git "file://$repository" trainer --root installed
installed/bin/trainer --exp sign --steps 500
cargo new --quiet user
cp "$repository/crates/trainer/examples/van_der_pol.rs" user/src/main.rs
cp "$repository/Cargo.lock" user/
echo "trainer = { git = \"file://$repository\" }" >>user/Cargo.toml
cargo run --release --manifest-path user/Cargo.toml
