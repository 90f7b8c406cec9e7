#!/bin/bash
# One server on one GPU: sbatch deploy/slurm/serve.sbatch CATALOG.h5... [flags of `serve`]
#SBATCH --job-name=sirenserve
#SBATCH --gpus=1
#SBATCH --cpus-per-task=4
#SBATCH --mem=32G
#SBATCH --time=2-00:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

image=${IMAGE:-sirenserve.sif}
# Jobs may share a node, so each takes ports of its own.
port=${PORT:-$((20000 + SLURM_JOB_ID % 5000 * 2))}
echo "gRPC on $SLURMD_NODENAME:$port, HTTP on $SLURMD_NODENAME:$((port + 1))"

# Compiled kernels are kept from job to job. A job can do without.
cache=${NUMBA_CACHE_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/sirenserve}
options=(--nv)
if mkdir -p "$cache"; then
    options+=(--bind "$cache" --env "NUMBA_CACHE_DIR=$cache")
fi

# Signals go on to the server: it drains at the one that comes a minute before the time limit.
for signal in TERM HUP USR1 USR2; do
    # shellcheck disable=SC2064
    trap "kill -s $signal \${server:-} || true" "$signal"
done

# A server whose GPU has failed exits with 75. Clients wait for the next, at the same address.
for _ in {1..10}; do
    apptainer run "${options[@]}" "$image" serve \
        --grpc "0.0.0.0:$port" --http "0.0.0.0:$((port + 1))" \
        --token-file "${SIRENSERVE_TOKEN_FILE:-tokens.json}" --backend cuda \
        --threads "$SLURM_CPUS_PER_TASK" "$@" &
    server=$!
    while kill -0 "$server" 2> /dev/null; do
        wait "$server" || true # a signal cuts this short
    done
    status=0
    wait "$server" || status=$?
    ((status == 75)) || break
done
exit "$status"
