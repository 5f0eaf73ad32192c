# shellcheck shell=bash
# What the shell scripts share. Source it after defining usage().

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

# Answers --help and --version, and exits, if either is among the arguments.
standard_options() {
    local argument
    for argument in "$@"; do
        case $argument in
        -h | --help)
            usage
            exit 0
            ;;
        --version)
            echo "scripts/${0##*/} $(sed -n "s/^ *version: '\(.*\)',/\1/p" "$root/meson.build")"
            exit 0
            ;;
        esac
    done
}

# Runs a command, and shows its output only if it fails.
quietly() {
    local output
    if ! output=$("$@" 2>&1); then
        echo "$output" >&2
        return 1
    fi
}
