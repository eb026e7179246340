#!/bin/sh
# Rewrite recorded/ from the baseline scripts: all of them, or those named. Nothing else writes there.
set -eu
cd "$(dirname "$0")"
[ $# -gt 0 ] || set -- ais carcinoma alzheimer same_start prior_and_noise polca_models matching mclust_grid
for name; do
    [ "$name" = mclust_grid ] && suffix=csv || suffix=json
    result=$(Rscript "$name.R") # held back, so that a script that fails leaves its recording alone
    printf '%s\n' "$result" >"recorded/$name.$suffix"
done
