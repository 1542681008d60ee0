"""Reading and writing. Internal: use `xdownscale.open` and `.downscale.to_zarr`."""

__all__: list[str] = []
