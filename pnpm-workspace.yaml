packages:
  - packages/*
  - tools
# Tests, examples and benchmarks run from the root and use what tools/ installs.
# tools/check-imports.ts stops a package from leaning on a hoisted dependency.
shamefullyHoist: true
