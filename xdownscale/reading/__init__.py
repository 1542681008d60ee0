"""Files and stores in. Internal: use `xdownscale.open`."""
