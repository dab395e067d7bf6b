# Bash completion for glbf, glbf-agent and glbf-controller. It learns everything from --help.

_glbf_commands() {
    sed -n '/^Commands:$/,/^$/s/^  \([a-z][a-z-]*\) .*/\1/p' <<< "$1"
}

_glbf_options() {
    sed -n 's/^  \(--[a-z0-9-]*\).*/\1/p' <<< "$1"
}

# What the help calls an option's value; nothing for a flag.
_glbf_value() {
    awk -v option="$2" '/^  --/ && $1 == option && index($0, option " " $2) { print $2 }' <<< "$1"
}

# An empty COMPREPLY makes bash complete file names.
_glbf() {
    local current=$2 previous=$3 command=("${1/#\~\//$HOME/}") help word words value

    help=$("${command[@]}" --help 2> /dev/null)
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if [[ $word == -- ]]; then
            return
        elif _glbf_commands "$help" | grep -qxF -- "$word"; then
            command+=("$word")
            help=$("${command[@]}" --help 2> /dev/null)
        fi
    done

    [[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}
    value=$(_glbf_value "$help" "$previous")
    case $value in
    *'|'*) words=${value//|/ } ;;
    INTERFACE) words=$(ls /sys/class/net) ;;
    ?*) return ;;
    *)
        words=$(_glbf_commands "$help")
        [[ $current == -* ]] && words=$(_glbf_options "$help")
        [[ $current == -* && -z $words ]] && words=--help
        ;;
    esac
    COMPREPLY=()
    for word in $words; do
        [[ $word == "$current"* ]] && COMPREPLY+=("$word")
    done
    return 0
}

complete -o default -F _glbf glbf glbf-agent glbf-controller
