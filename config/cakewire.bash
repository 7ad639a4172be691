# Bash completion for cakewire, cakewired and cakewire-gen. The words come from their own --help.
# shellcheck shell=bash

_cakewire_section() { sed -n "/^$1:/,/^\$/s/^  \([a-z].*\)/\1/p"; }

_cakewire() {
    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} help words word index
    local -a program=("${COMP_WORDS[0]}")
    for ((index = 1; index < COMP_CWORD; index++)); do
        word=${COMP_WORDS[index]}
        [[ ${program[*]} == *cakewire && $word != -* && ${COMP_WORDS[index - 1]} != --socket ]] && program+=("$word")
    done
    help=$("${program[@]}" --help 2>/dev/null)

    [[ $current == -* ]] && previous=
    case $previous in
    --lan | --wan | --from | --to | dev) words=$(ls /sys/class/net) ;;
    --idle) words='sleep poll' ;;
    bypass) words='on off' ;;
    follow-modem) words='snmp upnp command' ;;
    --unit) words='bit kbit mbit' ;;
    set | --direction) words='up down both' ;;
    flows | hosts) words='up down' ;;
    history) words='on off erase' ;;
    subscriber | site | plan) words='set remove' ;;
    --config | --state | --tls-* | --socket | --output | -o | --load | --rules | --plot | --record | replay | import-*) words= ;;
    *)
        if [[ $current == -* ]]; then
            words=$(grep -oE '^  (-. \[ )?--[a-z-]+' <<<"$help" | grep -oE -- '--[a-z-]+')
        else
            words=$(_cakewire_section Commands <<<"$help" | cut -d' ' -f1)
            words+=$(_cakewire_section Settings <<<"$help" | tr -d '|A-Z[]/')
        fi
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _cakewire cakewire cakewired cakewire-gen
