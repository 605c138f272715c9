"""What the trainer's network answers for a few windows, so that tests can hold the package to it without torch."""

from typing import Any

import numpy as np
import torch

from streamcast.pretrained.features import inputs_of, plan_up_to
from streamcast.pretrained.stages import at_once
from training.examples import TASKS, calendar_for, pasts_of
from training.network import Network

RECORDED = {"hours": TASKS[0], "days": TASKS[2]}


@torch.no_grad()
def recorded_answers(network: Network) -> dict[str, Any]:
    random, found = np.random.default_rng(0), dict[str, Any]()
    for name, task in RECORDED.items():
        windows, _, days = pasts_of(random, task, np.arange(1, 2))
        windows = windows.astype(np.float32).astype(float)
        plan = plan_up_to(task.period, task.horizon)
        inputs = at_once(inputs_of(windows, np.full(len(windows), -np.inf), plan, calendar_for(task, days)))
        forecast, offsets, persistence = (each.numpy() for each in network(*map(torch.from_numpy, inputs[:3])))
        arrays = {
            "windows": windows.astype(np.float32),
            "days": days,
            "forecast": inputs.blend + inputs.unit * forecast,
            "offsets": (inputs.unit[..., None] * offsets).astype(np.float32),
            "persistence": persistence,
        }
        found |= {f"{name}_{part}": values for part, values in arrays.items()}
    return found
