"""netCDF files that survive kills, full disks, readers and second writers."""
