# SPDX-License-Identifier: BSD-2-Clause
# Bash completion for glbf, glbf-agent and glbf-controller. It learns everything from --help.

# Sets the caller's `commands`, `options` and `values` from the help of the given command.
_glbf_read_help() {
    local line section option='^  (--[a-z0-9-]+)( ([^ ]+))?' command='^  ([a-z][a-z-]*) '

    commands=() options=() values=()
    while IFS= read -r line; do
        if [[ $line == Commands: || $line == Options: || -z $line ]]; then
            section=$line
        elif [[ $section == Commands: && $line =~ $command ]]; then
            commands+=("${BASH_REMATCH[1]}")
        elif [[ $section == Options: && $line =~ $option ]]; then
            options+=("${BASH_REMATCH[1]}")
            values[${BASH_REMATCH[1]}]=${BASH_REMATCH[3]}
        fi
    done < <("$@" --help 2> /dev/null)
}

# An empty COMPREPLY makes bash complete file names.
_glbf() {
    local current=$2 previous=$3 typed=("${1/#\~\//$HOME/}") commands options words=() word
    local -A values

    COMPREPLY=()
    _glbf_read_help "${typed[@]}"
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        [[ $word == -- ]] && return 0
        if [[ " ${commands[*]} " == *" $word "* ]]; then
            typed+=("$word")
            _glbf_read_help "${typed[@]}"
        fi
    done

    [[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}
    if [[ $previous == --interface ]]; then
        words=(/sys/class/net/*)
        words=("${words[@]##*/}")
    elif [[ $previous == --?* && -n ${values[$previous]-} ]]; then
        [[ ${values[$previous]} == *'|'* ]] && IFS='|' read -ra words <<< "${values[$previous]}"
    elif [[ $current == -* ]]; then
        words=("${options[@]:---help}")
    else
        words=("${commands[@]}")
    fi
    for word in "${words[@]}"; do
        [[ $word == "$current"* ]] && COMPREPLY+=("$word")
    done
    return 0
}

complete -o default -F _glbf glbf glbf-agent glbf-controller
