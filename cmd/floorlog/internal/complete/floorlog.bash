# Completion for floorlog in bash: source <(floorlog completion bash)

_floorlog() {
	local words lines
	# COMP_WORDS would split an address at its colon. The dot keeps an empty last word.
	# shellcheck disable=SC2162 # a backslash here escapes a space, as it does for the shell
	read -a words <<<"${COMP_LINE:0:COMP_POINT}."
	words[-1]=${words[-1]%.}
	mapfile -t lines < <("${1/#\~\//$HOME/}" __complete -- "${words[@]:1}" 2>/dev/null)
	case ${lines[0]-} in
	:files) compopt -o default ;;
	:folders) compopt -o dirnames ;;
	*) COMPREPLY=("${lines[@]%%$'\t'*}") ;;
	esac
}

complete -F _floorlog floorlog
