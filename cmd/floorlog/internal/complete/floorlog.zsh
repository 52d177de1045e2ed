#compdef floorlog
# Completion for floorlog in zsh, after compinit: source <(floorlog completion zsh)

_floorlog() {
	local -a lines
	lines=(${(f)"$(${~words[1]} __complete -- "${(@)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null)"})
	compset -P 1 '--*='
	case $lines[1] in
	:files) _files ;;
	:folders) _files -/ ;;
	*)
		lines=("${(@)lines/$'\t'/:}")
		_describe floorlog lines
		;;
	esac
}

if [[ $funcstack[1] == _floorlog ]]; then
	_floorlog "$@"
else
	compdef _floorlog floorlog
fi
