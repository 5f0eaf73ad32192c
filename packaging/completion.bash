# shellcheck shell=bash
# Completion for all of SCAR's programs. The words come from their --help, and so are never stale.

_scar() {
    local program=$1 word=$2 help words
    help=$("$program" --help 2>/dev/null)
    if [[ ${program##*/} == scar-cluster && $COMP_CWORD -gt 1 ]]; then
        help=$("$program" "${COMP_WORDS[1]}" --help 2>/dev/null)
    fi
    if [[ $word == -* ]]; then
        words=$(grep -oE -- '--[a-z][a-z-]+' <<<"$help")
    elif [[ $COMP_CWORD == 1 ]]; then
        words=$(sed -nE 's/^ {2,4}([a-z]+)( .*)?  .*/\1/p' <<<"$help")
    else
        words=$(sed -nE "s/^  ${3//[^a-z]/} ([a-z]+) .*/\1/p" <<<"$help")
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word" | sort -u)
}

complete -o default -F _scar scard scarctl scar-bench scar-cluster scar-resp
