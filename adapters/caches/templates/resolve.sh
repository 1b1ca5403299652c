# Written by dline cache-config: writes @{target} with the addresses that names have now.
# It exits 1 if that changes nothing. A name that cannot be looked up keeps the addresses it had.

cd @{home} || exit 1

# Varnish cannot try another address for a pipe, so IPv6 is used only where there is no IPv4.
look_up() {
    if command -v getent >/dev/null; then
        getent ahosts "$1" | awk -v name="$1" '
            $1 ~ /^[0-9.]+$/ { print name, $1; has_v4 = 1 }
            $1 ~ /^[0-9a-f:]*:[0-9a-f:]*$/ { v6 = v6 name " [" $1 "]\n" }
            END { if (!has_v4) printf "%s", v6 }' | sort -u | grep .
    else
        echo "$1 $1"
    fi
}

addresses=$(for name in @{names}; do
    look_up "$name" || {
        grep -qs "^#no $name\$" @{target} || echo "dline: cannot look up $name" >&2
        echo "$name"
        awk -v name="$name" '$1 == "#is" && $2 == name { print name, $3 }' @{target} 2>/dev/null
    }
done)

# A line that begins with "#each NAME" is written once for each address of that name.
text=$(echo "$addresses" | awk '
    NR == FNR && NF == 1 { print "#no", $1 }
    NR == FNR && NF == 2 { print "#is", $0; address[$1, ++count[$1]] = $2 }
    NR == FNR { next }
    $1 != "#each" { print; next }
    {
        for (n = 1; n <= count[$2]; n++) {
            line = substr($0, length($1 " " $2 " ") + 1)
            gsub(/<address>/, address[$2, n], line)
            gsub(/<n>/, n, line)
            print line
        }
    }' - @{target}.in) || exit 1

before=$(grep -sv '^#no ' @{target})
[ "$text" = "$(cat @{target} 2>/dev/null)" ] ||
    { printf '%s\n' "$text" >@{target}.new && mv @{target}.new @{target}; } || exit 1
[ "$before" != "$(grep -v '^#no ' @{target})" ]
