# SPDX-License-Identifier: BSD-2-Clause
# Turns the output of --help into roff. Each further help in the input becomes a subsection.

function escape(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    gsub(/'/, "\\(aq", text)
    return (text ~ /^\./ ? "\\&" : "") text
}

# A command's words are bold, and the placeholders among them italic.
function usage(text) {
    text = escape(text)
    gsub(/[A-Z][A-Z_]*(\.[a-z]+)?/, "\\fI&\\fB", text)
    return "\\fB" text "\\fR"
}

function indented(on) {
    if (on != verbatim)
        print on ? ".nf" : ".fi"
    verbatim = on
}

BEGIN {
    print ".nh\n.ad l\n.SH NAME\n" escape(name) " \\- " escape(summary)
}

/^Usage: / {
    indented(0)
    sub(/^Usage: /, "")
    if (++helps == 1) {
        print ".SH SYNOPSIS"
    } else {
        match($0, /^glbf( [a-z][a-z-]*)+/)
        print ".SS " escape(substr($0, 1, RLENGTH))
    }
    print usage($0)
    part = "usage"
    next
}

/^$/ {
    indented(0)
    paragraph = 1
    if (part == "usage" && helps == 1) {
        print ".SH DESCRIPTION"
        paragraph = 0
    }
    part = "text"
    next
}

part == "usage" {
    sub(/^ +/, "")
    print ".br\n" usage($0)
    next
}

/^(Options|Commands):$/ {
    if (helps == 1)
        print ".SH " toupper(substr($0, 1, length($0) - 1))
    part = $0
    next
}

/^See '.* --help'/ {
    next
}

part == "Commands:" {
    print ".TP\n" (name == "glbf" ? ".BR glbf\\-" escape($1) " (1)" : ".B " escape($1))
    sub(/^ +[^ ]+ +/, "")
    print escape($0)
    next
}

# The description follows after two spaces or more, or on a line of its own.
part == "Options:" && /^  --/ {
    sub(/^ +/, "")
    gap = match($0, /  +|( +$)/) ? RSTART : length($0) + 1
    print ".TP\n" usage(substr($0, 1, gap - 1))
    $0 = substr($0, gap)
}

part == "Options:" {
    sub(/^ +/, "")
    if ($0 != "")
        print escape($0)
    next
}

{
    if (paragraph)
        print ".PP"
    paragraph = 0
    indented(/^ /)
    print escape($0)
}

END {
    indented(0)
}
