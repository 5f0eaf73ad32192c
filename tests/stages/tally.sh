# shellcheck shell=bash
# Counts what the stages of scripts/test pass and fail.

passed=0
failed=0
skipped=0
failures=()

# Counts one command as one test.
check() {
    local name=$1
    shift
    if "$@"; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        failures+=("$name")
        return 1
    fi
}

# Runs a test runner, and counts the tests in the JUnit report that it writes.
check_suite() {
    local name=$1 report=$2 good bad omitted
    shift 2
    rm -f "$report"
    "$@"
    local status=$?
    read -r good bad omitted < <(/usr/bin/python3 tests/stages/count_tests.py "$report")
    passed=$((passed + good))
    failed=$((failed + bad))
    skipped=$((skipped + omitted))
    if [[ $status != 0 || $good == 0 ]]; then
        failures+=("$name")
        failed=$((failed + (bad == 0)))
    fi
}

# The last line of a run. It fails if any test did.
tell_tally() {
    local name
    for name in "${failures[@]}"; do
        echo "FAILED: $name"
    done
    if [[ $skipped == 0 ]]; then
        echo "$passed passed, $failed failed"
    else
        echo "$passed passed, $failed failed, $skipped skipped"
    fi
    [[ $failed == 0 ]]
}
