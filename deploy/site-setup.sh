#!/usr/bin/env bash
# Install Lippmann on a cluster, against the MPI and the FFTW of the modules that are loaded.
#
#   module load gcc openmpi fftw python
#   deploy/site-setup.sh FOLDER      makes a virtual environment there; all nodes must see it
#
# PYTHON and MPICC name other programs than python3 and mpicc. FFTW_ROOT is FFTW's folder, if the module does not set it.
set -euo pipefail

fail() {
    echo "$*" >&2
    exit 2
}

[[ $# == 1 ]] || fail "Usage: $0 FOLDER"
checkout=$(cd "$(dirname "$0")/.." && pwd)
folder=$(realpath -m -- "$1")
python=${PYTHON:-python3}
MPICC=$(command -v "${MPICC:-mpicc}") || fail "mpicc was not found. Load your site's MPI module first."
export MPICC
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "Lippmann needs Python 3.11 or later."
[[ ! -e $folder/bin/mpiexec.gforker ]] || fail "$folder has the MPICH wheel, which would hide the site's MPI. Name a new folder."

"$python" -m venv "$folder"
install=("$folder/bin/python" -m pip install --quiet --constraint "$("$checkout/deploy/pins.sh")")
# From source and past pip's cache, so that it is linked to this MPI and no other.
"${install[@]}" --force-reinstall --no-cache-dir --no-binary mpi4py mpi4py
"${install[@]}" "${checkout}[mpi]"

"$folder/bin/python" - <<'END'
import mpi4py

mpi4py.rc.initialize = False
import mpi4py_fft.pencil
from mpi4py import MPI

print("Installed against", MPI.Get_library_version().splitlines()[0].split(",")[0])
END
echo "Next: . $(printf %q "$folder/bin/activate"), copy deploy/clusters/site-mpi.toml, and run: lippmann doctor --cluster FILE"
