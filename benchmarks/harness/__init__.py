"""What the benchmarks share: measured runs, files, made-up terrain, peers and tables."""
