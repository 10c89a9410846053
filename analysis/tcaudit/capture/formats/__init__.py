"""The file formats that we read, one module for each."""
