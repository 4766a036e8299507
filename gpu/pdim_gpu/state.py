"""The arrays that live on the device for the length of a search."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pdim.engines.cpu.landscape import interchangeable
from pdim.engines.protocol import Job
from pdim.entropy.seeding import splitmix64
from pdim_gpu.device import Device
from pdim_gpu.plan import SWAP_INTS, Plan
from pdim_gpu.program import Tally

_LARGEST_BETA = 2.0**64  # finite as a float, and already gives an excess of 1 the weight 0


def start_permutations(job: Job) -> NDArray[np.int32 | np.int64]:
    """[replica][location]: the warm start, or else shuffles that do not depend on the number of ensembles."""
    if job.start is not None:
        return np.tile(job.start, (job.ensembles * job.replicas, 1))
    identities = np.tile(np.arange(job.problem.size, dtype=np.int32), (job.replicas, 1))
    generators = (np.random.default_rng([job.seed, ensemble]) for ensemble in range(job.ensembles))
    return np.concatenate([generator.permuted(identities, axis=1) for generator in generators])


def stream_keys(job: Job) -> list[int]:
    """[ensemble * replicas + rung]: the seed of each rung's SplitMix64 stream."""
    return [splitmix64(job.seed, stream) for stream in range(job.ensembles * job.replicas)]


class State:
    """An array with one row per replica lists them ensemble by ensemble. Exchanges move only `orders`."""

    def __init__(self, device: Device, job: Job, plan: Plan) -> None:
        problem, word, size, blocks = job.problem, plan.variant.word, plan.size, job.ensembles * job.replicas
        self.fields = device.empty((blocks, size, plan.stride), word)  # the largest, so it fails first
        self.distances = device.upload([distance.T for distance, _ in problem.terms], word)
        self.flows = device.upload([flow.T for _, flow in problem.terms], word)
        self.linear = device.upload(problem.linear, word)
        kinds = interchangeable(problem) if job.schedule == "auto" else np.arange(size)
        self.kinds = device.upload(kinds, np.int32)
        self.betas = device.empty((job.replicas,), np.float32)
        self.keys = device.upload(stream_keys(job), np.uint64)

        permutations = start_permutations(job)
        self.permutations = device.upload(permutations, np.int32)
        self.bests = device.upload(permutations, np.int32)
        self.tallies = device.upload(np.zeros((blocks, len(Tally))), np.int64)
        self.survivors = device.empty((blocks, size // 2, SWAP_INTS), np.int32)

        self.orders = device.upload(np.tile(np.arange(job.replicas), (job.ensembles, 1)), np.int32)
        self.stagnant = device.upload(np.zeros(job.ensembles), np.int32)
        self.arrivals = device.upload(np.zeros(job.ensembles), np.uint32)

        # In the order of the kernels' parameters in entry.cu. CuPy would pass a Python int as 64 bits.
        self.build_arguments = (
            np.int32(size), np.int32(plan.stride), self.distances, self.flows, self.linear,
            self.permutations, self.fields, self.tallies,
        )  # fmt: skip
        self.advance_arguments = (
            *self.build_arguments, self.kinds, self.betas, self.keys, self.bests, self.survivors,
            self.orders, self.stagnant, self.arrivals,
        )  # fmt: skip

    def set_ladder(self, betas: Sequence[float]) -> None:
        self.betas.set(np.array([min(beta, _LARGEST_BETA) * math.log2(math.e) for beta in betas], np.float32))
