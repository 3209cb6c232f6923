#!/usr/bin/env bash
# The last commit as others get it: through cargo install, as a git dependency of a crate elsewhere, and through pip.
# OTHER_PYTHON may name another version of Python to try the wheel on.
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

# The Python package from git, from a wheel where there is no Rust, and from its source distribution.
python3 -m venv from-git
from-git/bin/pip install --quiet "git+file://$repository"
from-git/bin/pip wheel --quiet --no-deps --wheel-dir wheels "$repository"
"${OTHER_PYTHON:-python3}" -m venv from-wheel
from-wheel/bin/pip install --quiet wheels/forward_riccati-*-abi3-*.whl
python3 -m venv from-source
from-source/bin/pip install --quiet maturin
(cd "$repository" && "$work/from-source/bin/maturin" sdist --out "$work/sources")
from-source/bin/pip install --quiet sources/forward_riccati-*.tar.gz
for environment in from-git from-wheel from-source; do
    PATH=$PWD/$environment/bin trainer --exp sign --steps 500
    "$environment/bin/python" -c 'import forward_riccati as fr; assert fr.run("sign").summary["rmse"] < 0.2'
done
