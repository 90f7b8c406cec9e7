#!/bin/bash
# One shard on each GPU of several nodes:
#   sbatch deploy/slurm/serve-ray.sbatch CATALOG.h5... [flags of `serve`]
# Every node must see the image and the catalogues under the same paths.
#SBATCH --job-name=sirenserve
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --gpus-per-node=4
#SBATCH --exclusive
#SBATCH --time=2-00:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

# Compiled kernels are kept from job to job. A job can do without.
cache=${NUMBA_CACHE_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/sirenserve}
options=(--nv)
if mkdir -p "$cache"; then
    options+=(--bind "$cache" --env "NUMBA_CACHE_DIR=$cache")
fi
inside=(apptainer exec "${options[@]}" "${IMAGE:-sirenserve.sif}")
port=${PORT:-50051}
head=$SLURMD_NODENAME:6379
resources=(--num-cpus="$SLURM_CPUS_ON_NODE" --num-gpus="$SLURM_GPUS_ON_NODE")

# Without a secret, any user of the cluster could run code through Ray's ports.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0

"${inside[@]}" ray start --head --port=6379 --include-dashboard=false "${resources[@]}" --block &
until "${inside[@]}" ray health-check --address="$head"; do
    kill -0 $!  # give up if the head has died
    sleep 2
done
if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" \
        --cpus-per-task="$SLURM_CPUS_ON_NODE" \
        "${inside[@]}" ray start --address="$head" "${resources[@]}" --block &
fi

echo "gRPC on $SLURMD_NODENAME:$port, HTTP on $SLURMD_NODENAME:$((port + 1))"
exec "${inside[@]}" sirenserve serve \
    --grpc "0.0.0.0:$port" --http "0.0.0.0:$((port + 1))" \
    --token-file "${SIRENSERVE_TOKEN_FILE:-tokens.json}" --backend cuda \
    --ray "$head" --shards "$((SLURM_JOB_NUM_NODES * SLURM_GPUS_ON_NODE))" "$@"
