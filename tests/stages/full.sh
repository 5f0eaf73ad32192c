# shellcheck shell=bash
# The slow stages, which only `scripts/test full` runs.

FRESH_SEEDS=10000
FUZZ_SECONDS=${SCAR_FUZZ_SECONDS:-600}

stage_seeds() {
    run_seeds "fresh seeds" "$((SRANDOM << 16))" "$FRESH_SEEDS"
}

stage_breakages() {
    check breakages tests/breakages/run.py
}

stage_fuzz() {
    check fuzzers scripts/fuzz "$FUZZ_SECONDS"
}

stage_compat-slow() {
    run_compat compat-slow slow
}

stage_quickstart() {
    check quickstart tests/release/quickstart
}

stage_packages() {
    check packages tests/release/packages
}

stage_arm64() {
    check arm64 tests/release/arm64
}

stage_debian13() {
    build_programs && check debian13 tests/release/debian13
}
