"""The run folder: records, files and key figures."""
