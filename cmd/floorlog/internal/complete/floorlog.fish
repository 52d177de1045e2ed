# Completion for floorlog in fish: floorlog completion fish | source

function __floorlog_complete
    set -l words (commandline -opc)
    set -l word (commandline -ct)
    set -l program (string replace -r '^~/' "$HOME/" -- $words[1])
    set -e words[1]
    set -l lines ($program __complete -- $words "$word" 2>/dev/null)
    set -l flag (string match -r -- '^--[^=]*=' "$word")
    set word (string replace -r -- '^--[^=]*=' '' "$word")
    switch "$lines[1]"
        case :files
            set lines (__fish_complete_path "$word")
        case :folders
            set lines (__fish_complete_directories "$word")
    end
    for line in $lines
        printf '%s%s\n' "$flag" $line
    end
end

complete -c floorlog -f -a '(__floorlog_complete)'
