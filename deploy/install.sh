#!/bin/sh
# What every image holds: `deploy/install.sh client|cpu|cuda PREFIX`, from the repository's root.
# It fills PREFIX/venv and, for a server, compiles the CPU kernels into it.
set -eu
flavour=$1
prefix=$2
bin=$prefix/venv/bin

case $flavour in
    client) extras=samplers ;;
    cpu) extras=server,ray ;;
    cuda) extras=server,ray,cuda ;;
    *) echo "usage: $0 client|cpu|cuda PREFIX" >&2; exit 2 ;;
esac

install() {
    "$bin/pip" install --no-cache-dir --constraint constraints.txt "$@"
}

python3 -m venv "$prefix/venv"
# PyPI's torch brings gigabytes of CUDA libraries. An empty TORCH_CPU_INDEX takes it all the same.
index=${TORCH_CPU_INDEX-https://download.pytorch.org/whl/cpu}
if [ "$flavour" != cuda ] && [ -n "$index" ]; then
    install --index-url "$index" torch
fi
install ".[$extras]"
[ "$flavour" != client ] || exit 0

cp deploy/healthcheck.py "$prefix/"
"$bin/sirenserve" compile
