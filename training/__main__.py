"""Train the network, and write its weights into the package and a few of its answers into the tests."""

import argparse
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import count, islice
from pathlib import Path

import numpy as np
import torch

from training.examples import Batch, batch_of
from training.muon import Muon
from training.network import Network, losses, objective
from training.recording import recorded_answers

ROOT = Path(__file__).parents[1]
STEPS = 14_000
FRESH, REPLAYED = 2, 4  # batches in a step: simulating one costs several times as much as learning it
REPLAY_MEMORY = 2500  # batches, or about 1 GB
RATE, WARM_UP, COOLING = 2.5e-3, 100, 0.7  # the last is the share of the steps over which the rate falls to 0
MAX_GRADIENT = 2.0


def simulated(pool: ProcessPoolExecutor, seed: int) -> Iterator[Batch]:
    """In an order that only the seed decides."""
    started = (pool.submit(batch_of, (seed, number)) for number in count())
    waiting = deque(islice(started, 16))
    for future in started:
        waiting.append(future)
        yield waiting.popleft().result()


def train(batches: Iterator[Batch], steps: int, seed: int) -> Network:
    torch.manual_seed(seed)
    random, began = np.random.default_rng(seed), time.monotonic()
    memory = deque(islice(batches, 50), maxlen=REPLAY_MEMORY)
    network = Network(memory[0].series.shape[1], memory[0].steps.shape[2])
    muon = Muon(each for each in network.parameters() if each.ndim == 2)
    adam = torch.optim.AdamW([each for each in network.parameters() if each.ndim == 1], betas=(0.9, 0.98))
    unseen = []
    for step in range(1, steps + 1):
        fresh = list(islice(batches, FRESH))
        parts = [losses(network, each) for each in fresh + [memory[i] for i in random.choice(len(memory), REPLAYED)]]
        memory.extend(fresh)
        network.zero_grad()
        objective(torch.stack(parts).sum(0)).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), MAX_GRADIENT)
        adam.param_groups[0]["lr"] = rate = RATE * min(step / WARM_UP, 1, (1 - step / steps) / COOLING)
        muon.step(rate)
        adam.step()
        unseen += [each.detach() for each in parts[:FRESH]]
        if step % 500 == 0:
            forecasts, quantiles, _ = torch.stack(unseen).mean(0).tolist()
            minutes, unseen = (time.monotonic() - began) / 60, []
            print(f"Step {step:,}, {minutes:.0f} min: forecasts {forecasts:.4f}, quantiles {quantiles:.4f}", flush=True)
    return network


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--weights", type=Path, default=ROOT / "streamcast/pretrained/weights.npz")
    parser.add_argument("--answers", type=Path, default=ROOT / "tests/fixtures/trainer.npz")
    arguments = parser.parse_args()
    torch.set_num_threads(1)  # more gain nothing at this size, and would make the result depend on the machine
    with ProcessPoolExecutor() as pool:
        network = train(simulated(pool, arguments.seed), arguments.steps, arguments.seed)
    network.half().float()  # as the weights are stored
    np.savez_compressed(arguments.weights, **network.arrays())
    np.savez_compressed(arguments.answers, **recorded_answers(network))
    print(f"Wrote {arguments.weights} and {arguments.answers}")


if __name__ == "__main__":
    main()
