"""Monte Carlo campaigns and sweeps over any scenario, on Dask."""
