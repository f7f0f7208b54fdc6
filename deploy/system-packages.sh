#!/bin/sh
# Install system packages, unless they are there. Without the right to install, print the command and fail.
#
#   deploy/system-packages.sh mpi        a C compiler, and the headers of FFTW and Python, for mpi4py-fft
#   deploy/system-packages.sh slurm      SLURM's daemons and munge, for deploy/private-slurm.sh
#   deploy/system-packages.sh browser    Chromium, for the tests of the campaign page
#   deploy/system-packages.sh openmpi    Open MPI, for one test
#   deploy/system-packages.sh calculix   CalculiX, which reads the material cards back
set -eu
PATH=$PATH:/usr/sbin:/sbin

has() {
    for program; do command -v "$program" >/dev/null || return 1; done
}

case ${1:-} in
mpi)
    include=$("${PYTHON:-python3}" -c 'import sysconfig; print(sysconfig.get_path("include"))')
    printf '#include <Python.h>\n#include <fftw3.h>\n' | cc -I"$include" -E -x c - >/dev/null 2>&1 && exit
    debian="gcc libc6-dev libfftw3-dev" fedora="gcc fftw-devel"
    [ -f "$include/Python.h" ] || debian="$debian python3-dev" fedora="$fedora python3-devel"
    ;;
slurm)
    has munged mungekey slurmctld slurmd sbatch && exit
    debian="munge slurm-client slurmctld slurmd" fedora="munge slurm slurm-slurmctld slurm-slurmd"
    ;;
browser)
    { has chromium || has chromium-browser || has google-chrome; } && exit
    debian="chromium fonts-dejavu-core" fedora=chromium
    ;;
openmpi)
    has mpiexec.openmpi && exit
    debian=openmpi-bin fedora=openmpi
    ;;
calculix)
    has ccx && exit
    debian=calculix-ccx fedora=
    ;;
*)
    echo "Usage: $0 mpi|slurm|browser|openmpi|calculix" >&2
    exit 2
    ;;
esac

if has apt-get; then
    install="apt-get update -qq && apt-get install -y -qq --no-install-recommends $debian"
elif has dnf && [ -n "$fedora" ]; then
    install="dnf install -y $fedora"
else
    echo "Install this system's equivalents of Debian's $debian. Then run: make $1" >&2
    exit 1
fi

if [ "$(id -u)" = 0 ]; then
    DEBIAN_FRONTEND=noninteractive sh -c "$install" >/dev/null
elif sudo -n true 2>/dev/null; then
    sudo -n env DEBIAN_FRONTEND=noninteractive sh -c "$install" >/dev/null
else
    echo "System packages are missing. Mend it with: sudo sh -c '$install' && make $1" >&2
    exit 1
fi
