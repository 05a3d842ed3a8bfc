#!/usr/bin/env bash
# What the other scripts source first. It answers --help with the script's opening comment, and moves to the repository's root.
set -euo pipefail

script=$(realpath "$0")
usage() { sed -n '2,/^[^#]/s/^# \?//p' "$script"; }

if [[ ${1:-} =~ ^(-h|--help)$ ]]; then
    usage
    exit 0
fi

# Ends the script, as a wrong command line does.
misused() {
    usage >&2
    exit 2
}

require_root() {
    if ((EUID != 0)); then
        echo "error: $0 needs root" >&2
        exit 1
    fi
}

# Sets `binary` to the full path of $1, which is as the caller gave it, or to that of a fresh build if $1 is empty.
find_binary() {
    if [[ -z $1 ]]; then
        scripts/install-deps
        cargo build --release --locked --package baleen
        set -- "$(realpath "${CARGO_TARGET_DIR:-target}/release/baleen")"
    fi
    # shellcheck disable=SC2034 # It is the result.
    binary=$(cd "$called_from" && realpath -e -- "$1")
}

called_from=$PWD
cd "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/.."
