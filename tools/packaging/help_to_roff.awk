# Turns the --help of one command into a section of a man page.

function roff(text) {
  gsub(/\\/, "\\e", text)
  gsub(/-/, "\\-", text)
  gsub(/'/, "\\(aq", text)
  sub(/^ +/, "", text)
  return "\\&" text
}

BEGIN { print ".SS " roff(command) }
END { if (part == "Examples:") print ".fi\n.RE" }

/^$/ || /^  -h,--help / { next }
/^Usage: / { print ".PP\n.B " roff(substr($0, 8)); next }
/^[A-Z][a-z]+:$/ {
  part = $0
  if (part == "Examples:") print ".PP\nExamples:\n.RS\n.nf"
  next
}
part == "Subcommands:" { next }

# A term and its meaning. The meaning of a long term is on the next line.
part != "" && part != "Examples:" && /^  [^ ]/ {
  entry = substr($0, 3)
  gap = index(entry "  ", "  ")
  # Where one space is all that parts them, the meaning starts at its usual column.
  if (gap > length(entry) && substr(entry, 28, 2) ~ /^ [A-Z]/) gap = 28
  print ".TP\n.B " roff(substr(entry, 1, gap - 1))
  if (gap < length(entry)) print roff(substr(entry, gap))
  next
}

{ print roff($0) }
