"""Files and stores out. Internal: use `.downscale.to_zarr`."""
