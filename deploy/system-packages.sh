#!/bin/sh
# Install what mpi4py-fft needs in order to compile: a C compiler, and the headers of FFTW and Python.
# Does nothing if they are there. Without the right to install, prints the command and fails.
set -eu

python=${PYTHON:-python3}
include=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
if printf '#include <Python.h>\n#include <fftw3.h>\n' | cc -I"$include" -E -x c - >/dev/null 2>&1; then
    exit 0
fi

python_headers=
if command -v apt-get >/dev/null; then
    [ -f "$include/Python.h" ] || python_headers=python3-dev
    install="apt-get update -qq && apt-get install -y -qq gcc libc6-dev libfftw3-dev $python_headers"
elif command -v dnf >/dev/null; then
    [ -f "$include/Python.h" ] || python_headers=python3-devel
    install="dnf install -y gcc fftw-devel $python_headers"
else
    echo "MPI solves need a C compiler and the headers of FFTW 3 and Python. Install them, then run: make mpi" >&2
    exit 1
fi

if [ "$(id -u)" = 0 ]; then
    DEBIAN_FRONTEND=noninteractive sh -c "$install"
elif sudo -n true 2>/dev/null; then
    sudo -n env DEBIAN_FRONTEND=noninteractive sh -c "$install"
else
    echo "MPI solves need system packages. Mend it with: sudo sh -c '$install' && make mpi" >&2
    exit 1
fi
