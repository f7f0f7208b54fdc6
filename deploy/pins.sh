#!/bin/sh
# Print the path of the pinned versions for this machine. The usual ones have no wheels for a glibc before 2.28.
case $(getconf GNU_LIBC_VERSION 2>/dev/null) in
"glibc 2.1"? | "glibc 2.2"[0-7]) echo "$(dirname "$0")/constraints-old-glibc.txt" ;;
*) echo "$(dirname "$0")/constraints.txt" ;;
esac
