#!/usr/bin/env bash
# check-docs.sh [--skip-builds] [--measurements]: runs the commands and snippets of the README and docs.
source "$(dirname "$0")/common.sh"
peers '.[examples]'
"$PYTHON" scripts/check_docs.py "$@"
