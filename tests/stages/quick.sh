# shellcheck shell=bash
# The stages of scripts/test that every change must pass.

COMMIT_SEEDS=600

# Every file of the project's that matches a find(1) expression.
sources() {
    find . \( -path './build*' -o -path './.*' ! -path './.ci*' \) -prune -o \
        -type f \( "$@" \) -print | sort
}

# The files without a suffix whose first line names this interpreter.
scripts_in() {
    local file
    while read -r file; do
        head -n 1 "$file" | grep -q "^#!.*$1" && echo "$file"
    done < <(sources ! -name '*.*')
}

build() {
    check "$1 build" quietly scripts/build "$@"
}

run_pytest() {
    local name=$1
    shift
    mkdir -p build-test
    check_suite "$name" "build-test/$name.xml" env SCAR_BUILD=build-test \
        /usr/bin/python3 -m pytest --junitxml "build-test/$name.xml" "$@"
}

# Tests on real nodes mostly wait, so more files can run at once than there are cores.
run_side_by_side() {
    run_pytest "$@" --numprocesses "$(($(nproc) + 1))" --dist loadfile
}

# run_seeds NAME FIRST COUNT
run_seeds() {
    build test tests/sim/scar-sim || return
    echo "$3 seeds from $2"
    check "$1" build-test/tests/sim/scar-sim --first "$2" --seeds "$3" \
        --jobs "$(($(nproc) < 64 ? $(nproc) : 64))"
}

stage_lint() {
    local c shell python typed
    mapfile -t c < <(sources -name '*.[ch]')
    mapfile -t shell < <(sources -name '*.sh' && scripts_in 'sh$')
    mapfile -t python < <(sources -name '*.py' && scripts_in python)
    mapfile -t typed < <(printf '%s\n' "${python[@]}" | grep -vP '^\./tests/(?!perf/)')
    check clang-format clang-format --dry-run --Werror "${c[@]}"
    check shellcheck shellcheck --external-sources "${shell[@]}"
    check flake8 flake8 "${python[@]}"
    check mypy mypy --scripts-are-modules "${typed[@]}"
}

stage_rules() {
    run_pytest rules --quiet tests/rules
}

# Each commit tries seeds that none before it has, and tries the same ones every time.
stage_unit() {
    local commit
    build asan || return
    check_suite unit build-asan/meson-logs/testlog.junit.xml \
        meson test -C build-asan --no-rebuild --print-errorlogs --timeout-multiplier 10
    commit=$(git rev-parse HEAD 2>/dev/null) || commit=$(sha1sum meson.build)
    run_seeds "this commit's seeds" "$((16#${commit:0:12}))" "$COMMIT_SEEDS"
}

# All but the tests that the unit stage runs.
build_programs() {
    local targets
    build test build.ninja || return
    mapfile -t targets < <(ninja -C build-test -t query all | sed -n 's/^    //p' |
        grep -v '^tests/unit/\|^tests/fuzz/\|^tests/sim/\|^meson-')
    build test "${targets[@]}"
}

stage_cluster() {
    build_programs && run_side_by_side cluster tests/cluster
}

# run_compat NAME MARKS
run_compat() {
    build_programs && check "the releases' builds" tests/compat/build.py &&
        run_side_by_side "$1" tests/compat -m "$2"
}

stage_compat() {
    run_compat compat 'not slow'
}

run_sanitized() {
    build_programs && build "$1" apps/scard/scard || return
    TEST_SCARD=$PWD/build-$1/apps/scard/scard run_pytest "$1" tests/cluster -m sanitized
}

stage_asan() {
    run_sanitized asan
}

stage_tsan() {
    run_sanitized tsan
}
