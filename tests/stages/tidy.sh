# shellcheck shell=bash
# clang-tidy for scripts/test. It begins first, and runs only when a core is idle, which the other
# stages often leave them.

tidy_pid=
tidy_scratch=

# Given several files at once, clang-tidy 14 sees faults in the va_lists of all but the first.
# begin_tidy [--changed]
begin_tidy() {
    build asan build.ninja || return
    tidy_scratch=$(mktemp -d)
    cp build-asan/compile_commands.json "$tidy_scratch"
    check "tidy's choice of files" list_for_tidy "$@" >"$tidy_scratch/files" || return
    echo "clang-tidy has $(wc -l <"$tidy_scratch/files") files to check"
    # The kernel may share the cores among sessions first, so it needs a humble one of its own.
    setsid sh -c '{ echo 19 >/proc/self/autogroup; } 2>/dev/null; exec "$@"' sh chrt --idle 0 \
        xargs --no-run-if-empty -P "$(nproc)" -n 1 clang-tidy --quiet -p "$tidy_scratch" \
        <"$tidy_scratch/files" >"$tidy_scratch/log" 2>&1 &
    tidy_pid=$!
}

# Of the files for each version of libraft, only one compiles on any system.
list_for_tidy() {
    local files
    mapfile -t files < <(sources -name '*.c' ! -name 'libraft_*' &&
        grep -om 1 'ctrl/raft/libraft_[0-9_]*\.c' build-asan/compile_commands.json)
    if [[ ${1:-} == --changed ]]; then
        /usr/bin/python3 tests/stages/changed.py "${files[@]}"
    else
        printf '%s\n' "${files[@]}"
    fi
}

stage_tidy() {
    [[ -n $tidy_pid ]] || return
    check clang-tidy wait "$tidy_pid" || cat "$tidy_scratch/log" >&2
    tidy_pid=
}

stage_tidy-all() {
    stage_tidy
}

end_tidy() {
    [[ -z $tidy_pid ]] || kill -- "-$tidy_pid" 2>/dev/null
    [[ -z $tidy_scratch ]] || rm -rf "$tidy_scratch"
}
