
# What the function above lacks: --flag=value, lists with commas, and files before flags.
_toneflow_word() {
    local word=$2 flag=$3 listed='' offer offers=()
    if [[ $flag == = ]]; then
        flag=${COMP_WORDS[COMP_CWORD - 2]}
    fi
    if [[ $flag == --modes && $word == *,* ]]; then
        listed=${word%,*}, word=${word##*,}
    fi
    _toneflow "$1" "$word" "$flag"
    for offer in "${COMPREPLY[@]}"; do
        if [[ $word == -* || $offer != -* ]]; then
            offers+=("$listed$offer")
        fi
    done
    COMPREPLY=("${offers[@]}")
}

complete -F _toneflow_word -o bashdefault -o default toneflow
