"""Rebuilds the weights of `streamcast.Pretrained` from simulated sensors: `make train`."""
